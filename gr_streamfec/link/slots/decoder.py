"""The slot link's decoder: a `Deframer` that also opens protected frames, and salvages damaged ones."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import partial
from typing import TYPE_CHECKING

from gr_streamfec import kernel
from gr_streamfec.codes.code import Code
from gr_streamfec.link.packet import Packet
from gr_streamfec.link.slots.callbacks import Callbacks
from gr_streamfec.link.slots.codebook import Codebook
from gr_streamfec.link.slots.deframer import Deframer
from gr_streamfec.link.slots.protection import Bypass, Damaged, Opener
from gr_streamfec.link.slots.sequence import UNSEEN
from gr_streamfec.link.stats import Stats

if TYPE_CHECKING:
    from typing_extensions import Buffer


class Decoder(Deframer):
    """Delivers each packet at the first frame that determines it, if that is within the deadline.

    `code` is one code, or all those that the sender may change to. With `ordered`, packets wait behind a
    missing one until it is recovered or its deadline passes. `on_loss(seq)` is called for each slot given up.
    `check` must be as at the encoder. `from_start` says that the receiver was listening from slot 0, so that
    all slots before its first frame are losses. `on_slots(lost, count)` is told, in slot order, which frames
    the link itself lost. With `deliver_late`, a frame that comes after its slot was given up is delivered.

    A decoder has no clock, so a frame that more than a deadline of others overtake is late, however short
    the time. If the link dies while `waiting` is true, call `flush` from a timer.

    Callbacks run at the end of a call, and may call the decoder. If one raises, the others are still told,
    the first error is raised, and the next `decode` or `flush` returns that call's packets. `on_loss` is
    called for every slot of an outage, which can be half a million times.
    """

    def __init__(
        self,
        code: Code | Iterable[Code],
        ordered: bool = True,
        on_loss: Callable[[int], object] | None = None,
        *,
        check: bool = True,
        from_start: bool = False,
        on_slots: Callable[[bool, int], object] | None = None,
        deliver_late: bool = False,
    ) -> None:
        if isinstance(ordered, Code):
            raise TypeError("ordered must be true or false, not a Code; give several codes as one list")
        callbacks = Callbacks(on_loss, on_slots)
        super().__init__(Codebook(code), callbacks, ordered, check, from_start, deliver_late)
        self._opener = Opener(self._codebook, self._check)
        if self._opener:
            self._direct = Bypass()

    @property
    def stats(self) -> Stats:
        return Stats(super().stats | self._opener.stats)

    def _open(self, wire: Buffer) -> Packet | None:
        if self._direct is self._reader:
            self._parse(wire)
        elif isinstance(opened := self._opener.open(wire), Damaged):
            self._salvage(opened)
        elif packet := self._reader.follow(opened):
            return packet
        else:
            self._parse(opened)
        return None

    def _salvage(self, damaged: Damaged) -> None:
        """Give the solver a damaged frame's good symbols, if they are of use. Its slot counts as missing."""
        frame, known = damaged.frame, self._codebook.find(damaged.frame.tag)
        assert known
        if damaged.trusted and not self._runs.find(frame.run):
            self._join(frame)
        run, deadline = self._runs.find(frame.run), known.code.deadline
        slot = run and run.sequence.locate_damaged(frame.seq, deadline, damaged.trusted)
        current = run is self._runs.current
        if run and slot is not None and damaged.trusted and not current and slot > run.sequence.reader.head:
            self._straggle(run, partial(self._salvage, damaged))
            return
        self._reject("checksum")
        if slot is None or not current:
            return
        self._opener.salvaged += 1
        self._runs.stragglers.clear()
        if slot > self._reader.head:
            self._deadline = deadline
            if slot > self._reader.head + 1:
                self._open_gap(slot, frame)
            self._reader.head = slot
            self._reader.record(slot, slot + 1, UNSEEN)
            self._buffer.miss(slot, slot + deadline)
        solved = known.solver.salvage(frame.payload, frame.parity, damaged.good, slot, known.phase(frame))
        self._recover(known.solver, solved)

    def _restart(self, solver: kernel.Solver) -> None:
        self._recover(solver, self._opener.rebuild(solver, self._sequence.run, self._reader.head))
