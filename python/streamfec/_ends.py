"""The block that drives one of the library's ends, and the ends that the slot link's blocks are given."""

from __future__ import annotations

import math
import os
import time
from collections.abc import Sequence
from typing import Any

import pmt

from gr_streamfec import Code, Decoder
from gr_streamfec.link.ends import ReceivingEnd, SendingEnd
from gr_streamfec.link.packet import Packet, annotate, metadata_of
from gr_streamfec.link.spec import SlotSendingEnd, SlotSpec, TimedSendingEnd
from gr_streamfec.link.stats import summary_note
from gr_streamfec.loss.recorder import Recorder

from . import _pdu
from ._block import OUT, Block
from ._clocked import ClockedBlock
from ._pdu import NIL, Pmt

Codes = Code | Sequence[Code]
FilePath = str | os.PathLike[str]
End = SendingEnd | ReceivingEnd

_FEEDBACK = pmt.intern("feedback")
OWNER = "metadata_stream"  # in a frame's metadata: the stream of the packet from which that came
_LENGTH_KEY = "packet_len"  # stale once the length changes, and `pdu_to_tagged_stream` would make a tag of it
_RETRY = 0.001  # seconds by which a tick is put off while input is waiting


class EndBlock(ClockedBlock):
    """Gives `end` its input and the time, and puts what comes of that on the block's ports."""

    def __init__(
        self,
        name: str,
        end: End,
        in_sig: object = None,
        out_sig: object = None,
        recorder: Recorder | None = None,
    ) -> None:
        super().__init__(name, in_sig, out_sig)
        self.end, self.plays_out = end, False
        self._recorder = recorder or Recorder()
        self._has_beat = self._starts_beat = isinstance(end, TimedSendingEnd) and bool(end.spec.frame_size)
        self._reporting, self._takes_frames = False, isinstance(end, ReceivingEnd)

    def start(self) -> bool:
        with self._lock:
            self.end.resume(self._now())
        return super().start()

    def wind_down(self) -> bool:
        """Finish ahead of a stop. Returns whether that sent anything."""
        with self._lock:
            before = self.end.stats
            if isinstance(self.end, SendingEnd):
                self.end.closed = True
            self._finish()
            return self.end.stats != before

    def add_feedback_port(self) -> None:
        """Reports come in on `feedback` at a sending end, and go out on it at a receiving one."""
        if isinstance(self.end, SendingEnd):
            self.add_side_port("feedback", self._on_feedback)
        else:
            self.gateway.message_port_register_out(_FEEDBACK)
            self._reporting = True

    def _on_pdu(self, metadata: Pmt, data: bytes) -> None:
        now = self._now()
        self._pass_on(self.end.feed(data if metadata is NIL else annotate(data, metadata), now), now)

    def _on_feedback(self, message: Pmt) -> None:
        report = _pdu.parse(message)
        if report is None:
            self.refuse("malformed", "ignored feedback that is not a PDU of bytes")
        elif isinstance(self.end, SendingEnd):
            with self._lock:
                self.end.feedback(report[1], self._now())
                self._tick_by(self.end.due)

    def _tick(self, now: float) -> float:
        self._recorder.keep_up(self._counts["overflow"])
        if now >= self.end.due or self._starts_beat:
            if not self._on_samples and self._backlog():
                return now + _RETRY
            self._starts_beat = False
            self._pass_on(self.end.tick(now), now)
        return self.end.due

    def _finish(self) -> None:
        now = self._now()
        self._pass_on(self.end.finish(now), now)
        self._run_out()
        self._recorder.flush()

    def _conclude(self) -> None:
        if self.plays_out:  # or the last packets would come in a lump
            with self._lock:
                self._run_out()
        super()._conclude()

    def _run_out(self) -> None:
        if self._on_samples:
            super()._run_out()
            return
        while (due := self.end.due) < math.inf:
            time.sleep(max(0, due - self._now()))
            now = self._now()
            self._pass_on(self.end.tick(now), now)

    def _pause(self) -> None:
        now = self._now()
        if not self._has_beat:  # which has no room for a tail, and must go on after a lock
            self._pass_on(self.end.pause(now), now)
        self._recorder.keep_up(self._counts["overflow"])
        self._recorder.note_own_drops()

    def _counters(self) -> dict[str, Any]:
        return self.end.stats

    def _summary(self) -> list[str]:
        return [*super()._summary(), *summary_note(self.end.stats)]

    def _pass_on(self, output: list[Any], now: float) -> None:
        end = self.end
        if isinstance(end, ReceivingEnd):
            self._publish_losses()
            for packet in output:
                if packet.stream < len(self._outputs):
                    self._deliver(packet)
                else:
                    self._unrouted(packet.stream)
            if self._reporting and (report := end.report(now)):
                self._publish(_FEEDBACK, _pdu.build(self._stamped(NIL), report))
        else:
            for frame in output:
                kept = metadata_of(frame)
                self._emit(NIL if kept is None else _pdu.to_dict(_passed_on(kept)), frame)
        self._tick_by(end.due)

    def _deliver(self, packet: Packet) -> None:
        payload, seq, recovered, delay = packet
        if type(payload) is bytes and not self._on_samples:  # it has no metadata of its own
            self._publish(OUT, _pdu.build_marked(seq, recovered, delay, payload))
        else:
            self._emit(all_marks(packet), payload)

    def _publish_losses(self) -> None:
        for lost in self.end.losses() if isinstance(self.end, ReceivingEnd) else ():
            self._publish_stats("unrecovered", seq=lost.start, count=len(lost))


def _passed_on(metadata: Pmt) -> dict[str, Pmt]:
    found = _pdu.entries(metadata)
    found.pop(_LENGTH_KEY, None)
    return found


def all_marks(packet: Packet) -> Pmt:
    marks, kept = _pdu.marks(packet.seq, packet.recovered, packet.delay), metadata_of(packet.payload)
    if kept is None or packet.recovered:
        return marks
    own = _passed_on(kept)
    if OWNER in own and _pdu.to_number(own.pop(OWNER)) != packet.stream:  # they shared a frame
        return marks
    return _pdu.to_dict(own | _pdu.entries(marks))


def code_list(code: Codes) -> list[Code]:
    codes = list(code) if isinstance(code, list | tuple) else [code]
    if not codes or not all(isinstance(one, Code) for one in codes):
        raise TypeError(f"code must be a Code, as design() returns, or a list of them, not {code!r}")
    return codes  # type: ignore[return-value]


def receiving_end(spec: SlotSpec, trace: FilePath) -> tuple[Decoder, ReceivingEnd, Recorder]:
    """A slot link's decoder, the end around it, and the recorder of its trace."""
    recorder = Recorder()
    decoder = spec.decoder(recorder.write if trace else None)
    end = spec.receiving_end(decoder)
    recorder.open(trace)  # last, so that a wrong argument leaves an earlier recording as it was
    return decoder, end, recorder


class CodePort:
    """Changes a block's code, from a call or from an index on its `code` port."""

    def __init__(self, block: Block, end: SlotSendingEnd, codes: list[Code]) -> None:
        self._block, self._end, self._codes = block, end, codes
        block.add_side_port("code", self._on_index)

    def set_code(self, code: Codes) -> None:
        codes = code_list(code)
        with self._block._lock:
            self._end.set_code(codes)
            if not isinstance(code, Code):
                self._codes = codes

    def _on_index(self, message: Pmt) -> None:
        index = _pdu.to_number(pmt.cdr(message) if pmt.is_pair(message) else message)
        try:
            if index is None or index not in range(len(self._codes)):
                raise ValueError(f"it must be an index into the codes, from 0 to {len(self._codes) - 1}")
            self.set_code(self._codes[int(index)])
        except ValueError as error:
            self._block.refuse("malformed", f"ignored a message on the code port: {error}")
