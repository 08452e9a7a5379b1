"""A path's shortest delay, remembered through a standing queue, but not through drift or a change of route.

A queue grows by at most a frame's time from one frame to the next. A new route comes in one step and then
stays level. So a rise counts towards the shortest delay only if it came that way.
"""

from __future__ import annotations

import math

from gr_streamfec.link.timed.wire import TICKS

# Seconds a second, by which the shortest delay may rise: five times what two poor crystals differ by; and
# about what they do, once more than a part of the latency stands above it.
_DRIFT, _DRIFT_UNDER_QUEUE, _QUEUE_PART = 0.0005, 0.0001, 1 / 8
_LEVEL = 0.01  # seconds a second. A queue that changes more slowly has a load within 1% of the capacity
_BLOCK_SECONDS, _BLOCK_SAMPLES = 0.25, 6  # the least, in which some frame should have met no passing queue


class Baseline:
    """Delays may all have one unknown offset, as they do between two clocks."""

    def __init__(self, latency: float) -> None:
        self.shortest = math.inf
        self.standing = 0.0  # what even the quickest frame of the last block took beyond that
        self._latency = latency
        self._last = self._least = self._least_before = math.inf
        self._step = self._step_before = 0.0  # the largest from one sample to the next, in a block
        self._rise = 0.0  # that came in one step, and has yet to stay level
        self._start, self._samples = math.inf, 0  # of this block

    def add(self, delay: float, now: float) -> None:
        if delay - self._last > self._step:
            self._step = delay - self._last
        if delay < self._least:
            self._least, self._start = delay, min(self._start, now)
            self.shortest = min(self.shortest, delay)
        self._last = delay
        self._samples += 1
        if now >= self._start + _BLOCK_SECONDS and self._samples >= _BLOCK_SAMPLES:
            self._end_block(now)

    def _end_block(self, now: float) -> None:
        seconds, least = now - self._start, self._least
        rise, level = least - self._least_before, 2 * self._latency / TICKS + _LEVEL * seconds
        gain = seconds * (_DRIFT_UNDER_QUEUE if self.standing > _QUEUE_PART * self._latency else _DRIFT)
        if abs(rise) <= level:
            gain, self._rise = gain + self._rise, 0.0
        elif 2 * level < rise <= 2 * max(self._step, self._step_before):
            self._rise += rise
        else:  # jitter may hide the level for a while, but a queue that grows or drains uses the rise up
            self._rise = max(0.0, self._rise + rise if rise < 0 else self._rise - rise)
        self.shortest = min(least, self.shortest + gain)
        self.standing = 0.0 if self._rise or least - self.shortest <= level else least - self.shortest
        self._least_before, self._least, self._start, self._samples = least, math.inf, now, 0
        self._step_before, self._step = self._step, 0.0
