"""Reports that give only totals. They are refused by name, with what to do instead."""

from __future__ import annotations

import re

_PROBE = "Measure with `streamfec probe`"
_SUMMARIES = [
    (rb'"test_start"|"target_bitrate"|"intervals":\s*\[\s*\{\s*"streams"', "iperf3's JSON report", _PROBE),
    (rb"\] +Interval +Transfer +Bitrate|iperf Done", "iperf3's report", _PROBE),
    (rb"\] +Interval +Transfer +Bandwidth", "iperf's report", _PROBE),
    (rb'Loss% +Snt|^Mtr_Version,|"hubs":|<MTR SRC=|WinMTR statistics', "mtr's report", "Run mtr --raw"),
    (rb"\A\s*(\[[\d:]+\]\s+)?\S+ +: xmt/rcv/%", "fping's report", "Run fping -C in place of -c"),
    (
        rb"\[Connected\] connection established|timer stats: ",
        "irtt's printed report",
        "Run irtt client -o FILE",
    ),
    (
        rb'SSRC"?[,; ]+("?[\w ]+"?[,; ]+){0,3}?"?(Pkts|Packets)"?[,; ]+"?Lost',
        "Wireshark's table of RTP streams",
        "Give the capture itself",
    ),
    (rb"^traceroute6? to |^Tracing route to ", "traceroute's report", _PROBE),
]


def refuse_summary(text: bytes) -> None:
    for sign, what, advice in _SUMMARIES:
        if re.search(sign, text[:8192], re.M):
            raise ValueError(f"it is {what}, a summary that cannot show single losses. {advice}")
