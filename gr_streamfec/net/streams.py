"""KISS endpoints: a serial port, and TCP. Each is an input and an output, and mends its own connection."""

from __future__ import annotations

import abc
import contextlib
import errno
import logging
import os
import select
import socket
import sys
import threading
import time
from collections import deque
from typing import Any

from gr_streamfec.net.address import Address
from gr_streamfec.net.endpoint import KEEPALIVE, BufferedSource, Sink, Source
from gr_streamfec.net.kiss import Kiss
from gr_streamfec.net.udp import resolve

_REDIAL = 0.5  # seconds between tries of a connection
_CONNECT_WAIT = 5.0  # seconds that one try may take
_LINGER = 1.0  # seconds that closing waits for the end of a frame to be taken
_READ = 1 << 14  # bytes at a time
_HOW_TO_WAIT = ". To wait for it, give the address the setting wait=yes"
_SHORT_BUFFER = 1 << 14  # bytes

_log = logging.getLogger("gr_streamfec")


class _Stream(BufferedSource, Sink):
    def __init__(self, address: Address, incoming: bool) -> None:
        super().__init__()
        self.address = str(address)
        self._kiss = Kiss(int(address.setting("channel", "0")), address.setting("ax25"))
        self._line: Any = None  # an open port or connection, which does not block
        self._packets: deque[bytes] = deque()
        self._unwritten = b""  # what the line has not yet taken
        self._is_read = incoming
        self._redial_at = 0.0

    def _mend(self, now: float) -> None:
        """Take a step towards an open line, without waiting."""

    def fileno(self) -> int:
        return -1 if self._line is None else int(self._line.fileno())

    def pending(self) -> bool:
        if not self._packets and self._line is not None:
            try:
                if data := self._receive():
                    self._packets += self._kiss.unpack(data)
                    self.malformed, self._kiss.malformed = self.malformed + self._kiss.malformed, 0
            except BlockingIOError:
                pass
            except OSError as error:
                self.hang_up(error)
        return bool(self._packets)

    @abc.abstractmethod
    def _receive(self) -> bytes:
        """What the open line has. OSError if the other end has gone."""

    @abc.abstractmethod
    def _send(self, data: bytes) -> int:
        """How many bytes the open line took."""

    def read(self) -> bytes | None:
        return self._packets.popleft() if self._packets else None

    def write(self, packet: bytes) -> bool:
        return self.flush() and self.append(packet, 0)

    def append(self, packet: bytes, most: int) -> bool:
        """Write a packet after what waits already, unless that is over `most` bytes."""
        if len(self._unwritten) > most:
            return False
        if self._line is not None:
            self._unwritten += self._kiss.pack(packet)
            self.flush()
        return True

    def reply(self, packet: bytes, peer: Any) -> bool:
        return self.write(packet)

    def towards(self, peer: Any) -> Sink:
        return self

    def way_back(self) -> Source | None:
        self._is_read = True
        return self

    def upkeep(self, now: float) -> None:
        self._mend(now)
        self.flush()
        if not self._is_read and self.pending():  # a TNC passes on all that it hears, and must not be held up
            self._packets.clear()

    def close(self, since: float | None = None) -> None:
        end = (since or time.monotonic()) + _LINGER
        while self._line is not None and not self.flush() and time.monotonic() < end:
            time.sleep(0.01)
        if self._line is not None:
            self._line.close()
            self._line = None

    def flush(self) -> bool:
        """Whether the line is open, and has taken all that was written."""
        if self._unwritten and self._line is not None:
            try:
                self._unwritten = self._unwritten[self._send(self._unwritten) :]
            except BlockingIOError:
                pass
            except OSError as error:
                self.hang_up(error)
        return self._line is not None and not self._unwritten

    def hang_up(self, error: OSError | None = None) -> None:
        if error:
            self._log.warn(f"{self.address}: {error.strerror}; waiting for it to come back")
        self.refused += bool(self._unwritten)
        with contextlib.suppress(OSError):
            self._line.close()
        self._line, self._unwritten = None, b""
        self._kiss.reset()
        self._redial_at = time.monotonic() + _REDIAL


class KissSerial(_Stream):
    """Eight bits, no parity, no flow control. A port that is unplugged is opened again when it is back."""

    def __init__(self, address: Address, incoming: bool) -> None:
        if sys.platform == "win32":  # select() there waits only for sockets
            raise ValueError("kiss+serial does not work on Windows; reach the TNC by kiss+tcp")
        super().__init__(address, incoming)
        self._device, self._baud = address.host, int(address.setting("baud", "9600"))
        try:
            self._open()
        except OSError as error:
            if address.setting("wait") != "yes":
                hint = _HOW_TO_WAIT * (error.errno == errno.ENOENT)
                raise OSError(error.errno, f"{error.strerror}{hint}") from None
            self._log.warn(f"{self.address}: {error.strerror}; waiting for it")

    def _open(self) -> None:
        import termios

        import serial

        try:
            self._line = serial.Serial(self._device, self._baud, timeout=0, exclusive=True)
        except serial.SerialException as error:
            why = os.strerror(error.errno) if error.errno else "it is not a serial port"
            raise OSError(
                error.errno, "another program has it" if error.errno == errno.EAGAIN else why
            ) from None
        except termios.error as error:  # pyserial lets it through, from a port that is half gone
            raise OSError(*error.args) from None

    def _receive(self) -> bytes:
        """A port reads as empty both when it is quiet and when it has gone, but only then is it ready."""
        data = os.read(self.fileno(), _READ)
        return _unless_gone(os.read(self.fileno(), _READ)) if not data and _ready(self._line) else data

    def _send(self, data: bytes) -> int:
        return os.write(self.fileno(), data)

    def _mend(self, now: float) -> None:
        if self._line is None and now >= self._redial_at:
            self._redial_at = now + _REDIAL
            with contextlib.suppress(
                OSError, ValueError
            ):  # the second is pyserial's, if it cannot set the rate
                self._open()
                _log.warning("%s is open", self.address)


class KissConnection(_Stream):
    """Over one TCP connection."""

    def __init__(self, address: Address, incoming: bool, line: socket.socket | None = None) -> None:
        super().__init__(address, incoming)
        if line:
            self._adopt(line)

    def _receive(self) -> bytes:
        return _unless_gone(self._line.recv(_READ))

    def _send(self, data: bytes) -> int:
        return int(self._line.send(data))

    def _adopt(self, line: socket.socket) -> None:
        line.setblocking(False)
        line.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        line.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
        for name, value in zip(("TCP_KEEPIDLE", "TCP_KEEPINTVL", "TCP_KEEPCNT"), KEEPALIVE, strict=True):
            if hasattr(socket, name):
                line.setsockopt(socket.IPPROTO_TCP, getattr(socket, name), value)
        self._line = line

    def keep_short(self) -> None:
        if self._line is not None:
            self._line.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _SHORT_BUFFER)

    def close(self, since: float | None = None) -> None:
        self._packets.clear()
        self.pending()  # closing with bytes unread would reset the connection, and lose what was written
        super().close(since)


class KissTcp(KissConnection):
    """A client, as of Direwolf's port 8001."""

    def __init__(self, address: Address, incoming: bool) -> None:
        super().__init__(address, incoming)
        self._server: tuple[socket.AddressFamily, Any] | None = None
        self._dialling: socket.socket | None = None
        self._closed = threading.Event()
        try:
            self._server = resolve(address)
        except socket.gaierror as error:
            if address.setting("wait") != "yes":
                raise OSError(error.errno, f"{error.strerror}{_HOW_TO_WAIT}") from None
            self._log.warn(f"{self.address}: {error.strerror}; waiting for it")
            threading.Thread(target=self._look_up, args=[address], daemon=True).start()
        self._mend(time.monotonic())

    def _look_up(self, address: Address) -> None:
        """On a thread, since it may block."""
        while not (self._server or self._closed.wait(_REDIAL)):
            with contextlib.suppress(OSError):
                self._server = resolve(address)

    def _mend(self, now: float) -> None:
        if self._line is None and self._server:
            try:
                self._dial(*self._server, now)
            except OSError as error:
                self._log.warn(f"{self.address}: {error.strerror}; trying again")
                if self._dialling:
                    self._dialling.close()
                self._dialling, self._redial_at = None, now + _REDIAL

    def _dial(self, family: socket.AddressFamily, where: Any, now: float) -> None:
        if self._dialling is None:
            if now < self._redial_at:
                return
            self._dialling, self._redial_at = socket.socket(family), now + _CONNECT_WAIT
            self._dialling.setblocking(False)
            with contextlib.suppress(BlockingIOError):
                self._dialling.connect(where)
        if _ready(self._dialling, to_write=True):
            if error := self._dialling.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR):
                raise OSError(error, os.strerror(error))
            self._adopt(self._dialling)
            self._dialling = None
        elif now >= self._redial_at:
            raise OSError(errno.ETIMEDOUT, "no answer")

    def close(self, since: float | None = None) -> None:
        self._closed.set()
        super().close(since)
        if self._dialling:
            self._dialling.close()


def _unless_gone(data: bytes) -> bytes:
    if not data:
        raise OSError(errno.EPIPE, "the other end has gone")
    return data


def _ready(line: Any, to_write: bool = False) -> bool:
    if sys.platform != "linux":  # Windows has no poll(), and that of macOS takes no serial port
        return any(select.select([line] * (not to_write), [line] * to_write, [line], 0))
    poller = select.poll()
    poller.register(line, select.POLLOUT if to_write else select.POLLIN)
    return bool(poller.poll(0))
