"""What a timed sender may spend. Each packet earns its overhead, and every other byte sent is paid from that.

`credit` never pays for more than it holds, so the overhead is kept at every moment from the stream's start.
Only the packets' own headers can take it below zero. Most of it is *promised* to packets still in time; the
rest is savings.
"""

from __future__ import annotations

import math
from collections import deque

from gr_streamfec.link.envelope import Envelope
from gr_streamfec.link.timed.wire import FRAMING

SAVING_SPAN = 30.0  # seconds, or ten latencies if that is more: credit is capped at what they earned
_SAVED_FRAMES = 4  # but may reach this many of the last frame, so that rare packets can save for a repair
_STEPS = 30  # in which that span is measured
_RATE_STEPS = 3  # the last of them, which give the rate


class Budget:
    """A frame costs its bytes and `wrapping`, in the envelope, and then `frame_cost`."""

    def __init__(
        self, overhead: float, frame_cost: int, wrapping: int, envelope: Envelope, latency: float
    ) -> None:
        self.credit = 0.0
        self.promised = 0.0
        self.earned = 0.0
        self.cap = 0.0  # on credit, as it was last applied
        self.bare = 0.0  # what the packets would have cost alone
        self._forfeited = 0.0  # credit that was beyond the cap
        self._overhead, self._frame_cost = overhead, frame_cost
        self._size = envelope.size if envelope else None
        self._wrapping, self._added = wrapping, wrapping + frame_cost
        self._step = max(SAVING_SPAN, 10 * latency) / _STEPS
        self._history: deque[tuple[float, float]] = deque()  # times, and what had been earned by then
        self._next_step = -math.inf

    @property
    def savings(self) -> float:
        return self.credit - self.promised

    @property
    def extra(self) -> float:
        """All that has been spent beyond the bare packets, with every token counted as a report."""
        return self._overhead * self.bare - self.credit - self._forfeited

    def cost(self, frame: int) -> int:
        """Of sending a frame of this many bytes."""
        return self._size(frame + self._wrapping) + self._frame_cost if self._size else frame + self._added

    def repair_cost(self, section: int) -> int:
        """Of a section in a frame of its own."""
        return self.cost(FRAMING + section) if self._size else FRAMING + section + self._added

    def earn(self, payload: int, spent: int, now: float) -> float:
        """Take in a packet whose frames cost `spent`. Returns what is left of its earnings."""
        if now >= self._next_step:
            self._cap(spent, now)
        bare = payload + self._frame_cost
        left = bare * self._overhead + (bare - spent)
        self.credit += left
        self.earned += left
        self.bare += bare
        return left

    def pay(self, cost: float) -> bool:
        if cost > self.credit:
            return False
        self.credit -= cost
        return True

    def rate(self, now: float, shortest: float) -> float:
        """Bytes earned in a second, lately, over a span of at least `shortest`."""
        then, earned = self._history[max(0, len(self._history) - _RATE_STEPS)]
        return (self.earned - earned) / max(now - then, shortest)

    def _cap(self, frame: int, now: float) -> None:
        history = self._history
        history.append((now, self.earned))
        self._next_step = now + self._step
        while history[0][0] <= now - (_STEPS - 1) * self._step:
            history.popleft()
        self.cap = max(self.earned - history[0][1], _SAVED_FRAMES * frame, self.promised)
        excess = max(0.0, self.credit - self.cap)
        self.credit -= excess
        self._forfeited += excess
