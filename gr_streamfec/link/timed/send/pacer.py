"""Air time on a link with a bit rate: the packets that wait for it, and how far repair has put them back."""

from __future__ import annotations

import math
from collections import deque
from itertools import islice, takewhile
from typing import Any, NamedTuple

from gr_streamfec.link.pieces import LAST, MIDDLE
from gr_streamfec.link.timed.wire import TICKS, guard

NOTICE = 4  # bytes that say how long a frame has waited
_CATCH_UP = 0.001  # seconds of a late timer that are made up for, by frames that were waiting
# A receiver hears of a frame that did not wait, or of how long one did, within the longer of these. That is
# more than once in each of its baseline's blocks.
_NOTICE_SECONDS, _NOTICE_FRAMES = 0.08, 4
_PEAK_SECONDS = 30.0  # in which the longest wait is forgotten by 1/e
_PEAK_MARGIN = 1.5  # by which the next bunch may be larger than any lately


class Part(NamedTuple):
    """What one frame carries of a packet."""

    data: bytes
    kind: int
    time: float
    bare: float
    cost: int
    metadata: Any = None


def _continues(part: Part) -> bool:
    return part.kind in (MIDDLE, LAST)


class Pacer:
    def __init__(self, latency: float) -> None:
        self.byte_time = 0.0  # seconds; 0 if the link has no known rate
        self.pace = 0.0  # seconds for each byte of a waiting packet, with those of streams that go before it
        self.free = -math.inf  # when the link has carried all that was let out
        self.queue: deque[Part] = deque()
        self.shortest = math.inf  # bytes of a frame. A receiver takes its air time for the path's own delay
        self._latency, self._hold = latency, latency - guard(latency)
        self._queued = 0  # bytes
        self._alone = -math.inf  # when the link would be free, had it been given only the packets
        self.busy_since = -math.inf  # from when they would have kept it busy
        self._peak, self._peak_time = 0.0, -math.inf  # the longest wait that packets alone have had
        self.next_notice = -math.inf

    @property
    def backlog(self) -> float:
        """The seconds of air that the waiting packets need."""
        return self._queued * self.pace

    def wait(self, now: float) -> float:
        """Of a frame that was queued now."""
        return max(0.0, self.free - now) + self.backlog

    def admit(self, costs: list[int], now: float, always: bool = False) -> bool:
        """Whether a packet in frames of these costs would be in time. Its last frame's air time is the path's
        own delay, so a link that is too slow for the latency still carries what it can."""
        ahead = (sum(costs) - costs[-1]) * self.pace
        self._alone = min(self._alone, now + self.wait(now))  # costs are rounded up for packed frames
        self._peak *= math.exp((self._peak_time - now) / _PEAK_SECONDS)
        self._peak, self._peak_time = max(self._peak, self._alone - now + ahead), now
        notices = NOTICE * math.ceil(len(self.queue) / _NOTICE_FRAMES) * self.byte_time
        if self.wait(now) + ahead + notices > self._hold and not always:
            return False
        if not self.queue:
            self.free = max(self.free, now)
        if self._alone <= now:
            self.busy_since = now
        self._alone = max(self._alone, now) + sum(costs) * self.pace
        return True

    def add(self, part: Part) -> None:
        self.queue.append(part)
        self._queued += part.cost

    def take(self) -> Part:
        self._queued -= self.queue[0].cost
        return self.queue.popleft()

    def shed(self, start: float, frame: float) -> list[Part]:
        """Take out the stalest packets, while they could not leave in time from `start`, or would keep the
        newest from it. One that is begun is finished. `frame` is the cost of a packet's last fixed frame."""
        queue, dropped = self.queue, list[Part]()
        begun = [self.take() for _ in list(takewhile(_continues, queue))]
        if begun and start > begun[0].time + 2 * self._latency:
            begun, dropped = [], begun
        start += sum([each.cost for each in begun]) * self.pace
        while queue:
            parts = [queue[0], *takewhile(_continues, islice(queue, 1, None))]
            rest = max(0.0, sum([each.cost for each in parts]) - (frame or parts[-1].cost))
            newest = queue[-1].time - (self._queued - queue[-1].cost) * self.byte_time
            if start <= min(parts[0].time - rest * self.pace, newest) + self._hold:
                break
            dropped += [self.take() for _ in parts]
        queue.extendleft(reversed(begun))
        self._queued += sum([each.cost for each in begun])
        return dropped

    def replace_first(self, rest: Part) -> None:
        self._queued += rest.cost - self.queue[0].cost
        self.queue[0] = rest

    def set_rate(self, byte_time: float, now: float) -> None:
        """What is on the air takes as long as it was going to, and what waits goes at the new rate."""
        self.byte_time, self.free = byte_time, max(self.free, now) if byte_time else now
        self.pace = byte_time
        self._alone, self._peak = now + self.wait(now), 0.0

    def may_delay(self, air: float, most: float, now: float) -> bool:
        """Whether a repair may go before the waiting packets, if they are to be put back by less than `most`.

        None of them may be late by that, nor any of a bunch that is larger than those before.
        """
        first, wait = self.queue[0], self.wait(now)
        behind = max(0.0, now + wait - self._alone)  # the part of the last one's wait that is due to repair
        longest = max(behind + _PEAK_MARGIN * self._peak, now - first.time + first.cost * self.byte_time)
        return behind < most and longest + air < self._hold

    def notice(self, waited: float, header: int, cost: int, now: float) -> int:
        """The ticks that a frame has waited, if it should say so. A receiver that heard only frames that
        waited would take the queue for the path's own delay. So it would the air time of our own `header`,
        which on a very slow link is more than its margin."""
        header_time = header * self.byte_time
        if header_time > self._latency - self._hold:
            waited += header_time + self._latency / TICKS
        ticks = int(waited * TICKS / self._latency)
        if ticks > 1 and now < self.next_notice:
            return 0
        self.next_notice = now + max(_NOTICE_SECONDS, _NOTICE_FRAMES * cost * self.byte_time)
        return min(ticks, 255) if ticks > 1 else 0

    def sent(self, cost: int, now: float, is_busy: bool) -> None:
        """While packets wait, a timer may be late by a frame's time at no cost. The link then holds up to one
        frame more, which keeps it busy when the next timer is late."""
        air = cost * self.byte_time
        start = now - (_CATCH_UP if air < _CATCH_UP else air * is_busy)
        self.free = (self.free if self.free > start else start) + air
        if cost < self.shortest:
            self.shortest = cost
