"""What a tunnel's client and server share: packets from flows go to a peer as frames, and back.

A flow is one application's socket at the client, and has a socket of its own at the server. Its packets and
their replies go on one stream: that of the client's input which the application sends to.

A flow is forgotten once it has been idle for `forget_after`, and its next packet reaches the service from a
new port. At a limit, the flow that was used longest ago gives way: on a server, one of the client that has
the most. After either end restarts, repairs may bring the last latency's packets again.
"""

from __future__ import annotations

import abc
import logging
import math
import time
from collections import Counter, OrderedDict
from collections.abc import Iterable
from dataclasses import dataclass, field
from operator import itemgetter
from typing import Any

from gr_streamfec.link.packet import Packet
from gr_streamfec.link.spec import TAIL, TimedSpec
from gr_streamfec.link.tunnel.duplex import Counted, Duplex
from gr_streamfec.link.tunnel.messages import SHORT_LABELS
from gr_streamfec.net.endpoint import Arrival, Source
from gr_streamfec.net.loop import Loop
from gr_streamfec.net.outlet import Outlet, Staleness, Unrouted

MAX_FLOWS = 8192  # of one client, by default
SWEEP = 0.5  # seconds between looks for what is idle

FlowKey = tuple[bytes, int]  # a label and a stream

_ALWAYS = ("sent_packets", "delivered", "recovered", "unrecovered", "forwarded", "unsent", "stale")


@dataclass(eq=False, slots=True)
class Flow:
    key: FlowKey
    outlet: Outlet
    used: float  # when a packet last passed, either way
    end: Any  # the application's address at the client, and the socket at the server


@dataclass(eq=False, slots=True)
class Peer:
    duplex: Duplex
    outlet: Outlet
    flows: OrderedDict[FlowKey, Flow] = field(default_factory=OrderedDict)  # the least recently used first


class Tunnel(Loop):
    def __init__(self, settings: TimedSpec, max_flows: int) -> None:
        super().__init__()
        self.spec = settings
        self._max_flows, self._warned_of_flows = max_flows, False
        self._staleness = [Staleness(each.latency) for each in settings.all_streams]
        self._shortest = min(self._staleness, key=lambda each: each.limit)
        self._link_staleness = Staleness(settings.highest_latency)
        self._counts: Counter[Counted] = Counter()  # with those of all that has been closed
        self._unrouted = Unrouted()
        self._dues: dict[Peer, float] = {}
        self._waiting: set[Outlet] = set()

    @abc.abstractmethod
    def _peers(self) -> Iterable[Peer]: ...

    @abc.abstractmethod
    def _open_flow(self, peer: Peer, key: FlowKey) -> Flow | None:
        """For a packet from the peer, whose label is not known."""

    @property
    def due(self) -> float:
        return min(self._dues.values()) if self._dues else math.inf

    @property
    def stats(self) -> dict[str, Any]:
        counts = self._counts.copy()
        counts.update(
            {(None, "flows"): 0, (None, "no_flow"): 0, (None, "stale"): self._link_staleness.dropped}
        )
        for stream, staleness in enumerate(self._staleness):
            _count(counts, stream, stale=staleness.dropped)
        for stream, packets in self._unrouted.items():
            _count(counts, stream, unrouted=packets)
        for peer in self._peers():
            _count_peer(counts, peer)
            for flow in peer.flows.values():
                _count_flow(counts, flow, flows=1)
        levels = max((peer.duplex.levels for peer in self._peers()), key=itemgetter("queue_ms"), default={})
        whole, *streams = (
            dict.fromkeys(_ALWAYS, 0) | {name: n for (whose, name), n in counts.items() if whose == stream}
            for stream in (None, *range(1 + max(stream or 0 for stream, _ in counts)))
        )
        for own, more in zip(streams, levels.pop("streams", ()), strict=False):
            own |= more
        return {**whole, **levels, **({"streams": streams} if len(streams) > 1 else {})}

    def configure(self, now: float, stream: int = 0, **changes: Any) -> None:
        """As `TimedEncoder.configure`, for every peer."""
        self.spec = self.spec.changed(stream, **changes)
        for peer in self._peers():
            peer.duplex.configure(now, stream=stream, **changes)
            self._pass_on(peer, [], [])

    def tick(self, now: float) -> None:
        for peer in [peer for peer, due in self._dues.items() if due <= now]:
            self._pass_on(peer, *peer.duplex.tick(now))

    def finish(self, now: float) -> None:
        for peer in self._peers():
            self._pass_on(peer, *peer.duplex.finish(now, TAIL))

    def retry(self) -> None:
        self._waiting = {outlet for outlet in self._waiting if not outlet.retry()}
        self.backed_up = bool(self._waiting)

    def _take_packets(self, peer: Peer, flow: Flow, packets: list[Arrival], source: Source) -> None:
        flow.used = now = time.monotonic()
        peer.flows.move_to_end(flow.key)
        label, stream = flow.key
        self.arrival(packets[-1][1])
        stale, packets = self._staleness[stream].split(packets, now)
        if stale:
            self._staleness[stream].drop(len(stale), source.address)
        self._pass_on(peer, peer.duplex.send(label, packets, stream), [])

    def _take_frames(self, peer: Peer, frames: list[Arrival], source: Source) -> None:
        self.arrival(frames[-1][1])
        old, frames = self._shortest.split(frames, now := time.monotonic())
        for frame in old:  # the decoder must still know that the link lost nothing
            answers, packets = peer.duplex.receive([frame])
            kept = []
            for packet in packets:
                own = self._staleness[packet.stream] if packet.stream < len(self._staleness) else None
                if own and now - frame[1] > own.limit:
                    own.drop(1, source.address)
                else:
                    kept.append(packet)
            self._pass_on(peer, answers, kept)
        self._pass_on(peer, *peer.duplex.receive(frames))

    def _greet(self, peer: Peer, greeting: bytes) -> None:
        self._pass_on(peer, peer.duplex.greet(greeting), [])

    def _pass_on(self, peer: Peer, frames: list[bytes], packets: list[Packet]) -> None:
        if packets:
            self._deliver(peer, packets)
        if frames and not peer.outlet.send(frames):
            self._wait_for(peer.outlet)
        if (due := peer.duplex.due) < math.inf:
            self._dues[peer] = due
        elif peer in self._dues:
            del self._dues[peer]

    def _deliver(self, peer: Peer, packets: list[Packet]) -> None:
        labelled: dict[FlowKey, list[bytes]] = {}
        for packet in packets:
            payload, stream = packet[0], 0 if type(packet) is Packet else packet.stream
            size = 3 if payload and payload[0] >= SHORT_LABELS else 1
            labelled.setdefault((payload[:size], stream), []).append(payload[size:])
        for key, payloads in labelled.items():
            flow = peer.flows.get(key)
            if flow is None and key[1] >= len(self._staleness):
                self._unrouted.add(key[1], len(payloads))
                continue
            if flow is None and (flow := self._open_flow(peer, key)) is None:
                _count(self._counts, key[1], no_flow=len(payloads))
                continue
            flow.used = self.clock
            peer.flows.move_to_end(key)
            if not flow.outlet.send(payloads):
                self._wait_for(flow.outlet)

    def _wait_for(self, outlet: Outlet) -> None:
        self._waiting.add(outlet)
        self.backed_up = True

    def _add_flow(self, peer: Peer, flow: Flow) -> Flow:
        if len(peer.flows) >= self._max_flows:
            self._make_way(peer, f"--max-flows is {self._max_flows:,}")
        peer.flows[flow.key] = flow
        return flow

    def _make_way(self, peer: Peer, why: str) -> None:
        """Close the flow that was used longest ago, before its time."""
        flow = next(iter(peer.flows.values()))
        if not self._warned_of_flows:
            self._warned_of_flows = True
            logging.getLogger("gr_streamfec").warning(
                f"closing a flow that was in use {time.monotonic() - flow.used:.2f} s ago, since {why}. "
                "A reply that takes longer than that is lost"
            )
        self._close_flow(peer, flow)

    def _close_flows(self, peer: Peer, unused_since: float) -> None:
        while peer.flows and (flow := next(iter(peer.flows.values()))).used < unused_since:
            self._close_flow(peer, flow)

    def _close_flow(self, peer: Peer, flow: Flow) -> None:
        del peer.flows[flow.key]
        self._waiting.discard(flow.outlet)
        _count_flow(self._counts, flow)

    def _close_peer(self, peer: Peer) -> None:
        self._close_flows(peer, math.inf)
        self._dues.pop(peer, None)
        self._waiting.discard(peer.outlet)
        _count_peer(self._counts, peer)


def _count(counts: Counter[Counted], stream: int, **more: int) -> None:
    """For the stream, and for the whole link."""
    for name, count in more.items():
        counts[stream, name] += count
        counts[None, name] += count


def _count_flow(counts: Counter[Counted], flow: Flow, **more: int) -> None:
    _count(counts, flow.key[1], forwarded=flow.outlet.forwarded, unsent=flow.outlet.unsent, **more)


def _count_peer(counts: Counter[Counted], peer: Peer) -> None:
    counts.update(peer.duplex.counts)
    counts[None, "unsent"] += peer.outlet.unsent
