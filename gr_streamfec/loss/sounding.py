"""Sounding a link: frames whose every byte the receiver can work out, and so tell which came wrong.

A frame repeats one short record, whitened. Any whole copy identifies it, as does a vote among damaged ones.
"""

from __future__ import annotations

import functools
import hashlib
import struct
import zlib
from typing import NamedTuple

import numpy as np

from gr_streamfec.loss.damage import xor

MIN_SIZE = 48  # bytes: four copies

_FIELDS = struct.Struct(">HIH")  # run, number, size of the frame
_RECORD = _FIELDS.size + 4  # with a CRC-32
_MOST_COPIES = 128  # that are looked at


class Sounded(NamedTuple):
    run: int
    number: int
    errors: bytes  # what the link XORed onto the frame; bytes that were cut off count as wrong


def sounding_frame(run: int, number: int, size: int) -> bytes:
    fields = _FIELDS.pack(run, number, size)
    record = fields + zlib.crc32(fields).to_bytes(4, "big")
    return xor((record * (size // _RECORD + 1))[:size], _whitening(size))


def identify(frame: bytes) -> Sounded | None:
    """None if it is not a sounding frame, or is damaged beyond knowing."""
    size = min(len(frame) // _RECORD, _MOST_COPIES) * _RECORD
    copies = xor(frame[:size], _whitening(size))
    records = (copies[start : start + _RECORD] for start in range(0, size, _RECORD))
    record = next(filter(_is_record, records), None) or _vote(copies)
    if not _is_record(record):
        return None
    run, number, size = _FIELDS.unpack_from(record)
    came = frame[:size]
    errors = xor(came, sounding_frame(run, number, size)[: len(came)])
    return Sounded(run, number, errors.ljust(size, b"\xff"))


def _is_record(record: bytes) -> bool:
    fields, check = record[: _FIELDS.size], record[_FIELDS.size :]
    return zlib.crc32(fields).to_bytes(4, "big") == check and _FIELDS.unpack(fields)[2] >= MIN_SIZE


def _vote(copies: bytes) -> bytes:
    bits = np.unpackbits(np.frombuffer(copies, np.uint8)).reshape(-1, 8 * _RECORD)
    return np.packbits(2 * bits.sum(axis=0) > len(bits)).tobytes()


@functools.lru_cache(maxsize=8)
def _whitening(size: int) -> bytes:
    return hashlib.shake_128(b"gr-streamfec sounding").digest(size)
