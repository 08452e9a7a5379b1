"""Two takes of a link: one for a plan to choose on, and one to report on."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from gr_streamfec.analysis.timed.run import Case, Marks
from gr_streamfec.loss import Capacity, Link, Replay
from gr_streamfec.loss.base import LossModel
from gr_streamfec.loss.damage_trace import DamageTrace

_OTHER_SEED = 1 << 126  # XORed in, so that no seed which a user tries next is the one chosen on
_MOST_PAIRS = 12  # of stretches
_STRETCH = 40  # latencies, where the recording is long enough: each seam may cut an outage short
_SHORTEST = 20  # latencies. A shorter recording is a pattern to repeat, and its halves would be other links.


def two_takes(case: Case) -> tuple[Link, Link]:
    """A model is chosen on with another seed, and reported on as it was given. A recording is cut into
    stretches, which go to the two takes in turn, so that both have good and bad times alike."""
    link = case.link
    in_time = link.loss.interval if isinstance(link.loss, Replay) and link.loss.in_time else None
    per_packet = (case.traffic.seconds + case.settings.latency) / len(case.traffic.times)
    takes = zip(
        _of_model(link.loss, in_time or per_packet, case),
        _of_model(link.outages, link.interval, case),
        _of_capacity(link.capacity, case),
        (link.seed ^ _OTHER_SEED if link.jitter else link.seed, link.seed),
        strict=True,
    )
    first, second = (
        replace(link, loss=loss, outages=outages, capacity=capacity, seed=seed)
        for loss, outages, capacity, seed in takes
    )
    return first, second


def _of_model(model: LossModel | None, interval: float, case: Case) -> list[Any]:
    if not isinstance(model, Replay | DamageTrace):
        return [model and replace(model, seed=model.seed ^ _OTHER_SEED), model]
    return [_part(model, half) for half in _halves(len(model.lost), interval, case)] or [model, model]


def _part(trace: Replay | DamageTrace, slots: Marks) -> LossModel:
    if isinstance(trace, Replay):
        return Replay(trace.lost[slots], trace.interval, in_time=trace.in_time)
    ranges = trace.ranges[slots[trace.ranges[:, 0]]]
    ranges[:, 0] = np.cumsum(slots)[ranges[:, 0]] - 1
    return DamageTrace(trace.frame_size, trace.lost[slots], ranges)


def _of_capacity(capacity: float | Capacity | None, case: Case) -> list[Any]:
    if isinstance(capacity, Capacity):
        rates, interval = capacity.bit_rates, capacity.interval
        halves = [rates[half] for half in _halves(len(rates), interval, case)]
        if halves and all(each.any() for each in halves):
            return [Capacity(each, interval) for each in halves]
    return [capacity, capacity]


def _halves(length: int, interval: float, case: Case) -> list[Marks]:
    """The slots of each take. Of a long recording, only as many as the traffic plays. None of a short one."""
    latency = max(1.0, case.settings.latency / interval)  # in slots
    if length < _SHORTEST * latency:
        return []
    used = min(length, 2 * int(case.traffic.seconds / interval + latency))
    pairs = int(np.clip(used / (2 * _STRETCH * latency), 1, _MOST_PAIRS))
    turns = np.full(length, -1, np.int8)
    turns[:used] = np.arange(used) * (2 * pairs) // used % 2
    return [turns == 0, turns == 1]
