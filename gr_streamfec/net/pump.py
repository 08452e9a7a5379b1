"""Packets from some endpoints, through a stage, to others; and replies the other way, on the same sockets.

Without a latency, the pump reads only while an output has taken all that was made for it. So a slow peer
pushes back on the input: ZeroMQ's PUSH then waits, and UDP overflows, which is counted. With a latency it
reads on, and drops what has waited for longer than that.
"""

from __future__ import annotations

import abc
import math
import time
from collections.abc import Sequence
from typing import Any

from gr_streamfec.net.endpoint import Arrival, Sink, Source
from gr_streamfec.net.loop import SLOW_PERIOD, Loop
from gr_streamfec.net.outlet import Outlet, Staleness
from gr_streamfec.net.udp import Udp


class Stage(abc.ABC):
    """What happens to packets on their way. It has no sockets and no clock: time is an argument.

    A stage with a `latency` is given the times at which packets arrived, and not those at which they were
    read. After any call, the pump takes what is in `replies` and sends it back.
    """

    patience = Loop.patience
    latency: float | None = None  # seconds after which a packet is of no more use
    takes_replies = False  # what comes back from an output goes to `feed_back`
    trusted = True  # the last packet fed was good, so replies go to where it came from

    def __init__(self) -> None:
        self.replies: list[bytes] = []

    @property
    def due(self) -> float:
        """When `tick` is next to be called."""
        return math.inf

    @abc.abstractmethod
    def feed(self, packet: bytes, now: float) -> list[bytes]:
        """Take a packet from the input, and return those to send."""

    def feed_stale(self, packet: bytes, now: float) -> int:
        """Take a packet that has waited for longer than the latency. Return how many are dropped for it."""
        return 1

    def feed_back(self, reply: bytes, now: float) -> None:  # noqa: B027
        """Take what came back from an output."""

    def tick(self, now: float) -> list[bytes]:
        """Return the packets to send because the time that was due has come."""
        return []

    def finish(self, now: float) -> list[bytes]:
        """Return the packets to send because the input has ended. Ticks go on until none is due."""
        return []

    @property
    @abc.abstractmethod
    def stats(self) -> dict[str, Any]: ...


class Pump(Loop):
    """Every output gets every packet. `feedback` is an input for replies besides the outputs themselves."""

    def __init__(
        self, sources: Sequence[Source], stage: Stage, sinks: Sequence[Sink], feedback: Source | None = None
    ) -> None:
        super().__init__()
        self.sources, self.stage, self.sinks = sources, stage, sinks
        self.patience = stage.patience
        if all(isinstance(each, Udp) for each in (*sources, *sinks)):
            self.period = SLOW_PERIOD
        self._staleness = Staleness(stage.latency)
        self._outlets = [Outlet(sink, self._staleness, bounded=len(sinks) > 1) for sink in sinks]
        self._asker: Source | None = None  # replies go out of this input,
        self._peer: Any = None  # to this address
        for source in sources:
            self.watch(source, self._take)
        if feedback is not None:
            self.watch(feedback, self._take_reply)
        # One receiver's reports say nothing of what another has, so a sender with several heeds none.
        if stage.takes_replies and len(sinks) == 1 and (back := sinks[0].way_back()):
            self.watch(back, self._take_reply)

    @property
    def due(self) -> float:
        return self.stage.due

    @property
    def stats(self) -> dict[str, Any]:
        stats = {
            **self.stage.stats,
            "forwarded": sum(outlet.forwarded for outlet in self._outlets),
            "unsent": sum(outlet.unsent for outlet in self._outlets),
            "malformed": sum(source.malformed for source in self.sources),
            "overflow": sum(source.overflow for source in self.sources),
        }
        if (self.stage.latency or math.inf) < math.inf:
            stats["stale"] = stats.get("stale", 0) + self._staleness.dropped
        return stats

    @property
    def route(self) -> str:
        return " -> ".join(" and ".join(end.address for end in ends) for ends in (self.sources, self.sinks))

    def close(self) -> None:
        for sink in self.sinks:
            sink.close()

    def tick(self, now: float) -> None:
        self._send(self.stage.tick(now))

    def finish(self, now: float) -> None:
        self._send(self.stage.finish(now))

    def retry(self) -> None:
        waiting = [not outlet.retry() for outlet in self._outlets]
        self.backed_up = any(waiting)
        self.holding = all(waiting) and self._staleness.limit == math.inf

    def upkeep(self, now: float) -> None:
        for endpoint in (*self.sources, *self.sinks):
            endpoint.upkeep(now)
        if self._staleness.limit < math.inf:
            for sink in self.sinks:
                sink.keep_short()

    def _take(self, arrivals: list[Arrival], source: Source) -> None:
        stage, staleness, now = self.stage, self._staleness, time.monotonic()
        staleness.follow(stage.latency)
        stale, fresh = staleness.split(arrivals, now)
        for packet, arrived, _ in stale:
            staleness.drop(stage.feed_stale(packet, self.arrival(arrived)), source.address)
        made: list[bytes] = []
        for packet, arrived, peer in fresh:
            made += stage.feed(packet, self.arrival(now if stage.latency is None else arrived))
            if stage.trusted:
                self._asker, self._peer = source, peer
            if stage.replies:
                self._send([])
        self._send(made)

    def _take_reply(self, replies: list[Arrival], source: Source) -> None:
        for reply, arrived, _ in replies:
            self.stage.feed_back(reply, self.arrival(arrived))
        self._send([])

    def _send(self, packets: list[bytes]) -> None:
        if packets:
            for outlet in self._outlets:
                if not outlet.send(packets):
                    self.backed_up = True
            if self.backed_up:
                self.retry()
        if replies := self.stage.replies:
            if self._asker is not None:
                for reply in replies:
                    self._asker.reply(reply, self._peer)
            replies.clear()
