"""Keeping frames within a link's bit rate.

Only packets queue as frames. Repairs wait as covers, and one is made when the link has nothing else to carry.
"""

from __future__ import annotations

import math
from collections import deque

from gr_streamfec.link.timed.budget import Budget
from gr_streamfec.link.timed.framer import Framer
from gr_streamfec.link.timed.wire import TICKS, guard

_CATCH_UP = 0.001  # seconds of a late timer that are made up for, by frames that were waiting
_MOST_LOAD = 0.9  # that packets and repair together are planned to reach
_LOAD_LATENCIES, _LOAD_FRAMES = 4, 32  # over which the load is averaged, whichever takes longer
_LEAD_KEPT = 0.98  # of the lead, from one repair to the next
_NOTICE_SECONDS = 0.4  # a receiver hears within this of a frame that did not wait, or of how long one did


class Pacer:
    def __init__(self, bit_rate: float, budget: Budget, latency: float) -> None:
        self.free = -math.inf  # when the link has carried all that was let out
        self.queue: deque[bytes] = deque()
        self.covers: deque[tuple[float, list[int]]] = deque()  # each with the time that it was due
        self.lead = 0.0  # the most that a repair has lately taken, from being due to having left
        self._byte_time, self._budget = 8 / bit_rate, budget
        self._latency, self._hold = latency, latency - guard(latency)
        self._queued = 0.0  # seconds
        self._load, self._load_time = 0.0, -math.inf  # the part of the link's time that packets take
        self._next_notice = -math.inf

    def wait(self, now: float) -> float:
        """How long a frame would wait that was queued now."""
        return max(0.0, self.free - now) + self._queued

    def admit(self, costs: list[int], now: float) -> bool:
        """Whether a packet in frames of these costs would be in time. Its last frame's airtime is partly the
        path's own delay, so a link that is too slow for the latency still carries what it can."""
        airtime, last = sum(costs) * self._byte_time, costs[-1] * self._byte_time
        if self.wait(now) + airtime - last + min(last, self._hold / 2) > self._hold:
            return False
        memory = max(_LOAD_LATENCIES * self._latency, _LOAD_FRAMES * last)
        self._load = self._load * math.exp((self._load_time - now) / memory) + airtime / memory
        self._load_time = now
        return True

    def spare(self, cost: int) -> float:
        """The bytes of repair that the link has room for, beside a packet of this cost."""
        return cost * max(0.0, _MOST_LOAD / self._load - 1)

    def rider_room(self, now: float) -> int:
        """The bytes by which a packet's frame may grow without holding up others."""
        return 0 if self.wait(now) else int(self._hold / 4 / self._byte_time)

    def notice(self, now: float) -> int:
        """The ticks that a frame queued now will wait, if it should say so. A receiver that heard only frames
        that waited would take the queue for the path's own delay."""
        ticks = int(self.wait(now) * TICKS / self._latency)
        if ticks > 1 and now < self._next_notice:
            return 0
        self._next_notice = now + max(_NOTICE_SECONDS, 2 * self._latency)
        return min(ticks, 255) if ticks > 1 else 0

    def add(self, frame: bytes, now: float) -> None:
        if not self.queue:
            self.free = max(self.free, now)
        self.queue.append(frame)
        self._queued += self._airtime(frame)

    def repair(
        self, urgent: list[list[int]], covers: list[list[int]], framer: Framer, now: float
    ) -> list[bytes]:
        """Take covers that are due. Returns what the link can take now: packets, resends, then the rest."""
        self.covers.extendleft((now, cover) for cover in reversed(urgent))
        self.covers.extend((now, cover) for cover in covers)
        frames, stale = self.release(now), now - self._latency
        while self.covers and (self.free <= now or self.covers[0][0] < stale):
            due, cover = self.covers.popleft()
            for frame in framer.repair_frames([cover], now) if due >= stale else ():
                self.add(frame, due)
                self.lead = max(self.lead * _LEAD_KEPT, self.free + self._queued - due)
            frames += self.release(now)
        return frames

    def release(self, now: float) -> list[bytes]:
        frames = []
        while self.queue and self.free <= now:
            frames.append(self.queue.popleft())
            airtime = self._airtime(frames[-1])
            self._queued = self._queued - airtime if self.queue else 0.0
            self.free = max(self.free, now - _CATCH_UP * (airtime < _CATCH_UP)) + airtime
        return frames

    def _airtime(self, frame: bytes) -> float:
        return self._budget.cost(len(frame)) * self._byte_time
