"""The output of `fping -c`, `-l` and `-C`."""

from __future__ import annotations

import io
import math
import re
from array import array
from collections import defaultdict

import numpy as np

from gr_streamfec.loss.files import MAX_LINE, MAX_RECORDS, check_packets, decode
from gr_streamfec.loss.readers import times
from gr_streamfec.loss.readers.ping import MAX_RUNS
from gr_streamfec.loss.readers.reading import Hints, Reading, pick_stream, printable

_SPACES_IN_A_LINE = 12  # of -c; -C has one long line, with a space for each result
_HOST = rb" *(?:\[(\d{9,11}\.\d{1,9})\] )?(\S{1,255}(?: \(\S{1,60}\))?) +: "
_RESULT = re.compile(_HOST + rb"\[(\d{1,9})\], (?:(\d+ bytes)|timed out)")
_SUMMARY = re.compile(_HOST + rb"xmt/rcv/%\w+ = (\d{1,9})/(\d{1,9})/")
_LIST = re.compile(_HOST + rb"(?=[-\d])([-\d. ]+)$")  # of -C: a time for each request, or a dash
_SIGN = re.compile(b"^" + _RESULT.pattern + b"|^" + _HOST + rb"(?:(?:\d+\.\d+|\d+|-) ){2}[-\d. ]*$", re.M)


_FLAGS = bytes.maketrans(b"-0123456789", b"\1" + bytes(10))


class _Target:
    def __init__(self) -> None:
        self.lost = bytearray()
        self.intervals: list[tuple[float | None, int]] = []
        self._start_run()

    def _start_run(self) -> None:
        self.numbers, self.stamps, self.answered = array("q"), array("d"), bytearray()
        self.has_first = False

    def add(self, number: int, answered: bool, stamp: float) -> None:
        if number == 0 and self.has_first and self.numbers[-1]:
            self.end_run()
        self.has_first |= number == 0
        self.numbers.append(number)
        self.answered.append(answered)
        self.stamps.append(stamp)

    def end_run(self, sent: int = 0, received: int | None = None) -> None:
        """Older versions list only the replies, so the summary shows losses at the ends."""
        if self.numbers or sent:
            numbers, answered = np.array(self.numbers), np.array(self.answered, dtype=np.bool_)
            whole = received is not None and np.count_nonzero(answered) >= received
            first = 0 if whole or not self.numbers else int(numbers.min())
            count = max(sent, int(numbers.max(initial=0)) + 1) - first
            check_packets(len(self.lost) + count)
            lost = np.ones(count, dtype=np.bool_)
            lost[numbers[answered] - first] = False
            self.lost += lost.data
            self.intervals.append(
                (times.interval_of(numbers[answered], np.array(self.stamps)[answered]), count)
            )
        self._start_run()


def is_fping(text: bytes) -> bool:
    return _SIGN.search(text[:MAX_LINE]) is not None


def read_fping(text: bytes, hints: Hints) -> Reading:
    if text.count(b"\n") > MAX_RECORDS or text.count(b" ") > _SPACES_IN_A_LINE * MAX_RECORDS:
        raise ValueError(
            f"it has more than {MAX_RECORDS:,} lines, or as many results, the limit for this format"
        )
    targets: dict[bytes, _Target] = defaultdict(_Target)
    runs = 0
    for line in io.BytesIO(text):
        if found := _RESULT.match(line):
            runs += found[3] == b"0" or found[2] not in targets
            targets[found[2]].add(int(found[3]), bool(found[4]), float(found[1] or math.nan))
        elif found := _SUMMARY.match(line):
            target, sent, received = targets[found[2]], int(found[3]), int(found[4])
            if received and not target.numbers:
                raise ValueError(
                    "it is fping's summary, which cannot show single losses. Use -C in place of -c"
                )
            runs += not target.numbers
            target.end_run(sent, received)
        elif found := _LIST.match(line.rstrip()):
            target = targets[found[2]]
            flags = found[3].replace(b".", b"").translate(_FLAGS)
            flags = re.sub(rb"\0+", b"\0", flags).replace(b" ", b"")
            runs += not target.numbers
            if not target.numbers:
                target.lost += flags
            target.end_run(len(flags) if target.numbers else 0, 0)
        if runs > MAX_RUNS:
            raise ValueError(f"it holds more than {MAX_RUNS:,} runs of fping, the limit")
    for target in targets.values():
        target.end_run()
    if not targets:
        raise ValueError("it holds no packets")
    by_name = {decode(host): target for host, target in targets.items()}
    host = pick_stream({name: len(target.lost) for name, target in by_name.items()}, hints.stream)
    lost, interval = by_name[host].lost, times.mean_interval(by_name[host].intervals)
    return Reading(np.frombuffer(lost, dtype=np.bool_), f"fping's requests to {printable(host)}", interval)
