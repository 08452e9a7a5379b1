"""Finding the reader for a file."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable

import numpy as np

from gr_streamfec.loss import damage_trace, files
from gr_streamfec.loss.damage_trace import DamageTrace
from gr_streamfec.loss.readers import (
    captures,
    fping,
    json_records,
    mtr,
    pcap,
    ping,
    plain,
    recorded,
    summaries,
    windows_ping,
    wireshark,
)
from gr_streamfec.loss.readers.reading import Hints, Reading

# How to know each kind of text, in the order that they are tried, and how to read it.
_TEXTS: dict[str, tuple[Callable[[bytes], bool], Callable[[bytes, Hints], Reading]]] = {
    "json": (json_records.is_json, json_records.read_json),
    "wireshark": (wireshark.is_packet_list, wireshark.read_packet_list),
    "fping": (fping.is_fping, fping.read_fping),
    "mtr": (mtr.is_mtr, mtr.read_mtr),
    "ping": (ping.is_ping, ping.read_ping),
    "windows-ping": (windows_ping.is_windows_ping, windows_ping.read_windows_ping),
}


def read_content(data: bytes, format: str | None, hints: Hints) -> Reading | DamageTrace:
    """Every error's text starts with "it", "its" or "line"."""
    reading = _read(data, format, hints)
    if isinstance(reading, DamageTrace):
        return reading
    if not len(reading.lost):
        raise ValueError("it holds no packets")
    if reading.doubt and 2 * np.count_nonzero(reading.lost) > len(reading.lost):
        reading.warnings.append(f"It reads as mostly lost. {reading.doubt}")
    return reading


def _read(data: bytes, format: str | None, hints: Hints) -> Reading | DamageTrace:
    if format == "pcap" or pcap.is_capture(data):
        return captures.read_streams(data, hints)
    if format == "bytes" or (format is None and hints.column is None and plain.is_bytes(data)):
        return plain.read_bytes(data, hints)
    text = files.plain_text(data)
    if damage_trace.is_damage_trace(text):
        return damage_trace.parse(text)
    if (version := recorded.version_of(text)) == 2:
        return recorded.read_timed(text)
    if version:
        reading = plain.read_text(
            text, "bits", hints if hints.lost == 0 else dataclasses.replace(hints, lost=1)
        )
        reading.warnings += recorded.warnings(text)
        return reading
    if format is None and hints.column is not None:
        format = "json" if json_records.is_json(text) else "csv"
    elif format is None:
        summaries.refuse_summary(text)
        format = next((name for name, (knows, _) in _TEXTS.items() if knows(text)), None)
    elif format == "ping" and not ping.is_ping(text) and windows_ping.is_windows_ping(text):
        format = "windows-ping"
    return _TEXTS[format][1](text, hints) if format in _TEXTS else plain.read_text(text, format, hints)
