"""Vajha, Ramkumar, Krishnan and Kumar, "Explicit Rate-Optimal Streaming Codes with Smaller Field Size"."""

import numpy as np
from numpy.typing import NDArray

from gr_streamfec.codes.embedding import BlockCode
from gr_streamfec.codes.fields import Field, quadratic, superregular


def vajha(field: Field, a: int, b: int, tau: int) -> BlockCode:
    """The [tau + 1 + b - a, tau + 1 - a] code over GF(q^2), q >= tau."""
    points, alpha = quadratic(field)
    d = b - a
    H = field.Zeros((b, tau + 1 + d))
    H[d:, :a] = field.Identity(a)
    H[d:, a : tau + 1] = superregular(points, a, tau + 1 - a)
    if d:
        H[:d, :d] = alpha * field.Identity(d)
        H[:d, b:tau] = P(a, d, tau - b)
        H[0, tau] = alpha
        H[1 : d + 1, tau + 1 :] = field.Identity(d)
    return BlockCode.from_parity_check(H)


def P(a: int, u: int, v: int) -> NDArray[np.int64]:
    """The paper's recursive u x v matrix of zeros and ones."""
    matrix = np.eye(u, v, dtype=np.int64)
    if u and v > u + a:
        matrix[:, u + a :] = P(a, u, v - u - a)
    elif 0 < v < u:
        matrix[v:] = P(a, u - v, v)
    return matrix
