"""The search over periodic codes on whole packets: which packets each parity covers, and when it is sent.

Many starts climb by small changes. After each round the worse half is dropped, and the best is also
tried at twice its period, where its two halves can grow apart.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from random import Random

from gr_streamfec.analysis.constraints import SHORT_PERIOD, Constraints
from gr_streamfec.analysis.loss_sample import Floats, LossSample
from gr_streamfec.codes.code import Code, sparse
from gr_streamfec.codes.periodic import Layout, sliding

_STARTS = 16
ROUNDS = 4
_OVERHEAD, _PER_TAP = 250_000, 2000  # nanoseconds to make a code from a layout
_BREACH = 1e12  # the score of one failed pattern of the promise
_TOLERANCE = 0.004  # how much worse a step may be, in the first round


@dataclass
class _Climber:
    layout: Layout
    code: Code
    missed: Floats
    score: float


class Search:
    def __init__(self, sample: LossSample, constraints: Constraints, seed: int) -> None:
        self._sample, self._constraints = sample, constraints
        self._deadline = constraints.deadline
        self._random = Random(seed)
        self._tried: set[Layout] = set()

    def run(
        self, rate: Fraction, starts: list[Layout], budget: float, tick: Callable[[], None]
    ) -> list[Code]:
        """The best of each round's survivors, found in `budget` nanoseconds of work. `tick` is called
        once for each round."""
        pairs = self._constraints.shapes(rate)
        if not pairs:
            return []
        share = budget / (ROUNDS + 1)
        climbers = [climber for layout in starts if (climber := self._try(layout))]
        for _ in self._spending(share):
            parities, period = pairs[int(len(pairs) * self._random.random() ** 2.5)]
            if climber := self._try(self._random_layout(parities, period)):
                climbers.append(climber)
        climbers = self._best(climbers, _STARTS)
        for number in range(ROUNDS if climbers else 0):
            tick()
            tolerance = _TOLERANCE * (1 - number / (ROUNDS - 1))
            climbers = [self._climb(each, share / len(climbers), tolerance) for each in climbers]
            climbers = self._best(climbers, max(3, len(climbers) // 2))
            period, rows = climbers[0].layout
            if number < ROUNDS - 1 and 2 * period <= SHORT_PERIOD:
                twice = Layout(2 * period, rows + tuple((phase + period, lags) for phase, lags in rows))
                climbers += filter(None, [self._try(twice)])
        return [each.code for each in climbers]

    def _spending(self, budget: float) -> Iterator[None]:
        until = self._sample.spent + budget
        while self._sample.spent < until:
            self._sample.spent += _OVERHEAD / 10
            yield

    @staticmethod
    def _best(climbers: list[_Climber], count: int) -> list[_Climber]:
        """The best, but no period may take more than a third of the places while another waits."""
        climbers, seen = sorted(climbers, key=lambda each: each.score), dict[int, int]()
        crowded = []
        for each in climbers:
            seen[each.layout.period] = seen.get(each.layout.period, 0) + 1
            crowded.append(seen[each.layout.period] > math.ceil(count / 3))
        return [each for _, each in sorted(zip(crowded, climbers, strict=True), key=lambda pair: pair[0])][
            :count
        ]

    def _try(self, layout: Layout, rival: _Climber | None = None) -> _Climber | None:
        layout = Layout(layout.period, tuple(sorted(layout.rows)))
        if layout in self._tried or not layout.rows:
            return None
        self._tried.add(layout)
        self._sample.spent += _OVERHEAD
        if not (code := self._constraints.realise(layout, "searched")):
            return None
        broken, cost = self._constraints.breaches(code)
        self._sample.spent += cost + _PER_TAP * len(sparse(code).table)
        if rival and broken * _BREACH > rival.score:
            return None
        missed = self._sample.missed(code, rival.missed if rival and rival.score < _BREACH else None)
        return (
            None if missed is None else _Climber(layout, code, missed, float(missed.sum()) + broken * _BREACH)
        )

    def _climb(self, best: _Climber, budget: float, tolerance: float) -> _Climber:
        here = best
        for _ in self._spending(budget):
            layout = self._changed(here.layout)
            while self._random.random() < 0.3:
                layout = self._changed(layout)
            step = self._try(layout, here)
            if step and step.score <= here.score * (1 + tolerance * self._random.expovariate(1)):
                here = step
                best = min(best, here, key=lambda each: each.score)
        return best

    def _random_layout(self, parities: int, period: int) -> Layout:
        """Parities spread evenly, each over a few packets: far apart, or scattered at some density."""
        random, T = self._random, self._deadline
        count = min(T, max(1, round(period / parities * random.choice((0.5, 1, 1, 1, 1.5, 2, 2, 3, 4)))))
        step = random.randint(1, max(1, (T - 1) // max(1, count - 1)))
        shared = tuple(range(T, 0, -step))[:count] if random.random() < 0.5 else None
        rows = [
            (phase, tuple(sorted(shared or {T, *random.sample(range(1, T + 1), count - 1)})))
            for phase, _ in sliding(T, parities, period).rows
        ]
        return Layout(period, tuple(rows))

    def _changed(self, layout: Layout) -> Layout:
        random, T = self._random, self._deadline
        rows = list(layout.rows)
        phase, old = rows.pop(random.randrange(len(rows)))
        lags, move = set(old), random.random()
        if move < 0.25:
            lags.add(random.randint(1, T))
        elif move < 0.45:
            lags.remove(random.choice(old))
        elif move < 0.75:  # cover a neighbour, or the packet of the same phase a period away
            lags.remove(lag := random.choice(old))
            lags.add(lag + random.choice((1, 1, 2, layout.period, layout.period)) * random.choice((-1, 1)))
        elif move < 0.82:
            lags = {lag + random.choice((-1, 1)) * (random.random() < 0.5) for lag in old}
        elif move < 0.91:  # send the same parity a slot sooner or later
            shift = random.choice((-1, 1))
            phase, lags = (phase + shift) % layout.period, {lag + shift for lag in old}
        elif move < 0.96:
            phase = random.randrange(layout.period)
        else:
            lags = set(random.choice(layout.rows)[1])
        kept = tuple(sorted(lag for lag in lags if 1 <= lag <= T))
        return Layout(layout.period, (*rows, (phase, kept or old)))
