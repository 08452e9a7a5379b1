"""Playout: holding each packet until its latency is up, so that the source's spacing is kept.

A stamp says in which tick a packet was sent, and not where in it. The middle is wrong by up to half a tick
either way, so every packet is aimed at half a tick before its latency, and none comes out after it. Two
things can say more: a source that keeps a rhythm, and a path that has no jitter.
"""

from __future__ import annotations

import math
from heapq import heappop, heappush
from typing import NamedTuple

from gr_streamfec.link.packet import Packet
from gr_streamfec.link.stats import Counters
from gr_streamfec.link.timed.receive.clock import PathClock
from gr_streamfec.link.timed.wire import guard

_HELD_BYTES, _PACKET_WEIGHT = 64 << 20, 256  # beyond the first, the oldest go early; the second is per packet
_SLEW = 0.001  # seconds a second at which the schedule follows the clock: ten times a poor crystal's drift
_SETTLING = 10.0  # seconds in which a larger difference, as from a new route, falls by 1/e
_RHYTHM_BITS = 32  # a line is believed once chance would give it less than one time in 2 to this power
_STEADY_PACKETS = 64  # in a row that came within their own tick, before arrivals are believed again
_ARRIVAL_SLACK, _RHYTHM_SLACK = 1 / 32, 1 / 8  # of a tick, beyond what rounding explains


class _Rhythm:
    """The least-squares line through the ticks of evenly spaced packets, by their numbers."""

    def __init__(self) -> None:
        self._count = 0
        self._seq = self._ticks = 0.0  # the means
        self._spread = self._covariance = 0.0

    def at(self, seq: int) -> float:
        return self._ticks + (seq - self._seq) * self._covariance / self._spread

    def is_sure(self, width: float) -> bool:
        """Each packet after the second has hit a `width` out of about a period."""
        period = abs(self._covariance / self._spread) if self._spread else 0.0
        return (self._count - 2) * math.log2(1 + period / width) >= _RHYTHM_BITS

    def fits(self, seq: int, ticks: float, width: float) -> bool:
        """Whether rounding explains how far this is off the line, which is less sure while it is short."""
        return not self._spread or abs(self.at(seq) - ticks) <= width * (
            0.5 + _RHYTHM_SLACK + 3 / self._count
        )

    def add(self, seq: int, ticks: float) -> None:
        self._count += 1
        step = seq - self._seq
        self._seq += step / self._count
        self._ticks += (ticks - self._ticks) / self._count
        self._spread += step * (seq - self._seq)
        self._covariance += step * (ticks - self._ticks)


class _Held(NamedTuple):
    order: tuple[int, int, int]  # the schedule's number, the packet's, and a count that breaks ties
    packet: Packet
    ticks: float
    width: float
    came: float
    rhythm: _Rhythm
    schedule: Schedule


class Schedule:
    """When the packets of one run are due."""

    def __init__(self, playout: Playout, number: int, clock: PathClock) -> None:
        self._clock = clock
        self._playout, self._number = playout, number
        self._rhythm = _Rhythm()
        self._count = self._waiting = 0
        self._unsteady = 0  # packets that must yet leave, before arrivals are believed again
        self._origin = 0.0  # when a frame sent at tick 0 would have come
        self._followed = -math.inf  # when a packet last left

    def hold(self, packet: Packet, ticks: float, now: float, width: float = 1.0) -> None:
        """Take a packet that was sent between `ticks` and `width` ticks later."""
        if not self._rhythm.fits(packet.seq, ticks, width):
            self._rhythm = _Rhythm()
        self._rhythm.add(packet.seq, ticks)
        self._count, self._waiting = self._count + 1, self._waiting + 1
        if now > self._clock_origin() + (ticks + width + _ARRIVAL_SLACK) * self._clock.tick:
            self._unsteady = self._waiting + _STEADY_PACKETS
        order = self._number, packet.seq, self._count
        self._playout.add(_Held(order, packet, ticks, width, now, self._rhythm, self))

    def due(self, held: _Held) -> float:
        tick = self._clock.tick
        origin = self._origin if self._followed > -math.inf else self._clock_origin()
        if not self._unsteady:
            sent = (held.came - origin) / tick - held.width / 2
        elif held.rhythm.is_sure(held.width):
            sent = held.rhythm.at(held.packet.seq)
        else:
            sent = held.ticks
        sent = min(max(sent, held.ticks - held.width / 2), held.ticks + held.width / 2)
        latency = self._clock.latency
        return min(origin + sent * tick + latency, held.came + 2 * latency)  # whatever the stamps say

    def follow(self, now: float) -> None:
        """A packet has left: move towards the clock's estimate, which goes in steps."""
        self._waiting, self._unsteady = self._waiting - 1, max(0, self._unsteady - 1)
        error, seconds = self._clock_origin() - self._origin, now - self._followed
        if not math.isfinite(error):  # the clock has been reset
            return
        most = seconds * max(_SLEW, abs(error) / _SETTLING)
        self._origin += error if abs(error) > self._clock.latency else min(max(error, -most), most)
        self._followed = now

    def _clock_origin(self) -> float:
        latency = self._clock.latency
        return self._clock.last_moment(0) + guard(latency) - latency


class Playout:
    """The packets that wait for their time. Those of an ended run still do, but hold up no later run."""

    def __init__(self, counters: Counters) -> None:
        self.due = math.inf
        self.sharers = 1  # the streams among which the limit on what is held is divided
        self._counters = counters
        self._held: list[_Held] = []  # a heap
        self._opener: _Held | None = None  # the first since the run last changed
        self._weight = self._schedules = 0

    def schedule(self, clock: PathClock) -> Schedule:
        self._schedules += 1
        return Schedule(self, self._schedules, clock)

    def add(self, held: _Held) -> None:
        heappush(self._held, held)
        if not self._opener or self._opener.schedule is not held.schedule:
            self._opener = held
        self._weight += len(held.packet.payload) + _PACKET_WEIGHT

    def release(self, now: float, everything: bool = False) -> list[Packet]:
        """The packets whose time has come. This sets `due`."""
        packets = []
        while self._held:
            held = self._held[0]
            self.due = held.schedule.due(held)
            if (opener := self._opener) and opener.order[0] > held.order[0]:
                self.due = min(self.due, opener.schedule.due(opener))
            if now < self.due and self._weight * self.sharers <= _HELD_BYTES and not everything:
                break
            heappop(self._held)
            self._weight -= len(held.packet.payload) + _PACKET_WEIGHT
            held.schedule.follow(now)
            packets.append(held.packet._replace(delay=held.packet.delay + round(1000 * (now - held.came))))
        else:
            self.due = math.inf
        self._counters.delivered += len(packets)
        return packets
