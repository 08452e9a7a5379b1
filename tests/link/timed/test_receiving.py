"""What a timed decoder promises, through reordering, clocks, restarts and outages."""

import math
import random

import pytest
from link.timed.wiring import Link, bunched, frames_of, lossy, outage, payload, steady

from gr_streamfec import TimedDecoder, TimedEncoder, kernel
from gr_streamfec.link.timed import reports, wire


@pytest.mark.parametrize("ordered", [True, False])
@pytest.mark.parametrize("traffic", [bunched(2, 20), steady(0.5, 50, 20_000)], ids=["bunches", "fast"])
def test_a_frame_that_others_overtook_within_the_latency_is_delivered(ordered, traffic):
    link = Link(TimedEncoder(0.12, 0.2), TimedDecoder(ordered), lossy(0, jitter=0.1)).play(traffic)
    assert link.missed(0.14) == 0
    assert (list(link.delays) == sorted(link.delays)) == ordered


@pytest.mark.parametrize("drift", [0.999, 1, 1.001])
def test_order_makes_no_packet_late_while_the_clocks_drift(drift):
    link = Link(TimedEncoder(0.12, 0.1), forward=lossy(0.1, jitter=0.005), drift=drift).play(
        steady(60, rate=50)
    )
    assert 0.115 < max(link.delays.values()) <= 0.14
    assert list(link.delays) == sorted(link.delays)


@pytest.mark.parametrize(("before", "after"), [(0.02, 0.5), (0.5, 0.02)])
def test_repair_goes_on_after_the_path_s_delay_changes(before, after):
    def path(now, frame):
        return [] if 9 <= now < 9.03 else [(before if now < 3 else after, frame)]

    link = Link(TimedEncoder(0.12, 0.6, protect="bursts"), forward=path).play(steady(10, 1000))
    assert all(link.delays[number] <= after + 0.12 for number in range(600, 1000))


def test_unordered_packets_never_wait_and_say_how_late_they_are():
    link = Link(TimedEncoder(0.12, 1.3, protect="bursts"), TimedDecoder(False), outage((1, 1.03)))
    for time, packet in link.play(steady(2, 1000)).delivered:
        assert packet.delay == pytest.approx(1000 * (time - 0.02 - packet.seq / 100), abs=1.5)
        assert packet.recovered == (100 <= packet.seq < 103) == (packet.delay > 1)


def test_copies_of_frames_are_counted_and_not_delivered():
    twice = lambda now, frame: [(0.02, frame), (0.05, frame), (1, frame)]  # noqa: E731
    link = Link(TimedEncoder(0.12), forward=twice).play(steady(3))
    assert link.missed(0.02) == 0 and link.decoder.stats["duplicate"] == 600


@pytest.mark.parametrize("same_run", [False, True])
def test_a_restart_is_followed_at_once(same_run):
    link = Link(TimedEncoder(0.12, run=1), forward=outage((0.98, 2))).play(steady(1))
    link.encoder = TimedEncoder(0.12, run=2 - same_run)
    assert set(link.play(steady(1, start=2)).delays) >= {*range(98), *range(100, 200)}
    assert link.decoder.stats["restarts"] == 1


def test_two_senders_give_no_wrong_byte_and_one_warning(caplog):
    rng = random.Random(0)
    streams = [frames_of(TimedEncoder(0.12, run=run), steady(2, 100 + run)) for run in (1, 2)]
    decoder = TimedDecoder()
    frames = [each for each in sorted(streams[0] + streams[1]) if rng.random() > 0.1]
    payloads = [packet.payload for time, frame in frames for packet in decoder.decode(frame, time)]
    assert len(set(payloads)) == len(payloads) > 100
    assert all(each == payload(int.from_bytes(each[:4], "big"), len(each)) for each in payloads)
    assert len(caplog.records) == 1 and "two senders" in caplog.text


@pytest.mark.parametrize("seconds", [1, 30.72, 3600, 10**6])
def test_repair_goes_on_after_a_silence_however_the_stamps_wrapped(seconds):
    start = 1 + seconds
    link = Link(TimedEncoder(0.12, 0.6), forward=outage((start + 0.5, start + 0.52)), drift=1.00005)
    assert link.play(steady(1) + steady(1, start=start)).missed(0.14) == 0


def test_numbers_wrap_and_a_long_outage_is_counted():
    encoder, decoder, numbers = TimedEncoder(0.1, 1.5, protect="scattered"), TimedDecoder(), []
    for number in [*range(100), *range(200_000, 200_100), *range(2**19 - 200, 2**19 + 200)]:
        now = number / 1000
        if number != encoder.seq:  # as if all between had been sent and lost
            encoder.tick(now)
            encoder._sender.seq = encoder._sender.window.first = encoder._sender.window.end = number
        frames = encoder.encode(number.to_bytes(4, "big") * 20, now)
        for frame in frames if number != 2**19 else []:
            numbers += [int.from_bytes(packet.payload[:4], "big") for packet in decoder.decode(frame, now)]
    assert numbers[-400:] == list(range(2**19 - 200, 2**19 + 200))
    assert decoder.stats["delivered"] + decoder.stats["unrecovered"] == 2**19 + 200


@pytest.mark.parametrize("ahead", [200, 9000, 20_000, 40_000])
@pytest.mark.parametrize("other_run", [False, True])
def test_a_stray_frame_far_ahead_does_not_stall_the_stream(ahead, other_run):
    frames, decoder = frames_of(TimedEncoder(0.12, 0, run=1), steady(3)), TimedDecoder()
    sender = kernel.parse_timed(frames[0][1]).sender
    strays = [
        kernel.pack_timed(b"", [], sender + each, 100 + ahead, 0, 5, 0) for each in range(1 + other_run)
    ]
    for time, frame in frames[:100] + [(1, each) for each in strays]:
        decoder.decode(frame, time)
    assert sum(len(decoder.decode(frame, time)) for time, frame in frames[100:]) + len(decoder.flush()) >= 160


def test_ends_that_differ_in_their_inner_code_get_one_warning(caplog):
    decoder = TimedDecoder()
    assert not any(
        decoder.decode(frame, time) for time, frame in frames_of(TimedEncoder(1, inner=4), steady(1))
    )
    assert len(caplog.records) == 1 and "inner code" in caplog.text


def test_a_late_joiner_counts_no_loss_from_before_it_came():
    link = Link(TimedEncoder(0.12), forward=outage((0, 5))).play(steady(6))
    assert set(link.delays) >= set(range(500, 600)) and link.missed(0.14) <= 500
    assert link.decoder.stats["unrecovered"] == 0


def test_what_is_held_is_let_go_by_the_timer_or_by_a_flush():
    frames = [frame for _, frame in frames_of(TimedEncoder(1, 0), steady(0.03))]
    for release in lambda decoder: decoder.tick(decoder.due), TimedDecoder.flush:
        decoder = TimedDecoder()
        assert len(decoder.decode(frames[0], 7) + decoder.decode(frames[2], 7.02)) == 1
        assert 7.9 < decoder.due < 8.02 and decoder.tick(7.5) == []
        assert [packet.seq for packet in release(decoder)] == [2]
        assert (decoder.due, decoder.stats["unrecovered"]) == (math.inf, 1)


def test_a_first_frame_that_waited_long_behind_lost_ones_is_reported_on():
    waited, decoder = wire.extension(wire.WAITED, bytes([200])), TimedDecoder()
    decoder.decode(
        kernel.pack_timed(b"paced", [waited], wire.latency_code(0.12) << 12, 2, 0, 0, wire.POLL), 5
    )
    assert reports.parse(decoder.report(5)).wanted == [(1, 2)]
