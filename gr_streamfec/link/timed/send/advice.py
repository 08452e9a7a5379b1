"""What a timed sender tells its user: the fade that it bridges, the rate that fits, and what is amiss."""

from __future__ import annotations

import logging
import math

from gr_streamfec.link.timed import wire
from gr_streamfec.link.timed.send import layout
from gr_streamfec.link.timed.send.layout import Layout, Shape
from gr_streamfec.link.timed.send.ledger import Ledger
from gr_streamfec.link.timed.send.policy import Terms
from gr_streamfec.link.timed.send.policy.ahead import Ahead
from gr_streamfec.link.timed.send.wants import FILL, MAX_LATENCY, MAX_OVERHEAD, Wants
from gr_streamfec.link.timed.send.window import Traffic

_SETTLED = 100  # symbols, after which the traffic is known well enough for a warning
_USUAL_OVERHEAD = 0.5  # that an advised rate leaves room for, with "fill"
_STEP = 1.04  # from one latency or overhead that is tried to the next. One more step is added for safety

Lanes = list[tuple[Traffic, Shape, Layout]]
_log = logging.getLogger("gr_streamfec")


def bridges(lanes: Lanes, terms: Terms) -> float:
    if terms.resending or not lanes:
        return 0.0
    return terms.span * min(layout.bridges(shape, chosen) for _, shape, chosen in lanes)


def rate(wants: Wants, capacity: float, lanes: Lanes, terms: Terms) -> int:
    """Bits a second of packets that would fit with their repair, in bytes a second of `capacity`."""
    capacity = min(capacity, wants.bytes_a_second)
    if capacity == math.inf or not lanes:
        return 0
    load, bare = (sum(each.rate * getattr(each, name) for each, _, _ in lanes) for name in ("cost", "bare"))
    payload = bare - (terms.frame - terms.header) / terms.gap
    overhead = _USUAL_OVERHEAD if wants.overhead == FILL else wants.most_overhead
    return max(0, int(8 * capacity * payload / max(load, (1 + overhead) * bare)))


class Warnings:
    """Each is given once; that of a fade, once for each fade that is asked for."""

    def __init__(self) -> None:
        self._headers = False
        self._fade: float | None = None
        self._short_since = math.inf  # the symbol from which the fade has not been bridged

    def check(self, wants: Wants, ledger: Ledger, ahead: Ahead, terms: Terms, symbols: int) -> None:
        if ledger.earned < 0 and not self._headers and symbols > _SETTLED and ledger.overhead:
            self._headers = True
            _log.warning(headers_warning(ledger.extra / ledger.bare))
        if not wants.fade or wants.fade == self._fade or terms.resending or terms.short_of_air:
            return
        traffic, shape, _ = ahead.lanes[0]
        if layout.most_bridged(shape) * terms.span >= wants.fade:
            self._short_since = math.inf
            return
        self._short_since = min(self._short_since, symbols)
        if symbols >= self._short_since + max(_SETTLED / 4, 2 * shape.packets):
            self._fade = wants.fade
            _log.warning(_fade_warning(wants, wants.fade, traffic, shape, terms))


def headers_warning(overhead: float) -> str:
    return (
        f"the frames' own bytes take an overhead of {overhead:.0%} for these packets, "
        "so nothing is left to protect them. Raise the overhead, or send longer packets."
    )


def _fade_warning(wants: Wants, fade: float, traffic: Traffic, shape: Shape, terms: Terms) -> str:
    cures, lost = [], wire.span(terms.latency) - terms.span
    latency = terms.latency
    while (latency := latency * _STEP) * _STEP <= MAX_LATENCY:
        span = wire.span(latency) - lost
        if layout.most_bridged(shape._replace(packets=traffic.rate * span)) * span >= fade:
            stated = next(each for each in sorted(wire.LATENCIES) if each >= latency * _STEP)
            cures.append(f"a latency of {math.ceil(1000 * stated - 1e-6)} ms")
            break
    repairs, cost = max(shape.repairs, 0.01), traffic.width + 2 * wire.REPAIR_HEAD + terms.frame
    while (repairs := repairs * _STEP) < _STEP:
        if layout.most_bridged(shape._replace(repairs=repairs)) * terms.span >= fade:
            extra, bare = _STEP * repairs * cost + traffic.cost - traffic.bare, traffic.bare
            needed = 8 * (bare + extra) * traffic.rate
            cure = [f"an overhead of {math.ceil(100 * extra / bare)}%"] * (wants.most_overhead < extra / bare)
            cure += [f"a bit rate of {math.ceil(needed):,}"] * bool(
                wants.bit_rate and wants.bit_rate < needed
            )
            cures += [" with ".join(cure)] * bool(cure and extra / bare <= MAX_OVERHEAD)
            break
    most = 1000 * layout.most_bridged(shape) * terms.span
    cure_text = f"{' or '.join(cures)} would do" if cures else "no latency would do without more overhead"
    return f"a fade of {1000 * fade:g} ms cannot be bridged, but only {most:.0f} ms: {cure_text}."
