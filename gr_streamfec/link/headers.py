"""What kind of frame some bytes are, and where it belongs in its stream, without decoding it."""

from __future__ import annotations

from typing import NamedTuple

from gr_streamfec.kernel import crc32c
from gr_streamfec.kernel.records import SEQ_BITS, SEQ_MASK
from gr_streamfec.link import probe
from gr_streamfec.link.slots.wire import slots_between

SLOT_FRAME, SLOT_REPORT = "slot frame", "slot report"
PROBE_PACKET, PROBE_CONTROL = "probe packet", "probe echo or end"


class Heading(NamedTuple):
    kind: str
    run: int  # changes when the sender restarts
    seq: int  # -1 in a report, which is not numbered
    checked: bool | None  # whether its check passed; None if that cannot be told
    wrap: int = 0  # where `seq` returns to 0; slot frames have a rule of their own

    def after(self, other: Heading) -> int | None:
        """Frames from the other to this one, or None if they are of different runs."""
        if self.run != other.run:
            return None
        if not self.wrap:
            return slots_between(other.seq, self.seq)
        behind = self.wrap // 4
        return (self.seq - other.seq + behind) % self.wrap - behind


def heading_of(frame: bytes, whole: bool = True) -> Heading | None:
    """None if it does not start as ours do. Without `whole`, these are only its first bytes."""
    if len(frame) < 8:
        return None
    checked = crc32c(frame[:-4]) == int.from_bytes(frame[-4:], "big") if whole else None
    if frame[0] >> 6 == 1:
        label = int.from_bytes(frame[2:6], "big") & 0x7FFFFFFF
        return Heading(SLOT_FRAME, label >> SEQ_BITS, label & SEQ_MASK, checked)
    if frame[0] == 0x81:
        return Heading(SLOT_REPORT, int.from_bytes(frame[1:5], "big") >> SEQ_BITS, -1, checked)
    if frame[0] == probe.FIRST_BYTE and frame[1] <= probe.END_ECHO:
        run, seq = int.from_bytes(frame[2:4], "big"), int.from_bytes(frame[4:8], "big")
        if frame[1] == probe.PROBE:
            return Heading(PROBE_PACKET, run, seq, checked, 1 << 32)
        return Heading(PROBE_CONTROL, run, -1, checked)
    return None
