"""The GMSK receivers alone: the signal that each needs with no fading, and its share of a core.

`snr.py` sends its frames through the same simulated air.
"""

from __future__ import annotations

import argparse
import math
import random
import tempfile
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pmt
from gnuradio import analog, blocks, channels, filter, gr, streamfec
from gnuradio.streamfec._pdu import parse, parse_floats
from gnuradio.streamfec._rx_time import rx_time_of
from tables import table

from gr_streamfec.modem.air import FRAME_COST

BIT_RATE, FRAME_RATE = 250_000, 50
TARGET = 0.01  # of packets lost

_SPS = 4
_BYTE = 8 * _SPS  # samples
_LEAD = 24  # bytes' time of noise before each burst, which is longer than a receiver's memory
_SAMPLE = gr.sizeof_gr_complex


@dataclass(frozen=True)
class Air:
    """Rayleigh fading, unless `doppler` is 0, and noise. Only the fading runs on between bursts."""

    esn0: float  # dB
    doppler: float = 0
    seed: int = 1
    carrier: float = 0.05  # of the bit rate, by which it is off
    ppm: float = 100
    bit_rate: float = BIT_RATE

    def packets(self, frames: Sequence[bytes], receiver: gr.hier_block2) -> list[bytes]:
        return [parse(message)[1] for message in self._run(frames, receiver, "out")]

    def damaged(self, frames: Sequence[bytes]) -> list[bytes]:
        """What the coherent receiver read, right or not."""
        return self.packets(frames, self._coherent(len(frames[0])))

    def soft(self, frames: Sequence[bytes]) -> list[np.ndarray]:
        """The coherent receiver's soft values, with zeros before its first frame and after its last."""
        size = len(frames[0])
        heard = [parse_floats(message) for message in self._run(frames, self._coherent(size), "soft")]
        first = int(rx_time_of(heard[0][0]) * BIT_RATE / (8 * (_LEAD + size + FRAME_COST))) if heard else 0
        nothing = [np.zeros(8 * size, np.float32)]
        return (nothing * first + [values for _, values in heard] + nothing * len(frames))[: len(frames)]

    def ideal(self, frames: Sequence[bytes]) -> list[np.ndarray]:
        """The soft values of BPSK on the same fading, from a receiver that knows the timing and gain."""
        size, rng = len(frames[0]), np.random.default_rng(self.seed)
        graph, sink = gr.top_block(), blocks.vector_sink_c()
        count = len(frames) * (_LEAD + size + FRAME_COST)
        graph.connect(*self._gains(size), blocks.head(_SAMPLE, count), sink)
        graph.run()
        powers = np.abs(np.array(sink.data()).reshape(len(frames), -1)[:, -size:]) ** 2
        soft = []
        for frame, power in zip(frames, powers, strict=True):
            mean = np.repeat(4 * 10 ** (self.esn0 / 10) * power, 8)
            signs = np.unpackbits(np.frombuffer(frame, np.uint8)) * 2.0 - 1
            soft.append(rng.normal(mean * signs, np.sqrt(2 * mean)).astype(np.float32))
        return soft

    def connect(self, graph: gr.top_block, frames: Sequence[bytes], sink: gr.basic_block) -> None:
        """Put the transmitter and the air ahead of a block. All frames must have one size."""
        (size,) = set(map(len, frames))
        transmitter = streamfec.gmsk_transmitter(_SPS, max_queue=0, buffered=16384)
        for frame in frames:  # all before the start, so that the bursts follow each other exactly
            message = pmt.cons(pmt.PMT_NIL, pmt.init_u8vector(size, list(frame)))
            transmitter._core.gateway._post(pmt.intern("in"), message)
        burst = size + FRAME_COST
        spaced = blocks.stream_mux(_SAMPLE, [_LEAD * _BYTE, burst * _BYTE])
        faded, total = blocks.multiply_cc(), blocks.add_cc()
        graph.connect(blocks.null_source(_SAMPLE), (spaced, 0))
        graph.connect(transmitter, (spaced, 1))
        graph.connect(spaced, (faded, 0))
        graph.connect(
            *self._gains(size), filter.interp_fir_filter_ccf(_BYTE, np.bartlett(2 * _BYTE + 1)), (faded, 1)
        )
        graph.connect(
            faded,
            blocks.head(_SAMPLE, (len(frames) + 1) * (_LEAD + burst) * _BYTE),
            filter.mmse_resampler_cc(0, 1 + self.ppm * 1e-6),
            blocks.rotator_cc(2 * math.pi * self.carrier / _SPS),
            (total, 0),
        )
        noise = math.sqrt(_SPS) * 10 ** (-self.esn0 / 20)
        graph.connect(analog.noise_source_c(analog.GR_GAUSSIAN, noise, self.seed), (total, 1))
        graph.connect(total, sink)

    def _gains(self, size: int) -> list[gr.basic_block]:
        """A chain that gives the channel's gain for each byte's time."""
        ones = analog.sig_source_c(0, analog.GR_CONST_WAVE, 0, 0, 1)
        if not self.doppler:
            return [ones]
        kept = _LEAD + size + FRAME_COST
        slot = max(round(self.bit_rate / 8 / FRAME_RATE), kept)
        fading = channels.fading_model(16, self.doppler / (slot * FRAME_RATE), False, 0, self.seed)
        return [ones, fading, blocks.keep_m_in_n(_SAMPLE, kept, slot, 0)]

    def _coherent(self, size: int) -> gr.hier_block2:
        beat = 8 * (_LEAD + size + FRAME_COST)
        return streamfec.gmsk_coherent_receiver(
            _SPS, pass_damaged=True, samp_rate=_SPS * BIT_RATE, frame_size=size, beat=beat
        )

    def _run(self, frames: Sequence[bytes], receiver: gr.hier_block2, port: str) -> list[pmt.pmt_base]:
        graph, store = gr.top_block(), blocks.message_debug()
        self.connect(graph, frames, receiver)
        graph.msg_connect(receiver, port, store, "store")
        graph.run()
        return [store.get_message(each) for each in range(store.num_messages())]


def random_packets(count: int, size: int, seed: int) -> list[bytes]:
    rng = random.Random(seed)
    return [rng.randbytes(size) for _ in range(count)]


def sweep(loss_at: Callable[[float], float], start: float, step: float, worst: float) -> dict[float, float]:
    """The loss by dB, at steps from where it is above `worst` to where it is below the target."""
    losses = {start: loss_at(start)}
    while losses[min(losses)] <= worst:
        losses[min(losses) - step] = loss_at(min(losses) - step)
    while losses[max(losses)] > TARGET and max(losses) < 40:
        losses[max(losses) + step] = loss_at(max(losses) + step)
    return dict(sorted(losses.items()))


def needed(losses: dict[float, float], packets: int) -> float:
    """The dB at which the loss last falls to the target, between two points on a logarithmic axis."""
    low = max(decibels for decibels, loss in losses.items() if loss > TARGET)
    high = min((decibels for decibels in losses if decibels > low), default=None)
    if high is None:
        return math.nan
    below = max(losses[high], 0.5 / packets)
    return low + (high - low) * math.log(losses[low] / TARGET) / math.log(losses[low] / below)


def _share_of_a_core(kind: Callable[[], gr.hier_block2], air: Air, packets: Sequence[bytes]) -> float:
    """For bursts that follow each other with hardly a pause."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "samples"
        graph, sink = gr.top_block(), blocks.file_sink(_SAMPLE, str(path))
        air.connect(graph, packets, sink)
        graph.run()
        sink.close()
        graph, start = gr.top_block(), time.process_time()
        graph.connect(blocks.file_source(_SAMPLE, str(path)), kind())
        graph.run()
        return (time.process_time() - start) / (path.stat().st_size / _SAMPLE / _SPS / BIT_RATE)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--packets", type=int, default=2000, help="for each point")
    parser.add_argument("--packet-size", type=int, default=200)
    parser.add_argument(
        "--carrier", type=float, default=Air.carrier, help="offset, as a share of the bit rate"
    )
    parser.add_argument("--ppm", type=float, default=Air.ppm, help="offset of the clock")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    packets, rows = random_packets(options.packets, options.packet_size, options.seed), []

    def air(esn0: float) -> Air:
        return Air(esn0, 0, options.seed, options.carrier, options.ppm)

    for kind, start in (streamfec.gmsk_receiver, 17), (streamfec.gmsk_coherent_receiver, 10):

        def loss_at(esn0: float, kind: Callable[[], gr.hier_block2] = kind) -> float:
            return len({*packets} - {*air(esn0).packets(packets, kind())}) / len(packets)

        esn0 = needed(sweep(loss_at, start, 1, TARGET), len(packets))
        rows.append([kind.__name__, f"{esn0:.1f}", f"{_share_of_a_core(kind, air(20), packets[:600]):.2f}"])
    table("Bare packets, no fading", ["Receiver", "Es/N0 for 1% loss, dB", "Cores at 250 kbit/s"], rows)


if __name__ == "__main__":
    main()
