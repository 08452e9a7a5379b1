"""What kind of frame some bytes are, and where it belongs in its stream, without decoding it."""

from __future__ import annotations

from itertools import islice
from typing import NamedTuple

from gr_streamfec.kernel.records import CODEWORD, MAX_INNER, SEQ_BITS, SEQ_MASK
from gr_streamfec.link import probe, sealing
from gr_streamfec.link.crc import CRC_BYTES, is_intact, with_crc
from gr_streamfec.link.slots.wire import slots_between
from gr_streamfec.link.timed import bundles, fixed
from gr_streamfec.link.timed import wire as timed

SLOT_FRAME, CHECKED_FRAME, SLOT_REPORT = "slot frame", "slot frame with checked symbols", "slot report"
TIMED_FRAME, TIMED_REPAIR, TIMED_REPORT = "timed frame", "timed repair frame", "timed report"
KEYED_FRAME, KEYED_REPORT, GREETING = "keyed frame", "keyed report", "tunnel greeting"
PROBE_PACKET, PROBE_CONTROL = "probe packet", "probe control packet"
BUNDLE = "bundle"

_FIRST_BYTES = {
    range(0x40, 0x80): SLOT_FRAME,
    range(0xF8, 0xF9): BUNDLE,
    range(0xC0, 0x100): TIMED_FRAME,
    range(0x81, 0x82): SLOT_REPORT,
    range(0x82, 0x83): TIMED_REPORT,
    range(0x90, 0xA0): CHECKED_FRAME,
    range(0xB0, 0xB8): GREETING,
}


class Heading(NamedTuple):
    kind: str
    run: int  # changes when the sender restarts
    seq: int  # -1 if it takes no number, as in a report
    checked: bool | None  # whether its check passed; None if that cannot be told
    wrap: int = 0  # where `seq` returns to 0; slot frames have a rule of their own
    numbers: int = 1  # that it takes
    stream: int | None = None  # if it is part of a bundle

    def after(self, other: Heading) -> int | None:
        """Frames from the other to this one, or None if they are of different runs."""
        if self.run != other.run:
            return None
        if not self.wrap:
            return slots_between(other.seq, self.seq)
        behind = self.wrap // 4
        return (self.seq - other.seq + behind) % self.wrap - behind


def kind_of(frame: bytes) -> str | None:
    """By its first bytes alone, which any datagram may happen to have."""
    first = frame[0] if frame else 0
    if first == probe.FIRST_BYTE:
        return PROBE_PACKET if frame[1:2] == bytes([probe.PROBE]) else PROBE_CONTROL
    if first & 0xF8 == sealing.FIRST_BYTE:
        return KEYED_REPORT if first >> 1 & 3 == sealing.Role.REPORT else KEYED_FRAME
    return next((kind for firsts, kind in _FIRST_BYTES.items() if first in firsts), None)


def unwrapped(data: bytes) -> tuple[bytes, int]:
    """An intact frame shows its inner code by where its CRC is."""
    codewords = -(-len(data) // CODEWORD)
    for inner in range(min(MAX_INNER, (len(data) - 1) // codewords) + 1):
        if is_intact(frame := data[: len(data) - codewords * inner]):
            return frame, inner
    return data, 0


def headings_of(data: bytes, whole: bool = True) -> list[Heading]:
    """One, or one for each part of a bundle; none if it does not start as ours do.

    Without `whole`, these are only its first bytes.
    """
    if not bundles.is_bundle(data):
        return [heading] if (heading := _heading(data, whole)) else []
    body, checked = (unwrapped(data)[0][:-CRC_BYTES], is_intact(data)) if whole else (data, None)
    return [
        heading._replace(checked=checked, stream=stream)
        for stream, part, is_whole in islice(bundles.walk(body), bundles.MAX_PARTS)
        if kind_of(part) in (TIMED_FRAME, TIMED_REPORT)
        and (heading := _heading(with_crc(part) if is_whole else part, is_whole))
    ]


def _heading(frame: bytes, whole: bool) -> Heading | None:
    if (kind := kind_of(frame)) is None:
        return None
    if kind in (KEYED_FRAME, KEYED_REPORT):
        if len(frame) < (sealing.OVERHEAD if whole else sealing.HEADER):
            return None
        counter = sealing.counter_of(frame) if kind == KEYED_FRAME else -1
        return Heading(kind, _number(frame[: sealing.SESSION_END]), counter, None, 1 << 32)
    checked = is_intact(frame) if whole else None
    if len(frame) < timed.HEADER:
        return Heading(kind, 0, -1, True) if checked else None
    if kind in (SLOT_FRAME, CHECKED_FRAME):  # one sender's stream may have both
        label = _number(frame[2:6]) & 0x7FFFFFFF
        return Heading(SLOT_FRAME, label >> SEQ_BITS, label & SEQ_MASK, checked)
    if fixed.is_fixed(frame):  # whether it has a symbol shows only after its sections
        parsed = fixed.parse(with_crc(frame[:-CRC_BYTES])) if whole else ""
        if isinstance(parsed, str) or parsed.kind == timed.NO_PACKET:
            return Heading(TIMED_REPAIR, 0, -1, checked)
        return Heading(kind, parsed.sender, parsed.seq, checked, timed.CYCLE)
    if kind == TIMED_FRAME:
        sender, seq = divmod(_number(frame[1:6]), timed.CYCLE)
        if frame[0] >> 3 & 7 >= timed.NO_PACKET:
            return Heading(TIMED_REPAIR, sender, -1, checked)
        return Heading(kind, sender, seq, checked, timed.CYCLE, 1 + (frame[0] >> 3 & 7 == timed.PAIR))
    if kind == PROBE_PACKET:
        return Heading(kind, _number(frame[2:4]), _number(frame[4:8]), checked, 1 << 32)
    return Heading(kind, 0, -1, checked)


def _number(data: bytes) -> int:
    return int.from_bytes(data, "big")
