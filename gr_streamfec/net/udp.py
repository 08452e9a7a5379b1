"""UDP endpoints: one datagram is one packet."""

from __future__ import annotations

import contextlib
import dataclasses
import ipaddress
import socket
import struct
import sys
from typing import Any

from gr_streamfec.net.address import Address
from gr_streamfec.net.endpoint import Sink, Source

MAX_DATAGRAM = 65_507

_RECEIVE_BUFFER = 8 << 20  # a wish: Linux grants at most net.core.rmem_max
_SO_MEMINFO = 55  # Linux: nine counters, of which the last is the datagrams dropped


def _open(address: Address) -> tuple[socket.socket, Any]:
    """A socket for the address, and the address as the socket takes it. A name means IPv4 if it can."""
    host = "0.0.0.0" if address.host == "*" else address.host
    found = socket.getaddrinfo(host, address.port, type=socket.SOCK_DGRAM)
    family, _, _, _, where = min(found, key=lambda entry: entry[0] != socket.AF_INET)
    if address.bind and ipaddress.ip_address(where[0]).is_multicast:
        raise ValueError(f"cannot listen on {address}: multicast groups are not supported")
    udp = socket.socket(family, socket.SOCK_DGRAM)
    udp.setblocking(False)
    return udp, where


class UdpSource(Source):
    def __init__(self, address: Address) -> None:
        super().__init__()
        self._udp, where = _open(address)
        with contextlib.suppress(OSError):
            self._udp.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _RECEIVE_BUFFER)
        try:
            self._udp.bind(where)
        except OSError:
            self._udp.close()
            raise
        self.socket = self._udp.fileno()
        self.address = str(dataclasses.replace(address, port=self._udp.getsockname()[1]))
        self._reads = 0

    def read(self) -> bytes | None:
        self._reads += 1
        if self._reads % 64 == 0:
            self._count_overflow()
        try:
            return self._udp.recv(1 << 16)
        except OSError:
            return None

    def _count_overflow(self) -> None:
        if sys.platform == "linux":
            with contextlib.suppress(OSError, struct.error):
                drops = struct.unpack("9I", self._udp.getsockopt(socket.SOL_SOCKET, _SO_MEMINFO, 36))[8]
                if drops > self.overflow:
                    self._log.warn(f"{self.address}: datagrams come too fast; {drops:,} dropped so far")
                self.overflow = drops

    def close(self) -> None:
        self._count_overflow()
        self._udp.close()


class UdpSink(Sink):
    def __init__(self, address: Address) -> None:
        super().__init__()
        self._udp, self._where = _open(address)  # never connected, so that an absent peer is no error
        self.socket = self._udp.fileno()
        self.address = str(address)

    def write(self, packet: bytes) -> bool:
        try:
            self._udp.sendto(packet, self._where)
        except BlockingIOError:
            return False
        except OSError as error:
            self.refused += 1
            self._log.warn(f"{self.address}: could not send {len(packet):,} bytes: {error.strerror}")
        return True

    def close(self) -> None:
        self._udp.close()
