"""What reports say of the path: its round trip, its queue and capacity, and how it loses frames."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections import Counter, deque
from typing import NamedTuple

from gr_streamfec.link.timed.fades import fade_and_scatter
from gr_streamfec.link.timed.reports import Report
from gr_streamfec.link.timed.send.capacity import Capacity, Frame, Stretch
from gr_streamfec.link.timed.wire import TICKS

_RUNS, _FEWEST_RUNS = 128, 8  # of lost symbols, from which fades and scatter are learned
_FIRST_LOGGED, _MOST_LOGGED = 512, 1 << 15  # frames: before any report; and in all
_STRETCH = 4  # reports over which the capacity is measured, or a latency if that is longer
_PATIENCE_SECONDS, _PATIENCE_LATENCIES = 3.0, 10  # with no answer for the longer, the back channel is gone
_END_BITS = 48
_BURSTY = 0.2  # by which a loss is likelier after a loss, on a link with fades

_new = tuple.__new__  # makes a named tuple in half the time


class Estimate(NamedTuple):
    """Times are in seconds."""

    round_trip: float = math.inf
    slow_trip: float = math.inf  # that few round trips are longer than
    jitter: float = 0.0
    queue: float = 0.0
    capacity: float = math.inf  # bytes a second
    suspected: float = math.inf
    is_tight: bool = False  # whether a long queue has lately shown that
    loss: float = 0.0
    fade: int | None = None  # symbols
    scatter: float | None = None


class Heard(NamedTuple):
    """A report in the sender's own numbers and time."""

    end: int
    settled: float  # a frame that left before this has come, or is lost
    wanted: list[range]  # oldest first


class Path:
    """All streams tell it of their frames and reports. It learns of loss from one, the `lead`."""

    def __init__(self, latency: float) -> None:
        self.lead = 0
        self.is_crowded = False  # whether the streams together want more room
        self.heard = -math.inf  # when a report last came
        self.capacity = Capacity(latency)
        self.listening = False  # whether reports come
        self.logging = True  # whether frames are to be told to `sent`: while they do, and at the start
        self._lost: set[int] = set()
        self._latency, self._ticks = latency, [latency / TICKS]  # the second has each stream's
        self._log: list[Frame] = []
        self._samples: deque[tuple[int, float]] = deque()  # places in the log, and what those frames waited
        self._shortest = math.inf  # round trip
        self._overtaking = 0.0
        self._newest = [(-1, -1)]  # each stream's report
        self._round_trip, self._spread = math.inf, 0.0
        self._loss, self._is_bursty = 0.0, False
        self._runs: deque[int] = deque(maxlen=_RUNS)
        self._learned: tuple[int | None, float | None] | None = None

    @property
    def estimate(self) -> Estimate:
        if self._learned is None:
            enough = len(self._runs) >= _FEWEST_RUNS
            self._learned = fade_and_scatter(Counter(self._runs), self._loss) if enough else (None, None)
        now, learned = self.capacity, self._learned if self._is_bursty or not self._runs else (0, self._loss)
        return Estimate(
            self._round_trip,
            self._round_trip + 2 * self._spread,
            now.jitter,
            now.queue,
            now.rate,
            now.suspected,
            now.is_tight,
            self._loss,
            *learned,
        )

    def add_stream(self, latency: float) -> int:
        self.capacity.add_stream(latency)
        self._ticks.append(latency / TICKS)
        self._newest.append((-1, -1))
        return len(self._ticks) - 1

    def follow(self, stream: int) -> None:
        """Make this stream the lead. Fades are counted in its symbols."""
        if stream != self.lead:
            self.lead, self._learned = stream, None
            self._runs.clear()

    def sent(self, stream: int, end: int, stamp: int, size: int, air: float, now: float) -> None:
        self.capacity.sent(size, now)
        if self.logging:
            self._log.append(_new(Frame, (stream << _END_BITS | end, stamp, now, size, air)))
            self.logging = self.listening or len(self._log) < _FIRST_LOGGED
        if len(self._log) > _MOST_LOGGED:
            del self._log[: _MOST_LOGGED // 2]
            self._samples.clear()

    def wait_for_answer(self, silence: float) -> None:
        """Give up on the back channel if polls have had no answer for so long. The capacity is kept."""
        if silence > self._round_trip + max(_PATIENCE_SECONDS, _PATIENCE_LATENCIES * self._latency):
            self._round_trip, self.listening, self.logging = math.inf, False, False
            self._samples.clear()
            self.capacity.jitter = self.capacity.queue = self.capacity.hidden = 0.0

    def hear(
        self, stream: int, report: Report, end: int, stamp: int, stamp_time: float, is_short: bool, now: float
    ) -> Heard | None:
        """`end` and `stamp` are the report's, unwrapped. None if it is no newer than the last."""
        if (end, stamp) <= self._newest[stream]:
            return None
        wanted = [range(max(0, end - back - length), end - back) for back, length in reversed(report.wanted)]
        if stream == self.lead:
            self._learn(report, [len(each) for each in wanted if each.start >= self._newest[stream][0]])
            # A receiver counts losses only up to its first open gap, so at first it says that there are none.
            self._loss = self._loss or sum(map(len, wanted)) / (end + 1)
        if not (self.listening or self.logging):
            self._log = []
        self._newest[stream], self.heard, self.listening, self.logging = (end, stamp), now, True, True
        log, settled, base, tick = self._log, stamp_time, stream << _END_BITS, self._ticks[stream]
        own = log if len(self._ticks) == 1 else [each for each in log if each.end >> _END_BITS == stream]
        oldest = own[0].end - base - 1 if own else end
        for each in wanted:
            self._lost.update(range(base + max(oldest, each.start) + 1, base + each.stop + 1))
        if (at := _reported(own, base + end, stamp)) >= 0:
            overtaking = max(0, own[at].stamp - stamp) * tick  # for which the receiver leaves time
            settled, self._overtaking = own[at].left - overtaking, max(overtaking, 0.95 * self._overtaking)
            bound = (report.jitter + 1) * tick if report.jitter < 255 else math.inf
            self._measure(at if own is log else log.index(own[at]), bound, is_short or self.is_crowded, now)
            hidden, more = self.capacity.hidden, max(0.0, report.jitter * tick - self.capacity.queue)
            if more > hidden or bound < math.inf:
                self.capacity.hidden = min(more, hidden + (more - hidden) / 16)
        if self._round_trip == math.inf:
            self._round_trip, self._spread = now - settled, 0.0
        error = now - settled - self._round_trip  # as in TCP
        self._round_trip, self._spread = (
            self._round_trip + error / 8,
            self._spread + (abs(error) - self._spread) / 8,
        )
        return Heard(end, settled, wanted)

    def _learn(self, report: Report, runs: list[int]) -> None:
        self._loss, self._is_bursty = report.loss, report.loss_after_loss > report.loss + _BURSTY
        if runs:
            self._runs.extend(runs)
            self._learned = None

    def _measure(self, at: int, bound: float, is_short: bool, now: float) -> None:
        """The receiver's jitter is a `bound` on the queue on the way there. No other delay is one."""
        log, samples, capacity = self._log, self._samples, self.capacity
        if samples and at < samples[-1][0]:  # another stream has told of a later frame
            return
        delay = now - log[at].left - log[at].air
        capacity.reveal(self._shortest - delay)
        self._shortest = min(delay, self._shortest + max(0.0, delay - bound - self._shortest) / 16)
        queue = min(delay - self._shortest, bound)
        if samples and at > samples[-1][0]:
            stretch = Stretch(
                log[: at + 1],
                at - samples[-1][0],
                samples[0][1],
                queue,
                self._lost,
                self._loss,
                self._overtaking,
            )
            capacity.sample(stretch, self._shortest, is_short)
            capacity.restart(log[at + 1 :] if capacity.rate < math.inf else [])
        samples.append((at, queue))
        while len(samples) > _STRETCH and log[samples[1][0]].left < log[at].left - self._latency:
            samples.popleft()
        if first := samples[0][0]:
            del log[:first]
            if self._lost:
                self._lost &= {each.end for each in log}
            self._samples = deque([(place - first, waited) for place, waited in samples])


def _reported(frames: list[Frame], end: int, stamp: int) -> int:
    """The place of the newest of a stream's frames that a report speaks of, or -1."""
    at = bisect_left(frames, (end, stamp))
    if at == len(frames) or frames[at].end != end:
        return at - 1
    return at - 1 if frames[at].stamp != stamp and at and frames[at - 1].end == end else at
