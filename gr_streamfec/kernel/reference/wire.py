"""Putting a frame together and taking it apart, in Python. `docs/formats.md` gives the layout."""

import struct

from gr_streamfec.kernel.records import Change, Frame

_VERSION = 1
_LONG = 4095
_HEADER = struct.Struct(">HIH")


def _crc_of_byte(state: int) -> int:
    for _ in range(8):
        state = state >> 1 ^ (0x82F63B78 if state & 1 else 0)
    return state


_CRC_TABLE = [_crc_of_byte(byte) for byte in range(256)]


def crc32c(data: bytes) -> int:
    state = 0xFFFFFFFF
    for byte in data:
        state = _CRC_TABLE[(state ^ byte) & 255] ^ state >> 8
    return state ^ 0xFFFFFFFF


def pack(
    payload: bytes, parity: bytes, change: Change | None, label: int, tag: int, kind: int, check: bool
) -> bytes:
    size = len(payload)
    frame = _HEADER.pack(_VERSION << 14 | kind << 12 | min(size, _LONG), bool(change) << 31 | label, tag)
    if size >= _LONG:
        frame += size.to_bytes(2, "big")
    old_parity = b""
    if change:
        old_tag, age, old_parity = change
        frame += struct.pack(">HH", old_tag, age) + len(old_parity).to_bytes(3, "big")
    frame += payload + old_parity + parity
    return frame + crc32c(frame).to_bytes(4, "big") if check else frame


def parse(frame: bytes, check: bool) -> Frame | str:
    """A frame's fields, or why it is bad."""
    if len(frame) < _HEADER.size + 4 * check:
        return "short"
    body = frame[:-4] if check else frame
    digest = crc32c(body)
    if check and digest != int.from_bytes(frame[-4:], "big"):
        return "checksum"
    first, label, tag = _HEADER.unpack_from(body)
    if first >> 14 != _VERSION:
        return "version"
    at = _HEADER.size

    def take(size: int) -> bytes:
        nonlocal at
        at += size
        return body[at - size : at]

    size = first & _LONG
    if size == _LONG:
        size = int.from_bytes(take(2), "big")
    old_tag, age, old_size = (int.from_bytes(take(n), "big") if label >> 31 else 0 for n in (2, 2, 3))
    payload, old_parity = take(size), take(old_size)
    if at > len(body):
        return "malformed"
    change = Change(old_tag, age, old_parity) if label >> 31 else None
    return Frame(payload, body[at:], change, label & 0x7FFFFFFF, tag, first >> 12 & 3, digest)
