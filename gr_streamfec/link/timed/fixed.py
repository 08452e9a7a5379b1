"""The bytes of fixed frames: timed frames of one length, whose symbols hold packets packed end to end.

`docs/formats.md` gives the layout. Apart from its kind and its padding, a fixed frame is an ordinary
one, so the kernel does the rest.
"""

from __future__ import annotations

from typing import NamedTuple

from gr_streamfec import kernel
from gr_streamfec.kernel.records import LATENCIES, TimedFrame, read_varint, varint
from gr_streamfec.link.crc import CRC_BYTES, is_intact, with_crc
from gr_streamfec.link.pieces import WHOLE
from gr_streamfec.link.timed.wire import FIRST_BYTE, NO_PACKET

KIND = 6
MAX_FRAME_SIZE = 65_507  # of a UDP datagram
NUMBER_BYTES, NUMBERS = 2, 1 << 16  # of a symbol's first packet
STEPS = 8  # in a tick, for the time of a packet

_KIND_BITS = 7 << 3
_APART = 1 << 21  # added to `sender`, so that a run of fixed frames is never taken for another


class FixedFrame(TimedFrame):
    """Its `payload` is its symbol, and its `kind` says only whether it has one."""

    @property
    def latency(self) -> float:
        return LATENCIES[(self.sender - _APART) >> 12]


class Record(NamedTuple):
    """A packet or a piece of one, in a symbol."""

    data: bytes
    kind: int
    steps: int  # from the symbol's stamp to its packet's time

    def __bytes__(self) -> bytes:
        return varint(len(self.data) << 2 | self.kind) + varint(self.steps) + self.data


def is_fixed(data: bytes) -> bool:
    return bool(data) and data[0] >= FIRST_BYTE and data[0] & _KIND_BITS == KIND << 3


def padded(symbol: bytes, room: int) -> bytes:
    """What follows a frame's sections, where they leave so many bytes."""
    return (varint(len(symbol)) + symbol).ljust(room, b"\0")


def parse(data: bytes) -> TimedFrame | str:
    """As `wire.parse`, for a frame that `is_fixed`."""
    if not is_intact(data):
        return "checksum"
    frame = kernel.parse_timed(with_crc(bytes([data[0] & ~_KIND_BITS]) + data[1:-CRC_BYTES]))
    if isinstance(frame, str):
        return frame
    size, at = read_varint(frame.payload, 0)
    if size < 0 or at + size > len(frame.payload):
        return "malformed"
    sender, seq, stamp, _, ask, payload, sections, digest = frame
    kind = WHOLE if size else NO_PACKET
    return FixedFrame(sender + _APART, seq, stamp, kind, ask, payload[at : at + size], sections, digest)


def records(symbol: bytes) -> tuple[int, list[Record]]:
    """The number of the first, and as many records as are whole."""
    found, at = [], NUMBER_BYTES
    while at < len(symbol):
        head, at = read_varint(symbol, at)
        steps, at = read_varint(symbol, at)
        if min(head, steps) < 0 or (end := at + (head >> 2)) > len(symbol):
            break
        found.append(Record(symbol[at:end], head & 3, steps))
        at = end
    return int.from_bytes(symbol[:NUMBER_BYTES], "big"), found
