"""The fade that a sender says it bridges, its warnings, `fill`, and `configure`."""

import math
import re

import pytest
from hypothesis import assume, given, seed, settings
from hypothesis import strategies as st
from link.timed.wiring import Link, Radio, bunched, lossy, steady

from gr_streamfec import TimedEncoder
from gr_streamfec.link.timed import wire

LATENCIES = st.sampled_from([0.04, 0.12, 0.4, 2.0])
SIZES = st.sampled_from([60, 160, 500, 1000, 1316])
RATES = st.sampled_from(["none", "full", "fill", "wide"])


def through_fades(encoder, latency, traffic, fade, bit_rate, phase, reports=False):
    """Eight fades at phases an eighth of a packet apart. Returns the packets missed, and `bridges` before."""
    gap = traffic[1][0]
    starts = [(8 + 3 * n) * latency + (phase + n * (3 + 1 / 8)) * gap for n in range(8)]
    down = [(start, start + fade) for start in starts]
    back = Radio(None, latency / 8, down) if reports else None
    link = Link(encoder, forward=Radio(bit_rate, latency / 8, down), back=back)
    early = sum(time < 7.9 * latency for time, _ in traffic)
    sure = link.play(traffic[:early], until=7.9 * latency).encoder.bridges
    link.play(traffic[early:])
    air = 8 * (traffic[0][1] + 28) / bit_rate if bit_rate else 0
    return link.missed(latency + latency / 8 + air), sure


@seed(0)
@settings(max_examples=40, deadline=None, database=None)
@given(
    LATENCIES, st.integers(25, 80), SIZES, st.floats(0.15, 1.3), RATES, st.floats(0.3, 0.75), st.floats(0, 1)
)
def test_no_fade_within_three_quarters_of_the_bound_costs_a_packet(
    latency, packets, size, overhead, rate, part, phase
):
    repairs = min(1, (overhead * (size + 28) - 12) / (size + 52))
    # A fade takes whole packets, and on the air more than it lasts. The rest of the bound must hold them.
    assume(repairs * packets * (1 - part) >= (1.5 if rate == "none" else 3.5))
    fade, carried = part * repairs * wire.span(latency), 8 * (1 + overhead) * (size + 28) * packets / latency
    bit_rate = {"none": None, "wide": 3 * carried}.get(rate, carried)
    encoder = TimedEncoder(
        latency, "fill" if rate == "fill" else overhead, bit_rate=bit_rate, fade=fade, run=1
    )
    missed, sure = through_fades(
        encoder, latency, steady(34 * latency, size, packets / latency), fade, bit_rate, phase
    )
    assert missed == 0 and sure >= fade


@seed(0)
@settings(max_examples=30, deadline=None, database=None)
@given(
    st.integers(5, 60), SIZES, st.floats(0.2, 1.5), RATES, st.sampled_from([None, 0, 0.1, 0.3]), st.booleans()
)
def test_a_fade_as_long_as_the_sender_says_costs_no_packet(packets, size, overhead, rate, fade, reports):
    carried, traffic = 8 * (1 + overhead) * (size + 28) * packets / 0.4, steady(13.6, size, packets / 0.4)
    bit_rate = {"none": None, "wide": 3 * carried}.get(rate, carried)

    def run(length):
        spent = "fill" if rate == "fill" else overhead
        encoder = TimedEncoder(0.4, spent, bit_rate=bit_rate, fade=fade, run=1)
        down = [(3.2, 3.2 + length)] if length else []
        link = Link(
            encoder, forward=Radio(bit_rate, 0.05, down), back=Radio(None, 0.05, down) if reports else None
        )
        return link.play([each for each in traffic if each[0] < 4.2], until=math.inf if length else 3.2)

    sure = run(0).encoder.bridges
    assert run(sure or 1e-9).missed(0.45 + (8 * (size + 28) / bit_rate if bit_rate else 0)) == 0 or not sure


@pytest.mark.parametrize("bit_rate", [None, 250_000])
def test_resending_keeps_the_promise_too(bit_rate):
    encoder = TimedEncoder(0.4, "fill" if bit_rate else 0.8, bit_rate=bit_rate, fade=0.1, run=1)
    missed, sure = through_fades(encoder, 0.4, steady(13.6, 200, 75), 0.1, bit_rate, 0.3, reports=True)
    assert missed == 0 and sure >= 0.1 and encoder.stats.resent > 30


@pytest.mark.parametrize("bit_rate", [None, 1.2e6])
def test_too_long_a_fade_gets_one_warning_whose_cures_work(bit_rate, caplog):
    def bridges(**changes):
        arguments = {"latency": 0.4, "overhead": 0.3, "bit_rate": bit_rate, "fade": 0.2} | changes
        return Link(TimedEncoder(**arguments)).play(steady(8, 1000), until=7.9).encoder.bridges

    sure = bridges()
    (message,) = caplog.messages
    only, latency, overhead = map(
        int, re.search(r"one of (\d+) ms could.* (\d+) ms or .* of (\d+)%", message).groups()
    )
    needed = re.search(r"bit rate of ([\d,]+)", message)
    assert only / 1000 - 0.021 <= sure < 0.2 and bool(needed) == bool(bit_rate)
    assert bridges(latency=latency / 1000) >= 0.2
    assert bridges(overhead=overhead / 100, bit_rate=needed and int(needed[1].replace(",", ""))) >= 0.2
    assert len(caplog.messages) == 1


@pytest.mark.parametrize("traffic", [steady(10, 200, 30), steady(10, 1000, 20), bunched(10, 2, 250)], ids=len)
@pytest.mark.parametrize("fade", [None, 0, 0.1])
def test_fill_spends_the_link_builds_no_queue_and_makes_no_packet_late(traffic, fade):
    radio = Radio(250_000, 0)
    link = Link(TimedEncoder(0.4, "fill", bit_rate=250_000, fade=fade), forward=radio).play(traffic)
    used = sum(len(frame) + 28 for time, frame in link.frames if 2 <= time < 10) / 250_000
    assert 0.95 < used <= 1.005 and radio.longest_wait < 1e-6
    assert len(link.delays) == len(traffic) and max(link.delays.values()) < 0.2


def test_fill_needs_a_bit_rate():
    with pytest.raises(ValueError, match="needs a bit_rate"):
        TimedEncoder(1, "fill")


def test_each_setting_can_change_with_nothing_lost():
    link = Link(TimedEncoder(0.2, 0.8), forward=lossy(0.03))
    changes = [
        {"overhead": 0.3},
        {"bit_rate": 1.5e6, "overhead": "fill"},
        {"fade": 0.1},
        {"scatter": 0.03, "fade": 0},
    ]
    modes = []
    for step, change in enumerate([{}, *changes, {"bit_rate": None, "overhead": 0.5}]):
        link.encoder.configure(3.0 * step, **change)
        modes.append(link.play(steady(3, 1000, start=3 * step), until=3 * step + 3).encoder.stats.mode)
    assert link.play([]).missed(0.22) <= 3 and modes == ["sliding"] * 3 + ["layers"] + ["sliding"] * 2
    assert all(900 <= n < 1200 for n in set(range(1800)) - set(link.delays))  # two layers bear stray loss ill
    spent = [link.overhead(3 * step + 1, 3 * step + 2.999) for step in range(6)]
    assert spent == pytest.approx([0.8, 0.3, 0.82, 0.82, 0.82, 0.5], abs=0.04)


def test_a_wrong_change_is_refused_whole():
    encoder = TimedEncoder(0.2, 0.5)
    with pytest.raises(ValueError, match="scatter must be below 1"):
        encoder.configure(0, overhead=0.1, scatter=2)
    assert Link(encoder).play(steady(3, 1000)).overhead() > 0.45
