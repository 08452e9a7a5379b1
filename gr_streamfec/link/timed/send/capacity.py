"""A path's capacity and queue, from how long its frames took.

The path is taken for one queue that drains at a steady rate. Bytes that were sent within some time, and had
arrived by some time after that, prove a least rate, as in BBR. A frame that waited shows a greatest one. The
estimate rises to each proof, and falls when frames waited longer than it explains. Jitter looks like a short
queue, so it takes a long one to set it, or to take it below what was lately proved. With no queue there may
be more room, so it also climbs: slowly at first and then faster, as CUBIC's window does.

A queue that never empties hides the path's own delay from both ends. So a sender that keeps one up, by having
too many packets, now and then *rests* until it has drained, as BBR does.

Loss alone never lowers it. A full queue shows as delay too, and other loss is in the air.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Container
from typing import NamedTuple

from gr_streamfec.link.timed.wire import TICKS, TIMER

LONG_QUEUE = 1 / 4  # of the latency, beyond the jitter
_DOUBTS = 3  # frames in a row that waited too long, after which the estimate falls
_CLIMB = 1 / 64  # in the first round trip; then with the square of the time
_IDLE_CLIMB = 1 / 4  # of that pace, while nothing is short of room
_MOST_PATIENCE, _SAME = 8.0, 1.25  # by which climbs slow down, while they end within such a ratio
_MEMORY = 16  # samples, of which means are taken
_SURPRISES = 3  # mean falls in delay, that make up the whole range of an even jitter
_FULL_LOSS = 0.02, 0.1  # the least loss of a full queue that is level, and of one that is not
_FULL_SAMPLES = 24  # in a row, that show it
_REST = 1 / 16  # of the latency, for which a rest leaves the path idle
# Drops with no idle moment call for a rest after the longer of these; if a queue is feared, after the second.
_BUSY_SECONDS, _BUSY_LATENCIES = 5.0, 4
_TIGHT_SECONDS = 30  # for which a long queue or a proof is remembered


class Frame(NamedTuple):
    end: int  # with its stream's number in the top bits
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
        self.suspected = math.inf  # as short queues alone suggest; to go by if reports stop
        self.queue = 0.0  # seconds that the newest reported frame waited
        self.hidden = 0.0  # seconds more that it may have, if no reported frame has yet met an empty queue
        self.jitter = 0.0  # seconds that few frames wait longer than
        self.free = -math.inf  # when all that was sent should have left the queue
        self.stepped = -math.inf  # when a report last showed much more delay at once than our frames explain
        self.resting = -math.inf  # until when
        self._next_rest = math.inf
        self._feared = latency / 2  # seconds of hidden queue, for which the next rest allows
        self._latency, self._resolution = latency, TIMER + 2 * latency / TICKS
        self._left, self._found = 0.0, -math.inf  # when that frame left; and the last that met a long queue
        self._mean = self._surprise = 0.0  # seconds: of the queue, and of its unexplained falls
        self._falls = self._full = 0  # samples
        self._proved = 0.0
        self._doubts: deque[float] = deque(maxlen=_DOUBTS)  # the rates that those frames showed
        self._queues: deque[float] = deque(maxlen=_DOUBTS)
        self._fallen, self._calm, self._patience = 0.0, 0.0, 1.0  # where the climb began, and round trips ago

    def add_stream(self, latency: float) -> None:
        """A queue is long by the measure of the shortest latency."""
        self._latency = min(self._latency, latency)

    @property
    def is_tight(self) -> bool:
        """Whether a queue that was too long for jitter has lately lowered the estimate."""
        return self._left < self._found + _TIGHT_SECONDS

    def sample(self, stretch: Stretch, turn: float, is_short: bool) -> None:
        """`turn` is the shortest round trip, and `is_short` whether more room is wanted."""
        frames, queue = stretch.frames, stretch.queue
        seconds, rise = frames[-1].left - self._left, queue - self.queue
        noise = self._noise(stretch, turn)
        is_full = self._is_full(stretch)
        self._queues.append(queue)
        if (
            self._feared
            and self.rate == math.inf
            and len(self._queues) == _DOUBTS
            and max(self._queues) <= noise
        ):
            self._feared = 0.0
        if queue <= noise and not is_full and self.rate == self.suspected == math.inf:
            self._doubts.clear()
            return
        arrived = sum([each.size for each in frames[-stretch.new :] if each.end not in stretch.lost])
        lately = (arrived - max([each.size for each in frames])) / (max(0.0, seconds + rise) + noise)
        kept, proof = 1.0, (1 - stretch.loss) * max(lately, _rate(stretch, queue + noise, 1))
        self._proved = max(proof, self._proved * math.exp(-seconds / _TIGHT_SECONDS))
        self.suspected = max(self.suspected, proof)
        if is_full:
            kept, stretch = 1 - stretch.loss, stretch._replace(lost=())
        if kept * _rate(stretch, queue - (0.0 if is_full else noise), 0) < self.rate:
            self._doubts.append(max(proof, kept * _rate(stretch, queue, 0.5)))
        else:
            self._doubts.clear()

        long, least = LONG_QUEUE * self._latency, min(self._queues)
        if len(self._doubts) == _DOUBTS or (self._doubts and queue > noise + 2 * long):
            self._fall(
                max(*self._doubts, 1.0), is_sure=is_full or least > noise + long or queue > noise + 2 * long
            )
        elif self.rate < math.inf:
            self.rate = max(self.rate, proof)
            if not self._doubts:
                usual = sum([each.size for each in frames[1:]]) / (self._left - frames[0].left + noise)
                self._climb(seconds * (1.0 if is_short else _IDLE_CLIMB), max(turn, long), usual)

    def restart(self, since: list[Frame]) -> None:
        """Work out the queue afresh, from the sampled frame and those that left after it."""
        self.free = self._left + self.queue
        for frame in since:
            self.sent(frame.size, frame.left)

    def wait(self, now: float) -> float:
        """In the queue, for a frame that is sent now."""
        return max(0.0, self.free - now)

    def reveal(self, fall: float) -> None:
        """The shortest delay has fallen. If a rest did that, more of the queue may be hidden."""
        if self._resolution < fall < math.inf and self._left < self.resting + self._latency:
            self._next_rest, self._feared = -math.inf, min(2 * fall, self._latency)

    def overflow(self, latency: float, now: float) -> None:
        """A packet with this latency is dropped, for want of room in the path."""
        queue = self.wait(now) + self.hidden
        busy = max(_BUSY_LATENCIES * latency, 0.0 if self._feared else _BUSY_SECONDS)
        self._next_rest = min(self._next_rest, now + busy)
        if now > self._next_rest and queue < latency:
            self.resting = now + queue + max(_REST * latency, self._feared)
            self._next_rest, self._feared = math.inf, 0.0

    def sent(self, size: int, now: float) -> None:
        if (
            self._next_rest < math.inf
            and now > max(self.resting, self.free + self.hidden) + _REST * self._latency
        ):
            self._next_rest, self._feared = math.inf, 0.0
        self.free = (self.free if self.free > now else now) + size / self.rate

    def _noise(self, stretch: Stretch, turn: float) -> float:
        """Take in the newest delay. Returns the seconds of it that may be jitter."""
        left, queue, last = stretch.frames[-1].left, stretch.queue, self._left + self.queue
        expected = last
        for frame in stretch.frames[-stretch.new if self.rate < math.inf else -1 :]:
            expected = max(expected, frame.left) + frame.size / self.rate
        if left + queue - max(expected, left + self.queue) > self._latency / 2:
            self.stepped = left + queue + turn
        if (fall := self.queue - queue) >= 0:  # jitter falls as often as it rises; a growing queue only rises
            surprise = min(fall, abs(left + queue - expected)) if self.is_tight else fall
            self._falls = min(self._falls + 1, _MEMORY)
            self._surprise += (surprise - self._surprise) / self._falls
        self._mean += (queue - self._mean) / _MEMORY
        self._left, self.queue, self.jitter = left, queue, self._mean + 2 * self._surprise
        return self._resolution + _SURPRISES * self._surprise + stretch.overtaking

    def _is_full(self, stretch: Stretch) -> bool:
        """Whether frames are lost from a queue that is too short to make them late. Jitter comes back to the
        shortest delay every few frames, and such a queue never does. It hardly moves, or it loses many."""
        self._full = self._full + 1 if stretch.queue > max(self._resolution, self._mean / 3) else 0
        is_level = 2 * _SURPRISES * self._surprise < self._mean
        is_lossy = stretch.loss > _FULL_LOSS[not is_level]
        return self._full > _FULL_SAMPLES and is_lossy and stretch.overtaking < self._resolution

    def _fall(self, rate: float, is_sure: bool) -> None:
        if is_sure:
            self._found, self._proved = self._left, min(rate, self._proved)
        elif not self.is_tight:
            self.suspected = max(rate, self._proved)
            return
        rate = max(rate, self._proved)
        if self._calm > 1:  # a climb has ended. If that was where the last one did, the next can be slower
            self._patience = min(2 * self._patience, _MOST_PATIENCE) if rate < _SAME * self._fallen else 1.0
        self.rate, self._fallen, self._calm = rate, rate, 0.0

    def _climb(self, seconds: float, turn: float, usual: float) -> None:
        """Never so far above the `usual` rate that a long queue builds before it is heard of."""
        turns = min(1.0, seconds / turn) / self._patience
        growth, ceiling = _CLIMB * turns * (2 * self._calm + turns), 1 + 2 * LONG_QUEUE * self._latency / turn
        self.rate = max(self.rate, min(self.rate * (1 + growth), min(ceiling, 2.0) * usual))
        self._calm += turns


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
