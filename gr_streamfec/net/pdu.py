"""GNU Radio's serialised PDU, as the gr-zeromq message blocks send it: metadata, then a byte vector."""

from __future__ import annotations

_SYMBOL, _PAIR, _VECTOR, _DICT, _UNIFORM, _TUPLE = 0x02, 0x07, 0x08, 0x09, 0x0A, 0x0C
# Bytes after the tag of: true, false, int32, double, complex, nil, uint64 and int64.
_FIXED = {0x00: 0, 0x01: 0, 0x03: 4, 0x04: 8, 0x05: 16, 0x06: 0, 0x0B: 8, 0x0D: 8}
# Bytes in each item of a uniform vector, by its second tag: u8, s8, u16, ... f32, f64, c32, c64.
_ITEM = (1, 1, 2, 2, 4, 4, 8, 8, 4, 8, 8, 16)

MAX_VALUES = 10_000  # in a message's metadata, however they are nested


def pack(payload: bytes) -> bytes:
    """A PDU with no metadata."""
    return b"\x07\x06\x0a\x00" + len(payload).to_bytes(4, "big") + b"\x01\x00" + payload


def unpack(message: bytes) -> bytes:
    """The bytes of a PDU, without its metadata. Raises ValueError for anything else."""
    if message[:1] == bytes([_SYMBOL]) and len(message) == 3 + int.from_bytes(message[1:3], "big"):
        raise ValueError("it is a PMT symbol, and not a PDU")
    if not message or message[0] not in (_PAIR, _DICT):
        raise ValueError("it is not a PDU")
    at = _skip(message, 1)
    if message[at : at + 2] != b"\x0a\x00":
        raise ValueError("it holds no byte vector")
    start, end = _uniform(message, at + 1)
    if end != len(message):
        raise ValueError("it is cut short" if end > len(message) else "bytes follow its vector")
    return message[start:]


def _integer(message: bytes, at: int, size: int) -> int:
    if at + size > len(message):
        raise ValueError("it is cut short")
    return int.from_bytes(message[at : at + size], "big")


def _uniform(message: bytes, at: int) -> tuple[int, int]:
    """Where the items of a uniform vector start and end."""
    kind = _integer(message, at, 1) & 0x7F
    if kind >= len(_ITEM):
        raise ValueError(f"it has a vector of unknown type {kind}")
    start = at + 6 + _integer(message, at + 5, 1)
    return start, start + _ITEM[kind] * _integer(message, at + 1, 4)


def _skip(message: bytes, at: int) -> int:
    """Where the value that starts at `at` ends. It counts the values owed, so nesting costs no stack."""
    owed = 1
    for _ in range(MAX_VALUES):
        tag, at, owed = _integer(message, at, 1), at + 1, owed - 1
        if tag in _FIXED:
            at += _FIXED[tag]
        elif tag == _SYMBOL:
            at += 2 + _integer(message, at, 2)
        elif tag in (_PAIR, _DICT):
            owed += 2
        elif tag in (_VECTOR, _TUPLE):
            owed, at = owed + _integer(message, at, 4), at + 4
        elif tag == _UNIFORM:
            at = _uniform(message, at)[1]
        else:
            raise ValueError(f"it has a value of unknown type {tag}")
        if not owed:
            return at
    raise ValueError(f"its metadata has more than {MAX_VALUES:,} values")
