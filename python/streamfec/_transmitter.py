"""The GMSK transmitter: a framer before stock signal processing."""

from __future__ import annotations

import math
from collections import deque

import numpy as np
import pmt
from gnuradio import analog, blocks, filter, gr
from numpy.typing import NDArray

from gr_streamfec._checks import real, whole
from gr_streamfec.modem import air
from gr_streamfec.modem.air import MAX_PACKET

from ._block import Buffers, HierBlock
from ._clocked import ClockedBlock
from ._pdu import Pmt
from ._rx_time import TIME

_LEAST_BUFFER = 1024  # floats in a page; GNU Radio's buffers are whole pages
_USUAL_BUFFER = 8192  # complex samples; it warns of a limit that is above this
_SILENCE = 384  # symbols after a burst, which carry its end through a receiver's filters


class _Framer(ClockedBlock):
    """PDUs in; symbols out: 1, -1, or 0 for silence.

    With a `symbol_rate`, it asks on `time` for what the next `lead` symbols are to carry. It then makes
    silence only up to the time that has come back, so that each burst starts at its own time.
    """

    _no_time = (
        "it has a samp_rate, but no time comes back to it, so it sends nothing. Wire its time output to the "
        'source or to the encoder, which needs clock="samples", and the encoder\'s time output back to it'
    )

    def __init__(self, continuous: bool, max_queue: int, beat: int, symbol_rate: float, lead: int) -> None:
        super().__init__("gmsk_transmitter", None, [np.float32])
        self._listen(max_queue)
        self._set_clock("samples" if symbol_rate else "computer")
        self._counts.update(packets=0, oversize=0)
        self._continuous, self._beat = continuous, beat
        self._symbol_rate, self._lead = symbol_rate, lead
        self._queue: deque[tuple[int, bytes]] = deque()  # each with the first symbol at which it may start
        self._symbols: NDArray[np.float32] = np.zeros(0, np.float32)
        self._position = self._silence_end = 0  # in symbols
        self._asked = -1
        self._origin: float | None = None  # the time of symbol 0

    def _on_pdu(self, metadata: Pmt, data: bytes) -> None:
        if len(data) > MAX_PACKET:
            self.refuse("oversize", f"dropped a packet of {len(data)} bytes; the limit is {MAX_PACKET}")
            return
        self._enqueue(self._queue, (self._reached(), data))

    def _pass_time_on(self) -> None:
        """Time ends here. What goes out on `time` is the block's own."""
        self._reached()

    def _reached(self) -> int:
        """The symbol of the time that has come in."""
        if self._given is None:
            return 0
        self._origin = self._time if self._origin is None else self._origin
        return round((self._time - self._origin) * self._symbol_rate)

    def work(self, inputs: Buffers, outputs: Buffers) -> int:
        out, made = outputs[0], 0
        with self._lock:
            while made < len(out) and len(part := self._next_symbols(len(out) - made)):
                out[made : made + len(part)] = part
                made += len(part)
                self._position += len(part)
            if self._on_samples:
                self._ask()
        return made

    def _next_symbols(self, most: int) -> NDArray[np.float32]:
        if not len(self._symbols) and self._queue and self._queue[0][0] <= self._position:
            self._frame(self._queue.popleft()[1])
        if len(self._symbols):
            part, self._symbols = self._symbols[:most], self._symbols[most:]
            return part
        return np.zeros(int(min(most, max(0, self._quiet_until() - self._position))), np.float32)

    def _quiet_until(self) -> float:
        if self._queue:
            return self._queue[0][0]
        if not self._continuous or self._feeders_left <= 0:
            return max(self._silence_end, self._reached())
        return self._reached() if self._on_samples else math.inf

    def _frame(self, data: bytes) -> None:
        wait = -self._position % self._beat if self._beat else 0
        self._symbols = np.concatenate([np.zeros(wait, np.float32), air.signs(air.burst(data))])
        self._silence_end = self._position + len(self._symbols) + _SILENCE
        self._counts["packets"] += 1

    def _ask(self) -> None:
        if self._given is None:
            self._expect_time()
        for symbol in (0, self._position + self._lead):
            if symbol > self._asked:
                self._asked = symbol
                self._publish(TIME, pmt.from_double(symbol / self._symbol_rate))


class gmsk_transmitter(HierBlock):
    """PDUs of up to 65,535 bytes on `in`; complex baseband out, one bit to a symbol.

    With `continuous`, zeros fill the time between packets, as a radio or a throttle needs. Without it, the
    output is the bursts alone. A packet waits behind the zeros already made, which are at most twice
    `buffered` symbols; more of them ride out a longer stall of the computer. With a `beat`, bursts start
    only at multiples of that many symbols, and zeros fill the rest.

    With a `samp_rate`, its own samples are the time, which it gives on `time`. Wire that to the source or the
    encoder, and the encoder's `time` back here. Each burst then starts at its frame's `rx_time`.
    """

    def __init__(
        self,
        samples_per_symbol: int = 4,
        *,
        amplitude: float = 1.0,
        continuous: bool = True,
        max_queue: int = 256,
        buffered: int = _LEAST_BUFFER,
        beat: int = 0,
        samp_rate: float = 0,
    ) -> None:
        sps = whole("samples_per_symbol", samples_per_symbol, 4, 256)
        amplitude = real("amplitude", amplitude, positive=True)
        buffered = whole("buffered", buffered, _LEAST_BUFFER, 1 << 14)
        if real("samp_rate", samp_rate) and not continuous:
            raise ValueError(
                "with a samp_rate the transmitter must be continuous, since silence takes time too"
            )
        framer = _Framer(
            continuous, max_queue, whole("beat", beat, 0, air.MAX_BEAT), samp_rate / sps, buffered
        )
        super().__init__(framer, 0, gr.sizeof_gr_complex)
        self._expose_input("in")
        self._expose_input("time")
        self._expose_output("time")

        pulse = np.convolve(filter.firdes.gaussian(1, sps, air.BT, 4 * sps), np.ones(sps))
        shaped, keyed = filter.interp_fir_filter_fff(sps, pulse), blocks.multiply_cc()
        modulated = analog.frequency_modulator_fc(math.pi / 2 / sps)
        if continuous:
            framer.gateway.set_max_output_buffer(0, buffered)
            samples = min(buffered * sps // 4, _USUAL_BUFFER) // _LEAST_BUFFER * _LEAST_BUFFER
            for block in shaped, modulated, keyed:
                block.set_max_output_buffer(0, samples)
        self.connect(framer, shaped, modulated, (keyed, 0))
        self.connect(  # the same pulse ramps the envelope up and down
            framer,
            blocks.abs_ff(),
            filter.interp_fir_filter_fff(sps, amplitude * pulse),
            blocks.float_to_complex(),
            (keyed, 1),
        )
        self.connect(keyed, self)
