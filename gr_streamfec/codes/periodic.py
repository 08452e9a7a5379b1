"""Codes given by which packets each parity covers, most with pseudo-random factors. They promise nothing."""

from __future__ import annotations

from itertools import product
from math import gcd
from typing import NamedTuple

import numpy as np

from gr_streamfec.codes.taps import Taps, hashed_factors
from gr_streamfec.kernel.reference.block import INVERSE


class Layout(NamedTuple):
    """A code on whole packets: each row is a parity packet's phase, and the lags that it covers."""

    period: int
    rows: tuple[tuple[int, tuple[int, ...]], ...]

    def taps(self, seed: int = 0) -> Taps:
        """Frames differ in size unless every phase has as many rows."""
        counts = [0] * self.period
        places = []
        for phase, lags in self.rows:
            places += [(phase, counts[phase], lag, 0) for lag in lags]
            counts[phase] += 1
        return _with_factors(self.period, max(counts), 1, places, seed)

    def even_taps(self, seed: int = 0) -> Taps:
        """The same code on `period` symbols a packet, each in another phase, so frames have one size."""
        places = [
            (0, row, lag, (phase - lag) % self.period)
            for row, (phase, lags) in enumerate(self.rows)
            for lag in lags
        ]
        return _with_factors(1, len(self.rows), self.period, places, seed)


def sliding(deadline: int, parities: int, packets: int) -> Layout:
    """Parities spread evenly, each over the whole deadline, in the manner of RFC 8681."""
    lags = tuple(range(1, deadline + 1))
    return Layout(packets, tuple((row * packets // parities, lags) for row in range(parities)))


def even_sliding(deadline: int, parities: int, symbols: int, seed: int = 0, first_lag: int = 1) -> Taps:
    """A sliding window with the same parity in every frame, each symbol of it over all source symbols."""
    places = list(product([0], range(parities), range(first_lag, deadline + 1), range(symbols)))
    return _with_factors(1, parities, symbols, places, seed)


def dense(deadline: int, parities: int, symbols: int) -> Taps:
    """As `even_sliding`, over the frame's own packet too, since checked symbols are lost one by one."""
    return even_sliding(deadline, parities, symbols, first_lag=0)


def finer(taps: Taps, times: int) -> Taps:
    """The same code with each symbol cut in so many. Each part of a row covers all parts of its symbols."""
    if times == 1:
        return taps
    period, _, rows, symbols = taps.shape
    places = [
        (phase, row * times + j, lag, source * times + i)
        for phase, row, lag, source, _ in taps.table.tolist()
        for j in range(times)
        for i in range(times)
    ]
    return _with_factors(period, rows * times, symbols * times, places, 0)


def grouped(deadline: int, parities: int, packets: int, seed: int = 0) -> Taps:
    """Parities in slots that follow each other, over all packets before the first that are still in time.

    This is block Reed-Solomon with the blocks overlapping, and does better than a sliding window against
    light, scattered loss. The factors are a Cauchy matrix, so no two packets can mask each other.
    """
    table = [
        (row, 0, lag, 0, INVERSE[row ^ (lag - row + 8 + seed)])
        for row in range(parities)
        for lag in range(row + 1, deadline + 1)
    ]
    return Taps((packets, deadline + 1, 1, 1), table)


def grouped_shapes(deadline: int) -> list[tuple[int, int]]:
    """The (parities, packets) with which a group fills the deadline. Long deadlines gain nothing by it."""
    shapes = [(parities, deadline + more - parities) for parities in range(2, 6) for more in range(3)]
    return [(parities, packets) for parities, packets in shapes if parities < packets and deadline <= 32]


def comb(deadline: int, packets: int) -> Layout:
    """One parity for every `packets` packets, over that many which lie far apart: good against bursts."""
    step = next(each for each in range(max(1, deadline // packets), 0, -1) if gcd(each, packets) == 1)
    return Layout(packets, ((0, tuple(range(deadline, 0, -step)[:packets])),))


def repetition(deadline: int, copies: int) -> Layout:
    """Each packet so many times more, spread evenly up to its deadline."""
    return Layout(1, tuple((0, (deadline - deadline * copy // copies,)) for copy in range(copies)))


def _with_factors(
    period: int, rows: int, symbols: int, places: list[tuple[int, int, int, int]], seed: int
) -> Taps:
    table = np.array(places, dtype=np.int32).reshape(-1, 4)
    factors = hashed_factors(f"gr-streamfec periodic {seed}", len(table))
    return Taps(
        (period, int(table[:, 2].max(initial=0)) + 1, rows, symbols), np.column_stack([table, factors])
    )
