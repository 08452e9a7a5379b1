"""UDP endpoints: one datagram is one packet."""

from __future__ import annotations

import contextlib
import dataclasses
import errno
import ipaddress
import socket
import struct
import sys
from socket import IPPROTO_IP, IPPROTO_IPV6, SOL_SOCKET
from typing import Any

from gr_streamfec.net import datagrams, multicast
from gr_streamfec.net.address import Address
from gr_streamfec.net.endpoint import Arrival, Sink, Source

MAX_DATAGRAM = 65_507

_BUFFER = 8 << 20  # a wish: Linux grants at most net.core.rmem_max, and macOS refuses what is too much
_LINUX = sys.platform == "linux"
_SO_TIMESTAMPNS = 35  # Linux: each datagram comes with the time of its arrival
_SO_MEMINFO = 55  # Linux: nine counters, of which the last is the datagrams dropped
_IP_PKTINFO = 8  # Linux: each datagram comes with the address that it was sent to


def resolve(address: Address) -> tuple[socket.AddressFamily, Any]:
    """The address as a socket takes it. A name means IPv4 if it can."""
    host = "0.0.0.0" if address.host == "*" else address.host
    found = socket.getaddrinfo(host, address.port, type=socket.SOCK_DGRAM)
    family, _, _, _, where = min(found, key=lambda entry: entry[0] != socket.AF_INET)
    return family, where


def _is_broadcast(family: socket.AddressFamily, where: Any) -> bool:
    """Only the system knows its subnets. Connecting sends nothing, and is refused for a broadcast."""
    with socket.socket(family, socket.SOCK_DGRAM) as probe:
        refused = probe.connect_ex((where[0], 9, *where[2:])) == errno.EACCES
    return refused or where[0] == "255.255.255.255"


class Udp(Source, Sink):
    """An input, which binds, or an output, which reads only what comes back from where it sends.

    It is never connected, so that an absent peer is no error. A group's listener never replies.
    """

    def __init__(self, address: Address) -> None:
        super().__init__()
        family, self._where = resolve(address)
        self.host = ipaddress.ip_address(self._where[0])
        if address.settings and not self.host.is_multicast:
            raise ValueError(
                f"interface=, source= and ttl= are for a multicast group, and {address} is not one"
            )
        self._group = self.host.is_multicast or (
            not self.host.is_unspecified and _is_broadcast(family, self._where)
        )
        self._bound = address.bind
        self._stamped = self._addressed = False
        self._dscp = 0
        self._family, self._given = family, address
        self._open()

    def _open(self) -> None:
        address, self._udp = self._given, socket.socket(self._family, socket.SOCK_DGRAM)
        try:
            self._prepare(address)
        except (OSError, ValueError):
            self._udp.close()
            raise
        if address.bind:
            address = dataclasses.replace(address, port=self._udp.getsockname()[1])
        self.address = str(address)
        calls = datagrams.BatchedDatagrams if datagrams.BATCHED else datagrams.Datagrams
        self._calls = calls(self._udp, self._stamped, self._addressed)
        self._peer, self.batch = self._calls.peer(self._where), self._calls.batch
        if self._bound and not self._group:  # nothing is to be sifted
            vars(self).update(receive=self._calls.receive)

    def renew(self) -> None:
        """Send from another port from now on, if there is one to be had. The descriptor changes."""
        old = self._udp
        try:
            self._open()
        except OSError:
            self._udp = old
        else:
            old.close()

    def _prepare(self, address: Address) -> None:
        self._udp.setblocking(False)
        if self._dscp:
            self.mark(self._dscp)
        wish = _BUFFER
        while wish > MAX_DATAGRAM and not self._ask(SOL_SOCKET, socket.SO_RCVBUF, wish):
            wish //= 2
        if self._udp.getsockopt(SOL_SOCKET, socket.SO_SNDBUF) < MAX_DATAGRAM:  # macOS sends nothing longer
            self._ask(SOL_SOCKET, socket.SO_SNDBUF, 2 * MAX_DATAGRAM)
        self._stamped = _LINUX and self._ask(SOL_SOCKET, _SO_TIMESTAMPNS, 1)
        if self._group:  # so that several programs can listen, or so that this one may send
            self._udp.setsockopt(SOL_SOCKET, socket.SO_REUSEADDR if address.bind else socket.SO_BROADCAST, 1)
        if self.host.is_multicast:
            scope = self._where[3] if self.host.version == 6 else 0
            index = multicast.prepare(self._udp, self.host, address, scope)
            if self.host.version == 6:
                self._where = (*self._where[:3], index)
        if address.bind:
            if self._stamped and self.host.is_unspecified:
                six = self.host.version == 6
                option = (IPPROTO_IPV6, socket.IPV6_RECVPKTINFO) if six else (IPPROTO_IP, _IP_PKTINFO)
                self._addressed = self._ask(*option, 1)
            self._udp.bind(self._where)

    def mark(self, dscp: int) -> None:
        """Send with this code point. An IPv6 socket may have IPv4 peers too."""
        self._dscp = dscp
        if self.host.version == 6:
            self._udp.setsockopt(IPPROTO_IPV6, socket.IPV6_TCLASS, dscp << 2)
            self._ask(IPPROTO_IP, socket.IP_TOS, dscp << 2)
        else:
            self._udp.setsockopt(IPPROTO_IP, socket.IP_TOS, dscp << 2)

    def _ask(self, level: int, option: int, value: int) -> bool:
        """Set an option that can be done without."""
        try:
            self._udp.setsockopt(level, option, value)
        except OSError:
            return False
        return True

    def fileno(self) -> int:
        return self._udp.fileno()

    def receive(self) -> list[Arrival]:
        arrivals = self._calls.receive()
        if self._bound:  # to a group
            return [(packet, arrived, None) for packet, arrived, _ in arrivals]
        for arrival in arrivals:
            if arrival[2] != self._peer and not self._group:  # any of a group's members may answer
                return [each for each in arrivals if self._is_peer(each[2])]
        return arrivals

    def _is_peer(self, peer: Any) -> bool:
        return peer == self._peer or (self.host.is_unspecified and self._calls.port(peer) == self._where[1])

    def write(self, packet: bytes) -> bool:
        return self.write_many([packet]) == 1

    def write_many(self, packets: list[bytes]) -> int:
        return self._send(packets, self._peer, self)

    def reply(self, packet: bytes, peer: Any) -> bool:
        try:
            return peer is not None and self._calls.send([packet], peer) == 1
        except OSError:
            return False

    def towards(self, peer: Any) -> Sink:
        return _WayBack(self, peer)

    def _send(self, packets: list[bytes], peer: Any, sink: Sink) -> int:
        """How many were taken. One that the system refuses counts as taken, and against `sink`."""
        taken = 0
        while taken < len(packets):
            try:
                taken += self._calls.send(packets[taken : taken + self.batch] if taken else packets, peer)
            except BlockingIOError:
                break
            except OSError as error:
                size = len(packets[taken])
                self._log.warn(f"{self.address}: could not send {size:,} bytes: {error.strerror}")
                sink.refused += 1
                taken += 1
        return taken

    def way_back(self) -> Source | None:
        return None if self._group else self

    def upkeep(self, now: float) -> None:
        if _LINUX:
            with contextlib.suppress(OSError, struct.error):
                drops = struct.unpack("9I", self._udp.getsockopt(SOL_SOCKET, _SO_MEMINFO, 36))[8]
                if drops > self.overflow and self._bound:
                    self._log.warn(f"{self.address}: datagrams come too fast; {drops:,} dropped so far")
                self.overflow = drops

    def close(self) -> None:
        self.upkeep(0)
        self._udp.close()


class _WayBack(Sink):
    """To one who wrote to an input, from the address that was written to. Nothing goes back from a group."""

    def __init__(self, udp: Udp, peer: Any) -> None:
        super().__init__()
        self.address, self._udp, self._peer = udp.address, udp, peer

    def write(self, packet: bytes) -> bool:
        return self.write_many([packet]) == 1

    def write_many(self, packets: list[bytes]) -> int:
        if self._peer is None:
            self.refused += len(packets)
            return len(packets)
        return self._udp._send(packets, self._peer, self)

    def close(self) -> None:
        """The socket is the input's."""
