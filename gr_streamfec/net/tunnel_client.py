"""A tunnel's client: applications on one side, and one server on the other."""

from __future__ import annotations

import itertools
import math
import time
from collections.abc import Iterator, Sequence
from functools import partial
from operator import itemgetter
from typing import Any

from gr_streamfec.link.envelope import Envelope
from gr_streamfec.link.sealing import Opener, Role, Sealer
from gr_streamfec.link.spec import TimedSpec
from gr_streamfec.link.tunnel import messages
from gr_streamfec.link.tunnel.duplex import Duplex
from gr_streamfec.link.tunnel.greeter import Greeter
from gr_streamfec.net.endpoint import Arrival, Sink, Source, listed
from gr_streamfec.net.loop import SLOW_PERIOD
from gr_streamfec.net.outlet import Outlet
from gr_streamfec.net.tunnel import MAX_FLOWS, SWEEP, Flow, FlowKey, Peer, Tunnel
from gr_streamfec.net.udp import Udp

_SENDER = itemgetter(2)


class TunnelClient(Tunnel):
    """Applications send to `listen`, and each gets its own replies. `link` leads to the server.

    `more` are the inputs of the settings' further streams.
    """

    def __init__(
        self,
        listen: Source,
        link: Sink,
        settings: TimedSpec,
        max_flows: int = MAX_FLOWS,
        more: Sequence[Source] = (),
    ) -> None:
        super().__init__(settings, max_flows)
        if (back := link.way_back()) is None:
            raise ValueError(f"a tunnel's peer must be one host, and {link.address} is a group")
        key = settings.key
        self._listens, self._link, self._back = [listen, *more], link, back
        self._envelope = Envelope(settings.inner)
        self._sealer = Sealer(key, Role.TO_SERVER) if key else None
        self._opener = Opener(key, Role.TO_CLIENT) if key else None
        self._server = Peer(Duplex(settings, self._sealer), Outlet(link, self._link_staleness))
        self._greeter = Greeter(settings.highest_latency, self._sealer, settings.longest_latency)
        self._flows: dict[tuple[Any, int], Flow] = {}  # by the application's address and the stream
        self._numbers = itertools.count()
        self._started, self._next_sweep = time.monotonic(), -math.inf
        if not back.buffered:
            self.period = SLOW_PERIOD
        for stream, source in enumerate(self._listens):
            source.holds_clock = not more
            self.watch(source, partial(self._on_packets, stream))
        self.watch(back, self._on_wire)

    @property
    def route(self) -> str:
        return f"{listed(self._listens)} -> {self._link.address}"

    @property
    def stats(self) -> dict[str, Any]:
        return {
            "connected": int(self._greeter.connected),
            **super().stats,
            **self._envelope.stats,
            **(self._opener.stats if self._opener else {}),
            "malformed": self._back.malformed,
            "overflow": sum(each.overflow for each in (*self._listens, self._back)),
        }

    def upkeep(self, now: float) -> None:
        greeter, server = self._greeter, self._server
        if now >= self._next_sweep:
            self._next_sweep = now + SWEEP
            self._close_flows(server, now - greeter.forget_after)
            for each in *self._listens, self._link:
                each.upkeep(now)
        elif self._back.buffered:
            self._link.upkeep(now)
            self._link.keep_short()
        active = bool(self._flows) or now < self._started + greeter.forget_after
        if isinstance(self._link, Udp) and greeter.wants_new_port(now):
            self.unwatch(self._link)
            self._link.renew()
            self.watch(self._link, self._on_wire)
        if hello := greeter.poll(now, server.outlet.forwarded, active):
            self._greet(server, hello)

    def close(self) -> None:
        if self._greeter.challenged:
            self._greet(self._server, self._greeter.goodbye())
        for each in self._listens:
            each.upkeep(time.monotonic())
        self._link.close()

    def _peers(self) -> Iterator[Peer]:
        yield self._server

    def _on_packets(self, stream: int, arrivals: list[Arrival], source: Source) -> None:
        for application, packets in itertools.groupby(arrivals, _SENDER):
            flow = self._flows.get((application, stream)) or self._new_flow(application, stream)
            self._take_packets(self._server, flow, [*packets], source)

    def _new_flow(self, application: Any, stream: int) -> Flow:
        outlet = Outlet(self._listens[stream].towards(application), self._staleness[stream])
        flow = Flow((messages.label(next(self._numbers)), stream), outlet, time.monotonic(), application)
        if namesake := self._server.flows.get(flow.key):  # the labels have come round
            self._close_flow(self._server, namesake)
        self._flows[application, stream] = self._add_flow(self._server, flow)
        return flow

    def _on_wire(self, arrivals: list[Arrival], source: Source) -> None:
        greeter, opener, sealer = self._greeter, self._opener, self._sealer
        frames: list[Arrival] = []
        for wire, arrived, _ in arrivals:
            if self._envelope.inner:
                wire = self._envelope.unwrap(wire)
            frame = opener.open(wire, sealer.session) if opener and sealer else wire
            if not frame:
                continue
            greeter.heard = arrived
            if frame[0] & 0xF8 == messages.FIRST_BYTE:
                if answer := greeter.hear(frame, arrived):
                    self._greet(self._server, answer)
            elif greeter.challenged:
                frames.append((frame, arrived, None))
        if frames:
            self._take_frames(self._server, frames, source)

    def _open_flow(self, peer: Peer, key: FlowKey) -> None:
        """Only an application opens a flow."""

    def _close_flow(self, peer: Peer, flow: Flow) -> None:
        super()._close_flow(peer, flow)
        del self._flows[flow.end, flow.key[1]]
