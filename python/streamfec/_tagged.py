"""An encoder and a decoder for tagged streams of bytes.

The scheduler ends a block whose input is used up without calling it again, and Python cannot ask an input
whether it has ended. So a stock copy block stands in front: it can be asked, and the tail goes out in time.

A packet over 65,535 bytes counts as `refused`, a bad or early length tag as `malformed`, and bytes that no
tag covers as `stray_bytes`. An empty packet, or a frame over 256 KiB, is `unsendable`.
"""

from __future__ import annotations

from collections import deque
from typing import Any

import numpy as np
import pmt
from gnuradio import blocks, gr
from numpy.typing import NDArray

from gr_streamfec import Packet
from gr_streamfec.link.slots.timers import IDLE, REORDER_WAIT, Idle
from gr_streamfec.link.spec import SlotSpec
from gr_streamfec.link.timed.send.wants import Overhead
from gr_streamfec.loss.recorder import Recorder

from . import _pdu
from ._block import Buffers, HierBlock
from ._ends import CodePort, Codes, End, EndBlock, FilePath, all_marks, code_list, receiving_end
from ._pdu import NIL, Pmt
from ._timed import Controls, sending_end, timed_spec

_MAX_LENGTH = 1 << 24  # bytes; a length tag beyond this is not believed
_BUFFER = 1 << 19  # bytes; stock blocks need a whole packet in the buffer before them, or they stop
_NAMED_TAGS = 5  # in a warning
_STOCK_LIMIT = 1 << 15  # bytes; the most that a stock block writes at once, unless it is given more room


class _TaggedCore(EndBlock):
    def __init__(self, name: str, end: End, length_tag: str, recorder: Recorder | None) -> None:
        if not isinstance(length_tag, str) or not length_tag:
            raise ValueError(f"length_tag must be the name of a tag, not {length_tag!r}")
        super().__init__(name, end, [np.uint8], [np.uint8], recorder)
        self.gateway.set_tag_propagation_policy(gr.TPP_DONT)
        self._reserve_output(_BUFFER)
        self.feeder = blocks.copy(1)
        self._length_tag = length_tag
        self._length_key = pmt.intern(length_tag)
        self._counts.update(malformed=0, stray_bytes=0, unsendable=0)
        self._packet, self._missing = bytearray(), 0
        self._tags: list[Any] = []
        self._other_tags: list[str] = []  # seen where a length tag was not
        self._outbox: deque[tuple[Pmt, bytes]] = deque()
        self._leaving = memoryview(b"")
        self._ended = self._warned = False

    def start(self) -> bool:
        self._ended = False
        return super().start()

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        with self._lock:
            if not self._ended and self.feeder.detail().done() and not self._unread():
                self._ended = True
                if self._missing:  # the end of a file, shorter than the length that was announced for it
                    self._complete()
                self._conclude()
            if self._on_samples:
                self._follow_marks()
            return [0 if self._outbox or self._leaving else 1]

    def general_work(self, inputs: Buffers, outputs: Buffers) -> int:
        with self._lock:
            if not (self._outbox or self._leaving):
                self._read(inputs[0])
                self.gateway.consume(0, len(inputs[0]))
            return self._write(outputs[0].data)

    def _unread(self) -> bool:
        return bool(self.feeder.nitems_written(0) > self.gateway.nitems_read(0))

    def _backlog(self) -> bool:
        return bool(self._outbox or self._leaving) or self._unread()

    def _follow_marks(self) -> None:
        """Marks wait while the stream has bytes that may be older."""
        if not (self._missing or self._unread()):
            self._take_marks()

    def _read(self, data: NDArray[np.uint8]) -> None:
        first, at = self.gateway.nitems_read(0), 0
        tags = self.gateway.get_tags_in_window(0, 0, len(data))
        if not self._missing and not any(pmt.eq(tag.key, self._length_key) for tag in tags):
            self._other_tags = sorted({_pdu.name(tag.key) for tag in tags})[:_NAMED_TAGS] or self._other_tags
        for tag in sorted(tags, key=lambda tag: (tag.offset, not pmt.eq(tag.key, self._length_key))):
            self._gather(data[at : tag.offset - first])
            at = tag.offset - first
            if pmt.eq(tag.key, self._length_key):
                self._begin(_pdu.to_number(tag.value))
            elif self._missing:
                self._tags.append(tag)
        self._gather(data[at:])

    def _begin(self, length: float | None) -> None:
        if self._missing:
            self.refuse("malformed", "dropped a packet that the next length tag cut short")
        self._packet, self._tags, self._missing = bytearray(), [], 0
        if isinstance(length, int) and 0 < length <= _MAX_LENGTH:
            self._missing = length
        else:
            self.refuse("malformed", f"a length tag must be an integer from 1 to {_MAX_LENGTH}, not {length}")

    def _gather(self, data: NDArray[np.uint8]) -> None:
        taken = min(len(data), self._missing)
        self._packet += data[:taken].data
        self._missing -= taken
        if taken and not self._missing:
            self._complete()
        if taken < len(data):
            reason = f"skipped bytes that no {self._length_tag!r} tag covers"
            if self._other_tags:
                reason += (
                    f". The stream has {', '.join(map(repr, self._other_tags))}: is that its length tag?"
                )
            self.refuse("stray_bytes", reason, len(data) - taken)

    def _complete(self) -> None:
        metadata = NIL
        for tag in self._tags:
            metadata = pmt.dcons(pmt.cons(tag.key, tag.value), metadata)
        self._missing = 0
        self._receive(metadata, bytes(self._packet))

    def _deliver(self, packet: Packet) -> None:
        self._emit(all_marks(packet), packet.payload)

    def _emit(self, metadata: Pmt, data: bytes) -> None:
        if not 0 < len(data) <= _BUFFER // 2:
            reason = f"dropped {len(data)} bytes: a tagged stream carries 1 to {_BUFFER // 2} at a time"
            self.refuse("unsendable", reason)
            return
        if len(data) >= _STOCK_LIMIT and not self._warned:
            self._warned = True
            self._log.warn(
                f"{self._label}: sending {len(data)} bytes under one tag. A stock block stops on that much "
                "unless its Minoutbuf is at least twice as large."
            )
        if not self._outbox:
            self._wake()
        self._outbox.append((self._stamped(metadata), data))

    def _write(self, out: memoryview) -> int:
        made = 0
        while made < len(out) and (self._leaving or self._outbox):
            if not self._leaving:
                metadata, data = self._outbox.popleft()
                offset = self.gateway.nitems_written(0) + made
                tags = _pdu.entries(metadata) | {self._length_tag: pmt.from_long(len(data))}
                for key, value in tags.items():
                    self.gateway.add_item_tag(0, offset, pmt.intern(key), value)
                self._leaving = memoryview(data)
            part, self._leaving = self._leaving[: len(out) - made], self._leaving[len(out) - made :]
            out[made : made + len(part)] = part
            made += len(part)
        return made


class TaggedBlock(HierBlock):
    def __init__(self, name: str, end: End, length_tag: str, recorder: Recorder | None = None) -> None:
        core = _TaggedCore(name, end, length_tag, recorder)
        super().__init__(core, 1, 1)
        self.connect(self, core.feeder, core, self)

    def _set_clock(self, clock: str) -> None:
        """There is no `time` output, since a message would overtake the stream."""
        self._core._set_clock(clock)
        self._expose_input("time")


class tagged_encoder(TaggedBlock):
    """A `pdu_encoder` for tagged streams of bytes. It reads no faster than its output is taken."""

    def __init__(
        self,
        code: Codes,
        length_tag: str = "packet_len",
        *,
        idle: Idle = IDLE,
        max_frame: int = 0,
        check: bool = True,
    ) -> None:
        codes = code_list(code)
        end = SlotSpec(codes=codes, idle=idle, max_frame=max_frame, check=check).sending_end()
        super().__init__("tagged_encoder", end, length_tag)
        self._code_port = CodePort(self._core, end, codes)
        self._expose_input("code")

    def set_code(self, code: Codes) -> None:
        """Send under another code from the next packet on. Given a list, under its first."""
        self._code_port.set_code(code)


class tagged_decoder(TaggedBlock):
    """A `pdu_decoder` for tagged streams of bytes. The metadata is tags on a packet's first byte."""

    def __init__(
        self,
        code: Codes,
        length_tag: str = "packet_len",
        *,
        ordered: bool = True,
        timeout: float | None = None,
        reorder_wait: float = REORDER_WAIT,
        check: bool = True,
        from_start: bool = False,
        trace: FilePath = "",
        verbose: bool = False,
    ) -> None:
        spec = SlotSpec(
            codes=code_list(code),
            ordered=ordered,
            timeout=timeout,
            reorder_wait=reorder_wait,
            check=check,
            from_start=from_start,
        )
        _, end, recorder = receiving_end(spec, trace)
        super().__init__("tagged_decoder", end, length_tag, recorder)
        self._core.verbose = verbose


class timed_tagged_encoder(TaggedBlock, Controls):
    """A `timed_encoder` for tagged streams of bytes. A packet's latency starts when the block reads it,
    or with `clock="samples"` at its `rx_time` tag."""

    def __init__(
        self,
        latency: float = 0.12,
        overhead: Overhead = 0.5,
        length_tag: str = "packet_len",
        *,
        max_frame: int = 1472,
        frame_cost: int = 28,
        protect: str = "auto",
        bit_rate: float = 0,
        fade: float | None = None,
        scatter: float | None = None,
        inner: int = 0,
        key: FilePath = "",
        direction: str = "",
        clock: str = "computer",
        repeatable: bool = True,
        frame_size: int = 0,
    ) -> None:
        end = sending_end(
            latency=latency,
            overhead=overhead,
            max_frame=max_frame,
            frame_cost=frame_cost,
            protect=protect,
            bit_rate=bit_rate,
            fade=fade,
            scatter=scatter,
            inner=inner,
            key=key,
            direction=direction,
            clock=clock,
            repeatable=repeatable,
            frame_size=frame_size or None,
        )
        super().__init__("timed_tagged_encoder", end, length_tag)
        self._add_controls(self._core, end)
        self._expose_input("command")
        self._set_clock(clock)
        self._core.add_feedback_port()
        self._expose_input("feedback")


class timed_tagged_decoder(TaggedBlock):
    """A `timed_decoder` for tagged streams of bytes. The metadata is tags on a packet's first byte."""

    def __init__(
        self,
        length_tag: str = "packet_len",
        *,
        ordered: bool = True,
        inner: int = 0,
        key: FilePath = "",
        verbose: bool = False,
        direction: str = "",
        clock: str = "computer",
        playout: bool = False,
    ) -> None:
        spec = timed_spec(ordered=ordered, playout=playout, inner=inner, key=key, direction=direction)
        super().__init__("timed_tagged_decoder", spec.receiving_end(), length_tag)
        self._set_clock(clock)
        self._core.add_feedback_port()
        self._expose_output("feedback")
        self._core.verbose, self._core.plays_out = verbose, playout
