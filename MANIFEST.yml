title: gr-streamfec
version: 0.1.0
brief: Packet-level forward error correction with a hard deadline
tags:
  - sdr
  - fec
  - streaming codes
  - erasure codes
  - packet radio
author:
  - The gr-streamfec authors
copyright_owner:
  - The gr-streamfec authors
license: GPL-3.0-or-later
gr_supported_version:
  - "3.10"
description: |-
  Blocks that recover lost packets within a latency that you choose, for PDUs, tagged streams and fixed-size
  vectors. With them come a planner, a UDP tunnel, loss injection, a link tester, a GMSK packet modem and
  example flowgraphs.
file_format: 1
