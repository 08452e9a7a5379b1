"""The timed receiver: frames in, packets out. This file finds a frame's run; `run.py` has the rest."""

from __future__ import annotations

import logging
import math
from collections import deque
from typing import TYPE_CHECKING

from gr_streamfec._checks import as_bytes, moment
from gr_streamfec.link.envelope import Envelope
from gr_streamfec.link.packet import Annotated, Packet, annotate
from gr_streamfec.link.runs import Runs
from gr_streamfec.link.stats import Stats
from gr_streamfec.link.timed import fixed, reports, wire
from gr_streamfec.link.timed.receive.mtu import MtuWatch
from gr_streamfec.link.timed.receive.playout import Playout
from gr_streamfec.link.timed.receive.run import Run, TimedCounters
from gr_streamfec.link.timed.receive.sequence import RECOVERED, mark_of
from gr_streamfec.link.timed.receive.speed import SpeedCheck
from gr_streamfec.link.timed.wire import NO_PACKET, REPORT, Frame

if TYPE_CHECKING:
    from typing_extensions import Buffer

_UNREAD = 1024  # losses or carried reports that are kept for a caller who does not take them
_SUSPICIOUS = 16  # bad frames before any good one

_log = logging.getLogger("gr_streamfec")


class TimedDecoder:
    """Restores the packets of a `TimedEncoder`. All that it needs to know is in the frames.

    With `ordered`, packets wait behind a missing one, but not past their own latency, unless jitter is making
    frames late on a link that loses none. `inner` must be as at the encoder.

    `now` is in seconds, on any clock that does not go back. Call `tick` at `due`.

    With `playout`, every packet waits until its latency is up, so that the source's spacing is kept.

    One that starts in mid-stream delivers nothing from before the first frame that it hears.

    A packet's `delay` is in milliseconds, beyond the path's shortest delay.
    """

    def __init__(self, ordered: bool = True, *, inner: int = 0, playout: bool = False) -> None:
        self.due = math.inf
        self.given_up: list[range] = []  # the numbers lost lately, for a receiving end to take
        self.carried: deque[bytes] = deque(maxlen=_UNREAD)  # reports for an encoder of the other direction
        self.looks_back = False  # set it to have the packets from before its first frame too
        self._ordered = bool(ordered)
        self._envelope = Envelope(inner)
        self._wrapped = bool(self._envelope)
        self._counters = TimedCounters()
        self._runs: Runs[Run, tuple[Frame, int]] = Runs(self._counters)
        self._playout = Playout(self._counters) if playout else None
        self._speed, self._mtu = SpeedCheck(), MtuWatch()
        self._now = self._turned_away = -math.inf
        self._late_streak = 0
        self._received = self._reports = 0

    @property
    def latency(self) -> float | None:
        """The sender's, in seconds, once a frame has come."""
        return self._runs.current.clock.latency if self._runs.current else None

    @property
    def received(self) -> int:
        """The frames so far that were good and of use."""
        return self._received

    @property
    def stats(self) -> Stats:
        stats = self._counters.snapshot()
        del stats["wrong_code"]
        stats["late"] += stats.pop("queued")
        stats["queue_ms"] = round(1000 * self._runs.current.clock.queue, 1) if self._runs.current else 0.0
        repair_frames = self._received - stats.received
        stats.update(frames=stats.frames + repair_frames, repair_frames=repair_frames)
        stats.update(reports=self._reports, latency_ms=1000 * (self.latency or 0.0), **self._envelope.stats)
        return stats

    def decode(self, frame: Buffer, now: float) -> list[Packet]:
        """The packets that this frame makes ready. A bad frame is counted, and never raises."""
        self._now = now = (
            now if type(now) is float and self._now <= now < math.inf else moment(now, self._now)
        )
        data = frame if isinstance(frame, bytes) else as_bytes("frame", frame)
        if self._wrapped:
            data = self._envelope.unwrap(data)
        parsed = wire.parse(data)
        if isinstance(parsed, str) and fixed.is_fixed(data):
            parsed = fixed.parse(data)
        if isinstance(parsed, str):
            self._reject(data, parsed)
            return []
        if type(data) is Annotated:
            parsed = parsed._replace(payload=annotate(parsed.payload, data.metadata))
        if self._received >= self._speed.next:
            self._speed.look(parsed, len(data), now, self._received)
        run = self._runs.current
        if (
            self._counters.unrecovered >= self._mtu.next
            and run
            and run.sender == parsed.sender
            and not fixed.is_fixed(data)
        ):
            self._mtu.look(parsed, len(data), run.sequence, self._counters.unrecovered)
        if run and run.sender == parsed.sender and not (self._late_streak or self._runs.stragglers):
            due = run.due
            if (packets := run.receive_next(parsed, now)) is not None:
                self._received += 1
                self._counters.received += parsed.kind != NO_PACKET
                if run.due != due or now >= self.due or self._playout:
                    return self._hand_over(packets, now)
                return packets
        return self._hand_over(self._place(parsed, len(data), now), now)

    def tick(self, now: float) -> list[Packet]:
        """The packets that cannot wait any longer."""
        self._now = now = moment(now, self._now)
        return self._hand_over(self._runs.current.release(now) if self._runs.current else [], now)

    def report(self, now: float) -> bytes | None:
        """Bytes for `TimedEncoder.feedback`, if any are due. Ask after each `decode` and `tick`."""
        run = self._runs.current
        if run is None or now < run.reporter.due:
            return None
        self._now = now = moment(now, self._now)
        report = run.reporter.report(now)
        self._plan(now)
        self._reports += report is not None
        return report and self._envelope.wrap(report)

    def flush(self) -> list[Packet]:
        """Give up on what is missing, and return all that was held. The stream can go on afterwards."""
        self.due = math.inf
        packets = self._flush_run()
        return self._playout.release(self._now, everything=True) if self._playout else packets

    def pause(self) -> None:
        """Nothing needs to be done when the driver stops: deadlines are in real time."""

    def resume(self, now: float) -> None:
        """Nor when it starts again."""

    def _flush_run(self) -> list[Packet]:
        return self._runs.current.flush(self._now) if self._runs.current else []

    def _hand_over(self, packets: list[Packet], now: float) -> list[Packet]:
        """With playout a run returns no packets, but puts them there."""
        if self._playout:
            packets = self._playout.release(now)
        self._plan(now)
        return packets

    def _plan(self, now: float) -> None:
        if run := self._runs.current:
            report = run.reporter.due  # once that has come, it waits for the caller to ask
            self.due = report if now < report < run.due else run.due
            if self._playout:
                self.due = min(self.due, self._playout.due)
            if len(self.given_up) > 2 * _UNREAD:
                del self.given_up[:-_UNREAD]

    def _reject(self, data: bytes, fault: str) -> None:
        if fault == "version" and reports.parse(data):
            self.carried.append(self._envelope.wrap(bytes(data)))
            return
        self._counters.faults[fault] += 1
        if not self._received and self._counters.faults.total() == _SUSPICIOUS:
            _log.warning(
                "%d frames have come, and none is a good timed frame. Either the link damages them all, or "
                "the sender is not a timed one, or the two ends differ in their inner code or their key.",
                _SUSPICIOUS,
            )

    def _place(self, frame: Frame, size: int, now: float) -> list[Packet]:
        """Find the frame's run and number, and receive it if it is of use."""
        runs, packets = self._runs, []
        run = runs.current
        if run is None or run.sender != frame.sender:
            run = runs.find(frame.sender)
        has_packet = frame.kind != NO_PACKET
        number, mark = None, has_packet and mark_of(frame.digest)
        if run:
            number = run.sequence.locate(frame.seq, mark, run.clock.is_silent(self._turned_away, now))
        if run is None or number is None:
            looks_back = self.looks_back or runs.current is not None
            run = Run(frame, self._ordered, self._counters, self.given_up, self._playout, looks_back)
            number, packets = frame.seq, self._follow(run)
        elif number < run.sequence.end and not self._is_of_use(run, number, frame):
            self._turn_away(run, number, has_packet)
            if not (has_packet and run.sequence.end_is_spurious(number, self._late_streak)):
                return []
            self._counters.restarts += run is runs.current
            packets = self._flush_run() if run is runs.current else self._follow(run)
            run.rewind(number)
            self._counters.late -= 1
        elif run is not runs.current:
            comeback = runs.add_straggler(frame.sender, (frame, size))
            packets = self._follow(run) if comeback else []
            for each in comeback:
                packets += self._place(*each, now)
            return packets
        if runs.stragglers or self._late_streak:
            runs.stragglers.clear()
            self._late_streak *= not has_packet
        self._received += 1
        self._counters.received += has_packet
        for items, body in frame.sections:
            if not items and body[0] == REPORT:
                self.carried.append(self._envelope.wrap(body[1:]))
        return packets + run.receive(number, frame, size, now)

    def _is_of_use(self, run: Run, number: int, frame: Frame) -> bool:
        """Whether an overtaken frame is still in time, and is no copy of a packet's frame."""
        sequence = run.sequence
        return number >= sequence.closed and (frame.kind == NO_PACKET or sequence.mark(number) <= RECOVERED)

    def _turn_away(self, run: Run, number: int, has_packet: bool) -> None:
        self._turned_away = self._now
        if has_packet and run.sequence.mark(number) > RECOVERED:
            self._counters.duplicate += 1
            self._late_streak = 0
        else:
            self._counters.late += 1
            self._late_streak += has_packet

    def _follow(self, run: Run) -> list[Packet]:
        packets = self._flush_run()
        if self._runs.current:
            self._runs.current.forget_symbols()
        self._runs.follow(run.sender, run)
        return packets
