"""The families: where each exists, in which field, and how to build it.

Only building imports galois, so a request out of range is refused at once.
"""

from __future__ import annotations

import importlib.util
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from functools import cache, partial
from itertools import count
from math import gcd
from typing import Any

from gr_streamfec.codes import badr, seeds
from gr_streamfec.codes.promise import Promise
from gr_streamfec.codes.reed_solomon import block_rs
from gr_streamfec.codes.taps import Taps, size_fault

_MAX_DEGREE = 24  # of GF(256^m); the table in `fields` ends there
_MAX_CORE = 5000  # unknowns that a burst leaves in one dense system

_NO_GALOIS = "needs the galois package to be built, though not to be loaded from a code file"

Rule = Callable[[int, int, int], bool]  # like every function here, of N, B and T


def capacity(N: int, B: int, T: int) -> Fraction:
    """The best rate that any code with this promise can have."""
    return Fraction(T - N + 1, T - N + 1 + B)


def _mds_rate(N: int, B: int, T: int) -> Fraction:
    return capacity(B, B, T)


@dataclass(frozen=True)
class Family:
    build: Callable[..., tuple[Taps, Promise]]  # of a Promise
    field: Callable[[int, int, int], str]  # the smallest that the paper allows
    rate: Callable[..., Fraction]
    too_large: Callable[..., str | None] = lambda N, B, T: None
    rule: str = ""
    exists: Rule = lambda N, B, T: True
    partial: bool = False  # then `build`, `rate` and `too_large` also take a shift
    shifts: Callable[[int, int], list[int]] = lambda B, T: []  # the default is first
    needs_galois: bool = False

    def fault(self, N: int, B: int, T: int, **shift: int) -> str | None:
        """Why the family cannot be used here, if it cannot."""
        if not self.exists(N, B, T):
            return f"needs {self.rule}"
        if size := self.too_large(N, B, T, **shift):
            return f"is too large to run: it would have {size}"
        return f"{_NO_GALOIS}, and that is not installed" if self.needs_galois and not has_galois() else None

    def best_options(self, N: int, B: int, T: int) -> dict[str, int]:
        """The shift with the best rate among those that can be built, as keyword arguments. They are empty
        if the default does as well, if no shift can be built, or if the family has no shift."""
        choices = [{}, *({"shift": shift} for shift in self.shifts(B, T)[1:])]
        usable = (options for options in choices if not self.fault(N, B, T, **options))
        return max(usable, key=lambda options: self.rate(N, B, T, **options), default={})


@cache
def has_galois() -> bool:
    """It is not installed where its llvmlite has no wheel, as on 32-bit systems."""
    return importlib.util.find_spec("galois") is not None


def _prime_power(at_least: int) -> int:
    for q in count(max(2, at_least)):
        prime = next(p for p in range(2, q + 1) if q % p == 0)
        if pow(prime, q, q) == 0:
            break
    return q


def _gf(points: int, power: int = 1) -> str:
    q = _prime_power(points)
    return f"GF({q}^{power})" if power > 1 else f"GF({q})"


def _square_degree(points: int) -> int:
    """The least m for which GF(256^m) is GF(q^2) with this many points in GF(q)."""
    return -(-(points - 1).bit_length() // 4) or 1


def _delta(B: int, T: int) -> int:
    return (T - 1) % B + 1


def _block(
    where: str,
    field: Callable[[int, int, int], str],
    degree: Callable[[int, int, int], int] = lambda N, B, T: 1,
    more: Callable[[int, int, int], tuple[int, ...]] = lambda N, B, T: (),
    rule: str = "",
    exists: Rule = lambda N, B, T: True,
    rate: Callable[[int, int, int], Fraction] = capacity,
) -> Family:
    """The block construction `module.function`, run in GF(256^degree) and given `more` arguments."""

    def build(promise: Promise) -> tuple[Taps, Promise]:
        try:
            from gr_streamfec.codes.fields import packet_field
        except ImportError as error:  # as when numba refuses the NumPy beside it
            raise ValueError(f"this family {_NO_GALOIS}, and that does not import: {error}") from error

        module, function = where.split(".")
        construct = getattr(importlib.import_module(f"{__package__}.{module}"), function)
        N, B, T = triple = promise.isolated, promise.burst, promise.deadline
        return construct(packet_field(degree(*triple), T + B - N), *triple, *more(*triple)).taps(), promise

    def too_large(N: int, B: int, T: int) -> str | None:
        m, k = degree(N, B, T), T - N + 1
        if m > _MAX_DEGREE:
            return f"a field of 2^{8 * m} elements; the limit is 2^{8 * _MAX_DEGREE}"
        return size_fault((1, k + B, B * m, k * m), k * B * m * m)

    return Family(build, field, rate, too_large, rule, exists, needs_galois=True)


def _rate_of(layers_of: Callable[..., badr.Layers]) -> Callable[..., Fraction]:
    return lambda N, B, T, **shift: layers_of(N, B, T, **shift).rate


def _convolutional(layers_of: Callable[..., badr.Layers], **traits: Any) -> Family:
    def build(promise: Promise, **shift: int) -> tuple[Taps, Promise]:
        return seeds.seeded(layers_of(promise.isolated, promise.burst, promise.deadline, **shift), promise)

    def too_large(N: int, B: int, T: int, **shift: int) -> str | None:
        each = layers_of(N, B, T, **shift)
        if (core := max(B * each.kv, N * each.ku if each.ks else 0)) > _MAX_CORE:
            return f"{core:,} unknowns in one dense system; the limit is {_MAX_CORE:,}"
        return size_fault(each.shape(T), T * ((each.ku + each.kr) * each.kv + each.ks * each.ku) + each.ku)

    return Family(build, lambda N, B, T: "large", _rate_of(layers_of), too_large, **traits)


def _block_layers(layers_of: Callable[..., badr.Layers], **traits: Any) -> Family:
    layers_of = partial(layers_of, block=True)

    def build(promise: Promise, **shift: int) -> tuple[Taps, Promise]:
        N, B, T = promise.isolated, promise.burst, promise.deadline
        return badr.block_taps(layers_of(N, B, T, **shift), N, T), promise

    def too_large(N: int, B: int, T: int, **shift: int) -> str | None:
        each = layers_of(N, B, T, **shift)
        return size_fault(each.shape(T), (B + 2) * each.kv + (N + 1) * each.ku)

    return Family(build, lambda N, B, T: _gf(T + 1), _rate_of(layers_of), too_large, **traits)


def _block_rs(promise: Promise) -> tuple[Taps, Promise]:
    return block_rs(promise.deadline + 1 - promise.burst, promise.burst, promise.burst), promise


def _krishnan_bits(N: int, B: int, T: int) -> int:
    """Of the least subfield of GF(256) that holds construction B's Cauchy matrix."""
    return next(bits for bits in (1, 2, 4, 8) if _delta(B, T) >= B - N or 1 << bits >= B - N)


_PRC: dict[str, Any] = {"rule": "burst < deadline", "exists": lambda N, B, T: B < T, "partial": True}

FAMILIES = {
    "mds": _block("mds.mds", lambda N, B, T: _gf(T + 1), rate=_mds_rate),
    "vajha": _block(
        "vajha.vajha",
        lambda N, B, T: _gf(T, 2),
        degree=lambda N, B, T: _square_degree(T),
    ),
    "domanovitz": _block(
        "domanovitz.domanovitz",
        lambda N, B, T: _gf(T + B - N + 1, 2),
        degree=lambda N, B, T: _square_degree(T + B - N + 1),
    ),
    "krishnan-a": _block(
        "krishnan.krishnan_a",
        lambda N, B, T: "GF(2)" if N == 1 else _gf(T + 1, 1 if B - N <= 1 else 2),
        degree=lambda N, B, T: 1 if N == 1 or B - N <= 1 else _square_degree(T + 1),
        rule="deadline = a * burst + d with 1 <= d <= burst and d >= burst - isolated",
        exists=lambda N, B, T: _delta(B, T) >= B - N,
    ),
    "krishnan-b": _block(
        "krishnan.krishnan_b",
        lambda N, B, T: _gf(2 if _delta(B, T) >= B - N else B - N, T + 1),
        degree=lambda N, B, T: -(-_krishnan_bits(N, B, T) * (T + 1) // 8),
        more=lambda N, B, T: (1 << _krishnan_bits(N, B, T),),
    ),
    "staggered": _block(
        "ramkumar.staggered",
        lambda N, B, T: _gf(((T + 1 - N) // gcd(B, T + 1 - N) + 1) * N),
        rule="gcd(burst, deadline + 1 - isolated) >= isolated",
        exists=lambda N, B, T: gcd(B, T + 1 - N) >= N,
    ),
    "zero-band": _block(
        "ramkumar.zero_band",
        lambda N, B, T: _gf(T + 1),
        rule="deadline + 1 - isolated >= burst, and burst mod isolated = 0 or isolated - 1",
        exists=lambda N, B, T: T + 1 - N >= B and B % N in (0, N - 1),
    ),
    "m-mds": _convolutional(badr.m_mds),
    "ms": _convolutional(badr.ms, rule="isolated = 1", exists=lambda N, B, T: N == 1),
    "midas": _convolutional(badr.midas),
    "midas-mds": _block_layers(badr.midas),
    "prc": _convolutional(badr.prc, shifts=badr.prc_shifts, **_PRC),
    "prc-mds": _block_layers(badr.prc, shifts=partial(badr.prc_shifts, block=True), **_PRC),
    "block-rs": Family(_block_rs, lambda N, B, T: _gf(T + 1), _mds_rate),
}


def fitting(N: int, B: int, T: int) -> list[str]:
    return [name for name, each in FAMILIES.items() if not each.fault(N, B, T)]


def automatic(N: int, B: int, T: int) -> str:
    """What `auto` means. This never changes."""
    return "staggered" if FAMILIES["staggered"].exists(N, B, T) else "mds" if N == B else "vajha"
