"""Repair ahead of time: each lane's part of the funds, laid out as `layout.py` chooses."""

from __future__ import annotations

import math
from bisect import bisect_left, bisect_right
from operator import itemgetter

from gr_streamfec.link.timed.send import layout
from gr_streamfec.link.timed.send.layout import Layout, Shape
from gr_streamfec.link.timed.send.policy import Cover, Terms
from gr_streamfec.link.timed.send.window import Lane, Traffic, Window
from gr_streamfec.link.timed.wire import REPAIR_HEAD

_GOLDEN = (math.sqrt(5) - 1) / 2  # its multiples fall more evenly than any other number's
_when = itemgetter(0)


class _Layers:
    """One lane's symbols, as the late layer and the early one."""

    def __init__(self, lane: Lane) -> None:
        self.lane = lane
        self.shape, self.layout = Shape(0.0, 0.0), Layout()
        self.width = self.cost = 0.0  # of a repair
        self.late_rate = self.other_rate = 0.0  # repairs for each symbol: of the late layer, and sliding
        self.late_owed = self.other_owed = self.teeth_owed = self.place = 0.0
        self.early: list[int] = []  # a comb takes out those that it has covered
        self.early_gone = self.late_turn = self.other_turn = 0


class Ahead:
    def __init__(self, window: Window, terms: Terms) -> None:
        self.due = math.inf
        self._window, self._terms = window, terms
        self._layers: dict[Lane, _Layers] = {}
        self._owed: list[tuple[float, int, bool, float, _Layers]] = []  # when, for whom, if late, its cost
        self._promised = self._spare_place = 0.0

    @property
    def promised(self) -> float:
        """The bytes that its repairs for the symbols so far will cost."""
        parts = [each.cost * (each.late_owed + each.other_owed) for each in self._layers.values()]
        return self._promised + sum(parts)

    @property
    def lanes(self) -> list[tuple[Traffic, Shape, Layout]]:
        """Those in use, the busiest first."""
        traffic = self._window.traffic
        used = [(traffic[at], each.shape, each.layout) for at, each in self._layers.items() if at in traffic]
        return sorted(used, key=lambda each: -each[0].rate)

    @property
    def is_rhythmic(self) -> bool:
        return any(each.layout.name == "layers" and each.shape.uneven < 1 for each in self._layers.values())

    @property
    def next_width(self) -> float:
        return self._owed[0][4].width if self._owed else 0.0

    def plan(self, terms: Terms) -> None:
        """A short packet is worth a long one, and costs less to protect. So a lane's repairs for each symbol
        go with the inverse square root of their cost: halfway between equal bytes and equal repairs."""
        self._terms, traffic, weight = terms, self._window.traffic, 0.0
        for lane, each in traffic.items():
            layers = self._layers.get(lane) or self._layers.setdefault(lane, _Layers(lane))
            rides = each.width <= terms.widest_rider and 2 * terms.gap < terms.span
            layers.width, layers.cost = each.width, each.width + REPAIR_HEAD + (0 if rides else terms.frame)
            layers.cost += layout.naming(layers.shape, layers.layout)
            weight += each.rate * math.sqrt(layers.cost)
        for lane, each in traffic.items():
            layers = self._layers[lane]
            layers.shape = shape = Shape(
                repairs=terms.funds / weight / math.sqrt(layers.cost),
                packets=each.rate * terms.span,
                fade=None if terms.fade is None else terms.fade / terms.span,
                scatter=terms.scatter,
                air=terms.longest * terms.byte_time * each.rate,
                bunched=each.bunched,
                uneven=each.uneven,
                names=int(terms.room - each.width - 4),
            )
            layers.layout = layout.choose(shape, layers.layout)
            layers.late_rate = layers.layout.late
            layers.other_rate = shape.repairs - layers.late_rate
            self._expire(layers)

    def add(self, lane: Lane, number: int, time: float) -> None:
        layers = self._layers[lane]
        layers.late_owed += layers.late_rate
        if layers.late_owed >= 1.0:
            layers.late_owed -= 1.0
            self._owe(time + self._terms.span, number, True, layers)
        else:
            layers.early.append(number)
        layers.other_owed += layers.other_rate
        if layers.other_owed >= layers.layout.together:
            count, layers.other_owed = divmod(layers.other_owed, 1.0)
            for _ in range(int(count)):
                layers.place = (layers.place + _GOLDEN) % 1
                age = layers.place * layers.layout.spread or 1.0
                self._owe(time + age * self._terms.span, number, False, layers)

    def wishes(self, now: float, until: float, most: int, widest: float) -> list[Cover]:
        owed, covers, at, first = self._owed, list[Cover](), 0, self._window.first
        while at < len(owed) and owed[at][0] <= until and len(covers) < most:
            _, number, late, cost, layers = owed[at]
            if layers.width > widest:
                at += 1
                continue
            del owed[at]
            self._promised -= cost
            if number >= first:
                covers.append(self._late(layers, number, now) if late else self._sliding(layers))
        self.due = owed[0][0] if owed else math.inf
        return covers

    def spare(self) -> Cover:
        """A sliding repair beyond those that are owed."""
        lanes, self._spare_place = self._window.lanes, (self._spare_place + _GOLDEN) % 1
        return self._sliding(self._layers[lanes[int(self._spare_place * len(lanes))]])

    def hurry(self, moment: float, below: int) -> None:
        owed = [(min(each[0], moment), *each[1:]) if each[1] < below else each for each in self._owed]
        self._owed = sorted(owed, key=_when)
        self.due = self._owed[0][0] if owed else math.inf

    def _owe(self, due: float, number: int, late: bool, layers: _Layers) -> None:
        """On a paced link, those that are due before it must leave it time."""
        owed = self._owed
        at = len(owed) if not owed or owed[-1][0] <= due else bisect_right(owed, due, key=_when)
        owed.insert(at, (due, number, late, layers.cost, layers))
        self._promised += layers.cost
        if byte_time := self._terms.byte_time:
            while at and owed[at - 1][0] > (due := due - owed[at - 1][3] * byte_time):
                at -= 1
                owed[at] = due, *owed[at][1:]
        self.due = owed[0][0]

    def _sliding(self, layers: _Layers) -> Cover:
        layers.other_turn += 1
        return layout.sliding(layers.lane.numbers, layers.lane.gone, layers.other_turn, layers.layout.reach)

    def _late(self, layers: _Layers, number: int, now: float) -> Cover:
        window, chosen, early = self._window, layers.layout, layers.early
        self._expire(layers)
        if chosen.teeth:
            start = window.left[number - window.first]
            places = layout.comb(window.left, window.first, early, start, now, chosen.teeth)
            cover = [early.pop(at) for at in reversed(places)]
        else:
            layers.late_turn += 1
            cover = layout.dealt(early, layers.early_gone, layers.late_turn, chosen.depth)
        return layout.with_late(cover, number)

    def _expire(self, layers: _Layers) -> None:
        count = bisect_left(layers.early, self._window.first)
        del layers.early[:count]
        layers.early_gone += count
