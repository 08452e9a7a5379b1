"""A GMSK packet modem: stock signal processing around a framer and a deframer.

On the air a packet is: preamble, sync word, then, whitened, its length, the length's complement, its bytes
and their CRC-32; then a tail. Parity and fillers hold long runs of zeros, which unwhitened would starve the
symbol clock and pass for a carrier offset.
"""

from __future__ import annotations

import hashlib
import math
import struct
import zlib
from collections import deque

import numpy as np
import pmt
from gnuradio import analog, blocks, digital, filter, gr
from numpy.typing import NDArray

from gr_streamfec._checks import real, whole

from ._block import OUT, Block, Buffers, HierBlock
from ._pdu import NIL, Pmt, to_dict

_BT = 0.35
_OFFSET_SYMBOLS = 128  # the receiver takes its mean frequency over this many symbols as the carrier offset
_PREAMBLE = b"\x33" * 16
_SYNC = bytes.fromhex("034776c7272895b0")
_SYNC_ERRORS = 8
_SYNC_TAG = pmt.intern("gmsk_sync")
_LEAST_BUFFER = 1024  # floats in a page; GNU Radio's buffers are whole pages
_USUAL_BUFFER = 8192  # complex samples; it warns of a limit that is above this
_TAIL = b"\x33" * 8
_SILENCE = 3 * _OFFSET_SYMBOLS  # symbols after a burst, which carry its end through a receiver's filters
_HEADER = struct.Struct(">HH")
_CRC = struct.Struct(">I")
_MAX_PACKET = 0xFFFF
_RECENT_LENGTHS = 8  # that a damaged length may be taken for
_LENGTH_ERRORS = 10  # wrong bits, of the 32 in a length and its complement
_CRC_FAILED = to_dict({"crc_failed": True})
_WHITENING = np.frombuffer(
    hashlib.shake_128(b"gr-streamfec gmsk").digest(_HEADER.size + _MAX_PACKET + _CRC.size), np.uint8
)


def _whiten(data: bytes) -> bytes:
    return bytes((np.frombuffer(data, np.uint8) ^ _WHITENING[: len(data)]).data)


class _Framer(Block):
    """PDUs in; symbols out: 1, -1, or 0 for silence."""

    def __init__(self, continuous: bool, max_queue: int) -> None:
        super().__init__("gmsk_transmitter", None, [np.float32])
        self._listen(max_queue)
        self._counts.update(packets=0, oversize=0)
        self._continuous = continuous
        self._queue: deque[bytes] = deque()
        self._symbols: NDArray[np.float32] = np.zeros(0, np.float32)
        self._silence_owed = 0

    def _on_pdu(self, metadata: Pmt, data: bytes) -> None:
        if len(data) > _MAX_PACKET:
            self.refuse("oversize", f"dropped a packet of {len(data)} bytes; the limit is {_MAX_PACKET}")
            return
        self._enqueue(self._queue, data)

    def work(self, inputs: Buffers, outputs: Buffers) -> int:
        out, made = outputs[0], 0
        with self._lock:
            while made < len(out) and (len(self._symbols) or self._queue):
                if not len(self._symbols):
                    self._frame(self._queue.popleft())
                part, self._symbols = self._symbols[: len(out) - made], self._symbols[len(out) - made :]
                out[made : made + len(part)] = part
                made += len(part)
        quiet = len(out) - made
        if not (self._continuous and self._feeders_left > 0):
            quiet = min(quiet, self._silence_owed)
        self._silence_owed = max(0, self._silence_owed - quiet)
        out[made : made + quiet] = 0
        return made + quiet

    def _frame(self, data: bytes) -> None:
        body = _HEADER.pack(len(data), len(data) ^ _MAX_PACKET) + data + _CRC.pack(zlib.crc32(data))
        bits = np.unpackbits(np.frombuffer(_PREAMBLE + _SYNC + _whiten(body) + _TAIL, np.uint8))
        self._symbols = bits.astype(np.float32) * 2 - 1
        self._silence_owed = _SILENCE
        self._counts["packets"] += 1


class _Deframer(Block):
    """Bits in, with a tag on the first bit after each sync word; PDUs out."""

    def __init__(self, pass_damaged: bool) -> None:
        super().__init__("gmsk_receiver", [np.uint8], None)
        self.gateway.message_port_register_out(OUT)
        self._counts.update(packets=0, corrupt=0)
        if pass_damaged:
            self._counts.update(damaged=0)
        self._pass_damaged = pass_damaged
        self._bits: bytearray | None = None
        self._lengths: deque[int] = deque(maxlen=_RECENT_LENGTHS)

    def work(self, inputs: Buffers, outputs: Buffers) -> int:
        bits, first = inputs[0], self.gateway.nitems_read(0)
        tags = self.gateway.get_tags_in_window(0, 0, len(bits), _SYNC_TAG)
        start = 0
        with self._lock:
            for sync in sorted(tag.offset - first for tag in tags):
                self._collect(bits[start:sync])
                self._counts["corrupt"] += self._bits is not None  # cut short, so it must not hide this one
                self._bits, start = bytearray(), sync
            self._collect(bits[start:])
        return len(bits)

    def _collect(self, bits: NDArray[np.uint8]) -> None:
        if self._bits is None:
            return
        self._bits += bits.data
        if len(self._bits) < 8 * _HEADER.size:
            return
        length = self._length(*_HEADER.unpack(_unpack(self._bits, _HEADER.size)))
        if length is None:
            self._counts["corrupt"] += 1
        elif len(self._bits) < 8 * (size := _HEADER.size + length + _CRC.size):
            return
        else:
            self._deliver(_unpack(self._bits, size)[_HEADER.size :])
        self._bits = None

    def _length(self, length: int, complement: int) -> int | None:
        """Where damaged packets are wanted, a damaged length is taken for the nearest of the recent ones."""
        if length ^ complement == _MAX_PACKET:
            if self._pass_damaged and length not in self._lengths:
                self._lengths.append(length)
            return length
        guesses = [
            ((each ^ length).bit_count() + (each ^ complement ^ _MAX_PACKET).bit_count(), each)
            for each in self._lengths
        ]
        errors, nearest = min(guesses, default=(math.inf, None))
        return nearest if errors <= _LENGTH_ERRORS else None

    def _deliver(self, body: bytes) -> None:
        data = body[: -_CRC.size]
        if body.endswith(_CRC.pack(zlib.crc32(data))):
            self._counts["packets"] += 1
            self._emit(NIL, data)
        elif self._pass_damaged:
            self._counts["damaged"] += 1
            self._emit(_CRC_FAILED, data)
        else:
            self._counts["corrupt"] += 1


def _unpack(bits: bytearray, size: int) -> bytes:
    return _whiten(np.packbits(np.frombuffer(bits[: 8 * size], np.uint8)).tobytes())


def _sync_finder() -> gr.sync_block:
    """At GNU Radio's usual log level, the stock block prints its settings and a line for every packet."""
    logs, bits = gr.logging(), f"{int.from_bytes(_SYNC, 'big'):064b}"
    level = logs.default_level()
    logs.set_default_level(gr.log_levels.info)
    try:
        return digital.correlate_access_code_tag_bb(bits, _SYNC_ERRORS, str(_SYNC_TAG))
    finally:
        logs.set_default_level(level)


class gmsk_transmitter(HierBlock):
    """PDUs of up to 65,535 bytes on `in`; complex baseband out, one bit to a symbol.

    With `continuous`, zeros fill the time between packets, as a radio or a throttle needs. Without it, the
    output is the bursts alone. A packet waits behind the zeros already made, which are at most twice
    `buffered` symbols; more of them ride out a longer stall of the computer.
    """

    def __init__(
        self,
        samples_per_symbol: int = 4,
        *,
        amplitude: float = 1.0,
        continuous: bool = True,
        max_queue: int = 256,
        buffered: int = _LEAST_BUFFER,
    ) -> None:
        sps = whole("samples_per_symbol", samples_per_symbol, 4, 256)
        amplitude = real("amplitude", amplitude, positive=True)
        buffered = whole("buffered", buffered, _LEAST_BUFFER, 1 << 14)
        framer = _Framer(continuous, max_queue)
        super().__init__(framer, 0, gr.sizeof_gr_complex)
        self._expose_input("in")

        pulse = np.convolve(filter.firdes.gaussian(1, sps, _BT, 4 * sps), np.ones(sps))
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


class gmsk_receiver(HierBlock):
    """Complex baseband in, at any level; on `out`, a PDU for each packet that passes its CRC.

    With `pass_damaged`, those that fail it come out too, marked `crc_failed`, for a decoder to mend.
    """

    def __init__(self, samples_per_symbol: int = 4, *, pass_damaged: bool = False) -> None:
        sps = whole("samples_per_symbol", samples_per_symbol, 4, 256)
        deframer = _Deframer(bool(pass_damaged))
        super().__init__(deframer, gr.sizeof_gr_complex, 0)
        self._expose_output("out")

        # A short average against noise, less a little of both neighbours, which the pulse smears in.
        neighbours = np.zeros(2 * sps + 1)
        neighbours[::sps] = -0.12, 1, -0.12
        span = 3 * sps // 4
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
            filter.fir_filter_ccf(1, filter.firdes.low_pass(1, sps, 0.6, 0.3)),
            analog.quadrature_demod_cf(sps / (math.pi / 2)),
            analog.rail_ff(-2, 2),  # noise makes clicks many times as high as a symbol
            filter.fir_filter_fff(1, np.convolve(np.ones(span) / span, neighbours)),
            filter.dc_blocker_ff(_OFFSET_SYMBOLS * sps, False),
            clock,
            digital.binary_slicer_fb(),
            _sync_finder(),
            deframer,
        )
