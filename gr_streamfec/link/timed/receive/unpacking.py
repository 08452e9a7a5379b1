"""The packets in the symbols of fixed frames."""

from __future__ import annotations

from collections.abc import Iterator

from gr_streamfec.link.packet import Packet, annotate, metadata_of
from gr_streamfec.link.pieces import FIRST, MIDDLE, Joiner
from gr_streamfec.link.timed import fixed


class Unpacker:
    """Takes symbols in any order. One may end a packet and begin another, so it has two places among the
    pieces: twice its number for the first of those, and the next for the second."""

    def __init__(self) -> None:
        self._joiner = Joiner()
        self._newest = self._newest_packet = 0  # a symbol's number, and that of its first packet

    def add(self, symbol: Packet) -> Iterator[tuple[Packet, float]]:
        """The packets that it completes, each with the ticks by which its time is after the stamp."""
        number, records = fixed.records(symbol.payload)
        number, metadata = self._unwrapped(number, symbol.seq), metadata_of(symbol.payload)
        for seq, (data, kind, steps) in enumerate(records, number):
            piece = symbol._replace(payload=annotate(data, metadata), seq=2 * symbol.seq + (kind == FIRST))
            if kind == MIDDLE:
                self._joiner.add(symbol._replace(payload=b"", seq=piece.seq + 1), MIDDLE)
            if packet := self._joiner.add(piece, kind) if kind else piece:
                yield packet._replace(seq=seq), steps / fixed.STEPS

    def forget(self, before: int) -> None:
        self._joiner.forget(2 * before)

    def _unwrapped(self, number: int, symbol: int) -> int:
        """Later symbols have later packets."""
        if symbol < self._newest:
            return self._newest_packet - (self._newest_packet - number) % fixed.NUMBERS
        self._newest = symbol
        self._newest_packet += (number - self._newest_packet) % fixed.NUMBERS
        return self._newest_packet
