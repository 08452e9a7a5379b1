"""The block around the coherent GMSK receiver."""

from __future__ import annotations

import math

import numpy as np
import pmt
from gnuradio import filter, gr

from gr_streamfec._checks import whole
from gr_streamfec.modem.receiver import Burst, Receiver
from gr_streamfec.modem.sync import SPS

from ._block import Buffers, HierBlock
from ._pdu import build_floats
from ._receiver import ReceiverBlock, TimeTags

_SOFT = pmt.intern("soft")
_CUTOFF, _TRANSITION = 0.8, 0.4  # of the symbol rate: flat over the signal at any offset, and shut by 1


class _Demodulator(ReceiverBlock):
    """Its sample `n` is the hierarchical block's sample `n * step + lead`."""

    def __init__(
        self, receiver: Receiver, pass_damaged: bool, samp_rate: float, step: float, lead: float
    ) -> None:
        super().__init__("gmsk_coherent_receiver", [np.complex64], samp_rate)
        self.gateway.message_port_register_out(_SOFT)
        self._counts.update(packets=0, corrupt=0, unsynced=0)
        if pass_damaged:
            self._counts.update(damaged=0)
        self._receiver, self._pass_damaged = receiver, pass_damaged
        self._step, self._lead = step, lead

    def work(self, inputs: Buffers, outputs: Buffers) -> int:
        with self._lock:
            for burst in self._receiver.feed(inputs[0]):
                self._deliver(burst)
            self._reach(self._outer(self._receiver.settled))
        return len(inputs[0])

    def _outer(self, sample: float) -> int:
        return round(sample * self._step + self._lead)

    def _deliver(self, burst: Burst) -> None:
        end = self._outer(burst.end)
        metadata = self._metadata(end) if burst.intact else self._metadata(end, crc_failed=True)
        if burst.other_length is not None:
            self._log.warn(f"{self._label}: a packet has {burst.other_length} bytes, which is not frame_size")
        if not burst.synced:
            self._counts["unsynced"] += 1
        if burst.data is not None and (burst.intact or self._pass_damaged):
            self._counts["packets" if burst.intact else "damaged"] += 1
            self._emit(metadata, burst.data)
        elif burst.synced:
            self._counts["corrupt"] += 1
        if burst.soft is not None and not pmt.is_null(self.gateway.message_subscribers(_SOFT)):
            self._publish(_SOFT, build_floats(metadata, burst.soft))


class gmsk_coherent_receiver(HierBlock):
    """A `gmsk_receiver` that needs less signal, and also gives every burst as a PDU of floats on `soft`.

    Those are the packet's log-likelihood ratios, positive for a 1. `frame_size`, unless 0, is the length of
    every packet. Given that and the transmitter's `beat`, every beat gives soft values, with or without a
    sync word, until 256 in a row have had none.
    """

    def __init__(
        self,
        samples_per_symbol: int = 4,
        *,
        pass_damaged: bool = False,
        samp_rate: float = 0,
        frame_size: int = 0,
        beat: int = 0,
    ) -> None:
        sps = whole("samples_per_symbol", samples_per_symbol, 4, 256)
        up = SPS // math.gcd(SPS, sps)
        taps = filter.firdes.low_pass(up, up * sps, _CUTOFF, _TRANSITION)
        lead = (len(taps) - 1) / 2 / up  # the stock resampler starts with its filter full
        core = _Demodulator(Receiver(frame_size, beat), bool(pass_damaged), samp_rate, sps / SPS, lead)
        super().__init__(core, gr.sizeof_gr_complex, 0)
        for port in "out", "soft", "time":
            self._expose_output(port)
        resampler = filter.rational_resampler_ccf(up, up * sps // SPS, taps)
        self.connect(self, *([TimeTags(core)] if samp_rate else []), resampler, core)
