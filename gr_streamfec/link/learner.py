"""What the sender learns about its link from the reports.

A situation is what the sender knew when it sent a slot: how long ago the last loss was, and how dense
losses had been. Every code of the ladder is replayed, without payloads, over the losses that really happened.
So for each situation it knows what each code would have saved, and never has to try a bad one.
"""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from gr_streamfec.codes.code import Code, new_solver

Floats = NDArray[np.float64]

_AGES = 9  # classes of time since the last loss, doubling from 16 slots
_DENSITIES = (0.6, 2, 6, 18)  # bounds of the classes of recent loss events
_DENSITY_SPAN = 300  # slots
_MEMORY = 60_000  # slots over which experience fades
_BATCH = 128  # slots
_QUIET = 500  # the fewest slots without a loss that count as a clean link
SITUATIONS = _AGES * (len(_DENSITIES) + 1)


class Learner:
    def __init__(self, codes: Sequence[Code]) -> None:
        self._solvers = [new_solver(code) for code in codes]
        self._deadline = codes[0].deadline
        # A guess at the share of losses that each code misses, for when there is little to go on.
        overheads = np.array([float(1 / code.rate - 1) for code in codes])
        coverage = np.array([1.0 if "sliding" in code.name else 0.8 for code in codes])
        self._guess = np.exp(-coverage * overheads * math.sqrt(3 * self._deadline))
        self.heard = -1  # the newest slot that a report has covered
        self._last_loss = -1
        self._density = 0.0  # as of the last loss
        self._since: list[int] = []  # from slot _since[i] on, the situation was _situations[i]
        self._situations: list[int] = []
        self._pending: dict[int, int] = {}  # lost slots not yet judged, and whether each began a burst
        self._saved_by: dict[int, list[int]] = {}
        self._replayed = self._judged = 0
        self._slots: Floats = np.zeros(SITUATIONS)
        self._events: Floats = np.zeros(SITUATIONS)
        self._lost: Floats = np.zeros(SITUATIONS)
        self._missed: Floats = np.zeros((SITUATIONS, len(codes)))

    def situation(self, slot: int) -> int:
        """The situation now, which is remembered until the reports say how it turned out."""
        age = slot - self._last_loss
        density = bisect_right(_DENSITIES, self._density * math.exp(-age / _DENSITY_SPAN))
        situation = density * _AGES + min(_AGES - 1, (age // 16).bit_length())
        if self._situations[-1:] != [situation]:
            self._since.append(slot)
            self._situations.append(situation)
        return situation

    def hear(self, head: int, lost: int, span: int) -> bool:
        """Take in a report on the `span` slots up to `head`. Bit i of `lost` stands for slot head - i.

        Returns whether it tells of a new loss.
        """
        if head - span > self.heard:  # nothing is known of the slots between: learn nothing from them
            self._learn(self.heard + 1)
            self._judged = head - span + 1
            self._pending.clear()
            self._saved_by.clear()
        lost &= (1 << min(span, head - self.heard)) - 1
        news = bool(lost)
        while lost:
            slot = head - (lost.bit_length() - 1)
            lost ^= 1 << head - slot
            self._pending[slot] = begins = slot > self._last_loss + 1
            self._density = self._density * math.exp((self._last_loss - slot) / _DENSITY_SPAN) + begins
            self._last_loss = slot
        self.heard = head
        if head - self._replayed >= _BATCH:
            self._learn(head + 1)
        return news

    @property
    def quiet(self) -> bool:
        """Whether the link has been clean for far longer than is usual for it."""
        usual = self._slots.sum() / self._events.sum() if self._events.sum() >= 0.5 else 0
        return bool(self.heard - self._last_loss > max(_QUIET, 12 * usual))

    @property
    def predictable(self) -> bool:
        """Whether bursts begin more often in some situations than chance explains (a chi-squared test)."""
        expected = self._slots * self._events.sum() / max(1.0, self._slots.sum())
        enough = expected > 0
        chi_squared = ((self._events - expected)[enough] ** 2 / (expected[enough] + 2)).sum()
        freedom = (expected / (expected + 2)).sum()
        return bool(chi_squared > freedom + 6 * math.sqrt(2 * freedom) + 6)

    def shares(self) -> Floats:
        """The share of time spent in each situation."""
        shares: Floats = self._slots / max(1.0, self._slots.sum())
        return shares

    def missed(self) -> Floats:
        """By code, the share of all losses that it would have missed."""
        missed: Floats = (self._missed.sum(axis=0) + 10 * self._guess) / (self._lost.sum() + 10)
        return missed

    def residual(self) -> Floats:
        """By situation and code, the loss per slot to expect. Rare situations lean on the average."""
        average = (self._lost.sum() + 1) / (self._slots.sum() + 1)
        rate = (self._lost + 200 * average) / (self._slots + 200)
        residual: Floats = rate[:, None] * (self._missed + 200 * self.missed()) / (self._lost[:, None] + 200)
        return residual

    def _learn(self, end: int) -> None:
        """Replay the codes up to slot `end`, and judge the losses whose deadline has passed by then."""
        if self._pending:
            lost = np.array(
                [slot for slot in self._pending if slot >= self._replayed], dtype=np.int64
            ).tobytes()
            for rung, solver in enumerate(self._solvers):
                solved = memoryview(solver.replay(lost, end)).cast("q")
                for slot, delay in zip(solved[::2], solved[1::2], strict=True):
                    if delay <= self._deadline and slot in self._pending:
                        self._saved_by.setdefault(slot, []).append(rung)
        self._replayed = end
        until = max(self._judged, end - self._deadline)
        for table in self._slots, self._events, self._lost, self._missed:
            table *= math.exp((self._judged - until) / _MEMORY)
        for slot in [slot for slot in self._pending if slot < until]:
            situation = self._situations[max(0, bisect_right(self._since, slot) - 1)]
            self._events[situation] += self._pending.pop(slot)
            self._lost[situation] += 1
            self._missed[situation] += 1
            self._missed[situation, self._saved_by.pop(slot, [])] -= 1
        for start, stop, situation in zip(
            self._since, [*self._since[1:], until], self._situations, strict=True
        ):
            self._slots[situation] += max(0, min(stop, until) - max(start, self._judged))
        self._judged = until
        done = max(0, bisect_right(self._since, until) - 1)
        del self._since[:done], self._situations[:done]
