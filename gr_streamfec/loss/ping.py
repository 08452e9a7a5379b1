"""The output of `ping`: iputils (Linux), BSD (macOS) and BusyBox."""

from __future__ import annotations

import io
import re
from array import array
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from gr_streamfec.loss.base import Mask
from gr_streamfec.loss.files import check_lines, check_packets
from gr_streamfec.loss.sequence import refuse_a_fall, unwrap

_WRAP = 1 << 16
_MAX_RUNS = 50_000
_SIGN = re.compile(rb"icmp_[sr]eq[= ]\d|\bseq=\d+ +ttl=|\d packets transmitted", re.I)
_HEADER = re.compile(rb"\bPING6?[ (]")
_BSD_HEADER = re.compile(rb"PING6\(|: \d+ data bytes")
_NUMBER = re.compile(rb"(?:icmp_[sr]eq[= ]|\bseq=)(\d{1,18})", re.I)
_REPLY = re.compile(rb"ttl=|hlim=|bytes from", re.I)
_DAMAGED = re.compile(rb"BAD CHECKSUM")
_SUMMARY = re.compile(rb"(?<!\d)(\d{1,18}) +packets +transmitted, +(\d{1,18}) +(packets +)?received", re.I)


@dataclass
class _Run:
    """One run of ping. A log may hold several, or only part of one."""

    first: int | None = (
        None  # the first request's number, if the log has the run's start: iputils counts from 1
    )
    end: int | None = None  # one past the last request's number, if the log has the summary
    numbers: array[int] = field(default_factory=lambda: array("q"))
    answered: bytearray = field(default_factory=bytearray)

    def lost(self, sure: bool) -> Mask:
        start = [] if self.first is None else [self.first]
        numbers = np.concatenate([np.array(start, dtype=np.int64), np.array(self.numbers, dtype=np.int64)])
        if not len(numbers):
            return np.zeros(0, dtype=np.bool_)
        places = unwrap(numbers % _WRAP, _WRAP) + numbers[0]
        replies = np.array(self.answered, dtype=np.bool_)
        if not (start or sure) and replies.any():  # without headers, only a fall shows where a new run starts
            refuse_a_fall(numbers[replies], places[replies] - places[0], _WRAP)
        if start == [1] and places.min() == 0:  # old versions of iputils count from 0
            self.end = self.end and self.end - 1
        first = int(places.min())
        last = int(places.max()) + 1 if self.numbers else first
        end = max(last, self.end or 0) if start else last + self._unanswered_tail(last)
        check_packets(end - first)
        lost = np.ones(end - first, dtype=np.bool_)
        lost[places[len(start) :][replies] - first] = False
        return lost

    def _unanswered_tail(self, last: int) -> int:
        """Without the run's start, its numbers are known only up to whole wraps."""
        return (self.end - last) % _WRAP if self.end is not None and self.end > last else 0


def is_ping(text: bytes) -> bool:
    return _SIGN.search(text[: 1 << 20]) is not None


def read_ping(text: bytes, wrap: int | None) -> Mask:
    """The requests that got no reply. Runs that follow each other are joined."""
    if wrap not in (None, 0, _WRAP):
        raise ValueError(f"it is a ping log, whose numbers wrap at {_WRAP}, not {wrap}")
    check_lines(text)
    lost = bytearray()
    for count, run in enumerate(_runs(text)):
        if count == _MAX_RUNS:
            raise ValueError(f"it holds more than {_MAX_RUNS:,} runs of ping, the limit")
        part = run.lost(sure=wrap is not None)
        check_packets(len(lost) + len(part))
        lost += part.data
    return np.frombuffer(lost, dtype=np.bool_)


def _runs(text: bytes) -> Iterator[_Run]:
    run = _Run()
    for line in io.BytesIO(text):
        if number := _NUMBER.search(line):
            run.numbers.append(int(number[1]))
            run.answered.append(bool(_REPLY.search(line)) and not _DAMAGED.search(line))
        elif summary := _SUMMARY.search(line):
            first = run.first if run.first is not None else 0 if summary[3] else 1
            run.end = first + int(summary[1])
            if (run.first is not None or not run.numbers) and sum(run.answered) < int(summary[2]):
                raise ValueError(
                    f"its summary counts {int(summary[2]):,} replies, but it lists {sum(run.answered):,}. "
                    "Run ping without -q or -f, and keep every line"
                )
            yield run
            run = _Run()
        elif _HEADER.search(line):
            if run != _Run():
                yield run
            run = _Run(first=0 if _BSD_HEADER.search(line) else 1)
    yield run
