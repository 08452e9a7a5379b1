"""The order in which a timed sender's parts are asked: which frame goes next, and when."""

from __future__ import annotations

import math
from typing import Any

from gr_streamfec.link.packet import annotate
from gr_streamfec.link.pieces import LAST, WHOLE, halves
from gr_streamfec.link.timed import wire
from gr_streamfec.link.timed.reports import TOKEN_BYTES, Report
from gr_streamfec.link.timed.send.advice import Warnings
from gr_streamfec.link.timed.send.capacity import LONG_QUEUE
from gr_streamfec.link.timed.send.clearance import is_clear, opens
from gr_streamfec.link.timed.send.framer import Framer
from gr_streamfec.link.timed.send.ledger import Ledger
from gr_streamfec.link.timed.send.mtu import SHORT, PathMtu
from gr_streamfec.link.timed.send.pacer import Pacer, Part
from gr_streamfec.link.timed.send.path import Path
from gr_streamfec.link.timed.send.policy import Cover, Policy, Terms
from gr_streamfec.link.timed.send.policy.ahead import Ahead
from gr_streamfec.link.timed.send.policy.polls import Polls
from gr_streamfec.link.timed.send.policy.request import Call, Resend
from gr_streamfec.link.timed.send.review import review
from gr_streamfec.link.timed.send.shedding import Shedding
from gr_streamfec.link.timed.send.wants import Share, Wants
from gr_streamfec.link.timed.send.window import Window
from gr_streamfec.link.timed.wire import CYCLE, FRAMING, NO_PACKET, PAIR, POLL, REPAIR_HEAD, STAMPS

_REPORT_WAIT = 1 / 32  # of the span, that a report of the other direction waits for a frame
_CALM_SPANS = 8  # the most between reviews
_REVIEW_SYMBOLS = 64  # the least between reviews, which would otherwise cost more than the packets
_SILENT_GAPS = 8  # between packets, after which a stream needs no share of the link
_CHANGE = 0.03  # in its share, as a part of its load, that calls for a review at once

_INF, _ANY = math.inf, 1 << 30


class Sender:
    """`longest_direct` is the longest packet for `send_direct`: -1 while packets may have to wait."""

    _FRAMER = Framer

    def __init__(
        self, run: int, code: int, max_frame: int, wants: Wants, ledger: Ledger, path: Path | None = None
    ) -> None:
        """One that is given another's `path` is the next stream on it."""
        latency = wire.LATENCIES[code]
        span, frame = wire.span(latency), ledger.cost(FRAMING)
        self.wants, self.ledger, self.max_frame = wants, ledger, max_frame
        self.path, self._stream = path or Path(latency), path.add_stream(latency) if path else 0
        self.window = window = Window(run, span)
        self.framer = self._FRAMER(run, code, max_frame, window, ledger)
        self.terms = terms = Terms(latency, span, frame, frame - ledger.frame_cost, self.framer.room)
        self.pacer, self.polls = Pacer(latency), Polls(ledger.cost(TOKEN_BYTES))
        self.ahead, self.resend = Ahead(window, terms), Resend(window)
        self._calls = Call(window, terms, is_last=True), Call(window, terms, is_last=False)
        self._policies: tuple[Policy, ...] = self.resend, *self._calls, self.ahead  # the most urgent first
        self.seq = self.dropped = self.longest_direct = 0
        self._polled = 0  # the numbers below this have been followed by a poll
        self.due = self._poll_due = self._report_due = _INF
        self._warnings, self._shedding = Warnings(), Shedding(latency, self.path.capacity)
        self._kept = (latency + span) / 2  # seconds in the window, so that a late timer has half the margin
        self._review_end, self._review_time, self._reviewed = 0, -_INF, -_INF
        self._last_packet = self._last_drop = -_INF
        self._finishing, self.started = False, True
        self._mtu, self._withheld = PathMtu(span), _INF  # since when a poll has waited for a short frame
        self._share = wants.share  # as at the last review
        self.configure(wants, -_INF)

    @property
    def savings(self) -> float:
        return self.ledger.credit - self.ahead.promised

    @property
    def longest_ready(self) -> float:
        """The bytes that its next frame needs, whether that holds a packet or a repair."""
        queue, repair = self.pacer.queue, self.window.load.widest + 3 * REPAIR_HEAD
        return FRAMING + max(len(queue[0].data) if queue else 0, repair)

    def mode(self, now: float) -> str:
        terms = self.terms
        if now < self._last_drop + terms.latency:
            return "dropping"
        if terms.short_of_air or self.path.capacity.wait(now) > LONG_QUEUE * terms.latency:
            return "yielding"
        return "resending" if terms.resending else self.ahead.lanes[0].layout.name if terms.funds else "bare"

    def is_active(self, now: float) -> bool:
        """Whether its packets seem to go on."""
        return now < self._last_packet + 2 * self.terms.latency + _SILENT_GAPS * self.terms.gap

    def send(self, data: bytes, metadata: Any, now: float) -> list[bytes]:
        self.queue(data, metadata, now, always=False)
        return self.tick(now)

    def queue(self, data: bytes, metadata: Any, now: float, always: bool = True) -> None:
        """Unless it is taken `always`, for `shed` to judge, a packet that would be late is dropped."""
        parts = self.framer.parts(data)
        costs = [self.ledger.cost(FRAMING + len(part)) for part, _ in parts]
        is_shed = not always and self._shedding.drops(self.pacer.wait(now), sum(costs), now)
        if not self._admit(not is_shed and self.pacer.admit(costs, now, always), now):
            return
        bare = (len(data) + self.ledger.frame_cost) / len(parts)
        for (part, kind), cost in zip(parts, costs, strict=True):
            self.seq += 1 + (kind == PAIR)
            self.pacer.add(Part(part, kind, now, bare, cost, metadata))

    def shed(self, start: float, now: float, frame: float = 0.0) -> bool:
        """Drop any packets that would be late if they left at `start`. Later ones take their numbers."""
        for part in (parts := self.pacer.shed(start, frame)):
            self.seq -= 1 + (part.kind == PAIR)
            if part.kind in (WHOLE, PAIR, LAST):
                self._admit(False, now)
        return bool(parts)

    def send_direct(self, data: bytes, now: float) -> list[bytes]:
        """As `send`, but quick, for a packet that goes whole and at once."""
        cost = self.ledger.cost(FRAMING + len(data))
        self.seq += 1
        self._last_packet, self._finishing = now, False
        frames = [self._packet_frame(data, WHOLE, now, len(data) + self.ledger.frame_cost, cost, now)]
        if not (self.path.listening or self.framer.report or self._withheld < _INF):
            self.due = self.ahead.due
        elif self.window.end - self._polled > 1 and self._reviewed < now and self.due < self._withheld:
            self.due = min(self.due, self.ahead.due)  # an older symbol has set all else that is due
        else:
            self.plan(now)
        return frames + self.tick(now) if self.due <= now else frames

    def tick(self, now: float) -> list[bytes]:
        self.prepare(now)
        is_busy = self.path.listening or self.pacer.queue or self.framer.report or self._withheld < _INF
        if self.longest_direct >= 0 and not is_busy:
            frames = self._repair_frames(self.ahead.wishes(now, now + self.terms.batch, _ANY, _INF), now)
            self.due = self.ahead.due
            return frames
        frames = self._due_frames(now)
        return frames + self._due_frames(now) if self.due <= now else frames  # those may bring on others

    def prepare(self, now: float) -> None:
        self.window.expire(now - self._kept)
        if now >= self._review_time and self.path.listening:
            self._review(now)

    def frames_within(self, size: int, fills: bool, now: float) -> list[bytes] | None:
        """As `_next_frames`, for a link that other streams share."""
        room, self.framer.room = self.framer.room, min(self.framer.room, self.framer.room_in(size))
        frames = self._next_frames(now, fills)
        self.framer.room = room
        if frames is not None:
            self.plan(now)
        return frames

    def overdue_report(self, now: float) -> list[bytes]:
        """That of the other direction, if no frame has taken it."""
        if not self.framer.report or now < self._report_due:
            return []
        report, self.framer.report = self.framer.report, b""
        return [report]

    def limit(self, max_frame: int) -> None:
        if self.framer.room_in(max_frame) != self.framer.room:
            self.framer.limit(max_frame)
            self.terms = self.terms._replace(room=self.framer.room)

    def set_share(self, share: Share, now: float) -> None:
        """A small change waits for the next review."""
        self.wants, last = self.wants._replace(share=share), self._share
        if abs(share.taken - last.taken) + abs(share.gift - last.gift) > _CHANGE * self.window.load.cost or (
            share.blocking > (1 + _CHANGE) * last.blocking
        ):
            self._review(now)

    def hear(self, report: Report, size: int, now: float) -> bool:
        """False if the report is of no use."""
        framer, polls, window = self.framer, self.polls, self.window
        end = window.end - (window.end - report.end) % CYCLE
        if framer.start is None or end < 0:
            return False
        stamp = (present := framer.stamp(now)) - (present - report.settled) % STAMPS
        stamp_time = framer.start + stamp * framer.tick
        heard = self.path.hear(self._stream, report, end, stamp, stamp_time, self.terms.short_of_air, now)
        if not heard:
            return False
        tokens = -(-size // TOKEN_BYTES) + polls.hear(report, size, heard, now)
        self.ledger.refund(tokens * polls.cost - self.ledger.cost(size))
        window.expire(now - self._kept)
        self._shedding.hear(now)
        window.vouch(end, heard.wanted)
        if not self.terms.is_fixed and (cut := self._mtu.hear(heard)):
            self.max_frame = self.ledger.room(cut)
            self.limit(self.max_frame)
        self.resend.hear(heard, now)
        is_calm = self.terms.resending and self.path.capacity.rate == _INF and not heard.wanted
        if is_calm:  # the next review can wait, for as long as such reports come
            self._review_time = min(now + self.terms.span, self._reviewed + _CALM_SPANS * self.terms.span)
        elif now >= self._reviewed + self.terms.span / 4:
            self._review(now)
        self.plan(now)
        return True

    def configure(self, wants: Wants, now: float) -> None:
        if wants.byte_time != self.pacer.byte_time:
            self.pacer.set_rate(wants.byte_time, now)
        self.ledger.set_overhead(wants.most_overhead, self.ahead.promised)
        self.wants = wants
        self._review(now)
        self.plan(now)

    def carry(self, report: bytes, now: float) -> bool:
        """Take a report of the other direction, if a frame is likely to leave soon."""
        soon, gap = now + _REPORT_WAIT * self.terms.span, self.terms.gap
        expected = self._last_packet + gap if now < self._last_packet + 2 * gap else _INF
        if self.framer.report or min(self.due, expected) > soon:
            return False
        self.framer.report, self._report_due = report, soon
        self.plan(now)
        return True

    def hurry(self, moment: float, now: float) -> None:
        self._finishing = True
        for policy in *self._calls, self.ahead:
            policy.hurry(moment, self.seq)
        self.plan(now)

    def _admit(self, is_in_time: bool, now: float) -> bool:
        if is_in_time:
            self._last_packet, self._finishing = now, False
        else:
            self.dropped, self._last_drop = self.dropped + 1, now
        return is_in_time

    def _due_frames(self, now: float) -> list[bytes]:
        frames: list[bytes] = []
        while self.pacer.free <= now and (more := self._next_frames(now)) is not None:
            frames += more
        frames += self.overdue_report(now)
        self.plan(now)
        return frames

    def _next_frames(self, now: float, fills: bool = True) -> list[bytes] | None:
        """The link is free: a repair that cannot wait a frame, or a packet, or what can be spared."""
        pacer, terms = self.pacer, self.terms
        spare = fills and not pacer.queue and self._has_spare(now)
        until = (
            now
            + terms.batch
            + pacer.byte_time * (pacer.queue[0].cost if pacer.queue else terms.longest * spare)
        )
        most = 1 if pacer.byte_time or terms.path.capacity < _INF else _ANY
        for policy in self._policies:
            if policy.due <= until and is_clear(policy.need, self.path.capacity, pacer, terms, now):
                if pacer.queue and policy.due >= now and self._can_ride(len(pacer.queue[0].data)):
                    continue
                return self._repair_frames(policy.wishes(now, until, most, _INF), now)
        if pacer.queue:
            part = pacer.take()
            return [annotate(self._packet_frame(*part[:5], now), part.metadata)]
        if now >= self._poll_due:
            self._poll_due = self._withheld = _INF
            if self.polls.wish(now) == POLL and self._can_ask(terms.frame) and self.ledger.pay(terms.frame):
                return [self._bare_frame([], now)]
            self.polls.put_off(now)
        return (spare and self._repair_frames([self.ahead.spare()], now)) or None

    def _has_spare(self, now: float) -> bool:
        """Whether idle air is to be filled from the savings."""
        if self._finishing or not (self.terms.filling and self.window.times) or self.ahead.is_rhythmic:
            return False
        return self.savings >= self.terms.longest and now >= self.path.capacity.free

    def _can_ride(self, size: int) -> bool:
        """Whether the next repair could go in the frame of a packet of this size."""
        room = min(self.terms.widest_rider, self.framer.room - size - 2 * REPAIR_HEAD)
        return self.terms.riding > 0 and self.ahead.next_width <= room

    def _can_ask(self, besides: float = 0.0) -> bool:
        """A token must not cost a lone packet its copy."""
        return self.ledger.credit - self.polls.cost - besides >= min(self.ahead.promised, self.terms.longest)

    def _packet_frame(self, data: bytes, kind: int, time: float, bare: float, cost: int, now: float) -> bytes:
        window, ahead, terms = self.window, self.ahead, self.terms
        self.ledger.earn(bare, cost, now)
        seq, stamp, sections = window.end, self.framer.stamp(time), []
        if self.longest_direct < 0 and (ticks := self.pacer.notice(now - time, terms.header, cost, now)):
            sections = self.framer.notice(ticks, len(data))
        if terms.is_fixed or (terms.riding and min(ahead.due, self.due) <= now + terms.riding):
            sections += self._riders(len(data) + sum(map(len, sections)), now)
        share = 0.5 if kind == PAIR else 1.0
        for piece, piece_kind in halves(data) if kind == PAIR else ((data, kind),):
            lane = window.add(piece, stamp, piece_kind, time, now, share * bare, share * cost)
            if window.end >= self._review_end or now >= self._review_time or lane not in window.traffic:
                window.measure()
                self._review(now, (1 + self.ledger.overhead) * bare - cost)
                between = max(_REVIEW_SYMBOLS, int(self.terms.span / self.terms.gap / 2))
                self._review_end = window.end + min(window.end, between, window.most // 16)
            ahead.add(lane, window.end - 1, time)
        return self._frame(data, sections, seq, stamp, kind, now)

    def _riders(self, size: int, now: float) -> list[bytes]:
        """The repairs for a frame that has `size` bytes so far."""
        self.window.expire(now - self._kept)
        covers, terms = list[Cover](), self.terms
        until, room = now + terms.riding, self.framer.room - size
        most = 1 if terms.byte_time else wire.MAX_SECTIONS // 2  # on the air, each makes its packet later
        for policy in self._policies:
            while policy.due <= until and is_clear(policy.need, self.path.capacity, self.pacer, terms, now):
                widest = min(terms.widest_rider, room / (len(covers) + 1) - 2 * REPAIR_HEAD)
                if len(covers) >= most or not (more := policy.wishes(now, until, 1, widest)):
                    break
                covers += more
        return self.framer.riders(covers, size)

    def _repair_frames(self, covers: list[Cover], now: float) -> list[bytes]:
        return [self._bare_frame(each, now) for each in self.framer.repair_frames(covers)]

    def _bare_frame(self, sections: list[bytes], now: float) -> bytes:
        return self._frame(b"", sections, self.window.end, self.framer.stamp(now), NO_PACKET, now)

    def _frame(
        self, data: bytes, sections: list[bytes], seq: int, stamp: int, kind: int, now: float
    ) -> bytes:
        polls, ledger = self.polls, self.ledger
        ask = self._ask(len(data) + sum(map(len, sections)), kind, now) if now >= polls.next_ask else 0
        frame = self.framer.frame(data, sections, seq, stamp, kind, ask)
        if ask:
            self._withheld, self._polled = _INF, self.window.end if ask == POLL else self._polled
            ledger.pay(polls.cost)
            polls.asked(ask, None if kind == NO_PACKET else seq, len(frame), now)
        if self.longest_direct < 0 or self.path.logging:
            self.pacer.sent(cost := ledger.cost(len(frame)), now, bool(self.pacer.queue))
            if kind != NO_PACKET:
                self._mtu.sent(seq, self.window.end, cost - ledger.frame_cost, now)
            self.path.sent(self._stream, self.window.end, stamp, cost, cost * self.pacer.byte_time, now)
        return frame

    def _ask(self, size: int, kind: int, now: float) -> int:
        """For a frame that has so many bytes besides its framing."""
        polls = self.polls
        if (polls.waits_for_end and kind != NO_PACKET and not self.window.ends_bunch) or not self._can_ask():
            return 0
        if size > SHORT and (polls.silence(now) or self._mtu.is_suspect) and not self.terms.is_fixed:
            self._withheld = min(self._withheld, now)  # the path may be dropping every long frame
            if now <= self._withheld + self.terms.span:
                return 0
        return polls.wish(now)

    def _review(self, now: float, unshared: float = 0.0) -> None:
        """`unshared` is what the newest symbol has earned, if it is not yet promised its repair."""
        window, path, polls = self.window, self.path, self.polls
        if not window.traffic:
            return
        path.wait_for_answer(min(polls.silence(now), now - path.heard))
        self._share = self.wants.share
        window.expire(now - self._kept, window.end - window.most)
        last, savings = self.terms._replace(shortest=self.pacer.shortest), self.savings - unshared
        self.terms = terms = review(last, self.wants, window.load, path.estimate, polls, savings, now)
        polls.plan(terms)
        for policy in *self._calls, self.ahead:
            policy.plan(terms)
            if 2 * len(window.times) > window.most:
                policy.hurry(now, window.end - window.most // 2)
        self._reviewed, self._review_time = now, now + terms.span * (1 if path.listening else _CALM_SPANS)
        self._warnings.check(self.wants, self.ledger, self.ahead.lanes[0], window.load, terms, window.end)

    def plan(self, now: float) -> None:
        """Set `due`."""
        pacer, terms, capacity = self.pacer, self.terms, self.path.capacity
        is_direct = not (pacer.byte_time or pacer.queue or capacity.rate < _INF)
        self.longest_direct = self.framer.longest_symbol if is_direct else -1
        for call in self._calls:
            call.update()
        due = self.polls.alone(terms.gap, self.window.time_of(self._polled))
        if due < _INF and due > self.window.newest_unsure() + terms.span - terms.path.round_trip:
            due = _INF  # its answer would come too late
        self._poll_due = due = min(due, self._withheld)
        for policy in self._policies:
            if policy.due < due and (moment := opens(policy.need, capacity, terms)) < now + terms.latency:
                due = min(due, max(policy.due, moment))
        if pacer.queue or (pacer.free > now and self._has_spare(pacer.free)):
            due = pacer.free
        due = max(due, pacer.free)
        self.due = min(due, self._report_due) if self.framer.report else due
