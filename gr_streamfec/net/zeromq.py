"""ZeroMQ endpoints that speak to the gr-zeromq message blocks.

An output drops nothing: it waits for a peer, as a publisher too. A message over MAX_MESSAGE makes ZeroMQ
drop the connection, with what was on its way, and that is not counted. If a sender exits while an input is
held up, the input's queue is still delivered; over ipc://, ZeroMQ drops what is beyond it.
"""

from __future__ import annotations

import contextlib
import dataclasses
import errno
import math
import socket
from pathlib import Path

import zmq
from zmq.utils.monitor import recv_monitor_message

from gr_streamfec.net import pdu
from gr_streamfec.net.address import Address
from gr_streamfec.net.endpoint import KEEPALIVE, BufferedSource, Endpoint, Sink

MAX_MESSAGE = 256 << 10
_QUEUE = 1000  # messages, for each peer
_SHORT_QUEUE = 16  # messages, on a timed link
_LOCAL_BUFFER = 1 << 14  # bytes of TCP's own queue towards this computer, where more would gain no speed
_HEARTBEAT = {zmq.HEARTBEAT_IVL: 1000, zmq.HEARTBEAT_TIMEOUT: 4000}  # milliseconds
_PROBES = (zmq.TCP_KEEPALIVE_IDLE, zmq.TCP_KEEPALIVE_INTVL, zmq.TCP_KEEPALIVE_CNT)
_LINGER_MS = 1000  # how long a closing output waits for a peer to take what is queued
_REDIAL = 0.5  # seconds without the peer, after which an input starts its connection anew


def _readable(socket: zmq.Socket[bytes]) -> bool:
    return bool(int(socket.getsockopt(zmq.EVENTS)) & int(zmq.POLLIN))


class _Socket(Endpoint):
    """A socket in a context of its own, so that closing it waits for nothing else."""

    socket: zmq.Socket[bytes]

    def __init__(self, address: Address, kind: int, options: dict[int, int | bytes]) -> None:
        super().__init__()
        self._raw = address.raw
        if address.scheme == "tcp" and address.bind and address.host != "*" and ":" not in address.host:
            with contextlib.suppress(OSError):  # ZeroMQ binds to interfaces and numbers, but not to names
                address = dataclasses.replace(address, host=socket.gethostbyname(address.host))
        path = Path(address.host)
        if address.scheme == "ipc" and address.bind and path.exists() and not path.is_socket():
            raise OSError(errno.EEXIST, "a file is in the way")  # ZeroMQ would delete it
        self.address = str(address)
        self._context: zmq.Context[zmq.Socket[bytes]] = zmq.Context()
        try:
            self.socket = self._context.socket(kind)
            limits = {zmq.MAXMSGSIZE: MAX_MESSAGE, zmq.RCVHWM: _QUEUE, zmq.SNDHWM: _QUEUE}
            limits |= {zmq.TCP_KEEPALIVE: 1, **dict(zip(_PROBES, KEEPALIVE, strict=True))}
            for option, value in {**limits, zmq.IPV6: int(":" in address.host), **options}.items():
                self.socket.setsockopt(option, value)
            self._prepare(address)
            if address.bind:
                self.socket.bind(self.address)
                self.address = self.socket.getsockopt_string(zmq.LAST_ENDPOINT)
            else:
                self.socket.connect(self.address)
        except zmq.ZMQError as error:
            self._context.destroy(linger=0)
            raise OSError(error.errno, zmq.strerror(error.errno or 0)) from None

    def _prepare(self, address: Address) -> None:
        """Called before the socket binds or connects."""

    def close(self) -> None:
        self._context.destroy()


class ZmqSource(_Socket, BufferedSource):
    """TCP's keepalive finds a peer that has lost power. ZeroMQ's `heartbeat` also finds one that hangs, but
    its answers queue behind the messages, so it would hang up on a good peer while this input is not read."""

    _events: zmq.Socket[bytes] | None = None
    _redial_at = math.inf

    def __init__(self, address: Address, heartbeat: bool = False) -> None:
        options: dict[int, int | bytes] = {zmq.LINGER: 0}
        if address.broadcast:
            options[zmq.SUBSCRIBE] = b""
        if heartbeat and not address.bind:
            options.update(_HEARTBEAT.items())
        super().__init__(address, zmq.SUB if address.broadcast else zmq.PULL, options)
        self._in_parts = False

    def _prepare(self, address: Address) -> None:
        if not address.bind:
            self.socket.monitor("inproc://events", zmq.EVENT_CONNECTED | zmq.EVENT_DISCONNECTED)
            self._events = self._context.socket(zmq.PAIR)
            self._events.setsockopt(zmq.RCVHWM, 0)  # a full queue of events would block ZeroMQ's own thread
            self._events.connect("inproc://events")

    def fileno(self) -> int:
        return int(self.socket.getsockopt(zmq.FD))

    def pending(self) -> bool:
        return _readable(self.socket)

    def read(self) -> bytes | None:
        try:
            message = self.socket.recv(zmq.NOBLOCK)
        except zmq.Again:
            return None
        continued, self._in_parts = self._in_parts, bool(self.socket.getsockopt(zmq.RCVMORE))
        if continued:
            return None
        try:
            if self._in_parts:
                raise ValueError("it has several parts")
            return message if self._raw else pdu.unpack(message)
        except ValueError as error:
            self.malformed += 1
            hint = "" if self._in_parts else ". If messages are bare bytes, put raw+ before the address"
            self._log.warn(f"{self.address}: dropped a message of {len(message):,} bytes: {error}{hint}")
            return None

    def upkeep(self, now: float) -> None:
        """ZeroMQ calls a lost peer again, but never one that it hung up on for too large a message.

        Starting anew throws away what is queued, so it waits until all of that has been read.
        """
        while self._events is not None and _readable(self._events):
            connected = recv_monitor_message(self._events)["event"] == zmq.EVENT_CONNECTED
            self._redial_at = math.inf if connected else now + _REDIAL
        if now >= self._redial_at and not self.pending():
            self._redial_at = math.inf
            with contextlib.suppress(zmq.ZMQError):
                self.socket.disconnect(self.address)
            self.socket.connect(self.address)


class ZmqSink(_Socket, Sink):
    """An output that drops nothing: as a publisher too, it waits for a subscriber, and for a slow one."""

    def __init__(self, address: Address) -> None:
        patience = {zmq.XPUB_NODROP: 1} if address.broadcast else {zmq.IMMEDIATE: 1}
        if address.scheme == "ipc" or address.host in ("127.0.0.1", "localhost", "::1"):
            patience[zmq.SNDBUF] = _LOCAL_BUFFER
        super().__init__(
            address, zmq.XPUB if address.broadcast else zmq.PUSH, {zmq.LINGER: _LINGER_MS, **patience}
        )
        self._broadcast = address.broadcast
        self._topics = 0  # that have a subscriber

    def write(self, packet: bytes) -> bool:
        if self._broadcast and not self._subscribed():
            return False
        try:
            self.socket.send(packet if self._raw else pdu.pack(packet), zmq.NOBLOCK)
        except zmq.Again:
            return False
        return True

    def keep_short(self) -> None:
        self.socket.setsockopt(zmq.SNDHWM, _SHORT_QUEUE)  # this reaches only the peers that are there now

    def _subscribed(self) -> bool:
        for _ in range(_QUEUE):
            if not _readable(self.socket):
                break
            self._topics += {b"\x01": 1, b"\x00": -1}.get(self.socket.recv()[:1], 0)
        return self._topics > 0
