"""The order in which a timed sender's parts are asked: which frame goes next, and when."""

from __future__ import annotations

import math
from typing import Any

from gr_streamfec.link.packet import annotate
from gr_streamfec.link.pieces import WHOLE, halves
from gr_streamfec.link.timed import wire
from gr_streamfec.link.timed.reports import TOKEN_BYTES, Report
from gr_streamfec.link.timed.send.advice import Warnings
from gr_streamfec.link.timed.send.framer import Framer
from gr_streamfec.link.timed.send.ledger import Ledger
from gr_streamfec.link.timed.send.pacer import Pacer, Part
from gr_streamfec.link.timed.send.path import Path
from gr_streamfec.link.timed.send.policy import Cover, Policy, Terms
from gr_streamfec.link.timed.send.policy.ahead import Ahead
from gr_streamfec.link.timed.send.policy.polls import Polls
from gr_streamfec.link.timed.send.policy.request import Call, Resend
from gr_streamfec.link.timed.send.review import review
from gr_streamfec.link.timed.send.wants import FILL, Wants
from gr_streamfec.link.timed.send.window import Window
from gr_streamfec.link.timed.wire import CYCLE, FRAMING, MAX_SECTIONS, NO_PACKET, PAIR, STAMPS

# Parts of the span. Repairs that are due so soon go together, to spare the timer; a short one leaves up to so
# early, to ride in a packet's frame; and a report of the other direction waits so long for one.
_BATCH, _RIDE_EARLY, _REPORT_WAIT = 1 / 64, 0.4, 1 / 32
_BEHIND = 3  # frames, by which repair ahead of time may put packets back
# Parts of the latency. Repair that may not be needed waits while a queue is longer than the first, whether of
# our packets or on the path; and a resend while the path's is longer than the second.
_SHORT_QUEUE, _LONG_QUEUE = 1 / 8, 1 / 4
_REVIEW_SYMBOLS = 32, 1024  # the least and the most between reviews, of which there are two in a span

_INF = math.inf


class Sender:
    """`longest_direct` is the longest packet for `send_direct`: -1 while packets may have to wait."""

    def __init__(self, run: int, code: int, max_frame: int, wants: Wants, ledger: Ledger) -> None:
        latency = wire.LATENCIES[code]
        span, frame = wire.span(latency), ledger.cost(FRAMING)
        self.wants, self.ledger = wants, ledger
        self.terms = Terms(latency, span, frame, frame - ledger.frame_cost, max_frame - FRAMING)
        self.window = Window(run, span)
        self.framer = Framer(run, code, max_frame, self.window, ledger)
        self.pacer, self.path, self.polls = Pacer(latency), Path(latency), Polls(ledger.cost(TOKEN_BYTES))
        self.ahead, self.resend = Ahead(self.window, self.terms), Resend(self.window)
        self._calls = Call(self.window, self.terms, True), Call(self.window, self.terms, False)
        self._policies: tuple[Policy, ...] = self.resend, *self._calls, self.ahead  # the most urgent first
        self.seq = self.dropped = self.longest_direct = 0
        self.due = self._poll_due = self._report_due = _INF
        self._warnings = Warnings()
        self._grace = (latency - span) / 2  # a late timer may use half the margin
        self._review_end, self._review_time, self._reviewed = 0, -_INF, -_INF
        self._riding = self._batch = 0.0  # seconds by which a repair may leave early
        self._last_packet = self._last_drop = -_INF
        self._finishing = False
        self.configure(wants, -_INF)

    def mode(self, now: float) -> str:
        lanes, terms = self.ahead.lanes, self.terms
        if now < self._last_drop + terms.latency:
            return "dropping"
        if terms.short_of_air or self.path.wait(now) > _LONG_QUEUE * terms.latency:
            return "yielding"
        return "resending" if terms.resending else lanes[0][2].name if terms.funds else "bare"

    def send_direct(self, data: bytes, now: float) -> list[bytes]:
        """As `send`, but quick, for a packet that goes whole and at once."""
        cost = self.ledger.cost(FRAMING + len(data))
        self.seq += 1
        self._last_packet, self._finishing = now, False
        frames = [self._packet_frame(data, WHOLE, now, len(data) + self.ledger.frame_cost, cost, now)]
        if self.path.listening or self.framer.report:
            self._plan(now)
        else:
            self.due = self.ahead.due
        return frames + self.tick(now) if self.due <= now else frames

    def send(self, data: bytes, metadata: Any, now: float) -> list[bytes]:
        parts = self.framer.parts(data)
        costs = [self.ledger.cost(FRAMING + len(part)) for part, _ in parts]
        if not (self.path.admit(self.pacer.wait(now), sum(costs), now) and self.pacer.admit(costs, now)):
            self.dropped, self._last_drop = self.dropped + 1, now
            return []
        self._last_packet, self._finishing = now, False
        bare = (len(data) + self.ledger.frame_cost) / len(parts)
        for (part, kind), cost in zip(parts, costs, strict=True):
            self.seq += 1 + (kind == PAIR)
            self.pacer.add(Part(part, kind, now, bare, cost, metadata))
        return self.tick(now)

    def tick(self, now: float) -> list[bytes]:
        frames: list[bytes] = []
        self.window.expire(now - self.terms.span - self._grace)
        if self.longest_direct >= 0 and not (self.path.listening or self.pacer.queue or self.framer.report):
            frames = self._repair_frames(self.ahead.wishes(now, now + self._batch, 1 << 30, _INF), now)
            self.due = self.ahead.due
            return frames
        if now >= self._review_time and self.path.listening:
            self._review(now)
        while self.pacer.free <= now and (more := self._next_frames(now)) is not None:
            frames += more
        if self.framer.report and now >= self._report_due:
            frames.append(self.framer.report)
            self.framer.report = b""
        self._plan(now)
        return frames

    def hear(self, report: Report, size: int, now: float) -> bool:
        framer, polls, ledger = self.framer, self.polls, self.ledger
        if framer.start is None:
            return False
        present, end = framer.stamp(now), self.window.end - (self.window.end - report.end) % CYCLE
        stamp = present - (present - report.settled) % STAMPS
        heard = end >= 0 and self.path.hear(
            report, end, stamp, framer.start + stamp * framer.tick, self.terms.short_of_air, now
        )
        if not heard:
            return False
        tokens = -(-size // TOKEN_BYTES) + polls.hear(report, size, heard, now)
        ledger.refund(tokens * polls.cost - ledger.cost(size))
        self.window.expire(now - self.terms.span - self._grace)
        self.window.vouch(end, heard.wanted)
        self.resend.hear(heard, self.terms.patience, now)
        if now >= self._reviewed + self.terms.span / 4:
            self._review(now)
        self._plan(now)
        return True

    def configure(self, wants: Wants, now: float) -> None:
        if wants.byte_time != self.pacer.byte_time:
            self.pacer.set_rate(wants.byte_time, now)
        self.ledger.set_overhead(wants.most_overhead, self.ahead.promised)
        self.wants = wants
        self._review(now)
        self._plan(now)

    def carry(self, report: bytes, now: float) -> bool:
        """Take a report of the other direction, if a frame is likely to leave soon."""
        soon, gap = now + _REPORT_WAIT * self.terms.span, self.terms.gap
        expected = self._last_packet + gap if now < self._last_packet + 2 * gap else _INF
        if self.framer.report or min(self.due, expected) > soon:
            return False
        self.framer.report, self._report_due = report, soon
        self._plan(now)
        return True

    def hurry(self, moment: float, now: float) -> None:
        self._finishing = True
        for policy in *self._calls, self.ahead:
            policy.hurry(moment, self.seq)
        self._plan(now)

    def _next_frames(self, now: float) -> list[bytes] | None:
        """The link is free: a repair that cannot wait a frame, or a packet, or what can be spared."""
        pacer, terms = self.pacer, self.terms
        spare = not pacer.queue and self._has_spare(now)
        air = pacer.byte_time * (pacer.queue[0].cost if pacer.queue else terms.longest * spare)
        most = 1 if pacer.byte_time or terms.path.capacity < _INF else 1 << 30
        for policy in self._policies:
            if policy.due <= (until := now + air + self._batch) and self._may_go(policy, now):
                if pacer.queue and policy.due >= now and self.ahead.next_width <= self._rider_room():
                    continue
                return self._repair_frames(self._wishes(policy, now, until, most, _INF), now)
        if pacer.queue:
            part = pacer.take()
            return [annotate(self._packet_frame(*part[:5], now), part.metadata)]
        if now >= self._poll_due:
            self._poll_due = _INF
            if self.ledger.credit > 2 * self.polls.cost and self.ledger.pay(terms.frame):
                return [self._frame(b"", [], self.window.end, self.framer.stamp(now), NO_PACKET, now)]
            self.polls.put_off(now)
        return (spare and self._repair_frames([self.ahead.spare()], now)) or None

    def _wishes(self, policy: Policy, now: float, until: float, most: int, widest: float) -> list[Cover]:
        covers = policy.wishes(now, until, most, widest)
        for (number,) in covers if policy is self.resend else ():
            self.window.repeated(number, now)
        return covers

    def _may_go(self, policy: Policy, now: float) -> bool:
        """A resend may put the waiting packets back as far as is safe, and other repairs only a little."""
        pacer, terms = self.pacer, self.terms
        if now < self._opens(policy) or not pacer.queue:
            return now >= self._opens(policy)
        air = terms.longest * pacer.byte_time
        if policy is self.ahead:
            return pacer.may_delay(air, air if terms.resending else _BEHIND * air, now)
        return pacer.may_delay(
            air, _INF if policy is self.resend else max(air, _SHORT_QUEUE * terms.span), now
        )

    def _opens(self, policy: Policy) -> float:
        """When the path's queue will be short enough for its repairs."""
        return (
            self.path.capacity.free
            - (_LONG_QUEUE if policy is self.resend else _SHORT_QUEUE) * self.terms.latency
        )

    def _has_spare(self, now: float) -> bool:
        """Whether idle air is to be filled from the savings."""
        terms = self.terms
        if (
            not (terms.byte_time and self.window.times)
            or self._finishing
            or terms.short_of_air
            or self.ahead.is_rhythmic
        ):
            return False
        if terms.resending and not (self.wants.overhead == FILL or (terms.wealth > 1 and terms.path.loss)):
            return False
        return self.ledger.credit - self.ahead.promised >= terms.longest and now >= self.path.capacity.free

    def _rider_room(self) -> float:
        """The widest repair for the next waiting packet's frame."""
        room = self.terms.room - len(self.pacer.queue[0].data) - 2 * wire.REPAIR_HEAD
        return min(self.terms.widest_rider, room) if self._riding else -1

    def _packet_frame(self, data: bytes, kind: int, time: float, bare: float, cost: int, now: float) -> bytes:
        window, ahead = self.window, self.ahead
        self.ledger.earn(bare, cost, now)
        seq, stamp, sections = window.end, self.framer.stamp(time), []
        if self.pacer.byte_time and (ticks := self.pacer.notice(now - time, self.terms.header, now)):
            sections = self.framer.notice(ticks, len(data))
        if self._riding and (ahead.due <= now + self._riding or self.path.listening):
            sections += self._riders(len(data) + sum(map(len, sections)), now)
        for piece, piece_kind in halves(data) if kind == PAIR else ((data, kind),):
            share = 0.5 if kind == PAIR else 1.0
            lane = window.add(piece, stamp, piece_kind, time, now, share * bare, share * cost)
            if window.end >= self._review_end or now >= self._review_time or lane not in window.traffic:
                window.measure()
                self._review(now, (1 + self.ledger.overhead) * bare - cost)
                between = max(_REVIEW_SYMBOLS[0], int(self.terms.span / self.terms.gap / 2))
                self._review_end = window.end + min(window.end, between, _REVIEW_SYMBOLS[1], window.most // 4)
            ahead.add(lane, window.end - 1, time)
        return self._frame(data, sections, seq, stamp, kind, now)

    def _riders(self, size: int, now: float) -> list[bytes]:
        self.window.expire(now - self.terms.span - self._grace)
        covers, room = list[Cover](), self.terms.room - size
        for policy in self._policies:
            while (
                policy.due <= now + self._riding
                and len(covers) < MAX_SECTIONS // 2
                and self._may_go(policy, now)
            ):
                widest = min(self.terms.widest_rider, room / (len(covers) + 1) - 2 * wire.REPAIR_HEAD)
                if not (more := self._wishes(policy, now, now + self._riding, 1, widest)):
                    break
                covers += more
        return self.framer.riders(covers, size)

    def _repair_frames(self, covers: list[Cover], now: float) -> list[bytes]:
        end, stamp = self.window.end, self.framer.stamp(now) if covers else 0
        return [
            self._frame(b"", each, end, stamp, NO_PACKET, now) for each in self.framer.repair_frames(covers)
        ]

    def _frame(
        self, data: bytes, sections: list[bytes], seq: int, stamp: int, kind: int, now: float
    ) -> bytes:
        polls, ledger, ask = self.polls, self.ledger, 0
        # A token must not cost a lone packet its copy.
        if now >= polls.next_ask and ledger.credit >= polls.cost + min(
            self.ahead.promised, self.terms.longest
        ):
            ask = polls.wish(now)
        frame = self.framer.frame(data, sections, seq, stamp, kind, ask)
        if ask:
            ledger.pay(polls.cost)
            polls.asked(ask, None if kind == NO_PACKET else seq, len(frame), now)
        if self.longest_direct < 0 or self.path.logging:
            self.pacer.sent(cost := ledger.cost(len(frame)), now)
            self.path.sent(self.window.end, stamp, cost, cost * self.pacer.byte_time, now)
        return frame

    def _review(self, now: float, unshared: float = 0.0) -> None:
        """`unshared` is what the newest symbol has earned, if it is not yet promised its repair."""
        window, path = self.window, self.path
        if not window.traffic:
            return
        path.wait_for_answer(self.polls.silence(now))
        window.expire(now - self.terms.span - self._grace, window.end - window.most)
        savings = self.ledger.credit - self.ahead.promised - unshared
        last = self.terms._replace(shortest=self.pacer.shortest)
        self.terms = terms = review(
            last, self.wants, window.traffic.values(), path.estimate, self.polls, savings, now
        )
        for policy in *self._calls, self.ahead:
            policy.plan(terms)
            if 2 * len(window.times) > window.most:
                policy.hurry(now, window.end - window.most // 2)
        rides = min(each.width for each in window.traffic.values()) <= terms.widest_rider
        self._riding = min(terms.gap, _RIDE_EARLY * terms.span) if rides else 0.0
        self._batch = 0.0 if terms.byte_time else _BATCH * terms.span
        self._reviewed, self._review_time = now, now + terms.span * (0.5 if path.listening else 4)
        self._warnings.check(self.wants, self.ledger, self.ahead, terms, window.end)

    def _plan(self, now: float) -> None:
        """Set `due`."""
        pacer, terms = self.pacer, self.terms
        is_direct = not (pacer.byte_time or pacer.queue or self.path.capacity.rate < _INF)
        self.longest_direct = self.framer.longest_symbol if is_direct else -1
        for call in self._calls:
            call.update()
        self._poll_due = self.polls.alone(terms.gap)
        if (
            self._poll_due < _INF
            and self._poll_due > self.window.newest_unsure() + terms.span - terms.path.round_trip
        ):
            self._poll_due = _INF
        due = min(self._poll_due, *(max(each.due, self._opens(each)) for each in self._policies))
        if pacer.queue or (pacer.free > now and self._has_spare(pacer.free)):
            due = pacer.free
        due = max(due, pacer.free)
        self.due = min(due, self._report_due) if self.framer.report else due
