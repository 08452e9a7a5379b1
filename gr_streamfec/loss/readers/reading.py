"""What a reader is told, what it gives back, and how one stream is picked from several."""

from __future__ import annotations

import shlex
from collections.abc import Mapping
from dataclasses import dataclass, field

from gr_streamfec.loss.base import Mask

EVERY_STREAM = "all"
_LISTED = 10


@dataclass(frozen=True)
class Hints:
    """The user's answers to what a file leaves open; see `read_trace`."""

    column: str | int | None = None
    lost: int | None = None
    wrap: int | None = None
    stream: str | None = None


@dataclass
class Reading:
    lost: Mask
    source: str  # the column, field or stream that was read, in words
    interval: float | None = None  # seconds from one packet to the next
    jitter: float | None = None  # seconds by which all but the slowest packets trail the fastest
    in_time: bool = False  # see `Replay`
    warnings: list[str] = field(default_factory=list)
    doubt: str | None = None  # what may have been misread, if most of the trace is lost


def pick_stream(sizes: Mapping[str, int], wanted: str | None, where: str = "") -> str:
    """The only one of the streams, or the only one whose name has each word of `wanted`."""
    names = list(sizes)
    if wanted is not None:
        words = _words(wanted)
        names = [wanted] if wanted in sizes else [name for name in names if words <= _words(name, parts=True)]
    if len(names) == 1:
        return names[0]
    largest = sorted(names or sizes, key=lambda name: -sizes[name])
    listed = "; ".join(f"{printable(name)} ({sizes[name]:,})" for name in largest[:_LISTED])
    listed += "; ..." * (len(largest) > _LISTED)
    if not names:
        raise ValueError(f"it has no stream {wanted!r:.80}. It holds: {listed}")
    raise ValueError(
        f"it is ambiguous: it holds {len(names):,} streams{where}: {listed}. Name one, or a part of its "
        f"name, as in --trace-stream {shlex.quote(printable(largest[0]))}"
    )


def printable(text: str) -> str:
    """A file's own words, made fit for a message."""
    return "".join(filter(str.isprintable, text[:160]))


def _words(name: str, parts: bool = False) -> set[str]:
    """With `parts`, also the host and the port of each address."""
    words = set(name.casefold().replace(",", " ").split())
    return words | {part.strip("[]") for word in words if parts for part in word.rsplit(":", 1)}
