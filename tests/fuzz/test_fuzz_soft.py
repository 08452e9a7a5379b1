"""The soft code on any values: the C agrees with NumPy. FUZZ_SEED and FUZZ_ROUNDS widen the search."""

import os

import numpy as np
import pytest

from gr_streamfec import SoftDecoder, SoftEncoder, kernel
from gr_streamfec.kernel.reference import soft as twin
from gr_streamfec.link.soft.code import SoftCode

SEED, ROUNDS = int(os.environ.get("FUZZ_SEED", 0)), int(os.environ.get("FUZZ_ROUNDS", 2000))
WILD = [0, np.nan, np.inf, -np.inf, 1e-44, 3e38, -1e300]


def any_sizes(rng):
    packet = int(rng.choice([1, 2, rng.integers(1, 40)]))
    return packet, packet + 4 + int(rng.choice([1, rng.integers(1, 50)])), int(rng.choice([0, 1, 2, 5, 13]))


def any_window(rng):
    """The arrays of `soft_round`. Coarse values make ties."""
    code = SoftCode(*any_sizes(rng))
    rows, step = code.deadline + 1 + rng.integers(code.deadline + 2), rng.choice([1, 1e-3])
    ratios = [
        (np.round(rng.normal(0, 3, (rows, width)) / step) * step).astype(np.float32)
        for width in (code.bits, len(code.taps), code.checks)
    ]
    ratios[2][rng.random(rows) < 0.2] = 0
    flags = [rng.integers(2, size=shape, dtype=np.uint8) for shape in ((rows, code.checks), rows)]
    return [code.taps, code.starts, *ratios, *flags]


def test_rounds_and_parity_are_the_reference_s_to_the_bit():
    rng, changed = np.random.default_rng(SEED), 0
    for _ in range(ROUNDS // 20):
        ours, frame = any_window(rng), int(rng.integers(-3, 1000))
        theirs, before = [each.copy() for each in ours], ours[2].copy()
        word = rng.integers(2, size=before.shape[1], dtype=np.uint8)
        for module, arrays in (kernel, ours), (twin, theirs):
            module.soft_round(*arrays, frame)
            module.soft_spread(*arrays[:2], word, arrays[5], frame)
            module.soft_round(*arrays, frame + 1)
        assert all(map(np.array_equal, ours, theirs))
        changed += (ours[2] != before).any()
    assert changed > ROUNDS // 40


@pytest.mark.skipif(kernel.NAME == "numpy", reason="NumPy checks its own bounds")
def test_arrays_that_do_not_fit_each_other_are_refused():
    rng = np.random.default_rng(SEED)
    for _ in range(ROUNDS // 10):
        arrays, which = any_window(rng), rng.integers(7)
        one = arrays[which]
        wrong = [one[:0], one[None], one.astype(np.float64), one[:-1]]
        if which < 2:
            wrong += [np.where(one == one.max(), value, one).astype(np.int32) for value in (-1, 1 << 20)]
        arrays[which] = wrong[rng.integers(len(wrong))]
        with pytest.raises(ValueError):
            kernel.soft_round(*arrays, 0)
        if which < 2:
            with pytest.raises(ValueError):
                kernel.soft_spread(*arrays[:2], np.ones(arrays[2].shape[1], np.uint8), arrays[5], 0)


@pytest.mark.filterwarnings("error")
def test_no_values_bring_a_wrong_late_or_repeated_packet():
    rng, recovered = np.random.default_rng(SEED), 0
    for _ in range(ROUNDS // 50):
        sizes = any_sizes(rng)
        encoder, decoder = SoftEncoder(*sizes), SoftDecoder(*sizes, ordered=bool(rng.integers(2)))
        waiting = {}
        for seq in range(50):
            waiting[seq] = rng.bytes(sizes[0]) if rng.random() < 0.9 else None
            soft = np.unpackbits(np.frombuffer(encoder.encode(waiting[seq]), np.uint8)) * 2.0 - 1
            soft = rng.normal(soft, rng.choice([0, 0.4, 0.6, 5])) * rng.choice([1] * 9 + [-1, 1e-35, 1e35])
            soft[rng.random(len(soft)) < rng.choice([0, 0, 0, 0.02, 1])] = rng.choice(WILD)
            for packet in decoder.decode(soft if rng.random() < 0.9 else None):
                assert packet.payload == waiting.pop(packet.seq)
                assert packet.delay == seq - packet.seq <= sizes[2]
                recovered += packet.recovered
        assert np.isfinite(decoder._beliefs).all()
    assert recovered > ROUNDS // 20
