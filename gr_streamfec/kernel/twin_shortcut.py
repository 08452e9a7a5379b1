"""The usual frame, sent or received in one call. The link derives from these classes and sets their fields.

They decide nothing: for any frame but the usual one they do nothing and return None.
"""

from __future__ import annotations

from typing import Any

from gr_streamfec.kernel.twin_solver import Solver
from gr_streamfec.kernel.twin_window import FAR, History
from gr_streamfec.kernel.twin_wire import pack, parse

_SEQ_MASK = (1 << 19) - 1


class Writer:
    _history: History
    _slot: int
    _used: int
    _plain_until: int
    _max_payload: int
    _label_offset: int
    _tag: int
    _check: bool

    def _write(self, payload: object) -> bytes | None:
        """The next frame, of a whole packet, with no change of code and no padding."""
        slot = self._slot
        if type(payload) is not bytes or slot >= self._plain_until or len(payload) > self._max_payload:
            return None
        label = slot + self._label_offset
        self._history.store(payload, slot, label, 0)
        self._slot = self._used = slot + 1
        return pack(payload, self._history.parity(slot, -FAR, FAR, 0), None, label, self._tag, 0, self._check)


class Tally:
    """The counters that `Reader` moves."""

    received = 0
    delivered = 0


class Reader:
    head: int
    next_label: int
    _solver: Solver | None
    _tag: int
    _offset: int
    _due: int
    _check: bool
    _ordered: bool
    _watched: bool  # whether `_settle` must see every frame
    _digests: list[int]
    _missing: dict[int, int]
    _held: list[tuple[int, int, bytes, bool]]
    _counters: Any  # a Tally
    _packet: Any  # a subclass of tuple
    _settle: Any  # a method that takes the slots just solved, and returns the packets that are ready

    def follow(self, frame: object) -> list[Any] | None:
        """Take in the next slot's frame, if it has a whole packet and the same code as the last."""
        solver, label, slot = self._solver, self.next_label, self.head + 1
        parsed = parse(frame, self._check) if type(frame) is bytes else ""
        if not solver or isinstance(parsed, str) or parsed[2:6] != (None, label, self._tag, 0):
            return None
        payload, seq = parsed[0], label & _SEQ_MASK
        solved = solver.receive(
            payload, parsed[1], label, 0, slot, (seq + self._offset) % solver.period, -FAR
        )
        self._digests[slot & len(self._digests) - 1] = parsed[6]
        self.head, self.next_label = slot, label + 1 if seq < _SEQ_MASK else -1
        self._counters.received += 1
        quiet, blocked = not (solved or self._watched or self._due <= slot), self._ordered and self._missing
        if quiet and not blocked and not self._held:
            self._counters.delivered += 1
            return [tuple.__new__(self._packet, (payload, slot, False, 0))]
        self._held.append((slot, 0, payload, False))
        return [] if quiet and blocked else list(self._settle(solved))
