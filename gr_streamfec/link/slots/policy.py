"""Which code to send, given what has been learnt and what the budget allows.

The budget is an account, in slots' worth of the parity allowance. It starts empty and is never overdrawn by
more than a change of code costs, so the rate holds from the first slot on. What a clean spell saves can be
spent in a bad one.

Where losses come in spells, parity has a price, and each situation gets the code that saves most beyond it.
Elsewhere, changing codes only wastes parity, so the sender keeps to the best code that it can afford.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from gr_streamfec.link.slots.learner import Floats, Learner

SAVINGS = 100_000  # the most that the account holds
_SILENCE = 1000  # slots without a report, after which the back channel counts as gone
_REVIEW, _LESSONS = 256, 8  # the price is reviewed after this many slots, or this many losses
_SPEND_STEADY, _SPEND = 4000, 60_000  # slots over which savings are spent, without and with spells
_ENDURE = 300  # slots for which the savings must be able to pay for a code
_DWELL = 40  # slots in which a change must repay its overlap
_ADVANTAGE = 0.8  # following the spells must promise to lose less than this share of a fixed code's loss
_PRICES = np.geomspace(1e-6, 4, 96)  # in packets saved per packet of parity
_THRIFT = 0.05  # the least price while the account is empty; a hundredth of it when full


class Policy:
    def __init__(self, learner: Learner, allowance: float, deadline: int) -> None:
        self._learner = learner
        self._allowance = allowance
        self._deadline = deadline
        self._reserve = deadline * (1 + 1 / allowance) if allowance else 0  # pays for a change
        self._review_slot = self._review_lessons = 0
        self._missed = learner.missed()
        self._saved: Floats | None = None  # per slot, by situation and code; only if the link has spells
        self._price = 0.0

    def choose(self, slot: int, current: int, costs: Floats, savings: float) -> int:
        """`costs` has each code's parity per payload byte, or infinity if it may not be used."""
        learner, allowance = self._learner, self._allowance
        situation = learner.situation(slot)
        if slot >= self._review_slot or learner.lessons >= self._review_lessons:
            self._review(slot, costs, savings)
        if learner.heard < 0 or slot - learner.heard > _SILENCE:
            return self._steady(costs <= allowance * (1 if savings > -self._reserve else 0.8), current)
        if learner.quiet:
            return 0
        spare = savings - self._reserve
        if self._saved is None:
            allowed = costs <= allowance * max(0, 1 + spare / _SPEND_STEADY)
            allowed[current] |= spare > 0 and costs[current] < np.inf
            return self._steady(allowed, current)
        allowed = costs <= allowance * max(0, 1 + spare / _ENDURE)
        allowed[current] |= costs[current] <= allowance * (1 + 2 * spare / _ENDURE)
        worth = np.where(allowed, self._saved[situation] - self._price * costs, -np.inf)
        best = int(np.argmax(worth))
        overlap = self._deadline * min(costs[current], costs[best])
        return best if (worth[best] - worth[current]) * _DWELL > self._price * overlap else current

    def _steady(self, allowed: NDArray[np.bool_], current: int) -> int:
        missed = np.where(allowed, self._missed, np.inf)
        best = int(np.argmin(missed))
        return current if missed[current] <= missed[best] * 1.03 else best

    def _review(self, slot: int, costs: Floats, savings: float) -> None:
        learner = self._learner
        self._review_slot, self._review_lessons = slot + _REVIEW, learner.lessons + _LESSONS
        self._missed, self._saved = learner.missed(), None
        if not learner.predictable:
            return
        residual, shares = learner.residual(), learner.shares()
        plans = (residual + _PRICES[:, None, None] * costs).argmin(axis=2)  # by price and situation
        spending = costs[plans] @ shares

        def lowest_price(share_of_allowance: float) -> int:
            fits = spending <= share_of_allowance * self._allowance
            return int(np.argmax(fits)) if fits.any() else -1

        following = shares @ residual[np.arange(len(shares)), plans[lowest_price(1)]]
        if following < _ADVANTAGE * (shares @ residual)[costs <= self._allowance * 1.05].min():
            self._saved = residual[:, :1] - residual
            self._price = max(
                _PRICES[lowest_price(0.9 + savings / _SPEND)], _THRIFT * 0.01 ** (savings / SAVINGS)
            )
