"""The shift of the partial recovery codes: the default, the best one, and one given as a number."""

import contextlib
from fractions import Fraction

import pytest

from gr_streamfec import design
from gr_streamfec.codes import verify
from gr_streamfec.codes.families import FAMILIES

both = pytest.mark.parametrize("family", ["prc", "prc-mds"])


def promises(deadlines):
    return [(T, B, N) for T in deadlines for B in range(1, T) for N in range(1, B + 1)]


def rates(family, T, B, N):
    """Of each shift that can be built."""
    found = {}
    for shift in range(1, T + 2):
        with contextlib.suppress(ValueError):
            if not FAMILIES[family].fault(N, B, T, shift=shift):
                found[shift] = FAMILIES[family].rate(N, B, T, shift=shift)
    return found


@both
def test_the_best_shift_is_never_worse_than_another_and_keeps_its_promise(family):
    gains = 0
    for promise in promises(range(2, 13)):
        default, best = design(*promise, family), design(*promise, family, shift="best")
        assert best.rate == max(rates(family, *promise).values()), promise
        if best.rate == default.rate:
            assert (best, best.name) == (default, default.name)
            continue
        gains += 1
        stem, shift = best.name.split(" shift=")
        assert (stem, best) == (default.name, design(*promise, family, shift=int(shift)))
        verdict = verify(best)
        assert (verdict.holds, verdict.exhaustive, best.promise.partial) == (True, True, True), promise
    assert gains


@both
def test_at_long_deadlines_the_best_shift_is_the_best_within_the_limits(family):
    rescued = 0
    for T, B, N in promises([30, 60, 120, 255])[::211]:
        usable, options = rates(family, T, B, N), FAMILIES[family].best_options(N, B, T)
        assert bool(FAMILIES[family].fault(N, B, T, **options)) == (not usable)
        if usable:
            assert FAMILIES[family].rate(N, B, T, **options) == max(usable.values())
            rescued += bool(FAMILIES[family].fault(N, B, T))
    assert rescued  # where the default is too large


@both
def test_the_default_shift_is_the_best_for_one_isolated_loss(family):
    assert not any(FAMILIES[family].best_options(1, B, T) for T in range(2, 25) for B in range(1, T))


def test_only_a_shift_other_than_the_default_is_in_the_name():
    codes = [design(12, 4, 4, "prc", shift=shift) for shift in (None, 10, 11, "best")]
    assert [(code.name, code.rate) for code in codes] == [
        *[("prc N=4 B=4", Fraction(5, 9))] * 2,
        *[("prc N=4 B=4 shift=11", Fraction(4, 7))] * 2,
    ]


def test_a_short_window_has_the_best_shift_of_the_shorter_deadline():
    assert design(20, 4, 4, "prc", window=13, shift="best").name == "prc N=4 B=4 shift=11"


@pytest.mark.parametrize(
    ("arguments", "shift", "error", "message"),
    [
        ((12, 4, 4, "prc"), "Best", TypeError, 'whole number or "best"'),
        ((12, 4, 4, "prc"), 10.5, TypeError, "shift must be a whole number"),
        ((12, 4, 4, "prc"), 12, ValueError, "shift must be from 5 to 11, not 12"),
        ((12, 4, 4, "midas"), "best", ValueError, "shift is for the families prc and prc-mds"),
        ((5, 5, 1, "prc"), "best", ValueError, "needs burst < deadline"),
        ((255, 200, 100, "prc"), "best", ValueError, "too large to run"),
    ],
)
def test_a_wrong_shift_is_refused_with_the_rule(arguments, shift, error, message):
    with pytest.raises(error, match=message):
        design(*arguments, shift=shift)
