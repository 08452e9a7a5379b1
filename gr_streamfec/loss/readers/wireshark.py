"""Wireshark's packet list, as CSV or as tshark prints it. RTP's numbers are in the Info column."""

from __future__ import annotations

import re
from array import array
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from gr_streamfec.loss.files import check_lines, decode
from gr_streamfec.loss.readers import names, sequence, tables, times
from gr_streamfec.loss.readers.reading import Hints, Reading, pick_stream

_RTP = re.compile(r"SSRC=(0x[0-9A-Fa-f]{1,8}), Seq=(\d{1,5})")
_HEADER = re.compile(r"^(?=.*(?<!\w)No\.)(?=.*\bTime\b)(?=.*\bInfo\b).{0,1000}$", re.M)
_PRINTED = re.compile(r"\s*\d+ +([\d.]+) +(\S+) +(?:\S{1,2} +)?(\S+)")  # a number, a time and two addresses


def is_packet_list(text: bytes) -> bool:
    """Unless the user added a column of sequence numbers, which makes it an ordinary table."""
    header = _header(text)
    if any(map(names.is_sequence, re.split(r"[,;\t|]", header))):
        return False
    return bool(header or _RTP.search(decode(text[: 1 << 20])))


def read_packet_list(text: bytes, hints: Hints) -> Reading:
    check_lines(text)
    numbers: dict[str, array[int]] = defaultdict(lambda: array("q"))
    stamps: dict[str, list[str]] = defaultdict(list)
    for time, source, destination, info in _packets(text):
        if found := _RTP.search(info):
            name = f"SSRC {found[1]}" + f" from {source} to {destination}" * bool(source and destination)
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


def _header(text: bytes) -> str:
    found = _HEADER.search(decode(text[:4096]))
    return found[0] if found else ""


def _packets(text: bytes) -> Iterator[tuple[str, ...]]:
    """Each packet's time, source, destination and Info."""
    if re.search(r"[,;\t|]", _header(text)):
        table = tables.read_table(text)
        columns = (
            table.cells(table.names.index(name)) if name in table.names else [""] * len(table.lines)
            for name in ("Time", "Source", "Destination", "Info")
        )
        yield from zip(*columns, strict=True)
    else:
        for line in decode(text).split("\n"):
            yield *(start.groups() if (start := _PRINTED.match(line)) else ("", "", "")), line
