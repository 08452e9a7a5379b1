"""Which repairs a timed sender makes, and when. None of this is part of the format.

Each packet's earnings are shared between a sparse layer and a dense one, as the `Plan` says. Symbols of very
different sizes are protected apart. Savings go back into the shares, unless they are kept for resending.
"""

from __future__ import annotations

import math
from bisect import bisect_left
from collections import defaultdict, deque
from functools import partial
from typing import NamedTuple

from gr_streamfec import kernel
from gr_streamfec.kernel.records import POOL_SPAN
from gr_streamfec.link.timed.budget import Budget
from gr_streamfec.link.timed.bunches import Bunches
from gr_streamfec.link.timed.dense import Trickle
from gr_streamfec.link.timed.rhythm import Rhythm
from gr_streamfec.link.timed.sparse import Comb, pooled
from gr_streamfec.link.timed.symbols import REPAIR_HEAD, Symbol, time_of

_EVENING = 0.15  # how far a share moves towards the mean one, since a short packet is worth a long one
_SAVINGS_GAIN = 0.3  # the part of the savings that goes back into the shares in one latency
_DENSE_COVER = 96
_WIDER = 1.4  # a dense repair also covers symbols this much wider than its class's own
# Parts of the span. Sparse repairs that are due so soon go out together, to spare the timer; or they ride in
# a packet's frame, if the next packet would be too late. Dense ones go in batches, and wait for a deadline.
_BATCH, _RIDE_EARLY, _DENSE_SPACING, _DENSE_WAIT = 1 / 32, 0.4, 1 / 16, 0.35
# What a frame of its own must cost, as a part of a repair's width, for the repair to ride instead. One that
# rides may leave early, and is lost with its packet, which hurts a dense one more.
_SPARSE_RIDES, _DENSE_RIDES = 0.08, 0.32
_WINDOW_SYMBOLS, _WINDOW_BYTES = POOL_SPAN // 2, 32 << 20  # beyond these, the oldest symbols are due early


class Plan(NamedTuple):
    sparse: float  # the most of each share that goes to the sparse layer
    bunches: bool = False  # whether that layer keeps bunches whole
    resending: bool = False  # whether reports come in time, so that it is left only with what they miss
    pooled: bool = False  # whether its repairs of one moment all cover the same symbols
    allowance: float = 0.0  # the part of the savings that one sparse repair may take


class Schedule:
    """`span` is how long after its packet a repair is due at the latest. Covers are numbers, newest first."""

    def __init__(self, pool: kernel.Pool, budget: Budget, rhythm: Rhythm, span: float) -> None:
        self.window: deque[Symbol] = deque()  # the symbols that are in time, with no number left out
        self.plan = Plan(0.0)
        self.span = span
        self.riding_until = -math.inf  # after which no symbol is in time whose repair might ride
        self._widest_rider = int(budget.repair_cost(0) / _SPARSE_RIDES)
        self._widest_dense_rider = int(budget.repair_cost(0) / _DENSE_RIDES)
        self._life = (span + rhythm.latency) / 2  # a late timer may use half the margin
        self._pool, self._budget, self._rhythm = pool, budget, rhythm
        self._combs = defaultdict[int, Comb](partial(Comb, budget))  # by size class
        self._trickles = defaultdict[int, Trickle](partial(Trickle, budget, span))
        self._bunches = Bunches(budget)
        self._bytes = 0
        self._mean_share = 0.0
        self._width, self._cost = 0, 0.0  # of the last symbol, and of a repair for it
        self._next_dense = -math.inf
        self._lane = 0
        self._last_moment = math.inf  # by which all is to be sent, when the stream is finishing

    def add(self, symbol: Symbol, earned: float, most: float) -> None:
        """Give a new symbol its share, from what it `earned`, but no more than `most`.

        This runs for every packet, so it keeps to floats, and compares where `min` would read better.
        """
        budget, others, width = self._budget, len(self.window), symbol.width
        sparse, bunches, resending, _, _ = self.plan
        if width != self._width:
            self._width, self._cost = width, float(budget.repair_cost(width + REPAIR_HEAD))
        share, cost = earned, self._cost
        if (surprise := earned - self._mean_share) != 0.0:
            self._mean_share += surprise / (256.0 if symbol.number > 255 else symbol.number + 1)
            if others and earned < 2.0 * cost:
                share += _EVENING * (self._mean_share - earned)
                share = share if share < 2.0 * cost else 2.0 * cost
        if resending:
            most = most if most < cost else cost
        else:
            bonus = _SAVINGS_GAIN * (budget.credit - budget.promised) / (others + 8)
            share += share if bonus > share else bonus if bonus > -0.5 * share else -0.5 * share
        share = 0.0 if share < 0.0 else most if share > most else share
        budget.promised += share
        self.window.append(symbol)
        self._bytes += width
        self._last_moment = math.inf
        if width <= self._widest_rider:
            self.riding_until = symbol.time + self._life
        if resending:
            symbol.sparse = share
            self._combs[symbol.size_class].waiting.append(symbol)
            return
        if sparse and share:
            wanted = share * sparse if others > 1 and self.window[0].time < symbol.time else share
            symbol.sparse = wanted if wanted < cost else cost
            if bunches:
                self._bunches.add(symbol, self._rhythm.in_bunch)
            else:
                self._combs[symbol.size_class].waiting.append(symbol)
        if share > symbol.sparse:
            symbol.dense = share - symbol.sparse
            self._trickles[symbol.size_class].add(symbol)

    def riders(self, now: float, room: int) -> list[list[int]]:
        """Covers whose repairs fit in `room` bytes of a packet's frame, and had better go with it."""
        covers = []
        self.advance(now)
        until = now - self.span + min(self._rhythm.gap, _RIDE_EARLY * self.span)
        room -= REPAIR_HEAD + 2
        for comb in self._combs.values():
            waiting = comb.waiting
            while waiting and waiting[0].time <= until and waiting[0].width <= min(room, self._widest_rider):
                room -= waiting[0].width + REPAIR_HEAD
                if cover := comb.repair(now, True, self.plan.allowance):
                    covers.append(cover)
        for trickle in self._trickles.values():
            if 0 < trickle.width <= self._widest_dense_rider and trickle.width <= room:
                trickle.pay(now)
                if trickle.spend(trickle.width + REPAIR_HEAD):
                    room -= trickle.width + REPAIR_HEAD
                    covers += self._dense_covers(trickle, 1)
        return covers

    def repairs(self, now: float) -> list[list[int]]:
        """The covers that are due."""
        window = self.window
        until = usual = now - self.span * (1 - _BATCH)
        if now >= self._last_moment:
            until = math.inf
        elif len(window) > _WINDOW_SYMBOLS or self._bytes > _WINDOW_BYTES:
            until = max(until, window[len(window) // 16].time)
        bunches = self._bunches.waiting
        covers = self._bunches.repairs(until, now) if bunches and bunches[0][0].time <= until else []
        for comb in self._combs.values():
            first = len(covers)
            while comb.waiting and comb.waiting[0].time <= until:
                if cover := comb.repair(now, False, self.plan.allowance):
                    covers.append(cover)
            if self.plan.pooled:
                covers[first:] = pooled(
                    [number for cover in covers[first:] for number in cover], len(covers) - first
                )
        for trickle in self._trickles.values():
            if not (newest := trickle.newest):
                continue
            paid_until = newest.time + trickle.span if newest.time <= until else now  # in full, if all is due
            if count := trickle.spend_all(paid_until):
                self._next_dense = now + _DENSE_SPACING * self.span
                covers += self._dense_covers(trickle, count)
                trickle.batches.append(window[-1].number)
        if until > usual and window:
            self._pool.trim(window[0].number)  # those let go now stay in the pool, for these covers
            self._let_go(until)
        return covers

    def advance(self, now: float) -> None:
        """Let go of the symbols for which a repair sent now would be late."""
        if self.window and self.window[0].time <= now - self._life:
            self._pool.trim(self._let_go(now - self._life))

    def hurry(self, last_moment: float) -> None:
        self._last_moment = last_moment

    def next_due(self) -> float:
        window, due = self.window, math.inf
        for comb in self._combs.values():
            if comb.waiting and comb.waiting[0].time < due:
                due = comb.waiting[0].time
        if self._bunches.waiting and self._bunches.waiting[0][0].time < due:
            due = self._bunches.waiting[0][0].time
        due += self.span
        for trickle in self._trickles.values():
            if trickle.newest and self._next_dense < due and (ready := trickle.due()) < due:
                ready = ready if ready > self._next_dense else self._next_dense
                if ready <= trickle.newest.time + self.span + 1e-9:
                    due = min(due, self._next_deadline(ready))
        if len(window) > _WINDOW_SYMBOLS or self._bytes > _WINDOW_BYTES:
            return window[-1].time
        return self._last_moment if self._last_moment < due and window else due

    def reopen(self, symbol: Symbol) -> None:
        self._combs[symbol.size_class].reopen(symbol)

    def remove_arrived(self, end: int) -> None:
        for comb in self._combs.values():
            comb.remove_arrived(end)

    def _let_go(self, until: float) -> int:
        """Returns the first number that is left."""
        window, end = self.window, self.window[0].number
        while window and window[0].time <= until:
            symbol = window.popleft()
            end += 1
            self._bytes -= symbol.width
            if symbol.dense:
                self._trickles[symbol.size_class].expire(symbol)
        return end

    def _next_deadline(self, ready: float) -> float:
        """A dense repair that waits for the next symbol's deadline covers that one still, and newer ones."""
        window, span = self.window, self.span
        if self._rhythm.gap < _DENSE_SPACING * span:
            return ready
        at = bisect_left(window, ready - span, key=time_of)
        deadline = window[at].time + span if at < len(window) else ready
        return deadline if deadline - ready <= _DENSE_WAIT * span else ready

    def _dense_covers(self, trickle: Trickle, count: int) -> list[list[int]]:
        """With too many in time for one cover, they are dealt out into lanes, each with its own repairs.

        Against scattered loss alone, a cover need only reach back over a few batches.
        """
        window, gather, widest = self.window, self._pool.gather, int(_WIDER * trickle.width)
        oldest, newest = window[0].number, window[-1].number
        reach = len(window) if self.plan.sparse else min(len(window), newest - trickle.batches[0])
        if reach <= _DENSE_COVER:
            return [gather(newest, oldest, 1, widest, _DENSE_COVER)] * count
        lanes = 1 << ((reach - 1) // _DENSE_COVER).bit_length()
        starts = [newest - (newest - self._lane - index) % lanes for index in range(min(count, lanes))]
        covers = [gather(start, oldest, lanes, widest, _DENSE_COVER) for start in starts]
        self._lane += count
        return [covers[index % lanes] for index in range(count)]
