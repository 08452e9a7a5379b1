"""Parsed frames, as both kernels return them, and their numbering."""

from typing import NamedTuple

SEQ_BITS = 19
SEQ_MASK = (1 << SEQ_BITS) - 1
OPENING = 1024  # numbers below this are used once, so a receiver knows that it is at a stream's start

CODEWORD = 255  # the most bytes in a codeword of the inner code
MAX_INNER = 128  # the most check bytes among them
SYMBOL_CHECK = 2  # bytes after each checked symbol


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
