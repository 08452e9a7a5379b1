from fractions import Fraction

import numpy as np
import pytest
from link.wiring import send

from gr_streamfec import Encoder, design
from gr_streamfec.analysis import plan, planner, selection, simulate
from gr_streamfec.analysis.measurement import HoldOut, summarise
from gr_streamfec.codes import FAMILIES, verify
from gr_streamfec.loss import GilbertElliott, Independent, Periodic, Replay

BURSTY = GilbertElliott(0.01, 0.3, 0.01, seed=1)
TRACE = Replay(BURSTY.sample(40_000))


@pytest.fixture(autouse=True)
def brief(monkeypatch):
    monkeypatch.setattr(selection, "_SEARCH_WORK", 6e8)
    monkeypatch.setattr(selection, "_FINAL_LOSSES", 10_000)


@pytest.fixture
def few_families(monkeypatch):
    monkeypatch.setattr(planner, "ALL_FAMILIES", ["staggered", "vajha"])


def test_the_search_beats_block_rs_and_every_family_on_losses_that_it_never_saw():
    result = plan(TRACE, 11, "2/3")
    assert {each.kind for each in result.ranking} == {*FAMILIES, "searched", "sliding", "grouped"} - {"auto"}
    assert all(each.code.rate >= Fraction(2, 3) and each.code.deadline == 11 for each in result.ranking)
    future = GilbertElliott(0.01, 0.3, 0.01, seed=2)
    ours, *others = (simulate(each.code, future, 200_000).residual_loss for each in result.ranking)
    assert ours < 0.8 * min(others)
    assert all(verify(each.code).holds for each in result.ranking if each.code.promise)


def test_a_rate_that_only_the_best_shift_reaches_gets_that_shift(monkeypatch):
    monkeypatch.setattr(planner, "ALL_FAMILIES", ["prc"])
    result = plan(TRACE, 12, "4/7", burst=4, isolated=4)
    (code,) = (each.code for each in result.ranking if each.kind == "prc")
    assert (code, code.name) == (design(12, 4, 4, "prc", shift=11), "prc N=4 B=4 shift=11")


def test_held_out_packets_change_the_reported_loss_and_never_the_choice(few_families):
    lost = TRACE.lost.copy()
    split = HoldOut(np.flatnonzero(lost), len(lost), 8, 20_000)
    lost[split._stripes.hold(np.arange(len(lost)))] = True
    usual, spoilt = plan(TRACE, 8, 0.75), plan(Replay(lost), 8, 0.75)
    assert [each.code for each in usual.ranking] == [each.code for each in spoilt.ranking]
    assert usual.ranking[0].residual_loss < 0.05 < 0.95 < spoilt.ranking[0].residual_loss


def test_the_held_out_interval_covers_the_truth():
    code = design(11, 5)
    truth, covered = simulate(code, BURSTY, 5_000_000).residual_loss, 0
    for seed in range(100):
        lost = np.flatnonzero(GilbertElliott(0.01, 0.3, 0.01, seed=seed).sample(40_000))
        low, high = HoldOut(lost, 40_000, 11, 20_000).score(code)[1]
        covered += low <= truth <= high
    assert covered >= 90


def test_a_plan_is_repeatable(few_families):
    assert plan(BURSTY, 6, 0.7, seed=4) == plan(BURSTY, 6, 0.7, seed=4)


def test_a_short_trace_gets_a_robust_code_and_a_warning(few_families):
    lost = np.zeros(600, dtype=bool)
    lost[[40, 41, 200, 330, 470]] = True
    result = plan(Replay(lost), 10, "2/3")
    assert "sliding" in result.code.name
    assert any("trace is short" in note for note in result.notes)
    assert not any("short" in note for note in plan(TRACE, 10, "2/3").notes)


@pytest.mark.parametrize("most", [1300, 1500, 1850])
def test_no_frame_exceeds_the_largest_allowed(most, few_families):
    result = plan(TRACE, 10, 0.5, payload=1200, max_frame=most)
    assert result.code.rate < 1
    for each in result.ranking:
        largest = max(map(len, send(each.code, [bytes(1200)] * 40)))
        assert largest == each.largest_frame
        assert (largest <= most) == each.allowed
    assert result.ranking[0].allowed
    assert result.ranking[-1].kind == "block-rs"


def test_equal_frames_are_equal(few_families):
    encoder = Encoder(plan(TRACE, 11, "2/3", equal_frames=True).code)
    lengths = [len(encoder.encode(bytes(100))) for _ in range(60)]
    assert len(set(lengths[11:])) == 1  # the first frames have less to protect


def test_a_promise_is_kept_by_every_candidate(few_families):
    result = plan(TRACE, 11, 0.6, burst=5, isolated=3)
    for each in filter(lambda each: each.allowed, result.ranking):
        assert each.code.promise.burst >= 5
        assert each.code.promise.isolated >= 3
        assert verify(each.code).holds


def test_a_target_loss_is_met_and_a_laxer_one_costs_less(few_families):
    strict, lax = (plan(Independent(0.05), 12, target_loss=target).code for target in (1e-3, 1e-2))
    assert Fraction(2, 3) <= strict.rate < lax.rate
    assert simulate(strict, Independent(0.05, seed=7)).residual_loss <= 1e-3
    assert simulate(lax, Independent(0.05, seed=7)).residual_loss <= 1e-2


@pytest.mark.parametrize(
    ("lost", "deadline", "rate"),
    [([0] * 500, 1, 0.1), ([1] * 10, 10, 0.5), ([0, 1] * 20, 3, 1), ([0, 0, 1] * 20, 40, 0.99)],
)
def test_odd_links_and_budgets_still_get_a_plan(lost, deadline, rate, few_families):
    result = plan(Replay(lost), deadline, rate)
    assert result.code.rate >= rate - 1e-9
    assert result.notes


def test_a_code_that_does_badly_is_ranked_behind_those_that_do_well(few_families):
    result = plan(Periodic(5, 40), 10, "2/3")
    losses = {each.kind: each.unrecovered for each in result.ranking}
    assert list(losses).index("sliding") > list(losses).index("staggered")
    assert losses["sliding"] > losses["staggered"] == 0


def test_a_dead_link_is_called_so(few_families):
    assert "Next to nothing arrived" in plan(Replay([1] * 500), 5, 0.5).notes[0]


def test_the_summary_counts_what_no_code_could_recover():
    link = summarise(np.array([3, *range(10, 18), 30, 31]), 100, 5)
    assert (link.bursts, link.median_burst, link.longest_burst, link.unavoidable) == (3, 2, 8, 3)


@pytest.mark.parametrize(
    ("wishes", "message"),
    [
        ({}, "either a rate or a target loss"),
        ({"rate": "3/2"}, "rate must be above 0 and at most 1"),
        ({"target_loss": float("nan")}, "target loss must be a number above 0"),
        ({"target_loss": 1e-6}, "bursts longer than the deadline alone cost"),
        ({"rate": 0.9, "burst": 4}, "has a rate above 3/5"),
        ({"rate": 0.5, "max_frame": 1000}, "needs a frame of 1212"),
        ({"rate": 0.5, "max_frame": 1300, "burst": 4}, "no code that keeps this promise in frames of 1300"),
    ],
)
def test_wishes_that_cannot_be_met_are_refused_with_the_cause(wishes, message, few_families):
    with pytest.raises(ValueError, match=message):
        plan(TRACE, 6, **wishes)
