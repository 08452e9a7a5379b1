"""The time of a simulation, which is counted in samples."""

from __future__ import annotations

import numpy as np
import pmt
from gnuradio import blocks, gr

from gr_streamfec._checks import real

from ._block import Block, Buffers, HierBlock
from ._rx_time import TIME


class _Counter(Block):
    def __init__(self, samp_rate: float) -> None:
        super().__init__("sample_clock", [np.complex64], None)
        self.gateway.message_port_register_out(TIME)
        self._counts.update(samples=0)
        self._samp_rate = samp_rate

    def work(self, inputs: Buffers, outputs: Buffers) -> int:
        with self._lock:
            if not self._counts["samples"]:  # so that what follows it starts at the same time in every run
                self._publish(TIME, pmt.from_double(0))
            self._counts["samples"] += len(inputs[0])
            self._publish(TIME, pmt.from_double(self._counts["samples"] / self._samp_rate))
        return len(inputs[0])


class sample_clock(HierBlock):
    """A throttle for complex samples that also says, on `time`, how many seconds' worth have passed.

    A `link_source` that follows it sends by the samples, so a slow computer only takes longer.
    """

    def __init__(self, samp_rate: float) -> None:
        samp_rate = real("samp_rate", samp_rate, positive=True)
        counter = _Counter(samp_rate)
        super().__init__(counter, gr.sizeof_gr_complex, gr.sizeof_gr_complex)
        self._expose_output("time")
        throttle = blocks.throttle(gr.sizeof_gr_complex, samp_rate)
        self.connect(self, throttle, self)
        self.connect(throttle, counter)
