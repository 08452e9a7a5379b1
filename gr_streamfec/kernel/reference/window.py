"""A code's taps over the recent blocks, and the sender's parity, in NumPy."""

from __future__ import annotations

from itertools import groupby

import numpy as np
from numpy.typing import NDArray

from gr_streamfec.kernel.reference.block import Bytes, dot, make_block

FAR = 1 << 62
Row = dict[int, tuple[list[int], Bytes]]  # by lag: the source symbols and their factors


class Window:
    """`taps` has a line (phase, row, lag, source, factor) for each tap, sorted so, but with falling lag."""

    def __init__(self, taps: NDArray[np.int32], symbols: int, period: int) -> None:
        self._symbols, self.period = symbols, period
        self._memory = int(taps[:, 2].max(initial=0))
        self._blocks: dict[int, Bytes] = {}
        self._phases: list[list[Row]] = [[] for _ in range(period)]
        for (phase, _), row_taps in groupby(taps.tolist(), lambda tap: tap[:2]):
            row: Row = {}
            for lag, group in groupby(row_taps, lambda tap: tap[2]):
                *_, sources, factors = zip(*group, strict=True)
                row[lag] = list(sources), np.array(factors, dtype=np.uint8)
            self._phases[phase].append(row)

    def _rows(self, slot: int, phase: int, start: int, end: int) -> list[Row]:
        """The rows that are sent, keyed by slot and cut down to the slots from `start` up to `end`."""
        return [
            {slot - lag: taps for lag, taps in row.items() if max(start, 0) <= slot - lag < end}
            for row in self._phases[phase]
            if slot - min(row) >= start and slot - max(row) < end
        ]

    def _sum(self, row: Row, width: int) -> Bytes:
        total = np.zeros(width, dtype=np.uint8)
        for slot, (sources, factors) in row.items():
            if slot in self._blocks:
                part = dot(factors, self._blocks[slot][sources, :width])
                total[: len(part)] ^= part
        return total


class History(Window):
    """The sender's side."""

    def store(self, payload: bytes, slot: int, label: int, kind: int) -> None:
        """Remember the next slot's packet."""
        self._blocks[slot] = make_block(payload, label, kind, self._symbols)
        self._blocks.pop(slot - self._memory - 1, None)

    def parity(self, slot: int, start: int, end: int, room: int) -> bytes:
        """A slot's parity over the slots from `start` up to `end`, spread over `room` bytes if it is less."""
        rows = self._rows(slot, slot % len(self._phases), start, end)
        widths = [self._blocks[each].shape[1] for row in rows for each in row if each in self._blocks]
        width = max([room // len(rows), *widths]) if rows else 0
        return b"".join(self._sum(row, width).tobytes() for row in rows).ljust(room, b"\0")
