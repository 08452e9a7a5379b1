import dataclasses
import itertools
import pickle

import numpy as np
import pytest

from gr_streamfec.loss import (
    Fritchman,
    GilbertElliott,
    Independent,
    Periodic,
    Replay,
    SlidingWindow,
    parse_model,
)

SPECS = [
    "none",
    "independent:p=0.05",
    "periodic:burst=4,period=30,offset=7",
    "gilbert-elliott:alpha=0.01,beta=0.2,eps=0.001,bad=0.9",
    "fritchman:states=8,alpha=0.002,beta=0.5,eps=0.01",
    "sliding-window:isolated=2,burst=5,window=13,extra=1",
]
MODELS = [*(parse_model(spec, seed=3) for spec in SPECS), Replay([0, 1, 1, 0, 0, 0, 0])]


def runs(lost):
    """The lengths of the runs of True."""
    edges = np.flatnonzero(np.diff(np.concatenate([[0], lost, [0]])))
    return edges[1::2] - edges[::2]


@pytest.mark.parametrize("model", MODELS, ids=str)
def test_every_view_gives_the_same_stream(model):
    lost = model.sample(300_000)
    assert list(itertools.islice(model, len(lost))) == lost.tolist()
    assert np.array_equal(pickle.loads(pickle.dumps(model)).sample(len(lost)), lost)
    start = 0
    for end, slots in model.chunks():
        if end > len(lost):
            break
        assert slots.dtype == np.int64
        assert np.array_equal(slots, start + np.flatnonzero(lost[start:end]))
        start = end
    assert start > 0


@pytest.mark.parametrize("spec", SPECS)
def test_a_model_prints_as_its_spec(spec):
    assert str(parse_model(spec)) == spec


@pytest.mark.parametrize(
    ("spec", "first"),
    [
        ("independent:0.05", [7, 10, 18, 35, 41, 111, 130, 131]),
        ("gilbert-elliott:0.01,0.5,0.01", [7, 10, 35, 41, 42, 130, 138, 139]),
        ("fritchman:2,0.01,0.5", [41, 42, 43, 44, 140, 141, 142, 143]),
        ("sliding-window:2,3,9", [0, 1, 2, 11, 13, 20, 25, 29]),
    ],
)
def test_a_seed_gives_the_same_losses_in_every_release(spec, first):
    assert np.flatnonzero(parse_model(spec, seed=1).sample(10_000))[:8].tolist() == first
    assert np.flatnonzero(parse_model(spec, seed=2).sample(10_000))[:8].tolist() != first


def test_specs_take_positions_percentages_and_spaces():
    assert parse_model("independent:5%", seed=4) == Independent(0.05, seed=4)
    assert parse_model(" Gilbert_Elliott: 1e-2, 0.2, eps = 0.1") == GilbertElliott(0.01, 0.2, 0.1)
    assert parse_model("periodic:period=1e3,burst=2") == Periodic(2, 1000)


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("", "the models are: none; independent:p="),
        ("none:1", "unknown loss model"),
        ("independent", "lacks p"),
        ("independent:5", "p must be a probability from 0 to 1.*not 5"),
        ("independent:nan", "p must be a probability"),
        ("independent:0,05", "2 values are too many"),
        ("independent:q=0.1", "no parameter 'q'"),
        ("periodic:4,burst=4", "burst is given twice"),
        ("periodic:four,30", "burst must be a number, not 'four'"),
        ("periodic:31,30", "burst must be from 0 to 30, not 31"),
        ("periodic:1.5,30", "burst must be a whole number"),
        ("periodic:1,inf", "period must be a whole number"),
        ("fritchman:256,0.1,0.1", "states must be from 1 to 255"),
        ("sliding-window:6,5,13", "isolated must be from 1 to 5"),
        ("sliding-window:2,5,65537", "window must be from 2 to 65536"),
    ],
)
def test_a_bad_spec_names_the_rule(spec, message):
    with pytest.raises(ValueError, match=message):
        parse_model(spec)


def test_wrong_types_are_refused():
    with pytest.raises(TypeError, match="p must be a number"):
        Independent("0.1")
    with pytest.raises(TypeError, match="seed must be a whole number"):
        Independent(0.1, seed=None)
    with pytest.raises(TypeError, match="spec must be a string"):
        parse_model(0.1)


def test_a_sweep_changes_one_parameter_of_a_copy():
    model = GilbertElliott(0.01, 0.2, 0.01, seed=5)
    worse = model.with_parameter("eps", 0.02)
    assert worse == GilbertElliott(0.01, 0.2, 0.02, seed=5)
    assert not (model.sample(100_000) & ~worse.sample(100_000)).any()
    assert str(Periodic(1, 9).with_parameter("burst", np.float64(3))) == "periodic:burst=3,period=9"
    with pytest.raises(ValueError, match="no parameter 'p'; it has alpha, beta, eps, bad"):
        model.with_parameter("p", 0.1)
    with pytest.raises(dataclasses.FrozenInstanceError):
        model.eps = 0.5


def test_independent_losses_have_their_rate_and_no_memory():
    lost = Independent(0.1).sample(2_000_000)
    assert lost.mean() == pytest.approx(0.1, rel=0.01)
    assert lost[1:][lost[:-1]].mean() == pytest.approx(0.1, rel=0.03)


def test_periodic_bursts_keep_their_phase():
    expected = [slot >= 70 and (slot - 70) % 30 < 4 for slot in range(200_000)]
    assert Periodic(4, 30, offset=70).sample(200_000).tolist() == expected


def test_gilbert_elliott_has_geometric_spells():
    lost = GilbertElliott(0.02, 0.25).sample(4_000_000)
    assert runs(~lost).mean() == pytest.approx(50, rel=0.02)
    assert runs(lost).mean() == pytest.approx(4, rel=0.02)
    assert (runs(lost) == 1).mean() == pytest.approx(0.25, rel=0.03)
    mixed = GilbertElliott(0.02, 0.08, eps=0.05, bad=0.5).sample(4_000_000)
    assert mixed.mean() == pytest.approx(0.8 * 0.05 + 0.2 * 0.5, rel=0.02)


def test_fritchman_bursts_are_negative_binomial():
    bursts = runs(Fritchman(8, 0.02, 0.5).sample(4_000_000))[:-1]
    assert bursts.min() == 8
    assert (bursts.mean(), bursts.var()) == pytest.approx((16, 16), rel=0.04)
    assert Fritchman(8, 0, 0.5, eps=0.1).sample(1_000_000).mean() == pytest.approx(0.1, rel=0.02)


def test_spells_carry_over_from_chunk_to_chunk():
    assert Fritchman(6, 1, 1).sample(700_000).tolist() == [False, *[True] * 6] * 100_000
    assert GilbertElliott(1, 0).sample(300_000)[1:].all()


@pytest.mark.parametrize(
    ("isolated", "burst", "window", "extra"),
    [(1, 1, 2, 0), (2, 5, 13, 0), (4, 4, 6, 0), (1, 3, 9, 1), (5, 4, 9, 2)],
)
def test_sliding_window_uses_its_allowances_and_no_more(isolated, burst, window, extra):
    lost = SlidingWindow(isolated, burst, window, extra).sample(400_000)
    codes = np.unique(np.lib.stride_tricks.sliding_window_view(lost, window) @ (1 << np.arange(window)))
    windows = (codes[:, None] >> np.arange(window)) & 1
    for slots in windows:
        assert slots.sum() <= isolated or slots.sum() - min(runs(slots).max(), burst) <= extra
    assert windows.sum(axis=1).max() == burst + extra
    assert (windows.sum(axis=1) == isolated).sum() == len(
        list(itertools.combinations(range(window), isolated))
    )


@pytest.mark.parametrize(
    "spec",
    [
        "independent:1",
        "independent:1e-320",
        "periodic:1,1",
        f"periodic:{2**48},{2**48},{2**48}",
        "gilbert-elliott:0,0",
        "gilbert-elliott:1e-320,1e-320",
        "gilbert-elliott:1,1",
        "fritchman:255,1,1e-300",
        "sliding-window:65535,65535,65536",
        "sliding-window:1,1,65536,65534",
    ],
)
def test_extreme_parameters_give_bounded_chunks(spec):
    ends = [end for end, _ in itertools.islice(parse_model(spec).chunks(), 5)]
    assert all(0 < step <= 1 << 18 for step in np.diff([0, *ends]))


@pytest.mark.parametrize("length", [1, 7, 70_001])
def test_replay_starts_over(length):
    trace = np.random.default_rng(length).random(length) < 0.5
    assert np.array_equal(Replay(trace).sample(200_000), np.resize(trace, 200_000))


def test_replay_keeps_its_own_copy():
    trace = np.array([True, False])
    replay = Replay(trace)
    trace[0] = False
    assert replay == Replay([1, 0]) != Replay(trace)
    assert not replay.lost.flags.writeable


@pytest.mark.parametrize("lost", [[], [[0, 1]], [0, 2], ["0", "1"], "01"])
def test_replay_refuses_what_is_not_a_trace(lost):
    with pytest.raises(ValueError, match="lost must"):
        Replay(lost)
