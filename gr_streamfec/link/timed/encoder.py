"""The timed sender: packets in, frames out. It holds the parts together, and each has a file of its own."""

from __future__ import annotations

import logging
import math
from typing import TYPE_CHECKING

from gr_streamfec._checks import as_bytes, bytes_within, moment, real, whole
from gr_streamfec.link.envelope import Envelope
from gr_streamfec.link.packet import MAX_PAYLOAD, Annotated, annotate, metadata_of
from gr_streamfec.link.pieces import WHOLE, halves
from gr_streamfec.link.runs import draw_run
from gr_streamfec.link.stats import Stats
from gr_streamfec.link.timed import policy, reports, wire
from gr_streamfec.link.timed.budget import Budget
from gr_streamfec.link.timed.framer import MIN_FRAME, Framer
from gr_streamfec.link.timed.pacer import Pacer
from gr_streamfec.link.timed.polling import Polling
from gr_streamfec.link.timed.resending import Resending
from gr_streamfec.link.timed.rhythm import Rhythm
from gr_streamfec.link.timed.schedule import Schedule
from gr_streamfec.link.timed.symbols import Symbol
from gr_streamfec.link.timed.wire import CYCLE, FRAMING, PAIR, STAMPS

if TYPE_CHECKING:
    from typing_extensions import Buffer

MIN_LATENCY, MAX_LATENCY, MAX_OVERHEAD = 0.005, 60.0, 10.0

# While something is due, a packet among many changes little, and the tick will plan again. So many may come
# before `due` is worked out afresh: this part of those in time, up to a limit.
_SKIPPED_PART, _MOST_SKIPPED = 4, 16
_COPY_PART, _COPY_BYTES = 0.1, 24  # the most that a packet's repairs take beyond its own frames, as a rule
_LATE = 0.25  # of the usual gap, by which a packet may come later than expected
_POLL_WAIT = 1.5  # intervals, after which a poll that no frame has carried goes by itself
_REPORT_WAIT = 1 / 32  # of the latency: how long a report of the other direction waits for a frame
_DEBT_PACKETS = 100  # after which an overhead that has not paid for the headers is worth a warning

_INF = math.inf
_log = logging.getLogger("gr_streamfec")


class TimedEncoder:
    """Protects packets so that they arrive within `latency` seconds, for a `TimedDecoder`.

    All that is sent, reports included, is at most 1 + `overhead` times the bare packets, if each frame costs
    `frame_cost` bytes beyond its own. No frame is longer than `max_frame`. `protect` is "bursts",
    "scattered", "video" or "auto". With `bit_rate`, frames are paced, and a packet that would be late is
    dropped. `inner` is the check bytes of an inner code, and must be the same at the decoder. A caller that
    seals each frame and report gives the bytes that it adds as `wrapping`, and applies the inner code itself.

    `now` is in seconds, on any clock that does not go back. Call `tick` at `due`.

    >>> from gr_streamfec import TimedDecoder
    >>> encoder, decoder = TimedEncoder(latency=0.120, overhead=2), TimedDecoder()
    >>> lost = encoder.encode(b"GNU Radio", now=0.0)
    >>> now = encoder.due
    >>> [packet.payload for frame in encoder.tick(now) for packet in decoder.decode(frame, now)]
    [b'GNU Radio']
    """

    def __init__(
        self,
        latency: float,
        overhead: float = 0.5,
        max_frame: int = 1472,
        frame_cost: int = 28,
        protect: str = "auto",
        bit_rate: float | None = None,
        *,
        inner: int = 0,
        run: int | None = None,
        wrapping: int = 0,
    ) -> None:
        _check(latency, overhead, protect, bit_rate)
        code = wire.latency_code(float(latency))
        self.due = math.inf
        self._latency = latency = wire.LATENCIES[code]
        self._protect, self._run = protect, draw_run(run)
        envelope, wrapping = Envelope(inner), whole("wrapping", wrapping, 0, 0xFFFF)
        self._envelope = Envelope() if wrapping else envelope
        self._wrapped = bool(self._envelope)
        room = envelope.room(whole("max_frame", max_frame, envelope.size(MIN_FRAME + wrapping))) - wrapping
        frame_cost, span = whole("frame_cost", frame_cost, 0, 0xFFFF), policy.longest_span(latency)
        self._budget = budget = Budget(float(overhead), frame_cost, wrapping, envelope, latency)
        self._pacer = Pacer(float(bit_rate), budget, latency) if bit_rate else None
        self._rhythm = Rhythm(latency)
        self._polling = Polling(budget, span)
        self._framer = Framer(self._run, code, room, budget, self._polling)
        self._schedule = Schedule(self._framer.pool, budget, self._rhythm, span)
        self._resending = Resending(self._framer.pool, budget, self._schedule, self._polling)
        self._now = self._next_review = -math.inf
        self._poll_due = self._report_due = self._resend_due = math.inf
        self._newest_report = (-1, -1)
        self._unplanned = self._may_skip = 0  # packets
        self._dropped = self._ignored_reports = 0
        self._warned = not overhead

    @property
    def seq(self) -> int:
        """That of the next packet. One that is split takes several numbers."""
        return self._framer.end

    @property
    def stats(self) -> Stats:
        """`docs/timed.md` says what each is."""
        polling, budget = self._polling, self._budget
        return Stats(
            repairs=self._framer.repairs,
            resent=self._resending.resent,
            dropped=self._dropped,
            ignored_reports=self._ignored_reports,
            bare_bytes=round(budget.bare),
            extra_bytes=round(budget.extra),
            overhead=round(budget.extra / (budget.bare or 1), 4),
            round_trip_ms=round(1000 * polling.round_trip, 1) if polling.round_trip < math.inf else 0.0,
            link_loss=round(polling.loss, 4),
        )

    def encode(self, payload: Buffer, now: float) -> list[bytes]:
        """The frames to send now. They hold the packet, unless `bit_rate` makes it wait or drops it."""
        self._now = now = now if type(now) is float and self._now <= now < _INF else moment(now, self._now)
        if type(payload) is bytes and len(payload) <= self._framer.longest_symbol and not self._pacer:
            earned = self._earn(len(payload), self._budget.cost(FRAMING + len(payload)), now)
            frames = [self._packet_frame(payload, WHOLE, earned, math.inf, now)]
        else:
            frames = self._any_packet(payload, now)
        self._unplanned += 1
        if self._unplanned >= self._may_skip or self._polling.last_poll == now:
            self._plan()
        if self.due <= now:
            frames += self._due_frames(now)
        return self._wrap(frames) if self._wrapped else frames

    def tick(self, now: float) -> list[bytes]:
        """The frames that are due."""
        self._now = now = now if type(now) is float and self._now <= now < _INF else moment(now, self._now)
        frames = self._due_frames(now) if now >= self.due else []
        return self._wrap(frames) if self._wrapped else frames

    def feedback(self, report: Buffer, now: float) -> None:
        """Take a decoder's report. One that is damaged, old or of another run is counted and ignored."""
        self._now = now = moment(now, self._now)
        data = self._envelope.unwrap(as_bytes("report", report))
        parsed, framer = reports.parse(data), self._framer
        if parsed is None or parsed.run != self._run or framer.start is None:
            self._ignored_reports += 1
            return
        present = framer.stamp(now)
        end = framer.end - (framer.end - parsed.end) % CYCLE
        ticks = present - (present - parsed.settled) % STAMPS
        if end < 0 or (end, ticks) <= self._newest_report:
            self._ignored_reports += 1
            return
        self._newest_report = end, ticks
        settled = framer.start + ticks * framer.tick
        self._schedule.advance(now)
        polling = self._polling
        was_settled, was_bursty = self._schedule.plan.allowance > 0, polling.bursty
        polling.hear(parsed, len(data), settled, framer.tick, now)
        self._resending.hear(end, parsed.wanted, settled, framer.tick, now)
        if not (was_settled and polling.resending and polling.bursty == was_bursty):  # the plan may change
            self._review(now)
        self._plan()

    def carry(self, report: bytes, now: float) -> list[bytes]:
        """Send a report of the other direction: in the next frame if one leaves soon, or else by itself.

        Returns what to send now. The decoder at the far end puts it in its `carried`, either way.
        """
        self._now = now = moment(now, self._now)
        soon = now + _REPORT_WAIT * self._latency
        if self._framer.report or min(self.due, self._rhythm.next_packet(now)) > soon:
            return [report]
        self._framer.report, self._report_due = self._envelope.unwrap(report), soon
        self._plan()
        return []

    def finish(self, now: float, within: float = 0.0) -> None:
        """No more packets are coming: have what is owed to the last ones fall due within so many seconds."""
        self._now = now = moment(now, self._now)
        self._schedule.hurry(now + within)
        self._plan()

    def _any_packet(self, payload: Buffer, now: float) -> list[bytes]:
        """One that may be split, paced, in any buffer, or have metadata."""
        data, pacer = bytes_within("payload", payload, MAX_PAYLOAD), self._pacer
        parts = self._framer.parts(data)
        costs = [self._budget.cost(FRAMING + len(part)) for part, _ in parts]
        if pacer and not pacer.admit(costs, now):
            self._dropped += 1
            return []
        earned = self._earn(len(data), sum(costs), now) / len(parts)
        most = pacer.spare(sum(costs)) / len(parts) if pacer else math.inf
        frames = []
        for part, kind in parts:
            frame = annotate(self._packet_frame(part, kind, earned, most, now), metadata_of(payload))
            if pacer:
                pacer.add(frame, now)
            else:
                frames.append(frame)
        return frames

    def _earn(self, size: int, spent: int, now: float) -> float:
        """Take note of a packet whose frames cost `spent`. Returns what it leaves for repair."""
        earned = self._budget.earn(size, spent, now)
        self._rhythm.add(size, now)
        if now >= self._next_review:
            self._review(now)
        if self._rhythm.ends_bunch:
            self._end_bunch(now)
        if not self._polling.skimming:
            return earned
        # A lone packet that can pay for a copy of itself must not lose that to a poll.
        is_lone = earned > spent and not self._schedule.window
        return self._polling.skim(earned, spent + _COPY_PART * spent + _COPY_BYTES if is_lone else 0.0)

    def _end_bunch(self, now: float) -> None:
        window, unpolled = self._schedule.window, self._framer.end - self._framer.polled
        oldest = window[-unpolled].time if 0 < unpolled <= len(window) else -_INF
        if self._rhythm.is_video or self._polling.interval < (1 + _LATE) * self._rhythm.gap:
            self._polling.end_bunch(oldest, now + (1 + _LATE) * self._rhythm.gap, now)
            self._may_skip = 0

    def _packet_frame(self, data: bytes, kind: int, earned: float, most: float, now: float) -> bytes:
        framer, schedule = self._framer, self._schedule
        seq, stamp = framer.end, framer.stamp(now)
        sections = (
            self._sections(FRAMING + len(data), now) if now <= schedule.riding_until or self._pacer else []
        )
        if kind == PAIR:
            for number, (half, half_kind) in enumerate(halves(data), seq):
                framer.pool.store(half, stamp, number, half_kind)
                schedule.add(Symbol(number, now, len(half)), earned / 2, most / 2)
            framer.end = seq + 2
        else:
            framer.pool.store(data, stamp, seq, kind)
            schedule.add(Symbol(seq, now, len(data)), earned, most)
            framer.end = seq + 1
        return framer.frame(seq, stamp, kind, data, sections, now, self._rhythm.may_poll)

    def _sections(self, size: int, now: float) -> list[bytes]:
        """What rides in the next packet's frame, which has `size` bytes so far."""
        framer, pacer = self._framer, self._pacer
        room = FRAMING + framer.room - size
        if pacer:
            if ticks := pacer.notice(now):
                return framer.notice(ticks, size)
            room = min(room, pacer.rider_room(now))
        covers = self._schedule.riders(now, room)
        return framer.riders(covers, size, room) if covers else []

    def _review(self, now: float) -> None:
        schedule, polling, budget = self._schedule, self._polling, self._budget
        schedule.advance(now)
        lead = self._pacer.lead if self._pacer else 0.0
        schedule.span = polling.span = policy.choose_span(self._latency, polling.jitter, lead)
        schedule.plan = policy.choose_plan(
            self._protect, self._rhythm, polling, budget, len(schedule.window), now
        )
        self._next_review = now + schedule.span / 2
        if budget.earned < 0 and not self._warned and self._rhythm.packets > _DEBT_PACKETS:
            self._warned = True
            _log.warning(
                f"the frames' own bytes take an overhead of {self.stats.overhead:.0%} for these packets, "
                "so nothing is left to protect them. Raise the overhead, or send longer packets."
            )

    def _due_frames(self, now: float) -> list[bytes]:
        framer, schedule = self._framer, self._schedule
        if now >= self._next_review:
            self._review(now)
        schedule.advance(now)
        urgent = self._resending.repairs(now) if now >= self._resend_due else []
        if self._pacer:
            frames = self._pacer.repair(urgent, schedule.repairs(now), framer, now)
            for frame in self._lone_frames(now):
                self._pacer.add(frame, now)
            frames += self._pacer.release(now)
        else:
            frames = framer.repair_frames(urgent + schedule.repairs(now), now)
            if now >= self._poll_due or framer.report:
                frames += self._lone_frames(now)
        self._plan()
        return frames

    def _lone_frames(self, now: float) -> list[bytes]:
        """A poll and a report of the other direction, if they have waited long enough for a frame."""
        framer, polling, frames = self._framer, self._polling, []
        if now >= self._poll_due and now >= polling.last_poll + polling.interval:
            if not (self._pacer and self._pacer.wait(now)) and polling.pay_for_frame(FRAMING):
                frames.append(framer.bare_frame([], now))
            polling.last_poll = now
        if framer.report and now >= self._report_due:
            frames.append(framer.report)
            framer.report = b""
        return frames

    def _plan(self) -> None:
        """Set `due`."""
        schedule, polling, pacer = self._schedule, self._polling, self._pacer
        due, window = schedule.next_due(), schedule.window
        if self._newest_report[0] >= 0:
            self._resend_due = self._resending.next_due()
            due = min(due, self._resend_due)
        skipped = len(window) // _SKIPPED_PART if due < _INF and not pacer else 0
        self._unplanned, self._may_skip = 0, skipped if skipped < _MOST_SKIPPED else _MOST_SKIPPED
        self._poll_due = self._next_poll() if polling.resending and window else _INF
        due = min(due, self._poll_due)
        if self._framer.report:
            due = min(due, self._report_due)
        if pacer and (pacer.queue or pacer.covers):
            due = min(due, pacer.free)
        self.due = due

    def _next_poll(self) -> float:
        """When a poll must go by itself, if no frame has carried one by then."""
        polling, schedule, framer = self._polling, self._schedule, self._framer
        if not self._resending.is_unsure(framer.end):
            return _INF
        poll = min(polling.last_poll + _POLL_WAIT * polling.interval, polling.last_chance(polling.last_poll))
        poll = max(poll, polling.last_poll + polling.interval, polling.held_until)
        last_of_use = schedule.window[-1].time + schedule.span - polling.round_trip
        if framer.polled < framer.end:
            poll = max(poll, self._rhythm.poll_from)
        elif poll < polling.last_poll + polling.round_trip and not polling.is_scattered:
            # No answer is due yet, so the next packet's frame can repeat the poll.
            expected = self._rhythm.next_packet(self._now)
            if poll < expected <= last_of_use:
                poll = min(expected + _LATE * self._rhythm.gap, last_of_use)
        return poll if poll <= last_of_use else _INF

    def _wrap(self, frames: list[bytes]) -> list[bytes]:
        wrap = self._envelope.wrap
        return [annotate(wrap(f), f.metadata) if type(f) is Annotated else wrap(f) for f in frames]


def _check(latency: float, overhead: float, protect: str, bit_rate: float | None) -> None:
    if not MIN_LATENCY <= real("latency", latency, "a number of seconds") <= MAX_LATENCY:
        raise ValueError(f"latency must be from {MIN_LATENCY} to {MAX_LATENCY:g} seconds, not {latency}")
    if real("overhead", overhead) > MAX_OVERHEAD:
        raise ValueError(f"overhead must be at most {MAX_OVERHEAD:g}, where 0.5 is 50%, not {overhead}")
    if protect not in policy.PROTECTIONS:
        raise ValueError(f"protect must be one of {', '.join(policy.PROTECTIONS)}, not {protect!r:.60}")
    if bit_rate is not None:
        real("bit_rate", bit_rate, "a number of bits a second, or None", positive=True)
