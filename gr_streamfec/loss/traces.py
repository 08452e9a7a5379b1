"""Reading a loss trace in whichever form it comes."""

from __future__ import annotations

import logging
import os

from gr_streamfec._checks import whole
from gr_streamfec.loss import files
from gr_streamfec.loss.base import Replay
from gr_streamfec.loss.damage_trace import DamageTrace

FORMATS = (
    "bits",
    "bytes",
    "sequence",
    "csv",
    "json",
    "wireshark",
    "fping",
    "mtr",
    "ping",
    "windows-ping",
    "pcap",
)

_log = logging.getLogger("gr_streamfec")


def read_trace(
    path: str | os.PathLike[str],
    format: str | None = None,
    column: str | int | None = None,
    *,
    lost: int | None = None,
    wrap: int | None = None,
    stream: str | None = None,
) -> Replay | DamageTrace:
    """Read a trace file, plain or gzipped. The other arguments are needed only where the file is ambiguous.

    format: one of `FORMATS`, such as "bits" (0/1 text) or "sequence" (the sequence numbers that arrived).
    column: the column or JSON field to read, by its name or its number from 1.
    lost: the value, 0 or 1, that marks a loss. It is 1 unless the column's name says otherwise.
    wrap: the count at which sequence numbers return to 0, or 0 if they never do.
    stream: which of several to read, by a device, an SSRC, a host or a port.

    The result's `source` says what was read, and its `interval` is set if the file has times. A damage
    trace, which its first line names, gives a `DamageTrace`.
    """
    # Imported here, so that a program that reads no trace starts sooner.
    from gr_streamfec.loss.readers.detect import read_content
    from gr_streamfec.loss.readers.reading import Hints
    from gr_streamfec.loss.readers.sequence import MAX_NUMBER

    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be a file name, not {path!r}")
    if format is not None and format not in FORMATS:
        raise ValueError(f"format must be one of {', '.join(FORMATS)}, not {format!r}")
    if column is not None and format not in (None, "csv", "json"):
        raise ValueError(f"a column goes only with the format csv or json, not {format!r}")
    hints = Hints(
        column,
        None if lost is None else whole("lost", lost, 0, 1),
        None if wrap is None else whole("wrap", wrap, 0, MAX_NUMBER),
        None if stream is None else str(stream),
    )
    try:
        reading = read_content(files.load(path), format, hints)
    except ValueError as error:
        raise ValueError(f"cannot read the trace {os.fspath(path)}: {error}") from None
    if isinstance(reading, DamageTrace):
        return reading
    for warning in reading.warnings:
        _log.warning("%s: %s", os.fspath(path), warning)
    return Replay(
        reading.lost, reading.interval, in_time=reading.in_time, jitter=reading.jitter, source=reading.source
    )
