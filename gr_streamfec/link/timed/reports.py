"""A timed receiver's reports: their bytes, and when one is sent.

The sender pays for every report beforehand, with a token in a frame. So reports stay within its overhead even
if none of them arrives, and the receiver needs no setting.
"""

from __future__ import annotations

import math
import struct
from typing import NamedTuple

from gr_streamfec import kernel
from gr_streamfec.kernel.records import SEQ_BITS, SEQ_MASK, read_varint, varint
from gr_streamfec.link.pieces import CRC_BYTES
from gr_streamfec.link.timed.clock import PathClock
from gr_streamfec.link.timed.sequence import Sequence
from gr_streamfec.link.timed.wire import POLL, STAMPS

FIRST_BYTE = 0x82
TOKEN_BYTES = 22  # of report that a token pays for: enough for one range of any size
MAX_TOKENS = 63
MAX_REPORT = 10 * TOKEN_BYTES

_HEAD = struct.Struct(">BIHBBBB")
_BARE = _HEAD.size + CRC_BYTES
_SPACING = 1 / 16  # of the latency, between reports that were not asked for


class Report(NamedTuple):
    run: int
    end: int  # the number after the newest that the receiver knows of, as a `seq`
    settled: int  # a stamp. A frame that left before it has come, or is lost
    tokens: int  # that the receiver has left
    jitter: int  # ticks
    loss: float
    loss_after_loss: float
    wanted: list[tuple[int, int]]  # newest first: how far below `end` each range ends, and its length


def pack(report: Report, room: int) -> bytes:
    """If the ranges do not fit in `room` bytes, the oldest are joined, with all that lies between them."""
    run, end, settled, tokens, jitter, loss, again, wanted = report
    label, shares = run << SEQ_BITS | end & SEQ_MASK, (round(255 * math.sqrt(each)) for each in (loss, again))
    body, reached = _HEAD.pack(FIRST_BYTE, label, settled % STAMPS, tokens, min(jitter, 255), *shares), 0
    for i, (back, length) in enumerate(wanted):
        item = varint(back - reached) + varint(length)
        if len(body) + len(item) + CRC_BYTES + 6 * (i + 1 < len(wanted)) > room:  # keep room for a last range
            body += varint(back - reached) + varint(sum(wanted[-1]) - back)
            break
        body, reached = body + item, back + length
    return body + kernel.crc32c(body).to_bytes(CRC_BYTES, "big")


def parse(data: bytes) -> Report | None:
    body = data[:-CRC_BYTES]
    if not _BARE <= len(data) <= MAX_REPORT or data[0] != FIRST_BYTE:
        return None
    if kernel.crc32c(body) != int.from_bytes(data[-CRC_BYTES:], "big"):
        return None
    _, label, settled, tokens, jitter, loss, again = _HEAD.unpack_from(body)
    wanted, at, reached = [], _HEAD.size, 0
    while at < len(body):
        had, at = read_varint(body, at)
        length, at = read_varint(body, at)
        if had < 0 or length < 1:
            return None
        wanted.append((reached + had, length))
        reached += had + length
    shares = (loss / 255) ** 2, (again / 255) ** 2
    return Report(label >> SEQ_BITS, label & SEQ_MASK, settled, tokens, jitter, *shares, wanted)


class Reporter:
    """Reports at once when polled, and soon after a gap opens, while it has tokens."""

    def __init__(self, run: int, sequence: Sequence, clock: PathClock) -> None:
        self.due = math.inf
        self._run, self._sequence, self._clock = run, sequence, clock
        self._tokens = 0
        self._newest_ask = (-math.inf, 0, 0)
        self._longest_frame = TOKEN_BYTES  # the back channel is taken to carry no more than this
        self._polled = False
        self._last_report = -math.inf

    def on_ask(self, ask: int, order: tuple[int, int, int], size: int, now: float) -> None:
        """`order` rises from one asking frame to the next, so that a copy of one brings no token."""
        if order > self._newest_ask:
            self._newest_ask = order
            self._tokens = min(self._tokens + 1, MAX_TOKENS)
            self._longest_frame = max(self._longest_frame, size)
            if ask == POLL:
                self._polled, self.due = True, now

    def on_gap(self, now: float) -> None:
        """A frame has passed over some numbers. They are lost unless it has only overtaken them."""
        if self._tokens:
            earliest = self._last_report + _SPACING * self._clock.latency
            self.due = min(self.due, max(now + self._clock.reordering, earliest))

    def report(self, now: float) -> bytes | None:
        sequence, clock = self._sequence, self._clock
        wanted = [(sequence.end - each.stop, len(each)) for each in reversed(sequence.wanted())]
        polled, self._polled, self.due = self._polled, False, math.inf
        if not self._tokens or not (polled or wanted):
            return None
        settled, jitter = clock.settled(now), max(0, round(clock.jitter / clock.tick))
        report = Report(self._run, sequence.end, settled, 0, jitter, *sequence.loss_statistics(), wanted)
        room = min(self._tokens * TOKEN_BYTES, self._longest_frame, MAX_REPORT)
        self._tokens -= -(-len(pack(report, room)) // TOKEN_BYTES) if wanted else 1
        self._last_report = now
        if wanted and sequence.gaps[-1].ticks > settled:
            self.on_gap(now)
        return pack(report._replace(tokens=self._tokens), room)
