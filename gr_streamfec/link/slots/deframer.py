"""What a slot decoder does with version 1 frames: frames in, packets out.

A frame is parsed, placed in its run's sequence, and given to the solver. Its packet, and those that it
solves, go into the reorder buffer, which releases them. Only then is any callback told.
"""

from __future__ import annotations

import abc
import logging
import math
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

from gr_streamfec import kernel
from gr_streamfec._checks import as_bytes
from gr_streamfec.codes.promise import MAX_DEADLINE
from gr_streamfec.kernel.records import OPENING, SEQ_BITS, Frame, wire_seq
from gr_streamfec.link.packet import Annotated, Packet, annotate
from gr_streamfec.link.pieces import WHOLE, Joiner
from gr_streamfec.link.runs import Runs
from gr_streamfec.link.slots.callbacks import Callbacks
from gr_streamfec.link.slots.codebook import Codebook
from gr_streamfec.link.slots.protection import Bypass
from gr_streamfec.link.slots.reorder import AWAITED_SLOTS, ReorderBuffer
from gr_streamfec.link.slots.sequence import RECOVERED, UNSEEN, Sequence
from gr_streamfec.link.slots.wire import FAR, peek
from gr_streamfec.link.stats import Counters, Stats

if TYPE_CHECKING:
    from typing_extensions import Buffer

_SUSPICIOUS = 16  # frames that fail their check before any has passed
_LATE_PIECES = 256  # slots for which pieces wait for late ones, if those are delivered

_log = logging.getLogger("gr_streamfec")


class Run(NamedTuple):
    sequence: Sequence
    buffer: ReorderBuffer


class Deframer(abc.ABC):
    """The arguments are those of `Decoder`."""

    def __init__(
        self,
        codebook: Codebook,
        callbacks: Callbacks,
        ordered: bool,
        check: bool,
        from_start: bool,
        deliver_late: bool,
    ) -> None:
        self._codebook, self._callbacks = codebook, callbacks
        self._ordered, self._check = bool(ordered), bool(check)
        self._from_start, self._deliver_late = bool(from_start), bool(deliver_late)
        self._tracing = callbacks.tracing
        self._counters = Counters()
        self._runs: Runs[Run, Callable[[], None]] = Runs(self._counters)
        self._sequence, self._buffer = self._new_run(0, 0, 0)  # stand-ins until the first frame
        self._reader = self._sequence.reader
        self._direct: kernel.Reader[Packet] | Bypass = self._reader  # for frames as they come off the wire
        self._deadline = self._codebook.longest_deadline  # of the last frame's code
        self._solver: kernel.Solver | None = None  # likewise
        self._late_streak = 0  # late frames in a row
        self._ready: list[Packet] = []
        self._clear = False  # nothing is missing, and nothing is owed to the caller or a callback

        # For the receiving end, which has the clock.
        self.await_until: float | None = None  # the frames of a gap that opens now are awaited until then
        self.given_up: list[range] | None = None  # if it is a list, the slots given up are added to it

    @property
    def stats(self) -> Stats:
        return self._counters.snapshot()

    @property
    def slot(self) -> int | None:
        """The newest slot seen, numbered as `Packet.seq` is."""
        return self._reader.head if self._runs.current else None

    @property
    def waiting(self) -> bool:
        """Whether a slot is missing that may yet be recovered, or a callback's error kept packets back."""
        return self._buffer.waiting or bool(self._ready)

    @property
    def deadline(self) -> int:
        """The longest deadline among its codes."""
        return self._codebook.longest_deadline

    @property
    def awaited_until(self) -> float:
        """When `stop_awaiting` is next to be called."""
        return self._buffer.awaited_until

    def decode(self, frame: Buffer) -> list[Packet]:
        """The packets that this frame makes ready. A bad frame is counted, and never raises."""
        packet = self._direct.follow(frame)  # the usual frame, all the way into the solver
        if packet is None and (packet := self._open(frame)) is None:
            return self._settle()
        if self._clear:
            self._counters.straight += 1
            return [packet]
        self._counters.received += 1
        buffer, slot = self._buffer, packet.seq
        buffer.held.append((slot, WHOLE, packet.payload, False))
        if solved := self._reader.solved():
            self._recover(self._solver, solved)
        elif (
            slot < buffer.next_expiry
            and buffer.missing
            and not (buffer.overdue or self._tracing or self._ready)
        ):
            if self._ordered:
                return []
            buffer.held.pop()  # nothing else is held, as nothing is waited behind
            self._counters.delivered += 1
            return [packet]
        return self._settle()

    def flush(self) -> list[Packet]:
        """Give up on what is missing, and return what was held behind it. The stream can go on afterwards."""
        self._close_run()
        return self._settle()

    def stop_awaiting(self, now: float) -> list[Packet]:
        """Stop waiting for the frames whose time is up, and return what was held behind them."""
        self._buffer.stop_awaiting(now)
        return self._settle()

    def finish_trace(self) -> None:
        """Tell `on_slots` of every slot so far, without giving any up."""
        self._trace(self._reader.head + 1)
        self._callbacks.tell()

    @abc.abstractmethod
    def _open(self, wire: Buffer) -> Packet | None:
        """Take in any frame but the usual one. If it turns out to wrap that, its packet is returned."""

    def _parse(self, data: Buffer) -> None:
        frame = kernel.parse(data if type(data) is bytes else as_bytes("frame", data), self._check)
        if isinstance(frame, str):
            self._reject(frame)
            return
        if not (self._check or self._runs.current) and peek(data):
            _log.warning(
                "check mismatch: the sender's frames end in a check, but this decoder has the check off. "
                "Packets that arrive are delivered, but lost ones may not be recovered. Set both ends alike."
            )
        if type(data) is Annotated:
            frame = frame._replace(payload=annotate(frame.payload, data.metadata))
        if slot := self._sequence.just_ahead(frame.label):
            self._receive(slot, frame)
        else:
            self._place(frame)

    def _reject(self, fault: str) -> None:
        faults = self._counters.faults
        faults[fault] += 1
        if not self._runs.current and fault in ("checksum", "version") and faults[fault] == _SUSPICIOUS:
            _log.warning(
                "%d frames have failed their check and none has passed. Either the link damages every frame, "
                "or the sender has the check off and this decoder has it on, or the two ends differ in their "
                "code, its inner code or its checked symbols.",
                _SUSPICIOUS,
            )

    def _place(self, frame: Frame) -> None:
        """Find the frame's run and slot, and receive it if it is of use."""
        run = self._runs.find(frame.run)
        slot = run.sequence.locate(frame, self._late_streak) if run else None
        if run is None or slot is None:
            self._join(frame)
            self._receive(frame.seq, frame)
            return
        if not (run.sequence.is_new(slot, frame.digest) or self._is_wanted(run, slot)):
            if not run.sequence.head_is_spurious(slot, self._late_streak):
                self._turn_away(run, slot, frame)
                return
            self._follow(run)
            run.sequence.rewind(slot)
            run.buffer.joiner = Joiner()
        if run is self._runs.current:
            self._receive(slot, frame)
        else:
            self._straggle(run, partial(self._place, frame))

    def _straggle(self, run: Run, take: Callable[[], None]) -> None:
        """Count a new frame of an earlier run. After a few in a row, go back to that run and `take` them."""
        self._reader.expect(None, 0, 0)  # so that the current run's next frame is seen to end the streak
        if comeback := self._runs.add_straggler(run.sequence.run, take):
            self._follow(run)
            for each in comeback:
                each()
                self._expire()

    def _is_wanted(self, run: Run, slot: int) -> bool:
        """Whether the slot is missing, or was recovered so lately that its own frame is still in time."""
        head = run.sequence.reader.head
        oldest = max(min(head - self._deadline, run.buffer.awaited_from), head - MAX_DEADLINE)
        return run.buffer.wants(slot) or (
            run.sequence.reader.digest(slot) == RECOVERED and oldest <= slot <= head
        )

    def _turn_away(self, run: Run, slot: int, frame: Frame) -> None:
        self._reader.expect(None, 0, 0)  # so that a frame in turn is seen to end the streak
        seen = run.sequence.reader.digest(slot)
        if seen >= 0:
            self._counters.duplicate += 1
            self._late_streak = 0
            return
        self._counters.late += 1
        self._late_streak += 1
        if self._deliver_late and seen == UNSEEN and run is self._runs.current:
            self._reader.record(slot, slot + 1, frame.digest)
            self._buffer.hold(slot, frame.kind, frame.payload, False)

    def _join(self, frame: Frame) -> None:
        """Follow a new run. Past its first deadline that is a late start, and what came before is no loss."""
        slot, reach = frame.seq, max(self._deadline_of(frame.tag), self._old_deadline(frame))
        joined = 0 if slot <= reach or (self._from_start and not self._runs.current) else slot
        # Unordered delivery still hands over any earlier packets that parity reveals.
        earliest = joined if self._ordered else max(joined - reach, 0 if joined < OPENING else OPENING)
        self._follow(self._new_run(frame.run, joined, earliest))
        if self.await_until is not None and 0 < earliest < OPENING:  # it may have overtaken the first frames
            self._buffer.await_gap(0, self.await_until)
            for each in range(earliest):
                self._buffer.miss(each, -1)

    def _new_run(self, run: int, joined: int, earliest: int) -> Run:
        buffer = ReorderBuffer(self._ordered, self.deadline, _LATE_PIECES * self._deliver_late)
        return Run(Sequence(run, self._check, joined, earliest), buffer)

    def _follow(self, run: Run) -> None:
        self._close_run()
        self._codebook.reset()
        self._runs.follow(run.sequence.run, run)
        self._sequence, self._buffer, self._reader = run.sequence, run.buffer, run.sequence.reader
        if not isinstance(self._direct, Bypass):
            self._direct = self._reader

    def _close_run(self) -> None:
        self._buffer.stop_awaiting(math.inf)
        self._give_up(self._buffer.expire(FAR))
        self._trace(self._reader.head + 1)
        self._ready += self._release()

    def _deadline_of(self, tag: int) -> int:
        """With an unknown code there is no repair, but stragglers are still waited for."""
        known = self._codebook.find(tag)
        return known.code.deadline if known else self.deadline

    def _old_deadline(self, frame: Frame) -> int:
        old = frame.change and self._codebook.find(frame.change.tag)
        return old.code.deadline if old else self._deadline_of(frame.tag)

    def _receive(self, slot: int, frame: Frame) -> None:
        payload, parity, change, label, tag, kind, digest = frame
        counters, reader, known = self._counters, self._reader, self._codebook.find(tag)
        counters.received += 1
        self._runs.stragglers.clear()
        self._late_streak = 0
        self._deadline = known.code.deadline if known else self.deadline
        fresh = slot > reader.head or self._buffer.wants(slot)
        if slot > reader.head:
            if slot > reader.head + 1:
                self._open_gap(slot, frame)
            reader.head = slot
        else:
            counters.reordered += 1
            counters.overtaken += not fresh
        reader.record(slot, slot + 1, digest)
        if fresh:
            self._buffer.hold(slot, kind, payload, False)

        if known:
            self._solver = solver = known.solver
            start = slot - change.age if change else -FAR
            if solved := solver.receive(payload, parity, label, kind, slot, known.phase(frame), start):
                self._recover(solver, solved)
            reader.expect(solver if reader.head >= self._sequence.furthest else None, tag, known.offset)
        else:
            counters.wrong_code += 1
            reader.expect(None, 0, 0)
        if change and (old := self._codebook.find(change.tag)):
            solved = old.solver.absorb(change.parity, slot, old.phase(frame), -FAR, slot - change.age)
            self._recover(old.solver, solved)

    def _open_gap(self, slot: int, frame: Frame) -> None:
        """The slots between the head and `slot` are missing. Each has the deadline of its own code."""
        buffer, start = self._buffer, self._reader.head + 1
        changed_at, old_deadline = 0, self._deadline
        if frame.change:
            changed_at, old_deadline = slot - frame.change.age, self._old_deadline(frame)
        if buffer.next_expiry < slot or buffer.overdue:
            self._give_up(buffer.expire(slot - 1))
        first = start
        reach = max(self._deadline, old_deadline) if self.await_until is None else AWAITED_SLOTS
        if slot - start > reach:
            first = slot - reach
            self._trace(first)
            self._count_lost(range(max(start, self._sequence.joined), first))
        if self.await_until is not None:
            buffer.await_gap(first, self.await_until)
        for each in self._sequence.skip(first, slot):
            buffer.miss(each, each + (old_deadline if each < changed_at else self._deadline))

    def _recover(self, solver: kernel.Solver | None, solved: list[int]) -> None:
        head, counters = self._reader.head, self._counters
        for slot in solved:
            if solver is None or self._buffer.missing.get(slot, -1) < head:
                continue
            found = solver.take(slot, self._sequence.run << SEQ_BITS | wire_seq(slot))
            if found is None:  # the window holds something that this parity was not made from
                counters.inconsistent += 1
                self._restart(solver)
                return
            counters.recovered += 1
            counters.delays[head - slot] += 1
            self._reader.record(slot, slot + 1, RECOVERED)
            self._buffer.hold(slot, *found, True)

    @abc.abstractmethod
    def _restart(self, solver: kernel.Solver) -> None:
        """Start the solver again, since it has made a packet that fails its check."""

    def _expire(self) -> None:
        """Give up what is past its deadline, and release what that frees."""
        buffer, head = self._buffer, self._reader.head
        expired = buffer.expire(head) if buffer.next_expiry <= head or buffer.overdue else None
        if expired:
            self._give_up(expired)
        if self._tracing:
            self._trace(max(min(head - self._deadline + 1, buffer.awaited_from), head - AWAITED_SLOTS))
        if buffer.held or expired:
            self._ready += self._release()

    def _release(self) -> list[Packet]:
        packets = self._buffer.release(self._reader.head)
        self._counters.delivered += len(packets)
        return packets

    def _give_up(self, slots: list[int]) -> None:
        for slot in slots:
            if slot >= self._sequence.joined:
                self._count_lost(range(slot, slot + 1))

    def _count_lost(self, slots: range) -> None:
        self._counters.unrecovered += len(slots)
        self._callbacks.add_losses(slots)
        if self.given_up is not None and slots:
            self.given_up.append(slots)

    def _trace(self, end: int) -> None:
        if self._tracing:
            self._callbacks.add_trace(self._sequence.trace(end))

    def _settle(self) -> list[Packet]:
        """End a call: expire, tell the callbacks, and hand over. If one raises, the next call hands over."""
        self._expire()
        if self._callbacks.owed:
            self._clear = False
            if not self._callbacks.tell():
                return []  # a callback has called the decoder; the outer call returns the packets
        packets, self._ready = self._ready, []
        self._clear = not (self._buffer.missing or self._buffer.overdue or self._tracing)
        return packets
