"""A KISS server over TCP. Every client gets what is written, and a reply goes to the client that asked."""

from __future__ import annotations

import contextlib
import dataclasses
import socket
import time
from typing import Any

from gr_streamfec.net.address import Address
from gr_streamfec.net.endpoint import Arrival, Sink, Source
from gr_streamfec.net.streams import KissConnection
from gr_streamfec.net.udp import resolve

MAX_CLIENTS = 64  # beyond these, the oldest gives way

_MOST_BEHIND = 1 << 20  # bytes that wait for a client while others take them


class KissServer(Source, Sink):
    """As an output, it has room while any client has. One that falls far behind the others loses packets."""

    buffered = True

    def __init__(self, address: Address, incoming: bool) -> None:
        super().__init__()
        family, where = resolve(address)
        self._listener = socket.create_server(where, family=family)
        self._listener.setblocking(False)
        self._address = dataclasses.replace(address, port=self._listener.getsockname()[1])
        self.address = str(self._address)
        self._clients: list[KissConnection] = []  # the oldest first
        self._is_read = incoming

    def fileno(self) -> int:
        return -1

    def descriptors(self) -> list[int]:
        return [number for client in self._clients for number in client.descriptors()]

    def pending(self) -> bool:
        return any(client.pending() for client in self._clients)

    def receive(self) -> list[Arrival]:
        """A packet from each, so that none can keep another waiting."""
        now = time.monotonic()
        return [(client.read() or b"", now, client) for client in self._clients if client.pending()]

    def write(self, packet: bytes) -> bool:
        ready = [client.flush() for client in self._clients]
        if not any(ready):
            return False
        for client in self._clients:
            if not client.append(packet, _MOST_BEHIND):
                self._log.warn(f"{self.address}: a client does not keep up, and loses packets")
        return True

    def reply(self, packet: bytes, peer: Any) -> bool:
        return self.towards(peer).write(packet)

    def towards(self, peer: Any) -> Sink:
        return self if peer is None else peer

    def way_back(self) -> Source | None:
        self._is_read = True
        return self

    def keep_short(self) -> None:
        for client in self._clients:
            client.keep_short()

    def upkeep(self, now: float) -> None:
        with contextlib.suppress(OSError):
            for _ in range(MAX_CLIENTS):
                line = self._listener.accept()[0]
                self._clients.append(KissConnection(self._address, self._is_read, line))
        while len(self._clients) > MAX_CLIENTS:
            self._clients.pop(0).hang_up()
        for client in self._clients:
            client.upkeep(now)
            self.malformed, client.malformed = self.malformed + client.malformed, 0
        self._clients = [client for client in self._clients if client.pending() or client.descriptors()]

    def close(self) -> None:
        since = time.monotonic()
        for client in self._clients:
            client.close(since)
        self._listener.close()
