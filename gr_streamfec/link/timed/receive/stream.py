"""Receiving one stream. This file finds a frame's run and number; `run.py` has the rest."""

from __future__ import annotations

import math
from collections.abc import Callable

from gr_streamfec.link.packet import Packet, in_stream
from gr_streamfec.link.runs import Runs
from gr_streamfec.link.stats import Stats
from gr_streamfec.link.timed.fixed import FixedFrame
from gr_streamfec.link.timed.receive.mtu import MtuWatch
from gr_streamfec.link.timed.receive.playout import Playout
from gr_streamfec.link.timed.receive.run import Run, TimedCounters
from gr_streamfec.link.timed.receive.sequence import RECOVERED, mark_of
from gr_streamfec.link.timed.receive.speed import SpeedCheck
from gr_streamfec.link.timed.wire import NO_PACKET, REPORT, Frame

UNREAD = 1024  # losses or carried reports that are kept for a caller who does not take them


class Stream:
    """`carry` is given the reports of the other direction that ride in its frames."""

    def __init__(self, number: int, ordered: bool, playout: bool, carry: Callable[[bytes], object]) -> None:
        self.due = self.report_due = math.inf
        self.given_up: list[range] = []
        self.received = 0  # frames that were good and of use
        self.since = math.inf  # when the link was first heard. No earlier decoder has had what came later
        self.counters, self.speed = TimedCounters(), SpeedCheck()
        self._number, self._ordered, self._carry = number, ordered, carry
        self._runs: Runs[Run, tuple[Frame, int]] = Runs(self.counters)
        self._playout = Playout(self.counters) if playout else None
        self._is_plain = not (number or playout)
        self._mtu = MtuWatch()
        self._turned_away = -math.inf
        self._late_streak, self._sharers = 0, 1

    @property
    def latency(self) -> float:
        return self._runs.current.clock.latency if self._runs.current else 0.0

    @property
    def stats(self) -> Stats:
        stats = self.counters.snapshot()
        del stats["wrong_code"]
        stats["late"] += stats.pop("queued")
        stats["queue_ms"] = round(1000 * self._runs.current.clock.queue, 1) if self._runs.current else 0.0
        repair_frames = self.received - stats.received
        stats.update(frames=stats.frames + repair_frames, repair_frames=repair_frames)
        return Stats(stats, latency_ms=1000 * self.latency)

    def receive(self, frame: Frame, size: int, now: float) -> list[Packet]:
        if self.received >= self.speed.next:
            self.speed.look(frame, size, now, self.received)
        run = self._runs.current
        if run and run.sender == frame.sender:
            if self.counters.unrecovered >= self._mtu.next and not isinstance(frame, FixedFrame):
                self._mtu.look(frame, size, run.sequence, self.counters.unrecovered, run.clock.jitter)
            due, is_usual = run.due, not (self._late_streak or self._runs.stragglers)
            if is_usual and (packets := run.receive_next(frame, size, now)) is not None:
                self.received += 1
                self.counters.received += frame.kind != NO_PACKET
                is_same = self._is_plain and run.due == due and now < self.due and not frame.ask
                return packets if is_same else self._hand_over(packets, now)
        return self._hand_over(self._place(frame, size, now), now)

    def tick(self, now: float) -> list[Packet]:
        return self._hand_over(self._runs.current.release(now) if self._runs.current else [], now)

    def report(self, now: float) -> bytes | None:
        if not self._runs.current or now < self.report_due:
            return None
        report = self._runs.current.reporter.report(now)
        self._plan(now)
        return report

    def flush(self, now: float) -> list[Packet]:
        self.due = math.inf
        packets = self._flush_run(now)
        if self._playout:
            packets = self._playout.release(now, everything=True)
        return [in_stream(each, self._number) for each in packets]

    def share(self, sharers: int, now: float) -> list[Packet]:
        """Hold no more than one of so many streams may."""
        self._sharers = sharers
        if self._playout:
            self._playout.sharers = sharers
        if not (run := self._runs.current):
            return []
        run.sharers = sharers
        return self._hand_over(run.tidy(now) + run.release(now), now)

    def _flush_run(self, now: float) -> list[Packet]:
        return self._runs.current.flush(now) if self._runs.current else []

    def _hand_over(self, packets: list[Packet], now: float) -> list[Packet]:
        """With playout a run returns no packets, but puts them there."""
        if self._playout:
            packets = self._playout.release(now)
        self._plan(now)
        return [in_stream(each, self._number) for each in packets] if self._number else packets

    def _plan(self, now: float) -> None:
        if run := self._runs.current:
            self.report_due = report = run.reporter.due  # once that has come, it waits for the caller to ask
            self.due = report if now < report < run.due else run.due
            if self._playout:
                self.due = min(self.due, self._playout.due)
            if len(self.given_up) > 2 * UNREAD:
                del self.given_up[:-UNREAD]

    def _place(self, frame: Frame, size: int, now: float) -> list[Packet]:
        """Find the frame's run and number, and receive it if it is of use."""
        runs, counters, packets = self._runs, self.counters, []
        run = runs.current
        if run is None or run.sender != frame.sender:
            run = runs.find(frame.sender)
        has_packet = frame.kind != NO_PACKET
        number, mark = None, has_packet and mark_of(frame.digest)
        if run:
            number = run.sequence.locate(frame.seq, mark, run.clock.is_silent(self._turned_away, now))
        if run is None or number is None:
            looks_back = self.since < now - frame.latency or runs.current is not None
            run = Run(frame, self._ordered, counters, self.given_up, self._playout, looks_back)
            number, packets = frame.seq, self._follow(run, now)
        elif number < run.sequence.end and not self._is_of_use(run, number, frame):
            self._turn_away(run, number, has_packet, now)
            if not (has_packet and run.sequence.end_is_spurious(number, self._late_streak)):
                return []
            counters.restarts += run is runs.current
            packets = self._flush_run(now) if run is runs.current else self._follow(run, now)
            run.rewind(number)
            counters.late -= 1
        elif run is not runs.current:
            comeback = runs.add_straggler(frame.sender, (frame, size))
            packets = self._follow(run, now) if comeback else []
            for each in comeback:
                packets += self._place(*each, now)
            return packets
        if runs.stragglers:
            runs.stragglers.clear()
        if has_packet:
            self._late_streak = 0
            counters.received += 1
        self.received += 1
        for items, body in frame.sections:
            if not items and body[0] == REPORT:
                self._carry(body[1:])
        return packets + run.receive(number, frame, size, now)

    def _is_of_use(self, run: Run, number: int, frame: Frame) -> bool:
        """Whether an overtaken frame is still in time, and is no copy of a packet's frame."""
        sequence = run.sequence
        return number >= sequence.closed and (frame.kind == NO_PACKET or sequence.mark(number) <= RECOVERED)

    def _turn_away(self, run: Run, number: int, has_packet: bool, now: float) -> None:
        self._turned_away = now
        if has_packet and run.sequence.mark(number) > RECOVERED:
            self.counters.duplicate += 1
            self._late_streak = 0
        else:
            self.counters.late += 1
            self._late_streak += has_packet

    def _follow(self, run: Run, now: float) -> list[Packet]:
        packets = self._flush_run(now)
        if self._runs.current:
            self._runs.current.forget_symbols()
        self._runs.follow(run.sender, run)
        run.sharers, self.since = self._sharers, min(self.since, now)
        return packets
