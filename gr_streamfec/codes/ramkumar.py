"""Ramkumar, Vajha, Krishnan and Kumar, "Staggered Diagonal Embedding Based Linear Field Size
Streaming Codes"."""

from math import gcd

import numpy as np

from gr_streamfec.codes.embedding import BlockCode
from gr_streamfec.codes.fields import Field, Matrix, require_points, subfield, superregular


def staggered(field: Field, a: int, b: int, tau: int) -> BlockCode:
    """Section IV, for gcd(b, tau + 1 - a) >= a."""
    step = gcd(b, tau + 1 - a)
    ell, m = b // step, (tau + 1 - a) // step
    placement = [i * step + j for i in range(m + ell) for j in range(a)]
    return BlockCode.from_parity_check(_parity_check(field, a, ell * a, (m + 1) * a), placement)


def zero_band(field: Field, a: int, b: int, tau: int) -> BlockCode:
    """Section V, for tau + 1 - a >= b and b mod a in {0, a - 1}."""
    return BlockCode.from_parity_check(_parity_check(field, a, b, tau + 1))


def _parity_check(field: Field, a: int, r: int, rho: int) -> Matrix:
    """Construction III.1 if a divides r. Else V.2, whose identity and first Z2 are one smaller."""
    points = subfield(field, field.order)
    H = field.Zeros((r, rho - a + r))
    first = r % a or a
    H[:first, :first] = field.Identity(first)
    H[:, r:rho] = superregular(points, r, rho - r)
    Z = _zero_band_generator(points, a) if r > first else field.Zeros((a, 2 * a))
    column = rho
    for row in range(first, r, a):
        size = first if row == first else a
        H[row : row + a, row : row + a] = Z[:, :a]
        H[row : row + size, column : column + size] = Z[:size, a : a + size]
        column += size
    return H


def _zero_band_generator(points: Matrix, a: int) -> Matrix:
    """Definition III.1: row i is the Reed-Solomon codeword that is zero at i + 1 .. i + a - 1."""
    require_points(points, 2 * a)
    Z = type(points).Ones((a, 2 * a))
    for offset in range(1, a):
        Z *= points[None, : 2 * a] - points[np.arange(a) + offset, None]
    return Z
