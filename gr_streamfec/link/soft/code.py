"""The soft code's words and taps, as `docs/formats.md` fixes them. A word is a packet and its check."""

from __future__ import annotations

import hashlib
import struct

import numpy as np
from numpy.typing import NDArray

from gr_streamfec._checks import whole
from gr_streamfec.kernel import crc32c, soft_spread
from gr_streamfec.link.crc import CRC_BYTES

MAX_FRAME, MAX_DEADLINE = 0xFFFF, 255
MAX_WINDOW = 1 << 19  # bytes in the frames of one deadline. A decoder holds about 300 times as many


class SoftCode:
    def __init__(self, packet_size: int, frame_size: int, deadline: int) -> None:
        self.packet_size = whole("packet_size", packet_size, 1, MAX_FRAME - CRC_BYTES - 1)
        self.frame_size = whole("frame_size", frame_size, 1, MAX_FRAME)
        self.deadline = whole("deadline", deadline, 0, MAX_DEADLINE)
        self.bits = 8 * (self.packet_size + CRC_BYTES)
        self.checks = 8 * self.frame_size - self.bits
        if self.checks <= 0:
            raise ValueError(
                f"frame_size must be at least {self.packet_size + CRC_BYTES + 1}, for the packet, its "
                f"{CRC_BYTES}-byte check and some parity, not {frame_size}"
            )
        if (window := self.frame_size * (self.deadline + 1)) > MAX_WINDOW:
            raise ValueError(f"frame_size * (deadline + 1) must be at most {MAX_WINDOW}, not {window}")
        self._name = b"gr-streamfec soft 1" + struct.pack(">3H", packet_size, frame_size, deadline)
        self.taps, self.starts = self._draw()
        empty = self.word(bytes(self.packet_size))
        self.filler = empty[:-CRC_BYTES] + bytes(byte ^ 0xFF for byte in empty[-CRC_BYTES:])

    def word(self, packet: bytes) -> bytes:
        return packet + crc32c(self._name + packet).to_bytes(CRC_BYTES, "big")

    def holds(self, word: bytes) -> bool:
        return word == self.word(word[:-CRC_BYTES])

    def spread(self, word: bytes, parity: NDArray[np.uint8], frame: int) -> None:
        """Add a word to a ring of the parity of its own and later frames."""
        bits = np.unpackbits(np.frombuffer(word, np.uint8))
        soft_spread(self.taps, self.starts, bits, parity, frame)

    def _draw(self) -> tuple[NDArray[np.int32], NDArray[np.int32]]:
        """Each bit has one tap in each of `d` classes of parity bits, and one in each `d`th of the lags.

        More taps let a bit outlast more faded frames, and fewer keep a parity bit from having several
        unknown ones. This `d` was best in simulation, at rates from 1/4 to 8/9.
        """
        k, m, lags = self.bits, self.checks, self.deadline + 1
        d = 4 + (9 * m + k) // (2 * k)
        stream = hashlib.shake_128(self._name).digest(4 * k * (2 * d + 1))
        numbers = np.frombuffer(stream, ">u4").astype(np.int64).reshape(-1, k)
        turn, keys, steps = numbers[0], numbers[1 : d + 1], numbers[d + 1 :]
        j = np.arange(d)[:, None]
        ranks = keys.argsort(kind="stable").argsort()
        checks = j + d * (ranks % ((m - j + d - 1) // d))
        lag = (((j + turn) % d * lags + steps % lags) // d).T.ravel()

        order = lag.argsort(kind="stable")
        taps = np.stack([order // d, checks.T.ravel()[order]], axis=1)
        return taps.astype(np.int32), np.searchsorted(lag[order], np.arange(lags + 1)).astype(np.int32)
