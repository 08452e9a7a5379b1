"""Fixed frames: one length, a steady beat, and packets packed across them."""

import json
import math
import random
from itertools import pairwise
from pathlib import Path

import pytest
from hypothesis import given, seed, settings
from hypothesis import strategies as st
from link.timed import reference
from link.timed.wiring import Link, lossy, outage, payload, steady

from gr_streamfec import TimedDecoder, TimedEncoder

SAMPLE = json.loads((Path(__file__).parents[2] / "samples" / "frames-fixed.json").read_text())
BEAT = 0.01


def encoder_of(size=223, latency=0.4, **settings):
    return TimedEncoder(latency, frame_size=size, frame_cost=0, bit_rate=8 * size / BEAT, run=1, **settings)


def uneven(seconds, size=223, load=0.45, seed=0):
    rng, now, traffic = random.Random(seed), 0.0, []
    while now < seconds:
        traffic.append((now, rng.randint(4, int(2.7 * size))))
        now += rng.expovariate(load / BEAT / 1.35)
    return traffic


def play(link, traffic):
    link.play(traffic, until=traffic[-1][0] + 1e-9)
    link.encoder.finish(link.now, within=60)
    return link.play([])


@pytest.mark.parametrize(
    ("size", "inner"), [(64, 0), (140, 0), (141, 0), (223, 0), (256, 8), (1115, 16), (20_000, 0)]
)
@pytest.mark.parametrize("back", [None, lossy(0.1, seed=1)], ids=["one way", "reports"])
def test_one_frame_of_the_size_leaves_on_every_beat_and_losses_are_repaired(size, inner, back):
    link = Link(encoder_of(size, inner=inner), TimedDecoder(inner=inner), lossy(0.08), back)
    play(link, uneven(4, size, load=0.25))
    assert {len(frame) for _, frame in link.frames} == {size}
    assert [b - a for (a, _), (b, _) in pairwise(link.frames)] == pytest.approx(
        [BEAT] * (len(link.frames) - 1)
    )
    assert link.missed(0.42) <= 2 * (size < 100) and link.decoder.stats.recovered > 3
    assert [packet.seq for _, packet in link.delivered] == sorted(link.delays)


def test_the_beat_starts_with_a_tick_goes_on_through_silence_and_keeps_its_phase():
    encoder = encoder_of()
    assert encoder.due == math.inf and len(encoder.tick(7.0)) == 1
    assert [len(encoder.tick(encoder.due)) for _ in range(100)] == [1] * 100
    assert len(encoder.tick(8.055)) == 5  # a late timer is made up for
    assert encoder.tick(60.005) == [] and encoder.due == pytest.approx(60.01)  # but not a long stall
    encoder.finish(60.005)
    assert encoder.due == math.inf and encoder.tick(70) == []
    assert encoder.encode(b"more", 80.003) == [] and encoder.due == pytest.approx(80.01)


@pytest.mark.parametrize("size", [0, 1, *range(186, 200), 65_535])
def test_a_packet_of_any_length_comes_through(size):
    link = play(Link(encoder_of(latency=10)), [(0.0, size)] * 2 + [(0.0, 5)])
    assert link.payloads == [data for _, data in link.sent]


def test_a_lost_frame_costs_only_what_was_in_it():
    link = play(Link(encoder_of()), steady(0.3, 150, 1000)[:40])
    frames = [frame for _, frame in link.frames if reference.has_symbol(frame)]
    for lost in range(1, len(frames)):
        decoder = TimedDecoder()
        kept = [packet for frame in frames[:lost] + frames[lost + 1 :] for packet in decoder.decode(frame, 0)]
        gone = set(range(40)) - {packet.seq for packet in kept + decoder.flush()}
        assert len(gone) <= 3 and all(payload(n, 150)[4:] not in b"".join(frames[:lost]) for n in gone)


def test_short_packets_on_every_beat_have_their_repair_beside_them():
    link = play(Link(encoder_of(), forward=lossy(0.3)), steady(5, 40))
    assert link.missed(0.42) == 0 and link.decoder.stats.recovered > 100


def test_too_many_packets_are_dropped_and_those_that_go_are_in_time():
    link = play(Link(encoder_of()), steady(5, 300))
    assert link.missed(0.42) == link.encoder.stats.dropped == pytest.approx(190, abs=25)


@pytest.mark.parametrize("size", [40, 60, 190, 310])
@pytest.mark.parametrize("fade", [0.04, 0.1])
def test_a_fade_that_it_is_sure_to_bridge_costs_nothing(size, fade):
    traffic = steady(24, size, rate=8000 / size)
    sure = Link(encoder_of(fade=fade)).play(traffic, until=11).encoder.bridges
    fades = outage(*((start, start + sure) for start in (11 + 1.2037 * n for n in range(10))))
    assert play(Link(encoder_of(fade=fade), forward=fades), traffic).missed(0.42) == 0
    assert sure >= fade


def test_playout_keeps_the_spacing_of_uneven_packets_within_a_millisecond():
    link = play(Link(encoder_of(), TimedDecoder(playout=True), lossy(0.05)), uneven(20, load=0.3))
    delays = list(link.delays.values())[20:]
    assert max(delays) - min(delays) < 0.001 and 0.418 < max(delays) <= 0.4205


def test_a_report_of_the_other_direction_rides_in_a_frame():
    reports = [each for _, each in play(Link(encoder_of(), back=outage()), steady(1)).reports][:1]
    encoder, decoder = encoder_of(), TimedDecoder()
    frames = encoder.encode(bytes(2000), 0.0) + encoder.carry(reports[0], 0.001) + encoder.tick(0.01)
    for frame in frames:
        decoder.decode(frame, 0.01)
    assert list(map(len, frames)) == [223, 223] and list(decoder.carried) == reports


def test_the_bit_rate_can_change_but_not_go():
    encoder = encoder_of()
    encoder.tick(0.0)
    encoder.configure(0.005, bit_rate=4 * 223 / BEAT)
    with pytest.raises(ValueError, match="frame_size needs a bit_rate"):
        encoder.configure(0.005, bit_rate=None)
    assert len(encoder.tick(0.01)) == 1 and encoder.due == pytest.approx(0.03)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [({"bit_rate": None}, "needs a bit_rate"), ({"frame_size": 47}, "frame_size must be from 48 to 65507")],
)
def test_a_wrong_setting_is_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        TimedEncoder(1, **{"frame_size": 223, "bit_rate": 9600} | arguments)


def test_recorded_frames_give_their_packets_to_both_receivers():
    decoder, receiver, packets = TimedDecoder(), reference.Receiver(), []
    for time, frame in SAMPLE["frames"]:
        packets += decoder.decode(bytes.fromhex(frame), time)
        receiver.receive(bytes.fromhex(frame))
    assert [packet.payload.hex() for packet in packets + decoder.flush()] == SAMPLE["packets"]
    assert [data.hex() for data, _ in reference.unpacked(receiver.packets()).values()] == SAMPLE["packets"]
    assert decoder.stats.recovered == SAMPLE["recovered"] > 2


@seed(0)
@settings(max_examples=40, deadline=None, database=None)
@given(st.integers(48, 600), st.floats(0.05, 1.2), st.floats(0, 0.4), st.floats(0, 0.3), st.booleans())
def test_no_loss_or_reordering_gives_a_packet_that_the_reference_does_not(size, load, loss, jitter, ordered):
    receiver, link = reference.Receiver(), lossy(loss, jitter=jitter)

    def forward(now, frame):
        for _ in (arrivals := link(now, frame)):
            receiver.receive(frame)
        return arrivals

    played = play(Link(encoder_of(size), TimedDecoder(ordered), forward), uneven(0.4, size, load))
    known = reference.unpacked(receiver.packets())
    assert len(played.delays) == len(played.delivered) and (
        loss or jitter or len(known) == len(played.delays)
    )
    for _, packet in played.delivered:
        assert packet.payload == known[packet.seq][0]
