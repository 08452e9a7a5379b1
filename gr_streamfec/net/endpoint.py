"""What the two kinds of socket have in common. No call on an endpoint blocks, except `close`, briefly."""

from __future__ import annotations

import abc
from typing import Any, TypeVar

from gr_streamfec._log import LimitedLog

_Self = TypeVar("_Self", bound="Endpoint")


class Endpoint(abc.ABC):
    """An open socket. `address` is where it is, with the port filled in if the system chose it."""

    address: str
    socket: Any  # as zmq.Poller takes it

    def __init__(self) -> None:
        self._log = LimitedLog()

    @abc.abstractmethod
    def close(self) -> None: ...

    def __enter__(self: _Self) -> _Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class Source(Endpoint):
    malformed = 0  # messages that held no packet
    overflow = 0  # packets that the system dropped because they were not read in time

    @abc.abstractmethod
    def read(self) -> bytes | None:
        """The next packet, or None if there is none now."""


class Sink(Endpoint):
    refused = 0  # packets that the system would not send

    @abc.abstractmethod
    def write(self, packet: bytes) -> bool:
        """Send a packet. False means that there is no room or no peer for it yet: try again."""
