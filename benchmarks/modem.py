"""Frames through the GMSK modem in GNU Radio, over Rayleigh fading and noise, at several SNRs at once."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pmt
from gnuradio import analog, blocks, channels, filter, gr, streamfec

BIT_RATE, FRAME_RATE = 250_000, 50
FRAME_COST = 40  # bytes that the modem adds

_SPS = 4
_BYTE = 8 * _SPS  # samples
_LEAD = 24  # bytes' time of noise before each burst, which is longer than the receiver's memory


def over_the_air(
    frames: Sequence[bytes], doppler: float, snrs: Sequence[float], seed: int, speed: float = 1.0
) -> list[list[bytes]]:
    """For each SNR, the frames that came out of the receiver, damaged or not. All must have one size.

    The SNR is in dB, in 1 MHz. `speed` scales the bit rate, at the same power and noise density. The time
    between bursts passes for the fading, and is otherwise skipped.
    """
    (size,) = set(map(len, frames))
    burst, slot = size + FRAME_COST, round(speed * BIT_RATE / 8 / FRAME_RATE)
    graph, sample = gr.top_block(), gr.sizeof_gr_complex
    transmitter = streamfec.gmsk_transmitter(_SPS, max_queue=0, buffered=16384)
    for frame in frames:  # all before the start, so that the bursts follow each other exactly
        message = pmt.cons(pmt.PMT_NIL, pmt.init_u8vector(size, list(frame)))
        transmitter._core.gateway._post(pmt.intern("in"), message)

    spaced, faded = blocks.stream_mux(sample, [_LEAD * _BYTE, burst * _BYTE]), blocks.multiply_cc()
    graph.connect(blocks.null_source(sample), (spaced, 0))
    graph.connect(transmitter, (spaced, 1))
    graph.connect(spaced, (faded, 0))
    graph.connect(  # a gain for each byte's time, and straight lines between them
        analog.sig_source_c(0, analog.GR_CONST_WAVE, 0, 0, 1),
        channels.fading_model(16, doppler / (slot * FRAME_RATE), False, 0, seed),
        blocks.keep_m_in_n(sample, _LEAD + burst, slot, 0),
        filter.interp_fir_filter_ccf(_BYTE, np.bartlett(2 * _BYTE + 1)),
        (faded, 1),
    )
    signal = blocks.rotator_cc(0.03)  # radians a sample, of carrier offset
    graph.connect(faded, blocks.head(sample, (len(frames) + 1) * (_LEAD + burst) * _BYTE), signal)
    noise, stores = analog.noise_source_c(analog.GR_GAUSSIAN, 1, seed), []
    for snr in snrs:
        total, receiver = blocks.add_cc(), streamfec.gmsk_receiver(_SPS, pass_damaged=True)
        graph.connect(signal, (total, 0))
        graph.connect(noise, blocks.multiply_const_cc(speed**0.5 * 10 ** (-snr / 20)), (total, 1))
        graph.connect(total, receiver)
        stores.append(blocks.message_debug())
        graph.msg_connect(receiver, "out", stores[-1], "store")
    graph.run()
    return [
        [
            bytes(pmt.u8vector_elements(pmt.cdr(store.get_message(each))))
            for each in range(store.num_messages())
        ]
        for store in stores
    ]
