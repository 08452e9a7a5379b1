"""Damage traces: which bytes of each frame a link got wrong. `docs/formats.md` gives the format."""

from __future__ import annotations

import gzip
import hashlib
import logging
import os
import re
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gr_streamfec._checks import whole
from gr_streamfec.loss import files
from gr_streamfec.loss.base import Mask
from gr_streamfec.loss.damage import Damage

VERSION = 1
MAX_FRAME = 65535
MAX_RANGES = 10_000_000

_MOST_PENDING = 1 << 16  # bytes that a writer holds back
_TITLE = re.compile(rb'^[ \t"]*#[ \t]*streamfec damage trace\b[^\n]*', re.I | re.M)
_FIELDS = re.compile(rb"version\W+(\d{1,9})(?:\W+frames of\W+(\d{1,9})\W+bytes)?", re.I)
_COMMENT = re.compile(rb"#[^\n]*")
_SEPARATORS = bytes.maketrans(b'\t\v,;|"X', b"      x")
_DASH = re.compile(rb" ?(?:-|\xe2\x80[\x90-\x94]|\xe2\x88\x92) ?")
_NOT_A_RANGE = re.compile(rb"[^0-9 -]|\d{10}|(?<!\d)-|-(?!\d)|-\d+-")
_NONZERO = bytes([1, *range(1, 256)])
_TO, _END = -1, -2  # stand for a dash and a line's end among the numbers

Integers = NDArray[np.int64]


class DamageTrace(Damage):
    """A recording of frames of `frame_size` bytes. It applies from slot 0 and starts over at its end.

    `ranges` has a line (frame, first, last) for each range of wrong bytes, in the order of the frames. A
    trace does not say what those became, so each is XORed with a pseudo-random byte that is never 0.
    """

    _name = "a damage trace"
    frame_size: int
    lost: Mask  # the frames that never came
    ranges: Integers
    _starts: Integers

    def __init__(self, frame_size: int, lost: Mask, ranges: Integers) -> None:
        super().__init__()
        starts = np.searchsorted(ranges[:, 0], np.arange(len(lost) + 1))
        vars(self).update(frame_size=frame_size, lost=lost, ranges=ranges, _starts=starts)

    @property
    def damaged(self) -> int:
        """The frames that came with wrong bytes."""
        return int(np.count_nonzero(np.diff(self._starts)))

    def errors(self, slot: int, size: int) -> bytes | None:
        """A frame longer than those recorded goes on into the errors of the frames that follow."""
        if self.lost[slot % len(self.lost)]:
            return None
        spans: list[tuple[int, int]] = []
        for number, offset in enumerate(range(0, size, self.frame_size), slot):
            frame = number % len(self.lost)
            start, end = self._starts[frame : frame + 2].tolist()
            listed = [(0, self.frame_size - 1)] if self.lost[frame] else self.ranges[start:end, 1:].tolist()
            spans += [(offset + first, offset + last + 1) for first, last in listed if offset + first < size]
        if not spans:
            return b""
        errors, noise = bytearray(size), hashlib.shake_128(b"%d" % slot).digest(size).translate(_NONZERO)
        for start, end in spans:
            errors[start:end] = noise[start:end]
        return bytes(errors)

    def part(self, frames: Integers) -> DamageTrace:
        """A trace of these frames alone, in the order given."""
        counts = self._starts[frames + 1] - self._starts[frames]
        owners = np.repeat(np.arange(len(frames)), counts)
        lines = np.arange(len(owners)) + (self._starts[frames] - np.cumsum(counts) + counts)[owners]
        return DamageTrace(
            self.frame_size, self.lost[frames], np.column_stack([owners, self.ranges[lines, 1:]])
        )

    def __eq__(self, other: object) -> bool:
        return isinstance(other, DamageTrace) and self._identity() == other._identity()

    def __hash__(self) -> int:
        return hash(self._identity())

    def __str__(self) -> str:
        return (
            f"trace of {len(self.lost):,} frames of {self.frame_size:,} bytes, "
            f"{self.damaged:,} damaged and {np.count_nonzero(self.lost):,} lost"
        )

    def __repr__(self) -> str:
        return f"<DamageTrace: {self}>"

    def _identity(self) -> tuple[Any, ...]:
        return self.frame_size, self.lost.tobytes(), self.ranges.tobytes()


def record(frame_size: int, errors: Iterable[bytes | None]) -> DamageTrace:
    """The trace of frames that met these errors, each as `Damage.errors` gives it."""
    lost, ranges = [], [np.zeros((0, 3), np.int64)]
    for frame, each in enumerate(errors):
        lost.append(each is None)
        if each:
            ranges.append(np.insert(_spans(each), 0, frame, axis=1))
    return DamageTrace(frame_size, np.array(lost, np.bool_), np.concatenate(ranges))


def _spans(errors: bytes) -> Integers:
    """The first and last offset of each run of nonzero bytes."""
    wrong = np.frombuffer(b"\0" + errors + b"\0", np.uint8) != 0
    spans = np.flatnonzero(wrong[1:] != wrong[:-1]).astype(np.int64).reshape(-1, 2)
    spans[:, 1] -= 1
    return spans


def is_damage_trace(text: bytes) -> bool:
    return bool(_TITLE.search(text, 0, files.MAX_LINE))


def parse(text: bytes) -> DamageTrace:
    """`text` is as `files.plain_text` leaves it. Every error's text starts with "it", "its" or "line"."""
    if text.count(b"\n") > files.MAX_RECORDS + 1:
        raise ValueError(f"it has more than {files.MAX_RECORDS:,} lines, the limit for this format")
    frame_size, start = _frame_size(text)
    body = _DASH.sub(b"-", _COMMENT.sub(b"", text[start:]).translate(_SEPARATORS))
    lines = [line.strip() for line in body.split(b"\n")]
    frames = list(filter(None, lines))
    if not frames:
        raise ValueError("it holds no frames")
    damaged = [number for number, line in enumerate(frames) if line not in (b".", b"x")]

    def fault(frame: int, what: str) -> ValueError:
        line = text.count(b"\n", 0, start) + 1 + [at for at, each in enumerate(lines) if each][frame]
        return ValueError(f"line {line}: {files.decode(frames[frame])!r:.60} {what}")

    if body.count(b" ") + len(damaged) > MAX_RANGES:
        raise ValueError(f"it has more than {MAX_RANGES:,} ranges of wrong bytes, the limit")
    if stray := next((number + 1 for number in damaged if _NOT_A_RANGE.search(frames[number])), None):
        raise fault(stray - 1, "is not `.`, `x`, or offsets and ranges such as `2-4 30`")
    listed = b"".join(frames[number].replace(b"-", b" %d " % _TO) + b" %d " % _END for number in damaged)
    numbers = np.fromstring(listed, np.int64, sep=" ")
    firsts = np.flatnonzero((numbers >= 0) & (np.roll(numbers, 1) != _TO))
    lasts = firsts + 2 * (numbers[firsts + 1] == _TO)
    owners = np.array(damaged, np.int64)[np.cumsum(numbers == _END)[firsts]]
    ranges = np.column_stack([owners, numbers[firsts], numbers[lasts]])
    if len(wrong := owners[ranges[:, 1] > ranges[:, 2]]):
        raise fault(wrong[0], "has a range that runs backwards")
    if len(wrong := owners[ranges[:, 2] >= frame_size]):
        raise fault(wrong[0], f"has an offset beyond {frame_size - 1}, the last in a frame")
    return DamageTrace(frame_size, np.array([line == b"x" for line in frames]), ranges)


def _frame_size(text: bytes) -> tuple[int, int]:
    """What the titles say, and where the first ends. Traces that were joined have several."""
    titles, sizes = list(_TITLE.finditer(text)), set()
    for title in titles:
        fields = _FIELDS.search(title[0])
        if fields and int(fields[1]) != VERSION:
            raise ValueError(f"it is of version {int(fields[1])}, and this release reads version {VERSION}")
        if not fields or not fields[2] or not 1 <= int(fields[2]) <= MAX_FRAME:
            raise ValueError(
                f"its title must end in `version 1: frames of N bytes`, with N from 1 to {MAX_FRAME}"
            )
        sizes.add(int(fields[2]))
    if len(sizes) != 1:
        raise ValueError(f"it joins traces with frames of {min(sizes)} and of {max(sizes)} bytes")
    return sizes.pop(), titles[0].end()


class DamageWriter:
    """Writes a damage trace, gzipped if the name ends in `.gz`. After a flush the file is a whole trace.

    Without `frame_size`, that is the length of the first errors. Recording ends, with a warning, at the
    largest trace that can be read back.
    """

    def __init__(self, path: str | os.PathLike[str], frame_size: int | None = None) -> None:
        self._pending = bytearray()
        self._frame_size = self._frames = self._ranges = self._bytes = 0
        self._full = False
        if frame_size is not None:
            self._begin(frame_size)
        self._path = os.fspath(path)
        self._file = open(self._path, "wb")  # noqa: SIM115 - closed by close()

    def _begin(self, frame_size: int) -> None:
        self._frame_size = whole("frame_size", frame_size, 1, MAX_FRAME)
        self._pending += b"# streamfec damage trace, version %d: frames of %d bytes\n" % (VERSION, frame_size)
        self._bytes = len(self._pending)

    def write(self, errors: bytes | None, count: int = 1) -> None:
        """Add `count` frames that were lost, if `errors` is None, or else were wrong where it is not zero."""
        if not self._frame_size:
            self._begin(len(errors or b""))
        if errors and len(errors) > self._frame_size:
            raise ValueError(f"errors must have at most {self._frame_size} bytes, not {len(errors)}")
        spans = _spans(errors).tolist() if errors else []
        words = [b"%d" % first if first == last else b"%d-%d" % (first, last) for first, last in spans]
        line = (b"x" if errors is None else b" ".join(words) or b".") + b"\n"
        self._frames += whole("count", count, 0)
        self._ranges += count * len(words)
        self._bytes += count * len(line)
        if (
            self._frames <= files.MAX_RECORDS
            and self._ranges <= MAX_RANGES
            and self._bytes <= files.MAX_BYTES
        ):
            self._pending += line * count
            if len(self._pending) > _MOST_PENDING:
                self.flush()
        elif not self._full:
            self._full = True
            logging.getLogger("gr_streamfec").warning(
                "%s has reached the limit for a trace; no more is recorded", self._path
            )

    def flush(self) -> None:
        """Put all that has been written into the file, as a gzip member of its own if it is gzipped."""
        pending, self._pending = self._pending, bytearray()
        if pending:
            self._file.write(gzip.compress(pending, mtime=0) if self._path.endswith(".gz") else pending)
            self._file.flush()

    def close(self) -> None:
        """Finish the file. Closing it again does nothing."""
        if not self._file.closed:
            with self._file:
                self.flush()

    def __enter__(self) -> DamageWriter:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
