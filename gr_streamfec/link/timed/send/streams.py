"""Several streams on one link: whose frame goes next, and what goes together in one.

Each stream has a `Sender`, which wishes and pays as if it were alone. All tell one `Path` of their frames.
Their packets wait here and not in the path, where a higher stream could not pass them.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

from gr_streamfec.link.packet import annotate, metadata_of
from gr_streamfec.link.timed import bundles
from gr_streamfec.link.timed.bundles import TAG
from gr_streamfec.link.timed.send import shares
from gr_streamfec.link.timed.send.capacity import LONG_QUEUE
from gr_streamfec.link.timed.send.pacer import Pacer
from gr_streamfec.link.timed.send.review import RIDER
from gr_streamfec.link.timed.send.sender import Sender
from gr_streamfec.link.timed.send.wants import FILL, MAX_OVERHEAD
from gr_streamfec.link.timed.wire import FRAMING, has_packet, span

_RIDE = 1 / 16  # of its latency, by which a frame may take longer for sharing a bundle
_BLOCK, _LEAST_CUT = 1 / 3, 128  # of a higher stream's latency, that a frame may take; but so many bytes
_FULL = 0.9  # of a link's rate, beyond which it has no room to give
_LEAD = 2  # times as many symbols as the lead's, at which another stream takes its place


@dataclass(eq=False)
class Stream:
    number: int
    priority: int
    sender: Sender
    served: float = 0.0  # bytes, by which equal streams take turns
    patience: float = math.inf  # seconds of queue in the path, behind which it sends nothing


class Streams:
    def __init__(self, first: Sender) -> None:
        self.due, self.started = first.due, first.started
        self._streams = [Stream(0, 0, first)]
        self._first, self._path, self._cost = first, first.path, first.ledger.cost
        self._air = Pacer(first.terms.latency)
        self._air.set_rate(first.pacer.byte_time, first.pacer.free)
        self._size = first.max_frame  # of a bundle
        self._unspent = 0.0  # bytes that streams have earned, and had no use for
        self._shared = self._share_time = -math.inf  # when the link was last divided, and when it is next

    @property
    def _is_busy(self) -> bool:
        return any(each.sender.pacer.queue for each in self._streams)

    def add(self, sender: Sender, priority: int) -> None:
        self._streams.append(Stream(len(self._streams), priority, sender))
        self._share_time = -math.inf

    def send(self, number: int, data: bytes, metadata: Any, now: float) -> list[bytes]:
        stream = self._streams[number]
        if not stream.sender.is_active(now):
            self._share_time = -math.inf
        self._prepare(now)
        if not self._is_busy:
            self._air.free = max(self._air.free, now)
        stream.sender.pacer.free = self._air.free
        stream.sender.queue(data, metadata, now)
        return self.tick(now)

    def tick(self, now: float) -> list[bytes]:
        frames: list[bytes] = []
        self._prepare(now)
        while self._air.free <= now and (more := self._next_frames(now)) is not None:
            frames += more
        for stream in self._streams:
            frames += stream.sender.overdue_report(now)
        self.plan(now)
        return frames

    def carry(self, report: bytes, now: float) -> bool:
        taken = any(each.sender.carry(report, now) for each in self._in_order())
        self.plan(now)
        return taken

    def hurry(self, moment: float, now: float) -> None:
        for stream in self._streams:
            stream.sender.hurry(moment, now)
        self.plan(now)

    def configure(self, now: float) -> None:
        """The senders have new settings."""
        if self._first.pacer.byte_time != self._air.byte_time:
            self._air.set_rate(self._first.pacer.byte_time, now)
        self._share(now)
        self.plan(now)

    def plan(self, now: float) -> None:
        """Set `due`."""
        self.due = math.inf
        for stream in self._streams:
            sender = stream.sender
            sender.pacer.free = self._air.free
            sender.plan(now)
            self.due = min(self.due, max(sender.due, self._opens(stream)))

    def _prepare(self, now: float) -> None:
        if now >= self._share_time:
            self._share(now)
        for stream in self._streams:
            stream.sender.prepare(now)
            self._shed(stream, max(now, self._air.free), now)

    def _shed(self, stream: Stream, start: float, now: float) -> None:
        if stream.sender.pacer.queue:
            sender, capacity, is_held = stream.sender, self._path.capacity, stream.patience < math.inf
            if is_held:  # the path's queue is only estimated, so a packet keeps the margin that a repair does
                margin = sender.terms.latency - span(sender.terms.latency)
                start = max(start, capacity.free, capacity.resting) + capacity.hidden + margin
            if sender.shed(start, now) and is_held:
                capacity.overflow(sender.terms.latency, now)

    def _opens(self, stream: Stream) -> float:
        """When the path will take its next frame."""
        capacity = self._path.capacity
        return (
            max(capacity.free - stream.patience, capacity.resting)
            if stream.patience < math.inf
            else -math.inf
        )

    def _in_order(self) -> list[Stream]:
        return sorted(self._streams, key=lambda each: (-each.priority, each.served))

    def _next_frames(self, now: float) -> list[bytes] | None:
        """The link is free: the first stream that has something to send, or else what one can spare."""
        order = [each for each in self._in_order() if self._opens(each) <= now]
        for fills in False, True:
            for at, stream in enumerate(order):
                if (frames := self._ask(stream, self._size, fills, 0.0, now)) is not None:
                    groups = [[(stream.number, each)] for each in frames]
                    if groups:
                        groups += self._join(groups[-1], stream, order[at + 1 :], now)
                    return [self._bundle(each, now) for each in groups]
        return None

    def _ask(self, stream: Stream, size: int, fills: bool, wait: float, now: float) -> list[bytes] | None:
        """Its next frames, of at most this size, if they are to `wait` so long for others in their bundle."""
        sender = stream.sender
        self._shed(stream, now + wait, now)
        sender.pacer.free = self._air.free
        if (frames := sender.frames_within(size, fills, now)) is not None:
            self._count_turn(stream, sum([self._cost(len(each)) for each in frames]))
        return frames

    def _count_turn(self, stream: Stream, cost: int) -> None:
        """A stream that was silent has saved up no more than a frame."""
        stream.served += cost
        for each in self._streams:
            if each.priority == stream.priority:
                each.served = max(each.served, stream.served - cost - self._size)

    def _join(
        self, parts: list[bundles.Part], first: Stream, others: list[Stream], now: float
    ) -> list[list[bundles.Part]]:
        """Add to a frame those of others that are ready, where either holds a short packet. Repairs keep to
        frames of their own, so that they are not lost together. Returns any that must go by themselves."""
        short, byte_time = RIDER * self._cost(0) + FRAMING, self._air.byte_time
        size, slack, last, alone = len(parts[0][1]), _RIDE * first.sender.terms.latency, first, []
        takes_any = has_packet(parts[0][1]) and size <= short
        for stream in others:
            if last.sender.pacer.queue and last.priority > stream.priority:
                break
            sender, room = stream.sender, bundles.room(parts, self._size)
            longest, own_slack = sender.longest_ready, _RIDE * sender.terms.latency
            if not (takes_any or (sender.pacer.queue and longest <= short)) or longest > room:
                continue
            if longest * byte_time <= slack and size * byte_time <= own_slack:
                room = min(room, int(slack / byte_time)) if byte_time else room
                if frames := self._ask(stream, room, False, size * byte_time, now):
                    parts.append((stream.number, frames[0]))
                    alone += [[(stream.number, each)] for each in frames[1:]]
                    size, last, takes_any = size + len(frames[0]), stream, takes_any and longest <= short
                    slack = min(slack - len(frames[0]) * byte_time, own_slack - size * byte_time)
        return alone

    def _bundle(self, parts: list[bundles.Part], now: float) -> bytes:
        """Each part has paid for a frame of its own, so the shortest gets the difference back."""
        frame = packed(parts)
        self._air.sent(cost := self._cost(len(frame)), now, self._is_busy)
        costs = [(self._streams[number].sender.ledger.cost(len(each)), number) for number, each in parts]
        self._streams[min(costs)[1]].sender.ledger.refund(sum([each for each, _ in costs]) - cost)
        return frame

    def _share(self, now: float) -> None:
        streams, path = self._streams, self._path
        demands = self._limit([_demand(each, now) for each in streams])
        busiest = max(range(len(streams)), key=lambda each: demands[each].symbols)
        if demands[busiest].symbols > _LEAD * demands[path.lead].symbols:
            path.follow(busiest)
        capacity = path.capacity.rate if path.listening else math.inf
        link = min(self._first.wants.bytes_a_second, path.capacity.rate)
        gifts = self._gifts(demands, _FULL * link - sum([each.load + each.repair for each in demands]), now)
        is_full = sum([each.load for each in demands]) > _FULL * capacity
        holds = capacity < self._first.wants.bytes_a_second and (path.capacity.is_tight or is_full)
        path.is_crowded = is_full or any(each.sender.terms.short_of_air for each in streams)
        for stream, own in zip(streams, demands, strict=True):
            others, sender = [each for each in demands if each is not own], stream.sender
            stream.patience = self._patience(stream, demands, capacity) if holds else math.inf
            whole = link if holds else self._first.wants.bytes_a_second
            sender.pacer.pace = 1 / max(shares.rate(own, others, whole), _RIDE * whole)
            share = shares.share(own, others)._replace(
                gift=gifts[stream.number],
                lead_rate=demands[path.lead].symbols,
                queue=LONG_QUEUE * sender.terms.latency * (holds and stream.patience == math.inf),
            )
            sender.set_share(share, now)
        self._shared, self._share_time = now, now + min([each.sender.terms.span for each in streams])

    def _limit(self, demands: list[shares.Demand]) -> list[shares.Demand]:
        """Cut a stream's frames where they would hold up a higher stream for too long."""
        longest = self._size = min([each.sender.max_frame for each in self._streams])
        rate = self._first.wants.bytes_a_second
        for stream in self._streams:
            above = [each.sender.terms.latency for each in self._streams if each.priority > stream.priority]
            cut = min(longest, max(_LEAST_CUT, _BLOCK * min(above, default=math.inf) * rate - self._cost(0)))
            stream.sender.limit(int(cut) - TAG * (stream.number > 0))
            self._size = min(self._size, int(cut))
        return demands

    def _patience(self, stream: Stream, demands: list[shares.Demand], capacity: float) -> float:
        """The path's queue must be short for the streams that it would hold up, and never too long for its
        own. A stream that is no cause of the queue does not wait."""
        own = demands[stream.number]
        latencies = [
            other.sender.terms.latency
            for other, each in zip(self._streams, demands, strict=True)
            if each.load and (each.priority, -each.load) > (own.priority, -own.load)
        ]
        is_cause = latencies or own.load > _FULL * capacity
        return LONG_QUEUE * min([2 * stream.sender.terms.latency, *latencies]) if is_cause else math.inf

    def _gifts(self, demands: list[shares.Demand], idle: float, now: float) -> list[float]:
        """Pass on the savings that streams have no use for, highest stream first, as far as `idle` bytes a
        second of air allow. Returns the bytes a second that each can count on."""
        gifts = [0.0] * len(demands)
        streams = [each for each in self._in_order() if not demands[each.number].fills]
        idle += sum([min(each.sender.wants.share.gift, demands[each.number].repair) for each in streams])
        for stream in streams:
            sender, own = stream.sender, demands[stream.number]
            ledger, terms = sender.ledger, sender.terms
            if (surplus := sender.savings - terms.ample) > 0:
                ledger.transfer(-surplus)
                self._unspent = max(self._unspent, min(self._unspent + surplus, terms.ample))
            elif own.load and self._unspent:
                seconds = min(now - self._shared, terms.horizon)
                most = (MAX_OVERHEAD - ledger.overhead) * sender.window.load.bare
                gift = gifts[stream.number] = max(0.0, min(self._unspent / terms.horizon, most, idle))
                ledger.transfer(gift * seconds)
                self._unspent, idle = max(0.0, self._unspent - gift * seconds), idle - gift
        return gifts


def packed(parts: list[bundles.Part], size: int = 0) -> bytes:
    """A bundle has the metadata of its first packet that has any."""
    frame = bundles.pack(parts, size)
    return annotate(frame, next((each for _, part in parts if (each := metadata_of(part)) is not None), None))


def _demand(stream: Stream, now: float) -> shares.Demand:
    sender = stream.sender
    terms, load, fills = sender.terms, sender.window.load, sender.wants.overhead == FILL
    if not (sender.is_active(now) and load.cost):
        return shares.Demand(stream.priority, fills)
    resends = min(terms.earnings, 2 * terms.path.loss * load.cost) * terms.resending
    longest = min(terms.room, load.widest) + terms.frame
    uneven = max([each.uneven for each in sender.window.traffic.values()])
    repair = terms.funds + resends
    bunch = (1 + uneven) * longest * (1 + repair / load.cost)
    return shares.Demand(
        stream.priority, fills, load.rate, load.cost, terms.wanted + resends, repair, longest, bunch
    )
