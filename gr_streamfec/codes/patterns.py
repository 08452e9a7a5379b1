"""The loss patterns that decide whether a promise holds.

It is enough to check that the first packet of each largest pattern is recovered when all before it are
known (Krishnan and Kumar, Lemma II.1): the rest follow by induction, and fewer losses never do worse.
"""

from __future__ import annotations

import hashlib
import math
from collections.abc import Iterable, Iterator
from itertools import combinations, count, islice

import numpy as np

from gr_streamfec.codes.code import Code, new_solver, sparse
from gr_streamfec.codes.promise import Promise
from gr_streamfec.codes.taps import SOURCE

Pattern = tuple[int, ...]  # lost slots, the first of them within the code's first period


def reach(promise: Promise) -> int:
    """A window shorter than deadline + 1 acts as deadline window - 1."""
    return min(promise.deadline, promise.window - 1)


def bursts(promise: Promise, period: int) -> list[Pattern]:
    return [tuple(range(phase, phase + promise.burst)) for phase in range(period)]


def bursts_plus_one(promise: Promise, period: int) -> list[Pattern]:
    B, T = promise.burst, reach(promise)
    shapes = [(*range(B), B - 1 + gap) for gap in range(1, T + 1)]
    shapes += [(0, *range(gap, gap + B)) for gap in range(2, T + 1)]
    return [tuple(phase + slot for slot in shape) for phase in range(period) for shape in shapes]


def isolated_count(promise: Promise, period: int) -> int:
    return period * math.comb(reach(promise), promise.isolated - 1)


def all_isolated(promise: Promise, period: int) -> Iterator[Pattern]:
    for phase in range(period):
        for rest in combinations(range(phase + 1, phase + reach(promise) + 1), promise.isolated - 1):
            yield (phase, *rest)


def sampled_isolated(promise: Promise, period: int, seed: int) -> Iterator[Pattern]:
    """Endless, uniform, and the same on every machine."""
    T = reach(promise)
    for number in count():
        keys = np.frombuffer(hashlib.shake_128(f"{seed} {number}".encode()).digest(4 * T), dtype=">u4")
        phase = number % period
        rest = np.sort(np.argsort(keys, kind="stable")[: promise.isolated - 1]) + phase + 1
        yield (phase, *rest.tolist())


def work(code: Code, losses: int) -> int:
    """Roughly, the nanoseconds that one pattern takes. Seeds are chosen within a budget of this measure,
    so changing it would change taps."""
    table = sparse(code).table
    groups = np.count_nonzero(np.diff(table[:, :SOURCE], axis=0).any(axis=1)) + 1
    return 3000 + losses * len(table) // code.period * (4 + losses * len(table) // groups // 150)


def failures(
    code: Code, deadline: int, patterns: Iterable[Pattern], partial: bool = False
) -> Iterator[tuple[int, list[Pattern]]]:
    """Batch by batch, how many patterns were tried and which failed.

    A pattern fails if its first packet misses the deadline, or with `partial` if any two packets do.
    """
    solver, start, source = new_solver(code), 0, iter(patterns)
    spacing = -(-(code.period + 4 * code.deadline + sparse(code).memory + 1) // code.period) * code.period
    size = 1
    while batch := list(islice(source, size)):
        lost = np.array(batch, dtype=np.int64) + start + spacing * np.arange(len(batch))[:, None]
        start += spacing * len(batch)
        solved = np.frombuffer(solver.replay(lost.tobytes(), start), dtype=np.int64).reshape(-1, 2)
        missed = ~np.isin(lost, solved[solved[:, 1] <= deadline, 0])
        failed = missed.sum(axis=1) > 1 if partial else missed[:, 0]
        yield len(batch), [batch[index] for index in np.flatnonzero(failed)]
        if size == 1:
            size = min(1024, 10**8 // work(code, len(batch[0])) + 2)


def holds(code: Code, deadline: int, patterns: Iterable[Pattern], partial: bool = False) -> bool:
    return not any(failed for _, failed in failures(code, deadline, patterns, partial))
