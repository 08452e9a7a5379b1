"""What all kinds of socket have in common. No call on an endpoint blocks, except `close`, briefly."""

from __future__ import annotations

import abc
import time
from collections.abc import Iterable
from typing import Any, TypeVar

from gr_streamfec._log import LimitedLog

# TCP finds that a peer has gone after this many seconds of silence, and probes this far apart, this many.
KEEPALIVE = (3, 1, 5)

Arrival = tuple[bytes, float, Any]  # a packet, when it came on the monotonic clock, and from which peer

_Self = TypeVar("_Self", bound="Endpoint")


class Endpoint(abc.ABC):
    """An open socket. `address` is where it is, with the port filled in if the system chose it."""

    address: str

    def __init__(self) -> None:
        self._log = LimitedLog()

    def upkeep(self, now: float) -> None:  # noqa: B027
        """Called about every 50 ms, to mend a connection or read the system's counters."""

    @abc.abstractmethod
    def close(self) -> None: ...

    def __enter__(self: _Self) -> _Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def listed(endpoints: Iterable[Endpoint]) -> str:
    return " and ".join(each.address for each in endpoints)


class Source(Endpoint):
    buffered = False  # its descriptor may change, and only says when to ask `pending`
    holds_clock = True  # while it has a backlog, its loop's clock stays with its packets' times
    malformed = 0  # messages that held no packet
    overflow = 0  # packets that the system dropped because they were not read in time
    batch = 1  # the most packets that `receive` returns; fewer means that none is left

    @abc.abstractmethod
    def fileno(self) -> int:
        """What to wait for, or -1 for nothing."""

    def descriptors(self) -> list[int]:
        """Of a `buffered` source: all that there are to wait for."""
        return [number] if (number := self.fileno()) >= 0 else []

    def pending(self) -> bool:
        """Of a `buffered` source: whether there is something to read."""
        return False

    @abc.abstractmethod
    def receive(self) -> list[Arrival]:
        """The next packets. Where the system does not say when one came, that is now."""

    def reply(self, packet: bytes, peer: Any) -> bool:
        """Send a packet back to a `peer`, if there is a way back and room on it now."""
        return False

    def towards(self, peer: Any) -> Sink:
        """The way back to a `peer`, as an output."""
        raise NotImplementedError


class BufferedSource(Source):
    """One that has a single peer, and is read a packet at a time."""

    buffered = True

    @abc.abstractmethod
    def read(self) -> bytes | None:
        """The next packet, or None if there is none now."""

    def receive(self) -> list[Arrival]:
        packet = self.read()
        return [] if packet is None else [(packet, time.monotonic(), None)]


class Sink(Endpoint):
    refused = 0  # packets that the system would not send

    @abc.abstractmethod
    def write(self, packet: bytes) -> bool:
        """Send a packet. False means that there is no room or no peer for it yet: try again."""

    def write_many(self, packets: list[bytes]) -> int:
        """Send packets until one finds no room. Return how many were taken."""
        for taken, packet in enumerate(packets):
            if not self.write(packet):
                return taken
        return len(packets)

    def way_back(self) -> Source | None:
        """Where replies from the one peer of this output can be read, if anywhere."""
        return None

    def keep_short(self) -> None:
        """Hold as little as can be from now on, since what is held cannot be dropped when it is stale."""
