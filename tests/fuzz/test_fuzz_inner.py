"""The inner code on any bytes: the C agrees with NumPy. FUZZ_SEED and FUZZ_ROUNDS widen the search."""

import os
import random

import pytest

from gr_streamfec import kernel
from gr_streamfec.kernel.reference import inner as twin
from gr_streamfec.link.envelope import Envelope

SEED, ROUNDS = int(os.environ.get("FUZZ_SEED", 0)), int(os.environ.get("FUZZ_ROUNDS", 2000))


def test_any_damage_is_decoded_as_the_reference_decodes_it():
    rng, changed = random.Random(SEED), 0
    for _ in range(ROUNDS // 2):
        checks = rng.choice([1, 2, 2, 3, 4, 4, 6, 8, 16, 33, 128, rng.randint(1, 128)])
        length = rng.choice([0, 1, 5, 254 - checks, 255 - checks, 256 - checks, rng.randrange(700)])
        frame = rng.choice([bytes(length), rng.randbytes(length)])
        wire = bytearray(Envelope(checks).wrap(frame))
        assert wire == twin.inner_encode(frame, checks, len(wire))
        for _ in range(rng.choice([1, checks // 2, checks // 2 + 1, checks, len(wire)])):
            wire[rng.randrange(len(wire))] = rng.choice([0, rng.randrange(256)])
        wire = bytes(rng.choice([wire] * 4 + [wire[: rng.randrange(len(wire))], wire + rng.randbytes(9)]))
        decoded = kernel.inner_decode(wire, checks)
        assert decoded == twin.inner_decode(wire, checks)
        changed += decoded[1] > 0
    assert changed > ROUNDS // 20


@pytest.mark.parametrize("checks, size", [(4, 13), (4, 15), (4, 0), (4, -5), (4, 1 << 61), (200, 211)])
def test_a_size_that_does_not_fit_the_frame_is_refused(checks, size):
    with pytest.raises(ValueError, match="out of range"):
        kernel.inner_encode(bytes(10), checks, size)
