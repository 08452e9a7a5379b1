"""Domanovitz, Fong and Khisti, "An Explicit Rate-Optimal Streaming Code for Channels with Burst and
Arbitrary Erasures", section II-B."""

import numpy as np

from gr_streamfec.codes.embedding import BlockCode
from gr_streamfec.codes.fields import Field, Matrix, quadratic, require_points


def domanovitz(field: Field, N: int, B: int, T: int) -> BlockCode:
    return BlockCode.from_generator(generator(field, N, B, T))


def generator(field: Field, N: int, B: int, T: int) -> Matrix:
    """The [T - N + 1 + B, T - N + 1] code over GF(q^2), q >= n."""
    points, alpha = quadratic(field)
    k = T - N + 1
    n = k + B
    require_points(points, n)
    # Steps 1 and 2: row i is the Reed-Solomon codeword that is zero on [0, T) except at i .. i + N - 1.
    factors = points[None, :n] - points[:T, None]
    before, after = field.Ones((k, n)), field.Ones((k, n))
    for i in range(1, k):
        before[i] = before[i - 1] * factors[i - 1]
        after[-1 - i] = after[-i] * factors[T - i]
    G = before * after
    G *= np.reciprocal(np.diagonal(G))[:, None]
    # Step 3.
    G[: B - N + 1, T:] = alpha * field.Identity(B - N + 1)
    return G
