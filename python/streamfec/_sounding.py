"""The link tester's sounding: a block on either side of a modem, which together record a damage trace."""

from __future__ import annotations

import secrets

from gr_streamfec._checks import whole
from gr_streamfec.loss.damage_trace import MAX_FRAME, DamageWriter
from gr_streamfec.loss.recorder import Recorder
from gr_streamfec.loss.sounding import MIN_SIZE, identify, sounding_frame

from ._block import Block
from ._ends import FilePath
from ._pdu import NIL, Pmt

_NUMBERS = 1 << 32
_MAX_JUMP = 1 << 20  # frames; a longer gap is taken for a new run


class link_sounder(Block):
    """For each PDU on `in`, a sounding frame of `size` bytes on `out`. With a size of 0, the PDU itself."""

    def __init__(self, size: int = 320) -> None:
        self._size = whole("size", size, 0, MAX_FRAME)
        if 0 < self._size < MIN_SIZE:
            raise ValueError(f"size must be 0, or from {MIN_SIZE} to {MAX_FRAME}, not {size}")
        super().__init__("link_sounder")
        self._add_pdu_ports()
        self._run = secrets.randbits(16)
        self._counts.update(frames=0)

    def _on_pdu(self, metadata: Pmt, data: bytes) -> None:
        if self._size:
            self._emit(NIL, sounding_frame(self._run, self._counts["frames"] % _NUMBERS, self._size))
            self._counts["frames"] += 1
        else:
            self._emit(metadata, data)


class damage_recorder(Block):
    """A modem's frames on `in`, damaged ones too. Writes what became of a `link_sounder`'s frames to `trace`.

    All other frames go on to `out`.
    """

    def __init__(self, trace: FilePath = "", *, verbose: bool = False) -> None:
        super().__init__("damage_recorder")
        self._add_pdu_ports()
        self._counts.update(intact=0, damaged=0, lost=0, wrong_bytes=0, late=0)
        self.verbose = verbose
        self._run: int | None = None
        self._next = self._size = 0
        self._recorder = Recorder()
        self._recorder.open(trace, DamageWriter)

    def _on_pdu(self, metadata: Pmt, data: bytes) -> None:
        sounded = identify(data)
        if sounded is None:
            self._emit(metadata, data)
            return
        run, number, errors = sounded
        self._size = self._size or len(errors)
        if len(errors) != self._size:
            self.refuse(
                "malformed", f"ignored a sounding frame of {len(errors)} bytes, in a trace of {self._size}"
            )
            return
        if run != self._run or abs(number - self._next) > _MAX_JUMP:
            self._run, self._next = run, number
        if number < self._next:
            self._counts["late"] += 1
            return
        gap, wrong, self._next = number - self._next, len(errors) - errors.count(0), number + 1
        if gap:
            self._recorder.write(None, gap)
        self._recorder.write(errors)
        self._counts.update(intact=int(not wrong), damaged=int(wrong > 0), lost=gap, wrong_bytes=wrong)

    def _tick(self, now: float) -> float:
        self._recorder.flush()
        return super()._tick(now)

    def _finish(self) -> None:
        self._recorder.flush()

    _pause = _finish

    def _summary(self) -> list[str]:
        if not self._size:
            return []
        intact, damaged, lost = (self._counts[name] for name in ("intact", "damaged", "lost"))
        lines = [
            f"{intact:,} frames of {self._size:,} bytes came intact, {damaged:,} damaged, and {lost:,} never"
        ]
        if lost and not damaged:
            lines.append("none came damaged: see that the modem passes on the frames that fail its CRC")
        return lines
