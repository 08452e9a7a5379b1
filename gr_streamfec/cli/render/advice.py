"""What a running timed sender tells its user, from the counters of its end."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from gr_streamfec.cli.render.text import no_room_for_headers
from gr_streamfec.link.spec import TimedSpec
from gr_streamfec.link.stats import by_stream

_STEADY = 0.1  # a promise that has changed by less than this part is the same one
_SETTLING, _REPEAT = 1.0, 30.0  # seconds for which a promise must stand, and between two that are told
_ENOUGH = 20  # packets, to know their rate by


class Promise:
    """Says how long a fade a timed sender is sure to bridge: once that has settled, and when it changes."""

    def __init__(self) -> None:
        self._told = self._standing = math.nan  # milliseconds
        self._due = self._quiet_until = -math.inf
        self._packets = 0

    def news(self, stats: Mapping[str, Any], now: float) -> str | None:
        packets, self._packets = self._packets, stats["packets"]
        if packets == self._packets:  # only traffic can show that it stands
            return None
        if not math.isclose(bridges := stats["bridges_ms"], self._standing, rel_tol=_STEADY):
            self._standing, self._due = bridges, now + _SETTLING
        self._standing = least = min(self._standing, bridges)
        if now < max(self._due, self._quiet_until) or math.isclose(least, self._told, rel_tol=_STEADY):
            return None
        self._told, self._quiet_until = least, now + _REPEAT * bool(least)
        if least:
            return f"Sure to bridge a fade of {math.floor(least)} ms."
        return "No fade is sure to be bridged with this traffic and setup. `simulate` estimates the loss."


class Promises:
    """A `Promise` for each stream."""

    def __init__(self, streams: int) -> None:
        self._each = [Promise() for _ in range(streams)]

    def news(self, stats: Mapping[str, Any], now: float) -> str | None:
        news = [each.news(own, now) for each, own in zip(self._each, by_stream(stats), strict=True)]
        if len(news) == 1:
            return news[0]
        return "\n".join(f"Stream {number}: {each}" for number, each in enumerate(news) if each)


class Headers:
    """Says once if packets are dropped for a bit rate that would carry them bare."""

    def __init__(self) -> None:
        self._start: tuple[float, int, int] | None = None  # a time, and the packets and their bytes by then
        self._told = False

    def news(self, stats: Mapping[str, Any], spec: TimedSpec, now: float) -> str | None:
        if self._told or not (spec.bit_rate and stats["dropped"]):
            return None
        since, packets, payload = self._start = self._start or (now, stats["packets"], stats["payload_bytes"])
        if (packets := stats["packets"] - packets) < _ENOUGH:
            return None
        self._start, bare = None, stats["payload_bytes"] - payload + spec.frame_cost * packets
        headers = spec.header_bytes * packets / max(bare, 1)
        spare = spec.bit_rate / 8 * (now - since) / max(bare, 1) - 1
        self._told = 0 <= spare < headers
        return no_room_for_headers(headers, spare) if self._told else None
