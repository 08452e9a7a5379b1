"""A path's capacity and queue, from how long its frames took.

The path is taken for one queue that drains at a steady rate. Bytes that were sent within some time, and had
arrived by some time after that, prove a least rate, as in BBR. A frame that waited shows a greatest one. The
estimate rises to each proof, and falls only when frames waited longer than it explains.
With no queue there may be more room, so it also climbs: slowly at first and then faster, as CUBIC's window
does. Loss alone never lowers it. A full queue shows as delay too, and other loss is in the air.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Container
from typing import NamedTuple

from gr_streamfec.link.timed.wire import TICKS

_DOUBTS = 3  # frames in a row that waited too long, after which the estimate falls
_TIMER = 0.002  # seconds of delay that a computer's own timers may add
_CLIMB = 1 / 64  # in the first round trip, while repair is short of room; then with the square of the time
_CREEP = 0.02  # in a second, otherwise
_HEADROOM = 2.0  # times the rate that was sent, beyond which no climb goes
_MOST_PATIENCE, _SAME = 8.0, 1.25  # by which climbs slow down, while they end within such a ratio
_SURPRISES = 3  # mean falls in delay, that make up the whole range of an even jitter
_FULL_LOSS, _FULL_SAMPLES = 0.02, 24  # the least loss of a full queue; and samples in a row that show it
_TIGHT_SECONDS = 30


class Frame(NamedTuple):
    end: int
    stamp: int
    left: float
    size: int  # bytes on the link
    air: float  # seconds, on a link whose rate we were told


class Stretch(NamedTuple):
    """The frames from one that a report has spoken of to the one that the newest report does."""

    frames: list[Frame]
    new: int  # how many came after the report before
    before: float  # seconds that the first waited
    queue: float  # and the last
    lost: Container[int]  # the `end` of each whose symbol is known to be lost
    loss: float  # the share that the link has lately lost
    overtaking: float  # seconds by which frames have lately passed each other, as none does in a queue


class Capacity:
    def __init__(self, latency: float) -> None:
        self.rate = math.inf  # bytes a second
        self.queue = 0.0  # seconds that the newest reported frame waited
        self.jitter = 0.0  # seconds that few frames wait longer than
        self.free = -math.inf  # when all that was sent should have left the queue
        self._found = -math.inf
        self.stepped = -math.inf  # when a report last showed much more delay at once than our frames explain
        self._resolution = _TIMER + 2 * latency / TICKS
        self._latency = latency
        self._left = self._calm = self._mean = self._surprise = self._falls = self._full = 0.0
        self._fallen, self._patience = 0.0, 1.0
        self._doubts: deque[float] = deque(maxlen=_DOUBTS)  # the rates that those frames showed

    @property
    def is_tight(self) -> bool:
        """Whether a queue that was too long for jitter has lately lowered the estimate."""
        return self._left < self._found + _TIGHT_SECONDS

    def sample(self, stretch: Stretch, turn: float, is_short: bool) -> None:
        """`turn` is the shortest round trip, and `is_short` whether more room is wanted."""
        frames, queue = stretch.frames, stretch.queue
        left, free, arrived = frames[-1].left, self._left + self.queue, 0
        seconds, rise = left - self._left, queue - self.queue
        for frame in frames[-stretch.new :]:
            free = max(free, frame.left) + frame.size / self.rate
            arrived += 0 if frame.end in stretch.lost else frame.size
        if left + queue - max(free, left + self.queue) > self._latency / 2:
            self.stepped = left + queue + turn
        if rise <= 0:  # jitter falls as often as it rises, and a queue that builds only rises
            surprise = min(-rise, abs(left + queue - free)) if self.is_tight else -rise
            self._falls = min(self._falls + 1, 16)
            self._surprise += (surprise - self._surprise) / self._falls
        self._mean += (queue - self._mean) / 16
        self._left, self.queue = left, queue
        self.jitter, noise = (
            self._mean + 2 * self._surprise,
            self._resolution + _SURPRISES * self._surprise + stretch.overtaking,
        )

        # Jitter comes back to the shortest delay every few frames. A short queue that is full never does.
        self._full = self._full + 1 if queue > max(self._resolution, self._mean / 3) else 0
        is_full = (
            self._full > _FULL_SAMPLES and stretch.loss > _FULL_LOSS and stretch.overtaking < self._resolution
        )
        lately = (arrived - max(each.size for each in frames)) / (max(0.0, seconds + rise) + noise)
        kept, proof = 1.0, (1 - stretch.loss) * max(lately, _rate(stretch, queue + noise, 1))
        if is_full:
            kept, stretch = 1 - stretch.loss, stretch._replace(lost=())
        if kept * _rate(stretch, queue - (0.0 if is_full else noise), 0) < self.rate:
            self._doubts.append(max(proof, kept * _rate(stretch, queue, 0.5)))
        else:
            self._doubts.clear()
        if len(self._doubts) == _DOUBTS or (self._doubts and queue > noise + self._latency / 2):
            rate = max(*self._doubts, 1.0)
            if (
                self._calm > 1
            ):  # a climb has ended. If that was where the last one did, the next can be slower
                self._patience = (
                    min(2 * self._patience, _MOST_PATIENCE) if rate < _SAME * self._fallen else 1.0
                )
            self.rate, self._fallen, self._calm = rate, rate, 0.0
            self._found = left if is_full or queue > noise + self._latency / 8 else self._found
        elif self.rate < math.inf:
            self.rate = max(self.rate, proof)
            if not self._doubts:
                turns = min(1.0, seconds / max(turn, self._latency / 4)) * is_short / self._patience
                growth = _CREEP * seconds + _CLIMB * turns * (2 * self._calm + turns)
                usual = sum(each.size for each in frames[1:]) / (left - frames[0].left + noise)
                self.rate = max(self.rate, min(self.rate * (1 + growth), _HEADROOM * usual))
                self._calm += turns

    def restart(self, since: list[Frame]) -> None:
        """Work out the queue afresh, from the sampled frame and those that left after it."""
        self.free = self._left + self.queue
        for frame in since:
            self.sent(frame.size, frame.left)

    def sent(self, size: int, now: float) -> None:
        self.free = (self.free if self.free > now else now) + size / self.rate


def _rate(stretch: Stretch, queue: float, hidden: float) -> float:
    """That at which the last frame would wait for `queue`. The shortest delay holds some frame's own time, so
    up to one frame is `hidden` from each run that starts on an idle link."""
    frames, left = stretch.frames, stretch.frames[-1].left
    if queue <= 0:
        return math.inf
    rate, size, unseen = 0.0, 0, hidden * max([each.size for each in frames])
    for frame in frames[:0:-1]:
        size += 0 if frame.end in stretch.lost else frame.size
        rate = max(rate, (size - unseen) / (left - frame.left + queue))
    seconds = left - frames[0].left + queue - stretch.before
    return max(rate, size / seconds) if seconds > 0 else rate if hidden else math.inf
