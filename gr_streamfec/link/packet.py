"""What a decoder hands over, and how metadata stays with a packet."""

from functools import cache
from typing import Any, NamedTuple

MAX_PAYLOAD = 65535


class Packet(NamedTuple):
    """`seq` is the packet's slot. `delay` is the slots that it waited, for parity or behind a missing packet.
    That is never more than the deadline: a decoder has no clock, and does not see an outage pass."""

    payload: bytes
    seq: int
    recovered: bool
    delay: int

    @property
    def stream(self) -> int:
        """Its stream's number, on a timed link that has several. It is not one of the four fields."""
        return 0


@cache
def _packet_type(number: int) -> type[Packet]:
    class StreamPacket(Packet):
        __slots__ = ()
        stream = number

        def __repr__(self) -> str:
            return f"{Packet(*self)!r}"[:-1] + f", stream={number})"

        def __reduce__(self) -> tuple[Any, ...]:
            return in_stream, (tuple(self), number)

    return StreamPacket if number else Packet


def in_stream(packet: Packet, number: int) -> Packet:
    return _packet_type(number)._make(packet)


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
