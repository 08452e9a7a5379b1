"""Codec2 speech at 2,400 bit/s, packed to suit the sync blocks.

The stock vocoder gives one bit to a byte, and Companion 3.10.5 cannot work out the size of its ports.
"""

from __future__ import annotations

from gnuradio import blocks, digital, gr, vocoder

_BYTES = 6
_SAMPLES = 160
_FULL_SCALE = 32767


class codec2_encoder(gr.hier_block2):  # type: ignore[misc]
    """Speech at 8,000 floats a second in; a vector of 6 bytes out every 20 ms."""

    def __init__(self) -> None:
        ports = gr.io_signature(1, 1, gr.sizeof_float), gr.io_signature(1, 1, _BYTES)
        super().__init__("streamfec_codec2_encoder", *ports)
        self.connect(
            self,
            blocks.float_to_short(1, _FULL_SCALE),
            vocoder.codec2_encode_sp(vocoder.codec2.MODE_2400),
            blocks.vector_to_stream(1, 8 * _BYTES),
            blocks.pack_k_bits_bb(8),
            blocks.stream_to_vector(1, _BYTES),
            self,
        )


class codec2_decoder(gr.hier_block2):  # type: ignore[misc]
    """Both outputs of a `sync_decoder` in; speech out, muted where a packet was not recovered."""

    def __init__(self) -> None:
        ports = gr.io_signature.makev(2, 2, [_BYTES, 1]), gr.io_signature(1, 1, gr.sizeof_float)
        super().__init__("streamfec_codec2_decoder", *ports)
        muted = blocks.multiply_ff()
        self.connect(
            (self, 0),
            blocks.vector_to_stream(1, _BYTES),
            blocks.unpack_k_bits_bb(8),
            blocks.stream_to_vector(1, 8 * _BYTES),
            vocoder.codec2_decode_ps(vocoder.codec2.MODE_2400),
            blocks.short_to_float(1, _FULL_SCALE),
            (muted, 0),
        )
        self.connect(
            (self, 1), digital.map_bb([1, 0]), blocks.uchar_to_float(), blocks.repeat(4, _SAMPLES), (muted, 1)
        )
        self.connect(muted, self)
