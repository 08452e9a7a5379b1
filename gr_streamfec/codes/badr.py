"""Badr, Khisti, Tan and Apostolopoulos, "Streaming Codes with Partial Recovery over Channels with Burst and
Isolated Erasures".

Every code here splits a packet into u and v, and sends up to three layers of parity:

    q[t] = p1(v)[t] + u[t - shift]      r[t] = p2(v)[t]      s[t] = p3(u)[t]

The p are m-MDS codes, or diagonally embedded MDS block codes.

Table I gives MiDAS (2, 3, 7) six symbols in its last layer and rate 35/56. The formula gives five and 7/11,
which keeps the promise. Theorem 2's best shift can make a layer negative, as for T = 20 and B = 2, so the
default is the best that does not. MiDAS with block layers is simulated there but not constructed: here each
m-MDS layer is replaced as section IV does for PRC.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from fractions import Fraction
from math import gcd

import numpy as np
from numpy.typing import NDArray

from gr_streamfec._checks import whole
from gr_streamfec.codes.reed_solomon import repair_matrix
from gr_streamfec.codes.taps import Taps, hashed_factors

_MAX_SCALED = 128  # symbols; more would cost more in padding and time than they gain in rate


@dataclass(frozen=True)
class Layers:
    """How many symbols u, v, r and s have; q has as many as u."""

    ku: int
    kv: int
    kr: int
    ks: int
    shift: int

    @property
    def rate(self) -> Fraction:
        return Fraction(self.ku + self.kv, 2 * self.ku + self.kv + self.kr + self.ks)

    def shape(self, T: int) -> tuple[int, int, int, int]:
        return 1, T + 1, self.ku + self.kr + self.ks, self.ku + self.kv

    def reduced(self) -> Layers:
        common = gcd(self.ku, self.kv, self.kr, self.ks)
        return Layers(self.ku // common, self.kv // common, self.kr // common, self.ks // common, self.shift)


def m_mds(N: int, B: int, T: int) -> Layers:
    """Section II-B."""
    return Layers(0, T + 1 - B, B, 0, T).reduced()


def ms(N: int, B: int, T: int, block: bool = False) -> Layers:
    """MiDAS without its last layer. The form with block layers is for Figures 5b and 6b, and is no family."""
    layers = Layers(B, T - B, 0, 0, T)
    return layers if block else layers.reduced()


def midas(N: int, B: int, T: int, block: bool = False) -> Layers:
    """Section II-C, with the least M that reaches Theorem 1's rate when ks is rounded up."""
    scales = range(1, max(1, _MAX_SCALED // T) + 1)
    choices = [Layers(M * B, M * (T - B), 0, _robust(M * B, N, T, block), T) for M in scales]
    enough = min(Fraction(T - N, T - N + B), max(each.rate for each in choices))
    layers = next(each for each in choices if each.rate >= enough)
    return layers if block else layers.reduced()


def prc(N: int, B: int, T: int, block: bool = False, shift: int | None = None) -> Layers:
    """Sections III-B and IV, with the robust layer of III-D if N > 1."""
    D = prc_shifts(B, T, block)[0] if shift is None else whole("shift", shift, B + 1, _longest(B, T, block))
    kr = D - B - 1
    layers = Layers((B + 1) * (T - D + 1) - (0 if block else kr), (T - D + 1) * kr, kr, 0, D)
    if N > 1:
        layers = replace(layers, ks=_robust(layers.ku, N, T, block))
    return layers if block else layers.reduced()


def prc_shifts(B: int, T: int, block: bool = False) -> list[int]:
    """Every shift, by falling rate without the robust layer. The first is the default, as in Theorems 2
    and 3. With the robust layer, another may have a better rate."""
    return sorted(range(_longest(B, T, block), B, -1), key=lambda D: -prc(1, B, T, block, D).rate)


def _longest(B: int, T: int, block: bool) -> int:
    """The longest shift for which ku is not negative, by (14) and (24)."""
    return T if block else min(T, (B + 1) * (T + 2) // (B + 2))


def _robust(ku: int, N: int, T: int, block: bool) -> int:
    """Symbols that protect u from N isolated losses, by (22)."""
    return N * -(-ku // (T - N + 1)) if block else -(-N * ku // (T - N + 1))


def convolutional_taps(layers: Layers, T: int, seed: int) -> Taps:
    """Pseudo-random factors stand in for m-MDS codes. Lag 0 is left out: it is lost with its own packet."""
    taps, (on_v, on_u) = _frame(layers, T)
    for name, part in ("v", on_v[1:]), ("u", on_u[1:]):
        part[...] = hashed_factors(f"gr-streamfec {name} {seed}", part.size).reshape(part.shape)
    return Taps.from_dense(taps)


def block_taps(layers: Layers, N: int, T: int) -> Taps:
    """Section IV."""
    taps, (on_v, on_u) = _frame(layers, T)
    if layers.kv:
        _embed(on_v[:, : layers.ku], (layers.ku + layers.kv) // layers.shift)
    if layers.kr:
        _embed(on_v[:, layers.ku :], layers.kr)
    if layers.ks:
        _embed(on_u, layers.ks // N)
    return Taps.from_dense(taps)


def _frame(layers: Layers, T: int) -> tuple[NDArray[np.uint8], list[NDArray[np.uint8]]]:
    """Taps with only the repetition of u, and views of the parts that act on v and on u."""
    ku, kr = layers.ku, layers.kr
    taps = np.zeros(layers.shape(T), dtype=np.uint8)
    taps[0, layers.shift, range(ku), range(ku)] = 1
    return taps, [taps[0, :, : ku + kr, ku:], taps[0, :, ku + kr :, :ku]]


def _embed(part: NDArray[np.uint8], depth: int) -> None:
    """Fill [lag, parity, source] with `depth` interleaved MDS codewords, each along a diagonal."""
    for word in range(depth):
        view = part[:, word::depth, word::depth]
        _, r, k = view.shape
        j, i = np.indices((r, k))
        view[k + j - i, j, i] = repair_matrix(k, r)
