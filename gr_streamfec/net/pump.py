"""The loop that moves packets from one endpoint, through a stage, to another.

The pump reads only while all that it has made has been sent. So it holds the output of one packet at most,
and a slow peer pushes back on the input: ZeroMQ's PUSH then waits, and UDP overflows, which is counted.
"""

from __future__ import annotations

import abc
import math
import time
from collections import deque
from collections.abc import Callable
from typing import Any, TypeVar

import zmq

from gr_streamfec.net.address import Address
from gr_streamfec.net.endpoint import Endpoint, Sink, Source
from gr_streamfec.net.udp import UdpSink, UdpSource
from gr_streamfec.net.zeromq import ZmqSink, ZmqSource

_Opened = TypeVar("_Opened", bound=Endpoint)

_TICK = 0.05  # seconds between looks at whether to stop
_RETRY = 0.001  # seconds between tries of an output that is full
_GRACE = 1.0  # seconds that each step of a stop may take
_BURST = 64  # packets read between looks at the timers


def open_source(address: Address) -> Source:
    return _open(UdpSource, address) if address.scheme == "udp" else _open(ZmqSource, address)


def open_sink(address: Address) -> Sink:
    return _open(UdpSink, address) if address.scheme == "udp" else _open(ZmqSink, address)


def _open(kind: Callable[[Address], _Opened], address: Address) -> _Opened:
    try:
        return kind(address)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(address)) from None


class Stage(abc.ABC):
    """What happens to packets on their way. It has no sockets and no clock: time is an argument."""

    patience = 0.1  # seconds of silence that a stop waits for, so that a tail on its way still gets through

    @property
    def due(self) -> float:
        """When `tick` is next to be called."""
        return math.inf

    @abc.abstractmethod
    def feed(self, packet: bytes, now: float) -> list[bytes]:
        """Take a packet from the input, and return those to send."""

    def tick(self, now: float) -> list[bytes]:
        """Return the packets to send because the time that was due has come."""
        return []

    def finish(self, now: float) -> list[bytes]:
        """Return the packets to send because the input has ended. Ticks go on until none is due."""
        return []

    @property
    @abc.abstractmethod
    def stats(self) -> dict[str, Any]: ...


class Pump:
    def __init__(self, source: Source, stage: Stage, sink: Sink) -> None:
        self.source, self.stage, self.sink = source, stage, sink
        self._outbox: deque[bytes] = deque()
        self._poller = zmq.Poller()
        self._poller.register(source.socket, zmq.POLLIN)
        self._stopping = False
        self._written = 0

    @property
    def stats(self) -> dict[str, Any]:
        return {
            **self.stage.stats,
            "forwarded": self._written - self.sink.refused,
            "unsent": self.sink.refused + len(self._outbox),
            "malformed": self.source.malformed,
            "overflow": self.source.overflow,
        }

    def stop(self) -> None:
        """Make `run` finish. Safe from another thread or a signal handler."""
        self._stopping = True

    def run(self, chores: Callable[[float], object] = lambda now: None) -> None:
        """Pump until stopped, then pass on what has arrived and let the stage finish, in bounded time.

        `chores` is called with the time, before packets are read and at least every 50 ms.
        """
        while not self._stopping:
            self._wait(_TICK)
            chores(time.monotonic())
            self._move()
        end = time.monotonic() + _GRACE
        while time.monotonic() < end and self._wait(self.stage.patience):
            self._move()
        self._outbox.extend(self.stage.finish(time.monotonic()))
        while self._drain() and self.stage.due < math.inf:
            time.sleep(max(0, self.stage.due - time.monotonic()))
            self._outbox.extend(self.stage.tick(time.monotonic()))

    def _wait(self, longest: float) -> bool:
        """Wait until there may be something to do. False if `longest` passed with nothing."""
        if self._outbox:
            time.sleep(_RETRY)
            return True
        until_due = max(0, self.stage.due - time.monotonic())
        return bool(self._poller.poll(math.ceil(1000 * min(longest, until_due)))) or until_due < longest

    def _move(self) -> None:
        for _ in range(_BURST):
            if not self._send():
                return
            packet = self.source.read()
            if packet is None:
                break
            self._outbox.extend(self.stage.feed(packet, time.monotonic()))
        now = time.monotonic()
        if now >= self.stage.due:  # after reading: what waited in the input may have made the tick needless
            self._outbox.extend(self.stage.tick(now))
        self._send()

    def _send(self) -> bool:
        """Send what the output takes now. True if that was all."""
        while self._outbox and self.sink.write(self._outbox[0]):
            self._outbox.popleft()
            self._written += 1
        return not self._outbox

    def _drain(self) -> bool:
        end = time.monotonic() + _GRACE
        while not self._send() and time.monotonic() < end:
            time.sleep(_RETRY)
        return not self._outbox
