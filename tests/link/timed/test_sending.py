"""What a timed encoder promises, with no back channel."""

import copy
import math
import pickle
import random

import pytest
from link.timed.wiring import Link, Radio, bunched, frames_of, lossy, outage, payload, steady

from gr_streamfec import TimedDecoder, TimedEncoder

PROTECTIONS = ["auto", "bursts", "scattered", "video"]


def any_mix(seed, count=500):
    rng, now, traffic = random.Random(seed), 0.0, []
    for _ in range(count):
        now += rng.choice([0, 1e-4, 0.005, 0.02, 0.02, 0.3])
        traffic.append((now, rng.choice([30, 30, 160, 700, 1200, 1455, 1460, 1461, 5000])))
    return traffic


@pytest.mark.parametrize("protect", PROTECTIONS)
@pytest.mark.parametrize("back", [None, lossy(0.3, seed=1)], ids=["one way", "reports"])
def test_the_budget_holds_at_every_moment_for_any_mix(protect, back):
    link = Link(TimedEncoder(0.12, 0.3, protect=protect), forward=lossy(0.2), back=back).play(any_mix(1))
    events = [(time, 0, 1.3 * (len(data) + 28)) for time, data in link.sent]
    events += [(time, 1, -len(data) - 28) for time, data in link.frames + link.reports]
    credit = 0
    for _, _, change in sorted(events):
        credit += change
        assert credit >= -1e-6
    assert link.overhead() > 0.2 and link.delays


@pytest.mark.parametrize("max_frame", [48, 255, 1472, 70_000])
@pytest.mark.parametrize("inner", [0, 6])
def test_any_size_fits_and_a_packet_that_fits_leaves_whole_at_once(max_frame, inner):
    limit = max_frame + inner * -(-max_frame // (255 - inner))
    encoder, decoder = TimedEncoder(1, 2, limit, inner=inner), TimedDecoder(inner=inner)
    sizes = [0, 1, *range(max_frame - 40, max_frame + 2), 65_533, 65_534, 65_535]
    for number, size in enumerate(each for each in sizes if each < 65_536):
        data, now = payload(number, size), 2.0 * number
        frames = encoder.encode(bytearray(data), now)
        assert [packet.payload for frame in frames for packet in decoder.decode(frame, now)] == [data]
        if size <= max_frame - 12:
            assert data in frames[0] and (inner or len(frames[0]) == size + 12)
        while encoder.due < math.inf:
            frames += encoder.tick(encoder.due)
        assert max(map(len, frames)) <= limit


@pytest.mark.parametrize("protect", PROTECTIONS)
@pytest.mark.parametrize("size", [4, 100, 1460, 4000])
def test_a_packet_every_few_seconds_is_protected_if_the_overhead_pays(protect, size):
    traffic = steady(30, size, rate=1 / 3)
    lose_packets = lambda now, frame: [(0.02, frame)] if frame[0] >> 3 & 7 == 5 else []  # noqa: E731
    overhead = 1.5 if size > 4 else 2.2  # a repair has 24 bytes more than its packet
    link = Link(TimedEncoder(0.12, overhead, protect=protect), forward=lose_packets).play(traffic)
    assert link.missed(0.14) == 0


@pytest.mark.parametrize("protect", PROTECTIONS)
def test_nothing_is_sent_once_all_is_protected(protect):
    encoder = TimedEncoder(0.12, 3, protect=protect)
    assert encoder.due == math.inf and encoder.tick(0) == []
    frames = frames_of(encoder, steady(1) + steady(1, start=5))
    assert not [time for time, _ in frames if 1.11 < time < 5 or time > 6.11]
    assert encoder.due == math.inf


@pytest.mark.parametrize(("latency", "rate"), [(0.005, 4000), (0.12, 100), (60, 0.5)])
def test_a_burst_of_over_a_quarter_of_the_latency_is_repaired_in_time(latency, rate):
    down = lambda now, frame: [] if 10 <= now / latency < 10.28 else [(latency, frame)]  # noqa: E731
    link = Link(TimedEncoder(latency, 0.7, protect="bursts"), forward=down)
    assert link.play(steady(20 * latency, 1000, rate)).missed(2 * latency) == 0
    assert link.decoder.stats["recovered"] >= 3


def test_a_whole_picture_comes_back_from_a_fade():
    link = Link(TimedEncoder(0.12, 0.6, protect="video"), forward=outage((1.99, 2.02))).play(bunched(3))
    assert (link.missed(0.14), link.decoder.stats["recovered"]) == (0, 9)


@pytest.mark.parametrize(
    "traffic", [steady(0.5, 300, 20_000), bunched(0.5, 300, 300)], ids=["steady", "bunches"]
)
@pytest.mark.parametrize("protect", ["auto", "scattered"])
def test_repair_reaches_every_packet_at_a_high_rate(traffic, protect):
    link = Link(TimedEncoder(0.12, 0.5, protect=protect), forward=lossy(0.02)).play(traffic)
    assert link.missed(0.14) <= 2 and link.decoder.stats["recovered"] > 50


def test_a_short_repair_rides_with_a_packet():
    frames = frames_of(TimedEncoder(0.12, 0.5, protect="bursts"), steady(5, 60, 100))
    assert 500 < len(frames) < 520
    assert sum(len(frame) > 72 for _, frame in frames) > 150


@pytest.mark.parametrize("rate", [1, 3, 5, 20])
def test_a_slow_radio_is_never_overrun_and_late_packets_are_dropped(rate):
    link = Link(TimedEncoder(2, 1, frame_cost=10, bit_rate=4800)).play(steady(60, 78, rate))
    free = 0
    for time, frame in link.frames:
        assert time >= free - 1e-9
        free = time + (len(frame) + 10) / 600
    assert max(link.delays.values()) <= 2
    dropped = link.encoder.stats["dropped"]
    assert len(link.delays) == 60 * rate - dropped >= min(60 * rate, 350)
    assert (dropped > 0, link.encoder.stats["repairs"] > 20) == (rate == 20, rate < 20)


@pytest.mark.parametrize("streams", [1, 2])
def test_late_timers_cost_no_air_and_put_one_frame_in_the_link_s_queue_at_the_most(streams):
    encoder, radio, rng = TimedEncoder(2, 0, bit_rate=8 * 104_000), Radio(8 * 104_000, 0), random.Random(0)
    stream, now = encoder.add_stream(2, 0) if streams > 1 else 0, 0.0
    frames = [(now, frame) for n in range(100) for frame in encoder.encode(payload(n, 1000), now, stream)]
    while encoder.due < math.inf:
        now = max(now, encoder.due) + rng.uniform(0, 0.008)
        frames += [(now, frame) for frame in encoder.tick(now)]
    assert sum(len(radio(*each)) for each in frames) == 100
    assert radio.free < 1.015 and radio.longest_wait <= 0.0101


def test_repair_on_a_slow_radio_leaves_early_enough_to_arrive():
    def radio(now, frame, rng=random.Random(0)):  # noqa: B008
        return [] if rng.random() < 0.1 else [((len(frame) + 10) / 600, frame)]

    link = Link(TimedEncoder(2, 1.5, frame_cost=10, bit_rate=4800), forward=radio).play(steady(200, 78, 2))
    assert link.missed(2 + 100 / 600) <= 6 < link.decoder.stats["recovered"] / 4


@pytest.mark.parametrize(("latency", "bit_rate", "size"), [(0.5, 100_000, 200), (0.3, 400_000, 1000)])
def test_a_queue_at_the_sender_is_not_taken_for_the_path_s_delay(latency, bit_rate, size):
    encoder = TimedEncoder(latency, 0.2, bit_rate=bit_rate)
    link = Link(encoder, forward=lossy(0.1)).play(steady(40, size, 60))
    assert encoder.stats["dropped"] > 100 and max(link.delays.values()) <= latency + 0.02


def test_finishing_sends_what_is_owed_early():
    encoder, decoder = TimedEncoder(60, 1, protect="scattered"), TimedDecoder()
    frames = [frame for n in range(10) for frame in encoder.encode(payload(n, 500), n)]
    encoder.finish(10, within=0.5)
    assert encoder.due <= 10.5
    packets = [packet for frame in frames[3:] + encoder.tick(10.5) for packet in decoder.decode(frame, 11)]
    assert len(packets) == 10 and encoder.due == math.inf


def test_an_overhead_that_only_pays_for_headers_is_named(caplog):
    frames = frames_of(TimedEncoder(0.12, 0.1), steady(5, 20))
    assert len(frames) == 500
    assert [record.message for record in caplog.records if "25%" in record.message] == caplog.messages != []


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda ends: pickle.loads(pickle.dumps(ends))])
def test_a_copy_of_the_ends_carries_on_as_they_would(clone):
    def played(copied):
        link = Link(TimedEncoder(0.12, run=1), forward=lossy(0.2), back=lossy(0.2)).play(steady(1), until=1)
        link.encoder, link.decoder = (
            clone((link.encoder, link.decoder)) if copied else (link.encoder, link.decoder)
        )
        return link.play(steady(1, start=1)).frames, link.delivered

    assert played(True) == played(False)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"latency": 120}, "latency must be from 0.005 to 60 seconds"),
        ({"latency": "1"}, "latency must be a number of seconds"),
        ({"overhead": 50}, "0.5 is 50%"),
        ({"overhead": -1}, "overhead must be finite and at least 0"),
        ({"overhead": math.nan}, "overhead must be finite"),
        ({"max_frame": 47}, "max_frame must be at least 48"),
        ({"frame_cost": -1}, "frame_cost must be from 0"),
        ({"protect": "all"}, "protect must be one of auto, bursts"),
        ({"bit_rate": 0}, "bit_rate must be finite and above 0"),
    ],
)
def test_a_wrong_setting_is_named(arguments, message):
    with pytest.raises((TypeError, ValueError), match=message):
        TimedEncoder(**{"latency": 1} | arguments)


def test_a_wrong_packet_or_time_is_refused_and_costs_nothing():
    encoder = TimedEncoder(1)
    for data, now in (bytes(65_536), 0), ("text", 0), (b"", math.nan), (b"", None):
        with pytest.raises((TypeError, ValueError), match=r"payload|now"):
            encoder.encode(data, now)
    assert TimedDecoder().decode(encoder.encode(b"first", 0)[0], 0)[0].seq == 0
