"""What every slot encoder does: slots, frames, and changes of code.

Each packet belongs to the code that it was sent under. After a change, frames carry the old code's parity
over the old packets beside the new code's over the new ones, until neither reaches across the change.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

from gr_streamfec import kernel
from gr_streamfec._checks import bytes_within, whole
from gr_streamfec.codes.code import Code, sparse
from gr_streamfec.kernel.records import SEQ_BITS, Change, wire_seq
from gr_streamfec.link import pieces
from gr_streamfec.link.envelope import Envelope
from gr_streamfec.link.packet import MAX_PAYLOAD
from gr_streamfec.link.pieces import MIDDLE, WHOLE
from gr_streamfec.link.runs import draw_run
from gr_streamfec.link.slots import wire
from gr_streamfec.link.slots.protection import Bypass, require_usable
from gr_streamfec.link.slots.wire import FAR, MAX_FRAME

if TYPE_CHECKING:
    from typing_extensions import Buffer


class _CodeInUse:
    """A code, from its first slot on, with the packets sent under it."""

    def __init__(self, code: Code, start: int) -> None:
        self.code = code
        self.start = start
        self.history = kernel.History(sparse(code).table, code.symbols, code.period)
        self.tags = wire.tags(code)

    def tag(self, slot: int) -> int:
        return self.tags[(slot - wire_seq(slot)) % len(self.tags)]


class Framer:
    def __init__(
        self, code: Code, check: bool, max_frame: int | None, frame_size: int | None, run: int | None
    ) -> None:
        self._check = bool(check)
        self._wire_limit = (
            MAX_FRAME if max_frame is None else min(whole("max_frame", max_frame, 1), MAX_FRAME)
        )
        self._padded = frame_size is not None
        if self._padded:
            self._wire_limit = whole("frame_size", frame_size, 1, self._wire_limit)
        require_usable(code, code.inner, self._check)
        self._envelope = Envelope(code.inner, self._wire_limit if self._padded else None)
        self._max_frame = self._envelope.room(self._wire_limit)  # inside the envelope
        self._max_payload = MAX_PAYLOAD  # that `encode` takes
        self._max_whole = self._max_piece = MAX_PAYLOAD  # `split` cuts what is longer than the first
        self._run = draw_run(run)
        self._writer = kernel.Writer(self._run, self._check, self._max_frame * self._padded)
        self._direct: kernel.Writer | Bypass = self._writer  # if its frames go on the wire as they are
        self._protected_at = 0  # when the packets of earlier codes are past their deadline
        self._current = _CodeInUse(code, -FAR)
        self._old: _CodeInUse | None = None
        self._change_ends = 0
        self._next: Code | None = None

    @property
    def code(self) -> Code:
        """The code of the last frame, or of the first. A change shows here once it has begun."""
        return self._current.code

    @property
    def slot(self) -> int:
        """The slot that the next frame takes."""
        return self._writer.slot

    @property
    def max_payload(self) -> int:
        """The longest payload that `encode` takes now."""
        return self._max_payload

    @property
    def unprotected(self) -> int:
        """How many fillers it would take to finish protecting what was sent."""
        used, current = self._writer.used, self._current
        protected_at = used + current.code.deadline if used and used > current.start else 0
        return max(protected_at, self._protected_at, self._writer.slot) - self._writer.slot

    def encode(self, payload: Buffer) -> bytes:
        """The frame for the next slot."""
        return (
            self._direct.write(payload, False)
            or self._write_wrapped(payload, False)
            or self._emit(self._at_most(self._max_payload, payload), WHOLE, splittable=False)
        )

    def split(self, payload: Buffer) -> list[bytes]:
        """As `encode`, but a payload too long for one frame takes several slots. The decoder rejoins it."""
        if frame := self._direct.write(payload, True) or self._write_wrapped(payload, True):
            return [frame]
        data = self._at_most(MAX_PAYLOAD, payload)
        cut = pieces.cut(data, self._max_whole if len(data) <= self._max_whole else self._max_piece)
        return [self._emit(piece, kind, splittable=True) for piece, kind in cut]

    def filler(self) -> bytes:
        """A frame with parity and no packet. It takes a slot."""
        return self._emit(b"", MIDDLE, splittable=True)

    def flush(self) -> list[bytes]:
        """The fillers that finish protecting what was sent. The stream can go on afterwards."""
        return [self.filler() for _ in range(self.unprotected)]

    def _at_most(self, limit: int, payload: Buffer) -> bytes:
        why = "" if limit == MAX_PAYLOAD else f" to fit frames of {self._wire_limit} bytes"
        return bytes_within("payload", payload, limit, why)

    def _write_wrapped(self, payload: Buffer, splittable: bool) -> bytes | None:
        frame = None if self._direct is self._writer else self._writer.write(payload, splittable)
        return frame and self._wrap(frame, changing=False)

    def _wrap(self, frame: bytes, changing: bool) -> bytes:
        """The frame of the slot just taken, for the wire. While the code changes, symbols go unchecked."""
        code = self._current.code
        if code.checked and not changing:
            rows = sparse(code).rows[(self._writer.slot - 1) % code.period]
            frame = kernel.add_checks(frame, code.symbols, rows, self._max_frame * self._padded)
        return self._envelope.wrap(frame)

    def _change_to(self, code: Code) -> None:
        if not self.slot:
            self._current = _CodeInUse(code, -FAR)
        self._next = None if code == self.code else code

    def _may_change(self) -> bool:
        return self._old is None

    def _emit(self, payload: bytes, kind: int, splittable: bool, affordable: float = FAR) -> bytes:
        """Any frame. Parity that does not fit, or has more than `affordable` bytes, is left out."""
        if self._next and self._may_change():
            self._begin_change(self._next)
        slot, current, old = self._writer.slot, self._current, self._old
        label = self._run << SEQ_BITS | wire_seq(slot)
        current.history.store(payload, slot, label, kind)
        change = None
        room = int(min(self._max_frame - wire.bare_size(len(payload), self._check), affordable))
        if old:
            age = slot - current.start
            parity = old.history.parity(slot, -FAR, current.start, 0) if age < old.code.deadline else b""
            room -= wire.CHANGE_BYTES
            change = Change(old.tag(slot), age, parity if len(parity) <= room else b"")
            room -= len(change.parity)
        parity = current.history.parity(slot, current.start, FAR, room if self._padded else 0)
        self._writer.advance(len(payload), splittable, not wire.is_filler(payload, kind))
        if slot + 1 >= self._change_ends:
            self._old = None
        parity = parity if len(parity) <= room else b""
        frame = kernel.pack(payload, parity, change, label, current.tag(slot), kind, self._check)
        return self._wrap(frame, bool(change)) if self._direct is not self._writer else frame

    def _begin_change(self, code: Code) -> None:
        old, slot = self._current, self.slot
        self._protected_at = slot + self.unprotected
        self._current, self._next = _CodeInUse(code, slot), None
        slots = max(min(old.code.deadline, sparse(old.code).memory), sparse(code).memory)
        self._old, self._change_ends = old if slots else None, slot + slots
