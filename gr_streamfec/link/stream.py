"""One run of one sender, as the receiver sees it.

- Every slot up to `head` is received, missing, recovered or given up. Only a missing one can change.
- `_missing` is in slot order, and maps each to the last slot whose frame can still recover it in time.
- In ordered delivery, `_held` has exactly the known slots that come after the oldest missing one.
- The head only rises, unless a stray frame has led it ahead and `rewind` takes it back. The slots up to
  `_furthest` have then been accounted for once: none is reported lost again, and none delivered twice.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from heapq import heappop, heappush
from typing import TYPE_CHECKING

from gr_streamfec import kernel
from gr_streamfec.link.codebook import Codebook
from gr_streamfec.link.frame import (
    CYCLE,
    FAR,
    LATE_WINDOW,
    OPENING,
    SEQ_BITS,
    SEQ_MASK,
    is_filler,
    slots_between,
    wire_seq,
)
from gr_streamfec.link.packet import Packet
from gr_streamfec.link.pieces import Joiner
from gr_streamfec.link.stats import Counters

if TYPE_CHECKING:
    from gr_streamfec.kernel.twin_wire import Change, Parsed

_UNSEEN, _RECOVERED = -1, -2  # in place of a frame's CRC
_PLACE = LATE_WINDOW - 1
_PATIENCE = 32  # late frames in a row, after which it may be the head that is wrong
_new = tuple.__new__  # makes a Packet in half the time


@dataclass(frozen=True)
class Shared:
    """What outlives a restart of the sender."""

    codebook: Codebook
    counters: Counters
    ordered: bool
    check: bool
    on_loss: Callable[[int], object] | None
    on_slots: Callable[[bool, int], object] | None


class Stream(kernel.Reader):
    _counters: Counters

    def __init__(self, shared: Shared, first: Parsed, from_start: bool) -> None:
        change, label, tag = first[2:5]
        self._shared, self._counters, self._ordered = shared, shared.counters, shared.ordered
        self._check, self._watched, self._packet = shared.check, bool(shared.on_slots), Packet
        self.run = label >> SEQ_BITS
        self.next_label = -1
        self._digests = [_UNSEEN] * LATE_WINDOW
        self._missing: dict[int, int] = {}
        self._due = FAR  # no later than the least value in _missing
        self._held: list[tuple[int, int, bytes, bool]] = []
        self._joiner = Joiner(shared.codebook.longest_deadline)
        self._furthest = -1
        self._late_in_a_row = self._received_then = 0
        self._select(tag)
        # Past the first deadline this is taken for a late start, and what came before it is no loss.
        # Unordered delivery still hands over any of it that parity reveals.
        slot, reach = label & SEQ_MASK, max(self._deadline, self._old_deadline(change))
        self._joined = 0 if from_start or slot <= reach else slot
        self._saw_opening = self._joined < OPENING  # if not, the numbers may have wrapped already
        earliest = max(self._joined - reach, 0 if self._saw_opening else OPENING)
        self.head = (self._joined if self._ordered else earliest) - 1
        self._traced = self._joined

    @property
    def waiting(self) -> bool:
        return bool(self._missing)

    def losses(self, count: int) -> int:
        """Of the last `count` slots, those whose frame has not come: bit i stands for slot head - i."""
        head, digests = self.head, self._digests
        return sum(
            1 << i for i in range(min(count, head - self._joined + 1)) if digests[head - i & _PLACE] < 0
        )

    def locate(self, label: int, digest: int) -> int | None:
        """The slot of a frame of this run, which may be behind the head; None if the sender has restarted."""
        seq = label & SEQ_MASK
        slot = seq if seq < OPENING else self.head + slots_between(wire_seq(self.head), seq)
        if slot < OPENING <= seq and self._saw_opening:
            slot += CYCLE
        if slot > self.head:
            return slot
        seen = self._digests[slot & _PLACE]
        if max(self.head, self._furthest) - slot >= LATE_WINDOW or (seen >= 0 and seen != digest):
            return None  # not the frame that was here
        return None if slot < OPENING <= seq and self.astray(slot) else slot

    def astray(self, slot: int) -> bool:
        """Whether the late frames in a row up to this one outnumber all that is known beyond them."""
        late, digests = self._lateness(), self._digests
        if not late or late % _PATIENCE or slot > self.head or slot in self._missing:
            return False
        known = [digests[each & _PLACE] != _UNSEEN for each in range(slot, self.head + 1)]
        return not known[0] and sum(known) < late

    def rewind(self, slot: int) -> None:
        """Make `slot` the next one. The stream must be flushed, and the solvers reset."""
        self._furthest = max(self._furthest, self.head)
        self._joined = self._furthest + 1
        self._joiner = Joiner(self._shared.codebook.longest_deadline)
        self.head = slot - 1

    def turn_away(self, slot: int, digest: int) -> bool:
        """Count a frame that is of no use, and say so."""
        if slot in self._missing:
            return False
        seen = self._digests[slot & _PLACE]
        if slot > self.head and (slot > self._furthest or seen not in (digest, _RECOVERED)):
            return False
        if seen == _RECOVERED and 0 <= self.head - slot <= self._deadline:
            return False
        if seen >= 0:
            self._counters.duplicate += 1
        else:
            self._counters.late += 1
        self._late_in_a_row = 0 if seen >= 0 else self._lateness() + 1
        self._received_then = self._counters.received
        return True

    def _settle(self, solved: list[int]) -> list[Packet]:
        """What is left to do after a frame, when `follow` cannot finish it alone."""
        if self._watched:
            self._trace(self.head - self._deadline)
        if solved and self._solver:
            self._recover(self._solver, solved)
        if self._due <= self.head:
            self._give_up(self.head)
        return self._release()

    def receive(self, slot: int, parsed: Parsed) -> list[Packet]:
        payload, parity, change, label, tag, kind, digest = parsed
        counters, missing = self._counters, self._missing
        counters.received += 1
        if tag != self._tag:
            self._select(tag)
        fresh = True
        if slot > self.head:
            if slot > self.head + 1:
                self._open_gap(slot, change)
            self.head = slot
            self.next_label = label + 1 if ~label & SEQ_MASK and slot >= self._furthest else -1
        else:
            fresh = missing.pop(slot, None) is not None
            counters.reordered += 1
            counters.overtaken += not fresh
        self._digests[slot & _PLACE] = digest

        solver = self._solver
        if solver is None:
            counters.wrong_code += 1
            solved = []
        else:
            phase = ((label & SEQ_MASK) + self._offset) % self._period
            start = slot - change[1] if change else -FAR
            solved = solver.receive(payload, parity, label, kind, slot, phase, start)
        if self._watched:
            self._trace(self.head - self._deadline)
        if fresh:
            heappush(self._held, (slot, kind, payload, False))
        if solved and solver:
            self._recover(solver, solved)
        if change and (old := self._shared.codebook.find(change[0])):
            code, offset, solver = old
            phase = ((label & SEQ_MASK) + offset) % code.period
            self._recover(solver, solver.absorb(change[2], slot, phase, -FAR, slot - change[1]))
        if self._due <= self.head:
            self._give_up(self.head)
        return self._release()

    def flush(self) -> list[Packet]:
        self._give_up(FAR)
        self._trace(self.head)
        return self._release()

    def _lateness(self) -> int:
        return self._late_in_a_row if self._received_then == self._counters.received else 0

    def _select(self, tag: int) -> None:
        self._tag = tag
        self._solver: kernel.Solver | None = None
        self._deadline = self._shared.codebook.longest_deadline  # with no repair, still wait for stragglers
        if found := self._shared.codebook.find(tag):
            code, self._offset, self._solver = found
            self._period, self._deadline = code.period, code.deadline

    def _old_deadline(self, change: Change | None) -> int:
        old = change and self._shared.codebook.find(change[0])
        return old[0].deadline if old else self._deadline

    def _open_gap(self, slot: int, change: Change | None) -> None:
        """The slots between the head and `slot` are missing. Each has the deadline of its own code."""
        self._give_up(slot - 1)
        changed_at, old_deadline = slot - change[1] if change else 0, self._old_deadline(change)
        first = max(self.head + 1, slot - max(self._deadline, old_deadline))
        if first > self.head + 1:
            self._trace(self.head, lost_until=first)
            self._report(range(max(self.head + 1, self._joined), first))
        unseen = range(max(self.head, self._furthest) + 1, slot)
        if len(unseen) >= LATE_WINDOW:
            self._digests = [_UNSEEN] * LATE_WINDOW
        else:
            for each in unseen:
                self._digests[each & _PLACE] = _UNSEEN
        for each in range(first, slot):
            if self._digests[each & _PLACE] == _UNSEEN:
                self._missing[each] = due = each + (old_deadline if each < changed_at else self._deadline)
                self._due = min(self._due, due)

    def _recover(self, solver: kernel.Solver, solved: list[int]) -> None:
        for slot in solved:
            if self._missing.get(slot, -1) < self.head:
                continue
            found = solver.take(slot, self.run << SEQ_BITS | wire_seq(slot))
            if found is None:  # the window holds something that this parity was not made from
                self._counters.inconsistent += 1
                solver.reset()
                return
            del self._missing[slot]
            self._digests[slot & _PLACE] = _RECOVERED
            self._counters.recovered += 1
            self._counters.delays[self.head - slot] += 1
            heappush(self._held, (slot, *found, True))
        if not self._missing:
            self._due = FAR

    def _give_up(self, until: int) -> None:
        if self._due > until:
            return
        expired = [slot for slot, due in self._missing.items() if due <= until]
        for slot in expired:
            del self._missing[slot]
        self._due = min(self._missing.values(), default=FAR)
        self._report([slot for slot in expired if slot >= self._joined])

    def _report(self, slots: range | list[int]) -> None:
        self._counters.unrecovered += len(slots)
        if on_loss := self._shared.on_loss:
            for slot in slots:
                on_loss(slot)

    def _release(self) -> list[Packet]:
        held, packets = self._held, []
        barrier = next(iter(self._missing), FAR) if self._ordered else FAR
        while held and held[0][0] < barrier:
            slot, kind, payload, recovered = heappop(held)
            delay = self.head - slot if recovered or self._ordered else 0
            if delay > self._deadline:
                delay = min(delay, self._shared.codebook.longest_deadline)
            packet = _new(Packet, (payload, slot, recovered, delay))
            if not kind:
                packets.append(packet)
            elif not is_filler(payload, kind) and (joined := self._joiner.add(packet, kind)):
                packets.append(joined)
        self._counters.delivered += len(packets)
        return packets

    def _trace(self, until: int, lost_until: int = 0) -> None:
        """Tell `on_slots` how the link treated the slots up to `until`, and lost those up to `lost_until`."""
        if on_slots := self._shared.on_slots:
            for slot in range(self._traced, until + 1):
                on_slots(self._digests[slot & _PLACE] < 0, 1)
            self._traced = max(self._traced, until + 1)
            if lost_until > self._traced:
                on_slots(True, lost_until - self._traced)
                self._traced = lost_until
