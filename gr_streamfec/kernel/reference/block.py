"""GF(256) and the coded block, in NumPy: a payload, its padding and its trailer, cut into symbols."""

import numpy as np
from numpy.typing import NDArray

Bytes = NDArray[np.uint8]

MAX_PAYLOAD = 65535
TRAILER = 4
_MARK = 0x80
_PADDED = 0x40
STEP = 0x9E3779B97F4A7C15
_WORD = (1 << 64) - 1


def _products() -> Bytes:
    a, b = np.ogrid[:256, :256]
    product = np.zeros((256, 256), dtype=np.int64)
    for bit in range(7, -1, -1):
        product = product << 1 ^ (product >> 7) * 0x11D ^ (b >> bit & 1) * a
    return product.astype(np.uint8)


PRODUCT = _products()
INVERSE: Bytes = np.argmax(PRODUCT == 1, axis=1).astype(np.uint8)


def dot(factors: Bytes, rows: Bytes) -> Bytes:
    """The sum of factors[i] * rows[i]."""
    total: Bytes = np.bitwise_xor.reduce(PRODUCT[factors[:, None], rows], axis=0)
    return total


def widened(array: Bytes, width: int) -> Bytes:
    """`array` with its last axis zero-extended to at least `width`."""
    if array.shape[-1] >= width:
        return array
    wider = np.zeros((*array.shape[:-1], width), dtype=np.uint8)
    wider[..., : array.shape[-1]] = array
    return wider


def mix(x: int) -> int:
    x &= _WORD
    x = (x ^ x >> 30) * 0xBF58476D1CE4E5B9 & _WORD
    x = (x ^ x >> 27) * 0x94D049BB133111EB & _WORD
    return x ^ x >> 31


def fold(data: bytes, key: int) -> int:
    words = np.frombuffer(data + bytes(-len(data) % 8), dtype="<u8")
    x = words ^ (np.arange(len(words), dtype=np.uint64) * np.uint64(STEP) + np.uint64(key))
    low, high = x & np.uint64(0xFFFFFFFF), x >> np.uint64(32)
    return int((low * high + (low << np.uint64(32) | high)).sum(dtype=np.uint64))


def _trailer(payload: bytes, label: int, kind: int, padded: bool) -> bytes:
    key = mix((len(payload) << 34 | kind << 32 | label) + STEP)
    check = mix(fold(payload, key) + key) & 0xFFFFFFF
    return ((_MARK | _PADDED * padded | kind << 4) << 24 | check).to_bytes(4, "little")


def make_block(payload: bytes, label: int, kind: int, symbols: int) -> Bytes:
    spare = -(len(payload) + TRAILER) % symbols
    padding = bytes([_MARK]).ljust(spare, b"\0")[:spare]
    block = payload + padding + _trailer(payload, label, kind, spare > 0)
    return np.frombuffer(block, dtype=np.uint8).reshape(symbols, -1)


def open_block(block: Bytes, label: int) -> tuple[int, bytes] | None:
    """The kind and payload of a block with zero-extended symbols, unless no sender made it for `label`."""
    width = len(block[-1].tobytes().rstrip(b"\0"))
    whole = block[:, :width].tobytes()
    if len(whole) < TRAILER:
        return None
    payload, kind, padded = whole[:-TRAILER], whole[-1] >> 4 & 3, bool(whole[-1] & _PADDED)
    if padded:
        payload = payload.rstrip(b"\0")
        if payload[-1:] != bytes([_MARK]):
            return None
        payload = payload[:-1]
    if len(payload) > MAX_PAYLOAD or whole[-TRAILER:] != _trailer(payload, label, kind, padded):
        return None
    return kind, payload
