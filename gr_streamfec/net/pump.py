"""Packets from some endpoints, through a stage, to others; and replies the other way, on the same sockets.

Without a latency, the pump reads only while an output has taken all that was made for it. So a slow peer
pushes back on the input: ZeroMQ's PUSH then waits, and UDP overflows, which is counted. With a latency it
reads on, and drops what has waited for longer than that. Of several streams, each goes by its own latency.
"""

from __future__ import annotations

import abc
import math
import time
from collections.abc import Sequence
from functools import partial
from itertools import chain
from typing import Any, NamedTuple

from gr_streamfec.link.packet import Packet
from gr_streamfec.net.endpoint import Arrival, Sink, Source, listed
from gr_streamfec.net.loop import SLOW_PERIOD, Loop
from gr_streamfec.net.outlet import Outlet, Staleness, Unrouted
from gr_streamfec.net.udp import Udp


class Stage(abc.ABC):
    """What happens to packets on their way. It has no sockets and no clock: time is an argument.

    A stage with a `latency` is given the times at which packets arrived, and not those at which they were
    read. After any call, the pump takes what is in `replies` and sends it back. The packets that it returns
    are of stream 0, and the pump takes those of other streams from `others`.
    """

    patience = Loop.patience
    latency: float | None = None  # seconds after which a packet is of no more use
    takes_replies = False  # what comes back from an output goes to `feed_back`
    trusted = True  # the last packet fed was good, so replies go to where it came from

    def __init__(self) -> None:
        self.replies: list[bytes] = []
        self.others: list[Packet] = []

    @property
    def due(self) -> float:
        """When `tick` is next to be called."""
        return math.inf

    def latency_of(self, stream: int) -> float | None:
        return self.latency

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


class _Output(NamedTuple):
    staleness: Staleness
    outlets: list[Outlet]


class Pump(Loop):
    """Every output gets every packet of its stream. `sinks` are those of stream 0, and `more_sinks` those of
    streams 1, 2 and so on. `feedback` is an input for replies besides the outputs themselves."""

    def __init__(
        self,
        sources: Sequence[Source],
        stage: Stage,
        sinks: Sequence[Sink],
        feedback: Source | None = None,
        more_sinks: Sequence[Sequence[Sink]] = (),
    ) -> None:
        super().__init__()
        self.sources, self.stage, self.sinks = list[Source](), stage, [*sinks, *chain(*more_sinks)]
        self.patience = stage.patience
        self.period = SLOW_PERIOD if all(isinstance(each, Udp) for each in self.sinks) else self.period
        self._outputs = [self._output(each) for each in (sinks, *more_sinks)]
        self._staleness, self._outlets = self._outputs[0]
        self._input_staleness: list[Staleness] = []  # of each stream, if they have inputs of their own
        self._unrouted = Unrouted()
        self._asker: Source | None = None  # replies go out of this input,
        self._peer: Any = None  # to this address
        self._watch_inputs(sources, stage, self._staleness)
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
        stats, outputs = dict(self.stage.stats), [_counts(each) for each in self._outputs]
        stats |= {name: sum(each[name] for each in outputs) for name in ("forwarded", "unsent")}
        stats["malformed"] = sum(source.malformed for source in self.sources)
        stats["overflow"] = sum(source.overflow for source in self.sources)
        inputs = [{"stale": each.dropped} for each in self._input_staleness]
        if (self.stage.latency or math.inf) < math.inf:
            stats["stale"] = stats.get("stale", 0) + sum(each["stale"] for each in inputs + outputs)
        if streams := stats.get("streams"):
            if not inputs:
                stats["unrouted"] = self._unrouted.total()
                outputs += [{"unrouted": self._unrouted[each]} for each in range(len(outputs), len(streams))]
            stats["streams"] = [
                {**own, **more} for own, more in zip(streams, inputs or outputs, strict=False)
            ]
        return stats

    @property
    def route(self) -> str:
        return f"{listed(self.sources)} -> {listed(self.sinks)}"

    def add_stream(self, sources: Sequence[Source], stage: Stage) -> None:
        """Inputs for the next stream, from 0. They feed a stage of their own, with the stream's latency."""
        self._input_staleness.append(staleness := Staleness(stage.latency))
        self._watch_inputs(sources, stage, staleness)
        for source in sources:
            source.holds_clock = False

    def close(self) -> None:
        for sink in self.sinks:
            sink.close()

    def tick(self, now: float) -> None:
        self._send(self.stage.tick(now))

    def finish(self, now: float) -> None:
        self._send(self.stage.finish(now))

    def retry(self) -> None:
        waiting = [not outlet.retry() for each in self._outputs for outlet in each.outlets]
        self.backed_up = any(waiting)
        self.holding = all(waiting) and self._staleness.limit == math.inf

    def upkeep(self, now: float) -> None:
        for endpoint in (*self.sources, *self.sinks):
            endpoint.upkeep(now)
        if self._staleness.limit < math.inf:
            for sink in self.sinks:
                sink.keep_short()

    def _output(self, sinks: Sequence[Sink]) -> _Output:
        staleness = Staleness(self.stage.latency)
        return _Output(staleness, [Outlet(sink, staleness, bounded=len(self.sinks) > 1) for sink in sinks])

    def _watch_inputs(self, sources: Sequence[Source], stage: Stage, staleness: Staleness) -> None:
        for source in sources:
            self.sources.append(source)
            self.watch(source, partial(self._take, stage, staleness))
            if not isinstance(source, Udp):
                self.period = Loop.period

    def _take(self, stage: Stage, staleness: Staleness, arrivals: list[Arrival], source: Source) -> None:
        now = time.monotonic()
        staleness.follow(stage.latency)
        stale, fresh = staleness.split(arrivals, now)
        for packet, arrived, _ in stale:
            staleness.drop(stage.feed_stale(packet, self.arrival(arrived)), source.address)
            self._send_others(now - arrived)
        made: list[bytes] = []
        for packet, arrived, peer in fresh:
            made += stage.feed(packet, self.arrival(now if stage.latency is None else arrived))
            if stage.trusted:
                self._asker, self._peer = source, peer
            if stage.others:
                self._send_others(now - arrived)
            if stage.replies:
                self._send([])
        self._send(made)

    def _take_reply(self, replies: list[Arrival], source: Source) -> None:
        for reply, arrived, _ in replies:
            self.stage.feed_back(reply, self.arrival(arrived))
        self._send([])

    def _send_others(self, waited: float = 0.0) -> None:
        """They come of a frame that has `waited` so many seconds to be read."""
        for packet in self.stage.others:
            if packet.stream >= len(self._outputs):
                self._unrouted.add(packet.stream, 1)
                continue
            staleness, outlets = self._outputs[packet.stream]
            staleness.follow(self.stage.latency_of(packet.stream))
            if waited > staleness.limit:
                staleness.drop(1, f"stream {packet.stream}")
            elif not all([outlet.send([packet.payload]) for outlet in outlets]):  # noqa: C419
                self.backed_up = True
        self.stage.others.clear()

    def _send(self, packets: list[bytes]) -> None:
        if self.stage.others:
            self._send_others()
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


def _counts(output: _Output) -> dict[str, int]:
    counts = {name: sum(getattr(each, name) for each in output.outlets) for name in ("forwarded", "unsent")}
    return counts | {"stale": output.staleness.dropped}
