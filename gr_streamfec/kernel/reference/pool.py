"""The timed link's symbols by number, and repairs over any of them, in NumPy.

`docs/formats.md` gives a repair's layout. A sender stores and repairs; a receiver stores and absorbs.
"""

from __future__ import annotations

import numpy as np

from gr_streamfec.kernel.records import MAX_COVER, POOL_SPAN, SEQ_BITS, SEQ_MASK, read_varint, varint
from gr_streamfec.kernel.reference.block import (
    INVERSE,
    MAX_PAYLOAD,
    PRODUCT,
    TRAILER,
    Bytes,
    make_block,
    open_block,
)
from gr_streamfec.kernel.reference.system import Equations

_MAX_SYSTEM = 256  # unknowns. A larger system is dropped, so that no equation costs more at a higher rate
_MAX_EQUATION_BYTES = 128 << 20


def _factor(row: int, index: int) -> int:
    return int(INVERSE[(128 | row) ^ index])


def _items(cover: list[int], seq: int) -> list[int]:
    items: list[int] = []
    step = 1
    for number in cover:
        if seq - number != step:
            step = seq - number
            items.append(2 * step - 2)
        elif items and items[-1] & 1:
            items[-1] += 2
        else:
            items.append(1)
        seq = number
    return items


def read_cover(body: bytes, items: int, seq: int) -> tuple[list[int], int]:
    """The numbers, and where the value starts. No numbers if the items are malformed."""
    cover: list[int] = []
    at, step = 1, 1
    for _ in range(items):
        item, at = read_varint(body, at)
        repeats, step = ((item >> 1) + 1, step) if item & 1 else (1, (item >> 1) + 1)
        if item < 0 or len(cover) + repeats > MAX_COVER:
            return [], at
        cover += range(seq - step, seq - step * repeats - 1, -step)
        seq = cover[-1]
    return cover, at


class Pool:
    """Holds at most POOL_SPAN numbers of one run, from `floor` up."""

    def __init__(self, run: int, floor: int) -> None:
        self._run, self._floor = run, floor
        self._blocks: dict[int, Bytes] = {}
        self._unknown: set[int] = set()  # that a repair has named
        self._widest = 0  # repair since there were no unknowns
        self._limit = _MAX_EQUATION_BYTES
        self._equations: Equations[int] = Equations()

    def store(self, data: bytes, stamp: int, number: int, kind: int) -> list[int] | None:
        """Add a symbol. Returns the others that this solves, in order."""
        if number < self._floor or number in self._blocks:
            return None
        self.trim(number + 1 - POOL_SPAN)
        data += (stamp & 0xFFFF).to_bytes(2, "big")
        block = self._blocks[number] = make_block(data, self._label(number), kind, 1)[0]
        self._unknown.discard(number)
        return self._add({number: 1}, block) if self._equations.size(number) else None

    def absorb(self, body: bytes, items: int, seq: int) -> list[int] | None:
        """Add a repair's equation, unless it is malformed or past a limit. Returns what it solves."""
        cover, at = read_cover(body, items, seq)
        width = len(body) - at
        if not cover or body[0] > 127 or cover[-1] < max(self._floor, seq - POOL_SPAN):
            return None
        if not TRAILER <= width <= MAX_PAYLOAD + TRAILER or self._width(cover) > width:
            return None
        terms = {each: _factor(body[0], i) for i, each in enumerate(cover) if each not in self._blocks}
        widest = max(width, self._widest if self._unknown else 0)
        if not terms or (len(terms) > 1 and (len(self._unknown) + len(terms)) * widest > self._limit):
            return None
        self._widest = widest
        self.trim(max(terms) + 1 - POOL_SPAN)
        self._unknown.update(terms)
        value = np.frombuffer(body, np.uint8, offset=at) ^ self._sum(cover, body[0], width)
        solved = self._add(dict(reversed(terms.items())), value)
        for each in terms:
            if self._equations.size(each) > _MAX_SYSTEM:
                self._equations.discard(each)
        return solved

    def take(self, number: int) -> tuple[int, bytes] | None:
        """A symbol's kind and data, or None if it is unknown or fails its check."""
        return open_block(self._blocks[number][None], self._label(number)) if number in self._blocks else None

    def drop(self, start: int, end: int) -> None:
        """Forget these symbols, but not what the equations say about the others."""
        for number in sorted(each for each in (*self._blocks, *self._unknown) if start <= each < end):
            self._blocks.pop(number, None)
            self._unknown.discard(number)
            self._equations.forget(number)

    def trim(self, floor: int) -> None:
        if floor > self._floor:
            self.drop(self._floor, floor)
            self._floor = floor

    def share(self, sharers: int) -> bool:
        """Divide the limit on equations among so many pools. False if this one is already past its part."""
        self._limit = _MAX_EQUATION_BYTES // sharers
        return sharers == 1 or len(self._unknown) * self._widest <= self._limit

    def repair(self, numbers: list[int], seq: int, row: int, room: int) -> bytes:
        """A section over those of the falling `numbers` that are held, for a frame with this `seq`.

        The newest are left out until it fits in `room` bytes. It is empty if none is left.
        """
        cover, row = [each for each in numbers if each in self._blocks and each >= seq - POOL_SPAN], row & 127
        width = self._width(cover)
        for start in range(len(cover)):
            items = _items(cover[start:], seq)
            named = bytes([row]) + b"".join(map(varint, items))
            head = bytes([len(items)]) + varint(len(named) + width) + named
            if len(head) + width <= room:
                return head + self._sum(cover[start:], row, width).tobytes()
        return b""

    def _label(self, number: int) -> int:
        return self._run << SEQ_BITS | number & SEQ_MASK

    def _width(self, cover: list[int]) -> int:
        return max((len(self._blocks[each]) for each in cover if each in self._blocks), default=0)

    def _sum(self, cover: list[int], row: int, width: int) -> Bytes:
        total = np.zeros(width, np.uint8)
        for index, number in enumerate(cover):
            if (block := self._blocks.get(number)) is not None:
                total[: len(block)] ^= PRODUCT[_factor(row, index)][block]
        return total

    def _add(self, terms: dict[int, int], value: Bytes) -> list[int] | None:
        solved = [each for each in self._equations.add(terms, value) if each[0] not in self._blocks]
        for number, block in solved:
            self._blocks[number] = np.frombuffer(block.tobytes().rstrip(b"\0"), np.uint8)
            self._unknown.remove(number)
        return sorted(number for number, _ in solved) or None
