"""Receiving one run: a frame's way from its number to the packets that it makes ready.

Its symbols and repairs go into the pool. Its own symbols, and those that it solves, go into the reorder
buffer. A missing symbol is waited for until a later one would otherwise be late.
"""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass

from gr_streamfec import kernel
from gr_streamfec.kernel.records import POOL_SPAN, SEQ_MASK
from gr_streamfec.link.packet import Packet
from gr_streamfec.link.pieces import halves
from gr_streamfec.link.stats import Counters
from gr_streamfec.link.timed.fixed import FixedFrame
from gr_streamfec.link.timed.receive.clock import PathClock
from gr_streamfec.link.timed.receive.playout import Playout
from gr_streamfec.link.timed.receive.reorder import ReorderBuffer
from gr_streamfec.link.timed.receive.reporter import Reporter
from gr_streamfec.link.timed.receive.sequence import RECOVERED, Sequence, mark_of
from gr_streamfec.link.timed.wire import NO_PACKET, PAIR, STAMP_BYTES, TICKS, WAITED, Frame

HELD_BYTES = 64 << 20  # of packets, for repair and for ordering. Beyond it, the oldest are let go early
_LOOK_BACK = POOL_SPAN // 4  # numbers before a run's first frame, which that frame may have overtaken
_FURTHEST_GAP = POOL_SPAN // 2  # numbers. Beyond it, nothing earlier is waited for
_NO_LOSS = 0.002  # of the symbols. On such a link, one that is missing is likelier to be on its way
_KEPT_LATENCIES = 1.5  # for which a symbol stays in the pool
_TIDY_LATENCIES, _TIDY_WEIGHT = 0.25, 1 << 20  # the pool is trimmed after so long, or after so many bytes
_SYMBOL_WEIGHT = 256  # bytes that each counts for besides its own, even while it is missing


@dataclass
class TimedCounters(Counters):
    queued: int = 0  # packets or pieces that a standing queue made late. They are delivered all the same


class Run:
    def __init__(
        self,
        first: Frame,
        ordered: bool,
        counters: TimedCounters,
        given_up: list[range],
        playout: Playout | None,
        looks_back: bool,
    ) -> None:
        """In mid-run, only one that `looks_back` takes packets from before its first frame."""
        floor = max(0, first.seq - _LOOK_BACK)
        from_start = first.seq <= _LOOK_BACK and first.stamp <= 2 * TICKS
        earliest = floor if looks_back or from_start else first.seq
        self.sender, self._is_fixed = first.sender, isinstance(first, FixedFrame)
        self.sequence = Sequence(earliest, 0 if from_start else first.seq)
        self.clock = PathClock(first.latency)
        self.reporter = Reporter(first.run, self.sequence, self.clock)
        self.due = math.inf
        self.sharers = 1  # the streams among which the limits on what is held are divided
        self._run, self._counters, self._given_up = first.run, counters, given_up
        self._pool = kernel.Pool(first.run, floor)
        self._buffer = ReorderBuffer(ordered, earliest, self.clock, playout, self._is_fixed)
        self._ordered, self._playout = ordered, playout
        self._weight = self._tidy_weight = 0  # of all symbols so far; and at which to trim next
        self._tidy_time = -math.inf
        self._history: deque[tuple[float, int, int]] = deque()  # at each trim: the time, `end` and the weight

    def receive(self, number: int, frame: Frame, size: int, now: float) -> list[Packet]:
        """Take a frame that is no copy, and is not below `closed`."""
        _, _, stamp, kind, ask, payload, sections, digest = frame
        sequence, clock, packets = self.sequence, self.clock, []
        if number >= sequence.end:
            waited = _waited(frame) if sections and not sections[0][0] else 0
            ticks = clock.sample(stamp, waited, now, number > sequence.end or bool(sequence.gaps))
            if clock.early and number - sequence.end > _FURTHEST_GAP:  # it would cost all that is on its way
                return self.release(now)
            if number > sequence.end:
                packets = self._open_gap(number, ticks, now)
        else:
            ticks = clock.sample_overtaken(stamp, now)
            self._counters.reordered += kind != NO_PACKET
        if kind != NO_PACKET and clock.is_late(ticks, now):
            self._counters.queued += 1
        if kind == PAIR:
            for index, (piece, piece_kind) in enumerate(halves(payload)):
                self._take(number + index, ticks, piece_kind, piece, mark_of(digest), stamp, now)
        elif kind != NO_PACKET:
            self._take(number, ticks, kind, payload, mark_of(digest), stamp, now)
        for items, body in sections:
            if items and sequence.gaps and (solved := self._pool.absorb(body, items, number)):
                self._recover(solved, now)
        if ask:
            self.reporter.on_ask(ask, (number + (kind != NO_PACKET), ticks, kind == NO_PACKET), size, now)
        if now >= self._tidy_time or self._weight >= self._tidy_weight:
            packets += self.tidy(now)
        return packets + self.release(now)

    def receive_next(self, frame: Frame, size: int, now: float) -> list[Packet] | None:
        """As `receive`, but quick, for the usual frames: the next whole packet, or repairs that follow it.

        None if it is not one of those, or if a wait has ended.
        """
        _, seq, stamp, kind, ask, payload, sections, digest = frame
        sequence = self.sequence
        number = sequence.end
        if seq != number & SEQ_MASK or now >= self.due or self.clock.early:
            return None
        if kind == NO_PACKET and len(sections) == 1 and sections[0][0] and not ask and now < self._tidy_time:
            self.clock.sample(stamp, 0, now, bool(sequence.gaps))
            if sequence.gaps and (solved := self._pool.absorb(sections[0][1], sections[0][0], number)):
                self._recover(solved, now)
                return self.release(now)
            return []
        if kind or sections or not sequence.append(mark_of(digest)):
            return None
        ticks = self.clock.sample(stamp, 0, now, bool(sequence.gaps))
        if self.clock.baseline.standing and self.clock.is_late(ticks, now):
            self._counters.queued += 1
        self._weight += len(payload) + _SYMBOL_WEIGHT
        self._pool.store(payload, stamp, number, kind)
        packets = self._buffer.pass_on(number, ticks, payload, now)
        self._counters.delivered += len(packets)
        if ask:
            self.reporter.on_ask(ask, (number + 1, ticks, False), size, now)
        if now >= self._tidy_time or self._weight >= self._tidy_weight:
            packets += self.tidy(now)
        elif packets or len(self._buffer.held) > 1:
            return packets
        return packets + self.release(now)

    def release(self, now: float) -> list[Packet]:
        """Give up what is past waiting for, hand over what nothing holds back, and set `due`."""
        sequence, buffer, clock = self.sequence, self._buffer, self.clock
        packets = self._hand_over(now)
        while buffer.held or sequence.gaps:
            if buffer.held:
                end, self.due = buffer.held[0][0], clock.give_up(buffer.held[0][1], buffer.spacing)
            else:
                end, self.due = (
                    sequence.gaps[0].end,
                    clock.offset + (sequence.gaps[0].ticks + TICKS + 1) * clock.tick,
                )
            if sequence.loss < _NO_LOSS:
                self.due = clock.awaited(self.due)
            if now < self.due:
                break
            packets += self._close(end, now)
        else:
            self.due = math.inf
        return packets

    def flush(self, now: float) -> list[Packet]:
        """Give up all that is missing."""
        self.due = math.inf
        return self._close(self.sequence.end, now)

    def forget_symbols(self) -> None:
        self._empty_pool(_LOOK_BACK)
        self._buffer.forget(self.sequence.end + 1)

    def rewind(self, number: int) -> None:
        """Go back from a stray frame that led the run ahead, after a flush."""
        self.sequence.rewind(number)
        self.clock.reset()
        self._buffer = ReorderBuffer(self._ordered, number, self.clock, self._playout, self._is_fixed)
        self._history.clear()
        self.forget_symbols()
        self.reporter = Reporter(self._run, self.sequence, self.clock)

    def _empty_pool(self, back: int) -> None:
        self._pool = kernel.Pool(self._run, max(0, self.sequence.end - back))
        self._pool.share(self.sharers)

    def _open_gap(self, number: int, ticks: int, now: float) -> list[Packet]:
        sequence, packets = self.sequence, []
        if number - sequence.end > _FURTHEST_GAP:
            packets = self._close(sequence.end, now)
            self._give_up([sequence.leap(number - _LOOK_BACK)])
        self._weight += _SYMBOL_WEIGHT * (number - sequence.end)
        sequence.skip(number, ticks)
        self.reporter.on_gap(now)
        return packets

    def _take(
        self, number: int, ticks: int, kind: int, data: bytes, mark: int, stamp: int, now: float
    ) -> None:
        wanted = self.sequence.is_wanted(number)
        if self.sequence.record(number, mark) and wanted:
            self._buffer.hold(number, ticks, kind, data, False)
        self._counters.overtaken += not wanted
        self._weight += len(data) + _SYMBOL_WEIGHT
        if solved := self._pool.store(data, stamp, number, kind):
            self._recover(solved, now)

    def _recover(self, solved: list[int], now: float) -> None:
        clock, counters = self.clock, self._counters
        for number in solved:
            found = self._pool.take(number)
            if (
                found is None or len(found[1]) < STAMP_BYTES
            ):  # the pool holds what this repair was not made of
                counters.inconsistent += 1
                self._empty_pool(POOL_SPAN // 2)
                return
            kind, data = found
            self._weight += len(data) + _SYMBOL_WEIGHT
            ticks = clock.ticks(int.from_bytes(data[-STAMP_BYTES:], "big"), now)
            in_time = now <= clock.offset + (ticks + TICKS - 1) * clock.tick
            if in_time and self.sequence.is_wanted(number):
                counters.recovered += 1
                counters.delays[clock.delay(ticks, now)] += 1
                if self.sequence.record(number, RECOVERED):
                    self._buffer.hold(number, ticks, kind, data[:-STAMP_BYTES], True)

    def _close(self, end: int, now: float) -> list[Packet]:
        self._give_up(self.sequence.close(end))
        return self._hand_over(now)

    def _hand_over(self, now: float) -> list[Packet]:
        packets = self._buffer.release(self.sequence.closed, now)
        self._counters.delivered += len(packets)
        return packets

    def _give_up(self, losses: list[range]) -> None:
        self._counters.unrecovered += sum(map(len, losses))
        self._given_up += losses

    def tidy(self, now: float) -> list[Packet]:
        """Let go of the symbols that no repair will name again, and of those beyond the limits."""
        history, latency, end = self._history, self.clock.latency, self.sequence.end
        self._tidy_time = now + _TIDY_LATENCIES * latency
        self._tidy_weight = self._weight + _TIDY_WEIGHT // self.sharers
        history.append((now, end, self._weight))
        floor, reached = end - POOL_SPAN, self._reached(now) if self.sequence.gaps else end
        while history[0][2] < self._weight - HELD_BYTES // self.sharers:
            floor = max(floor, history.popleft()[1])
        while history[0][0] < now - _KEPT_LATENCIES * latency:
            floor = max(floor, min(reached, history.popleft()[1]))
        packets = self._close(floor, now) if floor > self.sequence.closed else []
        self._pool.trim(floor)
        if not self._pool.share(self.sharers):
            self._empty_pool(POOL_SPAN // 2)
        self._buffer.forget(self.sequence.closed)
        self.sequence.forget()
        return packets

    def _reached(self, now: float) -> int:
        """Where the oldest gap starts that may still be repaired. An early frame's outlasts the others."""
        past = (now - self.clock.offset) / self.clock.tick - _KEPT_LATENCIES * TICKS
        return next((gap.start for gap in self.sequence.gaps if gap.ticks > past), self.sequence.end)


def _waited(frame: Frame) -> int:
    body = frame.sections[0][1]
    return body[1] if len(body) == 2 and body[0] == WAITED else 0
