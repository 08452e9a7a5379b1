"""The ideal slot decoder's arithmetic, in NumPy: which symbols are missing, and what parity says of them."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from gr_streamfec.kernel.reference.block import MAX_PAYLOAD, TRAILER, Bytes, make_block, open_block, widened
from gr_streamfec.kernel.reference.system import Equations
from gr_streamfec.kernel.reference.window import FAR, Window

Unknown = tuple[int, int]  # slot, symbol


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
        self._equations: Equations[Unknown] = Equations()

    def receive(
        self, payload: bytes, parity: bytes, label: int, kind: int, slot: int, phase: int, start: int
    ) -> list[int]:
        """Store a packet and absorb its parity. Returns the other slots that this solves."""
        solved: list[int] = []
        if slot >= self._head - self._horizon:
            self._advance(slot)
            block = make_block(payload, label, kind, self._symbols)
            for symbol in range(self._symbols):
                if self._equations.size((slot, symbol)):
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
            self._equations.forget((slot, symbol))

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
        solved = []
        for (slot, symbol), known in self._equations.add(terms, value):
            if len(known):
                block = self._blocks.get(slot, np.zeros((self._symbols, 0), dtype=np.uint8))
                self._blocks[slot] = block = widened(block, len(known)).copy()
                block[symbol, : len(known)] = known
            self._missing[slot].remove(symbol)
            if not self._missing[slot]:
                del self._missing[slot]
                solved.append(slot)
        return solved
