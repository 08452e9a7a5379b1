"""The encoder whose code the caller chooses, and which keeps every frame within a limit."""

from __future__ import annotations

from collections import deque
from itertools import islice
from typing import TYPE_CHECKING

from gr_streamfec._checks import whole
from gr_streamfec.codes.code import Code, require_code, sparse
from gr_streamfec.link import frame as wire
from gr_streamfec.link.frame import MAX_FRAME, MAX_PAYLOAD
from gr_streamfec.link.sender import Sender

if TYPE_CHECKING:
    from typing_extensions import Buffer


class Encoder(Sender):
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
        super().__init__(require_code(code), check, max_frame, run)
        if frame_size is not None:
            self._max_frame, self._padded = whole("frame_size", frame_size, 1, self._max_frame), True
        self._sizes: deque[tuple[int, bool]] = deque(maxlen=512)  # newest first, with `splittable`
        self._require_room(code)
        self._prepare()

    def encode(self, payload: Buffer) -> bytes:
        return self._write(payload) or super().encode(payload)

    def set_code(self, code: Code) -> None:
        """Use `code` from the next frame on, or once the last change has finished. The latest call wins.

        Under `max_frame`, `max_payload` is less until the change is over, since frames carry both parities.
        If recent payloads are longer than that, this raises and nothing changes; `split` just cuts finer.
        """
        self._require_room(require_code(code))
        if self._slot and code != self.code:
            limit = self._limit(self.code, code)
            longest = max([1, *(size for size, splittable in self._recent() if not splittable)])
            if longest > limit:
                raise ValueError(
                    f"code cannot be changed within frames of {self._max_frame} bytes: beside both parities "
                    f"a payload must be at most {max(limit, 0)} bytes, and recent ones have {longest}"
                )
        self._change_to(code)
        self._prepare()

    def _may_change(self) -> bool:
        """Long pieces must first leave the old code's parity."""
        return super()._may_change() and all(size <= self._max_payload for size, _ in self._recent())

    def _emit(self, payload: bytes, kind: int, splittable: bool) -> bytes:
        before = self._span, self._old
        frame = super()._emit(payload, kind, splittable)
        self._sizes.appendleft((len(payload), splittable))
        if before != (self._span, self._old) or 0 <= self._plain_until < self._slot:
            self._prepare()
        return frame

    def _prepare(self) -> None:
        """Work out the longest payload, and until which slot `encode` can take its short cut."""
        slot, seq = self._slot, wire.wire_seq(self._slot)
        others = [code for code in (self._old and self._old.code, self._next) if code]
        limits = [self._limit(self.code), *(self._limit(self.code, code) for code in others)]
        self._max_payload = self._max_piece = min(limits)
        plain = not others and self._max_frame == MAX_FRAME and not self._padded
        self._plain_until = slot + wire.SEQ_MASK + 1 - seq if plain else -1
        self._label_offset = (self._run << wire.SEQ_BITS | seq) - slot
        self._tag = self._span.tag(slot)
        self._history = self._span.history

    def _recent(self) -> list[tuple[int, bool]]:
        return list(islice(self._sizes, sparse(self.code).memory + 1))

    def _size(self, codes: tuple[Code, ...], payload: int) -> int:
        parity = sum(wire.parity_size(code, payload) for code in codes)
        return wire.bare_size(payload, self._check) + wire.CHANGE_BYTES * (len(codes) - 1) + parity

    def _limit(self, *codes: Code) -> int:
        """The longest payload that fits beside the parity of these codes."""
        if self._size(codes, MAX_PAYLOAD) <= self._max_frame:
            return MAX_PAYLOAD
        return wire.largest_payload(lambda payload: self._size(codes, payload), self._max_frame)

    def _require_room(self, code: Code) -> None:
        if (least := self._size((code,), 1)) > self._max_frame:
            name = "frame_size" if self._padded else "max_frame"
            raise ValueError(f"{name} must be at least {least} for this code, not {self._max_frame}")
