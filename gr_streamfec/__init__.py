"""Packet-level forward error correction with a hard deadline."""

from gr_streamfec.codes import Code, design
from gr_streamfec.link import Decoder, Encoder, Packet

__all__ = ["Code", "Decoder", "Encoder", "Packet", "design"]
