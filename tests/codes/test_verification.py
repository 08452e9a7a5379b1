import pickle
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from link.wiring import arrivals, payloads, send

from gr_streamfec import Code, design
from gr_streamfec.codes import Promise, verify


@pytest.mark.parametrize("family", ["vajha", "staggered", "block-rs"])
def test_any_one_tap_removed_is_caught_with_a_pattern_that_really_fails(family):
    code = design(7, 3, 3 if family == "block-rs" else 2, family)
    for place in np.argwhere(code.taps):
        taps = code.taps
        taps[tuple(place)] = 0
        damaged = Code(taps, 7)
        verdict, lost = verify(damaged, code.promise), None
        if not verdict.holds:
            lost = verdict.failing_pattern
            assert lost[0] not in arrivals(damaged, send(damaged, payloads(30)), lost)
        assert lost or family != "block-rs"  # there, every tap is needed
    assert not verify(Code(code.taps[:, :6], 7), code.promise).holds


def test_a_stronger_promise_than_capacity_fails():
    code = design(12, 5, 2)
    for stronger in {"burst": 6}, {"isolated": 3}, {"deadline": 11}, {"window": 12}, {"partial": True}:
        assert not verify(code, replace(code.promise, **stronger)).holds


def test_a_damaged_statistical_code_is_caught():
    code = design(18, 9, 9, "m-mds")
    taps = code.taps
    taps[0, 1:5] = 0
    verdict = verify(Code(taps, 18, promise=code.promise), limit=2000)
    assert not verdict.holds
    assert verdict.failures > 10


def test_a_measurement_of_few_patterns_does_not_excuse_many_failures():
    code = design(20, 6, 3)
    claim = replace(code.promise, isolated=4, measured=(0, 4))
    verdict = verify(code, claim)
    assert 0.05 < verdict.failures / verdict.patterns < 0.6
    assert not verdict.holds


def test_a_sample_is_labelled_seeded_and_reports_progress():
    code, calls = design(30, 8, 6), []
    verdict = verify(code, limit=50, progress=lambda *call: calls.append(call))
    assert (verdict.holds, verdict.exhaustive, verdict.patterns) == (True, False, 51)
    assert calls[-1] == (51, 51)
    wrong = replace(code.promise, isolated=8)
    assert verify(code, wrong, limit=50, seed=1) == verify(code, wrong, limit=50, seed=1)


def test_every_phase_of_a_periodic_code_is_tried():
    taps = np.zeros((2, 4, 1, 1), dtype=np.uint8)
    taps[1, 3] = 1  # only the packets of even slots are repeated
    verdict = verify(Code(taps, 3), Promise(1, 1, 3, 4))
    assert (verdict.holds, verdict.failing_pattern) == (False, (1,))


def test_a_code_without_a_promise_needs_one():
    with pytest.raises(ValueError, match="promise must be given"):
        verify(Code([[[[0]], [[1]]]], 1))


def test_a_code_is_a_value():
    code = design(12, 5, 2)
    code.taps[:] = 0
    assert Code(code.taps, 12) == code == pickle.loads(pickle.dumps(code))
    assert Code(code.taps, 11) != code
    assert (code.rate, code.taps.dtype, code.taps.shape) == (Fraction(11, 16), np.uint8, (1, 16, 5, 11))


def test_rows_that_are_not_sent_do_not_count_against_the_rate():
    taps = np.zeros((3, 4, 2, 1), dtype=np.uint8)
    taps[0, 1:, 1] = 1
    assert Code(taps, 3).rate == Fraction(3, 4)


@pytest.mark.parametrize(
    ("taps", "error", "message"),
    [
        ([[1]], ValueError, "must have the shape"),
        ([[[[1], [1, 2]]]], ValueError, "ragged"),
        ([[[[256]]]], ValueError, "from 0 to 255, not 256"),
        ([[[[0.5]]]], TypeError, "whole numbers"),
        (np.zeros((257, 1, 1, 1), np.uint8), ValueError, "257 phases; the limit is 256"),
    ],
)
def test_bad_taps_are_refused(taps, error, message):
    with pytest.raises(error, match=message):
        Code(taps, 5)
