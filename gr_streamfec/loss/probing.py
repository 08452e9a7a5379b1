"""The two ends of a probe: one sends numbered packets on a schedule, and the other records their fate.

Neither has a socket or a clock. The schedule is in every packet, so the two clocks need not agree.
"""

from __future__ import annotations

import math
import secrets
from bisect import insort
from collections import deque
from typing import Any

from gr_streamfec.link.probe import (
    ECHO,
    END,
    END_ECHO,
    MAX_COUNT,
    MAX_INTERVAL,
    MIN_INTERVAL,
    MIN_SIZE,
    PROBE,
    Probe,
)
from gr_streamfec.loss.recorder import Recorder

_ENDS, _END_SPACING = 8, 0.25  # so many packets announce the end, these seconds apart
_CATCH_UP = 64  # packets in one tick
_ECHO_SPACING = 0.1  # seconds; the way back may share the air with the way there
_ROUND_TRIPS = 10_000  # that the median is taken of
_OVERTAKING = 2.0  # seconds for which a packet that others have passed may still come
_AFTER_END = 0.5  # the same, once the end has been announced
_PATIENCE = 10.0  # seconds of silence after which the sender is taken to have stopped
_TIMER_SLACK = 0.005  # seconds; a packet is late if it leaves both this and an interval after its time


class ProbeSender:
    def __init__(self, size: int, interval: float, total: int, now: float) -> None:
        if size < MIN_SIZE:
            raise ValueError(f"a probe's payload must be at least {MIN_SIZE} bytes, not {size}")
        if not MIN_INTERVAL <= interval <= MAX_INTERVAL:
            raise ValueError(f"a probe sends from one packet an hour to {1 / MIN_INTERVAL:,.0f} a second")
        if not 1 <= total <= MAX_COUNT:
            raise ValueError(f"a probe sends from 1 to {MAX_COUNT:,} packets, not {total:,}")
        self.due = self._start = now
        self.sent = self.late = self.unsent = self.echoes = 0  # the caller counts `unsent`
        self.ending = False
        self._size, self._probe = size, Probe(PROBE, secrets.randbits(16), 0, total, interval)
        self._ends_left = _ENDS
        self._round_trips: list[float] = []  # sorted

    @property
    def stats(self) -> dict[str, Any]:
        stats: dict[str, Any] = {
            "sent": self.sent,
            "late": self.late,
            "unsent": self.unsent,
            "echoes": self.echoes,
        }
        return stats | {"round_trip_ms": round(1000 * self._round_trip, 3) if self.echoes else None}

    def tick(self, now: float) -> list[bytes]:
        """Each packet has its own time on the schedule, so one that leaves late does not delay the rest."""
        packets: list[bytes] = []
        while now >= self.due and not self.ending and len(packets) < _CATCH_UP:
            packets.append(self._packet(PROBE, now - self.due).pack(self._size))
            self.late += is_late(now - self.due, self._probe.interval)
            self.sent += 1
            self.due = self._start + self.sent * self._probe.interval
            if self.sent == self._probe.total:
                self.finish(now)
        if self.ending and now >= self.due:
            packets.append(self._packet(END, 0).pack())
            self._ends_left -= 1
            self.due = now + _END_SPACING if self._ends_left else math.inf
        return packets

    def finish(self, now: float) -> None:
        """Send no more, and tell the other end how many there were."""
        if not self.ending:
            self.ending, self.due = True, now + _END_SPACING

    def take(self, reply: bytes, now: float) -> None:
        echo = Probe.parse(reply)
        if echo is None or echo.run != self._probe.run:
            return
        if echo.kind == END_ECHO and self.ending:
            self.due = math.inf
        elif echo.kind == ECHO and echo.seq < self.sent:
            self.echoes += 1
            if len(self._round_trips) >= _ROUND_TRIPS:
                del self._round_trips[::2]
            insort(
                self._round_trips, max(0, now - self._start - echo.seq * self._probe.interval - echo.lateness)
            )

    @property
    def _round_trip(self) -> float:
        return self._round_trips[len(self._round_trips) // 2] if self._round_trips else 0.0

    def _packet(self, kind: int, lateness: float) -> Probe:
        return self._probe._replace(
            kind=kind, seq=self.sent, lateness=lateness, round_trip=self._round_trip, unsent=self.unsent
        )


def is_late(lateness: float, interval: float) -> bool:
    return lateness > max(interval, _TIMER_SLACK)


class ProbeRecording:
    """Records the first sender that it hears. It is over once `due` has come."""

    def __init__(self, recorder: Recorder, now: float) -> None:
        self.due = math.inf
        self.counts = dict.fromkeys(("received", "lost", "duplicates", "too_late", "foreign"), 0)
        self.latest: Probe | None = None
        self.payload = 0  # bytes
        self._recorder, self._listening_since = recorder, now
        self._start = 0.0  # on our clock, when packet 0 would have come at the pace of the first that did
        self._next = 0  # the first packet that is not yet written
        self._delays: dict[int, float] = {}  # of the packets from there on that came
        self._passed: deque[tuple[float, int]] = deque()  # when each highest number so far came
        self._highest, self._late, self._end = -1, 0, -1
        self._heard = self._echoed = -math.inf

    def take(self, packet: bytes, now: float) -> bytes | None:
        """Returns what to send back, which is never longer than what came."""
        probe = Probe.parse(packet)
        if probe is None or probe.kind not in (PROBE, END) or not self._belongs(probe, len(packet), now):
            self.counts["foreign"] += 1
            return None
        self._heard = now
        if probe.seq >= self._highest:
            self.latest = probe
        if probe.kind == END:
            self._end, self.due = probe.seq, min(self.due, now + _AFTER_END)
            return probe._replace(kind=END_ECHO).pack()
        self._note(probe, now)
        if self._end < 0:
            left = (probe.total - self._highest) * probe.interval
            self.due = now + left + _PATIENCE
        if now - self._echoed < _ECHO_SPACING:
            return None
        self._echoed = now
        return probe._replace(kind=ECHO).pack()

    def settle(self, now: float) -> None:
        """Write the packets that can no longer come."""
        while self._passed and self._passed[0][0] <= now - _OVERTAKING:
            self._write_up_to(self._passed.popleft()[1] + 1)

    def finish(self, now: float) -> None:
        if (probe := self.latest) is None:
            return
        self._write_up_to(max(self._highest + 1, self._end))
        if probe.round_trip:
            self._recorder.note("round trip", f"{1000 * probe.round_trip:.3g} ms")
        if probe.unsent:
            self._recorder.warn(
                f"The sending side could not send {probe.unsent:,} packets, which read as lost."
            )
        if self._late > self.counts["received"] / 100:
            self._recorder.warn(
                f"The sender fell behind, and sent {self._late:,} packets late and in bunches."
            )
        if self._end < 0 and now >= self.due and self._next < probe.total:
            self._recorder.warn(
                f"The last {probe.total - self._next:,} packets are left out: either the sender was killed, "
                "or the link stayed down."
            )

    def _belongs(self, probe: Probe, size: int, now: float) -> bool:
        if self.latest:
            same = (probe.run, probe.total, probe.interval) == (
                self.latest.run,
                self.latest.total,
                self.latest.interval,
            )
            if not same and now - self._heard > _PATIENCE + self.latest.interval:
                self.due = now  # the sender has started anew
            return same
        ago = _END_SPACING if probe.kind == END else 0
        # What was sent before we listened was not lost.
        self._next = max(
            0, probe.seq - max(0, math.floor((now - ago - self._listening_since) / probe.interval))
        )
        if probe.kind == END and self._next == probe.seq:
            return False
        self.latest, self._start = probe, now - probe.seq * probe.interval - probe.lateness
        self._recorder.note("interval", f"{probe.interval:.7g} s")
        if probe.kind == PROBE:
            self.payload = size
            self._recorder.note("payload", f"{size} bytes")
        return True

    def _note(self, probe: Probe, now: float) -> None:
        if probe.seq < self._next:
            self.counts["too_late"] += 1
        elif probe.seq in self._delays:
            self.counts["duplicates"] += 1
        else:
            self._delays[probe.seq] = now - self._start - probe.seq * probe.interval - probe.lateness
            self.counts["received"] += 1
            self._late += is_late(probe.lateness, probe.interval)
            if probe.seq > self._highest:
                self._highest = probe.seq
                self._passed.append((now, probe.seq))

    def _write_up_to(self, end: int) -> None:
        while self._next < end:
            if (delay := self._delays.pop(self._next, None)) is not None:
                self._recorder.write_delay(delay)
                self._next += 1
                continue
            came = next((seq for seq in range(self._next, end) if seq in self._delays), end)
            self._recorder.write(True, came - self._next)
            self.counts["lost"] += came - self._next
            self._next = came
