"""What waits for an output that is full, and the rule for when it has waited too long."""

from __future__ import annotations

import logging
import math
import time
from collections import Counter, deque

from gr_streamfec._log import LimitedLog
from gr_streamfec.net.endpoint import Arrival, Sink

MAX_WAITING = 32 << 20  # bytes for one output, unless it may hold up the input instead

_BOOKKEEPING = 150  # bytes that a waiting packet takes besides its own
_SHORTEST_LIMIT = 0.1  # seconds; a shorter wait is the scheduler's doing, and no sign of a stall


class Staleness:
    """A packet that has waited here for longer than `limit` is dropped, so that delay cannot build up."""

    def __init__(self, latency: float | None = None) -> None:
        self.dropped = 0
        self._log = LimitedLog()
        self.follow(latency)

    def follow(self, latency: float | None) -> None:
        self.limit = max(latency or math.inf, _SHORTEST_LIMIT)

    def split(self, arrivals: list[Arrival], now: float) -> tuple[list[Arrival], list[Arrival]]:
        """Those that waited too long to be read, which are the first, and the others."""
        if now - arrivals[0][1] <= self.limit:
            return [], arrivals
        stale = sum(now - arrived > self.limit for _, arrived, _ in arrivals)
        return arrivals[:stale], arrivals[stale:]

    def drop(self, count: int, where: str) -> None:
        if count:
            self.dropped += count
            self._log.warn(f"{where}: dropping stale packets, which waited over {1000 * self.limit:.0f} ms")


class Unrouted(Counter[int]):
    """Counts each stream's packets that have nowhere to go, and warns once of each."""

    def add(self, stream: int, count: int) -> None:
        if stream not in self:
            logging.getLogger("gr_streamfec").warning(
                f"dropping the packets of stream {stream}, which has no output here. Give --config a file "
                "with the other end's [[stream]] tables in the same order, each with its own address"
            )
        self[stream] += count


class Outlet:
    """An output and its queue. `bounded` is for one that must not hold up others: it loses its oldest."""

    def __init__(self, sink: Sink, staleness: Staleness, bounded: bool = True) -> None:
        self._sink, self._staleness, self._bounded = sink, staleness, bounded
        self._queue: deque[tuple[bytes, float]] = deque()
        self._bytes = self._written = self._shed = 0

    @property
    def forwarded(self) -> int:
        return self._written - self._sink.refused

    @property
    def unsent(self) -> int:
        return self._sink.refused + self._shed + len(self._queue)

    def send(self, packets: list[bytes]) -> bool:
        """False if some have to wait."""
        taken = 0 if self._queue else self._sink.write_many(packets)
        self._written += taken
        if taken == len(packets):
            return True
        now = time.monotonic()
        for packet in packets[taken:]:
            self._queue.append((packet, now))
            self._bytes += len(packet) + _BOOKKEEPING
        while self._bytes > MAX_WAITING and (self._bounded or self._staleness.limit < math.inf):
            self._pop()
            self._shed += 1
        return False

    def retry(self) -> bool:
        """Send what the output takes now. True if that was all."""
        oldest = time.monotonic() - self._staleness.limit
        while self._queue:
            packet, since = self._queue[0]
            if since < oldest:
                self._staleness.drop(1, self._sink.address)
            elif self._sink.write(packet):
                self._written += 1
            else:
                return False
            self._pop()
        return True

    def _pop(self) -> None:
        self._bytes -= len(self._queue.popleft()[0]) + _BOOKKEEPING
