"""One run's sequence numbers: which slot a frame belongs to, and whether it has been seen.

- For each of the last 8,192 slots there is the digest of its frame, or RECOVERED, or UNSEEN.
- The head only rises, unless a stray frame has led it ahead and `rewind` takes it back. The slots up to
  `furthest` have then been accounted for once: none is reported lost again, and none delivered twice.

Short numbers have a price. An outage is counted without its whole cycles, and a frame that is more than
8,191 slots late can be delivered again. After the one restart in 4,096 that draws the same run, frames that
are identical to the old run's are dropped as duplicates.
"""

from __future__ import annotations

from collections.abc import Iterable

from gr_streamfec import kernel
from gr_streamfec.kernel.records import OPENING, SEQ_BITS, SEQ_MASK, Frame, wire_seq
from gr_streamfec.link.packet import Packet
from gr_streamfec.link.slots.wire import CYCLE, LATE_WINDOW, slots_between

UNSEEN, RECOVERED = -1, -2
_SHORT_GAP = 256
_LATE_STREAK = 32  # late frames in a row, after which it may be the head that is wrong


class Sequence:
    """`joined` is the first slot whose loss counts, and `earliest` the first that is looked for."""

    def __init__(self, run: int, check: bool, joined: int, earliest: int) -> None:
        self.run = run
        self.reader = kernel.Reader(run, check, Packet)  # it has the head and the digests
        self.reader.head = earliest - 1
        self.joined = joined
        self.furthest = -1
        self._saw_opening = joined < OPENING  # if not, the numbers may have wrapped already
        self._traced = joined

    def just_ahead(self, label: int) -> int | None:
        """The slot of a frame of this run that follows a short gap. It spares most frames `locate`."""
        head = self.reader.head
        step = (label & SEQ_MASK) - wire_seq(head)
        if 0 < step < _SHORT_GAP and label >> SEQ_BITS == self.run and head > self.furthest:
            return head + step
        return None

    def _nearest(self, seq: int) -> int:
        """The slot with this number that is ahead of the head, or not far behind it."""
        head = self.reader.head
        slot = seq if seq < OPENING else head + slots_between(wire_seq(head), seq)
        return slot + CYCLE if slot < OPENING <= seq and self._saw_opening else slot

    def locate(self, frame: Frame, late: int) -> int | None:
        """The frame's slot, which may be behind the head; None if the sender has restarted."""
        seq, head = frame.seq, self.reader.head
        slot = self._nearest(seq)
        if slot > head:
            return slot
        seen = self.reader.digest(slot)
        if max(head, self.furthest) - slot >= LATE_WINDOW or (seen >= 0 and seen != frame.digest):
            return None  # not the frame that was here
        return None if slot < OPENING <= seq and self.head_is_spurious(slot, late) else slot

    def locate_damaged(self, seq: int, deadline: int, trusted: bool) -> int | None:
        """A damaged frame's slot, or None if it is of no use. Only a trusted header may lead far ahead."""
        slot, head = self._nearest(seq), self.reader.head
        if slot > head:
            return slot if slot > self.furthest and (trusted or slot <= head + deadline) else None
        return slot if slot >= max(head - deadline, 0) and self.reader.digest(slot) < 0 else None

    def is_new(self, slot: int, digest: int) -> bool:
        """Whether the frame is beyond the head, and was not dealt with before a rewind."""
        return slot > self.reader.head and (
            slot > self.furthest or self.reader.digest(slot) not in (digest, RECOVERED)
        )

    def head_is_spurious(self, slot: int, late: int) -> bool:
        """Whether the `late` frames in a row up to this one outnumber all that is known beyond them."""
        reader = self.reader
        if not late or late % _LATE_STREAK or slot > reader.head:
            return False
        known = [reader.digest(each) != UNSEEN for each in range(slot, reader.head + 1)]
        return not known[0] and sum(known) < late

    def rewind(self, slot: int) -> None:
        """Make `slot` the next one."""
        self.furthest = max(self.furthest, self.reader.head)
        self.joined = self.furthest + 1
        self.reader.head = slot - 1

    def skip(self, first: int, slot: int) -> Iterable[int]:
        """Pass over the slots between the head and `slot`. Returns the unseen ones from `first` on."""
        reader = self.reader
        if reader.head >= self.furthest:
            reader.record(reader.head + 1, slot, UNSEEN)
            return range(first, slot)
        reader.record(self.furthest + 1, slot, UNSEEN)
        return [each for each in range(first, slot) if each > self.furthest or reader.digest(each) == UNSEEN]

    def losses(self, count: int) -> int:
        """Of the last `count` slots, those whose frame has not come: bit i stands for slot head - i."""
        head, digest = self.reader.head, self.reader.digest
        return sum(1 << i for i in range(min(count, head - self.joined + 1)) if digest(head - i) < 0)

    def trace(self, end: int) -> list[tuple[bool, int]]:
        """How the link treated the slots below `end` that are not traced yet, as pairs (lost, count)."""
        seen = min(end, self.reader.head + 1)
        spans = [(self.reader.digest(slot) < 0, 1) for slot in range(self._traced, seen)]
        if (ahead := end - max(seen, self._traced)) > 0:
            spans.append((True, ahead))
        self._traced = max(self._traced, end)
        return spans
