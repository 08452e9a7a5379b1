"""A timed sender whose frames all have one length, and leave on a steady beat.

Packets wait for the next beat, and are packed into its symbol. The air is spent whatever is in a frame, so
all the room that is left carries repair.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from itertools import islice
from typing import Any

from gr_streamfec.kernel.records import varint
from gr_streamfec.link.crc import CRC_BYTES, with_crc
from gr_streamfec.link.packet import annotate
from gr_streamfec.link.pieces import FIRST, LAST, MIDDLE, WHOLE
from gr_streamfec.link.timed import bundles, fixed, reports
from gr_streamfec.link.timed.send import layout
from gr_streamfec.link.timed.send.clearance import is_clear
from gr_streamfec.link.timed.send.framer import MIN_FRAME, Framer
from gr_streamfec.link.timed.send.ledger import Ledger
from gr_streamfec.link.timed.send.pacer import NOTICE, Part
from gr_streamfec.link.timed.send.path import Path
from gr_streamfec.link.timed.send.review import FILLING
from gr_streamfec.link.timed.send.sender import Sender
from gr_streamfec.link.timed.send.wants import FILL, Wants
from gr_streamfec.link.timed.wire import BLOCK_EXTRA, FRAMING, MAX_SECTIONS, NO_PACKET, REPAIR_HEAD

_RECORD_HEAD = 4  # bytes, as a rule
_REPORT_HEAD = 4  # bytes of its extension, at the most
_CAUGHT_UP = 1 / 2  # of the latency. Beats that were missed for longer are left out


class FreeLedger(Ledger):
    """Only counts, since nothing can be saved."""

    def earn(self, bare: float, spent: int, now: float) -> None:
        self.bare += bare
        self.extra -= bare

    def pay(self, cost: float) -> bool:
        return True

    def refund(self, cost: float) -> None:
        pass


class FixedFramer(Framer):
    size = 0  # to which frames are padded

    def room_in(self, frame: int) -> int:
        """A symbol's length takes some."""
        return frame - FRAMING - len(varint(frame))

    def _pack(self, data: bytes, sections: list[bytes], seq: int, stamp: int, kind: int, ask: int) -> bytes:
        room = self.size - FRAMING - sum(map(len, sections))
        return super()._pack(fixed.padded(data, room), sections, seq, stamp, fixed.KIND, ask)


class BeatSender(Sender):
    """The beat starts with the first packet or tick, and stops once a stream is finished."""

    _FRAMER = FixedFramer
    framer: FixedFramer

    def __init__(
        self, run: int, code: int, frame_size: int, wants: Wants, ledger: Ledger, path: Path | None = None
    ) -> None:
        self._cost = ledger.cost(frame_size)
        self._end = math.inf if path is None else -math.inf  # of the beats
        self._turn, self._fills = 0, True
        ledger.credit = float(1 << 60)
        super().__init__(run, code, frame_size, wants, ledger, path)
        self.framer.size, self.terms = frame_size, self.terms._replace(is_fixed=True)
        self.longest_direct, self.started = -1, False

    @property
    def _beat(self) -> float:
        return self._cost * self.pacer.byte_time

    def send(self, data: bytes, metadata: Any, now: float) -> list[bytes]:
        frames = self.tick(math.nextafter(now, -math.inf)) if self.due < now else []
        self.wake(now, self.due)
        return frames + super().send(data, metadata, now)

    def queue(self, data: bytes, metadata: Any, now: float, always: bool = True) -> None:
        usable = self.framer.longest_symbol - fixed.NUMBER_BYTES - _RECORD_HEAD - CRC_BYTES  # of a frame
        cost = math.ceil((len(data) + _RECORD_HEAD) * self._own_cost(self.framer.room) / usable)
        if self._admit(self.pacer.admit([cost, 0], now, always), now):
            self.pacer.add(Part(data, WHOLE, now, len(data) + self.ledger.frame_cost, cost, metadata))
            self.seq += 1

    def shed(self, start: float, now: float, frame: float = 0.0) -> bool:
        return super().shed(start, now, self._own_cost(self.framer.room) / 2)

    def tick(self, now: float) -> list[bytes]:
        self.prepare(now)
        frames = [self._next_frame(now) for _ in self.beats(now, self.due, self._is_done)]
        self.plan(now)
        return frames

    def wake(self, now: float, due: float, until: float = math.inf) -> None:
        """Keep the beat going, for a beat beyond `until`. `due` is infinite if it had stopped."""
        pacer, beat = self.pacer, self._beat
        self.started, self._end = True, max(self._end, until + beat)
        if pacer.free == -math.inf:
            pacer.free = now
        elif now - pacer.free > max(beat, _CAUGHT_UP * self.terms.latency) or due == math.inf:
            pacer.free += max(0, math.ceil((now - pacer.free) / beat)) * beat

    def beats(self, now: float, due: float, is_done: Callable[[], bool]) -> Iterator[None]:
        """Stops once for each frame that is to be made."""
        self.wake(now, due, -math.inf)
        while (beat := self.next_beat(is_done)) <= now:
            yield
            self.pacer.free = beat + self._beat
            self.ledger.extra += self._cost

    def next_beat(self, is_done: Callable[[], bool]) -> float:
        return math.inf if self.pacer.free == -math.inf or is_done() else self.pacer.free

    def is_done(self, beat: float) -> bool:
        return (
            beat > self._end and not (self.pacer.queue or self.framer.report) and self.ahead.due == math.inf
        )

    def part(self, size: int, fills: bool, now: float) -> bytes:
        """A frame of at most this size for a bundle, if it has anything due, or if it `fills` the room."""
        framer, self._fills = self.framer, fills
        room, framer.room, framer.size = framer.room, min(framer.room, framer.room_in(size)), 0
        frame = self._next_frame(now)
        framer.room = room
        return frame

    def configure(self, wants: Wants, now: float) -> None:
        beat = self.pacer.free
        super().configure(wants if self._stream else wants._replace(overhead=FILL), now)
        self.pacer.free = beat
        self.plan(now)

    def carry(self, report: bytes, now: float) -> bool:
        """It takes the place of one that still waits, and is shortened if it is too long."""
        if shortened := _shortened(report, self.framer.room - _REPORT_HEAD):
            self.framer.report = shortened
            if self.framer.size and not self._stream:
                self.wake(now, self.due, now)
                self.plan(now)
        return True

    def hurry(self, moment: float, now: float) -> None:
        self.started, self._end = True, min(moment, self._last_packet + self.terms.span)
        super().hurry(moment, now)

    def plan(self, now: float) -> None:
        self.due = self.next_beat(self._is_done)

    def _is_done(self) -> bool:
        return self.is_done(self.pacer.free)

    def _own_cost(self, room: int) -> int:
        """Of a frame with this room."""
        return self._cost - self.framer.room_in(self.max_frame) + room

    @property
    def _report_bytes(self) -> int:
        size = len(self.framer.report) + _REPORT_HEAD
        return size if self.framer.report and size <= self.framer.room else 0

    def _next_frame(self, now: float) -> bytes:
        """Empty if it need not fill a frame, and has nothing for one."""
        framer = self.framer
        for call in self._calls:
            call.update()
        room = framer.room - self._report_bytes
        if self.pacer.queue and room > MIN_FRAME / 2 and not self._repair_goes_first(room, now):
            part = self._packed(min(framer.longest_symbol, room - NOTICE * (now >= self.pacer.next_notice)))
            return annotate(self._packet_frame(*part[:5], now), part.metadata)
        sections = self._riders(0, now)
        if not (sections or self._report_bytes or framer.size):
            return b""
        return self._frame(b"", sections, self.window.end, framer.stamp(now), NO_PACKET, now)

    def _repair_goes_first(self, room: int, now: float) -> bool:
        """If none fits beside the packets: one that is due, or any while they would not fill the frame."""
        pacer, window, until = self.pacer, self.window, now + self._beat
        waiting = fixed.NUMBER_BYTES + sum(
            [len(each.data) + _RECORD_HEAD for each in islice(pacer.queue, room)]
        )
        if not window.widths or waiting + max(window.widths) + REPAIR_HEAD <= room:
            return False
        if (
            waiting < self.framer.longest_symbol
            and until <= pacer.queue[0].time + FILLING * self.terms.latency
        ):
            return not self._finishing
        capacity, fits = self.path.capacity, max(window.widths) + REPAIR_HEAD <= room or self.framer.size > 0
        return fits and any(
            p.due < until and is_clear(p.need, capacity, pacer, self.terms, now) for p in self._policies
        )

    def _packed(self, longest: int) -> Part:
        """A symbol of the packets that wait. Its cost is that of the room which no repair like it can use."""
        pacer, framer, first = self.pacer, self.framer, self.pacer.queue[0]
        stamp, bare = framer.stamp(first.time), 0.0
        assert framer.start is not None
        symbol = ((self.seq - len(pacer.queue)) % fixed.NUMBERS).to_bytes(fixed.NUMBER_BYTES, "big")
        while pacer.queue:
            part = pacer.queue[0]
            steps = int(fixed.STEPS * ((part.time - framer.start) / framer.tick - stamp))
            record = fixed.Record(part.data, part.kind, steps)
            if len(symbol) + len(bytes(record)) > longest:
                size = longest - len(symbol) - len(varint(longest << 2) + varint(steps))
                if size > 2 * _RECORD_HEAD or part is first:  # or else splitting costs more than it saves
                    data = part.data if part.kind else with_crc(part.data)
                    symbol += bytes(fixed.Record(data[:size], MIDDLE if part.kind else FIRST, steps))
                    share = size / len(data)
                    pacer.replace_first(
                        part._replace(
                            data=data[size:],
                            kind=LAST,
                            bare=(1 - share) * part.bare,
                            cost=round((1 - share) * part.cost),
                        )
                    )
                    bare += share * part.bare
                break
            symbol += bytes(record)
            bare += pacer.take().bare
        unused = framer.room - len(symbol)
        usable = unused if unused >= len(symbol) + BLOCK_EXTRA + REPAIR_HEAD or not self._fills else 0
        return Part(symbol, WHOLE, first.time, bare, self._own_cost(framer.room) - usable, first.metadata)

    def _riders(self, size: int, now: float) -> list[bytes]:
        """All that fit in a frame that has `size` bytes so far: those that are due, and then spare ones."""
        framer, window, sections = self.framer, self.window, list[bytes]()
        size += self._report_bytes
        for policy in (*self._policies, None) if self._fills else self._policies:
            while len(sections) < MAX_SECTIONS - 2:
                widest = framer.room - size - REPAIR_HEAD
                if policy is None:
                    self._turn += 1
                    covers = [layout.sliding_cover(window.no_wider(widest), 0, self._turn)]
                elif policy.due >= now + self._beat or not (
                    covers := policy.wishes(now, now + self._beat, 1, widest)
                ):
                    break
                added = framer.riders(covers, size)
                sections, size = sections + added, size + sum(map(len, added))
                if not (added or policy):
                    break
        return sections


def _shortened(report: bytes, room: int) -> bytes:
    """Its oldest ranges are joined. If it is of several streams, the last of them may be left out."""
    parts = [(stream, parsed) for stream, part in bundles.parts_of(report) if (parsed := reports.parse(part))]
    tag = bundles.TAG * bundles.is_bundle(report)
    del parts[max(1, room // (reports.TOKEN_BYTES + tag)) :]
    packed = [(stream, reports.pack(each, room // len(parts) - tag)) for stream, each in parts]
    return bundles.pack(packed) if packed else b""
