"""The sender: payloads in, frames out.

Each packet belongs to the code that it was sent under. After a change, frames carry the old code's parity
over the old packets beside the new code's over the new ones, until neither reaches across the change.
"""

from __future__ import annotations

import secrets
from collections import deque
from typing import TYPE_CHECKING

from gr_streamfec import kernel
from gr_streamfec._checks import whole
from gr_streamfec.codes.code import Code, require_code, sparse
from gr_streamfec.link import frame as wire
from gr_streamfec.link.frame import FAR, FIRST, LAST, MAX_PAYLOAD, MIDDLE, WHOLE
from gr_streamfec.link.pieces import sealed

if TYPE_CHECKING:
    from typing_extensions import Buffer

_MAX_FRAME = (1 << 24) - 1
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


class Encoder:
    """Turns each payload into one frame, at once.

    `check=False` leaves out the CRC, for a link that has its own; the decoder must be told too.
    `max_frame` refuses any payload that could make a frame longer. `frame_size` does that too, and pads
    every frame to exactly that size. `run` fixes the stream's random identifier, for repeatable frames.
    """

    def __init__(
        self,
        code: Code,
        *,
        check: bool = True,
        max_frame: int | None = None,
        frame_size: int | None = None,
        run: int | None = None,
    ) -> None:
        self._check = bool(check)
        self._max_frame = (
            _MAX_FRAME if max_frame is None else min(whole("max_frame", max_frame, 1), _MAX_FRAME)
        )
        self._padded = frame_size is not None
        if frame_size is not None:
            self._max_frame = whole("frame_size", frame_size, 1, self._max_frame)
        self._run = _new_run() if run is None else whole("run", run, 0, wire.RUNS - 1)
        self._slot = 0
        self._used = -FAR  # the slot after the last packet of the current code
        self._protected_at = 0  # when the packets of earlier codes are past their deadline
        self._old: _Span | None = None
        self._change_ends = 0
        self._next: Code | None = None
        self._sizes: deque[tuple[int, bool]] = deque(maxlen=512)  # with `splittable`; only under max_frame
        self._span = _Span(self._fitting(require_code(code)), -FAR)
        self._prepare()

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
        """The longest payload that `encode` takes now. Under `max_frame` it is less during a change."""
        return self._max_payload

    @property
    def unprotected(self) -> int:
        """How many fillers it would take to finish protecting what was sent."""
        return max(0, self._used + self.code.deadline - self._slot, self._protected_at - self._slot)

    @property
    def changing(self) -> bool:
        """Whether a change of code is under way or waiting."""
        return self._old is not None or self._next is not None

    def encode(self, payload: Buffer) -> bytes:
        slot = self._slot
        if type(payload) is bytes and slot < self._plain_until and len(payload) <= self._max_payload:
            self._slot = self._used = slot + 1
            return self._frame(payload, slot, slot + self._label_offset, WHOLE, self._tag, self._check)
        data = wire.as_bytes("payload", payload)
        if len(data) > self._max_payload:
            why = "" if self._max_payload == MAX_PAYLOAD else f" to fit frames of {self._max_frame} bytes"
            raise ValueError(f"payload must be at most {self._max_payload} bytes{why}, not {len(data)}")
        return self._emit(data, WHOLE)

    def split(self, payload: Buffer) -> list[bytes]:
        """As `encode`, but a payload too long for one frame takes several slots. The decoder rejoins it."""
        data = wire.as_bytes("payload", payload)
        if len(data) > MAX_PAYLOAD:
            raise ValueError(f"payload must be at most {MAX_PAYLOAD} bytes, not {len(data)}")
        if len(data) <= self._max_payload:
            return [self._emit(data, WHOLE, splittable=True)]
        data = sealed(data)
        count = -(-len(data) // self._max_payload)
        cuts = [len(data) * index // count for index in range(count + 1)]
        kinds = [FIRST, *[MIDDLE] * (count - 2), LAST]
        return [self._emit(data[cuts[i] : cuts[i + 1]], kinds[i], splittable=True) for i in range(count)]

    def filler(self) -> bytes:
        """A frame with parity and no packet. It takes a slot."""
        return self._emit(b"", MIDDLE)

    def flush(self) -> list[bytes]:
        """The fillers that finish protecting what was sent. The stream can go on afterwards."""
        return [self.filler() for _ in range(self.unprotected)]

    def set_code(self, code: Code) -> None:
        """Use `code` from the next frame on, or once the last change has finished. The latest call wins.

        Under `max_frame`, this raises if payloads like the recent ones would not fit beside both parities.
        """
        if self._fitting(require_code(code)) == self.code:
            self._next = None
        elif not self._slot:
            self._span = _Span(code, -FAR)
        else:
            limit = self._limit(self.code, code)
            longest = max((size for size, splittable in self._recent() if not splittable), default=1)
            if max(longest, 1) > limit:
                raise ValueError(
                    f"code cannot be changed within frames of {self._max_frame} bytes: while both codes are sent "
                    f"a payload must be at most {max(limit, 0)} bytes, and recent ones have {longest}"
                )
            self._next = code
        self._prepare()

    def _emit(self, payload: bytes, kind: int, splittable: bool = False) -> bytes:
        if self._next and not self._old:
            self._begin_change(self._next)
        slot, span, old = self._slot, self._span, self._old
        label = self._run << wire.SEQ_BITS | wire.wire_seq(slot)
        span.history.store(payload, slot, label, kind)
        change = None
        room = self._max_frame - wire.bare_size(len(payload), self._check)
        if old:
            age = slot - span.start
            old_parity = old.history.parity(slot, -FAR, span.start, 0) if age < old.code.deadline else b""
            change = old.tag(slot), age, old_parity
            room -= wire.CHANGE_BYTES + len(old_parity)
        parity = span.history.parity(slot, span.start, FAR, room if self._padded else 0)
        assert len(parity) <= room
        self._slot = slot + 1
        if payload or kind == WHOLE:
            self._used = self._slot
        if self._max_frame < _MAX_FRAME:
            self._sizes.append((len(payload), splittable))
        if old and self._slot >= self._change_ends:
            self._old = None
        if self._old is not old or slot == self._plain_until:
            self._prepare()
        return kernel.pack(payload, parity, change, label, span.tag(slot), kind, self._check)

    def _begin_change(self, code: Code) -> None:
        old = self._span
        if any(size > self._max_payload for size, _ in self._recent()):
            return  # long pieces must first leave the old code's parity
        self._protected_at = self._slot + self.unprotected
        self._used = -FAR
        self._span, self._next = _Span(code, self._slot), None
        slots = max(min(old.code.deadline, sparse(old.code).memory), sparse(code).memory)
        self._old, self._change_ends = old if slots else None, self._slot + slots
        self._prepare()

    def _prepare(self) -> None:
        """Work out the longest payload, and until which slot `encode` can take its short cut."""
        slot, seq = self._slot, wire.wire_seq(self._slot)
        others = [code for code in (self._old and self._old.code, self._next) if code]
        self._max_payload = min([self._limit(self.code), *(self._limit(self.code, code) for code in others)])
        plain = not others and self._max_frame == _MAX_FRAME
        self._plain_until = slot + wire.SEQ_MASK + 1 - seq if plain else -1
        self._label_offset = (self._run << wire.SEQ_BITS | seq) - slot
        self._tag = self._span.tag(slot)
        self._frame = self._span.history.frame

    def _recent(self) -> list[tuple[int, bool]]:
        return list(self._sizes)[-sparse(self.code).memory - 1 :]

    def _size(self, codes: tuple[Code, ...], payload: int) -> int:
        parity = sum(wire.parity_size(code, payload) for code in codes)
        return wire.bare_size(payload, self._check) + wire.CHANGE_BYTES * (len(codes) - 1) + parity

    def _limit(self, *codes: Code) -> int:
        """The longest payload that fits beside the parity of these codes."""
        if self._size(codes, MAX_PAYLOAD) <= self._max_frame:
            return MAX_PAYLOAD
        return wire.largest_payload(lambda payload: self._size(codes, payload), self._max_frame)

    def _fitting(self, code: Code) -> Code:
        if self._limit(code) < 1:
            name = "frame_size" if self._padded else "max_frame"
            raise ValueError(
                f"{name} must be at least {self._size((code,), 1)} for this code, not {self._max_frame}"
            )
        return code
