"""What the sender learns about its link from the reports.

A situation is what the sender knew when it sent a slot: how long ago the last loss was, and how crowded
losses had been. Every code of the ladder is replayed, without payloads, over the losses that really happened.
So for each situation it knows what each code would have saved, and never has to try a bad one.
"""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from gr_streamfec.codes.code import Code, new_solver, sparse

Floats = NDArray[np.float64]

_AGES = 9  # classes of time since the last loss, doubling from 16 slots
_CROWDING = (0.5, 2, 8, 32)  # bounds of the classes of recent losses
_CROWDED = 2
_CROWDING_SPAN = 100  # slots over which that count fades
_NEAR, _ALONE = 4, 0.1  # a loss further than this from the last counts for only this much
_SITUATIONS = _AGES * (len(_CROWDING) + 1)
_MEMORY = 60_000  # slots over which experience fades
_BATCH, _CROWDED_BATCH = 256, 32  # slots between replays
_LEAN_SLOTS, _LEAN_LOSSES = 200, 20  # how much evidence outweighs a guess
_QUIET, _QUIET_GAPS = 500, 12  # a link is clean after this many slots, and this many of its usual gaps


class Learner:
    def __init__(self, codes: Sequence[Code]) -> None:
        self._solvers = [new_solver(code) for code in codes]
        self._deadline = T = codes[0].deadline
        # Until there is evidence, a guess at the share of losses that each code misses: dense parity is
        # better against scattered losses, and sparse parity against crowded ones.
        overhead = np.array([float(1 / code.rate - 1) for code in codes])
        dense = np.array(
            [len(sparse(code).table) == sum(sparse(code).rows) * T * code.symbols for code in codes]
        )
        self._scattered_guess = np.exp(-np.where(dense, 1, 0.8) * overhead * math.sqrt(3 * T))
        self._crowded_guess = 1 / (1 + overhead * np.where(dense, 0.5, 2))

        self.heard = -1  # the newest slot that a report has covered
        self.lessons = 0  # losses learnt from
        self._last_loss = -2
        self._crowding = 0.0  # as of the last loss
        self._since: list[int] = []  # from slot _since[i] on, the situation was _situations[i]
        self._situations: list[int] = []
        self._pending: dict[int, bool] = {}  # lost slots not yet judged, and whether each began a burst
        self._saved_by: dict[int, list[int]] = {}
        self._replayed = self._judged = 0
        self._slots: Floats = np.zeros(_SITUATIONS)
        self._bursts: Floats = np.zeros(_SITUATIONS)
        self._lost: Floats = np.zeros(_SITUATIONS)
        self._missed: Floats = np.zeros((_SITUATIONS, len(codes)))
        self._quiet_after = float(_QUIET)

    def situation(self, slot: int) -> int:
        """The situation now, which is remembered until the reports say how it turned out."""
        age = slot - self._last_loss
        situation = bisect_right(_CROWDING, self._crowding_at(slot)) * _AGES
        situation += min(_AGES - 1, (age // 16).bit_length())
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
            self._pending[slot] = slot > self._last_loss + 1
            self._crowding = self._crowding_at(slot) + (1 if slot - self._last_loss <= _NEAR else _ALONE)
            self._last_loss = slot
        self.heard = head
        if head - self._replayed >= (
            _CROWDED_BATCH if self._pending and self._crowding > _CROWDED else _BATCH
        ):
            self._learn(head + 1)
        return news

    @property
    def quiet(self) -> bool:
        """Whether the link has been clean for far longer than is usual for it."""
        return self.heard - self._last_loss > self._quiet_after

    @property
    def predictable(self) -> bool:
        """Whether bursts begin more often in some situations than chance explains (a chi-squared test)."""
        expected = self.shares() * self._bursts.sum()
        chi_squared = ((self._bursts - expected) ** 2 / (expected + 2)).sum()
        freedom = (expected / (expected + 2)).sum()
        return bool(chi_squared > freedom + 6 * math.sqrt(2 * freedom) + 6)

    def shares(self) -> Floats:
        """The share of time spent in each situation."""
        shares: Floats = self._slots / max(1.0, self._slots.sum())
        return shares

    def missed(self) -> Floats:
        """By code, the share of all losses that it would have missed."""
        missed: Floats = (self._missed.sum(axis=0) + 10 * self._scattered_guess) / (self._lost.sum() + 10)
        return missed

    def residual(self) -> Floats:
        """By situation and code, the loss per slot to expect. Where little is known, crowded losses go on."""
        slots, lost = self._slots.reshape(-1, _AGES, 1), self._lost.reshape(-1, _AGES, 1)
        crowding = np.array([0, *_CROWDING]).reshape(-1, 1, 1)
        rate_guess = (lost.sum() + 1) / (slots.sum() + 1) + crowding / _CROWDING_SPAN
        missed_guess = np.where(crowding >= _CROWDED, self._crowded_guess, self.missed())
        missed = _leaning(self._missed.reshape(len(slots), _AGES, -1), lost, missed_guess, _LEAN_LOSSES)
        residual: Floats = _leaning(lost, slots, rate_guess, _LEAN_SLOTS) * missed
        return residual.reshape(_SITUATIONS, -1)

    def _crowding_at(self, slot: int) -> float:
        return self._crowding * math.exp((self._last_loss - slot) / _CROWDING_SPAN)

    def _learn(self, end: int) -> None:
        """Replay the codes up to slot `end`, and judge the losses whose deadline has passed by then."""
        if self._pending:
            self._replay(end)
        self._replayed = end
        until = max(self._judged, end - self._deadline)
        for table in self._slots, self._bursts, self._lost, self._missed:
            table *= math.exp((self._judged - until) / _MEMORY)
        for slot in [slot for slot in self._pending if slot < until]:
            situation = self._situations[max(0, bisect_right(self._since, slot) - 1)]
            self.lessons += 1
            self._bursts[situation] += self._pending.pop(slot)
            self._lost[situation] += 1
            self._missed[situation] += 1
            self._missed[situation, self._saved_by.pop(slot, [])] -= 1
        for start, stop, situation in zip(
            self._since, [*self._since[1:], until], self._situations, strict=False
        ):
            self._slots[situation] += max(0, min(stop, until) - max(start, self._judged))
        self._judged = until
        done = max(0, bisect_right(self._since, until) - 1)
        del self._since[:done], self._situations[:done]
        bursts = self._bursts.sum()
        self._quiet_after = max(_QUIET, _QUIET_GAPS * self._slots.sum() / bursts if bursts >= 0.5 else 0)

    def _replay(self, end: int) -> None:
        lost = np.array([slot for slot in self._pending if slot >= self._replayed], dtype=np.int64).tobytes()
        for rung, solver in enumerate(self._solvers):
            solved = memoryview(solver.replay(lost, end)).cast("q")
            for slot, delay in zip(solved[::2], solved[1::2], strict=True):
                if delay <= self._deadline and slot in self._pending:
                    self._saved_by.setdefault(slot, []).append(rung)


def _leaning(counts: Floats, totals: Floats, guess: Floats, weight: float) -> Floats:
    """counts / totals by [crowding, age], drawn towards the ratio over all ages, and that towards `guess`."""
    over_ages = (counts.sum(1, keepdims=True) + weight * guess) / (totals.sum(1, keepdims=True) + weight)
    ratio: Floats = (counts + weight * over_ages) / (totals + weight)
    return ratio
