"""A timed frame's header and sections. What is inside a repair is the kernel's."""

from __future__ import annotations

import math
import struct
from typing import NamedTuple

from gr_streamfec import kernel
from gr_streamfec.kernel.records import SEQ_BITS, SEQ_MASK, read_varint, varint
from gr_streamfec.link.pieces import CRC_BYTES

FIRST_BYTE = 0xC0  # the lowest: version 3
PAIR, NO_PACKET = 4, 5  # kinds, after those of pieces
GRANT, POLL = 1, 2  # asks: a token for a report; and a token with a report wanted at once
REPORT, WAITED = 1, 2  # types of extension

HEADER = 8
FRAMING = HEADER + CRC_BYTES
STAMP_BYTES = 2
BLOCK_EXTRA = STAMP_BYTES + 4  # that a symbol's block has beyond its payload
MAX_SECTIONS = 16
TICKS = 256  # in a latency
STAMPS = 1 << 16
CYCLE = SEQ_MASK + 1

LATENCIES = tuple((32 + code % 32 << code // 32) / 8000 for code in range(14 * 32))  # seconds, by code

_MORE = 0x80
_HAS_SECTIONS = 4
_HEADER, _CHECK = struct.Struct(">Q"), struct.Struct(">I")
_new = tuple.__new__  # makes a named tuple in half the time


class Frame(NamedTuple):
    sender: int  # the latency's code, then the run
    seq: int
    stamp: int
    kind: int
    ask: int
    payload: bytes
    sections: list[tuple[int, bytes]]  # each with its count of items, which is 0 for an extension
    digest: int

    @property
    def run(self) -> int:
        return self.sender & 0xFFF

    @property
    def latency(self) -> float:
        return LATENCIES[self.sender >> 12]


def latency_code(latency: float) -> int:
    """That of the longest latency which a frame can state, and that is no more than this."""
    return max(code for code, each in enumerate(LATENCIES) if each <= latency or math.isclose(each, latency))


def guard(latency: float) -> float:
    """How long before a packet's deadline a receiver stops waiting: for its timer and for rounding."""
    return latency / TICKS + min(0.1 * latency, 0.0025 + 0.002 * latency)


def nearest(value: int, reference: int, cycle: int) -> int:
    """The number that is `value` modulo `cycle`, and closest to `reference`."""
    return reference + (value - reference + cycle // 2) % cycle - cycle // 2


def extension(type_: int, body: bytes) -> bytes:
    return b"\0" + varint(1 + len(body)) + bytes([type_]) + body


def pack(
    sender: int, seq: int, stamp: int, kind: int, ask: int, payload: bytes, sections: list[bytes]
) -> bytes:
    header = (FIRST_BYTE | kind << 3 | ask) << 56 | sender << 35 | (seq & SEQ_MASK) << 16 | stamp % STAMPS
    if sections:
        header |= _HAS_SECTIONS << 56
        payload = sections[-1] + payload
        for section in sections[-2::-1]:
            payload = bytes([section[0] | _MORE]) + section[1:] + payload
    body = _HEADER.pack(header) + payload
    return body + _CHECK.pack(kernel.crc32c(body))


def parse(data: bytes) -> Frame | str:
    """A frame's fields, or why it is bad."""
    end = len(data) - CRC_BYTES
    if end < HEADER:
        return "short"
    (digest,), (header,), first = _CHECK.unpack_from(data, end), _HEADER.unpack_from(data), data[0]
    if digest != kernel.crc32c(data[:end]):
        return "checksum"
    if first < FIRST_BYTE:
        return "version"
    sections: list[tuple[int, bytes]] = []
    at, more = HEADER, first & _HAS_SECTIONS
    while more:
        head, (size, at) = data[at], read_varint(data, at + 1)
        if size < 1 or at + size > end or len(sections) == MAX_SECTIONS:
            return "malformed"
        sections.append((head & 127, data[at : at + size]))
        at, more = at + size, head & _MORE
    kind, sender = first >> 3 & 7, header >> 16 + SEQ_BITS & 0x1FFFFF
    if kind > NO_PACKET or sender >> 12 >= len(LATENCIES) or end - at > 65533 + 2 * (kind == PAIR):
        return "malformed"
    fields = sender, header >> 16 & SEQ_MASK, header & 0xFFFF, kind, first & 3, data[at:end], sections, digest
    return _new(Frame, fields)
