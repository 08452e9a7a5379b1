"""Repair ahead of time: each lane's part of the funds, laid out as `layout.py` chooses."""

from __future__ import annotations

import math
from bisect import bisect_left, bisect_right
from operator import itemgetter

from gr_streamfec.kernel.records import MAX_COVER
from gr_streamfec.link.timed.send import layout
from gr_streamfec.link.timed.send.layout import Layout, Shape
from gr_streamfec.link.timed.send.policy import Cover, Need, Terms
from gr_streamfec.link.timed.send.window import Lane, Window
from gr_streamfec.link.timed.wire import REPAIR_HEAD

_when = itemgetter(0)


class Layers:
    """One lane's symbols, as the late layer and the early one."""

    def __init__(self, lane: Lane) -> None:
        self.lane = lane
        self.shape, self.layout = Shape(0.0, 0.0), Layout()
        self.width = self.cost = 0.0  # of a repair
        self.late_rate = self.sliding_rate = 0.0  # repairs for each symbol
        self.late_owed = self.sliding_owed = 0.0  # parts of a repair
        self.late: list[int] = []  # kept only for a layout with a window
        self.early: list[int] = []  # a comb takes out those that it has covered
        self.early_gone = self.late_turn = self.sliding_turn = 0
        self.block_due = -math.inf


class Ahead:
    need: Need = "possible"

    def __init__(self, window: Window, terms: Terms) -> None:
        self.due = math.inf
        self.lanes: list[Layers] = []  # those in use, the busiest first
        self._window, self._terms = window, terms
        self._layers: dict[Lane, Layers] = {}
        self._owed: list[tuple[float, int, bool, float, Layers]] = []  # when, for whom, if late, its cost
        self._promised = self._spare_place = 0.0

    @property
    def promised(self) -> float:
        """The bytes that its repairs for the symbols so far will cost."""
        return self._promised + sum([each.cost * (each.late_owed + each.sliding_owed) for each in self.lanes])

    @property
    def is_rhythmic(self) -> bool:
        """Whether a layout rests on each frame leaving in its place."""
        return any(each.layout.name == "layers" and each.shape.uneven < 1 for each in self.lanes)

    @property
    def next_width(self) -> float:
        return self._owed[0][4].width if self._owed else 0.0

    def plan(self, terms: Terms) -> None:
        """A short packet is worth a long one, and costs less to protect. So a lane's repairs for each symbol
        go with the inverse square root of their cost: halfway between equal bytes and equal repairs."""
        self._terms, traffic, weight = terms, self._window.traffic, 0.0
        self.lanes = [
            self._layers.get(each) or self._layers.setdefault(each, Layers(each)) for each in traffic
        ]
        for layers, each in zip(self.lanes, traffic.values(), strict=True):
            rides = each.width <= terms.widest_rider and 2 * terms.gap < terms.span
            layers.width = each.width
            layers.cost = each.width + REPAIR_HEAD + layout.naming(layers.shape, layers.layout)
            layers.cost += 0 if rides else terms.frame
            if terms.is_fixed:  # it has its share of a frame that holds as many as fit
                layers.cost = (terms.room + terms.frame) / max(1, terms.room // (each.width + REPAIR_HEAD))
            weight += each.rate * math.sqrt(layers.cost)
        for layers, each in zip(self.lanes, traffic.values(), strict=True):
            air = terms.longest * terms.byte_time
            early = max(terms.batch, air + terms.riding * (each.width <= terms.widest_rider))
            packets = each.rate * terms.span
            layers.shape = shape = Shape(
                terms.funds / weight / math.sqrt(layers.cost),
                packets,
                None
                if terms.fade is None
                else min(1.0, (terms.fade and terms.fade + terms.hold) / terms.span),
                terms.scatter,
                air * each.rate,
                early * each.rate,
                each.uneven,
                max(
                    each.bunched, float(terms.is_fixed and each.uneven > 1)
                ),  # a packet needs all its symbols
                int(terms.room - each.width - REPAIR_HEAD + 2),  # the usual head has two bytes for that
            )
            layers.layout = layout.choose(shape, layers.layout)
            layers.late_rate, layers.sliding_rate = layers.layout.late, shape.repairs - layers.layout.late
            self._expire(layers)
        self.lanes.sort(key=lambda each: -each.shape.packets)
        self.need = "planned" if self.lanes[0].layout.late else "possible"

    def add(self, lane: Lane, number: int, time: float) -> None:
        layers = self._layers[lane]
        layers.late_owed += layers.late_rate
        if layers.late_owed >= 1.0:
            layers.late_owed -= 1.0
            self._owe(time + self._terms.span, number, True, layers)
            if layers.layout.window:
                layers.late.append(number)
        else:
            layers.early.append(number)
        layers.sliding_owed += layers.sliding_rate
        if layers.layout.block and time > layers.block_due:
            layers.block_due = time + self._terms.span
        while layers.sliding_owed >= 1.0:
            layers.sliding_owed -= 1.0
            due = layers.block_due if layers.layout.block else time + layers.layout.age * self._terms.span
            self._owe(due, number, False, layers)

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
        lanes, self._spare_place = self._window.lanes, (self._spare_place + layout.GOLDEN) % 1
        return self._sliding(self._layers[lanes[int(self._spare_place * len(lanes))]])

    def hurry(self, moment: float, below: int) -> None:
        owed = [(min(each[0], moment), *each[1:]) if each[1] < below else each for each in self._owed]
        self._owed = sorted(owed, key=_when)
        self.due = self._owed[0][0] if owed else math.inf

    def _owe(self, due: float, number: int, late: bool, layers: Layers) -> None:
        """On a paced link, those that are due before a late repair must leave it time."""
        owed = self._owed
        at = len(owed) if not owed or owed[-1][0] <= due else bisect_right(owed, due, key=_when)
        owed.insert(at, (due, number, late, layers.cost, layers))
        self._promised += layers.cost
        if (byte_time := self._terms.byte_time) and layers.layout.age == 1:
            while at and owed[at - 1][0] > (due := due - owed[at - 1][3] * byte_time):
                at -= 1
                owed[at] = due, *owed[at][1:]
        self.due = owed[0][0]

    def _sliding(self, layers: Layers) -> Cover:
        layers.sliding_turn += 1
        return layout.sliding_cover(layers.lane.numbers, layers.lane.gone, layers.sliding_turn)

    def _late(self, layers: Layers, number: int, now: float) -> Cover:
        window, chosen, early = self._window, layers.layout, layers.early
        self._expire(layers)
        if chosen.comb:
            start = window.left[number - window.first]
            places = layout.comb(window.left, window.first, early, start, now, chosen.comb)
            cover = [early.pop(at) for at in reversed(places)]
        else:
            layers.late_turn += 1
            cover = layout.dealt(early, layers.early_gone, layers.late_turn, chosen.groups)
        if layers.late:
            del layers.late[: bisect_right(layers.late, number)]
            following = int(chosen.window * chosen.late * layers.shape.packets)
            cover += layers.late[chosen.groups - 1 : following : chosen.groups]
        cover = [*cover[1 - MAX_COVER :], number]
        cover.sort(reverse=True)
        return cover

    def _expire(self, layers: Layers) -> None:
        count = bisect_left(layers.early, self._window.first)
        del layers.early[:count]
        layers.early_gone += count
