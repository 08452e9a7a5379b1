"""A capacity that changes with time, and recordings of one in Mahimahi's format."""

from __future__ import annotations

import os
import re
from array import array
from bisect import bisect_left, bisect_right

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gr_streamfec._checks import real
from gr_streamfec.loss import files

MAX_MILLISECONDS = 7_200_000  # of a recording

_PACKET_BITS = 8 * 1500  # that each line of a recording lets through
_ROUNDING = 1e-3  # bits, so that a frame which just fills an interval does not wait for the next
_TIME = re.compile(rb"(\d{1,18})(?:\.0{1,2})?")  # not three zeros, which may be thousands
_PADDING = b" \t\"',;"


class Capacity:
    """A bit rate for each `interval` of seconds, which may be 0. It starts over at its end.

    >>> Capacity([8000, 0, 16000], interval=1).sent_by(0.5, bits=12000)
    2.5
    """

    def __init__(self, bit_rates: ArrayLike, interval: float) -> None:
        rates = np.asarray(bit_rates, np.float64)
        if rates.ndim != 1 or not (np.isfinite(rates) & (rates >= 0)).all() or not rates.any():
            raise ValueError("bit_rates must be a flat array of finite rates, from 0 up, and not all 0")
        self.interval = real("interval", interval, positive=True)
        self._period = self.interval * len(rates)
        # Of each interval that carries anything: its start, and the bits carried before it.
        self._starts: array[float] = array("d", self.interval * np.flatnonzero(rates))
        self._before: array[float] = array("d", np.append(0, np.cumsum(self.interval * rates[rates > 0])))

    @property
    def bit_rates(self) -> NDArray[np.float64]:
        rates = np.zeros(round(self._period / self.interval))
        rates[np.rint(np.divide(self._starts, self.interval)).astype(np.int64)] = np.diff(self._before)
        return rates / self.interval

    @property
    def mean(self) -> float:
        """In bits a second."""
        return self._before[-1] / self._period

    def sent_by(self, start: float, bits: float) -> float:
        """When so many bits have left, if the first may leave at `start`."""
        starts, before, interval = self._starts, self._before, self.interval
        rounds, time = divmod(start, self._period)
        total = bits - _ROUNDING
        if (at := bisect_right(starts, time) - 1) >= 0:
            total += before[at] + (before[at + 1] - before[at]) * min(1, (time - starts[at]) / interval)
        more, total = divmod(total, before[-1])
        at = max(0, bisect_left(before, total) - 1)
        within = interval * (total + _ROUNDING - before[at]) / (before[at + 1] - before[at])
        return max(start, (rounds + more) * self._period + starts[at] + within)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Capacity) and vars(self) == vars(other)

    def __hash__(self) -> int:
        return hash((self._period, self.mean))

    def __str__(self) -> str:
        return f"{self.mean:,.0f} bit/s on average over {self._period:,.6g} s"


def read_capacity(path: str | os.PathLike[str]) -> Capacity:
    """Each line of the file is the millisecond by which one more packet of 1,500 bytes could leave."""
    try:
        times = _milliseconds(files.plain_text(files.load(path)))
    except ValueError as error:
        raise ValueError(f"cannot read the capacity {os.fspath(path)}: {error}") from None
    period = times[-1]
    packets = np.bincount((np.array(times) - 1) % period, minlength=period)
    return Capacity(1000.0 * _PACKET_BITS * packets, 0.001)


def _milliseconds(text: bytes) -> list[int]:
    """Empty lines and comments are skipped, and so is a heading."""
    files.check_lines(text)
    times: list[int] = []
    for number, line in enumerate(text.split(b"\n"), 1):
        word = line.partition(b"#")[0].strip(_PADDING)
        if not word or (not times and word[:1].isalpha()):
            continue
        if not (match := _TIME.fullmatch(word)):
            raise ValueError(
                f"line {number}: {files.decode(word[:40])!r} is not a time in whole milliseconds"
            )
        if (time := int(match[1])) > MAX_MILLISECONDS:
            raise ValueError(
                f"line {number}: times count from 0, up to {MAX_MILLISECONDS:,} ms, not {time:,}"
            )
        if times and time < times[-1]:
            raise ValueError(f"line {number}: the time goes back, so this is not in Mahimahi's format")
        times.append(time)
    if not (times and times[-1]):
        raise ValueError("it has no time above 0. Each line must be a time in milliseconds")
    return times
