"""What a timed sender tells its user: the fade that it bridges, the rate that fits, and what is amiss."""

from __future__ import annotations

import logging
import math

from gr_streamfec.link.timed import wire
from gr_streamfec.link.timed.send import layout
from gr_streamfec.link.timed.send.ledger import Ledger
from gr_streamfec.link.timed.send.policy import Terms
from gr_streamfec.link.timed.send.policy.ahead import Layers
from gr_streamfec.link.timed.send.policy.request import reach
from gr_streamfec.link.timed.send.wants import FILL, MAX_LATENCY, MAX_OVERHEAD, Wants
from gr_streamfec.link.timed.send.window import Load

_SETTLED = 100  # symbols, after which the traffic is known well enough for a warning
_USUAL_OVERHEAD = 0.5  # that an advised rate leaves room for, with "fill"
_STEP = 1.04  # from one latency or overhead that is tried to the next. One more step is added for safety

_log = logging.getLogger("gr_streamfec")


def bridges(lanes: list[Layers], terms: Terms, savings: float) -> float:
    if terms.resending:
        return reach(terms, savings)
    in_use = lanes[:1] + [each for each in lanes[1:] if each.lane.numbers]
    part = min((layout.sure(each.shape, each.layout) for each in in_use), default=0.0)
    return max(0.0, part * terms.span - terms.hold + 1e-12) if part else 0.0  # so that rounding takes none


def rate(wants: Wants, capacity: float, load: Load, frame_cost: int) -> int:
    """Bits a second of packets that would fit with their repair, in bytes a second of `capacity`."""
    capacity = min(capacity, wants.bytes_a_second) - wants.share.taken
    if capacity == math.inf or not load.rate:
        return 0
    overhead = _USUAL_OVERHEAD if wants.overhead == FILL else wants.most_overhead
    payload = load.bare - frame_cost * load.rate
    return max(0, int(8 * capacity * payload / max(load.cost, (1 + overhead) * load.bare)))


class Warnings:
    """Each is given once; that of a fade, once for each fade that is asked for."""

    def __init__(self) -> None:
        self._headers = False
        self._fade: float | None = None
        self._short_since = math.inf  # the symbol from which the fade has not been bridged

    def check(
        self, wants: Wants, ledger: Ledger, lane: Layers, load: Load, terms: Terms, symbols: int
    ) -> None:
        if ledger.earned < 0 and not self._headers and symbols > _SETTLED and ledger.overhead:
            self._headers = True
            _log.warning(headers_warning(ledger.extra / ledger.bare))
        if not wants.fade or wants.fade == self._fade or terms.short_of_air:
            return
        most = reach(terms) if terms.resending else layout.most_bridged(lane.shape) * terms.span
        most = max(0.0, most - terms.hold)
        self._short_since = min(self._short_since, symbols) if most < wants.fade else math.inf
        if symbols >= self._short_since + max(_SETTLED / 4, 2 * lane.shape.packets):
            self._fade = fade = wants.fade
            cures = (
                _latency_for(fade + terms.hold, lane, terms),
                _overhead_for(fade + terms.hold, lane, terms, load, wants),
            )
            cure = " or ".join(filter(None, cures)) or "only more of both latency and overhead"
            _log.warning(
                f"a fade of {1000 * fade:g} ms cannot be bridged, though one of {1000 * most:.0f} ms could: "
                f"{cure} would do."
            )


def headers_warning(overhead: float) -> str:
    return (
        f"the frames' own bytes take an overhead of {overhead:.0%} for these packets, "
        "so nothing is left to protect them. Raise the overhead, or send longer packets."
    )


def _latency_for(fade: float, lane: Layers, terms: Terms) -> str:
    latency, shape, margin = terms.latency, lane.shape, wire.span(terms.latency) - terms.span
    while (latency := latency * _STEP) * _STEP <= MAX_LATENCY:
        span = wire.span(latency) - margin
        longer = shape._replace(packets=shape.packets * span / terms.span)
        if (
            reach(terms._replace(span=span)) if terms.resending else layout.most_bridged(longer) * span
        ) >= fade:
            stated = min(each for each in wire.LATENCIES if each >= latency * _STEP)
            return f"a latency of {math.ceil(1000 * stated - 1e-6)} ms"
    return ""


def _overhead_for(fade: float, lane: Layers, terms: Terms, load: Load, wants: Wants) -> str:
    """With the bit rate that it needs."""
    repairs = max(lane.shape.repairs, 0.01)
    while (repairs := repairs * _STEP) < _STEP:
        if layout.most_bridged(lane.shape._replace(repairs=repairs)) * terms.span >= fade:
            sent = load.cost + _STEP * repairs * load.rate * (lane.cost + wire.REPAIR_HEAD)
            overhead = sent / load.bare - 1
            cures = [f"an overhead of {math.ceil(100 * overhead)}%"] if wants.most_overhead < overhead else []
            if wants.bytes_a_second < sent:
                cures.append(f"a bit rate of {math.ceil(8 * sent):,}")
            return " with ".join(cures) if overhead <= MAX_OVERHEAD else ""
    return ""
