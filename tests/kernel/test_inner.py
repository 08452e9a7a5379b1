"""The inner code, on every path, against galois's Reed-Solomon code."""

import random

import galois
import numpy as np
import pytest

from gr_streamfec import kernel
from gr_streamfec.kernel.reference import inner as twin

GF = galois.GF(256, irreducible_poly=0x11D, compile="python-calculate")
NATIVE = kernel.AVAILABLE[:-1]


@pytest.fixture(params=kernel.AVAILABLE)
def path(request):
    if request.param == "numpy":
        yield twin
        return
    kernel._native.select(request.param)
    yield kernel._native
    kernel._native.select(kernel.NAME if kernel.NAME in NATIVE else NATIVE[0])


def damaged(rng, data, places):
    data = bytearray(data)
    for place in places:
        data[place] ^= rng.randrange(1, 256)
    return bytes(data)


@pytest.fixture(scope="module")
def galois_frames():
    """(checks, frame, wire), with each codeword from galois."""
    rng, cases = random.Random(0), []
    for checks, codewords, length in (1, 1, 9), (2, 1, 253), (7, 3, 601), (16, 1, 188), (33, 2, 223):
        generator = galois.Poly.Roots(GF(2) ** np.arange(checks))
        frame = rng.randbytes(length)
        wire = bytearray(frame + bytes(codewords * checks))
        for first in range(codewords):
            shifted = galois.Poly(GF(list(wire[first::codewords])))
            codeword = (shifted - shifted % generator).coefficients(len(wire[first::codewords]))
            wire[first::codewords] = bytes(codeword.tolist())
        cases.append((checks, frame, bytes(wire)))
    return cases


def test_check_bytes_are_those_of_galois(path, galois_frames):
    for checks, frame, wire in galois_frames:
        assert path.inner_encode(frame, checks, len(wire)) == wire


def test_the_codewords_of_galois_are_corrected(path, galois_frames):
    rng = random.Random(1)
    for checks, frame, wire in galois_frames:
        burst = (len(wire) - len(frame)) // checks * (checks // 2)
        assert path.inner_decode(damaged(rng, wire, range(burst)), checks) == (frame, burst)


@pytest.mark.parametrize("checks", [2, 3, 16, 31, 32, 33, 64, 65, 128])
def test_half_as_many_wrong_bytes_as_checks_are_corrected_anywhere(path, checks):
    rng = random.Random(checks)
    for size in checks + 1, 200, 255, 256 + checks, 510, 800:
        codewords = -(-size // 255)
        frame = rng.randbytes(size - codewords * checks)
        places = [
            place
            for first in range(codewords)
            for place in rng.sample(range(first, size, codewords), checks // 2)
        ]
        wire = damaged(rng, path.inner_encode(frame, checks, size), places)
        assert path.inner_decode(wire, checks) == (frame, sum(place < len(frame) for place in places))


def test_a_codeword_past_repair_is_left_as_it_came_and_its_neighbour_is_corrected(path):
    rng = random.Random(2)
    frame = rng.randbytes(300)
    ruined = damaged(rng, path.inner_encode(frame, 32, 364), range(0, 34, 2))
    assert path.inner_decode(damaged(rng, ruined, [1, 99]), 32) == (ruined[:300], 2)


def test_a_frame_that_passes_its_crc_is_not_touched_whatever_the_check_bytes_say(path):
    frame = b"intact" + kernel.crc32c(b"intact").to_bytes(4, "big")
    checks_of_another = path.inner_encode(b"I" + frame[1:], 8, 18)[10:]
    assert path.inner_decode(frame + checks_of_another, 8) == (frame, 0)
