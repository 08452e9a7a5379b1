"""The encoder whose code the caller chooses, and which keeps every frame within a limit."""

from __future__ import annotations

from gr_streamfec.codes.code import Code, require_code, sparse
from gr_streamfec.link.packet import MAX_PAYLOAD
from gr_streamfec.link.slots import wire
from gr_streamfec.link.slots.framer import Framer
from gr_streamfec.link.slots.protection import Bypass, require_usable


class Encoder(Framer):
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
        super().__init__(require_code(code), check, max_frame, frame_size, run)
        self._require_room(code)
        self._set_limits()

    def set_code(self, code: Code) -> None:
        """Use `code` from the next frame on, or once the last change has finished. The latest call wins.

        Under `max_frame`, `max_payload` is less until the change is over, since frames carry both parities.
        If recent payloads are longer than that, this raises and nothing changes; `split` just cuts finer.
        """
        require_usable(require_code(code), self.code.inner, self._check)
        self._require_room(code)
        if self.slot and code != self.code:
            limit = self._limit(self.code, code)
            longest = max([1, *(size for size, splittable in self._recent() if not splittable)])
            if longest > limit:
                raise ValueError(
                    f"code cannot be changed within frames of {self._wire_limit} bytes: beside both parities "
                    f"a payload must be at most {max(limit, 0)} bytes, and recent ones have {longest}"
                )
        self._change_to(code)
        self._set_limits()

    def _may_change(self) -> bool:
        """Long pieces must first leave the old code's parity."""
        return super()._may_change() and all(size <= self._max_payload for size, _ in self._recent())

    def _emit(self, payload: bytes, kind: int, splittable: bool, affordable: float = wire.FAR) -> bytes:
        before = self._current, self._old
        frame = super()._emit(payload, kind, splittable, affordable)
        if before != (self._current, self._old):
            self._set_limits()
        return frame

    def _set_limits(self) -> None:
        """Work out the longest payload. Unless the code is changing, the kernel then makes whole frames."""
        current, others = self._current, [code for code in (self._old and self._old.code, self._next) if code]
        limits = [self._limit(self.code), *(self._limit(self.code, code) for code in others)]
        self._max_payload = self._max_whole = self._max_piece = min(limits)
        wrapped = self._envelope or any(code.checked for code in (self.code, *others))
        self._direct = Bypass() if wrapped else self._writer
        self._writer.expect(None if others else current.history, current.tags[0], self._max_payload)

    def _recent(self) -> list[tuple[int, bool]]:
        return self._writer.recent(sparse(self.code).memory + 1)

    def _size(self, codes: tuple[Code, ...], payload: int) -> int:
        """Inside the envelope, the largest frame under any of these codes, or while they change."""
        parity = sum(wire.parity_size(code, payload) for code in codes)
        together = wire.bare_size(payload, self._check) + wire.CHANGE_BYTES * (len(codes) - 1) + parity
        return max([together, *(wire.unwrapped_size(code, payload, True) for code in codes if code.checked)])

    def _limit(self, *codes: Code) -> int:
        """The longest payload that fits beside the parity of these codes."""
        if self._size(codes, MAX_PAYLOAD) <= self._max_frame:
            return MAX_PAYLOAD
        return wire.largest_payload(lambda payload: self._size(codes, payload), self._max_frame)

    def _require_room(self, code: Code) -> None:
        if (least := self._size((code,), 1)) > self._max_frame:
            name = "frame_size" if self._padded else "max_frame"
            least = self._envelope.size(least)
            if least <= self._wire_limit:  # a fixed size that starts one more codeword, with no room in it
                least += self._envelope.inner
            raise ValueError(f"{name} must be at least {least} for this code, not {self._wire_limit}")
