"""Choosing the pseudo-random factors of a convolutional code. The search is fixed: it decides the taps."""

from __future__ import annotations

from dataclasses import replace

from gr_streamfec.codes import patterns
from gr_streamfec.codes.badr import Layers, convolutional_taps
from gr_streamfec.codes.code import Code, sparse
from gr_streamfec.codes.promise import Promise
from gr_streamfec.codes.taps import Taps
from gr_streamfec.codes.verification import within_budget

_SEEDS = 64
_SEARCH_WORK = 15 * 10**8
_MEASURE_WORK = 5 * 10**8


def seeded(layers: Layers, promise: Promise) -> tuple[Taps, Promise]:
    """The first seed for which every promised pattern holds. Where the budget finds none, the first for
    which the burst does, and then the promise is statistical."""
    T = promise.deadline
    budget = _SEARCH_WORK
    fallback = None
    for seed in range(_SEEDS):
        # The outer layer can only help a burst, and checking is much quicker without it.
        inner = Code(convolutional_taps(replace(layers, ks=0), T, seed), T)
        if not patterns.holds(inner, T, patterns.bursts(promise, 1)):
            continue
        code = Code(convolutional_taps(layers, T, seed), T) if layers.ks else inner
        fallback = fallback or code
        partial = patterns.bursts_plus_one(promise, 1) if promise.partial else []
        budget -= len(partial) * patterns.work(inner, promise.burst)
        budget -= patterns.isolated_count(promise, 1) * patterns.work(code, promise.isolated)
        if budget < 0:
            break
        if patterns.holds(inner, T, partial, True) and patterns.holds(
            code, T, patterns.all_isolated(promise, 1)
        ):
            return sparse(code), promise
    assert fallback, "each seed fails its burst about once in 255"
    verdict = within_budget(fallback, promise, _MEASURE_WORK)
    if verdict.holds and verdict.exhaustive:
        return sparse(fallback), promise
    return sparse(fallback), replace(promise, measured=(verdict.failures, verdict.patterns - 1))
