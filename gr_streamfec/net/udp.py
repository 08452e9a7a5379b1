"""UDP endpoints: one datagram is one packet."""

from __future__ import annotations

import contextlib
import dataclasses
import ipaddress
import socket
import struct
import sys
import time
from typing import Any

from gr_streamfec.net.address import Address
from gr_streamfec.net.endpoint import Sink, Source

MAX_DATAGRAM = 65_507

_RECEIVE_BUFFER = 8 << 20  # a wish: Linux grants at most net.core.rmem_max
_LINUX = sys.platform == "linux"
_SO_TIMESTAMPNS = 35  # Linux: each datagram comes with the time of its arrival
_SO_MEMINFO = 55  # Linux: nine counters, of which the last is the datagrams dropped
_TIMESPEC = struct.Struct("ll")


def _resolve(address: Address) -> tuple[socket.AddressFamily, Any]:
    """The address as a socket takes it. A name means IPv4 if it can."""
    host = "0.0.0.0" if address.host == "*" else address.host
    found = socket.getaddrinfo(host, address.port, type=socket.SOCK_DGRAM)
    family, _, _, _, where = min(found, key=lambda entry: entry[0] != socket.AF_INET)
    return family, where


class Udp(Source, Sink):
    """An input, which binds, or an output, which reads only what comes back from where it sends.

    It is never connected, so that an absent peer is no error.
    """

    def __init__(self, address: Address) -> None:
        super().__init__()
        family, self._where = _resolve(address)
        host = ipaddress.ip_address(self._where[0])
        if address.bind and host.is_multicast:
            raise ValueError(f"cannot listen on {address}: multicast groups are not supported")
        self._udp = socket.socket(family, socket.SOCK_DGRAM)
        self._udp.setblocking(False)
        self._stamped = False
        with contextlib.suppress(OSError):
            self._udp.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _RECEIVE_BUFFER)
        if _LINUX:
            with contextlib.suppress(OSError):
                self._udp.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMPNS, 1)
                self._stamped = True
        self._port = None if address.bind else self._where[1]  # that replies must come from
        if address.bind:
            try:
                self._udp.bind(self._where)
            except OSError:
                self._udp.close()
                raise
            address = dataclasses.replace(address, port=self._udp.getsockname()[1])
        self.address = str(address)

    def fileno(self) -> int:
        return self._udp.fileno()

    def read(self) -> bytes | None:
        try:
            if self._stamped:
                packet, notes, _, self.peer = self._udp.recvmsg(1 << 16, 64)
                seconds, nanoseconds = _TIMESPEC.unpack(notes[0][2])
                age = time.time() - seconds - 1e-9 * nanoseconds
                self.age = age if age > 0 else 0.0
            else:
                packet, self.peer = self._udp.recvfrom(1 << 16)
        except OSError:
            return None
        return packet if self._port is None or self.peer[1] == self._port else None

    def write(self, packet: bytes) -> bool:
        try:
            self._udp.sendto(packet, self._where)
        except BlockingIOError:
            return False
        except OSError as error:
            self.refused += 1
            self._log.warn(f"{self.address}: could not send {len(packet):,} bytes: {error.strerror}")
        return True

    def reply(self, packet: bytes, peer: Any) -> bool:
        try:
            self._udp.sendto(packet, peer)
        except OSError:
            return False
        return True

    def way_back(self) -> Source | None:
        return self

    def upkeep(self, now: float) -> None:
        if _LINUX:
            with contextlib.suppress(OSError, struct.error):
                drops = struct.unpack("9I", self._udp.getsockopt(socket.SOL_SOCKET, _SO_MEMINFO, 36))[8]
                if drops > self.overflow and self._port is None:
                    self._log.warn(f"{self.address}: datagrams come too fast; {drops:,} dropped so far")
                self.overflow = drops

    def close(self) -> None:
        self.upkeep(0)
        self._udp.close()
