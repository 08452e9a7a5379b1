"""Wireshark's packet list, as CSV or as tshark prints it. RTP's numbers are in the Info column."""

from __future__ import annotations

import re
from array import array
from collections import defaultdict

import numpy as np

from gr_streamfec.loss.files import MAX_LINE, check_lines, decode
from gr_streamfec.loss.readers import names, sequence, times
from gr_streamfec.loss.readers.reading import Hints, Reading, pick_stream

_RTP = re.compile(rb"SSRC=(0x[0-9A-Fa-f]{1,8}), Seq=(\d{1,5})")
_HEADER = re.compile(rb'^"?No\."?[,;\t ]+"?Time\b.*\bInfo\b.*', re.M)
_START = re.compile(  # the frame's number, its time, and the two addresses
    rb'[\s"]*\d+"?(?:([,;\t])"?([^";\t]{1,40}?)"?\1"?([\w.:-]+)"?\1"?([\w.:-]+)'
    rb"| +([\d.]+) +(\S+) +(?:\S{2,3} +)?(\S+))"
)


def is_packet_list(text: bytes) -> bool:
    """Unless the user added a column of sequence numbers, which makes it an ordinary table."""
    header = _HEADER.search(text[:MAX_LINE])
    if header and any(map(names.is_sequence, re.split(r"[,;\t]", decode(header[0])))):
        return False
    return bool(header or _RTP.search(text[: 1 << 20]))


def read_packet_list(text: bytes, hints: Hints) -> Reading:
    check_lines(text)
    numbers: dict[str, array[int]] = defaultdict(lambda: array("q"))
    stamps: dict[str, list[str]] = defaultdict(list)
    for line in text.split(b"\n"):
        if found := _RTP.search(line):
            start = _START.match(line)
            time, source, destination = (
                map(decode, start.group(2, 3, 4) if start[1] else start.group(5, 6, 7))
                if start
                else ("", "", "")
            )
            name = f"SSRC {decode(found[1])}" + (f" from {source} to {destination}" if start else "")
            numbers[name].append(int(found[2]))
            stamps[name].append(time)
    if not numbers:
        raise ValueError(
            "it is Wireshark's packet list, with no RTP in it, and No. only counts captured frames. "
            "Give the capture itself, or decode the packets as RTP, or name a column with --trace-column"
        )
    name = pick_stream({name: len(each) for name, each in numbers.items()}, hints.stream)
    places = sequence.unwrap_rtp(np.array(numbers[name]), hints.wrap)
    interval = times.interval_in_cells(places, stamps[name], "seconds")
    return Reading(sequence.missing(places), f"Seq= in Wireshark's Info column, for RTP {name}", interval)
