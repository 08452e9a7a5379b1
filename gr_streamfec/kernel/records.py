"""Parsed frames, as both kernels return them, and their numbering."""

from typing import NamedTuple

SEQ_BITS = 19
SEQ_MASK = (1 << SEQ_BITS) - 1
OPENING = 1024  # numbers below this are used once, so a receiver knows that it is at a stream's start

CODEWORD = 255  # the most bytes in a codeword of the inner code
MAX_INNER = 128  # the most check bytes among them
SYMBOL_CHECK = 2  # bytes after each checked symbol

POOL_SPAN = 32768  # the numbers that a timed end holds, and how far back a repair may reach
MAX_COVER = 127  # the most symbols in one timed repair
LATENCIES = tuple((32 + code % 32 << code // 32) / 8000 for code in range(14 * 32))  # seconds, by code


def varint(value: int) -> bytes:
    """Seven bits to a byte, the lowest first. The top bit says that more follow."""
    return bytes([value]) if value < 128 else bytes([value & 127 | 128]) + varint(value >> 7)


def read_varint(data: bytes, at: int) -> tuple[int, int]:
    """The value and where it ends. It is -1 if it is cut short, or has more than three bytes."""
    value = 0
    for index, byte in enumerate(data[at : at + 3]):
        value |= (byte & 127) << 7 * index
        if byte < 128:
            return value, at + index + 1
    return -1, at


def wire_seq(slot: int) -> int:
    return slot if slot <= SEQ_MASK else OPENING + (slot - OPENING) % (SEQ_MASK + 1 - OPENING)


class Change(NamedTuple):
    """What a frame says about the previous code while the code is changing."""

    tag: int
    age: int  # slots since the new code's first
    parity: bytes


class Frame(NamedTuple):
    payload: bytes
    parity: bytes
    change: Change | None
    label: int  # the run and the sequence number
    tag: int
    kind: int
    digest: int  # the frame's CRC, whether or not it was sent

    @property
    def run(self) -> int:
        return self.label >> SEQ_BITS

    @property
    def seq(self) -> int:
        return self.label & SEQ_MASK


class TimedFrame(NamedTuple):
    sender: int  # the latency's code, then the run
    seq: int
    stamp: int
    kind: int
    ask: int
    payload: bytes
    sections: list[tuple[int, bytes]]  # each with its count of items, which is 0 for an extension
    digest: int

    @property
    def run(self) -> int:
        return self.sender & 0xFFF

    @property
    def latency(self) -> float:
        return LATENCIES[self.sender >> 12]
