"""Recording a live link, where neither a full disk nor a restart may cost anything."""

from __future__ import annotations

import contextlib
import logging
import os
from itertools import count

from gr_streamfec.loss.writer import HEADER, TraceWriter

_log = logging.getLogger("gr_streamfec")


class Recorder:
    """A trace file that may be absent. A full disk ends the recording, and not the link."""

    _writer: TraceWriter | None = None

    def open(self, path: str | os.PathLike[str]) -> None:
        """Start the file anew, and keep any earlier one under another name. An empty path records nothing."""
        if path:
            self._path = path
            _set_aside(os.path.realpath(path))
            self._writer = TraceWriter(path)

    def write(self, lost: bool, count: int = 1) -> None:
        self._try("write", lost, count)

    def flush(self) -> None:
        self._try("flush")

    def close(self) -> None:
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
        if file.read(len(HEADER) + 1) in (b"", HEADER):
            return
    kept = next(name for number in count(1) if not os.path.lexists(name := f"{path}.{number}"))
    os.rename(path, kept)
    _log.warning("%s is recorded anew; the earlier file is now %s", path, kept)
