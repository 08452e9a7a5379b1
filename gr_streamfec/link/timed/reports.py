"""The bytes of a timed receiver's reports.

The sender pays for every report beforehand, with a token in a frame. So reports stay within its overhead even
if none of them arrives, and the receiver needs no setting.
"""

from __future__ import annotations

import math
import struct
from typing import NamedTuple

from gr_streamfec.kernel.records import SEQ_BITS, SEQ_MASK, read_varint, varint
from gr_streamfec.link.crc import CRC_BYTES, is_intact, with_crc
from gr_streamfec.link.timed.wire import STAMPS

FIRST_BYTE = 0x82
TOKEN_BYTES = 22  # of report that a token pays for: enough for one range of any size
MAX_TOKENS = 63
MAX_REPORT = 10 * TOKEN_BYTES

_HEAD = struct.Struct(">BIHBBBB")
_BARE = _HEAD.size + CRC_BYTES
_RANGE = 6  # bytes, at the most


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
    label, shares = (
        run << SEQ_BITS | end & SEQ_MASK,
        (round(255 * math.sqrt(loss)), round(255 * math.sqrt(again))),
    )
    body, reached = _HEAD.pack(FIRST_BYTE, label, settled % STAMPS, tokens, min(jitter, 255), *shares), 0
    for i, (back, length) in enumerate(wanted):
        item = varint(back - reached) + varint(length)
        if len(body) + len(item) + CRC_BYTES + _RANGE * (i + 1 < len(wanted)) > room:  # keep room for a last
            body += varint(back - reached) + varint(sum(wanted[-1]) - back)
            break
        body, reached = body + item, back + length
    return with_crc(body)


def is_exact(report: Report, size: int, frame: float) -> bool:
    """Whether a report of this size surely has no joined range, if no frame with a token was shorter."""
    tokens = report.tokens + -(-size // TOKEN_BYTES)
    return size + _RANGE + 2 <= min(tokens * TOKEN_BYTES, frame, MAX_REPORT)


def parse(data: bytes) -> Report | None:
    body = data[:-CRC_BYTES]
    if not _BARE <= len(data) <= MAX_REPORT or data[0] != FIRST_BYTE or not is_intact(data):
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
