"""The soft link's blocks. They have no timers: `clock="samples"` only keeps time in order with the PDUs."""

from __future__ import annotations

from typing import Any

import numpy as np

from gr_streamfec import Packet, SoftDecoder, SoftEncoder
from gr_streamfec._checks import real

from . import _pdu
from ._block import MAX_QUEUE
from ._clocked import ClockedBlock
from ._pdu import NIL, Pmt
from ._rx_time import rx_time_of, seconds_of


class soft_encoder(ClockedBlock):
    """Packets of exactly `packet_size` bytes on `in`, frames of `frame_size` on `out`, both as PDUs.

    An empty PDU sends a filler, which keeps the frames' beat. Fillers also follow the last packet.
    """

    def __init__(
        self,
        packet_size: int = 200,
        frame_size: int = 320,
        deadline: int = 11,
        *,
        max_queue: int = MAX_QUEUE,
        feeders: int = 1,
        clock: str = "computer",
    ) -> None:
        self._encoder = SoftEncoder(packet_size, frame_size, deadline)
        super().__init__("soft_encoder")
        self._add_pdu_ports(max_queue, feeders)
        self._set_clock(clock)
        self._counts.update(packets=0, fillers=0, refused=0)

    def _on_pdu(self, metadata: Pmt, data: bytes) -> None:
        try:
            frame = self._encoder.encode(data or None)
        except ValueError as error:
            self.refuse("refused", f"{error}. For other lengths, put a Timed Encoder with a frame size first")
            return
        self._counts["packets" if data else "fillers"] += 1
        self._emit(NIL, frame)

    def _finish(self) -> None:
        for frame in self._encoder.flush():
            self._counts["fillers"] += 1
            self._emit(NIL, frame)


class soft_decoder(ClockedBlock):
    """A PDU of floats for each frame on `in`, positive for a 1; packets on `out`.

    An empty PDU stands for a frame that was missed. Or give the `period` of the frames in seconds, and the
    missed ones are counted from the `rx_time` of the others. A packet's metadata has `seq`, `recovered`,
    `delay` in frames, and the `rx_time` of the frame that released it.
    """

    _headline = ("frames", "delivered", "recovered", "unrecovered")

    def __init__(
        self,
        packet_size: int = 200,
        frame_size: int = 320,
        deadline: int = 11,
        *,
        ordered: bool = False,
        period: float = 0,
        verbose: bool = False,
        max_queue: int = MAX_QUEUE,
        feeders: int = 1,
        clock: str = "computer",
    ) -> None:
        self._decoder = SoftDecoder(packet_size, frame_size, deadline, ordered=ordered)
        self._period = real("period", period, "a number of seconds")
        super().__init__("soft_decoder")
        self._add_pdu_ports(max_queue, feeders)
        self._set_clock(clock)
        self.verbose = verbose
        self._longest_gap = 2 * deadline + 1  # frames, after which the decoder holds nothing from before
        self._last_time: float | None = None
        self._stamp: dict[str, Pmt] = {}

    def _take(self, message: Pmt, stream: int = 0) -> None:
        if parsed := _pdu.parse_floats(message):
            with self._lock:
                self._receive(parsed[0], parsed[1].tobytes())
        elif self._on_samples and seconds_of(message) is not None:
            super()._take(message)
        else:
            self.refuse("malformed", "ignored a message that is not a PDU of floats")

    def _on_pdu(self, metadata: Pmt, data: bytes) -> None:
        self._stamp = {key: value for key, value in _pdu.entries(metadata).items() if key == "rx_time"}
        for _ in range(self._missed_before(metadata)):
            self._deliver(self._decoder.decode(None))
        try:
            packets = self._decoder.decode(np.frombuffer(data, np.float32) if data else None)
        except ValueError as error:
            self.refuse("malformed", f"{error}; taken as a missed frame")
            packets = self._decoder.decode(None)
        self._deliver(packets)

    def _missed_before(self, metadata: Pmt) -> int:
        if not self._period:
            return 0
        last, now = self._last_time, rx_time_of(metadata)
        self._last_time = now
        if now is None:
            self.refuse("untimed", "a frame has no rx_time, so `period` cannot count the missed ones")
        if now is None or last is None or now <= last:
            return 0
        return round(min((now - last) / self._period - 1, self._longest_gap))

    def _deliver(self, packets: list[Packet]) -> None:
        for payload, seq, recovered, delay in packets:
            marks = _pdu.entries(_pdu.marks(seq, recovered, delay))
            self._emit(_pdu.to_dict(marks | self._stamp), payload)

    def _finish(self) -> None:
        self._deliver(self._decoder.flush())

    def _counters(self) -> dict[str, Any]:
        return self._decoder.stats
