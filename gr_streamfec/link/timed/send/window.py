"""The symbols that a timed sender has sent and that are still in time, and the traffic that they make up."""

from __future__ import annotations

import math
from bisect import bisect_left, bisect_right
from operator import mul
from typing import NamedTuple

from gr_streamfec import kernel
from gr_streamfec.kernel.records import POOL_SPAN
from gr_streamfec.link.timed.wire import BLOCK_EXTRA

_LANE_RATIO = 3  # of a lane's widest symbol to its narrowest. A repair is as wide as the widest it covers
_BUNCH = 1 / 64  # of the span. Packets that follow each other so closely are a bunch, as a picture's are
_NEARLY_ALL = 0.9
_MEMORY_SPANS, _MEMORY_SYMBOLS = 8, 64  # traffic is averaged over whichever takes longer
_MOST_SYMBOLS, _MOST_BYTES = POOL_SPAN // 2, 32 << 20  # half of what a receiver holds


class Traffic(NamedTuple):
    """Of one lane. All but `rate` are means for a symbol."""

    rate: float  # symbols a second
    bare: float  # bytes that it would take on the link with no FEC
    cost: float  # bytes that its own frame takes on the link
    width: float  # of a repair
    bunched: float  # the share that follow another closely
    uneven: float  # the most symbols by which it has lately run ahead of its rate

    @property
    def in_bunches(self) -> bool:
        return self.bunched > 0.5 and self.uneven > 1 / (1.001 - self.bunched) / 2


class Load(NamedTuple):
    """Of all lanes."""

    rate: float = 0.0  # symbols a second
    bare: float = 0.0  # bytes a second
    cost: float = 0.0
    narrowest: float = 0.0  # repair
    widest: float = 0.0
    shortest: float = 0.0  # bytes on the link, of a symbol's own frame
    in_bunches: bool = False  # whether nearly all of it comes so, as video does


class Lane:
    """Symbols of about one width, which are protected together."""

    def __init__(self, width: int) -> None:
        self.numbers: list[int] = []
        self.gone = 0  # how many have left `numbers`
        self.narrowest = self.widest = width
        self.sums = [0.0] * 5  # as `Traffic`, but from the count, and fading with age
        self.count = self.bunched = self.width = 0  # since they were last summed
        self.bare = self.cost = 0.0
        self.gap = 0.0  # seconds: a little under the mean one
        self.expected = -math.inf  # when the next symbol would come, if none came sooner than that
        self.early = 0.0  # the most seconds by which one has come before it was expected
        self.uneven = 0.0  # the same in symbols, and fading with age


class Window:
    """The lists have an item for each number from `first` up to `end`."""

    def __init__(self, run: int, span: float) -> None:
        self.pool = kernel.Pool(run, 0)
        self.first = self.end = 0
        self.times: list[float] = []  # when its packet was given to us
        self.left: list[float] = []  # when its frame left
        self.lanes: list[Lane] = []
        self.widths: list[int] = []
        self.reported = 0  # the `end` of the newest report
        self.missing: dict[int, None] = {}  # the numbers that it lacks, oldest first
        self.traffic: dict[Lane, Traffic] = {}
        self.load = Load()
        self.ends_bunch = False  # whether the newest symbol seems to, as a picture's short last packet does
        self._span, self._bunch = span, _BUNCH * span
        self._all: list[Lane] = []
        self._last, self._width, self._lane = -math.inf, 0, Lane(0)  # of the newest symbol
        self._measured, self._seconds, self._symbols = math.inf, 0.0, 0.0

    @property
    def most(self) -> int:
        """The symbols that may be in time at once."""
        return min(_MOST_SYMBOLS, _MOST_BYTES // max((lane.widest for lane in self._all), default=1))

    def add(
        self, data: bytes, stamp: int, kind: int, time: float, now: float, bare: float, cost: float
    ) -> Lane:
        number, width, lane = self.end, len(data) + BLOCK_EXTRA, self._lane
        bunched = time - self._last <= self._bunch
        self.ends_bunch = bunched and width < self._width
        if width != self._width:
            # A picture's short last packet stays with its picture, which is of use only whole.
            if not (bunched and width < self._width == lane.width):
                lane = self._lane = self._lane_for(width)
            self._width = width
        if width > lane.width:
            lane.width = width
        self.pool.store(data, stamp, number, kind)
        self.end, self._last = number + 1, time
        self.times.append(time)
        self.left.append(now)
        self.lanes.append(lane)
        self.widths.append(width)
        lane.numbers.append(number)
        lane.count += 1
        lane.bunched += bunched
        lane.bare += bare
        lane.cost += cost
        if (early := lane.expected - time) > lane.early:
            lane.early = early
        lane.expected = (lane.expected if early > 0 else time) + lane.gap
        return lane

    def expire(self, until: float, below: int = 0) -> None:
        """Let go of the symbols from up to that time, and of those below that number."""
        count = max(bisect_right(self.times, until), below - self.first)
        if count > 0:
            del self.times[:count], self.left[:count], self.lanes[:count], self.widths[:count]
            self.first += count
            self.pool.trim(self.first)
            for lane in self._all:
                count = bisect_left(lane.numbers, self.first)
                del lane.numbers[:count]
                lane.gone += count

    def vouch(self, end: int, wanted: list[range]) -> None:
        """All below `end` have arrived but the `wanted`, so no repair need cover them."""
        start = max(self.first, min(self.missing, default=self.reported))
        self.reported, self.missing = end, {}
        for each in *wanted, range(end, end):
            if each.start > start:
                self.pool.drop(start, each.start)
            start = max(start, each.stop)
            self.missing.update(dict.fromkeys(range(max(each.start, self.first), each.stop)))

    def no_wider(self, width: float) -> list[int]:
        """The numbers that a repair of this width can cover."""
        return [number for number, each in enumerate(self.widths, self.first) if each <= width]

    def unsure(self, start: int, end: int) -> list[int]:
        """The numbers in that range that may not have arrived."""
        start = max(start, self.first)
        return [
            *(each for each in self.missing if start <= each < end),
            *range(max(start, self.reported), end),
        ]

    def oldest_unsure(self, start: int) -> int:
        start = start if start > self.first else self.first
        for each in self.missing:
            if each >= start:
                return each
        return start if start > self.reported else self.reported

    def time_of(self, number: int) -> float:
        """Of the oldest symbol from this number on, if there is one."""
        return self.times[max(0, number - self.first)] if self.times and number < self.end else math.inf

    def newest_unsure(self) -> float:
        """Its time."""
        number = self.end - 1 if self.reported < self.end else max(self.missing, default=-1)
        return self.times[number - self.first] if number >= self.first else -math.inf

    def measure(self) -> None:
        """Bring `traffic` up to the newest symbol. On steady traffic it is exact from the second."""
        count = sum(lane.count for lane in self._all)
        if not count:
            return
        seconds, self._measured = min(self._last - self._measured, count * self._span), self._last
        kept = math.exp(-min(max(0.0, seconds) / (_MEMORY_SPANS * self._span), count / _MEMORY_SYMBOLS))
        if seconds >= 0:
            self._seconds, self._symbols = self._seconds * kept + seconds, self._symbols * kept + count
        for lane in self._all:
            new = lane.count, lane.bare, lane.cost, lane.width * lane.count, lane.bunched
            lane.sums = [old * kept + each for old, each in zip(lane.sums, new, strict=True)]
            ahead = lane.early / lane.gap if lane.gap else 0.0
            lane.uneven = max(ahead, lane.uneven * math.exp(-lane.count / _MEMORY_SYMBOLS))
            lane.count = lane.bunched = lane.width = 0
            lane.bare = lane.cost = lane.early = 0.0
        symbols = sum(lane.sums[0] for lane in self._all)
        rate = self._symbols / self._seconds if self._seconds else symbols / self._span
        self.traffic = {}
        for lane in self._all:
            if (total := lane.sums[0]) > 1e-6:
                own, (bare, cost, width, bunched) = rate * total / symbols, lane.sums[1:]
                means = bare / total, cost / total, width / total, bunched / total
                self.traffic[lane] = Traffic(own, *means, lane.uneven)
                lane.gap = 0.99 / own if self._seconds else 0.0
                lane.expected = min(lane.expected, self._last + lane.gap)
        rates, bares, costs, widths, *_ = zip(*self.traffic.values(), strict=True)
        bare, cost = sum(map(mul, rates, bares)), sum(map(mul, rates, costs))
        in_bunches = any(each.in_bunches and each.rate > _NEARLY_ALL * rate for each in self.traffic.values())
        self.load = Load(rate, bare, cost, min(widths), max(widths), min(costs), in_bunches)

    def _lane_for(self, width: int) -> Lane:
        for lane in self._all:
            if lane.widest <= _LANE_RATIO * width <= _LANE_RATIO**2 * lane.narrowest:
                lane.narrowest, lane.widest = min(lane.narrowest, width), max(lane.widest, width)
                return lane
        self._all.append(Lane(width))
        return self._all[-1]
