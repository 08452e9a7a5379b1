"""A UDP socket's system calls: a datagram at a time, or on Linux many at once, in C.

Each way has its own form for a peer, which others only compare, hash and hand back.
"""

from __future__ import annotations

import socket
import struct
import time
from functools import partial
from typing import Any

from gr_streamfec.net.endpoint import Arrival

try:
    from gr_streamfec.net import _batches
except ImportError:
    BATCHED = False
else:
    BATCHED = True

_TIMESPEC = struct.Struct("ll")


class Datagrams:
    """`stamped` and `addressed` say whether the socket notes each datagram's time, and where it was sent."""

    batch = 1  # the most that `receive` returns

    def __init__(self, udp: socket.socket, stamped: bool, addressed: bool) -> None:
        self._udp, self._stamped, self._addressed = udp, stamped, addressed

    def peer(self, where: Any) -> Any:
        """For an address as a socket takes it."""
        return where, None

    def port(self, peer: Any) -> int:
        return int(peer[0][1])

    def receive(self) -> list[Arrival]:
        """What has come. The peer is None for a datagram that is known to have been sent to a group."""
        try:
            if not self._stamped:
                packet, sender = self._udp.recvfrom(1 << 16)
                return [(packet, time.monotonic(), (sender, None))]
            packet, notes, _, sender = self._udp.recvmsg(1 << 16, 128)
        except OSError:
            return []
        seconds, nanoseconds = _TIMESPEC.unpack(notes[0][2])
        arrived = time.monotonic() - max(0.0, time.time() - seconds - 1e-9 * nanoseconds)
        return [(packet, arrived, _return_path(sender, *notes[-1]) if self._addressed else (sender, None))]

    def send(self, packets: list[bytes], peer: Any) -> int:
        """Send the first few, and say how many. Raises OSError if the very first cannot be sent."""
        where, source = peer
        if source:
            self._udp.sendmsg(packets[:1], [source], 0, where)
        else:
            self._udp.sendto(packets[0], where)
        return 1


class BatchedDatagrams(Datagrams):
    def __init__(self, udp: socket.socket, stamped: bool, addressed: bool) -> None:
        super().__init__(udp, stamped, addressed)
        self.batch = _batches.BATCH
        # These take the methods' places, so that no Python runs in between.
        vars(self).update(receive=partial(_batches.receive, udp), send=partial(_batches.send, udp))

    def peer(self, where: Any) -> bytes:
        family = self._udp.family
        head = struct.pack("H", family) + struct.pack(">H", where[1])
        host = socket.inet_pton(family, where[0].partition("%")[0])
        if family == socket.AF_INET:
            return head + host + bytes(8)
        return head + bytes(4) + host + struct.pack("I", where[3])

    def port(self, peer: bytes) -> int:
        return int.from_bytes(peer[2:4], "big")


def _return_path(sender: Any, level: int, kind: int, info: bytes) -> Any:
    """A reply must come from the address that was written to, or a NAT drops it. A host may have several."""
    if level == socket.IPPROTO_IPV6:  # the address, then the interface
        return None if info[0] == 0xFF else (sender, (level, kind, info[:16] + bytes(4)))
    own, written_to = info[4:8], info[8:]  # these follow the interface, and differ for a group
    return (sender, (level, kind, bytes(4) + own + own)) if own == written_to else None
