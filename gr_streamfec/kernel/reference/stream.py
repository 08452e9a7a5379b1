"""One run's slots at each end, and the usual frame sent or received in one call.

The usual frame has a whole packet, comes in turn, and is not part of a change of code. The link says when
one is to be expected. For any other frame, `write` and `follow` do nothing and return None.
"""

from __future__ import annotations

from collections import deque
from itertools import islice
from typing import Any, Generic, TypeVar

from gr_streamfec.kernel.records import SEQ_BITS, wire_seq
from gr_streamfec.kernel.reference.solver import Solver
from gr_streamfec.kernel.reference.window import FAR, History
from gr_streamfec.kernel.reference.wire import pack, parse

_Packet = TypeVar("_Packet", bound=tuple[Any, ...])

_LENGTHS, _DIGESTS = 512, 8192
_UNSEEN = -1


def _plain_bytes(data: Any) -> bytes | None:
    """A contiguous buffer's bytes. A subclass of bytes is left to the link, since it may carry more."""
    if isinstance(data, bytes):
        return data if type(data) is bytes else None
    try:
        view = memoryview(data)
    except (TypeError, ValueError):
        return None
    return view.tobytes() if view.c_contiguous else None


class Writer:
    """The sender's side. Frames are padded to `frame_size`, unless that is 0."""

    def __init__(self, run: int, check: bool, frame_size: int) -> None:
        self._run, self._check, self._frame_size = run, bool(check), frame_size
        self.slot = 0  # of the next frame
        self.used = 0  # the slot after the last one that was not a filler
        self._lengths: deque[tuple[int, bool]] = deque(maxlen=_LENGTHS)
        self.expect(None, 0, 0)

    def expect(self, history: History | None, short_name: int, longest: int) -> None:
        """Have `write` take payloads of up to `longest` bytes under this code; with None, take none."""
        self._history, self._short_name, self._longest = history, short_name, longest

    def write(self, payload: object, splittable: bool) -> bytes | None:
        history, data = self._history, _plain_bytes(payload)
        if history is None or data is None or len(data) > self._longest:
            return None
        slot, seq = self.slot, wire_seq(self.slot)
        label, tag = self._run << SEQ_BITS | seq, self._short_name + (slot - seq) % history.period & 0xFFFF
        history.store(data, slot, label, 0)
        self.advance(len(data), splittable, True)
        room = max(0, self._frame_size - len(pack(data, b"", None, label, tag, 0, self._check)))
        return pack(data, history.parity(slot, -FAR, FAR, room), None, label, tag, 0, self._check)

    def advance(self, length: int, splittable: bool, used: bool) -> None:
        """Count a slot whose frame the link has put together itself."""
        self._lengths.appendleft((length, bool(splittable)))
        self.slot += 1
        self.used = self.slot if used else self.used

    def recent(self, count: int) -> list[tuple[int, bool]]:
        """The `length` and `splittable` of the last slots, newest first."""
        return list(islice(self._lengths, count))


class Reader(Generic[_Packet]):
    """The receiver's side. It keeps a number for each of the last 8,192 slots, which starts as -1."""

    def __init__(self, run: int, check: bool, packet: type[_Packet]) -> None:
        self._run, self._check, self._packet = run, bool(check), packet
        self.head = -1  # the newest slot
        self._digests = [_UNSEEN] * _DIGESTS
        self._solved: list[int] = []
        self.expect(None, 0, 0)

    def expect(self, solver: Solver | None, tag: int, offset: int) -> None:
        """Have `follow` take frames with this tag, whose phase is seq + offset; with None, take none."""
        self._solver, self._tag, self._offset = solver, tag, offset

    def follow(self, data: object) -> _Packet | None:
        """Give the next slot's frame to the solver, record its digest, and return its packet."""
        solver, slot = self._solver, self.head + 1
        frame = parse(_plain_bytes(data) or b"", self._check)
        if solver is None or isinstance(frame, str) or frame.change or frame.kind:
            return None
        if (frame.run, frame.seq, frame.tag) != (self._run, wire_seq(slot), self._tag):
            return None
        phase = (frame.seq + self._offset) % solver.period
        self._solved = solver.receive(frame.payload, frame.parity, frame.label, 0, slot, phase, -FAR)
        self.head = slot
        self.record(slot, slot + 1, frame.digest)
        return tuple.__new__(self._packet, (frame.payload, slot, False, 0))

    def solved(self) -> list[int] | None:
        """The slots that `follow` has just solved, if any. They are told once."""
        solved, self._solved = self._solved, []
        return solved or None

    def digest(self, slot: int) -> int:
        return self._digests[slot % _DIGESTS]

    def record(self, start: int, end: int, digest: int) -> None:
        for slot in range(max(start, end - _DIGESTS), end):
            self._digests[slot % _DIGESTS] = digest
