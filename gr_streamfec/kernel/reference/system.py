"""Gaussian elimination over GF(256), in NumPy.

Unknowns that share no equation live in separate systems. Each is kept in reduced row echelon form, where
an unknown is determined exactly when some row names it alone.
"""

from __future__ import annotations

from typing import Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

from gr_streamfec.kernel.reference.block import INVERSE, PRODUCT, Bytes, dot, widened

Unknown = TypeVar("Unknown")


class _System(Generic[Unknown]):
    def __init__(self, unknowns: list[Unknown], parts: list[_System[Unknown]]) -> None:
        """Join `parts` side by side, and add columns for `unknowns`."""
        self.unknowns: list[Unknown] = [each for part in parts for each in part.unknowns] + unknowns
        self.pivots: list[Unknown] = [each for part in parts for each in part.pivots]
        width = max((part.values.shape[1] for part in parts), default=0)
        self.matrix: Bytes = np.zeros((len(self.pivots), len(self.unknowns)), dtype=np.uint8)
        self.values: Bytes = np.zeros((len(self.pivots), width), dtype=np.uint8)
        top = left = 0
        for part in parts:
            rows, columns = part.matrix.shape
            self.matrix[top : top + rows, left : left + columns] = part.matrix
            self.values[top : top + rows] = widened(part.values, width)
            top, left = top + rows, left + columns

    def add(self, terms: dict[Unknown, int], value: Bytes) -> list[tuple[Unknown, Bytes]]:
        """Add an equation; remove and return the unknowns that it determines."""
        row = np.array([terms.get(each, 0) for each in self.unknowns], dtype=np.uint8)
        used = [index for index, pivot in enumerate(self.pivots) if pivot in terms]
        factors = np.array([terms[self.pivots[index]] for index in used], dtype=np.uint8)
        row ^= dot(factors, self.matrix[used])
        if not row.any():
            return []
        self.values = widened(self.values, len(value))
        value = widened(value, self.values.shape[1]) ^ dot(factors, self.values[used])
        column = int(np.flatnonzero(row)[-1])
        self.matrix, self.values = np.vstack([self.matrix, row]), np.vstack([self.values, value])
        self.pivots.append(self.unknowns[column])
        changed = self._pivot(len(self.pivots) - 1, column)
        alone = changed[np.count_nonzero(self.matrix[changed], axis=1) == 1].tolist()
        solved = [(self.pivots[index], self.values[index]) for index in alone]
        self._remove(alone, [unknown for unknown, _ in solved])
        return solved

    def forget(self, unknown: Unknown) -> None:
        """Remove an unknown. One row is spent on clearing it from the others."""
        column = self.unknowns.index(unknown)
        rows = np.flatnonzero(self.matrix[:, column])[:1].tolist()
        if rows:
            self._pivot(rows[0], column)
        self._remove(rows, [unknown])

    def _pivot(self, row: int, column: int) -> NDArray[np.intp]:
        """Make `column` 1 in `row` and 0 elsewhere; returns the rows that had it."""
        rows = np.flatnonzero(self.matrix[:, column])
        factors, scale = self.matrix[rows, column], INVERSE[self.matrix[row, column]]
        for array in self.matrix, self.values:
            scaled = PRODUCT[scale][array[row]]
            array[rows] ^= PRODUCT[factors][:, scaled]
            array[row] = scaled
        return rows

    def _remove(self, rows: list[int], unknowns: list[Unknown]) -> None:
        if not unknowns:
            return
        gone = set(unknowns)
        kept_rows = np.delete(np.arange(len(self.pivots)), rows)
        kept = [index for index, each in enumerate(self.unknowns) if each not in gone]
        self.matrix, self.values = self.matrix[kept_rows][:, kept], self.values[kept_rows]
        self.pivots = [self.pivots[index] for index in kept_rows]
        self.unknowns = [self.unknowns[index] for index in kept]


class Equations(Generic[Unknown]):
    def __init__(self) -> None:
        self._systems: dict[Unknown, _System[Unknown]] = {}

    def add(self, terms: dict[Unknown, int], value: Bytes) -> list[tuple[Unknown, Bytes]]:
        """Add an equation; remove and return the unknowns that it determines."""
        parts = list(dict.fromkeys(self._systems[each] for each in terms if each in self._systems))
        fresh = [each for each in terms if each not in self._systems]
        if fresh or len(parts) > 1:
            parts = [_System(fresh, parts)]
            self._systems.update(dict.fromkeys(parts[0].unknowns, parts[0]))
        solved = parts[0].add(terms, value)
        for unknown, _ in solved:
            del self._systems[unknown]
        return solved

    def size(self, unknown: Unknown) -> int:
        """The unknowns in this one's system, or 0 if no equation has named it."""
        return len(self._systems[unknown].unknowns) if unknown in self._systems else 0

    def forget(self, unknown: Unknown) -> None:
        """Remove an unknown, keeping all that the equations say about the others."""
        if system := self._systems.pop(unknown, None):
            system.forget(unknown)

    def discard(self, unknown: Unknown) -> None:
        """Remove the whole system that holds this unknown."""
        for each in self._systems[unknown].unknowns:
            del self._systems[each]
