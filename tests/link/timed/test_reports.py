"""The timed link with a back channel."""

import random

import pytest
from link.timed.wiring import Link, bunched, lossy, outage, steady

from gr_streamfec import TimedDecoder, TimedEncoder


def both_ways(path, traffic, latency=0.12, overhead=0.5, **settings):
    return Link(TimedEncoder(latency, overhead, **settings), forward=path, back=path).play(traffic)


@pytest.mark.parametrize("traffic", [steady(5, 1000), bunched(5)], ids=["steady", "video"])
def test_a_short_clean_link_gets_no_repair_and_few_reports(traffic):
    clean, poor = (both_ways(lossy(chance, 0.005), traffic) for chance in (0, 0.1))
    assert clean.overhead(since=1) < 0.04
    assert len(clean.reports) < 0.6 * len(poor.reports)
    assert clean.encoder.stats["round_trip_ms"] == pytest.approx(10, abs=1)
    assert poor.missed(0.125) <= 1 and poor.overhead() < 0.4


def test_a_long_round_trip_gets_all_its_repair_ahead_of_time():
    link = both_ways(lossy(0.1, 0.3), steady(10, 1000))
    assert link.encoder.stats["resent"] == 0
    assert 0.47 < link.overhead() <= 0.5 and link.missed(0.42) <= 5


@pytest.mark.parametrize("traffic", [steady(4, 1000), steady(4, 160, 50), bunched(4)], ids=len)
def test_a_fade_nearly_as_long_as_the_latency_is_bridged_from_savings(traffic):
    link = both_ways(outage((3, 3.1)), traffic)
    assert link.missed(0.14) == 0 and link.decoder.stats["recovered"] >= 5


def test_savings_are_capped_at_thirty_seconds_of_earnings():
    link = both_ways(outage(), steady(100, 1000, 20), 1, 0.1)
    link.forward = link.back = lossy(0.5)
    link.play(steady(100, 1000, 20, start=102))
    assert 0.105 < link.overhead(since=102) <= 0.1 * 130 / 100


def test_a_lost_report_costs_no_packet():
    link = Link(TimedEncoder(0.12), forward=outage((2, 2.02)), back=outage((1.9, 2.5))).play(steady(3, 1000))
    assert link.missed(0.14) == 0


def test_when_the_back_channel_goes_and_returns_so_does_repair_ahead_of_time():
    link = Link(TimedEncoder(0.12), back=outage((2, 20))).play(steady(30, 1000))
    assert link.overhead(8, 20) > 0.4 and link.overhead(25, 30) < 0.05


def test_auto_learns_what_kind_of_loss_the_link_has():
    def missed(path, protect, back):
        link = Link(TimedEncoder(0.12, protect=protect), forward=path(), back=back)
        return link.play(steady(40, 1000)).missed(0.14)

    fades = lambda: outage(*((start, start + 0.05) for start in range(1, 40)))  # noqa: E731
    for path, wrong in (lambda: lossy(0.15), "bursts"), (fades, "scattered"):
        assert missed(path, "auto", lossy(0, 0.6)) < 0.6 * missed(path, wrong, None)


def test_known_jitter_makes_repair_leave_earlier():
    def path(now, frame, rng=random.Random(0)):  # noqa: B008
        return [] if 0.5 < now % 1 < 0.53 else [(0.3 + 0.03 * rng.random(), frame)]

    told, untold = (
        Link(TimedEncoder(0.12, 0.6, protect="bursts"), forward=path, back=back).play(steady(30, 1000))
        for back in (lossy(0, 0.3), None)
    )
    assert told.missed(0.42) < 0.4 * untold.missed(0.42)


def test_late_repeated_reordered_corrupt_and_foreign_reports_do_no_harm():
    rng, earlier = random.Random(0), both_ways(lossy(0.2), steady(3, 1000), run=1).reports

    def back(now, report):
        damaged = bytes([*report[:5], report[5] ^ 1, *report[6:]])
        return [(0.005, report), (rng.random(), report), (0, damaged), (0, rng.choice(earlier)[1]), (0, b"")]

    link = Link(TimedEncoder(0.12, run=2), forward=lossy(0.1, 0.005), back=back).play(steady(5, 1000))
    assert link.missed(0.125) <= 1 and link.overhead() < 0.4
    assert link.encoder.stats["ignored_reports"] >= 4 * len(link.reports)


def test_reports_stay_within_the_overhead_when_none_arrives():
    link = Link(TimedEncoder(0.12, 0.3), forward=lossy(0.3), back=lossy(1)).play(steady(20, 100))
    assert link.reports and link.overhead() <= 0.3


@pytest.mark.parametrize("inner", [0, 4])
def test_a_report_rides_with_a_frame_that_leaves_soon_or_else_goes_alone(inner):
    reports = [report for _, report in Link(*ends(inner), back=outage()).play(steady(1)).reports][:2]
    encoder, decoder = ends(inner)
    assert encoder.carry(reports[0], 0) == reports[:1]
    frames = [frame for n in range(500) for frame in encoder.encode(b"packet", n / 1000)]
    assert encoder.carry(reports[1], 0.4995) == []
    for frame in [reports[0], *frames, *encoder.encode(b"packet", 0.5)]:
        decoder.decode(frame, 0.5)
    assert list(decoder.carried) == reports


def ends(inner):
    return TimedEncoder(0.12, inner=inner), TimedDecoder(inner=inner)


def test_video_between_fades_has_under_two_reports_for_each_picture():
    def fades(now, frame):
        return [] if now > 1 and now % 1 < 0.06 else [(0.03, frame)]

    assert len(both_ways(fades, bunched(20)).reports) < 2 * 30 * 20


def test_the_first_report_of_a_lossy_link_is_not_taken_for_a_clean_one():
    def forward(now, frame):
        return [(0.02, frame)] * (not 0.005 < now < 0.3)

    link = Link(
        TimedEncoder(1, 0.1), forward=forward, back=lambda now, report: [(0.02, report)] * (now > 0.3)
    )
    assert link.play(steady(0.7, 1000), until=0.7).encoder.stats.link_loss > 0.2
