"""The baseline: gr-fec's K = 7 code, punctured to fill a frame and interleaved over the deadline."""

from __future__ import annotations

import zlib
from collections.abc import Sequence

import numpy as np
from gnuradio import blocks, fec, gr

_K, _POLYNOMIALS = 7, [109, 79]
_STEPS_PER_NAT = 8  # of the decoder's 8-bit input. From 4 to 16 it does equally well, and worse outside


def _through(block: gr.basic_block, data: np.ndarray) -> np.ndarray:
    graph, sink = gr.top_block(), blocks.vector_sink_b()
    graph.connect(blocks.vector_source_b(data.ravel().tolist()), block, sink)
    graph.run()
    return np.array(sink.data(), np.uint8)


class Interleaved:
    """A packet and its CRC-32 are one terminated codeword, which is dealt out to `deadline + 1` frames."""

    def __init__(self, packet_size: int, frame_size: int, deadline: int) -> None:
        self._packet_size, self._deadline = packet_size, deadline
        self._bits = 8 * (packet_size + 4)
        steps, room = self._bits + _K - 1, 8 * frame_size
        self._coded = 2 * steps
        if room < self._coded:  # the second output is thinned evenly; at rate 2/3 that is the usual pattern
            seconds = 2 * (np.arange(room - steps) * steps // (room - steps)) + 1
            self._sent = np.sort(np.concatenate([2 * np.arange(steps), seconds]))
        else:
            self._sent = np.arange(room) % self._coded
        rng, span = np.random.default_rng(0), deadline + 1  # neighbouring bits go to different frames
        self._lags = rng.permuted(np.tile(np.arange(span), (room // span + 1, 1)), axis=1).ravel()[:room]
        self._places = rng.permutation(room)

    def encode(self, packets: Sequence[bytes]) -> list[bytes]:
        words = b"".join(packet + zlib.crc32(packet).to_bytes(4, "big") for packet in packets)
        code = fec.cc_encoder_make(self._bits, _K, 2, _POLYNOMIALS, 0, fec.CC_TERMINATED, False)
        coded = _through(fec.encoder(code, 1, 1), np.unpackbits(np.frombuffer(words, np.uint8)))
        frames = np.zeros((len(packets) + self._deadline, len(self._sent)), np.uint8)
        frames[self._where(len(packets))] = coded.reshape(len(packets), -1)[:, self._sent]
        return [row.tobytes() for row in np.packbits(frames, axis=1)]

    def decode(self, soft: Sequence[np.ndarray]) -> list[bytes]:
        """The packets whose CRC holds. Each is `deadline` frames late."""
        count = len(soft) - self._deadline
        ratios, heard = np.zeros((count + 2, self._coded), np.float32), np.array(soft)[self._where(count)]
        for first in range(0, len(self._sent), self._coded):
            ratios[:count, self._sent[first:][: self._coded]] += heard[:, first:][:, : self._coded]
        code = fec.cc_decoder.make(self._bits, _K, 2, _POLYNOMIALS, 0, -1, fec.CC_TERMINATED, False)
        levels = np.clip(128 + _STEPS_PER_NAT * ratios, 0, 255).astype(np.uint8)
        bits = _through(fec.decoder(code, 1, 1), levels)[: count * self._bits]
        words = [row.tobytes() for row in np.packbits(bits.reshape(count, -1), axis=1)]
        return [word[:-4] for word in words if zlib.crc32(word[:-4]).to_bytes(4, "big") == word[-4:]]

    def _where(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        return np.arange(count)[:, None] + self._lags, self._places
