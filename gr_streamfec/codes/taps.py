"""Taps as a sparse table, and the limits on a code's size."""

from __future__ import annotations

import hashlib
import math
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

PHASE, ROW, LAG, SOURCE, FACTOR = range(5)
Shape = tuple[int, int, int, int]  # period, lags, parity symbols, source symbols

MAX_TAPS = 1 << 21
_MAX_SHAPE = {"phases": 256, "lags": 512, "parity symbols": 4096, "source symbols": 4096}
_MAX_UNKNOWNS = 1 << 18
_MAX_DENSE = 1 << 28


def size_fault(shape: tuple[int, ...], taps: int) -> str | None:
    """Which limit a code of this size breaks, if any."""
    _, lags, rows, symbols = shape
    sizes = [(what, size, most) for (what, most), size in zip(_MAX_SHAPE.items(), shape, strict=True)]
    sizes += [
        ("nonzero taps", taps, MAX_TAPS),
        ("source symbols within its lags", lags * symbols, _MAX_UNKNOWNS),
        ("parity symbols per source symbol", -(-rows // symbols), 255),
        ("entries in its array of taps", math.prod(shape), _MAX_DENSE),
    ]
    return next(
        (f"{size:,} {what}; the limit is {most:,}" for what, size, most in sizes if size > most), None
    )


def check_size(shape: tuple[int, ...], taps: int) -> None:
    if len(shape) != 4 or min(shape[0], shape[1], shape[3]) < 1 or shape[2] < 0:
        raise ValueError(f"taps must have the shape [period, lag, parity, source], not {list(shape)!s:.60}")
    if fault := size_fault(shape, taps):
        raise ValueError(f"taps are too large: the code has {fault}")


def hashed_factors(seed: str, count: int) -> NDArray[np.uint8]:
    """Pseudo-random nonzero elements of GF(256), the same on every machine."""
    words = np.frombuffer(hashlib.shake_128(seed.encode()).digest(2 * count), dtype=">u2")
    return np.array(words % 255 + 1, dtype=np.uint8)


class Taps:
    """`table` has a line for each nonzero tap, in the kernel's order: by phase, row, falling lag, source."""

    def __init__(self, shape: Shape, table: ArrayLike) -> None:
        lines = np.array(table, dtype=np.int32, order="C").reshape(-1, 5)
        check_size(shape, len(lines))
        rank = np.zeros(len(lines), dtype=np.int64)
        for column, sign in (PHASE, 1), (ROW, 1), (LAG, -1), (SOURCE, 1):
            rank <<= 15  # each is far below that
            rank += sign * lines[:, column]
        if (rank[1:] < rank[:-1]).any():  # a stored table is in order, and is spared a second copy
            lines = lines[np.argsort(rank, kind="stable")]
        self.shape = shape
        self.table: NDArray[np.int32] = lines
        self.table.flags.writeable = False

    def __reduce__(self) -> tuple[type[Taps], tuple[Shape, NDArray[np.int32]]]:
        """An unpickled array may be unaligned, as Dask's are, so build it anew."""
        return Taps, (self.shape, self.table)

    @classmethod
    def from_dense(cls, taps: ArrayLike) -> Taps:
        try:
            array = np.asarray(taps)
        except ValueError:
            raise ValueError(
                "taps must be a regular array [period, lag, parity, source], not ragged"
            ) from None
        if array.size and array.dtype.kind not in "iub":
            raise TypeError(f"taps must hold whole numbers, not {array.dtype}")
        check_size(array.shape, 0)
        check_size(array.shape, np.count_nonzero(array))
        phase, lag, row, source = where = np.nonzero(array)
        factors = array[where]
        if len(wrong := factors[(factors < 0) | (factors > 255)]):
            raise ValueError(f"taps must be from 0 to 255, not {wrong[0]}")
        period, lags, rows, symbols = array.shape
        return cls((period, lags, rows, symbols), np.column_stack([phase, row, lag, source, factors]))

    def dense(self) -> NDArray[np.uint8]:
        array = np.zeros(self.shape, dtype=np.uint8)
        phase, row, lag, source, factor = self.table.T
        array[phase, lag, row, source] = factor
        return array

    @cached_property
    def memory(self) -> int:
        """The longest lag in use."""
        return int(self.table[:, LAG].max(initial=0))

    @cached_property
    def rows(self) -> tuple[int, ...]:
        """Parity symbols sent in each phase."""
        return tuple(self._sent().sum(axis=1).tolist())

    def places(self) -> NDArray[np.intp]:
        """For each tap, its row's place among those that are sent in its phase."""
        places = np.cumsum(self._sent(), axis=1) - 1
        return np.asarray(places[self.table[:, PHASE], self.table[:, ROW]], dtype=np.intp)

    def _sent(self) -> NDArray[np.bool_]:
        sent = np.zeros((self.shape[0], self.shape[2]), dtype=bool)
        sent[self.table[:, PHASE], self.table[:, ROW]] = True
        return sent
