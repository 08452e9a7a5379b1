"""What a decoder hands over."""

from typing import NamedTuple


class Packet(NamedTuple):
    """`seq` is the packet's slot. `delay` is the slots that it waited, for parity or behind a missing packet.
    That is never more than the deadline: a decoder has no clock, and does not see an outage pass."""

    payload: bytes
    seq: int
    recovered: bool
    delay: int
