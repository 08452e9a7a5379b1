"""The GMSK receiver that is a frequency discriminator: stock signal processing before a deframer."""

from __future__ import annotations

import math
from collections import deque

import numpy as np
import pmt
from gnuradio import analog, blocks, digital, filter, gr
from numpy.typing import NDArray

from gr_streamfec._checks import whole
from gr_streamfec.modem import air
from gr_streamfec.modem.air import CRC, HEADER, MAX_PACKET

from ._block import Buffers, HierBlock
from ._receiver import ReceiverBlock, TimeTags

_OFFSET_SYMBOLS = 128  # the receiver takes its mean frequency over this many symbols as the carrier offset
_CLOCK_LEAD = 4  # samples by which the stock symbol clock's interpolator looks ahead
_SYNC_ERRORS = 8
_SYNC_TAG = pmt.intern("gmsk_sync")
_RECENT_LENGTHS = 8  # that a damaged length may be taken for
_LENGTH_ERRORS = 10  # wrong bits, of the 32 in a length and its complement


class _Deframer(ReceiverBlock):
    """Bits in, with a tag on the first bit after each sync word; PDUs out.

    With a sample rate, a second input has each bit's length in samples, and the bits lag by `delay` samples.
    """

    def __init__(self, pass_damaged: bool, samp_rate: float, delay: float) -> None:
        super().__init__("gmsk_receiver", [np.uint8, np.float32] if samp_rate else [np.uint8], samp_rate)
        self._counts.update(packets=0, corrupt=0)
        if pass_damaged:
            self._counts.update(damaged=0)
        self._pass_damaged = pass_damaged
        self._bits: bytearray | None = None
        self._lengths: deque[int] = deque(maxlen=_RECENT_LENGTHS)
        self._ends = np.array([-delay])  # the sample at which each bit in hand ends

    def work(self, inputs: Buffers, outputs: Buffers) -> int:
        count, first = min(map(len, inputs)), self.gateway.nitems_read(0)
        bits = inputs[0][:count]
        tags = self.gateway.get_tags_in_window(0, 0, count, _SYNC_TAG)
        periods = np.nan_to_num(inputs[1][:count]) if self._timeline else np.zeros(count)
        self._ends = np.cumsum(np.concatenate([self._ends[-1:], periods]))[1:]
        start = 0
        with self._lock:
            for sync in sorted(tag.offset - first for tag in tags):
                self._collect(bits, start, sync)
                self._counts["corrupt"] += self._bits is not None  # cut short, so it must not hide this one
                self._bits, start = bytearray(), sync
            self._collect(bits, start, count)
            self._reach(round(self._ends[-1]))
        return count

    def _collect(self, bits: NDArray[np.uint8], start: int, stop: int) -> None:
        if self._bits is None:
            return
        self._bits += bits[start:stop].data
        if len(self._bits) < 8 * HEADER.size:
            return
        length = self._length(*HEADER.unpack(_unpack(self._bits, HEADER.size)))
        if length is None:
            self._counts["corrupt"] += 1
        elif len(self._bits) < 8 * (size := HEADER.size + length + CRC.size):
            return
        else:
            last = stop - 1 - (len(self._bits) - 8 * size)
            self._deliver(_unpack(self._bits, size)[HEADER.size :], round(self._ends[last]))
        self._bits = None

    def _length(self, length: int, complement: int) -> int | None:
        """Where damaged packets are wanted, a damaged length is taken for the nearest of the recent ones."""
        if length ^ complement == MAX_PACKET:
            if self._pass_damaged and length not in self._lengths:
                self._lengths.append(length)
            return length
        guesses = [
            ((each ^ length).bit_count() + (each ^ complement ^ MAX_PACKET).bit_count(), each)
            for each in self._lengths
        ]
        errors, nearest = min(guesses, default=(math.inf, None))
        return nearest if errors <= _LENGTH_ERRORS else None

    def _deliver(self, body: bytes, sample: int) -> None:
        data, intact = air.checked(body)
        if intact:
            self._counts["packets"] += 1
            self._emit(self._metadata(sample), data)
        elif self._pass_damaged:
            self._counts["damaged"] += 1
            self._emit(self._metadata(sample, crc_failed=True), data)
        else:
            self._counts["corrupt"] += 1


def _unpack(bits: bytearray, size: int) -> bytes:
    return air.whiten(np.packbits(np.frombuffer(bits[: 8 * size], np.uint8)).tobytes())


def _sync_finder() -> gr.sync_block:
    """At GNU Radio's usual log level, the stock block prints its settings and a line for every packet."""
    logs, bits = gr.logging(), f"{int.from_bytes(air.SYNC, 'big'):064b}"
    level = logs.default_level()
    logs.set_default_level(gr.log_levels.info)
    try:
        return digital.correlate_access_code_tag_bb(bits, _SYNC_ERRORS, str(_SYNC_TAG))
    finally:
        logs.set_default_level(level)


class gmsk_receiver(HierBlock):
    """Complex baseband in, at any level; on `out`, a PDU for each packet that passes its CRC.

    With `pass_damaged`, those that fail it come out too, marked `crc_failed`, for a decoder to mend.

    With a `samp_rate`, each PDU has the `rx_time` of its end, which follows the input's `rx_time` tags, and
    `time` gives the seconds every 2 ms of samples. Both ports wired to one input keep the order of time.
    """

    def __init__(
        self, samples_per_symbol: int = 4, *, pass_damaged: bool = False, samp_rate: float = 0
    ) -> None:
        sps = whole("samples_per_symbol", samples_per_symbol, 4, 256)
        channel = filter.firdes.low_pass(1, sps, 0.6, 0.3)
        # A short average against noise, less a little of both neighbours, which the pulse smears in.
        neighbours = np.zeros(2 * sps + 1)
        neighbours[::sps] = -0.12, 1, -0.12
        span = 3 * sps // 4
        smoothing = np.convolve(np.ones(span) / span, neighbours)
        delay = (len(channel) + len(smoothing)) / 2 + (_OFFSET_SYMBOLS + 0.5) * sps - _CLOCK_LEAD

        deframer = _Deframer(bool(pass_damaged), samp_rate, delay)
        super().__init__(deframer, gr.sizeof_gr_complex, 0)
        self._expose_output("out")
        self._expose_output("time")
        clock = digital.symbol_sync_ff(
            digital.TED_MUELLER_AND_MULLER,
            sps,
            loop_bw=0.04,
            damping_factor=1.5,
            ted_gain=1.0,
            max_deviation=0.002 * sps,
            slicer=digital.constellation_bpsk().base(),
        )
        self.connect(
            self,
            *([TimeTags(deframer)] if samp_rate else []),
            filter.fir_filter_ccf(1, channel),
            analog.quadrature_demod_cf(sps / (math.pi / 2)),
            analog.rail_ff(-2, 2),  # noise makes clicks many times as high as a symbol
            filter.fir_filter_fff(1, smoothing),
            filter.dc_blocker_ff(_OFFSET_SYMBOLS * sps, False),
            clock,
            digital.binary_slicer_fb(),
            _sync_finder(),
            deframer,
        )
        if samp_rate:
            self.connect((clock, 1), blocks.null_sink(gr.sizeof_float))
            self.connect((clock, 2), (deframer, 1))
