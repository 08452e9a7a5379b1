"""Links that deliver frames with wrong bytes, so that a longer frame is likelier to be hit."""

from __future__ import annotations

import abc
import math
import numbers
import random
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from gr_streamfec.loss.base import LossModel, Mask

_PATHS = 16  # scattered waves, whose sum is close enough to Gaussian
_LENGTH_FIELD = 4  # bytes that a modem must get right before a frame, or it never sees the frame
_SAFE_SNR = 80.0  # as a ratio; above it, under one bit in 10^17 is wrong


def xor(first: bytes, second: bytes) -> bytes:
    """Of two that have the same length."""
    return (int.from_bytes(first, "big") ^ int.from_bytes(second, "big")).to_bytes(len(first), "big")


@dataclass(frozen=True)
class Damage(LossModel):
    """A link that takes one slot for each frame, and loses the frame or gets some of its bytes wrong.

    A shorter frame in the same slot meets the first of the same errors.
    """

    @abc.abstractmethod
    def errors(self, slot: int, size: int) -> bytes | None:
        """What is XORed onto a frame of `size` bytes: empty if it is intact, and None if it is lost."""

    def apply(self, slot: int, frame: bytes) -> bytes | None:
        """The frame as it arrives, or None."""
        errors = self.errors(slot, len(frame))
        if not errors:
            return None if errors is None else frame
        return xor(frame, errors)

    def _blocks(self) -> Iterator[Mask]:
        raise ValueError(
            f"this link damages bytes ({self}), so it cannot stand for lost packets or outages alone. "
            "Use simulate_damage or plan_damage, or give a loss model or a loss trace"
        )

    def _number(self, name: str, least: float, most: float) -> None:
        value = getattr(self, name)
        if isinstance(value, bool) or not isinstance(value, numbers.Real):
            raise TypeError(f"{name} must be a number, not {value!r}")
        if not least <= float(value) <= most:
            raise ValueError(f"{name} must be from {least:g} to {most:g}, not {value!r}")


@dataclass(frozen=True)
class BitErrors(Damage):
    """Each bit is wrong with probability `p`. No frame is lost."""

    _name = "ber"

    p: float

    def __post_init__(self) -> None:
        super().__post_init__()
        self._number("p", 0, 0.5)

    def errors(self, slot: int, size: int) -> bytes | None:
        if not self.p:
            return b""
        rng, step = random.Random(self.seed << 64 | slot), math.log1p(-self.p)
        errors, bit = bytearray(size), -1
        while (gap := math.log(1 - rng.random()) / step) < 8 * size - bit - 1:
            bit += 1 + int(gap)
            errors[bit >> 3] |= 0x80 >> (bit & 7)
        return bytes(errors) if bit >= 0 else b""


@dataclass(frozen=True)
class Fading(Damage):
    """Non-coherent FSK on a flat fading channel, where a bit is wrong with probability exp(-Eb/2N0) / 2.

    `snr` is the mean Eb/N0 in dB, `doppler` is in Hz, and `k` is the Rician factor, 0 for Rayleigh. Frames
    start `frame_rate` times a second. One is lost if any of the four bytes before it, its length, is wrong.
    """

    _name = "fading"

    snr: float
    doppler: float
    k: float = 0
    frame_rate: float = 50
    bit_rate: float = 250_000

    def __post_init__(self) -> None:
        super().__post_init__()
        self._number("snr", -50, 100)
        self._number("doppler", 0, 1e5)
        self._number("k", 0, 1e6)
        self._number("frame_rate", 1e-3, 1e6)
        self._number("bit_rate", 1, 1e10)

    def errors(self, slot: int, size: int) -> bytes | None:
        start, byte_time = slot / self.frame_rate, 8 / self.bit_rate
        scale, count = 10 ** (self.snr / 10), _LENGTH_FIELD + size
        fastest = 2 * math.pi * self.doppler * math.sqrt(_PATHS / (self.k + 1))  # that the gain can change
        if self._gain(np.array([start]))[0] - fastest * count * byte_time > math.sqrt(_SAFE_SNR / scale):
            return b""
        wrong_bit = np.exp(-scale / 2 * self._gain(start + byte_time * np.arange(count)) ** 2) / 2
        draws = np.random.default_rng([self.seed, slot]).random((count, 8), np.float32)
        errors = np.packbits(1 - draws <= wrong_bit[:, None])
        if errors[:_LENGTH_FIELD].any():
            return None
        return errors[_LENGTH_FIELD:].tobytes() if errors.any() else b""

    def _gain(self, times: NDArray[np.float64]) -> NDArray[np.float64]:
        speeds, phases = self._waves
        angles = ((np.outer(times, speeds) + phases) % 1 * (2 * np.pi)).astype(np.float32)
        scattered = (np.cos(angles).sum(axis=1) + 1j * np.sin(angles).sum(axis=1)) / math.sqrt(_PATHS)
        return np.asarray(np.abs(scattered + math.sqrt(self.k)) / math.sqrt(self.k + 1), dtype=np.float64)

    @cached_property
    def _waves(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Clarke's model: each wave's Doppler shift, from a direction of its own, and its phase in turns."""
        offsets, phases = np.random.default_rng(self.seed).random((2, _PATHS))
        return self.doppler * np.cos(np.pi * (np.arange(_PATHS) + offsets) / _PATHS), phases
