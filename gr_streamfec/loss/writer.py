"""Recording a loss trace while the link runs."""

from __future__ import annotations

import logging
import os

from gr_streamfec._checks import whole
from gr_streamfec.loss.files import MAX_PACKETS

HEADER = b"# streamfec loss trace, version 1: 0 arrived, 1 lost\n"
TIMED_HEADER = (
    b"# streamfec loss trace, version 2: for each packet, x if it was lost, "
    b"or else its delay in ms against the first\n"
)
_LINE = 100


class TraceWriter:
    """Writes a trace as 0/1 text that `read_trace` reads. What has reached the file is always a whole trace.

    Recording ends, with a warning, at the largest trace that can be read back.
    """

    _header = HEADER

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self._file = open(os.fspath(path), "wb")  # noqa: SIM115 - closed by close()
        self._file.write(self._header)
        self._slots = 0

    def write(self, lost: bool, count: int = 1) -> None:
        """Add `count` slots that were all lost, or all arrived."""
        if type(count) is not int or count < 0:
            count = whole("count", count, 0)
        slots, self._slots = self._slots, self._slots + count
        if slots <= MAX_PACKETS < self._slots:
            message = "%s has reached %s packets, the limit for a trace; no more are recorded"
            logging.getLogger("gr_streamfec").warning(message, self._file.name, f"{MAX_PACKETS:,}")
        mark, end = b"1" if lost else b"0", min(self._slots, MAX_PACKETS)
        while slots < end:
            room = _LINE - slots % _LINE
            if end - slots < room:
                self._file.write(mark * (end - slots))
                break
            lines = min((end - slots - room) // _LINE, 1000)
            self._file.write(mark * room + b"\n" + (mark * _LINE + b"\n") * lines)
            slots += room + lines * _LINE

    def note(self, name: str, value: str) -> None:
        """Add a comment. One named "warning" is shown to whoever reads the trace."""
        self._file.write(
            b"\n" * bool(self._slots % _LINE) + " ".join(f"# {name}: {value}".split()).encode() + b"\n"
        )

    def flush(self) -> None:
        """Put all that has been written into the file."""
        self._file.flush()

    def close(self) -> None:
        """Finish the file. Closing it again does nothing."""
        if not self._file.closed:
            with self._file as file:
                file.write(b"\n" if min(self._slots, MAX_PACKETS) % _LINE else b"")

    def __enter__(self) -> TraceWriter:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class TimedTraceWriter(TraceWriter):
    """Writes version 2, which needs a note of the interval before its first packet."""

    _header = TIMED_HEADER

    def write(self, lost: bool, count: int = 1) -> None:
        self._file.write((b"x\n" if lost else b"0\n") * count)

    def write_delay(self, seconds: float) -> None:
        """Add a packet that arrived."""
        self._file.write(b"%.3f\n" % (1000 * seconds))
