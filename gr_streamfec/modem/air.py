"""What the GMSK modem puts on the air.

A burst is: preamble, sync word, then, whitened, the packet's length, the length's complement, its bytes and
their CRC-32; then a tail. Parity and fillers hold long runs of zeros, which unwhitened would starve the
symbol clock and pass for a carrier offset.
"""

from __future__ import annotations

import hashlib
import math
import struct
import zlib
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Samples = NDArray[np.complexfloating[Any, Any]]

BT = 0.35
PREAMBLE = b"\x33" * 16
SYNC = bytes.fromhex("034776c7272895b0")
TAIL = b"\x33" * 8
HEADER = struct.Struct(">HH")
CRC = struct.Struct(">I")
MAX_PACKET = 0xFFFF
FRAME_COST = len(PREAMBLE + SYNC + TAIL) + HEADER.size + CRC.size
MAX_BEAT = 1 << 20  # symbols, which is twice the longest burst

PULSE_SYMBOLS = 4  # over which one bit turns the phase
_WHITENING = np.frombuffer(
    hashlib.shake_128(b"gr-streamfec gmsk").digest(HEADER.size + MAX_PACKET + CRC.size), np.uint8
)


def whiten(data: bytes) -> bytes:
    return bytes((np.frombuffer(data, np.uint8) ^ _WHITENING[: len(data)]).data)


def whiten_soft(soft: Floats) -> Floats:
    return soft * -signs(whiten(bytes(len(soft) // 8)))


def header(length: int) -> bytes:
    return HEADER.pack(length, length ^ MAX_PACKET)


def burst(data: bytes) -> bytes:
    return PREAMBLE + SYNC + whiten(header(len(data)) + data + CRC.pack(zlib.crc32(data))) + TAIL


def checked(body: bytes) -> tuple[bytes, bool]:
    """The packet in what follows a header, and whether its CRC holds."""
    data = body[: -CRC.size]
    return data, body.endswith(CRC.pack(zlib.crc32(data)))


def signs(data: bytes) -> Floats:
    """1 or -1 for each bit."""
    return np.unpackbits(np.frombuffer(data, np.uint8)).astype(np.float32) * 2 - 1


def turned(times: Floats) -> Floats:
    """The share of its quarter turn that a bit has made, at these times in symbols from its middle."""
    grid = np.linspace(-PULSE_SYMBOLS / 2, PULSE_SYMBOLS / 2, 64 * PULSE_SYMBOLS + 1)
    width = math.sqrt(math.log(2) / 2) / (math.pi * BT)
    frequency = np.array([math.erf((each + 0.5) / width) - math.erf((each - 0.5) / width) for each in grid])
    phase = np.cumsum(frequency) - frequency / 2
    return np.interp(times, grid, phase / frequency.sum(), left=0, right=1)
