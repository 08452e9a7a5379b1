"""The two ends of a link, whatever ports they have: the library's encoder and decoder with their timers."""

from __future__ import annotations

import math
import os
import time
from collections.abc import Callable, Sequence
from typing import Any

import pmt

from gr_streamfec import Code
from gr_streamfec.link import peek, slots_between
from gr_streamfec.loss.recorder import Recorder

from . import _pdu
from ._block import Block
from ._checks import real
from ._pdu import NIL, Pmt

IDLE = 0.05
TIMEOUT = 1.0
Codes = Code | Sequence[Code]
FilePath = str | os.PathLike[str]

_LENGTH_KEY = "packet_len"  # stale once the length changes, and `pdu_to_tagged_stream` would make a tag of it
_KEPT_METADATA = 512  # slots; more than any packet is held for


def code_list(code: Codes) -> list[Code]:
    codes = list(code) if isinstance(code, list | tuple) else [code]
    if not codes or not all(isinstance(one, Code) for one in codes):
        raise TypeError(f"code must be a Code, as design() returns, or a list of them, not {code!r}")
    return codes  # type: ignore[return-value]


def _passed_on(metadata: Pmt) -> dict[str, Pmt]:
    found = _pdu.entries(metadata)
    found.pop(_LENGTH_KEY, None)
    return found


class Sending(Block):
    def _attach(self, encoder: Any, idle: float) -> None:
        self._encoder = encoder
        self._idle = real("idle", idle) or math.inf
        self._last_sent = 0.0
        self._closed = False
        self._counts.update(packets=0, fillers=0, frames=0, payload_bytes=0, frame_bytes=0, refused=0)

    def start(self) -> bool:
        self._closed = False
        return super().start()

    def _on_pdu(self, metadata: Pmt, data: bytes) -> None:
        if self._closed:
            self._counts["refused"] += 1
            return
        try:
            frames = self._encoder.split(data)
        except ValueError as error:
            self._refuse("refused", f"dropped a packet: {error}")
            return
        self._log.split(len(data), len(frames))
        self._counts["packets"] += 1
        self._counts["payload_bytes"] += len(data)
        self._send(frames, metadata if metadata is NIL else _pdu.to_dict(_passed_on(metadata)))

    def _send(self, frames: list[bytes], metadata: Pmt) -> None:
        for frame in frames:
            self._counts["frames"] += 1
            self._counts["frame_bytes"] += len(frame)
            self._emit(metadata, frame)
        self._last_sent = time.monotonic()

    def _send_fillers(self, frames: list[bytes]) -> None:
        self._counts["fillers"] += len(frames)
        self._send(frames, NIL)

    def _tick(self, now: float) -> float:
        if now < self._last_sent + self._idle:
            return self._last_sent + self._idle - now
        if self._encoder.unprotected and not self._backlog():
            self._send_fillers([self._encoder.filler()])
        return self._idle

    def _finish(self) -> None:
        if self._encoder.unprotected:
            self._send_fillers(self._encoder.flush())

    def _wind_down(self) -> bool:
        self._closed = True
        owed = bool(self._encoder.unprotected)
        self._finish()
        return owed


class Switching(Sending):
    """A sender whose code can change."""

    def _offer(self, codes: list[Code]) -> None:
        self._codes = codes
        self._add_side_port("code", self._on_code)

    def set_code(self, code: Codes) -> None:
        """Send under another code from the next packet on. Given a list, under its first."""
        codes = code_list(code)
        with self._lock:
            self._encoder.set_code(codes[0])
            if not isinstance(code, Code):
                self._codes = codes

    def _on_code(self, message: Pmt) -> None:
        index = _pdu.to_number(pmt.cdr(message) if pmt.is_pair(message) else message)
        try:
            if index is None or index not in range(len(self._codes)):
                raise ValueError(f"it must be an index into the codes, from 0 to {len(self._codes) - 1}")
            self.set_code(self._codes[int(index)])
        except ValueError as error:
            self._refuse("malformed", f"ignored a message on the code port: {error}")


class Decoding(Block):
    """A block with a decoder, which reports what it gives up on and can record the link's losses."""

    def _open(self, make: Callable[..., Any], trace: FilePath, verbose: bool) -> None:
        self._lost: list[list[int]] = []  # runs of [first slot, count]
        self._recorder = Recorder()
        self._decoder = make(on_loss=self._on_loss, on_slots=self._recorder.write if trace else None)
        self._recorder.open(trace)
        self._verbose = verbose

    def _on_loss(self, seq: int) -> None:
        if self._lost and sum(self._lost[-1]) == seq:
            self._lost[-1][1] += 1
        else:
            self._lost.append([seq, 1])

    def _report_losses(self) -> None:
        for seq, count in self._lost:
            self._publish_stats("unrecovered", seq=seq, count=count)
        self._lost.clear()

    def _counters(self) -> dict[str, Any]:
        return dict(self._decoder.stats)

    def _tick(self, now: float) -> float:
        self._recorder.flush()
        return math.inf


class Receiving(Decoding):
    """A decoding block that hands on whole packets, each with the metadata of the frame that brought it."""

    def _attach(self, timeout: float, check: bool) -> None:
        self._timeout = real("timeout", timeout) or math.inf
        self._check = check
        self._progress: tuple[int | None, float] = (None, 0.0)  # a slot, and when it was first seen
        self._metadata: dict[int, Pmt] = {}
        self._newest_frame = b""

    def _on_pdu(self, metadata: Pmt, data: bytes) -> None:
        before = self._decoder.slot
        packets = self._decoder.decode(data)
        if self._decoder.slot != before:
            self._newest_frame = data
        if metadata is not NIL:
            self._keep(metadata, data)
        self._deliver(packets)

    def _keep(self, metadata: Pmt, frame: bytes) -> None:
        slot = self._decoder.slot
        if frame is not self._newest_frame:
            this, newest = peek(frame, self._check), peek(self._newest_frame, self._check)
            if this is None or newest is None or this.run != newest.run:
                return
            slot += slots_between(newest.seq, this.seq)
        self._metadata[slot] = metadata
        if len(self._metadata) > _KEPT_METADATA:
            del self._metadata[next(iter(self._metadata))]

    def _deliver(self, packets: list[Any]) -> None:
        if self._lost:
            self._report_losses()
        for packet in packets:
            marks = _pdu.marks(packet.seq, packet.recovered, packet.delay)
            kept = self._metadata.pop(packet.seq, None)
            if kept is not None and not packet.recovered:
                marks = _pdu.to_dict(_passed_on(kept) | _pdu.entries(marks))
            self._emit(marks, packet.payload)

    def _tick(self, now: float) -> float:
        super()._tick(now)
        if self._decoder.slot != self._progress[0]:
            self._progress = self._decoder.slot, now
        elif now - self._progress[1] >= self._timeout and self._decoder.waiting and not self._backlog():
            self._finish()
        return self._timeout / 8

    def _finish(self) -> None:
        self._deliver(self._decoder.flush())
        self._recorder.flush()

    def _wind_down(self) -> bool:
        waiting = bool(self._decoder.waiting)
        self._finish()
        return waiting
