"""Packets in time, for a simulation: by name, or from a file of times and sizes."""

from __future__ import annotations

import os
import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from gr_streamfec._checks import real, whole
from gr_streamfec.link.packet import MAX_PAYLOAD

MAX_PACKETS = 4_000_000
MAX_SECONDS = 10**6
VIDEO_PACKET = 1200  # bytes into which a picture is cut

Arrays = tuple[NDArray[np.float64], NDArray[np.int64]]

_BUNCH_GAP = 0.002  # seconds
_STEADY = re.compile(r"(\d{1,5})x(\d{1,9}(?:\.\d{1,9})?)")
_VIDEO = re.compile(r"video:(\d{1,9}(?:\.\d{1,9})?)([kM]?)")


@dataclass(frozen=True, eq=False)
class Traffic:
    """`times` are in seconds, in order, and `sizes` in bytes. With `pictures`, packets that follow each other
    within 2 ms are of use only together."""

    times: NDArray[np.float64] = field(repr=False)
    sizes: NDArray[np.int64] = field(repr=False)
    name: str = "traffic"
    pictures: bool = False
    from_file: bool = False

    def __post_init__(self) -> None:
        times, sizes = np.asarray(self.times, np.float64), np.asarray(self.sizes)
        if times.ndim != 1 or times.shape != sizes.shape or not 0 < len(times) <= MAX_PACKETS:
            raise ValueError(f"traffic needs a time and a size for each of 1 to {MAX_PACKETS:,} packets")
        if not np.isfinite(times).all() or (np.diff(times) < 0).any() or times[-1] - times[0] > MAX_SECONDS:
            raise ValueError(f"the times must be in order, and span at most {MAX_SECONDS:,} seconds")
        if not ((sizes >= 0) & (sizes <= MAX_PAYLOAD) & (sizes == np.floor(sizes))).all():
            raise ValueError(f"the sizes must be whole numbers of bytes, from 0 to {MAX_PAYLOAD:,}")
        vars(self).update(times=times - times[0], sizes=sizes.astype(np.int64))

    @property
    def seconds(self) -> float:
        return float(self.times[-1])

    def until(self, seconds: float) -> Traffic:
        count = max(1, int(np.searchsorted(self.times, seconds)))
        return replace(self, times=self.times[:count], sizes=self.sizes[:count])

    def spoiled(self, missed: NDArray[np.bool_]) -> float:
        """The share of packets that are marked; or with `pictures`, of the pictures that have such a one."""
        if not self.pictures:
            return float(np.mean(missed))
        starts = np.flatnonzero(np.diff(self.times, prepend=-np.inf) > _BUNCH_GAP)
        return float(np.logical_or.reduceat(missed, starts).mean())


def _steady(size: int, rate: float, seconds: float) -> Arrays:
    times = np.arange(packet_count(rate * seconds)) / rate
    return times, np.full(len(times), size)


def _video(bit_rate: float, seconds: float, rng: np.random.Generator) -> Arrays:
    """30 pictures a second, each within 40% of its mean size, and every 30th five times as large."""
    packet_count(seconds * (30 + bit_rate / 8 / VIDEO_PACKET))
    weights = np.where(np.arange(packet_count(30 * seconds)) % 30, 1, 5)
    lengths = (bit_rate / 8 / 34 * weights * rng.uniform(0.6, 1.4, len(weights))).astype(np.int64)
    counts = lengths // VIDEO_PACKET + 1
    ends = np.cumsum(counts)
    places = np.arange(ends[-1]) - np.repeat(ends - counts, counts)
    sizes = np.full(ends[-1], VIDEO_PACKET)
    sizes[ends - 1] = np.maximum(lengths % VIDEO_PACKET, 8)
    spacing = min(1e-4, 0.01 / counts.max())
    return np.repeat(np.arange(len(counts)) / 30, counts) + spacing * places, sizes


def _telemetry(seconds: float, rng: np.random.Generator) -> Arrays:
    times = np.sort(rng.uniform(0, seconds, packet_count(40 * seconds)))
    return times, rng.choice([21, 40, 52, 64, 266], len(times), p=[0.2, 0.35, 0.25, 0.17, 0.03])


def _mixed(seconds: float, rng: np.random.Generator) -> Arrays:
    parts = _video(2e6, seconds, rng), _steady(160, 50, seconds), _telemetry(seconds, rng)
    times, sizes = (np.concatenate(each) for each in zip(*parts, strict=True))
    order = np.argsort(times, kind="stable")
    return times[order], sizes[order]


def packet_count(packets: float) -> int:
    if packets > MAX_PACKETS:
        raise ValueError(f"that is {packets:,.0f} packets, and a simulation takes at most {MAX_PACKETS:,}")
    return max(1, round(packets))


NAMED: dict[str, Callable[[float, np.random.Generator], Arrays]] = {
    "voice": lambda seconds, _: _steady(160, 50, seconds),
    "steady": lambda seconds, _: _steady(1000, 100, seconds),
    "video": lambda seconds, rng: _video(2e6, seconds, rng),
    "telemetry": _telemetry,
    "mixed": _mixed,
}


def make_traffic(
    name: str | os.PathLike[str], seconds: float | None = None, seed: int = 0, *, columns: str | None = None
) -> Traffic:
    """A name in NAMED, `video:BIT_RATE` or `BYTESxRATE`, for `seconds`, by default 120. Or a file's path.

    `columns` says what a table's columns hold, if their names do not: "bytes,gap" or "udp.length=bytes".
    """
    text, rng = os.fspath(name), np.random.default_rng(whole("seed", seed, 0))
    length = 120.0 if seconds is None else real("seconds", seconds, positive=True)
    word = text.strip()
    if word.lower() in NAMED:
        word = word.lower()
        return Traffic(*NAMED[word](length, rng), word, word == "video")
    if (video := _VIDEO.fullmatch(word)) and float(video[1]):
        bit_rate = float(video[1]) * {"": 1, "k": 1e3, "M": 1e6}[video[2]]
        return Traffic(*_video(bit_rate, length, rng), word, True)
    if (steady := _STEADY.fullmatch(word)) and float(steady[2]):
        return Traffic(*_steady(int(steady[1]), float(steady[2]), length), word)
    if not os.path.exists(text):
        raise ValueError(
            f"traffic must be {', '.join(NAMED)}, video:BIT_RATE as video:6M, BYTESxRATE as 200x50, or a "
            f"file of times and sizes, and there is no file {text!r:.200}"
        )
    from gr_streamfec.analysis.timed.traffic_file import read_traffic

    traffic = read_traffic(text, columns)
    return traffic if seconds is None else traffic.until(length)
