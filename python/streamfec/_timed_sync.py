"""The timed link for streams of fixed-size packets. An item is a vector of bytes, and takes one beat."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from gnuradio import gr

from gr_streamfec import Packet, TimedDecoder
from gr_streamfec._checks import real, whole
from gr_streamfec.link.envelope import Envelope
from gr_streamfec.link.spec import TimedSpec
from gr_streamfec.link.timed.send.wants import checked_latency
from gr_streamfec.link.timed.wire import TICKS

from ._block import Block, Buffers
from ._sync import BATCH, items, mark_erased, vectors

_FRAMING = 50  # bytes: the most that a frame needs beside a packet, if a repair of it is to fit in another


def _check_sizes(packet_size: int, frame_size: int, inner: int) -> None:
    least = Envelope(inner).size(whole("packet_size", packet_size, 1, 0xFFFF) + _FRAMING)
    if whole("frame_size", frame_size, 1) < least:
        raise ValueError(
            f"frame_size must be at least {least} for packets of {packet_size} bytes, not {frame_size}. "
            "What it has beyond that is repair"
        )


class timed_sync_encoder(Block):
    """One packet of `packet_size` bytes in, one fixed frame of `frame_size` bytes out.

    Its time is the count of items, of which `packet_rate` make a second. The rest is as for `timed_encoder`.
    """

    def __init__(
        self,
        packet_size: int,
        frame_size: int,
        packet_rate: float,
        latency: float = 0.12,
        *,
        fade: float | None = None,
        scatter: float | None = None,
        inner: int = 0,
    ) -> None:
        _check_sizes(packet_size, frame_size, inner)
        self._sending = TimedSpec(
            latency,
            frame_size=frame_size,
            frame_cost=0,
            bit_rate=8 * frame_size * real("packet_rate", packet_rate, positive=True),
            fade=fade,
            scatter=scatter,
            inner=inner,
        ).sending_end()
        super().__init__("timed_sync_encoder", vectors(packet_size), vectors(frame_size))
        self._reserve_output(BATCH)
        self._beat = 0.0  # the time of the next

    def work(self, inputs: Buffers, outputs: Buffers) -> int:
        with self._lock:
            for index, packet in enumerate(items(inputs[0])):
                (frame,) = self._sending.feed(packet, self._beat)
                outputs[0][index], self._beat = np.frombuffer(frame, np.uint8), self._sending.due
        return len(inputs[0])

    def _counters(self) -> dict[str, Any]:
        return self._sending.stats


class timed_sync_decoder(Block):
    """One frame in, one packet out, `latency` later, rounded up to whole items. A bad frame is an erasure.

    What was not recovered, and the first items, are zeros with the tag `erased`. The optional second output
    is 1 for those items and 0 for the rest.
    """

    def __init__(
        self,
        packet_size: int,
        frame_size: int,
        packet_rate: float,
        latency: float = 0.12,
        *,
        inner: int = 0,
        verbose: bool = False,
    ) -> None:
        _check_sizes(packet_size, frame_size, inner)
        self._size, self._rate = packet_size, real("packet_rate", packet_rate, positive=True)
        self._delay = math.ceil(round(checked_latency(latency) * self._rate, 6))  # items
        self._decoder = TimedDecoder(ordered=False, inner=inner)
        packets = gr.py_io_signature(1, 2, [*vectors(packet_size), np.uint8])
        super().__init__("timed_sync_decoder", vectors(frame_size), packets)
        self.verbose = verbose
        self._reserve_output(BATCH)
        self.gateway.declare_sample_delay(self._delay)
        self._counts.update(erased=0, malformed=0)
        self._waiting: dict[int, bytes] = {}  # by the item at which each was sent
        self._item = 0
        self._anchor: int | None = None  # packet n was sent at item n + _anchor
        self._rounding = 0.5 + self._rate * (0.001 + latency / TICKS)  # items, in a packet's stated delay

    def work(self, inputs: Buffers, outputs: Buffers) -> int:
        erased = []
        with self._lock:
            for index, frame in enumerate(items(inputs[0])):
                now = self._item / self._rate
                for packet in self._decoder.decode(frame, now) + self._decoder.tick(now):
                    self._place(packet)
                if (payload := self._waiting.pop(self._item - self._delay, None)) is None:
                    erased.append(index)
                else:
                    outputs[0][index] = np.frombuffer(payload, np.uint8)
                self._item += 1
        mark_erased(self, outputs, erased)
        return len(inputs[0])

    def _place(self, packet: Packet) -> None:
        if packet.stream:
            self._unrouted(packet.stream)
            return
        if len(packet.payload) != self._size:
            reason = f"ignored a packet of {len(packet.payload)} bytes; packet_size is {self._size}"
            self.refuse("malformed", reason)
            return
        anchor = self._item - packet.delay / 1000 * self._rate - packet.seq
        if self._anchor is None or abs(anchor - self._anchor) > self._rounding:
            self._anchor = round(anchor)  # items were dropped or added, or the sender has restarted
        if (sent := packet.seq + self._anchor) >= self._item - self._delay:
            self._waiting[sent] = packet.payload

    def _counters(self) -> dict[str, Any]:
        return dict(self._decoder.stats)
