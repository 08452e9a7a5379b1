"""What the GMSK receivers share: their ports, and time by the samples."""

from __future__ import annotations

import numpy as np

from gr_streamfec._checks import real

from ._block import OUT, Block, Buffers
from ._pdu import Pmt, to_dict
from ._rx_time import RX_TIME, TIME, Timeline


class ReceiverBlock(Block):
    """Puts out PDUs and, given a sample rate, the time: all in the order of the samples."""

    def __init__(self, name: str, in_sig: object, samp_rate: float) -> None:
        super().__init__(name, in_sig, None)
        self.gateway.message_port_register_out(OUT)
        self.gateway.message_port_register_out(TIME)
        self._timeline = Timeline(samp_rate) if real("samp_rate", samp_rate) else None

    def read_times(self, block: Block, count: int) -> None:
        """Take the `rx_time` tags on the next `count` samples at a block's input."""
        if self._timeline is None:
            return
        for tag in sorted(block.gateway.get_tags_in_window(0, 0, count, RX_TIME), key=lambda tag: tag.offset):
            with self._lock:
                if not self._timeline.retime(tag.offset, tag.value):
                    self.refuse("malformed", "ignored an rx_time tag that is not seconds and a fraction")

    def _reach(self, sample: int) -> None:
        """Every PDU that ends before this sample is out."""
        if self._timeline is not None:
            for mark in self._timeline.marks(sample):
                self._publish(TIME, mark)

    def _metadata(self, sample: int, **more: object) -> Pmt:
        """For a PDU that ends at this sample, and is the next to go out."""
        if self._timeline is not None:
            self._reach(sample)
            more["rx_time"] = self._timeline.stamp(sample)
        return to_dict(more)


class TimeTags(Block):
    """Passes samples on, once a receiver further down has their `rx_time` tags."""

    def __init__(self, receiver: ReceiverBlock) -> None:
        super().__init__("time_tags", [np.complex64], [np.complex64])
        self._receiver = receiver

    def work(self, inputs: Buffers, outputs: Buffers) -> int:
        count = len(inputs[0])
        self._receiver.read_times(self, count)
        outputs[0][:count] = inputs[0]
        return count
