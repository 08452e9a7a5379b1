"""Dense repair, against scattered loss: a repair covers all that is still in time, and is no wider.

Each symbol's share is paid out evenly over its latency, so repair follows the traffic and goes on after it.
"""

from __future__ import annotations

import math
from collections import deque

from gr_streamfec.link.timed.budget import Budget
from gr_streamfec.link.timed.symbols import REPAIR_HEAD, Symbol

_BATCHES = 6  # of repairs, that cover each symbol at the least


class Trickle:
    """The dense shares of one size class, turning into funds over `span` seconds."""

    def __init__(self, budget: Budget, span: float) -> None:
        self.span = span
        self.width = 0  # of its widest symbol in time
        self.cost = 0  # of a repair that wide, in a frame of its own
        self.newest: Symbol | None = None
        self.batches = deque([-1], maxlen=_BATCHES)  # the newest number at each of the last few
        self._widest: list[Symbol] = []  # those that no later one is as wide as
        self._budget = budget
        self._funds = 0.0
        self._flow = 0.0  # the shares of the symbols in time
        self._time = 0.0  # up to which they are paid

    def add(self, symbol: Symbol) -> None:
        self._funds += self._flow * (symbol.time - self._time) / self.span
        self._time = symbol.time
        self._flow += symbol.dense
        self.newest, widest = symbol, self._widest
        while widest and widest[-1].width <= symbol.width:
            widest.pop()
        widest.append(symbol)
        if widest[0].width != self.width:
            self._set_width()

    def pay(self, now: float) -> None:
        self._funds += self._flow * (now - self._time) / self.span
        self._time = now

    def expire(self, symbol: Symbol) -> None:
        """Settle the share of its oldest symbol, however much of it has been paid."""
        self._funds += symbol.dense * (1.0 - (self._time - symbol.time) / self.span)
        self._flow -= symbol.dense
        if symbol is self.newest:
            kept = max(0.0, min(self._funds, self.cost))
            self._budget.promised -= self._funds - kept
            self._funds, self.newest, self._flow = kept, None, 0.0
        if self._widest[0] is symbol:
            del self._widest[0]
            self._set_width()

    def spend(self, cost: float) -> bool:
        if self._funds < cost - 1e-3:
            return False
        self._funds -= cost
        self._budget.promised -= cost
        return True

    def spend_all(self, now: float) -> int:
        """Pay up to `now`. Returns how many repairs that buys, in frames of their own."""
        self.pay(now)
        count = int((self._funds + 1e-3) / self.cost)
        return count if count > 0 and self.spend(count * self.cost) else 0

    def due(self) -> float:
        """When the funds pay for a repair, unless symbols come or expire first."""
        if self._flow <= 0:
            return math.inf
        return self._time + (self.cost - self._funds) * self.span / self._flow

    def _set_width(self) -> None:
        self.width = self._widest[0].width if self._widest else 0
        self.cost = self._budget.repair_cost(self.width + REPAIR_HEAD)
