"""Recording a loss trace from inside a block."""

from __future__ import annotations

import logging
import os

from gr_streamfec.loss import TraceWriter


class Recorder:
    """A trace file that may be absent. A full disk ends the recording, and not the link."""

    _writer: TraceWriter | None = None

    def open(self, path: str | os.PathLike[str]) -> None:
        """Start the file anew; an empty path records nothing."""
        self._path = path
        self._writer = TraceWriter(path) if path else None

    def write(self, lost: bool, count: int = 1) -> None:
        try:
            if self._writer is not None:
                self._writer.write(lost, count)
        except OSError as error:
            self._give_up(error)

    def flush(self) -> None:
        try:
            if self._writer is not None:
                self._writer.flush()
        except OSError as error:
            self._give_up(error)

    def _give_up(self, error: OSError) -> None:
        self._writer = None
        logging.getLogger("gr_streamfec").warning("%s: %s; the trace ends here", self._path, error.strerror)
