"""How several streams share one link. `test_bundles.py` has their format."""

import math
import random

import pytest
from link.timed.wiring import Link, Radio, bunched, lossy, merged, outage, steady

from gr_streamfec import TimedDecoder, TimedEncoder
from gr_streamfec.link.timed import bundles
from gr_streamfec.link.timed.send import shares
from gr_streamfec.link.timed.send.shares import Demand

VIDEO, COMMANDS = bunched(10), steady(10, 40, 20, start=0.003)
LOAD = 8 * sum(size + 28 for _, size in VIDEO + COMMANDS) / 10


def encoder_of(*streams, **settings):
    encoder = TimedEncoder(*streams[0], run=1, **settings)
    assert [encoder.add_stream(*each) for each in streams[1:]] == list(range(1, len(streams)))
    return encoder


def lossy_radio(bit_rate, chance):
    radio, rng = Radio(bit_rate, 0.02), random.Random(0)
    return radio, lambda now, frame: [each for each in radio(now, frame) if rng.random() >= chance]


def finished(link, traffic):
    link.play(traffic, until=traffic[-1][0] + 1e-9).encoder.finish(link.now, 1)
    return link.play([])


@pytest.mark.parametrize("frame_size", [None, 1115])
@pytest.mark.parametrize("times", [0.8, 1.7])
def test_commands_go_before_video_and_the_link_is_never_overrun(times, frame_size):
    radio, forward = lossy_radio(times * LOAD, 0.1)
    encoder = encoder_of((0.3, 0.5), (0.1, 6, 1), bit_rate=times * LOAD, frame_size=frame_size)
    link = finished(Link(encoder, forward=forward), merged(VIDEO, COMMANDS))
    video, commands = encoder.stats.streams
    assert link.loss(1, 0.125) == 0 == commands.dropped and radio.longest_wait < 0.0011
    assert link.loss(0, 0.326) < (0.005 if times > 1 else 0.48) and (video.dropped > 0) == (times < 1)
    assert max(link.delays.values()) < 0.326 and encoder.stats.dropped == video.dropped


def test_commands_go_first_on_a_path_whose_capacity_is_only_found():
    encoder, forward = encoder_of((0.3, 0.5), (0.1, 6, 1)), lossy_radio(0.8 * LOAD, 0.05)[1]
    link = Link(encoder, forward=forward, back=lossy(0.05)).play(merged(VIDEO, COMMANDS))
    delays, later = link.delays, [n for n, (time, _) in enumerate(link.sent) if time > 3]
    assert all(delays.get(n, math.inf) < 0.125 for n in later if link.streams[n])
    assert sum(delays.get(n, math.inf) < 0.335 for n in later) > 0.62 * len(later)


def test_the_lowest_stream_gives_way_and_its_stalest_packets_first():
    encoder = encoder_of((0.2, 0), (0.2, 0, 1), (0.2, 0, -1), bit_rate=8 * 250 * 1050)
    each = [steady(4, 1000, start=n / 1000) for n in range(3)]
    link = Link(encoder, forward=outage()).play(merged(*each))
    assert [link.loss(n, 0.22) for n in range(3)] == [0, 0, pytest.approx(0.48, abs=0.05)]
    assert len(link.sent) - 1 in link.delays


def test_equal_streams_take_turns():
    encoder = encoder_of((0.2, 0), (0.2, 0), (0.2, 0), bit_rate=8 * 220 * 1050)
    link = Link(encoder).play(merged(steady(5, 1000, 200), steady(5, 1000, 400), steady(5, 1000, 20)))
    carried = [sum(packet.stream == n for _, packet in link.delivered) for n in range(3)]
    assert carried == pytest.approx([520, 520, 100], rel=0.05) and carried[2] == 100


def test_a_gap_in_one_stream_holds_up_no_other():
    def forward(now, frame):
        return [(0.02, frame)] * (not 1 < now < 1.02 or bundles.is_bundle(frame))

    link = Link(encoder_of((1, 0), (0.1, 0)), forward=forward)
    delays = link.play(merged(steady(3, 1000), steady(3, 1000, start=0.005))).delays
    longest = [max(delay for n, delay in delays.items() if link.streams[n] == each) for each in (0, 1)]
    assert longest[0] > 0.9 and longest[1] == pytest.approx(0.02)


def test_what_a_stream_does_not_spend_is_there_for_the_others():
    """With reports, the first has little use for its overhead. The second's latency is too short for them."""
    traffic = merged(steady(30, 1000), steady(30, 200, start=0.005))
    link = Link(encoder_of((0.4, 0.5), (0.05, 0.1, 1)), forward=lossy(0.05, 0.03), back=lossy(0, 0.03))
    alone = Link(encoder_of((0.05, 0.1)), forward=lossy(0.05, 0.03), back=lossy(0, 0.03)).play(
        steady(30, 200)
    )
    assert link.play(traffic).loss(1, 0.08) < alone.loss(0, 0.08) / 2
    assert link.overhead() <= (0.5 * 1028 + 0.1 * 228) / (1028 + 228)


def test_a_short_packet_rides_in_the_frame_of_one_that_waits():
    encoder = encoder_of((0.3, 0), (0.1, 0, 1), bit_rate=1.1 * LOAD)
    link = Link(encoder).play(merged(VIDEO, COMMANDS))
    shared = sum(len(bundles.parts_of(frame)) > 1 for _, frame in link.frames)
    assert shared > len(COMMANDS) / 2 and len(link.delivered) == len(link.sent)


def test_a_long_frame_is_cut_so_that_it_holds_up_no_command():
    encoder, forward = encoder_of((2, 0), (0.1, 0, 1), bit_rate=64_000), Radio(64_000, 0.02)
    link = Link(encoder, forward=forward).play(merged(steady(10, 1400, 3), COMMANDS))
    assert link.loss(1, 0.12) == link.loss(0, 2.1) == 0


@pytest.mark.parametrize("bit_rate", [None, 3e6])
@pytest.mark.parametrize("stream", [0, 1])
def test_each_stream_keeps_its_promise(stream, bit_rate):
    def encoder():
        return encoder_of((0.4, 0.5), (0.3, 0.6, 1), bit_rate=bit_rate, fade=0.08)

    traffic = merged(steady(20, 1000), steady(20, 500, 150, start=0.002))
    sure = Link(encoder()).play(traffic, until=5).encoder.stats.streams[stream].bridges_ms / 1000
    fades = [(start, start + sure) for start in (5 + 1.2037 * n for n in range(12))]
    link = Link(encoder(), forward=Radio(bit_rate, 0.02, fades)).play(traffic)
    assert sure >= 0.08 and link.loss(stream, (0.4, 0.3)[stream] + 0.023) == 0


def test_playout_gives_each_stream_its_own_latency():
    link = Link(encoder_of((0.4, 0.5), (0.1, 3, 1)), TimedDecoder(playout=True), lossy(0.03))
    delays = link.play(merged(steady(4), steady(4, 40, 20))).delays
    for number, delay in list(delays.items())[40:]:
        assert delay == pytest.approx((0.42, 0.12)[link.streams[number]], abs=0.0015)


def test_a_stream_can_be_added_and_changed_while_the_link_runs():
    link = Link(TimedEncoder(0.2, 0.5, bit_rate=2e6), forward=lossy(0.03)).play(steady(2, 1000), until=1.995)
    stream = link.encoder.add_stream(0.2, 0.2)
    link.encoder.configure(1.995, overhead=2, stream=stream)
    link.play(merged(steady(4, 1000, start=2), steady(4, 200, start=2.005)))
    assert link.missed(0.22) == 0
    assert [each.overhead for each in link.encoder.stats.streams] == pytest.approx([0.5, 2], rel=0.06)


def test_wrong_streams_are_refused():
    encoder = encoder_of(*[(0.1,)] * 2)
    for call, message in [
        (lambda: encoder.encode(b"", 0, stream=2), "there is no stream 2"),
        (lambda: encoder.configure(0, overhead=1, stream=-1), "stream must be"),
        (lambda: encoder.add_stream(0), "latency must be from"),
        (lambda: encoder.add_stream(0.1, "fill"), "needs a bit_rate"),
        (lambda: encoder.add_stream(0.1, priority=10**6), "priority must be"),
        (lambda: [encoder.add_stream(0.1) for _ in range(15)], "at most 16 streams"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
    assert len(encoder.stats.streams) == 16


def test_repair_has_the_air_that_higher_streams_and_equal_packets_leave():
    own = Demand(0, False, 100, 1000, 500, 500)
    higher, equal, lower = (own._replace(priority=each) for each in (1, 0, -1))
    assert [shares.share(own, [each]).taken for each in (higher, equal, lower)] == [1500, 1000, 0]
    assert shares.share(own._replace(fills=True), [lower]).taken == 1000
    assert [shares.rate(own, [each], 2000) for each in (higher, equal, lower)] == [500, 1000, 2000]
