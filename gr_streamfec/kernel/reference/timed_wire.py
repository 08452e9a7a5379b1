"""Putting a timed frame together and taking it apart, in Python. `docs/formats.md` gives the layout."""

import struct

from gr_streamfec.kernel.records import LATENCIES, SEQ_BITS, SEQ_MASK, TimedFrame, read_varint
from gr_streamfec.kernel.reference.block import MAX_PAYLOAD
from gr_streamfec.kernel.reference.wire import crc32c

_FIRST_BYTE, _HAS_SECTIONS, _MORE = 0xC0, 4, 0x80
_PAIR, _NO_PACKET = 4, 5
_MAX_SECTIONS = 16
_HEADER, _CHECK = struct.Struct(">Q"), struct.Struct(">I")


def pack_timed(
    payload: bytes, sections: list[bytes], sender: int, seq: int, stamp: int, kind: int, ask: int
) -> bytes:
    """Each section comes with its head and its length."""
    first = _FIRST_BYTE | kind << 3 | _HAS_SECTIONS * bool(sections) | ask
    header = _HEADER.pack(first << 56 | sender << 35 | (seq & SEQ_MASK) << 16 | stamp & 0xFFFF)
    marked = [bytes([section[0] | _MORE]) + section[1:] for section in sections[:-1]]
    body = b"".join([header, *marked, *sections[-1:], payload])
    return body + _CHECK.pack(crc32c(body))


def parse_timed(data: bytes) -> TimedFrame | str:
    """A frame's fields, or why it is bad."""
    end = len(data) - _CHECK.size
    if end < _HEADER.size:
        return "short"
    (digest,), (header,), first = _CHECK.unpack_from(data, end), _HEADER.unpack_from(data), data[0]
    if digest != crc32c(data[:end]):
        return "checksum"
    if first < _FIRST_BYTE:
        return "version"
    sections: list[tuple[int, bytes]] = []
    at, more = _HEADER.size, first & _HAS_SECTIONS
    while more:
        head, (size, at) = data[at], read_varint(data, at + 1)
        if size < 1 or at + size > end or len(sections) == _MAX_SECTIONS:
            return "malformed"
        sections.append((head & 127, data[at : at + size]))
        at, more = at + size, head & _MORE
    kind, sender = first >> 3 & 7, header >> 16 + SEQ_BITS & 0x1FFFFF
    longest = MAX_PAYLOAD if kind == _PAIR else MAX_PAYLOAD - 2  # a symbol has its stamp too
    if kind > _NO_PACKET or sender >> 12 >= len(LATENCIES) or end - at > longest:
        return "malformed"
    seq, stamp = header >> 16 & SEQ_MASK, header & 0xFFFF
    return TimedFrame(sender, seq, stamp, kind, first & 3, data[at:end], sections, digest)
