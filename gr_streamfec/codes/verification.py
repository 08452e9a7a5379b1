"""Checking a code against a promise."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import islice

from gr_streamfec._checks import whole
from gr_streamfec.codes import patterns
from gr_streamfec.codes.code import Code, require_code, sparse
from gr_streamfec.codes.patterns import Pattern
from gr_streamfec.codes.promise import Promise

_DEFAULT_WORK = 2 * 10**10


@dataclass(frozen=True)
class Verdict:
    holds: bool
    exhaustive: bool
    patterns: int
    failures: int
    failing_pattern: Pattern | None  # the lost slots of one that failed, counted from slot 0


def verify(
    code: Code,
    promise: Promise | None = None,
    *,
    limit: int | None = None,
    seed: int = 0,
    progress: Callable[[int, int], None] | None = None,
) -> Verdict:
    """Check `promise`, or the code's own, with the decoder's solver.

    Every burst is tried. So is every other pattern if there are at most `limit` of its kind (by default,
    some twenty seconds' worth); else a sample of that many. A statistical promise holds if no burst fails
    and the others fail no more often than its measurement allows. `progress` gets (done, total).
    """
    promise = promise or require_code(code).promise
    if not isinstance(promise, Promise):
        raise ValueError(f"promise must be given for a code that has none of its own, not {promise!r:.60}")
    if promise.deadline > code.deadline:
        code = Code(sparse(code), promise.deadline)
    if limit is not None:
        whole("limit", limit, 1)
    # `patterns.work` cannot change, and leaves out drawing a pattern and setting up its unknowns.
    work = patterns.work(code, promise.isolated)
    budget = _DEFAULT_WORK * work // (work + 10_000 + 200 * promise.isolated * code.symbols)
    return within_budget(code, promise, budget, limit, seed, progress)


def within_budget(
    code: Code,
    promise: Promise,
    budget: int,
    limit: int | None = None,
    seed: int = 0,
    progress: Callable[[int, int], None] | None = None,
) -> Verdict:
    possible = patterns.isolated_count(promise, code.period)
    isolated = min(possible, limit or max(4, budget // patterns.work(code, promise.isolated)))
    exhaustive = isolated == possible
    source = (
        patterns.all_isolated(promise, code.period)
        if exhaustive
        else patterns.sampled_isolated(promise, code.period, seed)
    )
    groups: list[tuple[Iterable[Pattern], bool]] = [
        (patterns.bursts(promise, code.period), False),
        (islice(source, isolated), False),
    ]
    total = code.period + isolated
    if promise.partial:
        every = patterns.bursts_plus_one(promise, code.period)
        stride = -(-len(every) // (limit or max(1, budget // patterns.work(code, promise.burst))))
        groups.append((chosen := every[seed % stride :: stride], True))
        total += len(chosen)
        exhaustive &= stride == 1

    done, example, counts = 0, None, [0, 0, 0]
    for index, (group, partial) in enumerate(groups):
        for tried, failed in patterns.failures(code, patterns.reach(promise), group, partial):
            done += tried
            counts[index] += len(failed)
            example = example or next(iter(failed), None)
            if progress:
                progress(done, total)
    holds = not counts[0] and _allowed(promise, sum(counts), total - code.period)
    return Verdict(holds, exhaustive, total, sum(counts), example)


def _allowed(promise: Promise, failures: int, tried: int) -> bool:
    """Whether this many failures agree with the promise's own measurement, to three standard deviations."""
    if promise.measured is None:
        return not failures
    # A measurement on a handful of patterns must not excuse any rate of failure.
    return _wilson(failures, tried, -3) <= min(_wilson(*promise.measured, 3), 2 * promise.failure_rate + 0.03)


def _wilson(failures: int, tried: int, z: float) -> float:
    return (failures + z * z / 2 + z * math.sqrt(failures * (1 - failures / tried) + z * z / 4)) / (
        tried + z * z
    )
