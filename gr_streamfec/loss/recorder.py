"""Recording a live link, where neither a full disk nor a restart may cost anything."""

from __future__ import annotations

import contextlib
import logging
import os
from itertools import count

from gr_streamfec.loss.damage_trace import DamageWriter
from gr_streamfec.loss.writer import HEADER, TIMED_HEADER, TraceWriter

_log = logging.getLogger("gr_streamfec")


class Recorder:
    """A trace file that may be absent. A full disk ends the recording, and not the link."""

    _writer: TraceWriter | DamageWriter | None = None
    _own_drops = _drops_noted = 0

    def open(
        self, path: str | os.PathLike[str], writer: type[TraceWriter | DamageWriter] = TraceWriter
    ) -> None:
        """Start the file anew, and keep any earlier one under another name. An empty path records nothing."""
        if path:
            self._path = path
            _set_aside(os.path.realpath(path))
            self._writer = writer(path)

    def write(self, outcome: bool | bytes | None, count: int = 1) -> None:
        self._try("write", outcome, count)

    def write_delay(self, seconds: float) -> None:
        self._try("write_delay", seconds)

    def note(self, name: str, value: str) -> None:
        self._try("note", name, value)

    def warn(self, text: str) -> None:
        """Tell the user now, and whoever reads the trace later."""
        if self._writer:
            _log.warning("%s: %s", self._path, text)
            self.note("warning", text)

    def note_own_drops(self) -> None:
        if self._own_drops > self._drops_noted:
            text = f"The recording side itself dropped packets, which read as lost: {self._own_drops:,}."
            if self._drops_noted:
                self.note("warning", text)
            else:
                self.warn(text)
            self._drops_noted = self._own_drops
            self.flush()

    def flush(self) -> None:
        self._try("flush")

    def keep_up(self, own_drops: int) -> None:
        """Call this often, with the packets that this side has dropped so far."""
        self._own_drops = own_drops
        if own_drops > 2 * self._drops_noted:  # so that the notes stay few
            self.note_own_drops()
        self.flush()

    def close(self) -> None:
        self.note_own_drops()
        self._try("close")

    def _try(self, method: str, *arguments: object) -> None:
        if (writer := self._writer) is None:
            return
        try:
            getattr(writer, method)(*arguments)
        except OSError as error:
            self._writer = None
            _log.warning("%s: %s; the trace ends here", self._path, error.strerror)
            with contextlib.suppress(OSError):
                writer.close()


def _set_aside(path: str) -> None:
    if not os.path.isfile(path):
        return
    with open(path, "rb") as file:
        if file.read(len(TIMED_HEADER) + 1) in (b"", HEADER, TIMED_HEADER):
            return
    kept = next(name for number in count(1) if not os.path.lexists(name := f"{path}.{number}"))
    os.rename(path, kept)
    _log.warning("%s is recorded anew; the earlier file is now %s", path, kept)
