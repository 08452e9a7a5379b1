"""The layouts alone, against the papers' bounds."""

import math

import pytest

from gr_streamfec.kernel.records import MAX_COVER
from gr_streamfec.link.timed.send import layout
from gr_streamfec.link.timed.send.layout import Layout, Shape

REPAIRS = [0.1, 0.25, 1 / 3, 0.5, 0.8, 1.0]


def chosen(*arguments, **more):
    return layout.choose(Shape(*arguments, **more), Layout())


@pytest.mark.parametrize("repairs", REPAIRS)
def test_with_many_packets_each_layout_reaches_its_paper_s_bound(repairs):
    shape = Shape(repairs, 2000)
    assert 0.99 * repairs < layout.most_bridged(shape) <= repairs
    assert 0.7 < layout.bridges(shape, Layout()) / (repairs / (1 + repairs)) <= 1


@pytest.mark.parametrize("repairs", REPAIRS[:-1])
def test_a_window_costs_its_share_of_the_bound(repairs):
    shape = Shape(repairs, 120)
    plain, windowed = (layout.bridges(shape, Layout(repairs, dense=True, window=each)) for each in (0, 0.4))
    assert plain - windowed == pytest.approx(0.4 * repairs, abs=1 / 120)


@pytest.mark.parametrize("repairs", REPAIRS)
@pytest.mark.parametrize("packets", [45, 100, 126, 130, 500, 5000])
@pytest.mark.parametrize("scatter", [0, 0.02])
def test_a_fade_within_the_promise_gets_a_layout_that_bridges_it(repairs, packets, scatter):
    for part in 0.1, 0.3, 0.5, 0.65, layout.PROMISED:
        shape = Shape(repairs, packets, part * repairs, scatter)
        assert layout.sure(shape, layout.choose(shape, Layout())) >= shape.fade


@pytest.mark.parametrize(
    ("arguments", "more", "name"),
    [
        ((0.5, 50, 0.0, 0.1), {}, "sliding"),
        ((0.5, 50), {}, "sliding"),
        ((0.5, 50, 0.05), {}, "sliding"),
        ((0.5, 50, 0.35), {}, "layers"),
        ((0.5, 50, 0.9), {}, "layers"),
        ((0.5, 4), {}, "layers"),
        ((0.5, 50, 0.6), {"air": 0.6, "early": 0.6}, "layers"),
        ((0.5, 10, 0.6), {"air": 0.6, "early": 0.6}, "comb"),
        ((0.5, 20, 0.4), {"uneven": 8}, "comb"),
        ((0.5, 4, 0.4), {"uneven": 2}, "comb"),
        ((0.5, 50, 0.3), {"uneven": 8, "bunched": 0.85}, "sliding"),
    ],
)
def test_each_kind_of_link_gets_the_layout_that_wins_on_it(arguments, more, name):
    assert chosen(*arguments, **more).name == name


def test_stray_loss_gives_the_late_layer_a_window():
    assert chosen(0.3, 60, 0.2, 0.02).window > 0.1 and not chosen(0.3, 60, 0.2).window


def test_any_shape_gets_a_layout():
    for repairs in 0, 1e-9, 0.3, 1, 9:
        for packets in 1e-6, 0.5, 3, 1e4:
            for fade in None, 0, 1e-6, 1:
                shape = Shape(repairs, packets, fade, 0.01, air=2, early=2, names=2)
                assert 0 <= layout.sure(shape, layout.choose(shape, Layout())) <= 1


@pytest.mark.parametrize("groups", [1, 3, 7])
def test_a_packet_stays_in_its_group_as_older_ones_go(groups):
    for gone in range(10):
        numbers = list(range(gone, 30))
        for turn in range(groups):
            assert layout.dealt(numbers, gone, turn, groups) == [
                n for n in numbers[::-1] if n % groups == turn
            ]


@pytest.mark.parametrize("count", [1, 127, 128, 200, 254, 255, 1000])
def test_sliding_covers_fit_and_reach_every_packet_alike(count):
    covers = [layout.sliding_cover(list(range(count)), 0, turn) for turn in range(64)]
    assert all(len(each) == min(count, MAX_COVER) or count > 254 for each in covers)
    assert all(each == sorted(each, reverse=True) and len(each) <= MAX_COVER for each in covers)
    least = min(sum(number in each for each in covers) for number in range(count))
    assert least >= 32 / math.ceil(count / 254) - 8


def test_a_comb_takes_the_packets_nearest_to_even_steps():
    times = [0.0, 0.1, 0.28, 0.33, 0.5, 0.95]
    assert layout.comb(times, 10, [11, 12, 13, 14, 15], 0.0, 1.0, 3) == [2, 3]
    assert layout.comb(times, 10, [11, 15], 0.0, 1.0, 3) == []
