"""Setting a UDP socket up to join a multicast group, or to send to one."""

from __future__ import annotations

import contextlib
import errno
import socket
import struct
import sys
from ipaddress import IPv4Address, IPv6Address, ip_address
from pathlib import Path
from socket import IPPROTO_IP, IPPROTO_IPV6

from gr_streamfec.net.address import Address

Host = IPv4Address | IPv6Address

# Linux's numbers, which Python does not have.
_ADD_SOURCE_MEMBERSHIP, _JOIN_SOURCE_GROUP = 39, 46
_MULTICAST_ALL = {4: 49, 6: 29}  # by IP version; unless it is off, a socket gets what others have joined too


def prepare(udp: socket.socket, group: Host, address: Address, scope: int = 0) -> int:
    """Returns the interface's index, or 0. `scope` is the one that the group's own address names."""
    index, own = _interface(address.setting("interface"), group)
    index, level = index or scope, IPPROTO_IP if group.version == 4 else IPPROTO_IPV6
    four = group.packed + own + (struct.pack("i", index) if index else b"")
    if not address.bind:
        hops = int(address.setting("ttl", "1"))
        if group.version == 6:
            udp.setsockopt(level, socket.IPV6_MULTICAST_IF, index)
            udp.setsockopt(level, socket.IPV6_MULTICAST_HOPS, hops)
        else:
            udp.setsockopt(level, socket.IP_MULTICAST_TTL, hops)
            udp.setsockopt(level, socket.IP_MULTICAST_IF, four if index else own)
    elif sources := address.setting("source"):
        if sys.platform != "linux":
            raise ValueError("source= works only on Linux")
        for source in (_like(group, "source", each) for each in dict.fromkeys(sources.split(","))):
            if any(own):
                udp.setsockopt(level, _ADD_SOURCE_MEMBERSHIP, group.packed + own + source.packed)
            else:
                request = struct.pack("I0L", index) + _stored(group) + _stored(source)
                udp.setsockopt(level, _JOIN_SOURCE_GROUP, request)
        with contextlib.suppress(OSError):
            udp.setsockopt(level, _MULTICAST_ALL[group.version], 0)
    elif group.version == 6:
        udp.setsockopt(level, socket.IPV6_JOIN_GROUP, group.packed + struct.pack("I", index))
    else:
        udp.setsockopt(level, socket.IP_ADD_MEMBERSHIP, four)
    return index


def _interface(name: str, group: Host) -> tuple[int, bytes]:
    """Its index, or else its IPv4 address. What is not given is zero."""
    with contextlib.suppress(OSError):
        return socket.if_nametoindex(name) if name else 0, bytes(4)
    try:
        ip_address(name)
    except ValueError:
        raise OSError(errno.ENODEV, f"there is no network interface {name}") from None
    own = _like(group, "interface", name)
    with contextlib.suppress(OSError):
        if own.version == 4:
            with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as trial:
                trial.setsockopt(IPPROTO_IP, socket.IP_MULTICAST_IF, own.packed)
            return 0, own.packed
        for line in Path("/proc/thread-self/net/if_inet6").read_text().splitlines():
            if line.startswith(own.packed.hex()):
                return int(line.split()[1], 16), bytes(4)
    raise OSError(errno.ENODEV, f"found no network interface with the address {name}")


def _like(group: Host, setting: str, text: str) -> Host:
    with contextlib.suppress(ValueError):
        if (host := ip_address(text)).version == group.version:
            return host
    raise ValueError(f"{setting} must be an IPv{group.version} address, as the group is, not {text!r}")


def _stored(host: Host) -> bytes:
    """As Linux's sockaddr_storage."""
    head = struct.pack("H2x", socket.AF_INET) if host.version == 4 else struct.pack("H6x", socket.AF_INET6)
    return (head + host.packed).ljust(128, b"\0")
