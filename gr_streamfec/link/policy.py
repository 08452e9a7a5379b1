"""Which code to send, given what has been learnt and what the budget allows.

The budget is an account, in slots' worth of the parity allowance. It starts empty and is not overdrawn by
more than one change of code costs, so the rate holds from the first slot on. What a clean spell saves can be
spent in a bad one, up to `SAVINGS`.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from gr_streamfec.link.learner import SITUATIONS, Floats, Learner

SAVINGS = 50_000  # slots
_SILENCE = 1000  # slots without a report, after which the back channel counts as gone
_REVIEW = 256  # slots between reviews of the plan
_SPEND_STEADY = 4000  # slots over which savings are spent, on a link without spells
_SPEND = 20_000  # and on one with them
_CUSHION = 0.3  # the share of the allowance to put by while there are no savings
_PRICES = np.geomspace(1e-6, 4, 96)  # in packets saved per packet of parity


class Policy:
    def __init__(self, learner: Learner, allowance: float, deadline: int) -> None:
        self._learner = learner
        self._allowance = allowance
        self._deadline = deadline
        self._reviewed = -_REVIEW
        self._plan: NDArray[np.intp] | None = None  # by situation, if the link has spells
        self._worth: Floats = np.zeros((SITUATIONS, 0))
        self._missed = learner.missed()

    def choose(self, slot: int, current: int, costs: Floats, savings: float) -> int:
        """`costs` has each code's parity per payload byte, or infinity if it may not be used."""
        learner, allowance = self._learner, self._allowance
        situation = learner.situation(slot)
        if slot - self._reviewed >= _REVIEW:
            self._review(slot, costs, savings)
        reserve = 4 * self._deadline * (1 + 1 / allowance) if allowance else 0
        if learner.heard < 0 or slot - learner.heard > _SILENCE:
            return self._best(costs <= allowance * (1 if savings > -reserve / 4 else 0.8), current)
        if learner.quiet:
            return 0
        if self._plan is None:
            allowed = costs <= allowance * (1 + (savings - reserve / 4) / _SPEND_STEADY)
            allowed[current] |= savings > reserve / 4 and costs[current] < np.inf
            return self._best(allowed, current)
        worth = np.where(
            costs <= (np.inf if savings > reserve else allowance * 0.8), self._worth[situation], -np.inf
        )
        best = int(np.argmax(worth))
        return current if worth[current] >= worth[best] * 0.9 and best else best

    def _best(self, allowed: NDArray[np.bool_], current: int) -> int:
        missed = np.where(allowed, self._missed, np.inf)
        best = int(np.argmin(missed))
        return current if missed[current] <= missed[best] * 1.03 < np.inf else best

    def _review(self, slot: int, costs: Floats, savings: float) -> None:
        """Find the lowest price of parity at which the best codes for all situations fit the budget."""
        learner = self._learner
        self._reviewed, self._missed, self._plan = slot, learner.missed(), None
        if not learner.predictable:
            return
        residual = learner.residual()
        worth = (residual[:, :1] - residual) - _PRICES[:, None, None] * costs
        plans = worth.argmax(axis=2)
        spending = costs[plans] @ learner.shares()
        price = int(np.argmax(spending <= self._allowance * (1 - _CUSHION + savings / _SPEND)))
        self._plan, self._worth = plans[price], worth[price]
