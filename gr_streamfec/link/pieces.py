"""Splitting a packet into pieces with consecutive numbers, and rejoining it.

The pieces hold the packet and its CRC-32C, so that pieces of two packets can never pass for one.
"""

from __future__ import annotations

from typing import NamedTuple

from gr_streamfec.link.crc import CRC_BYTES, with_crc
from gr_streamfec.link.packet import MAX_PAYLOAD, Packet, annotate, metadata_of

WHOLE, FIRST, LAST, MIDDLE = range(4)


def cut(payload: bytes, limit: int) -> list[tuple[bytes, int]]:
    """As few pieces as will do, of even length, each with its kind."""
    if len(payload) <= limit:
        return [(payload, WHOLE)]
    data = with_crc(payload)
    count = -(-len(data) // limit)
    kinds = [FIRST, *[MIDDLE] * (count - 2), LAST]
    return [(data[len(data) * i // count : len(data) * (i + 1) // count], kinds[i]) for i in range(count)]


def halves(payload: bytes) -> list[tuple[bytes, int]]:
    """The two pieces that a packet stands for in a timed frame of the pair kind."""
    data = with_crc(payload)
    return [(annotate(data[: len(data) // 2], metadata_of(payload)), FIRST), (data[len(data) // 2 :], LAST)]


class _Stretch(NamedTuple):
    """Neighbouring pieces, numbered up to `end`, joined into one. It has the first one's metadata."""

    packet: Packet
    end: int
    opens: bool
    closes: bool

    def joined(self, other: _Stretch) -> _Stretch:
        a, b = self.packet, other.packet
        payload = annotate(a.payload + b.payload, metadata_of(a.payload))
        packet = Packet(payload, a.seq, a.recovered or b.recovered, max(a.delay, b.delay))
        return _Stretch(packet, other.end, self.opens, other.closes)


class Joiner:
    """Takes pieces in any order."""

    def __init__(self) -> None:
        self._by_start: dict[int, _Stretch] = {}
        self._by_end: dict[int, _Stretch] = {}
        self._forgotten = 0

    def add(self, piece: Packet, kind: int) -> Packet | None:
        """The packet that this piece completes, if any."""
        new = _Stretch(piece, piece.seq + 1, kind == FIRST, kind == LAST)
        before, after = self._by_end.get(piece.seq), self._by_start.get(new.end)
        if before and not (before.closes or new.opens):
            new = self._remove(before).joined(new)
        if after and not (new.closes or after.opens):
            new = new.joined(self._remove(after))
        data = new.packet.payload
        if len(data) > MAX_PAYLOAD + CRC_BYTES:
            return None
        if not (new.opens and new.closes):
            self._by_start[new.packet.seq] = self._by_end[new.end] = new
            return None
        if with_crc(payload := data[:-CRC_BYTES]) != data:
            return None
        return new.packet._replace(payload=annotate(payload, metadata_of(data)))

    def forget(self, before: int) -> None:
        """Drop what only a piece numbered below `before` could extend."""
        last, self._forgotten = self._forgotten, before
        if self._by_end and before != last:
            self._by_end = {end: each for end, each in self._by_end.items() if end >= before}
            self._by_start = {each.packet.seq: each for each in self._by_end.values()}

    def _remove(self, stretch: _Stretch) -> _Stretch:
        self._by_start.pop(stretch.packet.seq, None)
        self._by_end.pop(stretch.end, None)
        return stretch
