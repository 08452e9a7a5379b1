"""What a timed sender may spend. Each packet earns its overhead, and every other byte sent is paid from that.

Nothing is paid for that `credit` does not hold, so the overhead is kept at every moment from the stream's
start. Only the packets' own headers can take it below zero.
"""

from __future__ import annotations

import math
from bisect import bisect_right
from collections import deque

from gr_streamfec.link.envelope import Envelope

_SAVED_SECONDS, _SAVED_LATENCIES = 30.0, 10  # credit is capped at what the longer of these has earned
_SAVED_FRAMES = 4  # but may reach this many of the last frame, so that rare packets can save for a repair
_STEPS = 30  # in which that time is measured


class Ledger:
    """A frame costs its bytes and `wrapping`, in the envelope, and then `frame_cost`."""

    def __init__(
        self, overhead: float, frame_cost: int, wrapping: int, envelope: Envelope, latency: float
    ) -> None:
        self.overhead = overhead
        self.credit = 0.0
        self.earned = 0.0  # by all packets, beyond their own headers
        self.bare = 0.0  # what the packets would have cost alone
        self.extra = 0.0  # all that was spent beyond that, with every token counted as a report
        self.frame_cost, self._wrapping, self._added = frame_cost, wrapping, wrapping + frame_cost
        self._size = envelope.size if envelope else None
        self._step = max(_SAVED_SECONDS, _SAVED_LATENCIES * latency) / _STEPS
        self._history: deque[tuple[float, float]] = deque()  # times, and what had been earned by then
        self._next_step = -math.inf

    def cost(self, frame: int) -> int:
        """Of sending a frame of this many bytes."""
        return self._size(frame + self._wrapping) + self.frame_cost if self._size else frame + self._added

    def room(self, wire: int) -> int:
        """The longest frame that takes at most so many bytes on the wire."""
        return bisect_right(range(wire + 1), wire + self.frame_cost, key=self.cost) - 1

    def earn(self, bare: float, spent: int, now: float) -> None:
        """Take in a frame that costs `spent`, for bytes that would have cost `bare`."""
        if now >= self._next_step:
            self._cap(spent, now)
        left = bare * self.overhead + (bare - spent)
        self.credit += left
        self.earned += left
        self.bare += bare
        self.extra += spent - bare

    def pay(self, cost: float) -> bool:
        if cost > self.credit:
            return False
        self.credit -= cost
        self.extra += cost
        return True

    def refund(self, cost: float) -> None:
        self.credit += cost
        self.extra -= cost

    def transfer(self, credit: float) -> None:
        """Take in what another stream has earned, or with less than 0, give some up. Nothing is spent."""
        self.credit += credit

    def set_overhead(self, overhead: float, promised: float) -> None:
        """A lower overhead holds at once: all is forfeited but what is `promised` to packets in flight."""
        if overhead < self.overhead:
            self.credit = min(self.credit, promised)
        self.overhead = overhead

    def _cap(self, frame: int, now: float) -> None:
        history = self._history
        history.append((now, self.earned))
        self._next_step = now + self._step
        while history[0][0] <= now - (_STEPS - 1) * self._step:
            history.popleft()
        self.credit = min(self.credit, max(self.earned - history[0][1], _SAVED_FRAMES * frame))
