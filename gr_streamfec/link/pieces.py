"""Splitting a packet over several slots, and rejoining it.

The pieces hold the packet and its CRC-32C, so that pieces of two packets can never pass for one.
"""

from __future__ import annotations

from typing import NamedTuple

from gr_streamfec import kernel
from gr_streamfec.link.frame import FIRST, LAST, MAX_PAYLOAD, MIDDLE, WHOLE
from gr_streamfec.link.packet import Packet


def _sealed(payload: bytes) -> bytes:
    return payload + kernel.crc32c(payload).to_bytes(4, "big")


def cut(payload: bytes, limit: int) -> list[tuple[bytes, int]]:
    """As few pieces as will do, of even length, each with its kind."""
    if len(payload) <= limit:
        return [(payload, WHOLE)]
    data = _sealed(payload)
    count = -(-len(data) // limit)
    kinds = [FIRST, *[MIDDLE] * (count - 2), LAST]
    return [(data[len(data) * i // count : len(data) * (i + 1) // count], kinds[i]) for i in range(count)]


class _Stretch(NamedTuple):
    """Pieces from neighbouring slots, up to `end`, joined into one."""

    packet: Packet
    end: int
    opens: bool
    closes: bool

    def precedes(self, other: _Stretch) -> bool:
        return self.end == other.packet.seq and not self.closes and not other.opens

    def joined(self, other: _Stretch) -> _Stretch:
        a, b = self.packet, other.packet
        packet = Packet(a.payload + b.payload, a.seq, a.recovered or b.recovered, max(a.delay, b.delay))
        return _Stretch(packet, other.end, self.opens, other.closes)


class Joiner:
    """Takes pieces in any order. It keeps only those that a piece within the deadline could still extend."""

    def __init__(self, deadline: int) -> None:
        self._deadline = deadline
        self._stretches: list[_Stretch] = []

    def add(self, piece: Packet, kind: int) -> Packet | None:
        new = _Stretch(piece, piece.seq + 1, kind == FIRST, kind == LAST)
        kept = []
        for old in self._stretches:
            if old.precedes(new):
                new = old.joined(new)
            elif new.precedes(old):
                new = new.joined(old)
            elif old.end >= piece.seq - self._deadline:
                kept.append(old)
        self._stretches = kept
        data = new.packet.payload
        if len(data) > MAX_PAYLOAD + 4:
            return None
        if not (new.opens and new.closes):
            kept.append(new)
            return None
        return new.packet._replace(payload=data[:-4]) if _sealed(data[:-4]) == data else None
