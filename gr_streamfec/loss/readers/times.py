"""The interval between packets, from the times that a file gives them.

It is the mean, or the median of nine stretches if a pause distorts that. Numbers with no unit count as
seconds only if packets are under 1 apart. If the order of day and month is in doubt, there is no interval.
"""

from __future__ import annotations

import functools
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime, timezone

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gr_streamfec.loss.readers.names import seconds_per_unit

Floats = NDArray[np.float64]

SHORTEST, LONGEST = 1e-7, 1e7  # seconds; no interval outside these is believed
UNIX_TIMES = (1.2e9, 2.2e9)  # the years 2008 to 2039

_POINTS = 200  # times that are looked at
_STRETCHES = 9
_REORDERED = 0.1  # of a clock's readings, at most
_DAY = 86_400
_NUMBER = re.compile(r"[-+]?(\d{1,20}([.,]\d{0,20})?|[.,]\d{1,20})(e[-+]?\d{1,2})?", re.I)
_THOUSANDS = re.compile(r"0|[1-9]\d{0,2}([., ']\d{3}){0,6}")
_FRACTION = re.compile(r"(?<=:\d\d:\d\d)[.,](\d{1,12})")
_CLOCK = re.compile(r"\d:\d\d")
_NO_DATE = datetime(1971, 1, 1)


def interval_of(places: ArrayLike, times: ArrayLike) -> float | None:
    """Seconds for each place. It is the mean, unless a pause or a step of the clock would distort that."""
    unique, first = np.unique(np.asarray(places), return_index=True)
    seconds = np.asarray(times, dtype=np.float64)[first]
    unique, seconds = unique[np.isfinite(seconds)], seconds[np.isfinite(seconds)]
    if len(unique) < 2 or len(np.unique(seconds)) < min(len(unique), _STRETCHES):  # too coarse a clock
        return None
    ends = _spread(len(unique), _STRETCHES + 1)
    usual = float(np.median(np.diff(seconds[ends]) / np.diff(unique[ends])))
    mean = float((seconds[-1] - seconds[0]) / (unique[-1] - unique[0]))
    return believable(mean if usual <= 0 or abs(mean - usual) < 0.2 * usual else usual)


def believable(interval: float) -> float | None:
    return float(f"{interval:.6g}") if SHORTEST <= interval <= LONGEST else None


def mean_interval(runs: Iterable[tuple[float | None, int]]) -> float | None:
    """Of runs that are joined, each with its interval and its count of packets."""
    known = [(interval, count) for interval, count in runs if interval and count]
    return believable(sum(a * b for a, b in known) / sum(b for _, b in known)) if known else None


def interval_in_cells(places: ArrayLike, cells: Sequence[str], name: str) -> float | None:
    """As `interval_of`, for times as text. None if their unit or the order of day and month is in doubt."""
    rows = _spread(len(cells), _POINTS)
    sample, at = [cells[row] for row in rows], np.asarray(places)[rows]
    if (numbers := numbers_in(sample, name)) is None:
        found = {interval_of(at, each) for each in dates_in(sample)}
        return found.pop() if len(found) == 1 else None
    if unit := unit_of(numbers, name):
        return interval_of(at, numbers * unit)
    interval = interval_of(at, numbers)
    return interval if interval and looks_like_seconds(numbers, interval) else None


def unit_of(numbers: Floats, name: str) -> float | None:
    """In seconds: the one that the name gives, or the one that makes them Unix times."""
    middle = float(np.nanmedian(numbers))
    unix = (each for each in (1, 1e-3, 1e-6, 1e-9) if UNIX_TIMES[0] <= middle * each <= UNIX_TIMES[1])
    return seconds_per_unit(name) or next(unix, None)


def looks_like_seconds(numbers: Floats, interval: float) -> bool:
    """With no unit, steps of 20.5 could as well be milliseconds, and 45000.5 is a spreadsheet's day."""
    return 1e-4 <= interval < 1 and not 40_000 <= np.nanmedian(numbers) <= 51_000


def runs_backwards(cells: Sequence[str]) -> bool:
    sample = [cells[row] for row in _spread(len(cells), _POINTS)]
    numbers = numbers_in(sample)
    times = next(_dates(sample, unwrap=False), np.zeros(0)) if numbers is None else numbers
    return _steps_back(times) > 3 * _steps_back(-times)


def wanders(times: Floats) -> bool:
    """Whether they go up and down more than a clock's readings do, of which a few may be out of order."""
    return _turns(times) > max(1, _REORDERED * len(times))


def _turns(times: Floats) -> int:
    return min(_steps_back(times), _steps_back(-times))


def _steps_back(times: Floats) -> int:
    return int(np.count_nonzero(np.diff(times) < 0))


def _spread(count: int, most: int) -> NDArray[np.int64]:
    return np.asarray(np.linspace(0, count - 1, min(count, most)).round(), dtype=np.int64)


def numbers_in(cells: Sequence[str], name: str = "") -> Floats | None:
    """The cells as numbers, if most are. `1,002` has a thousands separator if the others show that."""
    values = np.array([float(c.replace(",", ".")) if _NUMBER.fullmatch(c) else math.nan for c in cells])
    if all(map(_THOUSANDS.fullmatch, cells)) and not all(map(str.isdecimal, cells)):
        whole = np.array([float(re.sub(r"\D", "", cell)) for cell in cells])
        if np.isnan(values).any() or _turns(whole) < _turns(values):
            return whole
        if (seconds_per_unit(name) or 1) < 1:
            return None  # 1,002 ms may be a second, and few traces are over within one
    return values if 2 * np.count_nonzero(np.isnan(values)) < len(values) else None


def dates_in(cells: list[str]) -> list[Floats]:
    """The cells as seconds. There are two readings if the order of day and month is in doubt."""
    readings = [each for each in _dates(cells) if np.isfinite(each).any()]
    return [each for each in readings if _steps_back(each) == min(map(_steps_back, readings))]


def _dates(cells: list[str], unwrap: bool = True) -> Iterator[Floats]:
    """The cells as seconds, with the month before the day and then after it."""
    if not any(_CLOCK.search(cell) for cell in cells):
        return
    for day_first in (False, True) if not re.match(r"\d{4}", cells[0]) else (False,):
        times = np.array([_date(cell, day_first) for cell in cells])
        if unwrap and (times[np.isfinite(times)] < 2 * 365 * _DAY).all():  # times of day pass midnight
            times += _DAY * np.cumsum(np.diff(times, prepend=times[0]) < -_DAY / 2)
        yield times


def _date(cell: str, day_first: bool) -> float:
    fraction = _FRACTION.search(cell)
    return _second(_FRACTION.sub("", cell[:80]), day_first) + (float(f".{fraction[1]}") if fraction else 0)


@functools.lru_cache(maxsize=16)  # parsing is slow, and many packets share a second
def _second(cell: str, day_first: bool) -> float:
    from dateutil import parser

    try:
        moment = parser.parse(
            cell[:64], default=_NO_DATE, dayfirst=day_first, tzinfos=lambda _, offset: offset or 0
        )
        return float(moment.replace(tzinfo=moment.tzinfo or timezone.utc).timestamp())
    except (ValueError, ArithmeticError):
        return math.nan
