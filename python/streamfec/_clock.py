"""The time of a simulation, which is counted in samples."""

from __future__ import annotations

import time

import numpy as np
import pmt
from gnuradio import blocks, gr

from gr_streamfec._checks import real

from ._block import Block, Buffers, HierBlock
from ._rx_time import TIME

_WATCH = 5.0  # seconds over which the speed is taken
_SLOW = 0.8  # of real time


class _Counter(Block):
    def __init__(self, samp_rate: float) -> None:
        super().__init__("sample_clock", [np.complex64], None)
        self.gateway.message_port_register_out(TIME)
        self._counts.update(samples=0)
        self._samp_rate = samp_rate
        self._since: tuple[float, int] | None = None  # a time of the computer's, and the samples by then
        self._told = False

    def work(self, inputs: Buffers, outputs: Buffers) -> int:
        with self._lock:
            if not self._counts["samples"]:  # so that what follows it starts at the same time in every run
                self._publish(TIME, pmt.from_double(0))
            self._counts["samples"] += len(inputs[0])
            self._publish(TIME, pmt.from_double(self._counts["samples"] / self._samp_rate))
            self._watch_speed(time.monotonic())
        return len(inputs[0])

    def _pause(self) -> None:
        self._since = None

    def _watch_speed(self, now: float) -> None:
        """Say once if the samples fall behind real time."""
        since, samples = self._since = self._since or (now, self._counts["samples"])
        if self._told or now - since < _WATCH:
            return
        self._since = now, self._counts["samples"]
        speed = (self._counts["samples"] - samples) / self._samp_rate / (now - since)
        if speed < _SLOW:
            self._told = True
            self._log.warn(
                f"{self._label}: running at {speed:.0%} of real time. Blocks on sample time only take "
                "longer, but a live source may overload the link. To keep up, close other programs"
            )


class sample_clock(HierBlock):
    """A throttle for complex samples that also says, on `time`, how many seconds' worth have passed.

    A `link_source` that follows it sends by the samples, so a slow computer only takes longer.
    It warns once if it falls behind real time.
    """

    def __init__(self, samp_rate: float) -> None:
        samp_rate = real("samp_rate", samp_rate, positive=True)
        counter = _Counter(samp_rate)
        super().__init__(counter, gr.sizeof_gr_complex, gr.sizeof_gr_complex)
        self._expose_output("time")
        throttle = blocks.throttle(gr.sizeof_gr_complex, samp_rate)
        self.connect(self, throttle, self)
        self.connect(throttle, counter)
