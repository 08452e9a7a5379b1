"""Probe packets, which measure a link. `docs/formats.md` has their layout."""

from __future__ import annotations

import os
import struct
from typing import NamedTuple

from gr_streamfec.link.crc import is_intact, with_crc

FIRST_BYTE = 0x83
PROBE, END, ECHO, END_ECHO = range(4)
MIN_INTERVAL, MAX_INTERVAL = 1e-5, 3600.0  # seconds
MAX_COUNT = 4_000_000  # packets; a longer recording could not be read

_FIELDS = struct.Struct(">BBHIIfeeH")
_LONGEST = 60_000.0  # seconds that a half-precision field holds
MIN_SIZE = _FIELDS.size + 4


class Probe(NamedTuple):
    kind: int
    run: int
    seq: int  # in an END, the packets that were sent
    total: int  # that the sender means to send
    interval: float
    lateness: float = 0.0  # seconds by which it left after its time
    round_trip: float = 0.0  # the sender's median so far, or 0
    unsent: int = 0  # packets so far that the sender's own system would not take

    def pack(self, size: int = MIN_SIZE) -> bytes:
        """The padding is random, so that a link which compresses carries it at full size."""
        times = min(self.lateness, _LONGEST), min(self.round_trip, _LONGEST)
        fields = _FIELDS.pack(FIRST_BYTE, *self[:5], *times, min(self.unsent, 0xFFFF))
        return with_crc(fields + os.urandom(size - MIN_SIZE))

    @classmethod
    def parse(cls, data: bytes) -> Probe | None:
        if len(data) < MIN_SIZE or data[0] != FIRST_BYTE or not is_intact(data):
            return None
        probe = cls(*_FIELDS.unpack_from(data)[1:])
        probe = probe._replace(interval=float(f"{probe.interval:.7g}"))  # as the user gave it
        sound = (
            probe.kind <= END_ECHO
            and probe.seq + (probe.kind == PROBE) <= probe.total <= MAX_COUNT
            and MIN_INTERVAL <= probe.interval <= MAX_INTERVAL
            and all(0 <= each <= _LONGEST for each in (probe.lateness, probe.round_trip))
        )
        return probe if sound else None
