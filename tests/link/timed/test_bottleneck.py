"""With reports, on a path whose capacity the sender is not told."""

import math
import random

import pytest
from link.timed.wiring import Link, bunched, lossy, steady

from gr_streamfec import TimedDecoder, TimedEncoder

LOAD = 100 * 1028  # bytes a second of `steady(_, 1000)`


class Queue:
    """`times` gives the capacity at each moment, as a multiple of the load."""

    def __init__(self, times, depth=1.0, loss=0.0, load=LOAD):
        self.times, self.depth, self.load = times if callable(times) else lambda _: times, depth, load
        self.air, self.free, self.waits = lossy(loss, 0.03), 0.0, []

    def __call__(self, now, frame):
        if self.free - now > self.depth:
            return []
        self.free = max(self.free, now)
        self.free += (len(frame) + 28) / self.load / self.times(self.free)
        self.waits.append((now, self.free - now))
        return [(self.free - now + delay, each) for delay, each in self.air(now, frame)]


def played(forward, traffic, back=None, latency=0.12, **more):
    return Link(TimedEncoder(latency, run=1), forward=forward, back=back or lossy(0, 0.03), **more).play(
        traffic
    )


def lost_between(link, start, end, within=0.16):
    delays = link.delays
    return sum(
        delays.get(n, math.inf) > within for n, (time, _) in enumerate(link.sent) if start <= time < end
    )


@pytest.mark.parametrize("times", [1.15, 1.4])
@pytest.mark.parametrize("depth", [0.05, 1])
def test_repair_gets_only_what_is_spare(times, depth):
    link = played(Queue(times, depth, 0.03), steady(15, 1000))
    assert lost_between(link, 0, 15) < 0.6 * 45 and link.overhead() < times - 1 + 0.03


def test_video_that_just_fits_is_not_drowned():
    traffic = bunched(10)
    link = played(Queue(1.2, loss=0.01, load=30 * (10_000 + 9 * 28)), traffic)
    assert lost_between(link, 2, 10) < 0.005 * len(traffic)


def test_when_the_packets_alone_are_too_many_stale_ones_are_dropped_and_the_rest_are_in_time():
    link = Link(TimedEncoder(0.12), forward=Queue(lambda now: 0.7 if 3 < now < 9 else 2), back=lossy(0, 0.03))
    during = link.play(steady(8, 1000), until=8).encoder.stats
    assert during.mode == "dropping" and during.queue_ms > 40
    assert during.advised_rate == pytest.approx(0.7 * 800_000 / 1.5, rel=0.1)
    link.play(steady(5, 1000, start=8))
    assert lost_between(link, 4, 9) < 0.36 * 500 and lost_between(link, 9.5, 13) == 0


@pytest.mark.parametrize("lost", [0, 8], ids=["first report comes", "first reports are lost"])
def test_a_path_that_is_too_slow_from_the_start_hides_no_queue_for_long(lost):
    queue = Queue(0.8, loss=0.05, load=30 * (10_000 + 9 * 28))
    link = played(queue, bunched(20), lambda now, report: [(0.03, report)] * (now > lost / 30), latency=0.3)
    assert lost_between(link, 5, 20, 0.34) < 0.36 * 15 * 270


def test_repair_comes_back_soon_after_a_dip():
    link = played(Queue(lambda now: 0.5 if 3 < now < 4 else 3, loss=0.1), steady(10, 1000))
    assert lost_between(link, 6, 10) <= 2


def test_two_links_share_a_path():
    queue = Queue(1.8)
    links = [Link(TimedEncoder(0.12, run=n), forward=queue, back=lossy(0, 0.03)) for n in range(2)]
    for step in range(3000):  # a third of a packet's gap apart
        for n, link in enumerate(links):
            time = step / 200 + n / 1000
            link.play([(time, 1000)] * (step % 2 == n), until=time + 1e-6)
    first, second = (lost_between(link, 3, 14, 0.17) for link in links)
    assert first + second < 0.15 * 2200 and min(first, second) > max(first, second) / 3


@pytest.mark.parametrize("back_goes", [False, True])
def test_repair_yields_to_other_traffic_and_a_lost_back_channel_brings_no_flood(back_goes):
    queue = Queue(lambda now: 2 if now < 3 else 1.15, loss=0.03)
    played(queue, steady(15, 1000), lambda now, report: [(0.03, report)] * (now < 7 or not back_goes))
    assert max(wait for time, wait in queue.waits if time > 5) < 0.12


def turns(start, end):
    """Of each second. Frames wait for their turn, and a tenth are lost."""
    air = lossy(0.1, 0.01, seed=int(10 * start))

    def carry(now, frame):
        wait = 0 if start <= now % 1 < end else (start - now) % 1
        return [(wait + delay, each) for delay, each in air(now, frame)]

    return carry


def test_reports_make_a_half_duplex_link_no_worse():
    link = played(turns(0, 0.8), steady(60, 1000, 50), turns(0.8, 1), latency=1)
    assert link.missed(1.01) <= 3


@pytest.mark.parametrize(
    "back",
    [
        lossy(0, 2),
        lossy(0.9, 0.03, seed=1),
        lambda now, report: [(-now % 0.5 + 0.01, report)],
        lambda now, report: [(0.02, report)] * (now % 4 < 2),
    ],
    ids=["slow", "mostly lost", "bunched", "on and off"],
)
def test_a_poor_back_channel_makes_nothing_worse(back):
    alone = Link(TimedEncoder(0.12), forward=lossy(0.1, 0.03)).play(steady(20, 1000))
    assert played(lossy(0.1, 0.03), steady(20, 1000), back).missed(0.15) <= alone.missed(0.15) + 6


def in_order_with_jitter():
    rng, air, last = random.Random(0), lossy(0.05, 0), [0.0]

    def carry(now, frame):
        last[0] = max(last[0], now + 0.03 + 0.05 * rng.random())
        return [(last[0] - now, each) for _, each in air(now, frame)]

    return carry


def rerouted(before, after):
    air = lossy(0.05, 0)
    return lambda now, frame: [(before if now < 4 else after, each) for _, each in air(now, frame)]


@pytest.mark.parametrize(
    ("forward", "back", "drift"),
    [
        (rerouted(0.03, 0.23), None, 1),
        (rerouted(0.23, 0.03), None, 1),
        (lossy(0.05, 0.03), rerouted(0.03, 0.33), 1),
        (lossy(0.05, 0.03), None, 1.0005),
        (lossy(0.05, 0.03), None, 0.9995),
        (in_order_with_jitter(), None, 1),
    ],
    ids=["longer route", "shorter route", "longer way back", "fast clock", "slow clock", "jitter"],
)
def test_delay_that_is_no_queue_costs_no_packet_and_no_repair(forward, back, drift):
    link = played(forward, steady(15, 1000), back, drift=drift)
    assert link.encoder.stats.dropped == 0 and lost_between(link, 7, 15, math.inf) == 0
    assert len(link.delays) >= 1480


def test_a_packet_that_a_standing_queue_made_late_is_counted():
    link = Link(TimedEncoder(0.12), TimedDecoder(), Queue(1.3)).play(steady(10, 1000))
    stats = link.decoder.stats
    assert stats.queue_ms > 800 and stats.late > 0.8 * link.missed(0.16) - stats.unrecovered > 500
