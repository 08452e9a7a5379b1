"""What the fields of a frame mean. The kernel lays them out; `docs/formats.md` is the specification."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

from gr_streamfec import kernel
from gr_streamfec._checks import as_bytes, whole
from gr_streamfec.codes.code import Code, require_code, sparse
from gr_streamfec.kernel.records import OPENING, SEQ_MASK, SYMBOL_CHECK
from gr_streamfec.link.envelope import Envelope
from gr_streamfec.link.packet import MAX_PAYLOAD
from gr_streamfec.link.pieces import MIDDLE

if TYPE_CHECKING:
    from typing_extensions import Buffer

MAX_FRAME = (1 << 24) - 1
FAR = 1 << 62  # a span of slots with no bound

CYCLE = SEQ_MASK + 1 - OPENING
LATE_WINDOW = 8192  # a number further behind than this is taken to be ahead

CHANGE_BYTES = 7
TRAILER = 4
_HEADER, _CRC, _LONG = 8, 4, 4095


def is_filler(payload: bytes, kind: int) -> bool:
    """A filler is an empty middle piece."""
    return kind == MIDDLE and not payload


def slots_between(first: int, second: int) -> int:
    """Slots from one frame's sequence number to another's, across the wrap; negative if it is behind."""
    if first < OPENING or second < OPENING:
        return second - first
    return (second - first + LATE_WINDOW - 1) % CYCLE - LATE_WINDOW + 1


def tags(code: Code) -> list[int]:
    """The code's short names. Number i says that the phase is (seq + i) mod period."""
    return [(int(code.fingerprint[:4], 16) + offset) & 0xFFFF for offset in range(code.period)]


def parity_size(code: Code, payload: int) -> int:
    """The most parity in one frame, while no payload is longer than this."""
    return max(sparse(code).rows) * -(-(payload + TRAILER) // code.symbols)


def bare_size(payload: int, check: bool) -> int:
    return _HEADER + 2 * (payload >= _LONG) + payload + _CRC * check


def unwrapped_size(code: Code, payload: int, check: bool) -> int:
    """As `frame_size`, without the envelope."""
    if not code.checked:
        return bare_size(payload, check) + parity_size(code, payload)
    width, symbols = -(-(payload + TRAILER) // code.symbols), code.symbols + max(sparse(code).rows)
    return _HEADER + 3 * (width >= _LONG) + symbols * (width + SYMBOL_CHECK) + _CRC


def frame_size(code: Code, payload: int, check: bool = True) -> int:
    """The largest frame, in bytes, while no payload is longer than `payload` and the code is not changing."""
    payload = whole("payload", payload, 0, MAX_PAYLOAD)
    return Envelope(require_code(code).inner).size(unwrapped_size(code, payload, check))


def largest_payload(size_of: Callable[[int], int], max_frame: int) -> int:
    """The longest payload whose frame fits, or -1."""
    return bisect_right(range(MAX_PAYLOAD + 1), max_frame, key=size_of) - 1


class Header(NamedTuple):
    run: int  # changes when the sender restarts
    seq: int  # wraps; see slots_between


def peek(frame: Buffer, check: bool = True) -> Header | None:
    """Where a frame belongs in its stream, or None if it is not a good frame."""
    parsed = kernel.parse(as_bytes("frame", frame), bool(check))
    return None if isinstance(parsed, str) else Header(parsed.run, parsed.seq)
