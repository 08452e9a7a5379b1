"""Several streams in fixed frames. Each beat is a bundle, where each has the room that higher ones leave."""

from __future__ import annotations

import math
from typing import Any, cast

from gr_streamfec.link.timed import bundles
from gr_streamfec.link.timed.send import shares
from gr_streamfec.link.timed.send.beats import BeatSender
from gr_streamfec.link.timed.send.framer import MIN_FRAME
from gr_streamfec.link.timed.send.streams import Streams, packed
from gr_streamfec.link.timed.wire import REPAIR_HEAD


class BeatStreams(Streams):
    """The first stream's sender keeps the beat."""

    def __init__(self, first: BeatSender) -> None:
        super().__init__(first)
        self._beat, self._air, first.framer.size = first, first.pacer, 0

    def send(self, number: int, data: bytes, metadata: Any, now: float) -> list[bytes]:
        frames = self.tick(math.nextafter(now, -math.inf)) if self.due < now else []
        self._beat.wake(now, self.due)
        return frames + super().send(number, data, metadata, now)

    def tick(self, now: float) -> list[bytes]:
        self._prepare(now)
        frames = [self._next_frame(now) for _ in self._beat.beats(now, self.due, self._is_done)]
        self.plan(now)
        return frames

    def carry(self, report: bytes, now: float) -> bool:
        self._beat.wake(now, self.due, now)
        return super().carry(report, now)

    def plan(self, now: float) -> None:
        self.due, self.started = self._beat.next_beat(self._is_done), self._beat.started

    def _is_done(self) -> bool:
        return all(cast(BeatSender, each.sender).is_done(self._air.free) for each in self._streams)

    def _next_frame(self, now: float) -> bytes:
        """First what each stream has due. The last then fills its part with repair, and the others theirs."""
        order, parts, beat = self._in_order(), list[bundles.Part](), self._air.free
        turns = [(each, each is order[-1]) for each in order] + [(each, True) for each in order[:-1]]
        for stream, fills in turns:
            sender, room = cast(BeatSender, stream.sender), bundles.room(parts, self._size)
            self._shed(stream, now, now)
            sender.pacer.free = beat
            if room > MIN_FRAME / 2 and (part := sender.part(room, fills, now)):
                parts.append((stream.number, part))
                self._count_turn(stream, len(part))
                sender.ledger.extra += len(part)
                self._beat.ledger.extra -= len(part)
            self._air.free = beat
        return packed(parts, self._size)

    def _limit(self, demands: list[shares.Demand]) -> list[shares.Demand]:
        """A repair is as wide as its symbols, and needs a frame with that much room. So if higher streams
        have a part in most frames, a stream's symbols leave room for one."""
        whole, cost = bundles.room([], self._size), self._cost(self._size)
        beats, demands, kept = self._first.wants.bytes_a_second / cost, list(demands), 0
        for stream in self._streams:
            above = [each for each in demands if each.priority > stream.priority and each.load]
            widest = math.ceil(max([each.longest for each in above], default=0) - self._cost(0) + REPAIR_HEAD)
            is_often = sum([(each.load + each.repair) / each.longest for each in above]) > beats / 2
            room = widest if is_often and whole - widest >= max(MIN_FRAME, whole / 2) else 0
            stream.sender.limit(whole - room)
            kept = max(kept, room)
        top = max(self._in_order(), key=lambda each: bool(demands[each.number].load))
        own = demands[top.number]
        demands[top.number] = own._replace(repair=max(own.repair, kept * beats - own.load))
        return demands
