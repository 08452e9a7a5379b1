"""Block codes, and the one step that turns any of them into taps."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gr_streamfec.codes.fields import Matrix, as_blocks
from gr_streamfec.codes.taps import Taps


@dataclass(frozen=True)
class BlockCode:
    """A systematic [n, k] code with generator [I | parity], whose symbol i goes in slot t + placement[i]."""

    parity: Matrix
    placement: Sequence[int]

    @classmethod
    def from_generator(cls, generator: Matrix) -> BlockCode:
        k, n = generator.shape
        return cls(_solve_left(generator)[:, k:], range(n))

    @classmethod
    def from_parity_check(cls, check: Matrix, placement: Sequence[int] | None = None) -> BlockCode:
        r, n = check.shape
        reduced = _solve_left(np.hstack([check[:, n - r :], check[:, : n - r]]))
        return cls(-reduced[:, r:].T, placement or range(n))

    def taps(self) -> Taps:
        """Embed the code along its placement. Over GF(256^m), each symbol becomes m symbols."""
        k, r = self.parity.shape
        i, j = np.nonzero(np.array(self.parity))
        blocks = as_blocks(self.parity[i, j])
        m = blocks.shape[1]
        tap, out, into = np.nonzero(blocks)
        slots = np.array(self.placement)
        lags = (slots[k + j] - slots[i])[tap]
        table = [np.zeros_like(tap), j[tap] * m + out, lags, i[tap] * m + into, blocks[tap, out, into]]
        return Taps((1, int(lags.max()) + 1, r * m, k * m), np.column_stack(table))


def _solve_left(matrix: Matrix) -> Matrix:
    rows = len(matrix)
    reduced = matrix.row_reduce(ncols=rows)
    assert np.array_equal(np.array(reduced[:, :rows]), np.eye(rows)), "the first k symbols must be free"
    return reduced
