"""One run's numbers at a receiver: which a frame has, which have come, and which are still wanted.

- Each of the last REMEMBERED numbers has a mark: UNSEEN, RECOVERED, or a digest of its own frame.
- A *gap* is a range that a frame passed over. Its symbols are no newer than that frame, so the frame's
  deadline ends the wait for them. All unseen numbers below `closed` have been given up.
"""

from __future__ import annotations

import re
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

from gr_streamfec.kernel.records import OPENING, POOL_SPAN
from gr_streamfec.link.timed.wire import CYCLE, nearest

UNSEEN, RECOVERED = 0, 1
REMEMBERED = CYCLE // 2  # numbers. A `seq` that is further behind cannot be told from one that is ahead
_DIGESTS = 254
_NEAR = 64  # numbers, within which some frame will have come if the link was up
_LATE_STREAK = 32  # late frames in a row, after which it may be `end` that is wrong
_UNSEEN_RUN = re.compile(b"\0+")
_LINK_LOST = bytes([1, 1]) + bytes(_DIGESTS)
_MEMORY = 100.0  # lost symbols, over which the statistics of loss are averaged; and at most
_LONGEST_MEMORY = 4000.0  # symbols


def mark_of(digest: int) -> int:
    return 2 + digest % _DIGESTS


class Gap(NamedTuple):
    start: int
    end: int
    ticks: int


class Sequence:
    """`earliest` is the first number that is looked for, and `joined` the first whose loss counts."""

    def __init__(self, earliest: int, joined: int) -> None:
        self.end = self.closed = self._base = earliest
        self.gaps: deque[Gap] = deque()
        self._joined = self._counted = joined
        self._marks = bytearray()  # from `_base` up to `end`
        self._strays: dict[int, int] = {}  # marks beyond `end`, after a rewind
        self._symbols = self._lost = self._lost_again = 0.0

    def locate(self, seq: int, mark: int, after_silence: bool) -> int | None:
        """A frame's number, or None if the sender has restarted. With no packet, it has no `mark`.

        One that is far behind is old, as from a slower path, unless it is not the frame that was there. If no
        frame was heard there, only a silence before it says that it is far ahead, after an outage.
        """
        number = nearest(seq, self.end, CYCLE)
        seen = self.mark(number)
        differs = mark and seen > RECOVERED and seen != mark
        if abs(number - self.end) <= POOL_SPAN:
            return None if differs else number
        if number < self.end and not differs and not (after_silence and self._is_unheard(number)):
            return number
        return None if seq < OPENING else self.end + (seq - self.end) % CYCLE

    def _is_unheard(self, number: int) -> bool:
        at = number - self._base
        return at < 0 or not any(self._marks[max(0, at - _NEAR) : at + _NEAR])

    def mark(self, number: int) -> int:
        return self._marks[number - self._base] if self._base <= number < self.end else UNSEEN

    def is_wanted(self, number: int) -> bool:
        """Whether the number has neither come nor been given up."""
        return number >= self.end or (number >= self.closed and not self._marks[number - self._base])

    def append(self, mark: int) -> bool:
        """Mark `end`, unless it was marked before a rewind, and so takes `record`."""
        if self._strays and self.end in self._strays:
            return False
        self._marks.append(mark)
        self.end += 1
        return True

    def record(self, number: int, mark: int) -> bool:
        """Mark a number up to `end`. False if it was delivered before a rewind."""
        if number == self.end:
            self._marks.append(mark)
            self.end += 1
        else:
            self._marks[number - self._base] = mark
        before = self._strays.pop(number, UNSEEN) if self._strays else UNSEEN
        return before == UNSEEN or (before != mark and RECOVERED not in (before, mark))

    def skip(self, number: int, ticks: int) -> None:
        """Open a gap up to `number`, which is at most POOL_SPAN ahead."""
        self.gaps.append(Gap(self.end, number, ticks))
        self._marks += bytes(number - self.end)
        self.end = number

    def leap(self, number: int) -> range:
        """Go on from `number`, once all is closed. Returns the numbers that this passes over."""
        passed = range(self.end, number)
        self._marks += bytes(len(passed))
        self.end = self.closed = self._counted = number
        self.forget()
        return passed

    def unseen(self, start: int, end: int) -> Iterator[range]:
        for found in _UNSEEN_RUN.finditer(bytes(self._marks[start - self._base : end - self._base])):
            yield range(start + found.start(), start + found.end())

    def wanted(self) -> list[range]:
        return list(self.unseen(max(self.gaps[0].start, self.closed), self.gaps[-1].end)) if self.gaps else []

    def close(self, end: int) -> list[range]:
        """Give up what is unseen below `end`. Returns the losses that count."""
        lost: list[range] = []
        while self.gaps and self.gaps[0].start < end:
            start = max(self.gaps[0].start, self.closed, self._joined)
            lost += self.unseen(start, min(self.gaps[0].end, end)) if start < end else ()
            if self.gaps[0].end > end:
                break
            self.gaps.popleft()
        self.closed = max(self.closed, end)
        return lost

    def forget(self) -> None:
        """Drop the marks that are too old to be told from new ones."""
        base = min(max(self._base, self.end - REMEMBERED), self.closed)
        self._count_losses()
        del self._marks[: base - self._base]
        self._base = base
        if self._strays:
            self._strays = {number: mark for number, mark in self._strays.items() if number >= base}

    def end_is_spurious(self, number: int, late: int) -> bool:
        """Whether the `late` frames in a row up to this one outnumber all that is known beyond them."""
        if not late or late % _LATE_STREAK or number < 0:
            return False
        start = max(number, self._base)
        return self.end - start - self._marks.count(UNSEEN, start - self._base) < late

    def rewind(self, number: int) -> None:
        """Make `number` the next one, once all is closed. What lay beyond has been accounted for."""
        start = max(number, self._base)
        self._strays |= {start + i: mark for i, mark in enumerate(self._marks[start - self._base :]) if mark}
        self._joined = max(self._joined, self.end)
        del self._marks[start - self._base :]
        self._base = min(self._base, number)
        self.end = self.closed = self._counted = number

    @property
    def loss(self) -> float:
        """The recent share of symbols that the link lost, as last counted."""
        return self._lost / max(self._symbols, 1)

    def loss_statistics(self) -> tuple[float, float]:
        """The recent share of symbols that the link lost, and that share among those just after a loss."""
        self._count_losses()
        return self.loss, self._lost_again / max(self._lost, 1)

    def _count_losses(self) -> None:
        """Count up to the first gap that is open, in which frames may still be on their way."""
        start, end = max(self._counted, self._base), self.gaps[0].start if self.gaps else self.end
        if start >= end:
            return
        lost = self._marks[start - self._base : end - self._base].translate(_LINK_LOST)
        lost_before = start > self._joined and self.mark(start - 1) <= RECOVERED
        count, runs = lost.count(1), lost.count(b"\0\1") + (lost[0] and not lost_before)
        kept = 1 / (1 + count / _MEMORY + len(lost) / _LONGEST_MEMORY)
        self._symbols = (self._symbols + len(lost)) * kept
        self._lost = (self._lost + count) * kept
        self._lost_again = (self._lost_again + count - runs) * kept
        self._counted = end
