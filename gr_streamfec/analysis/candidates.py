"""The codes that the planner tries as they are: the families, block Reed-Solomon and sliding windows."""

from __future__ import annotations

from collections.abc import Iterator
from fractions import Fraction
from typing import TypeVar

from gr_streamfec.analysis.constraints import Constraints, code_name
from gr_streamfec.codes import design, families
from gr_streamfec.codes.code import Code, sparse
from gr_streamfec.codes.periodic import (
    Layout,
    comb,
    even_sliding,
    grouped,
    grouped_shapes,
    repetition,
    sliding,
)
from gr_streamfec.codes.reed_solomon import block_rs
from gr_streamfec.codes.taps import LAG, PHASE, ROW

Item = TypeVar("Item")

_BLOCK_LENGTHS = 24
_MAX_BLOCK = 96  # packets
_PLAIN = ("staggered", "mds", "vajha")  # quick to build and to run at any deadline
_LONGEST = {"krishnan-b": 16, "prc": 32, "prc-mds": 32}  # deadlines beyond which a family takes too long
_LONGEST_OTHERWISE = 64


def _spaced(items: list[Item], count: int) -> list[Item]:
    """At most `count` of the items, from end to end; or the middle one."""
    if len(items) <= count:
        return items
    if count == 1:
        return [items[len(items) // 2]]
    return [items[round(step * (len(items) - 1) / (count - 1))] for step in range(count)]


def block_codes(deadline: int, rate: Fraction) -> Iterator[Code]:
    """Blocks of K packets that use most of the budget, with repair packets bunched, or spread up to the
    first packet's deadline."""
    allowance = 1 / rate - 1
    lengths = range(1, min(deadline + 1, _MAX_BLOCK) + 1)
    sizes = [(K, repairs) for K in lengths if (repairs := min(int(allowance * K), 8 * K, 255 - K))]
    best = max((repairs / K for K, repairs in sizes), default=0)
    # Of lengths that lie close together, the one that uses the most.
    step = -(-len(lengths) // _BLOCK_LENGTHS)
    fullest = {
        (K - 1) // step: (K, repairs) for K, repairs in sorted(sizes, key=lambda size: size[1] / size[0])
    }
    for K, repairs in sorted(size for size in fullest.values() if size[1] / size[0] >= 0.75 * best):
        room = deadline + 1 - K
        for spread in sorted({0, min(repairs, room), min(K, room), room // 2, room}):
            how = f"over {spread}" if spread else "bunched"
            yield Code(block_rs(K, repairs, spread), deadline, name=f"block-rs {K}+{repairs} {how}")


def grouped_codes(deadline: int, rate: Fraction) -> Iterator[Code]:
    for parities, packets in grouped_shapes(deadline):
        if 0.75 * (1 / rate - 1) <= Fraction(parities, packets) <= 1 / rate - 1:
            yield Code(
                grouped(deadline, parities, packets), deadline, name=code_name("grouped", packets, parities)
            )


def as_layout(code: Code) -> Layout:
    """Which packets the parities of a code on whole packets cover."""
    rows: dict[tuple[int, int], list[int]] = {}
    for phase, row, lag in sparse(code).table[:, [PHASE, ROW, LAG]].tolist():
        rows.setdefault((phase, row), []).extend([lag] if lag else [])
    return Layout(
        code.period, tuple((phase, tuple(sorted(lags))) for (phase, _), lags in rows.items() if lags)
    )


def sliding_codes(constraints: Constraints, rate: Fraction) -> Iterator[Code]:
    """Dense random codes, on whole packets and with equal frames. The first uses the most of the budget."""
    shapes = constraints.shapes(rate)
    if not shapes:
        return
    T = constraints.deadline
    parities, period = max(shapes, key=lambda shape: shape[0] / shape[1])
    layout = sliding(T, parities, period)
    whole = Code(layout.taps(), T, name=code_name("sliding", period, parities))
    if constraints.fits(whole):
        yield whole
    if period > 1 and T * parities * period <= 20_000:
        yield Code(
            even_sliding(T, parities, period), T, name=code_name("sliding", period, parities, equal=True)
        )
    elif not constraints.fits(whole) and (even := constraints.realise(layout, "sliding")):
        yield even


def simple_layouts(constraints: Constraints, rate: Fraction) -> Iterator[Layout]:
    """Starts for the search: sliding windows, combs and plain repetition."""
    T = constraints.deadline
    for parities, period in constraints.shapes(rate)[:2]:
        yield sliding(T, parities, period)
        if parities == 1:
            yield comb(T, period)
        elif period == 1:
            yield repetition(T, parities)


def family_codes(name: str, constraints: Constraints, rate: Fraction) -> Iterator[Code]:
    """A few of the family's codes with the longest burst that the budget allows, from N = 1 to N = B."""
    T, family = constraints.deadline, families.FAMILIES[name]
    count = 4 if T <= 16 else 2 if T <= 32 else 1
    least = max(rate, constraints.lowest_rate)
    for reach in range(T, max(0, T - 3) if name == "staggered" else T - 1, -1):
        frontier = _frontier(family, reach, least, constraints)
        for N, B in _spaced(frontier, count * 2 if name in _PLAIN else count):
            for shift in _shifts_within(family, N, B, reach, least):
                yield design(T, B, N, name, window=reach + 1, shift=shift)


def too_slow(name: str, deadline: int) -> bool:
    return name not in _PLAIN and deadline > _LONGEST.get(name, _LONGEST_OTHERWISE)


def _frontier(
    family: families.Family, T: int, rate: Fraction, constraints: Constraints
) -> list[tuple[int, int]]:
    """The pairs (N, B) within the rate that no other pair beats in both."""
    asked = constraints.promise
    frontier: list[tuple[int, int]] = []
    for N in range(T, asked.isolated - 1 if asked else 0, -1):
        shortest = max(N, asked.burst if asked else 1, frontier[-1][1] + 1 if frontier else 1)
        for B in range(min(T, int((T - N + 1) * (1 / rate - 1))), shortest - 1, -1):
            if _shifts_within(family, N, B, T, rate):
                frontier.append((N, B))
                break
    return frontier


def _shifts_within(family: families.Family, N: int, B: int, T: int, rate: Fraction) -> list[int | None]:
    """Which of the default shift (None) and the best one can be built within the rate. Both are worth
    trying, since the default spends more on parity and may lose less."""
    if not family.exists(N, B, T):
        return []
    best = family.best_options(N, B, T)
    return [
        options.get("shift")
        for options in ([{}, best] if best else [{}])
        if family.rate(N, B, T, **options) >= rate and not family.fault(N, B, T, **options)
    ]
