"""Fade and scatter, from losses whose fade and scatter are known."""

import numpy as np
import pytest

from gr_streamfec.analysis.measurement import summarise
from gr_streamfec.link.timed.fades import fade_and_scatter
from gr_streamfec.loss import Independent, parse_model


def measured(fades, scatter, packets, seed=0):
    lost = Independent(scatter, seed=seed).sample(packets)
    if fades:
        lost = lost | parse_model(fades, seed + 1).sample(packets)
    summary = summarise(np.flatnonzero(lost), packets, 1)
    return summary.fade, summary.scatter


@pytest.mark.parametrize("scatter", [0, 0.005, 0.05, 0.2, 0.4, 0.6, 0.9])
def test_independent_loss_has_no_fades_however_heavy_or_short(scatter):
    assert measured(None, scatter, 100_000) == (0, pytest.approx(scatter, rel=0.1))
    assert sum(measured(None, scatter, 1000, seed)[0] > 0 for seed in range(100)) <= 2


@pytest.mark.parametrize("scatter", [0, 0.02, 0.1, 0.3])
@pytest.mark.parametrize(
    ("fades", "usual"),
    [("fades:30,80,1000", 75), ("fades:30,80,200", 75), ("fades:5,14,100", 13.5), ("periodic:20,150", 20.5)],
)
def test_nine_fades_in_ten_are_within_the_fade_and_the_rest_of_the_loss_is_scatter(fades, usual, scatter):
    fade, stray = measured(fades, scatter, 200_000)
    assert fade == pytest.approx(usual, abs=1.5 + 0.02 * usual)
    assert stray == pytest.approx(scatter, rel=0.07)


def test_geometric_fades_give_their_ninetieth_percentile():
    fade, _ = measured("gilbert-elliott:0.005,0.05", 0.01, 400_000)
    assert fade == pytest.approx(1 + np.log(0.1) / np.log(0.95), rel=0.08)


def test_one_outage_in_a_long_noisy_run_is_not_the_usual_fade():
    assert fade_and_scatter({1: 9000, 2: 900, 3: 90, 4: 9, 200: 1}, 0.1) == (0, 0.1)


@pytest.mark.parametrize(
    ("runs", "loss", "expected"),
    [({}, 0, (0, 0)), ({7: 1}, 1, (7, 0)), ({7: 3}, 0, (7, 0)), ({1: 5}, 0.5, (0, 0.5))],
)
def test_the_extremes(runs, loss, expected):
    assert fade_and_scatter(runs, loss) == expected
