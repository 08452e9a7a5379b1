"""What the timed link is compared with, on the same link and traffic. These move no bytes."""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Iterable
from functools import cache, partial
from itertools import product
from typing import Any

import numpy as np

from gr_streamfec.analysis.timed.run import Case, Marks, TimedOutcome
from gr_streamfec.link.timed import wire
from gr_streamfec.link.timed.wire import FRAMING

_HEADER = FRAMING  # bytes in each of a block code's frames: its place and a check, as in ours
_LENGTH = 2  # bytes of a repair that restore a packet's length
_LONGEST_BLOCK = 255  # frames
_BLOCK_TIMES = (0.001, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.85, 1.0)  # parts of the latency
_SHARES = (1.0, 0.95, 0.85, 0.7, 0.5, 0.25)  # of what a link with a rate allows: all may build a queue
_SENDINGS = ("spread", "at the deadline", "at the close")  # of a block's repairs


def no_fec(case: Case) -> TimedOutcome:
    owners, times, sizes = _pieces(case, 0)
    arrivals = _send(case, times, sizes)
    return case.outcome("no FEC", _missed(case, owners, arrivals), _bytes(case, sizes))


def floor(case: Case) -> TimedOutcome:
    """The packets for which the link is down from their time to their deadline. No method can save them."""
    link, latency = case.emulator(), case.settings.latency
    missed = np.array([link.down(time, time + latency) for time in case.traffic.times.tolist()])
    return case.outcome("the floor", missed, _bytes(case, case.traffic.sizes.tolist()))


def block_rs(case: Case) -> TimedOutcome:
    """Reed-Solomon over blocks that a timer closes, at the best of its settings for this very case.

    Its repairs are spread up to the deadline or sent at it, and a block may be one packet. It has our header
    and our margin, and uses no reports. On a link with a rate it may also send repairs as a block closes,
    and spend less than is allowed; those settings are tuned in turn.
    """
    run = cache(partial(_blocks, case))

    def best(*choices: Iterable[Any]) -> tuple[Any, ...]:
        return min(product(*choices), key=lambda settings: run(*settings).loss)

    if not case.link.mean_rate:
        return run(*best(_BLOCK_TIMES, _SENDINGS[:2], [case.overhead]))
    # There are too many to try all. For each way of sending, the other two are tuned in turn.
    overheads = [share * min(case.overhead, case.spare(case.link.mean_rate)) for share in _SHARES]
    tuned = []
    for sending in _SENDINGS:
        part, _, _ = best(_BLOCK_TIMES[::2], [sending], overheads[2:3])
        _, _, overhead = best([part], [sending], overheads)
        near = sorted(_BLOCK_TIMES, key=lambda each: abs(each - part))[:5]
        part, _, _ = best(near, [sending], [overhead])
        tuned.append(run(*best([part], [sending], overheads)))
    return min(tuned, key=lambda each: each.loss)


def _blocks(case: Case, part: float, sending: str, overhead: float) -> TimedOutcome:
    """A block is closed after `part` of the latency. Its deadline is that of its first packet."""
    settings, link = case.settings, case.link
    owners, times, sizes = _pieces(case, _HEADER + _LENGTH)
    span = wire.span(settings.latency, link.jitter)  # with the same margin for timers as ours
    most = max(1, int(_LONGEST_BLOCK / (1 + overhead)))
    repair_times: list[float] = []
    blocks, repair_sizes = [], []
    start, credit, spread = 0, 0.0, sending == "spread"
    while start < len(times):
        end = min(bisect_right(times, times[start] + part * span), start + most)
        close = times[end - 1] if end - start == most else times[start] + part * span
        credit += overhead * _bytes(case, sizes[start:end]) - _HEADER * (end - start)
        width = max(sizes[start:end]) + _HEADER + _LENGTH
        count = max(0, min(int(credit // (width + settings.frame_cost)), _LONGEST_BLOCK - end + start))
        credit -= count * (width + settings.frame_cost)
        airtime = 8 * (width + settings.frame_cost) / link.mean_rate if link.mean_rate else 0.0
        last = max(close, times[start] + span - airtime * (1 if spread else count))
        last = close if sending == "at the close" else last
        blocks.append((start, end, len(times) + len(repair_times), count))
        repair_times += [last - spread * (last - close) * index / count for index in range(count)]
        repair_sizes += [width] * count
        start = end
    frames = [size + _HEADER for size in sizes] + repair_sizes
    arrivals = _send(case, times + repair_times, frames)
    known = arrivals[: len(times)]
    for start, end, first, count in blocks:
        if count and math.inf in known[start:end]:
            solved = sorted(known[start:end] + arrivals[first : first + count])[end - start - 1]
            known[start:end] = [min(each, solved) for each in known[start:end]]
    return case.outcome("block Reed-Solomon", _missed(case, owners, known), _bytes(case, frames))


def _pieces(case: Case, added: int) -> tuple[list[int], list[float], list[int]]:
    """Packets cut to fit the frames: whose each piece is, its time and its size."""
    traffic = case.traffic
    counts = np.maximum(1, -(-traffic.sizes // (case.settings.max_frame - added)))
    columns = np.arange(len(counts)), traffic.times, -(-traffic.sizes // counts)
    owners, times, sizes = (np.repeat(each, counts).tolist() for each in columns)
    return owners, times, sizes


def _send(case: Case, times: list[float], sizes: list[int]) -> list[float]:
    """When each frame arrives, which is never if it is lost."""
    transit, arrivals = case.emulator().transit, [math.inf] * len(times)
    for index in sorted(range(len(times)), key=times.__getitem__):
        if (arrival := transit(sizes[index], times[index])) is not None:
            arrivals[index] = arrival
    return arrivals


def _missed(case: Case, owners: list[int], arrivals: list[float]) -> Marks:
    missed = np.zeros(len(case.traffic.times), np.bool_)
    missed[np.array(owners)[np.array(arrivals) > case.deadlines()[owners]]] = True
    return missed


def _bytes(case: Case, sizes: list[int]) -> int:
    return sum(sizes) + case.settings.frame_cost * len(sizes)
