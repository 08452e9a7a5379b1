"""The bytes of a bundle: frames or reports of several streams, each with its stream's number.

`docs/formats.md` gives the layout. A stream is a timed link of its own, so a part is an ordinary frame
or report, less its CRC. One of stream 0 needs no bundle.
"""

from __future__ import annotations

from collections.abc import Iterator

from gr_streamfec.kernel.records import read_varint, varint
from gr_streamfec.link.crc import CRC_BYTES, is_intact, with_crc

FIRST_BYTE = 0xF8  # kind 7
MAX_STREAMS = 16
MAX_PARTS = 2 * MAX_STREAMS
TAG = 4  # bytes by which a bundle of one part is longer than its frame, at the most

Part = tuple[int, bytes]  # a stream's number, and a whole frame or report


def is_bundle(data: bytes) -> bool:
    return bool(data) and data[0] == FIRST_BYTE


def pack(parts: list[Part], size: int = 0) -> bytes:
    """With a `size`, it is padded to that."""
    if not size and len(parts) == 1 and parts[0][0] == 0:
        return parts[0][1]
    body = b"".join([_head(stream, len(frame)) + frame[:-CRC_BYTES] for stream, frame in parts])
    return with_crc((bytes([FIRST_BYTE]) + body).ljust(size - CRC_BYTES, b"\0"))


def room(parts: list[Part], size: int) -> int:
    """The longest frame that can join these parts in a bundle of at most this size."""
    used = 1 + sum([len(_head(stream, len(frame)) + frame) - CRC_BYTES for stream, frame in parts])
    return size - used - len(_head(0, max(size - used, CRC_BYTES)))


def parse(data: bytes) -> list[Part] | str:
    """The parts of one that `is_bundle`, or why it is bad."""
    if not is_intact(data):
        return "checksum"
    parts = list[Part]()
    for stream, part, is_whole in walk(data[:-CRC_BYTES]):
        if not is_whole or len(parts) == MAX_PARTS:
            return "malformed"
        parts.append((stream, with_crc(part)))
    return parts


def walk(body: bytes) -> Iterator[tuple[int, bytes, bool]]:
    """Each part's stream, its bytes, and whether it is whole. One that is not is the last."""
    at, is_whole = 1, True
    while is_whole and at < len(body) and body[at]:
        head, at = read_varint(body, at)
        length, stream = divmod(max(head, 0), MAX_STREAMS)
        yield stream, body[at : at + length], (is_whole := 0 < length <= len(body) - at)
        at += length


def parts_of(data: bytes) -> list[Part]:
    """Of a frame or report that may be a bundle. A bad bundle has none."""
    parts = parse(data) if is_bundle(data) else [(0, data)]
    return [] if isinstance(parts, str) else parts


def _head(stream: int, frame: int) -> bytes:
    return varint((frame - CRC_BYTES) * MAX_STREAMS + stream)
