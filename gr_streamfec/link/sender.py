"""What every encoder does: slots, frames, and changes of code.

Each packet belongs to the code that it was sent under. After a change, frames carry the old code's parity
over the old packets beside the new code's over the new ones, until neither reaches across the change.
"""

from __future__ import annotations

import secrets
from collections import deque
from typing import TYPE_CHECKING

from gr_streamfec import kernel
from gr_streamfec._checks import whole
from gr_streamfec.codes.code import Code, sparse
from gr_streamfec.link import frame as wire
from gr_streamfec.link import pieces
from gr_streamfec.link.frame import FAR, MAX_FRAME, MAX_PAYLOAD, MIDDLE, WHOLE

if TYPE_CHECKING:
    from typing_extensions import Buffer

_recent_runs: deque[int] = deque(maxlen=wire.RUNS // 2)


def _new_run() -> int:
    """Random, so that a restart looks like one, and unlike those of this process's other encoders."""
    while (run := secrets.randbelow(wire.RUNS)) in _recent_runs:
        pass
    _recent_runs.append(run)
    return run


class _Span:
    """One code's time in the stream."""

    def __init__(self, code: Code, start: int) -> None:
        self.code = code
        self.start = start
        self.history = kernel.History(sparse(code).table, code.symbols, code.period)
        self._tags = wire.tags(code)

    def tag(self, slot: int) -> int:
        return self._tags[(slot - wire.wire_seq(slot)) % len(self._tags)]


class Sender(kernel.Writer):
    def __init__(self, code: Code, check: bool, max_frame: int | None, run: int | None) -> None:
        self._check = bool(check)
        self._max_frame = MAX_FRAME if max_frame is None else min(whole("max_frame", max_frame, 1), MAX_FRAME)
        self._padded = False
        self._max_payload = self._max_piece = MAX_PAYLOAD
        self._run = _new_run() if run is None else whole("run", run, 0, wire.RUNS - 1)
        self._slot = 0
        self._used = -FAR  # the slot after the last packet of the current code
        self._protected_at = 0  # when the packets of earlier codes are past their deadline
        self._span = _Span(code, -FAR)
        self._old: _Span | None = None
        self._change_ends = 0
        self._next: Code | None = None

    @property
    def code(self) -> Code:
        """The code of the last frame, or of the first. A change shows here once it has begun."""
        return self._span.code

    @property
    def slot(self) -> int:
        """The slot that the next frame takes."""
        return self._slot

    @property
    def max_payload(self) -> int:
        """The longest payload that `encode` takes now."""
        return self._max_payload

    @property
    def unprotected(self) -> int:
        """How many fillers it would take to finish protecting what was sent."""
        return max(0, self._used + self.code.deadline - self._slot, self._protected_at - self._slot)

    def encode(self, payload: Buffer) -> bytes:
        """The frame for the next slot."""
        return self._emit(self._at_most(self._max_payload, payload), WHOLE, splittable=False)

    def split(self, payload: Buffer) -> list[bytes]:
        """As `encode`, but a payload too long for one frame takes several slots. The decoder rejoins it."""
        cut = pieces.cut(self._at_most(MAX_PAYLOAD, payload), self._max_piece)
        return [self._emit(piece, kind, splittable=True) for piece, kind in cut]

    def filler(self) -> bytes:
        """A frame with parity and no packet. It takes a slot."""
        return self._emit(b"", MIDDLE, splittable=True)

    def flush(self) -> list[bytes]:
        """The fillers that finish protecting what was sent. The stream can go on afterwards."""
        return [self.filler() for _ in range(self.unprotected)]

    def _at_most(self, limit: int, payload: Buffer) -> bytes:
        data = wire.view("payload", payload)
        if data.nbytes > limit:
            why = "" if limit == MAX_PAYLOAD else f" to fit frames of {self._max_frame} bytes"
            raise ValueError(f"payload must be at most {limit} bytes{why}, not {data.nbytes}")
        return data.tobytes()

    def _change_to(self, code: Code) -> None:
        if not self._slot:
            self._span = _Span(code, -FAR)
        self._next = None if code == self.code else code

    def _may_change(self) -> bool:
        return self._old is None

    def _emit(self, payload: bytes, kind: int, splittable: bool) -> bytes:
        if self._next and self._may_change():
            self._begin_change(self._next)
        slot, span, old = self._slot, self._span, self._old
        label = self._run << wire.SEQ_BITS | wire.wire_seq(slot)
        span.history.store(payload, slot, label, kind)
        change = None
        room = self._max_frame - wire.bare_size(len(payload), self._check)
        # Parity that does not fit is left out. That happens only to an adaptive sender given a long packet.
        if old:
            age = slot - span.start
            parity = old.history.parity(slot, -FAR, span.start, 0) if age < old.code.deadline else b""
            room -= wire.CHANGE_BYTES
            change = old.tag(slot), age, parity if len(parity) <= room else b""
            room -= len(change[2])
        parity = span.history.parity(slot, span.start, FAR, room if self._padded else 0)
        self._slot = slot + 1
        if not wire.is_filler(payload, kind):
            self._used = self._slot
        if self._slot >= self._change_ends:
            self._old = None
        parity = parity if len(parity) <= room else b""
        return kernel.pack(payload, parity, change, label, span.tag(slot), kind, self._check)

    def _begin_change(self, code: Code) -> None:
        old = self._span
        self._protected_at = self._slot + self.unprotected
        self._used = -FAR
        self._span, self._next = _Span(code, self._slot), None
        slots = max(min(old.code.deadline, sparse(old.code).memory), sparse(code).memory)
        self._old, self._change_ends = old if slots else None, self._slot + slots
