"""Soft frames are what docs/formats.md says, and what they always were."""

import hashlib
import json
import math
import random
from pathlib import Path

import numpy as np
import pytest

from gr_streamfec import SoftDecoder, SoftEncoder
from gr_streamfec.kernel.reference.wire import crc32c

SAMPLES = json.loads((Path(__file__).parents[2] / "samples" / "frames-soft.json").read_text())


def from_the_page(p, f, t, packets):
    name = b"gr-streamfec soft 1" + b"".join(each.to_bytes(2, "big") for each in (p, f, t))
    k, m = 8 * (p + 4), 8 * (f - p - 4)
    d = 4 + (9 * m + k) // (2 * k)
    stream = hashlib.shake_128(name).digest(4 * k * (2 * d + 1))
    numbers = [int.from_bytes(stream[at : at + 4], "big") for at in range(0, len(stream), 4)]
    w = [numbers[at : at + k] for at in range(0, len(numbers), k)]
    words = [
        packet + crc32c(name + packet).to_bytes(4, "big")
        if packet
        else bytes(p) + (crc32c(name + bytes(p)) ^ 0xFFFFFFFF).to_bytes(4, "big")
        for packet in packets
    ]
    parity = [0] * (len(words) + t)
    for j in range(d):
        for rank, i in enumerate(sorted(range(k), key=w[1 + j].__getitem__)):
            place = j + d * (rank % math.ceil((m - j) / d))
            lag = ((j + w[0][i]) % d * (t + 1) + w[1 + d + j][i] % (t + 1)) // d
            for frame, word in enumerate(words):
                parity[frame + lag] ^= (word[i // 8] >> (7 - i % 8) & 1) << (m - 1 - place)
    return [word + bits.to_bytes(m // 8, "big") for word, bits in zip(words, parity, strict=False)]


@pytest.mark.parametrize("sizes", [(200, 320, 11), (1, 6, 0), (1, 90, 3), (300, 305, 2), (7, 20, 255)])
def test_frames_are_as_the_page_says(sizes):
    rng, encoder = random.Random(0), SoftEncoder(*sizes)
    packets = [None if number % 7 == 3 else rng.randbytes(sizes[0]) for number in range(15)]
    assert list(map(encoder.encode, packets)) == from_the_page(*sizes, packets)


@pytest.mark.parametrize("sample", SAMPLES, ids=lambda sample: str(sample["sizes"]))
def test_stored_frames_are_still_made_and_read(sample):
    packets, frames = ([bytes.fromhex(each) for each in sample[key]] for key in ("packets", "frames"))
    encoder, decoder = SoftEncoder(*sample["sizes"]), SoftDecoder(*sample["sizes"], ordered=True)
    assert [*map(encoder.encode, packets), *encoder.flush()] == frames
    soft = [np.unpackbits(np.frombuffer(frame, np.uint8)) - 0.5 for frame in frames]
    soft[0][3] *= -0.1
    assert [packet.payload for values in soft for packet in decoder.decode(values)] == packets
