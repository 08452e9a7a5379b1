"""A frame's fields in words, for `streamfec inspect`. Nothing here needs a code or a key."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from gr_streamfec import kernel
from gr_streamfec.kernel.records import SEQ_BITS, SEQ_MASK
from gr_streamfec.kernel.reference.pool import read_cover
from gr_streamfec.link import headers, sealing
from gr_streamfec.link.crc import CRC_BYTES, is_intact, with_crc
from gr_streamfec.link.probe import Probe
from gr_streamfec.link.slots.report import SPAN, Report
from gr_streamfec.link.slots.wire import is_filler
from gr_streamfec.link.timed import bundles, fixed, reports, wire

Fields = dict[str, Any]

_CONTENTS = ("packet", "first piece", "last piece", "middle piece", "packet of two symbols", "no packet")
_ASKS = (None, "a token for a report", "a report at once", "reserved")
_ROLES = ("one-way frame", "report", "from a tunnel's client", "from a tunnel's server")
_PROBES = ("probe", "end", "echo of a probe", "echo of an end")
_GREETINGS = ("hello", "challenge", "welcome", "full", "goodbye", "reserved", "reserved", "reserved")
_LONG = 4095


def describe(data: bytes) -> Fields:
    """Raises ValueError unless it starts as one of ours. A damaged frame gives what its header says."""
    if (kind := headers.kind_of(data)) is None:
        raise ValueError(f"no frame or report starts with {data[:1].hex() or 'nothing'}")
    found: Fields = {"kind": kind, "bytes": len(data)}
    if kind in (headers.KEYED_FRAME, headers.KEYED_REPORT):
        fields = _keyed(data)
    else:
        frame, inner = headers.unwrapped(data)
        found |= {"check": "good" if is_intact(frame) else "bad", "inner": inner or None}
        if found["check"] == "bad":  # the parsers take only what passes its check
            frame = with_crc(data[:-CRC_BYTES])
        fields = _READERS[kind](frame)
        if fields is None and kind == headers.SLOT_FRAME and (fields := _slot_frame(data, check=False)):
            found["check"] = "none"
    return _joined(found, fields)


def _joined(found: Fields, fields: Fields | None) -> Fields:
    found |= {"fault": "it is too short for its fields, or one is out of range"} if fields is None else fields
    return {name: value for name, value in found.items() if value is not None}


def _label(label: int) -> Fields:
    return {"run": f"{label >> SEQ_BITS & 0xFFF:03x}", "seq": label & SEQ_MASK}


def _slot_frame(data: bytes, check: bool = True) -> Fields | None:
    if isinstance(frame := kernel.parse(data, check), str):
        return None
    fields = _label(frame.label) | {
        "code": f"{frame.tag:04x}",
        "holds": "filler" if is_filler(frame.payload, frame.kind) else _CONTENTS[frame.kind],
        "payload_bytes": len(frame.payload),
        "parity_bytes": len(frame.parity),
    }
    if change := frame.change:
        fields |= {"old_code": f"{change.tag:04x}", "slots_since_change": change.age}
        fields |= {"old_parity_bytes": len(change.parity)}
    return fields | {"payload": frame.payload.hex() or None}


def _checked_frame(data: bytes) -> Fields | None:
    if len(data) < 8 + CRC_BYTES:
        return None
    width = int.from_bytes(data[:2], "big") & _LONG
    return _label(int.from_bytes(data[2:6], "big")) | {
        "code": data[6:8].hex(),
        "symbol_bytes": width if width < _LONG else int.from_bytes(data[8:11], "big"),
    }


def _slot_report(data: bytes) -> Fields | None:
    if (report := Report.parse(data)) is None:
        return None
    lost = [back for back in range(SPAN) if report.lost >> back & 1]
    return _label(report.label) | {"lost_slots_before_seq": lost}


def _timed_frame(data: bytes) -> Fields | None:
    is_fixed = fixed.is_fixed(data)
    if isinstance(frame := fixed.parse(data) if is_fixed else wire.parse(data), str):
        return None
    fields: Fields = {
        "run": f"{frame.run:03x}",
        "seq": frame.seq,
        "latency_ms": round(1000 * frame.latency, 3),
        "stamp": frame.stamp,
        "holds": _CONTENTS[frame.kind],
        "payload_bytes": len(frame.payload),
        "asks_for": _ASKS[frame.ask],
    }
    if is_fixed:
        fields["fixed_frame"] = True
    if is_fixed and frame.payload:
        fields |= {"holds": "packed packets", "records": _records(frame.payload, frame.latency)}
    for items, body in frame.sections:
        if items:
            numbers, at = read_cover(body, items, frame.seq)
            cover = [number & SEQ_MASK for number in reversed(numbers)]
            repair = {"row": body[0], "bytes": len(body) - at, "covers": cover}
            fields.setdefault("repairs", []).append(repair if cover else {"fault": "it covers nothing"})
        elif body[0] == wire.WAITED and len(body) == 2:
            fields["waited_ms"] = round(1000 * frame.latency * body[1] / wire.TICKS, 3)
        elif body[0] == wire.REPORT:
            report = body[1:]
            fields["report"] = (
                _bundle(report, (headers.TIMED_REPORT,))
                if bundles.is_bundle(report)
                else _timed_report(report)
            )
        else:
            fields.setdefault("unknown_extensions", []).append(body[0])
    return fields | {"payload": frame.payload.hex() or None}


def _records(symbol: bytes, latency: float) -> list[Fields]:
    first, records = fixed.records(symbol)
    return [
        {
            "packet": number % fixed.NUMBERS,
            "holds": _CONTENTS[record.kind],
            "bytes": len(record.data),
            "after_stamp_ms": round(1000 * latency * record.steps / fixed.STEPS / wire.TICKS, 3),
        }
        for number, record in enumerate(records, first)
    ]


def _timed_report(data: bytes) -> Fields | None:
    if (report := reports.parse(data)) is None:
        return None
    wanted = [
        {"first": report.end - back - length & SEQ_MASK, "count": length} for back, length in report.wanted
    ]
    return {
        "run": f"{report.run & 0xFFF:03x}",
        "next_seq": report.end,
        "settled_stamp": report.settled,
        "tokens": report.tokens,
        "jitter_ticks": report.jitter,
        "loss": round(report.loss, 4),
        "loss_after_a_loss": round(report.loss_after_loss, 4),
        "wanted": wanted,
    }


def _bundle(
    data: bytes, kinds: tuple[str, ...] = (headers.TIMED_FRAME, headers.TIMED_REPORT)
) -> Fields | None:
    if isinstance(parts := bundles.parse(data), str):
        return None
    listed = []
    for stream, part in parts:
        found = {"stream": stream, "kind": (kind := headers.kind_of(part)), "bytes": len(part) - CRC_BYTES}
        listed.append(_joined(found, _READERS[kind](part) if kind in kinds else None))
    return {"padding_bytes": len(data) - len(bundles.pack(parts, size=1)), "parts": listed}


def _probe(data: bytes) -> Fields | None:
    if (probe := Probe.parse(data)) is None:
        return None
    return {
        "holds": _PROBES[probe.kind],
        "run": f"{probe.run:04x}",
        "seq": probe.seq,
        "total": probe.total,
        "interval_ms": round(1000 * probe.interval, 6),
        "lateness_ms": round(1000 * probe.lateness, 3),
        "round_trip_ms": round(1000 * probe.round_trip, 3) or None,
    }


def _keyed(data: bytes) -> Fields | None:
    if not sealing.looks_keyed(data):
        return None
    body, in_clear = data[sealing.HEADER : -sealing.TAG], data[0] & 1
    readable = in_clear and headers.kind_of(body) in _READERS
    return {
        "role": _ROLES[data[0] >> 1 & 3],
        "mode": "authenticated, not encrypted" if in_clear else "encrypted",
        "session": data[1 : sealing.SESSION_END].hex(),
        "counter": sealing.counter_of(data),
        "inside": describe(body) if readable else None,
    }


_READERS: dict[str, Callable[[bytes], Fields | None]] = {
    headers.SLOT_FRAME: _slot_frame,
    headers.CHECKED_FRAME: _checked_frame,
    headers.SLOT_REPORT: _slot_report,
    headers.TIMED_FRAME: _timed_frame,
    headers.TIMED_REPORT: _timed_report,
    headers.BUNDLE: _bundle,
    headers.PROBE_PACKET: _probe,
    headers.PROBE_CONTROL: _probe,
    headers.GREETING: lambda data: {"holds": _GREETINGS[data[0] & 7]},
}
