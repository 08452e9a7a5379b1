"""The sender's clock as a receiver sees it, with no setting and no back channel.

A frame's arrival less its stamp is the offset between the clocks plus that frame's delay. The smallest of the
recent ones stands for the path's own delay, so the estimate follows drift and a change of path. It follows
a standing queue too, which `Baseline` tells apart.

A frame that is far quicker than that is *early*. It may have come over another path, so it moves nothing
until early frames outnumber the others.
"""

from __future__ import annotations

import math

from gr_streamfec.link.timed.receive.baseline import Baseline
from gr_streamfec.link.timed.wire import STAMPS, TICKS, guard, nearest, span

# A sample counts for one to two periods. A period is long enough to hold a frame that met no queue.
_PERIOD_LATENCIES, _PERIOD_SECONDS, _PERIOD_SAMPLES = 4, 1.0, 16
_STALE_PERIODS = 16  # after which the clocks may have drifted too far to trust what is known
_SILENCE_SECONDS = 0.25  # in less, no sender gets through half of its numbers
_SMOOTHING = 1 / 32
_CHANGES = 1.5  # mean changes are half the range of an even jitter
# Parts of the latency. A frame that may have overtaken others is early by the first, and any other by a whole
# one: air time and pacing explain less. Early frames must keep their lead for the second, and by so many.
_EARLY, _LEAD_LATENCIES, _LEAD_FRAMES = 1 / 4, 1 / 2, 3
_TARDY = 2 / 3  # of the latency. While some frames take so long, others may miss it
_HALF = STAMPS // 2


class PathClock:
    """Times are the receiver's. *Ticks* are stamps that have been unwrapped."""

    def __init__(self, latency: float) -> None:
        self.latency = latency
        self.tick = latency / TICKS
        self.hold = latency - guard(latency)
        self._margin = self.hold - span(latency)
        self._leap, self._tardy = _EARLY * latency, _TARDY * latency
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
        self.early = 0  # by how many early frames lately outnumber the others
        self._early_since, self._early_ticks = math.inf, 0  # the second is the newest of any early frame
        self._last_tardy = -math.inf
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

    def sample(self, stamp: int, waited: int, now: float, overtook: bool = False) -> int:
        """Learn from the newest frame, which left `waited` ticks after its stamp. Returns its ticks.

        `overtook` says that frames which left before it may still be on their way.
        """
        if now >= self._period_end:
            self._next_period(stamp + waited, now)
        tick = self.tick
        expected = int((now - self.offset) / tick)
        ticks = expected + (stamp - expected + _HALF) % STAMPS - _HALF
        offset = now - (ticks + waited) * tick
        lateness = offset - self.offset
        if lateness < -(self._leap if overtook else self.latency) and self._doubts(ticks, now):
            return ticks
        if self.early:
            self.early -= 1
        if lateness > self._tardy:
            self._last_tardy = now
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
        if self._newest_ticks < ticks <= self._early_ticks:  # only by early frames
            return self.sample(stamp, 0, now, overtook=True)
        if now - self.offset - ticks * self.tick > self._tardy:
            self._last_tardy = now
        behind = (self._newest_ticks + 1 - ticks) * self.tick + now - self._newest_arrival
        if self._overtaking < behind < self.latency:
            self._overtaking = behind
        return ticks

    def ticks(self, stamp: int, now: float) -> int:
        """Those of an earlier stamp. One from beyond all frames is cut back, so that nothing waits for it."""
        present = int((now - self.offset) / self.tick) + 1
        return min(nearest(stamp, present, STAMPS), max(present, self._early_ticks))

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

    def give_up(self, ticks: int, spacing: int) -> float:
        """Until when a packet waits for a missing one, if packets are at least so many ticks apart.

        Where frames queue, their own time on the air hides in the offset. So the wait ends sooner: at the
        missing packet's own deadline, or else within the margin that a sender keeps.
        """
        hidden = self.offset - self.baseline.shortest
        if self._mean_lateness + hidden <= 2 * self.tick or hidden >= self.latency:
            return self.last_moment(ticks)
        sooner = min(max((spacing - 1) * self.tick, self._margin / 2), self.latency / 4)
        return self.baseline.shortest + ticks * self.tick + self.hold - sooner

    def awaited(self, due: float) -> float:
        """Until when a frame may still come, though it was due, since others overtake and are nearly late."""
        return min(max(due, self._last_tardy + 2 * self.reordering), due + self.latency)

    def is_silent(self, since: float, now: float) -> bool:
        """Whether the link has been, if it was last heard at its newest frame or at `since`."""
        return now > max(since, self._newest_arrival) + max(self.latency, _SILENCE_SECONDS)

    def delay(self, ticks: float, now: float) -> int:
        """The whole milliseconds by which `now` is later than a frame with these ticks could have come."""
        delay = int(1000 * (now - self.offset + self._hidden - ticks * self.tick))
        return delay if delay > 0 else 0

    def _doubts(self, ticks: int, now: float) -> bool:
        """Count an early frame. False once it is clear that the path has become shorter."""
        self._early_since = self._early_since if self.early else now
        self.early, self._early_ticks = self.early + 1, max(ticks, self._early_ticks)
        if self.early >= _LEAD_FRAMES and now >= self._early_since + _LEAD_LATENCIES * self.latency:
            self.early = 0
        return self.early > 0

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
