"""The output of `ping`: iputils (Linux) in any language, BSD (macOS) and BusyBox.

Words are translated, so lines are known by their shape.

Losses at the start show if the log has its first line, and those at the end if it has the summary. Late
replies count as arrived, and errors and bad checksums as lost. Runs in one file are joined.
"""

from __future__ import annotations

import io
import math
import re
from array import array
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from gr_streamfec.loss.base import Mask
from gr_streamfec.loss.files import check_lines, check_packets
from gr_streamfec.loss.readers import times
from gr_streamfec.loss.readers.reading import Hints, Reading
from gr_streamfec.loss.readers.sequence import refuse_a_fall, unwrap

_WRAP = 1 << 16
MAX_RUNS = 50_000
_SIGN = re.compile(
    rb"icmp_[sr]eq ?[= ]\d|=\d{1,18} +ttl ?=\d+ +[^\s=]+ ?=|\bseq=\d+ +ttl=|\d packets transmitted", re.I
)
_HEADER = re.compile(rb"(?:\bPING6?|%s)[ (]+([^\s(]*)" % "ПІНГ".encode())
# iputils has a colon there too if it is given an interface or a source, but with a space before that word.
_BSD_HEADER = re.compile(rb"PING6\(|(\)|from \S+): \d+ data bytes")
_NUMBER = re.compile(rb"(?:icmp_[sr]eq ?[= ]|\bseq=|=(?=\d{1,18} +ttl ?=))(\d{1,18})", re.I)
_REPLY = re.compile(rb"ttl ?=|hlim=|bytes from", re.I)
# A remark that ends in "!" is on a damaged reply or a copy. In some languages it has none.
_REMARK = re.compile(rb"(?<!ADDRESS)! ?\)|CHECKSUM|SUMA INC|%s" % "校驗和".encode())
_STAMP = re.compile(rb"\s*\[(\d{9,11})[.,](\d{1,9})\]")
_SUMMARY = re.compile(rb"(?<!\d)(\d{1,18}) +packets +transmitted, +(\d{1,18}) +(packets +)?received", re.I)
_TRANSLATED_SUMMARY = re.compile(
    rb"[^\d=:/]{0,60}(\d{1,18})[^\d=:/]{2,120}(\d{1,18})[^\d=:/,]{0,60}(?:,|$)()"
)
_RULE = re.compile(rb"\s*(\^C)?--+ ")
_DURATION = re.compile(rb"%[^,]{0,60},\D{1,30}(\d{1,12})\D{1,20}$")  # in milliseconds


@dataclass
class _Run:
    """One run of ping. A log may hold several, or only part of one."""

    first: int | None = None  # the first request's number, if the log has the run's start
    host: bytes = b""
    interval: float | None = None
    replies: int = 0
    end: int | None = None  # one past the last request's number, if the log has the summary
    numbers: array[int] = field(default_factory=lambda: array("q"))
    answered: bytearray = field(default_factory=bytearray)
    stamps: array[float] = field(default_factory=lambda: array("d"))  # from ping -D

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
        stamps = np.array(self.stamps)[replies]
        self.interval = times.interval_of(places[len(start) :][replies], stamps) or self.interval
        return lost

    def _unanswered_tail(self, last: int) -> int:
        """Without the run's start, its numbers are known only up to whole wraps."""
        return (self.end - last) % _WRAP if self.end is not None and self.end > last else 0


def is_ping(text: bytes) -> bool:
    head = text[: 1 << 20]
    return bool(_SIGN.search(head) or (_HEADER.match(head.lstrip()) and b"\n--" in head[:1000]))


def read_ping(text: bytes, hints: Hints) -> Reading:
    """The requests that got no reply. Runs that follow each other are joined."""
    if hints.wrap not in (None, 0, _WRAP):
        raise ValueError(f"it is a ping log, whose numbers wrap at {_WRAP}, not {hints.wrap}")
    check_lines(text)
    lost, hosts, intervals = bytearray(), set(), []
    for count, run in enumerate(_runs(text)):
        if count == MAX_RUNS:
            raise ValueError(f"it holds more than {MAX_RUNS:,} runs of ping, the limit")
        part = run.lost(sure=hints.wrap is not None)
        check_packets(len(lost) + len(part))
        lost += part.data
        hosts.add(run.host)
        intervals.append((run.interval, len(part)))
    reading = Reading(np.frombuffer(lost, dtype=np.bool_), "the sequence numbers of ping's replies")
    reading.interval = times.mean_interval(intervals)
    if len(hosts := hosts - {b""}) > 1:
        reading.warnings.append(f"It joins runs of ping to {len(hosts):,} different hosts.")
    if (known := [each for each, _ in intervals if each]) and max(known) > 1.5 * min(known):
        reading.warnings.append(f"It joins runs with intervals from {min(known):g} to {max(known):g} s.")
    return reading


def _runs(text: bytes) -> Iterator[_Run]:
    run, after_rule = _Run(), False
    for line in filter(bytes.strip, io.BytesIO(text)):
        if number := _NUMBER.search(line):
            stamp = _STAMP.match(line)
            run.numbers.append(int(number[1]))
            run.answered.append(bool(_REPLY.search(line)) and not _REMARK.search(line))
            run.replies += run.answered[-1]
            run.stamps.append(float(b"%s.%s" % stamp.groups()) if stamp else math.nan)
        elif summary := _SUMMARY.search(line) or _translated_summary(line, run, after_rule):
            sent, received = int(summary[1]), int(summary[2])
            run.end = sent + (run.first if run.first is not None else 0 if summary[3] else 1)
            if (run.first is not None or not run.numbers) and run.replies < received:
                raise ValueError(
                    f"its summary counts {received:,} replies, but it lists {run.replies:,}. "
                    "Run ping without -q or -f, and keep every line"
                )
            if sent > 1 and (
                duration := _DURATION.search(line.strip())
            ):  # from the first request to the last
                run.interval = times.believable(int(duration[1]) / 1000 / (sent - 1))
            yield run
            run = _Run()
        elif header := _HEADER.search(line):
            if run != _Run():
                yield run
            bsd = _BSD_HEADER.search(line)
            run = _Run(first=0 if bsd else 1, host=b"" if b"PING6(" in line else header[1])
        after_rule = bool(_RULE.match(line))
    yield run


def _translated_summary(line: bytes, run: _Run, after_rule: bool) -> re.Match[bytes] | None:
    """Two counts, the packets sent and received. Unless the summary's title came before, they must fit."""
    found = _TRANSLATED_SUMMARY.match(line.strip())
    if not found or after_rule:
        return found
    fits = run.numbers and int(found[1]) >= run.numbers[-1] and int(found[2]) == run.replies
    return found if fits else None
