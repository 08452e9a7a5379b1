"""Lines of text from a running link. A reader that stops, or goes away, never holds the link up."""

from __future__ import annotations

import io
import logging
import os
import stat
import threading
from collections import deque
from collections.abc import Callable
from typing import TextIO

from gr_streamfec._log import LimitedLog

_KEPT = 64  # lines that wait for a reader. Older ones are dropped
_PATIENCE, _WAITS = 1.0, 10  # seconds that the last lines wait for one, and in how many parts


class Output:
    """Gives each line to `write` on a thread of its own."""

    def __init__(self, write: Callable[[str], object], name: str) -> None:
        self._write, self._name = write, name
        self._lines: deque[str | None] = deque(maxlen=_KEPT)
        self._changed = threading.Event()
        self._thread = threading.Thread(target=self._run, name=name, daemon=True)
        self._thread.start()

    def add(self, line: str) -> None:
        self._lines.append(line)
        self._changed.set()

    def close(self) -> None:
        self._lines.append(None)
        self._changed.set()
        for _ in range(_WAITS):  # so that one long pause of a busy computer is not taken for the reader's
            self._thread.join(_PATIENCE / _WAITS)

    def _run(self) -> None:
        log = LimitedLog(interval=600)
        while self._changed.wait():
            self._changed.clear()
            while self._lines:
                if (line := self._lines.popleft()) is None:
                    return
                try:
                    self._write(f"{line}\n")
                except OSError as error:
                    log.warn(f"cannot write to {self._name}: {error.strerror}")


def to_stream(stream: TextIO, name: str) -> Output:
    """It goes round the stream's buffer, whose lock Python needs at its exit."""
    try:
        descriptor = stream.fileno()
    except io.UnsupportedOperation:
        return Output(stream.write, name)
    return Output(lambda text: _write_all(descriptor, text.encode(stream.encoding, "backslashreplace")), name)


def to_file(path: str) -> Output:
    """The file is opened for each line, so that it can be rotated. A named pipe stays open for its reader."""
    is_pipe = os.path.exists(path) and stat.S_ISFIFO(os.stat(path).st_mode)
    held: list[int] = []

    def append(text: str) -> None:
        if is_pipe and not held:
            held.append(os.open(path, os.O_WRONLY))
        with open(os.dup(held[0]) if held else path, "w" if held else "a") as file:
            file.write(text)

    if not is_pipe:
        append("")  # so that a wrong path is an error now
    return Output(append, path)


class Warnings(logging.Handler):
    def __init__(self, output: Output) -> None:
        super().__init__(logging.WARNING)
        self._output = output

    def emit(self, record: logging.LogRecord) -> None:
        self._output.add(self.format(record))


def _write_all(descriptor: int, data: bytes) -> None:
    while data:
        data = data[os.write(descriptor, data) :]
