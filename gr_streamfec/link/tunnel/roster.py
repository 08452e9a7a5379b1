"""Who a server's clients are: the rules by which they come, move and go.

- An address is *proven* once a cookie that was sent there has come back. Until then it gets only challenges,
  each in answer to a datagram that was no shorter.
- A client is found by its *name*: with a key its session, and otherwise its address. Its identity, which
  only its hellos carry, outlasts a change of either. Frames under an unknown name wait in the lobby.

The proof says nothing of later frames. With a key, a known client's authentic frames are delivered from any
address, and replies go to its last proven one. Without a key, frames that forge a proven client's address
are delivered as that client's.
"""

from __future__ import annotations

import math
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, Protocol

from gr_streamfec._log import LimitedLog
from gr_streamfec.link import sealing
from gr_streamfec.link.crc import is_intact
from gr_streamfec.link.envelope import Envelope
from gr_streamfec.link.sealing import Opener, Role, Sealer
from gr_streamfec.link.spec import TimedSpec
from gr_streamfec.link.timed import wire as timed
from gr_streamfec.link.tunnel import messages
from gr_streamfec.link.tunnel.admission import Cookies, Lobby, Waiting
from gr_streamfec.link.tunnel.duplex import Duplex, Timed
from gr_streamfec.link.tunnel.greeter import KEEPALIVE
from gr_streamfec.link.tunnel.messages import Kind

_GONE = 2.5 * KEEPALIVE  # seconds of silence after which a client gives way to a new one, on a full server
_LINGER = 0.5  # seconds after a goodbye, for the frames that it overtook


@dataclass(eq=False, slots=True)
class Client:
    identity: bytes
    duplex: Duplex
    name: Any = ()
    address: Any = None
    heard: float = -math.inf
    leaving: bool = False


class Driver(Protocol):
    """What a roster has its server do."""

    def answer(self, wire: bytes, address: Any) -> None:
        """Send a datagram to one who is not a client there."""

    def connect(self, client: Client) -> None:
        """The client is new, or has proved its address anew."""

    def greet(self, client: Client, greeting: bytes) -> None: ...

    def receive(self, client: Client, frames: list[Timed]) -> None: ...

    def admit(self, client: Client, waited: list[Timed]) -> None:
        """Take the frames that waited for the client's proof."""

    def disconnect(self, client: Client) -> None: ...


class Roster:
    def __init__(self, driver: Driver, settings: TimedSpec, max_clients: int, forget_after: float) -> None:
        key = settings.key
        self.forget_after = messages.at_least_in_flight(forget_after, settings.longest_latency)
        self._driver, self.settings, self._max_clients = driver, settings, max_clients
        self._envelope = Envelope(settings.inner, settings.frame_size)
        self._opener = Opener(key, Role.TO_SERVER) if key else None
        self._sealer = Sealer(key, Role.TO_CLIENT) if key else None  # for strangers
        self._clients: dict[bytes, Client] = {}  # by identity
        self._named: dict[Hashable, Client] = {}
        self._cookies, self._lobby = Cookies(), Lobby(messages.fresh_for(settings.longest_latency))
        self._counts = dict.fromkeys(("joined", "moved", "forgotten", "refused", "strangers"), 0)
        self._log = LimitedLog(interval=60)

    @property
    def stats(self) -> dict[str, int]:
        opened = self._opener.stats if self._opener else {}
        return {**self._counts, **self._envelope.stats, **opened, "unproven": self._lobby.dropped}

    def take(self, datagrams: list[Timed]) -> None:
        """Each comes with its time and its sender's address."""
        opener, wrapped = self._opener, self._envelope.inner
        known: dict[Client, list[Timed]] = {}
        for wire, arrived, address in datagrams:
            if wrapped:
                wire = self._envelope.unwrap(wire)
            frame = opener.open(wire) if opener else wire
            if frame is None:
                continue
            name = opener.session if opener else address
            client = self._named.get(name)
            if frame and frame[0] & 0xF8 == messages.FIRST_BYTE:
                self._on_frames(known)  # first, since a greeting may end their client
                self._on_greeting(frame, name, address, arrived)
            elif client is None:
                self._on_stranger(wire, frame, name, address, arrived)
            else:
                known.setdefault(client, []).append((frame, arrived, None))
                if address != client.address:
                    self._challenge_now_and_then(name, address, len(frame), arrived)
        self._on_frames(known)

    def expire(self, now: float) -> None:
        self._lobby.expire(now)
        for client in list(self._clients.values()):
            if now > client.heard + (_LINGER if client.leaving else self.forget_after):
                self._forget(client)

    def _on_frames(self, known: dict[Client, list[Timed]]) -> None:
        while known:
            client, frames = known.popitem()
            client.heard = frames[-1][1]
            self._driver.receive(client, frames)

    def _on_stranger(self, wire: bytes, frame: bytes, name: Hashable, address: Any, now: float) -> None:
        if frame and frame[0] >= timed.FIRST_BYTE and is_intact(frame):
            self._lobby.add(name, Waiting(frame, now, sealing.counter_of(wire) if self._opener else 0))
            self._challenge_now_and_then(name, address, len(frame), now)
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
                self._challenge(name, address, len(data), now)
        elif kind is Kind.GOODBYE and client and client.identity == fields[0]:
            client.leaving, client.heard = True, now
        else:
            self._counts["strangers"] += 1

    def _challenge(self, name: Hashable, address: Any, most: int, now: float) -> None:
        """An address that is not proven gets no more bytes than the `most` that it sent."""
        cookie = self._cookies.make((name, address), now)
        self._answer(name, address, messages.greeting(Kind.CHALLENGE, cookie), most)

    def _challenge_now_and_then(self, name: Hashable, address: Any, most: int, now: float) -> None:
        spacing = messages.challenge_spacing(self.settings.highest_latency)
        if most >= messages.CHALLENGE_BYTES and self._lobby.may_challenge((name, address), now, spacing):
            self._challenge(name, address, most, now)

    def _answer(self, name: Any, address: Any, greeting: bytes, most: float = math.inf) -> None:
        if (room := self.settings.fixed_room) <= most:
            greeting = messages.padded(greeting, room)
        wire = self._sealer.seal(greeting, name) if self._sealer else greeting
        self._driver.answer(self._envelope.wrap(wire), address)

    def _welcome(self, client: Client, now: float) -> None:
        client.heard = now
        self._driver.greet(client, messages.greeting(Kind.WELCOME, round(1000 * self.forget_after)))

    def _admit(self, identity: bytes, name: Any, address: Any, fresh: int, now: float) -> None:
        """The address is proven."""
        client = self._clients.get(identity)
        for other in list(self._clients.values()):
            if other.address == address and other is not client:
                self._forget(other)
        if client is not None:
            self._counts["moved"] += address != client.address
        elif self._make_room(now):
            key = self.settings.key
            duplex = Duplex(self.settings, Sealer(key, Role.TO_CLIENT) if key else None)
            client = self._clients[identity] = Client(identity, duplex)
            self._counts["joined"] += 1
        else:
            self._counts["refused"] += 1
            self._log.warn(f"refused a client, since --max-clients is {self._max_clients}")
            return self._answer(name, address, messages.greeting(Kind.FULL))
        client.address = address
        self._driver.connect(client)
        if name != client.name:
            self._unname(client)
            self._named[name], client.name = client, name
            if self._opener:
                client.duplex.context = name
                self._opener.pinned.add(name)
                self._opener.refuse_before(name, fresh)
        self._welcome(client, now)
        self._driver.admit(client, [*self._lobby.admit(name, fresh if self._opener else 0)])

    def _make_room(self, now: float) -> bool:
        if len(self._clients) >= self._max_clients:
            quietest = min(self._clients.values(), key=lambda each: (not each.leaving, each.heard))
            if quietest.leaving or now > quietest.heard + _GONE:
                self._forget(quietest)
        return len(self._clients) < self._max_clients

    def _unname(self, client: Client) -> None:
        self._named.pop(client.name, None)
        if self._opener:
            self._opener.pinned.discard(client.name)

    def _forget(self, client: Client) -> None:
        self._driver.disconnect(client)
        self._unname(client)
        del self._clients[client.identity]
        self._counts["forgotten"] += 1
