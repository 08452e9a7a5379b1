"""Krishnan and Kumar, "Rate-Optimal Streaming Codes for Channels with Burst and Isolated Erasures".

Both constructions put an MDS code on coordinates 0 .. T - 1 and n - 1, and B - N check sums between.
Write T = aB + delta, with 1 <= delta <= B.
"""

import numpy as np

from gr_streamfec.codes.embedding import BlockCode
from gr_streamfec.codes.fields import Field, Matrix, quadratic, subfield, superregular


def krishnan_a(field: Field, N: int, B: int, T: int) -> BlockCode:
    """Section III, for delta >= B - N. Any field if N = 1; GF(q) if B - N <= 1; else GF(q^2); q >= T + 1."""
    small = N == 1 or B - N <= 1
    points, alpha = (subfield(field, field.order), field(1)) if small else quadratic(field)
    k = T - N + 1
    mds = np.hstack([field.Identity(k), superregular(points, N, k).T])

    def with_sums(alpha: Matrix) -> Matrix:
        sums = field.Identity(T)[:, : B - N] * alpha
        for j in range(B - N):
            sums[j + B :: B, j] = 1
        return _extend(mds, sums)

    if N == 1 or N != B - 1:
        return BlockCode.from_generator(with_sums(alpha))
    # Remark III.2 swaps coordinates 0 and T and allows any nonzero alpha. But each of the last two bursts
    # can rule out one value, so take the first that survives them.
    for alpha in points[1:]:
        G = with_sums(alpha)
        G[:, [0, T]] = G[:, [T, 0]]
        if all(np.linalg.matrix_rank(G[:, [*range(k - 1), last]]) == k for last in (k - 1, T + 1)):
            return BlockCode.from_generator(G)
    raise ValueError(f"field is too small: no alpha in {field.name} recovers every burst")


def krishnan_b(field: Field, N: int, B: int, T: int, q: int) -> BlockCode:
    """Section IV: a Gabidulin code over GF(q^m), m >= T + 1; q >= B - N unless delta >= B - N."""
    points = subfield(field, q)
    if field.order < q ** (T + 1):
        raise ValueError(f"field must have at least {q}^{T + 1} elements, not {field.order}")
    delta = (T - 1) % B + 1
    gabidulin = field.Zeros((T - N + 1, T + 1))
    gabidulin[0] = field(field.characteristic) ** np.arange(T + 1)  # powers of x, independent over GF(q)
    for i in range(1, len(gabidulin)):
        gabidulin[i] = gabidulin[i - 1] ** q
    sums = field.Zeros((T, B - N))
    for j in range(B - N):
        sums[j::B, j] = 1
    if delta < B - N:
        sums[T - delta :, delta:] = superregular(points, delta, B - N - delta)
    return BlockCode.from_generator(_extend(gabidulin, sums))


def _extend(mds: Matrix, sums: Matrix) -> Matrix:
    """Put the check sums, one per column of `sums`, before the MDS code's last coordinate."""
    checks = type(mds).Zeros((len(mds), sums.shape[1]))
    for i, j in np.argwhere(np.array(sums)):
        checks[:, j] += sums[i, j] * mds[:, i]
    return np.hstack([mds[:, :-1], checks, mds[:, -1:]])
