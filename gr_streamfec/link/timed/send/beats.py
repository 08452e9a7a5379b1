"""A timed sender whose frames all have one length, and leave on a steady beat.

Packets wait for the next beat, and are packed into its symbol. The air is spent whatever is in a frame, so
all the room that is left carries repair.
"""

from __future__ import annotations

import math
from itertools import islice
from typing import Any

from gr_streamfec.kernel.records import varint
from gr_streamfec.link.crc import CRC_BYTES, with_crc
from gr_streamfec.link.packet import annotate
from gr_streamfec.link.pieces import FIRST, LAST, MIDDLE, WHOLE
from gr_streamfec.link.timed import fixed, reports
from gr_streamfec.link.timed.send import layout
from gr_streamfec.link.timed.send.clearance import is_clear
from gr_streamfec.link.timed.send.framer import MIN_FRAME, Framer
from gr_streamfec.link.timed.send.ledger import Ledger
from gr_streamfec.link.timed.send.pacer import Part
from gr_streamfec.link.timed.send.sender import Sender
from gr_streamfec.link.timed.send.wants import FILL, Wants
from gr_streamfec.link.timed.wire import BLOCK_EXTRA, FRAMING, MAX_SECTIONS, NO_PACKET, REPAIR_HEAD

_RECORD_HEAD = 4  # bytes, as a rule
_REPORT_HEAD = 4  # bytes of its extension, at the most
_FILLING = 1 / 8  # of the latency, that a packet may wait for others to fill its frame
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
    def limit(self, max_frame: int) -> None:
        """A symbol's length takes some of the room."""
        self._size = max_frame
        super().limit(max_frame - len(varint(max_frame)))

    def _pack(self, data: bytes, sections: list[bytes], seq: int, stamp: int, kind: int, ask: int) -> bytes:
        room = self._size - FRAMING - sum(map(len, sections))
        return super()._pack(fixed.padded(data, room), sections, seq, stamp, fixed.KIND, ask)


class BeatSender(Sender):
    """The beat starts with the first packet or tick, and stops once a stream is finished."""

    def __init__(self, run: int, code: int, frame_size: int, wants: Wants, ledger: Ledger) -> None:
        self._cost = ledger.cost(frame_size)
        self._end = math.inf  # of the beats
        self._turn = 0
        ledger.credit = float(1 << 60)
        super().__init__(run, code, frame_size, wants, ledger, FixedFramer)
        self.terms = self.terms._replace(is_fixed=True, hold=2 * _FILLING * self.terms.latency)
        self.longest_direct, self.started = -1, False

    @property
    def _beat(self) -> float:
        return self._cost * self.pacer.byte_time

    def send(self, data: bytes, metadata: Any, now: float) -> list[bytes]:
        frames = self.tick(math.nextafter(now, -math.inf)) if self.due < now else []
        self._end = math.inf
        self._start(now)
        usable = self.framer.longest_symbol - fixed.NUMBER_BYTES - _RECORD_HEAD - CRC_BYTES  # of a frame
        cost = math.ceil((len(data) + _RECORD_HEAD) * self._cost / usable)
        if self.pacer.admit([cost, 0], now):
            self._last_packet, self._finishing = now, False
            self.pacer.add(Part(data, WHOLE, now, len(data) + self.ledger.frame_cost, cost, metadata))
            self.seq += 1
        else:
            self.dropped, self._last_drop = self.dropped + 1, now
        return frames + self.tick(now)

    def tick(self, now: float) -> list[bytes]:
        pacer, frames = self.pacer, []
        self._start(now)
        if now >= self._review_time and self.path.listening:
            self._review(now)
        while (beat := pacer.free) <= now and not self._has_ended():
            frames.append(self._next_frame(now))
            pacer.free = beat + self._beat
            self.ledger.extra += self._cost
        self._plan(now)
        return frames

    def configure(self, wants: Wants, now: float) -> None:
        beat = self.pacer.free
        super().configure(wants._replace(overhead=FILL), now)
        self.pacer.free = beat
        self._plan(now)

    def carry(self, report: bytes, now: float) -> bool:
        """It takes the place of one that still waits, and its oldest ranges are joined if it is too long."""
        if parsed := reports.parse(report):
            self.framer.report = reports.pack(parsed, self.framer.room - _REPORT_HEAD)
            self._end = max(self._end, now + self._beat)
            self._start(now)
            self._plan(now)
        return True

    def hurry(self, moment: float, now: float) -> None:
        self.started, self._end = True, min(moment, self._last_packet + self.terms.span)
        super().hurry(moment, now)

    def _start(self, now: float) -> None:
        pacer = self.pacer
        self.started = True
        if pacer.free == -math.inf:
            pacer.free = now
        elif now - pacer.free > max(self._beat, _CAUGHT_UP * self.terms.latency) or self.due == math.inf:
            pacer.free += max(0, math.ceil((now - pacer.free) / self._beat)) * self._beat

    def _has_ended(self) -> bool:
        return self.pacer.free > self._end and not self.pacer.queue and self.ahead.due == math.inf

    def _plan(self, now: float) -> None:
        self.due = math.inf if self.pacer.free == -math.inf or self._has_ended() else self.pacer.free

    def _next_frame(self, now: float) -> bytes:
        framer = self.framer
        self.window.expire(now - self._kept)
        for call in self._calls:
            call.update()
        room = framer.room - (len(framer.report) + _REPORT_HEAD if framer.report else 0)
        if self.pacer.queue and room > MIN_FRAME / 2 and not self._repair_goes_first(room, now):
            part = self._packed(min(framer.longest_symbol, room))
            return annotate(self._packet_frame(*part[:5], now), part.metadata)
        return self._frame(b"", self._riders(0, now), self.window.end, framer.stamp(now), NO_PACKET, now)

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
            and until <= pacer.queue[0].time + _FILLING * self.terms.latency
        ):
            return not self._finishing
        capacity = self.path.capacity
        return any(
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
        usable = unused if unused >= len(symbol) + BLOCK_EXTRA + REPAIR_HEAD else 0
        return Part(symbol, WHOLE, first.time, bare, self._cost - usable, first.metadata)

    def _riders(self, size: int, now: float) -> list[bytes]:
        """All that fit in a frame that has `size` bytes so far: those that are due, and then spare ones."""
        framer, window, sections = self.framer, self.window, list[bytes]()
        size += len(framer.report) + _REPORT_HEAD if framer.report else 0
        for policy in *self._policies, None:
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
