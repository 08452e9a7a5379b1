"""Time by the samples: `rx_time` in UHD's form, which is a tuple of whole seconds and a fraction."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterator

import pmt

from ._pdu import Pmt, entries, to_number

RX_TIME = pmt.intern("rx_time")
TIME = pmt.intern("time")
_MARK_PERIOD = 0.002  # seconds between a receiver's messages on `time`
_LATEST = 2.0**53  # seconds; beyond this a float has no whole seconds


def stamp(seconds: float, since: int = 0) -> Pmt:
    """UHD's form of the time that is `seconds` after the whole second `since`."""
    whole = math.floor(seconds)
    return pmt.make_tuple(pmt.from_uint64(since + whole), pmt.from_double(seconds - whole))


def seconds_of(value: Pmt) -> float | None:
    """The seconds in UHD's form or in a plain number. None for anything else, or a time below 0."""
    parts = _parts(value)
    return None if parts is None else parts[0] + parts[1]


def rx_time_of(metadata: Pmt) -> float | None:
    """The seconds in a PDU's `rx_time`, or None if it has none that can be read."""
    value = entries(metadata).get("rx_time")
    return None if value is None else seconds_of(value)


def _parts(value: Pmt) -> tuple[int, float] | None:
    """Whole seconds and the rest, apart, since one float holds a date only to a quarter of a microsecond."""
    if pmt.is_tuple(value) and pmt.length(value) == 2:
        whole, rest = (to_number(pmt.tuple_ref(value, index)) for index in (0, 1))
    else:
        whole, rest = to_number(value), 0.0
    if whole is None or rest is None or not (0 <= whole < _LATEST and 0 <= rest < _LATEST):
        return None
    return int(whole), whole % 1 + rest


class Timeline:
    """The time of each sample of a stream: 0 at the first, until an `rx_time` tag says otherwise.

    Samples are asked about in order, and a tag is told before any sample from its own on is asked about.
    """

    def __init__(self, samp_rate: float) -> None:
        self._samp_rate = samp_rate
        self._tags = deque([(0, 0, 0.0)])  # sample, whole seconds and the rest; the first is in force
        self._mark_step = max(1, round(_MARK_PERIOD * samp_rate))
        self._next_mark = 0

    def retime(self, sample: int, value: Pmt) -> bool:
        """Take a tag's value. Returns whether it was a time."""
        parts = _parts(value)
        if parts is not None:
            self._tags.append((sample, *parts))
        return parts is not None

    def stamp(self, sample: int) -> Pmt:
        since, seconds = self._time(sample)
        return stamp(seconds, since)

    def marks(self, sample: int) -> Iterator[Pmt]:
        """The messages for a `time` port, in seconds, that have come due by this sample."""
        while self._next_mark <= sample:
            since, seconds = self._time(self._next_mark)
            self._next_mark += self._mark_step
            yield pmt.from_double(since + seconds)

    def _time(self, sample: int) -> tuple[int, float]:
        while len(self._tags) > 1 and self._tags[1][0] <= sample:
            self._tags.popleft()
        first, since, seconds = self._tags[0]
        return since, seconds + max(0, sample - first) / self._samp_rate
