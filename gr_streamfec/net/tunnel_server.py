"""A tunnel's server: several clients on one port, kept apart.

- An address is *proven* once a cookie that was sent there has come back. Until then it gets only challenges,
  each in answer to a datagram that was no shorter, and its sender's frames wait in the lobby.
- A client is found by its *name*: with a key its session, and otherwise its address. Its identity, which
  only its hellos carry, outlasts a change of either.
"""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

from gr_streamfec._log import LimitedLog
from gr_streamfec.link import sealing
from gr_streamfec.link.sealing import Opener, Role, Sealer
from gr_streamfec.link.spec import TimedSpec
from gr_streamfec.link.timed import wire as timed
from gr_streamfec.link.tunnel import messages
from gr_streamfec.link.tunnel.admission import Cookies, Lobby, Waiting
from gr_streamfec.link.tunnel.duplex import Duplex
from gr_streamfec.link.tunnel.greeter import FORGET_AFTER, KEEPALIVE
from gr_streamfec.link.tunnel.messages import Kind
from gr_streamfec.net.endpoint import Arrival, Source
from gr_streamfec.net.outlet import Outlet
from gr_streamfec.net.tunnel import SWEEP, Flow, Peer, Tunnel
from gr_streamfec.net.udp import Udp

MAX_CLIENTS = 64

_GONE = 2.5 * KEEPALIVE  # seconds of silence after which a client gives way to a new one, on a full server
_LINGER = 0.5  # seconds after a goodbye, for the frames that it overtook


@dataclass(eq=False, slots=True)
class _Client(Peer):
    identity: bytes = b""
    name: Any = ()
    address: Any = None
    heard: float = -math.inf
    leaving: bool = False


class TunnelServer(Tunnel):
    """Clients send to `link`. `dial` opens a new socket towards the service, one for each of their flows."""

    def __init__(
        self,
        link: Source,
        dial: Callable[[], Udp],
        settings: TimedSpec,
        max_clients: int = MAX_CLIENTS,
        forget_after: float = FORGET_AFTER,
    ) -> None:
        super().__init__(settings)
        with dial() as trial:
            self._to = trial.address
        key = settings.key
        self._link, self._dial, self._max_clients = link, dial, max_clients
        self._forget_after = messages.at_least_in_flight(forget_after, settings.latency)
        self._opener = Opener(key, Role.TO_SERVER) if key else None
        self._sealer = Sealer(key, Role.TO_CLIENT) if key else None  # for strangers
        self._clients: dict[bytes, _Client] = {}  # by identity
        self._named: dict[Hashable, _Client] = {}
        self._cookies, self._lobby = Cookies(), Lobby(messages.fresh_for(settings.latency))
        self._counts.update(dict.fromkeys(("joined", "moved", "forgotten", "refused", "strangers"), 0))
        self._next_sweep = -math.inf
        self._log = LimitedLog(interval=60)
        if not link.buffered:
            self.period = SWEEP
        self.watch(link, self._on_wire)

    @property
    def route(self) -> str:
        return f"{self._link.address} -> {self._to}"

    @property
    def stats(self) -> dict[str, Any]:
        sockets = [flow.end for client in self._peers() for flow in client.flows.values()]
        return {
            "clients": len(self._clients),
            **super().stats,
            **(self._opener.stats if self._opener else {}),
            "unproven": self._lobby.dropped,
            "malformed": self._link.malformed,
            "overflow": self._counts["overflow"] + sum(each.overflow for each in (self._link, *sockets)),
        }

    def upkeep(self, now: float) -> None:
        if self._link.buffered or now >= self._next_sweep:
            self._link.upkeep(now)
        if self._link.buffered:
            self._link.towards(None).keep_short()
        if now < self._next_sweep:
            return
        self._lobby.expire(now)
        for client in self._peers():
            self._close_flows(client, now - self._forget_after)
            for flow in client.flows.values():
                if flow.used > self._next_sweep - SWEEP:
                    flow.end.upkeep(now)
            if now > client.heard + (_LINGER if client.leaving else self._forget_after):
                self._forget(client)
        self._next_sweep = now + SWEEP

    def close(self) -> None:
        for client in self._peers():
            self._close_flows(client, math.inf)
        self._link.close()

    def _peers(self) -> Iterator[_Client]:
        return iter(list(self._clients.values()))

    def _on_wire(self, arrivals: list[Arrival], source: Source) -> None:
        opener = self._opener
        known: dict[_Client, list[Arrival]] = {}
        for wire, arrived, address in arrivals:
            if self._envelope:
                wire = self._envelope.unwrap(wire)
            frame = opener.open(wire) if opener else wire
            if frame is None:
                continue
            name = opener.session if opener else address
            client = self._named.get(name)
            if frame and frame[0] & 0xF8 == messages.FIRST_BYTE:
                self._on_frames(known, source)  # first, since a greeting may end their client
                self._on_greeting(frame, name, address, self.arrival(arrived))
            elif client is None:
                self._on_stranger(wire, frame, name, address, self.arrival(arrived))
            else:
                known.setdefault(client, []).append((frame, arrived, None))
                if address != client.address:
                    self._challenge_now_and_then(name, address, len(frame))
        self._on_frames(known, source)

    def _on_frames(self, known: dict[_Client, list[Arrival]], source: Source) -> None:
        while known:
            client, frames = known.popitem()
            client.heard = frames[-1][1]
            self._take_frames(client, frames, source)

    def _on_stranger(self, wire: bytes, frame: bytes, name: Hashable, address: Any, now: float) -> None:
        if frame and frame[0] >= timed.FIRST_BYTE and messages.is_intact(frame):
            self._lobby.add(name, Waiting(frame, now, sealing.counter_of(wire) if self._opener else 0))
            self._challenge_now_and_then(name, address, len(frame))
        else:
            self._counts["strangers"] += 1
            if sealing.looks_keyed(frame):
                self._log.warn("a client seems to have a key: give --key the same key file")

    def _on_greeting(self, data: bytes, name: Hashable, address: Any, now: float) -> None:
        kind, fields = messages.parse_greeting(data) or (None, ())
        client = self._named.get(name)
        if kind is Kind.HELLO:
            identity, cookie, fresh = fields
            if client and client.identity != identity:  # another program has its address now
                self._forget(client)
            elif client and client.address == address:
                return self._welcome(client, now)
            if self._cookies.is_good(cookie, (name, address), now):
                self._admit(identity, name, address, fresh, now)
            else:
                self._answer(name, address, self._challenge(name, address))
        elif kind is Kind.GOODBYE and client and client.identity == fields[0]:
            client.leaving, client.heard = True, now
        else:
            self._counts["strangers"] += 1

    def _challenge(self, name: Hashable, address: Any) -> bytes:
        return messages.greeting(Kind.CHALLENGE, self._cookies.make((name, address), self.clock))

    def _challenge_now_and_then(self, name: Hashable, address: Any, most: int) -> None:
        spacing = messages.challenge_spacing(self._settings.latency)
        if most >= messages.CHALLENGE_BYTES and self._lobby.may_challenge(
            (name, address), self.clock, spacing
        ):
            self._answer(name, address, self._challenge(name, address))

    def _answer(self, name: Any, address: Any, greeting: bytes) -> None:
        wire = self._sealer.seal(greeting, name) if self._sealer else greeting
        self._link.reply(self._envelope.wrap(wire) if self._envelope else wire, address)

    def _welcome(self, client: _Client, now: float) -> None:
        client.heard = now
        self._greet(client, messages.greeting(Kind.WELCOME, round(1000 * self._forget_after)))

    def _admit(self, identity: bytes, name: Any, address: Any, fresh: int, now: float) -> None:
        """The address is proven."""
        client = self._clients.get(identity)
        for other in self._peers():
            if other.address == address and other is not client:
                self._forget(other)
        outlet = Outlet(self._link.towards(address), self._staleness)
        if client is not None:
            self._counts.update(moved=int(address != client.address), unsent=client.outlet.unsent)
            self._waiting.discard(client.outlet)
            client.outlet = outlet
        elif self._make_room(now):
            key = self._settings.key
            duplex = Duplex(self._settings, Sealer(key, Role.TO_CLIENT) if key else None)
            client = self._clients[identity] = _Client(duplex, outlet, identity=identity)
            self._counts["joined"] += 1
        else:
            self._counts["refused"] += 1
            self._log.warn(f"refused a client, since --max-clients is {self._max_clients}")
            return self._answer(name, address, messages.greeting(Kind.FULL))
        client.address = address
        if name != client.name:
            self._unname(client)
            self._named[name], client.name = client, name
            if self._opener:
                client.duplex.context = name
                self._opener.pinned.add(name)
                self._opener.refuse_before(name, fresh)
        self._welcome(client, now)
        self._pass_on(
            client, *client.duplex.receive([*self._lobby.admit(name, fresh if self._opener else 0)])
        )

    def _make_room(self, now: float) -> bool:
        if len(self._clients) >= self._max_clients:
            quietest = min(self._clients.values(), key=lambda each: (not each.leaving, each.heard))
            if quietest.leaving or now > quietest.heard + _GONE:
                self._forget(quietest)
        return len(self._clients) < self._max_clients

    def _unname(self, client: _Client) -> None:
        self._named.pop(client.name, None)
        if self._opener:
            self._opener.pinned.discard(client.name)

    def _forget(self, client: _Client) -> None:
        self._pass_on(client, [], client.duplex.flush())
        self._unname(client)
        self._close_peer(client)
        del self._clients[client.identity]
        self._counts["forgotten"] += 1

    def _open_flow(self, peer: Peer, label: bytes) -> Flow | None:
        try:
            udp = self._dial()
        except OSError as error:
            self._log.warn(f"cannot open a socket towards {self._to}: {error.strerror}")
            return None
        flow = self._add_flow(peer, Flow(label, Outlet(udp, self._staleness), time.monotonic(), udp))
        self.watch(udp, partial(self._take_packets, peer, flow))
        return flow

    def _close_flow(self, peer: Peer, flow: Flow) -> None:
        super()._close_flow(peer, flow)
        self.unwatch(flow.end)
        flow.end.close()
        self._counts["overflow"] += flow.end.overflow
