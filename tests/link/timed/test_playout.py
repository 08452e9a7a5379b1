"""Packets that come out at their latency; and the warning for frames that come at the wrong speed."""

import itertools
import random

import pytest
from link.timed.wiring import Link, bunched, frames_of, lossy, outage, steady

from gr_streamfec import TimedDecoder, TimedEncoder

PATH = 0.02


def irregular(seconds, seed=1):
    rng = random.Random(seed)
    times = itertools.accumulate(rng.expovariate(50) for _ in itertools.count())
    return [(time, rng.randint(21, 3000)) for time in itertools.takewhile(lambda time: time < seconds, times)]


def played(latency, traffic, forward, ordered=True, **more):
    encoder = TimedEncoder(latency, 1.5, protect="scattered")
    return Link(encoder, TimedDecoder(ordered, playout=True), forward, **more).play(traffic)


def spread(link):
    return max(link.delays.values()) - min(link.delays.values())


@pytest.mark.parametrize("ordered", [True, False])
@pytest.mark.parametrize("latency", [0.04, 0.12, 0.4, 1.6])
def test_any_traffic_keeps_its_spacing_within_a_tick_and_is_never_late(latency, ordered):
    link = played(latency, irregular(4), lossy(0.05), ordered)
    assert link.decoder.stats["recovered"] >= 5
    assert link.decoder.stats["delivered"] == len(link.delivered) > 0.98 * len(link.sent)
    assert spread(link) < 1.05 * latency / 256
    assert max(link.delays.values()) == pytest.approx(PATH + latency - latency / 512, abs=latency / 480)
    assert list(link.delays) == sorted(link.delays)
    assert all(abs(packet.delay - 1000 * latency) <= 1 + 5 * latency for _, packet in link.delivered)


@pytest.mark.parametrize("latency", [0.4, 1.6])
@pytest.mark.parametrize("rate", [50, 47.3])
def test_a_steady_source_keeps_its_spacing_within_a_millisecond_through_fades(latency, rate):
    link = played(latency, steady(6, 160, rate), outage((1, 1.1), (3, 3.15), (5, 5.05)))
    assert len(link.delivered) == len(link.sent) and link.decoder.stats["recovered"] > 10
    assert spread(link) < 0.001


def test_any_traffic_keeps_its_spacing_exactly_on_a_path_with_no_jitter_or_loss():
    assert spread(played(1.6, irregular(4), outage())) < 1e-6


@pytest.mark.parametrize("drift", [0.9998, 1.0002])
def test_drift_is_followed_without_a_jump(drift):
    link = played(0.12, steady(60, 20, 25), lossy(0.03), drift=drift)  # 12 ms in all
    assert spread(link) < 0.001
    assert max(abs(a - b) for a, b in itertools.pairwise(link.delays.values())) < 0.0005


@pytest.mark.parametrize("change", [-0.05, 0.05])
def test_a_new_route_is_followed_gently(change):
    link = played(0.2, steady(50, 20, 25), lambda now, frame: [(0.1 + change * (now > 2), frame)])
    delays = list(link.delays.values())
    assert len(delays) == len(link.sent)
    assert delays[-1] - delays[0] == pytest.approx(change, abs=0.002)
    assert max(abs(a - b) for a, b in itertools.pairwise(delays)) < 0.001


def test_a_restart_lets_nothing_out_early_and_a_flush_lets_all_out():
    decoder = TimedDecoder(playout=True)
    for now, packet in (0, b"old"), (0.01, b"new"):
        assert decoder.decode(*TimedEncoder(0.2).encode(packet, now), now) == []
    assert decoder.tick(0.19) == []
    assert [packet.payload for packet in decoder.tick(0.2)] == [b"old"]
    assert [packet.payload for packet in decoder.flush()] == [b"new"]


def test_an_earlier_run_with_a_long_latency_holds_up_no_later_one():
    decoder = TimedDecoder(playout=True)
    for now, latency, packet in (0, 60, b"old"), (0.01, 0.2, b"new"):
        assert decoder.decode(*TimedEncoder(latency).encode(packet, now), now) == []
    assert decoder.due == pytest.approx(0.21, abs=0.001)
    assert [packet.payload for packet in decoder.tick(decoder.due)] == [b"old", b"new"]


def test_what_is_held_has_a_limit():
    encoder, decoder = TimedEncoder(60, 0, 65535), TimedDecoder(playout=True)
    frames = (frame for _ in range(1200) for frame in encoder.encode(bytes(60_000), 0))
    assert 0 < sum(len(decoder.decode(frame, 0)) for frame in frames) < 100


TRAFFIC = {"steady": steady(14), "bunched": bunched(14, 3), "irregular": irregular(14)}


def warnings(caplog, frames):
    decoder = TimedDecoder()
    for time, frame in frames:
        decoder.decode(frame, time)
    return [message for message in caplog.messages if 'clock="samples"' in message]


@pytest.mark.parametrize("traffic", TRAFFIC)
@pytest.mark.parametrize(("speed", "word"), [(0.5, "slowly"), (0.9, "slowly"), (1.2, "fast"), (1e4, "fast")])
def test_a_recording_at_the_wrong_speed_gets_one_warning(caplog, traffic, speed, word):
    frames = frames_of(TimedEncoder(0.12), TRAFFIC[traffic])
    (warning,) = warnings(caplog, [(time / speed, frame) for time, frame in frames])
    assert f"too {word}" in warning


@pytest.mark.parametrize("traffic", TRAFFIC)
@pytest.mark.parametrize("overhead", [0, 0.5])
@pytest.mark.parametrize("load", [1.1, 1.3, 2])
def test_a_queue_that_fills_for_seconds_and_drains_gets_none(caplog, traffic, overhead, load):
    frames = frames_of(TimedEncoder(0.12, overhead), TRAFFIC[traffic])
    byte_time = 14 * load / sum(len(frame) + 28 for _, frame in frames)
    free, arrivals, rng = 0.0, [], random.Random(0)
    for time, frame in frames:
        if free < time + 3:
            free = max(free, time) + (len(frame) + 28) * byte_time / (1 if free < 13 else 4)
            arrivals += [(free, frame)] * (rng.random() > 0.1)
    assert warnings(caplog, arrivals) == []


def test_nor_do_drift_jitter_and_a_stall(caplog):
    frames, rng = frames_of(TimedEncoder(0.12), steady(20_000, rate=0.2)), random.Random(0)
    assert warnings(caplog, [(time * 1.0005, frame) for time, frame in frames]) == []
    frames = frames_of(TimedEncoder(0.12), TRAFFIC["bunched"])
    assert warnings(caplog, sorted((time + 0.5 * rng.random(), frame) for time, frame in frames)) == []
    assert warnings(caplog, [(max(time, 10) if time > 2 else time, frame) for time, frame in frames]) == []
