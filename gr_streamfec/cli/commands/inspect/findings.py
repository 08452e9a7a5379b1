"""What `streamfec inspect` finds in each kind of file."""

from __future__ import annotations

import contextlib
import os
import re
import tempfile
from collections import Counter
from collections.abc import Sequence
from typing import IO, Any

import numpy as np

from gr_streamfec.analysis.measurement import summarise
from gr_streamfec.codes import Code, design
from gr_streamfec.codes.promise import DEFAULT_CODE
from gr_streamfec.link import headers
from gr_streamfec.link.fields import Fields, describe
from gr_streamfec.link.keys import Key
from gr_streamfec.link.slots.wire import frame_size, tags
from gr_streamfec.loss import DamageTrace, files, read_trace
from gr_streamfec.loss.base import Mask
from gr_streamfec.loss.readers.captures import Stream, headings_in, streams_in
from gr_streamfec.loss.readers.pcap import is_capture, read_capture

_MOST_HEX = 1 << 20  # bytes of text, or of a frame
_HEAD = 1 << 16  # bytes at each end of a file, in which its kind shows
_SAMPLED = 2000  # frames of a stream whose fields are read
_MOST_LISTED = 20
_SAMPLE_PAYLOADS = (200, 1200)
_DUMP_LINE = re.compile(r"^[ \t]*[0-9a-f]{4,8}(?:: +| {2,})((?:[0-9a-f]{2}(?: {1,2}|$)){1,16}).*", re.M)
_HEX_MARKS = re.compile(r"0x|\\x|[\s,:\"']")
_CODE_FILE, _KEY_FILE = re.compile(rb'"gr-streamfec code"'), re.compile(rb"streamfec-key-\d", re.I)


class Inspection:
    """`hints` are the keyword arguments of `read_trace`."""

    def __init__(self, code_files: Sequence[str], hints: dict[str, Any]) -> None:
        self._given = {path: Code.load(path) for path in code_files}
        self._hints = {name: hint for name, hint in hints.items() if hint is not None}

    def of_hex(self, text: str) -> Fields:
        if not (data := _from_hex(text)):
            raise ValueError(f"{text!r:.80} is neither a file nor whole bytes in hex")
        if len(data) == 2:
            return {"kind": "short name of a code", "code": data.hex(), "known_as": self._name(data.hex())}
        return self._frame(data)

    def of_stream(self, stream: IO[bytes]) -> Fields:
        """What can be read only once is copied, since each kind of file has its own reader."""
        with tempfile.TemporaryDirectory() as folder:
            with open(path := os.path.join(folder, "input"), "wb") as file:
                file.write(stream.read(files.MAX_BYTES + 1))
            return self.of_file(path)

    def of_file(self, path: str) -> Fields:
        if not os.path.isfile(path):
            with open(path, "rb") as stream:
                return self.of_stream(stream)
        try:
            data = files.load(path)
        except ValueError as error:
            raise ValueError(f"cannot read {path}: {error}") from None
        ends = (data[:_HEAD] + data[-_HEAD:]).replace(b"\0", b"")  # UTF-16 and UTF-32 too
        if is_capture(data) and not self._hints:
            return self._capture(data)
        if _KEY_FILE.search(ends):
            return {"kind": "key file", "frames_are": str(Key.load(path))}
        if _CODE_FILE.search(ends):
            return _code(Code.load(path))
        if frame := _intact_frame(data):
            return self._frame(frame)
        try:
            return self._trace(path)
        except ValueError:
            if len(data) <= _MOST_HEX and headers.kind_of(damaged := _from_hex(files.decode(data))):
                return self._frame(damaged)
            raise

    def _frame(self, data: bytes) -> Fields:
        fields = describe(data)
        frame = fields.get("inside", fields)
        if "code" in frame:
            frame["code_is"] = self._name(frame["code"])
        if frame.get("check") == "bad":
            frame["note"] = "It is damaged, cut short, sent with --no-check, or not ours. Trust no field."
        return fields

    def _name(self, tag: str) -> str:
        codes = self._given | {"the default code": design(*DEFAULT_CODE)}
        for name, code in codes.items():
            if int(tag, 16) in tags(code):
                return f"{name}: {code.name}, deadline {code.deadline}, rate {code.rate}"
        return "none of those given" if self._given else "not the default; --code FILE compares a file"

    def _trace(self, path: str) -> Fields:
        trace = read_trace(path, **self._hints)
        if isinstance(trace, DamageTrace):
            damage = {"kind": "damage trace", "frame_bytes": trace.frame_size, "damaged": trace.damaged}
            return damage | _losses(trace.lost)
        fields = {"kind": "loss trace", "read_from": trace.source} | _losses(trace.lost, trace.interval)
        return fields | ({} if trace.jitter is None else {"jitter_ms": round(1000 * trace.jitter, 3)})

    def _capture(self, data: bytes) -> Fields:
        capture = read_capture(data)
        streams = sorted(streams_in(capture).items(), key=lambda pair: -len(pair[1].packets))
        flows = {stream.packets[0][1].flow for _, stream in streams if stream.is_ours}
        others: Counter[str] = Counter()
        for name, heading, datagram in headings_in(capture):
            if heading.seq < 0 and (heading.checked or _is_beside(datagram.flow, flows)):
                others[name] += 1
        listed = [self._stream(name, stream) for name, stream in streams[:_MOST_LISTED]]
        listed += [{"name": name, "packets": count} for name, count in others.most_common(_MOST_LISTED)]
        fields: Fields = {"kind": "capture", "packets": capture.packets, "datagrams": len(capture.datagrams)}
        if left_out := len(streams) + len(others) - len(listed):
            fields["smaller_streams_left_out"] = left_out
        return (
            fields
            | ({"warning": " ".join(capture.warnings)} if capture.warnings else {})
            | {"streams": listed}
        )

    def _stream(self, name: str, stream: Stream) -> Fields:
        try:
            reading = stream.reading(name)
        except ValueError as error:
            return {"name": name, "fault": str(error)}
        fields = {"name": name, "runs": len({heading.run for heading, _ in stream.packets})}
        fields |= _losses(reading.lost, reading.interval)
        if reading.warnings:
            fields["warning"] = " ".join(reading.warnings)
        if not stream.is_ours:
            return fields
        sample = [each for _, each in stream.packets[:: -(-len(stream.packets) // _SAMPLED)]]
        frames = [describe(each.payload) for each in sample if len(each.payload) == each.size]
        frames = [frame | frame.get("inside", {}) for frame in frames]
        number = stream.packets[0][0].stream or 0
        for frame in frames:
            frame.update(next((each for each in frame.get("parts", []) if each["stream"] == number), {}))
        for field in ("inner", "latency_ms", "mode"):
            if values := Counter(frame[field] for frame in frames if field in frame):
                fields[field] = values.most_common(1)[0][0]
        if stream.packets[0][0].kind == headers.SLOT_FRAME:  # the tag shows even in a frame that was cut
            names = Counter(each.payload[6:8].hex() for each in sample)
        else:
            names = Counter(frame["code"] for frame in frames if "code" in frame)
        if names:
            fields["codes"] = [{"code": tag, "code_is": self._name(tag)} for tag, _ in names.most_common(5)]
        return fields


def _is_beside(flow: str, flows: set[str]) -> bool:
    """Without a check, a frame is believed if it goes with a numbered stream, one way or the other."""
    _, source, _, destination = flow.split()
    return flow in flows or f"from {destination} to {source}" in flows


def _code(code: Code) -> Fields:
    names = tags(code)
    fields: Fields = {"kind": "code file", "name": code.name, "short_name": f"{names[0]:04x}"}
    if len(names) > 1:
        fields["after_a_wrap_also"] = f"up to {names[-1]:04x}"
    return fields | {
        "deadline": code.deadline,
        "rate": str(code.rate),
        "promise": str(code.promise or "none"),
        "period": code.period,
        "symbols": code.symbols,
        "inner": code.inner,
        "checked_symbols": code.checked,
        **{f"frame_for_{size}_bytes": frame_size(code, size) for size in _SAMPLE_PAYLOADS},
        "fingerprint": code.fingerprint,
    }


def _losses(lost: Mask, interval: float | None = None) -> Fields:
    link = summarise(np.flatnonzero(lost), len(lost), 1)
    fields: Fields = {"packets": link.packets, "lost": link.lost}
    fields["loss_percent"] = float(f"{100 * link.lost / link.packets:.3g}")
    if link.bursts:
        fields |= {
            "bursts": link.bursts,
            "median_burst": link.median_burst,
            "longest_burst": link.longest_burst,
        }
        fade = (
            {"fade_ms": float(f"{1000 * interval * link.fade:.4g}")}
            if interval
            else {"fade_packets": link.fade}
        )
        fields |= fade | {"scatter": float(f"{link.scatter:.3g}")}
    return fields | ({"interval_ms": float(f"{1000 * interval:.6g}")} if interval else {})


def _from_hex(text: str) -> bytes:
    """Plain digits, or a dump with offsets as Wireshark and GNU Radio print. Empty if it is neither."""
    text = text.lower().replace("\r", "").removeprefix("\ufeff")
    text = " ".join(_DUMP_LINE.findall(text)) or text
    try:
        return bytes.fromhex(_HEX_MARKS.sub("", text))
    except ValueError:
        return b""


def _intact_frame(data: bytes) -> bytes | None:
    """The bytes themselves, or those that they spell. Only a check tells a frame from a trace of digits."""
    if len(data) > _MOST_HEX:
        return None
    candidates = [data]
    with contextlib.suppress(ValueError):
        candidates.append(_from_hex(files.decode(files.plain_text(data))))
    for frame in filter(headers.kind_of, candidates):
        fields = describe(frame)
        if fields.get("inside", fields).get("check") == "good":
            return frame
    return None
