"""PDUs to and from Python. Bytes go through PMT's serial form, which is one copy and no loop."""

from __future__ import annotations

import struct
from collections.abc import Mapping
from typing import Any

import numpy as np
import pmt
from numpy.typing import NDArray

Pmt = Any
NIL: Pmt = pmt.PMT_NIL

_PAIR = b"\x07"
_BARE_BYTES = _PAIR + b"\x06\x0a\x00"  # nil, and a vector of bytes
_VECTOR = struct.Struct(">2sI2s")  # tag and item type, length, one byte of padding
_MARKS = struct.Struct(">8scq14sB10sci1s")
_SEQ, _RECOVERED, _DELAY = (
    b"\x09\x07\x02" + len(key).to_bytes(2, "big") + key for key in (b"seq", b"recovered", b"delay")
)


def parse(message: Pmt) -> tuple[Pmt, bytes] | None:
    """The metadata and bytes of a PDU of bytes, or None for any other message. Empty metadata is NIL."""
    if not pmt.is_pdu(message):
        return None
    metadata = pmt.car(message)
    if metadata is NIL or pmt.is_null(metadata):  # then the serial form says the rest, in one call
        serial = pmt.serialize_str(message)
        return (NIL, serial[2 + _VECTOR.size :]) if serial.startswith(_BARE_BYTES) else None
    vector = pmt.cdr(message)
    return (metadata, pmt.serialize_str(vector)[_VECTOR.size :]) if pmt.is_u8vector(vector) else None


def frame_in_symbol(message: Pmt) -> tuple[Pmt, bytes] | None:
    """As `parse`, for a demodulator that hands over its frames as symbols. No frame is plain text."""
    data = pmt.serialize_str(message)[3:] if pmt.is_symbol(message) else b""
    return None if data.isascii() and data.decode().isprintable() else (NIL, data)


def kind_of(message: Pmt) -> str:
    """What a message is that is not a PDU of bytes."""
    if pmt.is_symbol(message):
        return "a PMT symbol"
    if pmt.is_uniform_vector(message):
        return "a bare vector"
    return "a PDU of other items" if pmt.is_pdu(message) else "a message"


def build(metadata: Pmt, data: bytes) -> Pmt:
    return pmt.cons(metadata, pmt.deserialize_str(_vector_head(data) + data))


def parse_floats(message: Pmt) -> tuple[Pmt, NDArray[np.float32]] | None:
    """As `parse`, for a PDU of floats."""
    if not (pmt.is_pdu(message) and pmt.is_f32vector(vector := pmt.cdr(message))):
        return None
    return pmt.car(message), np.frombuffer(pmt.serialize_str(vector)[_VECTOR.size :], ">f4").astype(
        np.float32
    )


def build_floats(metadata: Pmt, values: NDArray[Any]) -> Pmt:
    head = _VECTOR.pack(b"\x0a\x08", len(values), b"\x01\x00")
    return pmt.cons(metadata, pmt.deserialize_str(head + values.astype(">f4").tobytes()))


def build_marked(seq: int, recovered: bool, delay: int, data: bytes) -> Pmt:
    """`build` with `marks` as the metadata, in a third of the calls into PMT."""
    return pmt.deserialize_str(b"".join((_PAIR, _marks(seq, recovered, delay), _vector_head(data), data)))


def marks(seq: int, recovered: bool, delay: int) -> Pmt:
    """The dictionary {seq, recovered, delay}, made in one call."""
    return pmt.deserialize_str(_marks(seq, recovered, delay))


def _vector_head(data: bytes) -> bytes:
    return _VECTOR.pack(b"\x0a\x00", len(data), b"\x01\x00")


def _marks(seq: int, recovered: bool, delay: int) -> bytes:
    return _MARKS.pack(_SEQ, b"\x0d", seq, _RECOVERED, not recovered, _DELAY, b"\x03", delay, b"\x06")


def name(key: Pmt) -> str:
    """A symbol's text, whatever bytes it has."""
    return str(pmt.serialize_str(key)[3:].decode(errors="replace")) if pmt.is_symbol(key) else "?"


def entries(metadata: Pmt) -> dict[str, Pmt]:
    """The entries of a dictionary that have names for keys. One from a socket may hold anything."""
    found: dict[str, Pmt] = {}
    while pmt.is_pair(metadata):
        entry, metadata = pmt.car(metadata), pmt.cdr(metadata)
        if pmt.is_pair(entry) and pmt.is_symbol(key := pmt.car(entry)):
            found.setdefault(name(key), pmt.cdr(entry))
    return found


def to_dict(values: Mapping[Any, Any]) -> Pmt:
    """A dictionary of Python values, PMTs, or both."""
    result = pmt.make_dict()
    for key, value in values.items():
        converted = value if isinstance(value, pmt.pmt_base) else pmt.to_pmt(value)
        result = pmt.dcons(pmt.cons(pmt.to_pmt(key), converted), result)
    return result


def to_number(value: Pmt) -> float | None:
    if pmt.is_uint64(value):
        return int(pmt.to_uint64(value))
    if pmt.is_integer(value):
        return int(pmt.to_long(value))
    return float(pmt.to_double(value)) if pmt.is_real(value) else None
