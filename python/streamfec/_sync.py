"""Blocks for endless streams of fixed-size packets. An item is a vector of bytes, and takes one slot."""

from __future__ import annotations

import struct
from collections import deque
from collections.abc import Iterator
from functools import partial
from operator import itemgetter
from typing import Any

import numpy as np
import pmt
from gnuradio import gr
from numpy.typing import NDArray

from gr_streamfec import Code, Encoder, link
from gr_streamfec._checks import whole
from gr_streamfec.link.slots.codebook import Codebook
from gr_streamfec.link.slots.protection import Opener
from gr_streamfec.link.spec import SlotSpec

from ._block import MAX_QUEUE, Block, Buffers
from ._ends import EndBlock, FilePath, receiving_end
from ._pdu import Pmt

_ERASED = pmt.intern("erased")
BATCH = 512  # items; by default a call gets a few dozen large ones, and costs more than coding them
_LATE_RUN = 100  # so many late frames with no new one among them mean that the numbering has moved
_LATE_SLOTS = 1000  # and so do two in a row that are this late


def frame_size(code: Code, packet_size: int, check: bool = True) -> int:
    """The bytes in each frame that `sync_encoder` makes of packets of `packet_size` bytes."""
    if not isinstance(code, Code):
        raise TypeError(f"code must be one Code, as design() returns, not {code!r}")
    return link.frame_size(code, whole("packet_size", packet_size, 1, 0xFFFF), check)


def vectors(size: int) -> list[object]:
    return [(np.uint8, (size,))]


def items(buffer: NDArray[np.uint8]) -> Iterator[bytes]:
    return map(itemgetter(0), struct.iter_unpack(f"{buffer.shape[1]}s", buffer.data))


def mark_erased(block: Block, outputs: Buffers, erased: list[int]) -> None:
    """Zero these items of a decoder's output, and count, tag and flag them."""
    with block._lock:
        block._counts["erased"] += len(erased)
    outputs[0][erased] = 0
    for index in erased:
        block.gateway.add_item_tag(0, block.gateway.nitems_written(0) + index, _ERASED, pmt.PMT_T)
    for flags in outputs[1:]:
        flags[:] = 0
        flags[erased] = 1


class sync_encoder(Block):
    """One packet of `packet_size` bytes in, one frame of `frame_size(code, packet_size, check)` bytes out."""

    def __init__(self, code: Code, packet_size: int, *, check: bool = True) -> None:
        size = frame_size(code, packet_size, check)
        super().__init__("sync_encoder", vectors(packet_size), vectors(size))
        self._reserve_output(BATCH)
        self._encoder = Encoder(code, check=check, frame_size=size)
        self._counts.update(packets=0, frames=0, payload_bytes=0, frame_bytes=0)

    def work(self, inputs: Buffers, outputs: Buffers) -> int:
        (count, step), size = inputs[0].shape, outputs[0].shape[1]
        frames, encode = outputs[0].data.cast("B"), self._encoder.encode
        for index, packet in enumerate(items(inputs[0])):
            frames[index * size : (index + 1) * size] = encode(packet)
        with self._lock:
            self._counts.update(
                packets=count, frames=count, payload_bytes=count * step, frame_bytes=count * size
            )
        return int(count)


class sync_decoder(EndBlock):
    """One frame in, one packet out, exactly `code.deadline` items later. A bad frame is an erasure.

    What was not recovered, and the first `code.deadline` items, are zeros with the tag `erased`. The optional
    second output is 1 for those items and 0 for the rest.
    """

    def __init__(
        self, code: Code, packet_size: int, *, check: bool = True, trace: FilePath = "", verbose: bool = False
    ) -> None:
        size = frame_size(code, packet_size, check)
        spec = SlotSpec(codes=[code], ordered=False, check=check, timeout=0, reorder_wait=0)
        self._decoder, end, recorder = receiving_end(spec, trace)
        packets = gr.py_io_signature(1, 2, [*vectors(packet_size), np.uint8])
        super().__init__("sync_decoder", end, vectors(size), packets, recorder)
        self.verbose = verbose
        self._reserve_output(BATCH)
        self.gateway.declare_sample_delay(code.deadline)
        self._counts.update(erased=0)
        self._size = int(packet_size)
        # A line of the items that are yet to leave, oldest first. Slot s is item s + _anchor of the input.
        self._line: deque[bytes | None] = deque([None] * code.deadline)
        self._items = self._anchor = 0
        self._slot: int | None = None
        self._oldest = -code.deadline  # the first item that the anchor holds for
        self._last_good = self._oldest - 1

    def work(self, inputs: Buffers, outputs: Buffers) -> int:
        count, size, out = len(inputs[0]), self._size, outputs[0].data.cast("B")
        decode, line, erased = self._decoder.decode, self._line, []
        with self._lock:
            item = self._items
            for index, frame in enumerate(items(inputs[0])):
                packets = decode(frame)
                line.append(None)
                if packets:
                    self._place(packets, item + index)
                payload = line.popleft()
                if payload is None:
                    erased.append(index)
                else:
                    out[index * size : (index + 1) * size] = payload
            self._items += count
            self._publish_losses()
        mark_erased(self, outputs, erased)
        return count

    def _place(self, packets: list[Any], item: int) -> None:
        payload, seq, recovered, _ = packets[0]
        if seq + self._anchor == item and len(packets) == 1 and not recovered and len(payload) == self._size:
            self._line[-1], self._slot, self._last_good = payload, seq, item  # the usual frame, in its turn
            return
        slot = self._decoder.slot or 0
        if slot != self._slot:
            if item - slot != self._anchor:  # items were dropped or added, or the sender has restarted
                self._anchor, self._oldest = item - slot, self._last_good + 1
            self._slot, self._last_good = slot, item
        line = self._line
        for packet in packets:
            place = packet.seq + self._anchor
            if self._oldest <= place <= item < place + len(line) and len(packet.payload) == self._size:
                line[place - item - 1] = packet.payload


class pdu_to_slots(Block):
    """Frames of `frame_size` bytes on `in`, as PDUs; one item out for each slot, with zeros for those missed.

    A gap is filled when the frame after it comes, with at most `max_gap` items. Give `code` if it has
    an inner code or checked symbols: its frames cannot be read without it.
    """

    def __init__(
        self,
        frame_size: int,
        *,
        max_gap: int = 1000,
        check: bool = True,
        max_queue: int = MAX_QUEUE,
        code: Code | None = None,
    ) -> None:
        opener = None if code is None else Opener(Codebook(code), check)
        self._peek = opener.peek if opener else partial(link.peek, check=check)
        self._size = whole("frame_size", frame_size, 1)
        super().__init__("pdu_to_slots", None, vectors(self._size))
        self._max_gap = whole("max_gap", max_gap, 0)
        self._listen(max_queue)
        self._counts.update(received=0, lost=0, late=0, corrupt=0)
        self._queue: deque[tuple[int, bytes]] = deque()  # frames, each with the gap before it
        self._newest: Any = None
        self._late_run = 0

    def _on_pdu(self, metadata: Pmt, data: bytes) -> None:
        if len(data) != self._size:
            self.refuse("malformed", f"ignored a frame of {len(data)} bytes; frame_size is {self._size}")
            return
        header = self._peek(data)
        if header is None:
            self._counts["corrupt"] += 1
            return
        same_run = self._newest is not None and header.run == self._newest.run
        step = link.slots_between(self._newest.seq, header.seq) if same_run else 1
        self._late_run = self._late_run + 1 if step <= 0 else 0
        if step <= 0 and self._late_run < (_LATE_RUN if step > -_LATE_SLOTS else 2):
            self._counts["late"] += 1
            return
        gap = max(step - 1, 0)
        self._newest, self._late_run = header, 0
        self._counts.update(received=1, lost=gap)
        self._enqueue(self._queue, (min(gap, self._max_gap), data))

    def work(self, inputs: Buffers, outputs: Buffers) -> int:
        out, made = outputs[0], 0
        with self._lock:
            while self._queue and made < len(out):
                gap, frame = self._queue.popleft()
                filled = min(gap, len(out) - made)
                out[made : made + filled] = 0
                made += filled
                if made == len(out):
                    self._queue.appendleft((gap - filled, frame))
                else:
                    out[made] = np.frombuffer(frame, np.uint8)
                    made += 1
        return made
