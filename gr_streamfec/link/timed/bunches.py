"""Sparse repair for bunches that are of use only whole, such as a picture's packets.

It is a comb whose teeth are bunches. A group's repairs all cover the same symbols, so any of them stands in
for any lost symbol, and there are enough to restore its largest bunch. A group that cannot afford that many
gets just a few, against stray losses, and leaves the rest to later groups.
"""

from __future__ import annotations

import math

from gr_streamfec.link.timed.budget import Budget
from gr_streamfec.link.timed.sparse import POOLED, pooled
from gr_streamfec.link.timed.symbols import REPAIR_HEAD, Symbol, number_of

_MOST_TEETH, _CANDIDATES = 8, 64
_REACH = 0.6  # of the step between teeth, by which one may miss its place
_LARGE = 2.5  # mean bunches. One so large, such as a keyframe, is a group by itself
_STRAY_REPAIRS = 0.4  # times the square root of a group's symbols
# In repairs for a mean bunch: the most that groups can leave to later ones; what must be left after restoring
# a large bunch, which costs as much as several small ones; and what must be left to add a spare repair.
_MOST_SLACK, _SLACK_FOR_LARGE, _SLACK_FOR_SPARE = 8, 6.4, 4


class Bunches:
    def __init__(self, budget: Budget) -> None:
        self.waiting: list[list[Symbol]] = []  # oldest first
        self._budget = budget
        self._slack = 0.0
        self._mean = 0.0  # symbols in a bunch

    def add(self, symbol: Symbol, joins: bool) -> None:
        if joins and self.waiting and self.waiting[-1][-1].number == symbol.number - 1:
            self.waiting[-1].append(symbol)
        else:
            self.waiting.append([symbol])

    def repairs(self, until: float, now: float) -> list[list[int]]:
        """The covers for the bunches from up to `until`."""
        covers = []
        while self.waiting and self.waiting[0][0].time <= until:
            group = self._take_group(now)
            shares = sum(map(_shares, group))
            self._budget.promised -= shares
            group = [[each for each in bunch if not each.arrived] for bunch in group]
            if any(group):
                covers += self._covers(group, self._slack + shares)
        return covers

    def _take_group(self, now: float) -> list[list[Symbol]]:
        """The oldest bunch, and as few others as will pay for restoring one, at even steps up to now."""
        head = self.waiting.pop(0)
        self._mean += (len(head) - self._mean) / 16 if self._mean else len(head)
        large = _LARGE * self._mean
        if len(head) > large:
            return [head]
        teeth = min(_MOST_TEETH, max(1, int(self._cost(head) * len(head) / max(_shares(head), 1) + 0.5)))
        group, step = [head], (now - head[0].time) / teeth
        for tooth in range(1, teeth):
            target = head[0].time + tooth * step
            misses = [
                (abs(bunch[0].time - target), at)
                for at, bunch in enumerate(self.waiting[:_CANDIDATES])
                if len(bunch) <= large
            ]
            if misses and min(misses)[0] <= _REACH * step:
                group.append(self.waiting.pop(min(misses)[1]))
        return group

    def _covers(self, group: list[list[Symbol]], funds: float) -> list[list[int]]:
        """A bunch's short last packets need only narrow repairs."""
        symbols = [each for bunch in group for each in bunch]
        widest, cost = max([each.width for each in symbols]), self._cost(symbols)
        need, unit = max(map(len, group)), self._mean * cost
        wide = max([[each.width for each in bunch].count(widest) for bunch in group])
        short = [each for bunch in group if len(bunch) > wide for each in bunch if each.width < widest]
        narrow = need - wide
        pools = -(-len(symbols) // POOLED)
        left = funds - wide * cost - (narrow and narrow * self._cost(short))
        if left < (_SLACK_FOR_LARGE * unit if need > _LARGE * self._mean else 0):
            wide, narrow = min(int(funds // cost), math.ceil(_STRAY_REPAIRS * math.sqrt(len(symbols)))), 0
            left = funds - wide * cost
        elif left >= max(_SLACK_FOR_SPARE * unit, pools * cost):
            wide, left = wide + pools, left - pools * cost
        self._slack = min(left, _MOST_SLACK * unit)
        return pooled(list(map(number_of, symbols)), wide) + pooled(list(map(number_of, short)), narrow)

    def _cost(self, symbols: list[Symbol]) -> int:
        return self._budget.repair_cost(max([each.width for each in symbols]) + REPAIR_HEAD)


def _shares(bunch: list[Symbol]) -> float:
    return sum([each.sparse for each in bunch])
