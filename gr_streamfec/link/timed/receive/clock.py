"""The sender's clock as a receiver sees it, with no setting and no back channel.

A frame's arrival less its stamp is the offset between the clocks plus that frame's delay. The smallest of the
recent ones stands for the path's own delay, so the estimate follows drift and a change of path. It follows
a standing queue too, which `Baseline` tells apart.
"""

from __future__ import annotations

import math

from gr_streamfec.link.timed.receive.baseline import Baseline
from gr_streamfec.link.timed.wire import STAMPS, TICKS, guard, nearest

# A sample counts for one to two periods. A period is long enough to hold a frame that met no queue.
_PERIOD_LATENCIES, _PERIOD_SECONDS, _PERIOD_SAMPLES = 4, 1.0, 16
_STALE_PERIODS = 16  # after which the clocks may have drifted too far to trust what is known
_SMOOTHING = 1 / 32
_CHANGES = 1.5  # mean changes are half the range of an even jitter
_HALF = STAMPS // 2


class PathClock:
    """Times are the receiver's. *Ticks* are stamps that have been unwrapped."""

    def __init__(self, latency: float) -> None:
        self.latency = latency
        self.tick = latency / TICKS
        self.hold = latency - guard(latency)
        self._period = max(_PERIOD_LATENCIES * latency, _PERIOD_SECONDS)
        self.reset()

    def reset(self) -> None:
        self.offset = math.inf  # when a frame stamped 0 would have arrived, at the shortest delay
        self.baseline = Baseline(self.latency)  # of the offset, with a longer memory
        self._least = self._newest = math.inf  # offset in this period; and that of the newest frame
        self._period_end, self._samples = -math.inf, 0
        self._mean_lateness = self._mean_change = 0.0  # the second is from one frame to the next
        self._hidden = 0.0  # the part of `offset` that is a standing queue
        self._newest_ticks, self._newest_arrival = 0, 0.0
        self._overtaking = self._overtaking_before = 0.0  # the most in this period, and in the last

    @property
    def jitter(self) -> float:
        """About how much slower than the fastest the next frame may be, and no less than the newest was."""
        return self._newest - self.baseline.shortest + _CHANGES * self._mean_change

    @property
    def queue(self) -> float:
        """How much slower than the path's shortest delay frames have lately been."""
        return (
            max(0.0, self._mean_lateness + self.offset - self.baseline.shortest)
            if self._newest < math.inf
            else 0.0
        )

    @property
    def reordering(self) -> float:
        """How long a frame may still come after one that left later."""
        return min(max(self._overtaking, self._overtaking_before), self.latency / 2)

    def sample(self, stamp: int, waited: int, now: float) -> int:
        """Learn from the newest frame, which left `waited` ticks after its stamp. Returns its ticks."""
        if now >= self._period_end:
            self._next_period(stamp, now)
        tick = self.tick
        expected = int((now - self.offset) / tick)
        ticks = expected + (stamp - expected + _HALF) % STAMPS - _HALF
        offset = now - (ticks + waited) * tick
        if self._newest < math.inf:
            self._mean_change += _SMOOTHING * (abs(offset - self._newest) - self._mean_change)
        self._newest = offset
        self.baseline.add(offset, now)
        if offset < self._least:
            self._least = offset
            self.offset = min(offset, self.offset)
        baseline = self.baseline
        self._hidden = max(0.0, self.offset - baseline.shortest) if baseline.standing else 0.0
        self._mean_lateness += _SMOOTHING * (offset - self.offset - self._mean_lateness)
        self._samples += 1
        self._newest_ticks, self._newest_arrival = ticks, now
        return ticks

    def sample_overtaken(self, stamp: int, now: float) -> int:
        ticks = self.ticks(stamp, now)
        behind = (self._newest_ticks + 1 - ticks) * self.tick + now - self._newest_arrival
        if self._overtaking < behind < self.latency:
            self._overtaking = behind
        return ticks

    def ticks(self, stamp: int, now: float) -> int:
        """Those of an earlier stamp. One from the future is taken as now, so that nothing waits for it."""
        present = int((now - self.offset) / self.tick) + 1
        return min(nearest(stamp, present, STAMPS), present)

    def settled(self, now: float) -> int:
        """Ticks before which every frame has come, or never will."""
        return self._newest_ticks - max(
            0, math.ceil((self._newest_arrival + self.reordering - now) / self.tick)
        )

    def is_late(self, ticks: int, now: float) -> bool:
        """Whether a standing queue has taken a frame with these ticks past its latency."""
        baseline = self.baseline
        return baseline.standing > 0 and now - baseline.shortest > (ticks + TICKS + 1) * self.tick

    def last_moment(self, ticks: int) -> float:
        """Until when a packet may be held. If a standing queue has made all late, waiting can do no harm."""
        return self.offset + ticks * self.tick + self.hold - self._hidden * (self._hidden < self.latency)

    def delay(self, ticks: int, now: float) -> int:
        """The whole milliseconds by which `now` is later than a frame with these ticks could have come."""
        delay = int(1000 * (now - self.offset + self._hidden - ticks * self.tick))
        return delay if delay > 0 else 0

    def _next_period(self, stamp: int, now: float) -> None:
        if now >= self._period_end + _STALE_PERIODS * self._period:
            known = self.offset < math.inf
            ticks = nearest(stamp, int((now - self.offset) / self.tick), STAMPS) if known else stamp
            drifted = now - self._newest_arrival > _STALE_PERIODS * self._period
            self._least = now - ticks * self.tick if drifted or not known else self._least
        elif self._samples < _PERIOD_SAMPLES:
            return
        self.offset, self._least = self._least, math.inf
        self._overtaking_before, self._overtaking = self._overtaking, 0.0
        self._period_end, self._samples = now + self._period, 0
