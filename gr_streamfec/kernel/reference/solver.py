"""The ideal decoder's arithmetic, in NumPy: Gaussian elimination over the missing symbols.

Unknowns that share no equation live in separate systems. Each is kept in reduced row echelon form, where
an unknown is determined exactly when some row names it alone.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from gr_streamfec.kernel.reference.block import (
    INVERSE,
    MAX_PAYLOAD,
    PRODUCT,
    TRAILER,
    Bytes,
    dot,
    make_block,
    open_block,
    widened,
)
from gr_streamfec.kernel.reference.window import FAR, Window

Unknown = tuple[int, int]  # slot, symbol


class _System:
    def __init__(self, unknowns: list[Unknown], parts: list[_System]) -> None:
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


class Solver(Window):
    """The receiver's side. A slot in the window that was never stored is missing.

    The window is long enough that a frame one deadline late still finds every slot that it covers.
    """

    def __init__(self, taps: NDArray[np.int32], symbols: int, period: int, deadline: int) -> None:
        super().__init__(taps, symbols, period)
        self._deadline = deadline
        self._horizon = self._memory + deadline
        self.reset()

    def reset(self) -> None:
        """Forget every packet and equation."""
        self._head = -1
        self._blocks = {}
        self._missing: dict[int, set[int]] = {}  # by slot, the symbols still unknown
        self._systems: dict[Unknown, _System] = {}

    def receive(
        self, payload: bytes, parity: bytes, label: int, kind: int, slot: int, phase: int, start: int
    ) -> list[int]:
        """Store a packet and absorb its parity. Returns the other slots that this solves."""
        solved: list[int] = []
        if slot >= self._head - self._horizon:
            self._advance(slot)
            block = make_block(payload, label, kind, self._symbols)
            for symbol in range(self._symbols):
                if (slot, symbol) in self._systems:
                    solved += self._add({(slot, symbol): 1}, block[symbol])
            self._missing.pop(slot, None)
            self._blocks[slot] = block
        return [each for each in solved if each != slot] + self.absorb(parity, slot, phase, start, FAR)

    def absorb(self, parity: bytes, slot: int, phase: int, start: int, end: int) -> list[int]:
        """Add a slot's parity over the slots from `start` up to `end`. Returns the slots that it solves."""
        return self._absorb(parity, slot, phase, start, end, None)

    def salvage(self, block: bytes, parity: bytes, good: bytes, slot: int, phase: int) -> list[int]:
        """Add a damaged frame's symbols, where `good` is not 0. Returns the slots solved, its own too."""
        if slot < self._head - self._horizon:
            return []
        self._advance(slot)
        solved: list[int] = []
        for symbol, value in enumerate(np.frombuffer(block, np.uint8).reshape(self._symbols, -1)):
            if good[symbol] and symbol in self._missing.get(slot, ()):
                solved += self._add({(slot, symbol): 1}, value)
        return solved + self._absorb(parity, slot, phase, -FAR, FAR, good[self._symbols :])

    def _absorb(
        self, parity: bytes, slot: int, phase: int, start: int, end: int, good: bytes | None
    ) -> list[int]:
        if slot < self._head - self._deadline:
            return []
        self._advance(slot)
        count = len(self._rows(slot, phase, start, end)) if self._missing else 0
        if not count or len(parity) < count:
            return []
        values = np.frombuffer(parity, np.uint8, len(parity) // count * count).reshape(count, -1)
        widest = -(-(MAX_PAYLOAD + TRAILER) // self._symbols)
        return self._add_rows(values[:, :widest], slot, phase, start, end, good)

    def take(self, slot: int, label: int) -> tuple[int, bytes] | None:
        """A solved slot's kind and payload, or None if it fails its check."""
        if slot in self._missing or slot not in self._blocks:
            return None
        return open_block(self._blocks[slot], label)

    def replay(self, lost: bytes, end: int) -> bytes:
        """Run on to slot `end` without payloads; every frame arrives but those in `lost` (sorted int64).

        Returns int64 pairs: each slot that was solved, and after how many slots, in time or not.
        """
        ahead = [slot for slot in np.frombuffer(lost, np.int64).tolist()[::-1] if self._head < slot < end]
        solved: list[tuple[int, int]] = []
        while (slot := self._head + 1 if self._missing else (ahead or [end])[-1]) < end:
            self._head = slot
            self._forget(slot - max(self._memory, self._deadline) - 1)
            if ahead and slot == ahead[-1]:
                self._missing[ahead.pop()] = set(range(self._symbols))
                continue
            phase = slot % len(self._phases)
            values = np.zeros((len(self._phases[phase]), 0), dtype=np.uint8)
            solved += [(each, slot - each) for each in self._add_rows(values, slot, phase, -FAR, FAR)]
        self._head = max(self._head, end - 1)
        return np.array(solved, dtype=np.int64).tobytes()

    def _advance(self, slot: int) -> None:
        if slot - self._head > self._horizon:
            self.reset()
            self._head = slot - self._horizon - 1
        while self._head < slot:
            self._forget(self._head - self._horizon)
            self._head += 1
            self._missing[self._head] = set(range(self._symbols))

    def _forget(self, slot: int) -> None:
        self._blocks.pop(slot, None)
        for symbol in self._missing.pop(slot, ()):
            if system := self._systems.pop((slot, symbol), None):
                system.forget((slot, symbol))

    def _add_rows(
        self, values: Bytes, slot: int, phase: int, start: int, end: int, good: bytes | None = None
    ) -> list[int]:
        solved = []
        for number, (row, value) in enumerate(zip(self._rows(slot, phase, start, end), values, strict=True)):
            if good and not good[number]:
                continue
            terms = {
                (each, source): int(factor)
                for each in row
                if each in self._missing
                for source, factor in zip(*row[each], strict=True)
                if source in self._missing[each]
            }
            if terms:  # a missing symbol is zero in its block, so the sum takes away just what is known
                solved += self._add(terms, value ^ self._sum(row, len(value)))
        return solved

    def _add(self, terms: dict[Unknown, int], value: Bytes) -> list[int]:
        parts = list(dict.fromkeys(self._systems[each] for each in terms if each in self._systems))
        fresh = [each for each in terms if each not in self._systems]
        if fresh or len(parts) > 1:
            parts = [_System(fresh, parts)]
            self._systems.update(dict.fromkeys(parts[0].unknowns, parts[0]))
        solved = []
        for (slot, symbol), known in parts[0].add(terms, value):
            del self._systems[slot, symbol]
            if len(known):
                block = self._blocks.get(slot, np.zeros((self._symbols, 0), dtype=np.uint8))
                self._blocks[slot] = block = widened(block, len(known)).copy()
                block[symbol, : len(known)] = known
            self._missing[slot].remove(symbol)
            if not self._missing[slot]:
                del self._missing[slot]
                solved.append(slot)
        return solved
