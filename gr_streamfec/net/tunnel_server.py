"""A tunnel's server: several clients on one port, kept apart. Its roster says who they are."""

from __future__ import annotations

import errno
import math
import time
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any

from gr_streamfec._log import LimitedLog
from gr_streamfec.link.spec import TimedSpec
from gr_streamfec.link.tunnel.greeter import FORGET_AFTER
from gr_streamfec.link.tunnel.roster import Client, Roster
from gr_streamfec.net.endpoint import Arrival, Source
from gr_streamfec.net.outlet import Outlet
from gr_streamfec.net.tunnel import MAX_FLOWS, SWEEP, Flow, FlowKey, Peer, Tunnel
from gr_streamfec.net.udp import Udp

MAX_CLIENTS = 64
MAX_SOCKETS = 16_384  # of all clients' flows, unless one may have more. Each takes one of the host's ports

_SPARE_FILES = 16


class TunnelServer(Tunnel):
    """Clients send to `link`. `dial` opens a new socket towards the service, one for each of their flows.

    `more` do the same for the settings' further streams.
    """

    def __init__(
        self,
        link: Source,
        dial: Callable[[], Udp],
        settings: TimedSpec,
        max_clients: int = MAX_CLIENTS,
        forget_after: float = FORGET_AFTER,
        max_flows: int = MAX_FLOWS,
        more: Sequence[Callable[[], Udp]] = (),
    ) -> None:
        super().__init__(settings, max_flows)
        self._link, self._dials, self._to = link, [dial, *more], list[str]()
        for each in self._dials:
            with each() as trial:
                self._to.append(trial.address)
        self._roster = Roster(self, settings, max_clients, forget_after)
        self._clients: dict[Client, Peer] = {}
        self._sockets, self._max_sockets = 0, max(MAX_SOCKETS, max_flows)
        self._next_sweep, self._overflow = -math.inf, 0
        self._log = LimitedLog(interval=60)
        if not link.buffered:
            self.period = SWEEP
        self.watch(link, lambda arrivals, _: self._roster.take(arrivals))

    @property
    def route(self) -> str:
        return f"{self._link.address} -> {' and '.join(self._to)}"

    @property
    def stats(self) -> dict[str, Any]:
        sockets = [flow.end for client in self._peers() for flow in client.flows.values()]
        return {
            "clients": len(self._clients),
            **super().stats,
            **self._roster.stats,
            "malformed": self._link.malformed,
            "overflow": self._overflow + sum(each.overflow for each in (self._link, *sockets)),
        }

    def configure(self, now: float, stream: int = 0, **changes: Any) -> None:
        super().configure(now, stream, **changes)
        self._roster.settings = self.spec

    def upkeep(self, now: float) -> None:
        if self._link.buffered or now >= self._next_sweep:
            self._link.upkeep(now)
        if self._link.buffered:
            self._link.towards(None).keep_short()
        if now < self._next_sweep:
            return
        self._roster.expire(now)
        for client in self._peers():
            self._close_flows(client, now - self._roster.forget_after)
            for flow in reversed(client.flows.values()):
                if flow.used <= self._next_sweep - SWEEP:
                    break
                flow.end.upkeep(now)
        self._next_sweep = now + SWEEP

    def close(self) -> None:
        for client in self._peers():
            self._close_flows(client, math.inf)
        self._link.close()

    def answer(self, wire: bytes, address: Any) -> None:
        self._link.reply(wire, address)

    def connect(self, client: Client) -> None:
        outlet = Outlet(self._link.towards(client.address), self._link_staleness)
        if peer := self._clients.get(client):
            self._counts[None, "unsent"] += peer.outlet.unsent
            self._waiting.discard(peer.outlet)
            peer.outlet = outlet
        else:
            self._clients[client] = Peer(client.duplex, outlet)

    def greet(self, client: Client, greeting: bytes) -> None:
        self._greet(self._clients[client], greeting)

    def receive(self, client: Client, frames: list[Arrival]) -> None:
        self._take_frames(self._clients[client], frames, self._link)

    def admit(self, client: Client, waited: list[Arrival]) -> None:
        self.arrival(client.heard)
        self._pass_on(self._clients[client], *client.duplex.receive(waited))

    def disconnect(self, client: Client) -> None:
        self._pass_on(self._clients[client], [], client.duplex.flush())
        self._close_peer(self._clients.pop(client))

    def _peers(self) -> Iterable[Peer]:
        return self._clients.values()

    def _open_flow(self, peer: Peer, key: FlowKey) -> Flow | None:
        stream = key[1]
        try:
            udp = self._dial_with_room(stream)
        except OSError as error:
            self._log.warn(f"cannot open a socket towards {self._to[stream]}: {error.strerror}")
            return None
        flow = self._add_flow(peer, Flow(key, Outlet(udp, self._staleness[stream]), time.monotonic(), udp))
        udp.holds_clock = len(self._dials) == 1
        self._sockets += 1
        self.watch(udp, partial(self._take_packets, peer, flow))
        return flow

    def _dial_with_room(self, stream: int) -> Udp:
        """If sockets are short, the client that has the most gives one up."""
        while self._sockets >= self._max_sockets:
            most = max(self._peers(), key=lambda peer: len(peer.flows))
            self._make_way(most, f"the server can have only {self._max_sockets:,} sockets open")
        try:
            return self._dials[stream]()
        except OSError as error:
            if error.errno != errno.EMFILE or not self._sockets:
                raise
        # Some are left free, for such things as opening a log again.
        self._max_sockets = max(1, self._sockets - _SPARE_FILES)
        return self._dial_with_room(stream)

    def _close_flow(self, peer: Peer, flow: Flow) -> None:
        super()._close_flow(peer, flow)
        self.unwatch(flow.end)
        flow.end.close()
        self._sockets -= 1
        self._overflow += flow.end.overflow
