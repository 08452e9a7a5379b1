"""A timed frame's constants and times. The kernel puts its bytes together, and takes them apart."""

from __future__ import annotations

import math

from gr_streamfec import kernel
from gr_streamfec.kernel.records import LATENCIES as LATENCIES
from gr_streamfec.kernel.records import SEQ_MASK, TimedFrame, varint
from gr_streamfec.link.crc import CRC_BYTES

FIRST_BYTE = 0xC0  # the lowest: version 3
PAIR, NO_PACKET = 4, 5  # kinds, after those of pieces
GRANT, POLL = 1, 2  # asks: a token for a report; and a token with a report wanted at once
REPORT, WAITED = 1, 2  # types of extension

HEADER = 8
FRAMING = HEADER + CRC_BYTES
STAMP_BYTES = 2
BLOCK_EXTRA = STAMP_BYTES + 4  # that a symbol's block has beyond its payload
REPAIR_HEAD = 6  # bytes that a repair usually has before its value
MAX_SECTIONS = 16
TICKS = 256  # in a latency
STAMPS = 1 << 16
CYCLE = SEQ_MASK + 1
TIMER = 0.003  # seconds by which a computer's timer may be late
_JITTER_PART, _MOST_MARGIN = 0.035, 0.15  # of the latency

Frame = TimedFrame
parse = kernel.parse_timed


def latency_code(latency: float) -> int:
    """That of the longest latency which a frame can state, and that is no more than this."""
    return max(code for code, each in enumerate(LATENCIES) if each <= latency or math.isclose(each, latency))


def guard(latency: float) -> float:
    """How long before a packet's deadline a receiver stops waiting: for its timer and for rounding."""
    return latency / TICKS + min(0.1 * latency, 0.0025 + 0.002 * latency)


def nearest(value: int, reference: int, cycle: int) -> int:
    """The number that is `value` modulo `cycle`, and closest to `reference`."""
    return reference + (value - reference + cycle // 2) % cycle - cycle // 2


def has_packet(frame: bytes) -> bool:
    return frame[0] >> 3 & 7 < NO_PACKET


def extension(type_: int, body: bytes) -> bytes:
    return b"\0" + varint(1 + len(body)) + bytes([type_]) + body


def span(latency: float, jitter: float = 0.0, air: float = 0.0) -> float:
    """How long after its packet a repair may leave, if it may take `jitter` and `air` longer to arrive.

    A margin is kept for the sender's timer, and for jitter that is not known.
    """
    unknown = _JITTER_PART * latency
    longest = latency - guard(latency) - min(_MOST_MARGIN * latency, TIMER + unknown)
    return longest - min(longest / 2, air + max(0.0, jitter - unknown))
