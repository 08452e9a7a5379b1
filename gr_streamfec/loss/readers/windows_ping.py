"""The output of Windows' `ping`, in any language. It numbers nothing, but has one line for each request."""

from __future__ import annotations

import io
import re

import numpy as np

from gr_streamfec.loss.files import check_lines, decode
from gr_streamfec.loss.readers import times
from gr_streamfec.loss.readers.reading import Hints, Reading

_TIME = rb"[=<]\d{1,6} ?(?:ms|[\x80-\xff]{2,4})"
_SIGN = re.compile(
    rb"%s TTL=\d|:[0-9a-f%%]* ?: [^\s=<]{1,20} ?%s *$|Pinging \S+ .{0,100}with \d+ bytes|^Request timed out\."
    % (_TIME, _TIME),
    re.M,
)
_REPLY = re.compile(_TIME + rb"( |$)")
_COUNTS = re.compile(rb" = (\d{1,9})(?![\d ]*m)\D{1,60} = \d{1,9}\D{1,60} = \d")
_ASIDE = re.compile(rb"^#|\(\d{1,3} ?%|\(%\d|Control-|\^C|[A-Z]:\\|^[^A-Za-z\x80-\xff]*$")
_STAMP = re.compile(rb"\[?((?:[\d./-]{6,10}[ T]+)?\d{1,2}:\d\d:\d\d(?:[.,]\d+)?(?: [AP]M)?)\]?[ :-]*")
_COLONS = (b":", "：".encode())  # noqa: RUF001


def is_windows_ping(text: bytes) -> bool:
    return _SIGN.search(text[: 1 << 16]) is not None


def read_windows_ping(text: bytes, hints: Hints) -> Reading:
    """Any line among the replies that gives no time is a loss: a timeout, or a router's error."""
    check_lines(text)
    lost, stamps = bytearray(), []
    running, start = False, None  # where this run began, if the log has that
    for number, line in enumerate(io.BytesIO(text), 1):
        stamp = _STAMP.match(line := line.strip())
        line = line[stamp.end() :] if stamp else line
        reply = _REPLY.search(line)
        if not reply and b" = " in line:
            running = False
            counts = _COUNTS.search(line)
            # An interrupt can leave the last request without a line.
            if counts and start is not None and int(counts[1]) - (len(lost) - start) not in (0, 1):
                raise ValueError(
                    f"line {number}: ping counts {int(counts[1]):,} requests, but there are lines for "
                    f"{len(lost) - start:,}. Keep every line, and add none"
                )
        elif line.endswith(_COLONS):
            if re.search(rb"(^|\s)\d{1,5} ?[A-Za-z\x80-\xff]", line) and not reply:  # "with 32 bytes"
                running, start = True, len(lost)
        elif b"Control-Break" in line:  # prints the counts so far, and goes on
            running = True
        elif reply or (not _ASIDE.search(line) and (running or line == b"Request timed out.")):
            running = True
            lost.append(not reply)
            stamps.append(decode(stamp[1]) if stamp else "")
    interval = times.interval_in_cells(np.arange(len(lost)), stamps, "") if lost else None
    return Reading(np.frombuffer(lost, dtype=np.bool_), "a line for each request of Windows' ping", interval)
