"""What a decoder hands over, and how metadata stays with a packet."""

from typing import Any, NamedTuple

MAX_PAYLOAD = 65535


class Packet(NamedTuple):
    """`seq` is the packet's slot. `delay` is the slots that it waited, for parity or behind a missing packet.
    That is never more than the deadline: a decoder has no clock, and does not see an outage pass."""

    payload: bytes
    seq: int
    recovered: bool
    delay: int


class Annotated(bytes):
    """A packet or frame with a driver's own metadata. That is never sent, but goes wherever the bytes go."""

    metadata: Any


def annotate(data: bytes, metadata: Any) -> bytes:
    if metadata is None:
        return data
    annotated = Annotated(data)
    annotated.metadata = metadata
    return annotated


def metadata_of(data: object) -> Any:
    return data.metadata if type(data) is Annotated else None
