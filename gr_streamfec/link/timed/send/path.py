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
_BURSTY = 0.2  # by which a loss is likelier after a loss, on a link with fades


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
    def __init__(self, latency: float) -> None:
        self.capacity = Capacity(latency)
        self.listening = False  # whether reports come
        self.logging = True  # whether frames are to be told to `sent`: while they do, and at the start
        self._lost: set[int] = set()
        self._latency, self._tick = latency, latency / TICKS
        self._log: list[Frame] = []
        self._samples: deque[tuple[int, float]] = deque()  # places in the log, and what those frames waited
        self._shortest = math.inf  # round trip
        self._overtaking = 0.0
        self._newest = (-1, -1)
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

    def wait(self, now: float) -> float:
        """In the path's queue, for a frame that is sent now."""
        return max(0.0, self.capacity.free - now)

    def sent(self, end: int, stamp: int, size: int, air: float, now: float) -> None:
        self.capacity.sent(size, now)
        if self.logging:
            self._log.append(Frame(end, stamp, now, size, air))
            self.logging = self.listening or len(self._log) < _FIRST_LOGGED
        if len(self._log) > _MOST_LOGGED:
            del self._log[: _MOST_LOGGED // 2]
            self._samples.clear()

    def wait_for_answer(self, silence: float) -> None:
        """Give up on the back channel if polls have had no answer for so long. The capacity is kept."""
        if silence > self._round_trip + max(_PATIENCE_SECONDS, _PATIENCE_LATENCIES * self._latency):
            self._round_trip, self.listening, self.logging = math.inf, False, False
            self._samples.clear()
            self.capacity.jitter = self.capacity.queue = 0.0

    def hear(
        self, report: Report, end: int, stamp: int, stamp_time: float, is_short: bool, now: float
    ) -> Heard | None:
        """`end` and `stamp` are the report's, unwrapped. None if it is no newer than the last."""
        if (end, stamp) <= self._newest:
            return None
        wanted = [range(max(0, end - back - length), end - back) for back, length in reversed(report.wanted)]
        if runs := [len(each) for each in wanted if each.start >= self._newest[0]]:
            self._runs.extend(runs)
            self._learned = None
        if not (self.listening or self.logging):
            self._log = []
        self.logging = True
        oldest = self._log[0].end - 1 if self._log else end
        self._lost.update(n + 1 for each in wanted for n in range(max(oldest, each.start), each.stop))
        self._newest, self._loss, self.listening = (end, stamp), report.loss, True
        self._is_bursty = report.loss_after_loss > report.loss + _BURSTY
        log, settled = self._log, stamp_time
        at = bisect_left(log, (end, stamp))
        if at == len(log) or log[at].end != end or (log[at].stamp != stamp and at and log[at - 1].end == end):
            at -= 1
        if at >= 0:
            overtaking = max(0, log[at].stamp - stamp) * self._tick  # for which the receiver leaves time
            settled, self._overtaking = log[at].left - overtaking, max(overtaking, 0.95 * self._overtaking)
            self._measure(at, report.jitter, is_short, now)
        if self._round_trip == math.inf:
            self._round_trip, self._spread = now - settled, 0.0
        error = now - settled - self._round_trip  # as in TCP
        self._round_trip, self._spread = (
            self._round_trip + error / 8,
            self._spread + (abs(error) - self._spread) / 8,
        )
        return Heard(end, settled, wanted)

    def _measure(self, at: int, jitter: int, is_short: bool, now: float) -> None:
        """The receiver's `jitter` bounds the queue on the way there, so no other delay is taken for one."""
        log, samples, capacity = self._log, self._samples, self.capacity
        delay, bound = (
            now - log[at].left - log[at].air,
            (jitter + 1) * self._tick if jitter < 255 else math.inf,
        )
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
            self._lost = {each for each in self._lost if each >= log[0].end}
            self._samples = deque((place - first, waited) for place, waited in samples)
