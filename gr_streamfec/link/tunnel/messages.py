"""What a tunnel adds to timed frames: greetings, and the label that says whose a packet is."""

from __future__ import annotations

import enum
import struct
from typing import Any

from gr_streamfec.link.crc import CRC_BYTES, is_intact, with_crc

FIRST_BYTE = 0xB0  # of a greeting: this, or one of the next seven
COOKIE_BYTES = IDENTITY_BYTES = 8
CHALLENGE_BYTES = 13  # no frame with a packet is shorter
SHORT_LABELS, LABELS = 0x80, 1 << 23


class Kind(enum.IntEnum):
    """A greeting's first byte."""

    HELLO = 0xB0
    CHALLENGE = 0xB1
    WELCOME = 0xB2
    FULL = 0xB3
    GOODBYE = 0xB4


_FIELDS = {
    Kind.HELLO: struct.Struct(">8s8sI"),  # the client's identity, a cookie, its first counter that is fresh
    Kind.CHALLENGE: struct.Struct(">8s"),  # a cookie
    Kind.WELCOME: struct.Struct(">I"),  # milliseconds after which the server forgets a silent client
    Kind.FULL: struct.Struct(""),
    Kind.GOODBYE: struct.Struct(">8s"),  # the client's identity
}


def greeting(kind: Kind, *fields: bytes | int) -> bytes:
    return with_crc(bytes([kind]) + _FIELDS[kind].pack(*fields))


def padded(greeting: bytes, size: int) -> bytes:
    """With zeros before its CRC, for a link of fixed frames."""
    return with_crc(greeting[:-CRC_BYTES].ljust(size - CRC_BYTES, b"\0"))


def parse_greeting(data: bytes) -> tuple[Kind, tuple[Any, ...]] | None:
    if not data or data[0] not in _FIELDS:
        return None
    kind = Kind(data[0])
    end = 1 + _FIELDS[kind].size
    if len(data) < end + CRC_BYTES or any(data[end:-CRC_BYTES]) or not is_intact(data):
        return None
    return kind, _FIELDS[kind].unpack_from(data, 1)


def label(flow: int) -> bytes:
    """Of a client's flow, by the count of those before it."""
    flow %= LABELS
    return bytes([flow]) if flow < SHORT_LABELS else (LABELS | flow).to_bytes(3, "big")


def fresh_for(latency: float) -> float:
    """Seconds for which a frame may wait for its sender to answer a challenge."""
    return max(3.0, latency)


def at_least_in_flight(seconds: float, latency: float) -> float:
    """Nothing is forgotten while a packet, or the reply to it, may still be repaired."""
    return max(seconds, 3 * latency)


def challenge_spacing(latency: float) -> float:
    """Seconds between challenges to one client, and between answers. A slow link has a long latency."""
    return max(0.05, latency / 2)
