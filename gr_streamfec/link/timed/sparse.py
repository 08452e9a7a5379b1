"""Sparse repair, against bursts: few symbols to a repair, spread out in time, sent at the oldest's deadline.

This is the papers' diagonal code, laid out in time. A repair over n symbols, its *teeth*, spaced evenly
through the latency, costs each 1/n of a repair, and recovers any burst of 1/n of the latency. n is the least
that their shares pay for.
"""

from __future__ import annotations

import math
from bisect import bisect_left

from gr_streamfec.link.timed.budget import Budget
from gr_streamfec.link.timed.symbols import REPAIR_HEAD, Symbol, number_of, time_of

_MOST_TEETH = 16
_LEAST_STEP = 0.05  # seconds. Most fades would take two closer teeth, so some symbols had better go without
_UNEVEN = 1.5  # how much larger than a head's share its partners' may well be
_REACH = 0.3  # of the step between teeth, by which one may miss its place. Closer teeth share their bursts
POOLED = 96  # symbols in one cover
_SLACK_REPAIRS = 2  # that unused shares may add up to, before they become savings


class Comb:
    """The symbols of one size class that no sparse repair has covered yet, oldest first."""

    def __init__(self, budget: Budget) -> None:
        self.waiting: list[Symbol] = []
        self._budget = budget
        self._most_shares = math.inf  # as the head's, beyond which no partners are looked for
        self._slack = 0.0  # shares that their own repairs did not use

    def reopen(self, symbol: Symbol) -> None:
        """Have a symbol that is known to be lost wait for its deadline again."""
        at = bisect_left(self.waiting, symbol.number, key=number_of)
        if at == len(self.waiting) or self.waiting[at] is not symbol:
            self.waiting.insert(at, symbol)

    def remove_arrived(self, end: int) -> None:
        count = bisect_left(self.waiting, end, key=number_of)
        self._budget.promised -= sum([each.sparse for each in self.waiting[:count] if each.arrived])
        self.waiting[:count] = [each for each in self.waiting[:count] if not each.arrived]

    def repair(self, now: float, riding: bool, allowance: float) -> list[int]:
        """The cover for the oldest symbol, if it can be afforded. It may take `allowance` of the savings."""
        waiting, budget = self.waiting, self._budget
        head = waiting.pop(0)
        cost = head.width + REPAIR_HEAD if riding else budget.repair_cost(head.width + REPAIR_HEAD)
        extra = cost if head.lost else allowance and allowance * max(0.0, budget.savings)
        shares, head.sparse = head.sparse, 0.0
        short = cost - self._slack - extra
        places: list[int] = []
        if 0.0 < shares < short < shares * self._most_shares:
            most = max(2, int(min((now - head.time) / _LEAST_STEP, _MOST_TEETH) + 0.5))
            teeth = min(math.ceil(short / shares - 1e-9), max(2, int(cost / shares + 0.5)), most)
            self._most_shares = _UNEVEN * most
            places = self._partners(head, teeth, now) if teeth > 1 else places
        own = shares
        for at in places:
            shares += waiting[at].sparse
        cover = []
        if shares < short - 0.01 * cost:  # it goes without, and its share helps the next
            shares, slack = own, self._slack + own
        else:
            slack = self._slack + shares - cost
            slack = 0.0 if extra and slack < 0 else slack
            for at in reversed(places):
                member = waiting.pop(at)
                member.sparse = 0.0
                cover.append(member.number)
            cover.append(head.number)
        budget.promised -= shares
        self._slack = slack if slack < _SLACK_REPAIRS * cost else _SLACK_REPAIRS * cost
        return cover

    def _partners(self, head: Symbol, teeth: int, now: float) -> list[int]:
        """The places in `waiting` of those nearest to even steps from the head to now, where any is near."""
        waiting, step = self.waiting, (now - head.time) / teeth
        places: list[int] = []
        for tooth in range(1, teeth):
            target, start = head.time + tooth * step, places[-1] + 1 if places else 0
            at = bisect_left(waiting, target, start, key=time_of)
            miss = waiting[at].time - target if at < len(waiting) else math.inf
            if at > start and target - waiting[at - 1].time < miss:
                at, miss = at - 1, target - waiting[at - 1].time
            if miss <= _REACH * step:
                places.append(at)
        return places


def pooled(numbers: list[int], count: int) -> list[list[int]]:
    """So many covers over these symbols, of which any stands in for any other. Too many are dealt out."""
    numbers, pools = sorted(numbers, reverse=True), -(-len(numbers) // POOLED)
    return [numbers[index % pools :: pools] for index in range(count)] if numbers else []
