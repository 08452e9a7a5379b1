"""The slot link's two ends on a virtual clock, at deadline 12, burst 5, isolated 2."""

import math
import random

import pytest
from link.wiring import contents, payloads, send

from gr_streamfec import Decoder, Encoder, design
from gr_streamfec.link.ends import ReceivingEnd, SendingEnd
from gr_streamfec.link.packet import annotate, metadata_of
from gr_streamfec.link.slots.timers import ClockedDecoder, ClockedEncoder

CODE = design(12, 5, 2)


def sending(idle=0.05, tail=0.0, code=CODE, **options):
    return SendingEnd(ClockedEncoder(Encoder(code, **options), idle), tail)


def receiving(*timers, code=CODE, **options):
    return ReceivingEnd(ClockedDecoder(Decoder(code, **options), *timers))


def drive(end, timed_input):
    """The end's output, each with its time, for input with its times. It runs on until nothing is due."""
    output = []
    for now, data in [*timed_input, (math.inf, None)]:
        while (due := end.due) <= now and due < math.inf:
            output += [(due, each) for each in end.tick(due)]
        if data is not None:
            output += [(now, each) for each in end.feed(data, now)]
    return output


def every(interval, items):
    return [(interval * number, item) for number, item in enumerate(items)]


def untimed(output):
    return [each for _, each in output]


def test_idle_fillers_are_spaced_repair_the_last_packet_and_stop():
    sender = sending(idle=2)
    frames = drive(sender, every(1, [b"a", b"b", b"c"]))
    assert [now for now, _ in frames[3:]] == list(range(4, 28, 2))
    del frames[2]
    assert contents(untimed(drive(receiving(0), frames))) == [b"a", b"b", b"c"]
    assert (sender.stats["packets"], sender.stats["fillers"], sender.stats["frames"]) == (3, 12, 15)


def test_without_an_idle_timer_the_tail_is_still_protected_and_soon():
    sender = sending(idle=0, tail=0.5)
    sender.feed(b"last", 0)
    assert sender.due == math.inf
    assert sender.finish(100) == []
    times = [now for now, _ in drive(sender, [])]
    assert len(set(times)) == 12
    assert max(times) < 100.6


def test_a_packet_beyond_the_largest_payload_is_counted(caplog):
    sender = sending()
    assert sender.feed(bytes(65_536), 0) == []
    assert sender.stats["refused"] == 1
    assert "65535" in caplog.text


def test_splitting_is_told_of_once(caplog):
    drive(sending(max_frame=1472), every(0.01, [bytes(100), bytes(1200), bytes(5000)]))
    (message,) = caplog.messages
    assert "1,200 bytes does not fit one frame and takes 2 slots" in message


@pytest.mark.parametrize(("interval", "warnings"), [(0.25, 1), (3, 1), (0.11, 1), (0.09, 0), (0.02, 0)])
def test_fillers_that_outnumber_packets_are_warned_of_once(interval, warnings, caplog):
    drive(sending(), every(interval, [bytes(100)] * 200))
    assert len(caplog.messages) == warnings
    assert all("--idle" in message and "auto" in message for message in caplog.messages)


@pytest.mark.parametrize("interval", [0.01, 0.25, 2, 60])
@pytest.mark.parametrize("spread", [0, 0.3])
def test_an_automatic_idle_time_follows_the_traffic_and_still_protects_the_tail(interval, spread, caplog):
    rng, packets = random.Random(0), payloads(200)
    frames = drive(
        sender := sending("auto"),
        [(now + interval * spread * rng.random(), packet) for now, packet in every(interval, packets)],
    )
    assert sender.stats["fillers"] <= 2 * 12 + 3
    assert frames[-1][0] < interval * 200 + 12 * max(0.05, 2 * interval)
    del frames[-15:-12], frames[100], frames[101]
    assert contents(untimed(drive(receiving(), frames))) == packets
    assert caplog.messages == []


def test_held_packets_are_released_when_the_link_dies_whatever_noise_comes():
    frames, receiver = send(CODE, [bytes([n]) for n in range(4)]), receiving(5)
    output = drive(receiver, every(1, [frames[0], frames[2], frames[3], b"noise", frames[3]]))
    assert [(now, packet.payload) for now, packet in output] == [(0, b"\0"), (7, b"\2"), (7, b"\3")]
    assert receiver.losses() == [range(1, 2)]


def test_the_default_timeout_outlasts_a_promised_burst_of_fillers():
    code = design(50, 30, 1)
    frames, receiver = send(code, payloads(3)), receiving(code=code)
    receiver.feed(frames[0], 0)
    receiver.feed(frames[2], 0)
    receiver.tick(1.5)
    assert receiver.stats["unrecovered"] == 0
    receiver.tick(3.8)
    assert receiver.stats["unrecovered"] == 1


def test_a_pause_is_not_a_silence_of_the_link():
    frames, receiver = send(CODE, packets := payloads(30)), receiving()
    delivered = [each for frame in frames[:10] + frames[13:15] for each in receiver.feed(frame, 0)]
    assert receiver.pause(0) == []
    receiver.resume(100)
    assert receiver.tick(100.5) == []
    assert contents(delivered + untimed(drive(receiver, [(100.6, each) for each in frames[15:]]))) == packets


@pytest.mark.parametrize("ordered", [True, False])
@pytest.mark.parametrize("bunch", [20, 150])
@pytest.mark.parametrize("max_frame", [None, 50])
@pytest.mark.parametrize("delays", ["alternate", "random"])
def test_a_lossless_link_with_jitter_loses_nothing(ordered, bunch, max_frame, delays):
    rng, packets, traced = random.Random(1), payloads(10 * bunch), []
    times = [number // bunch / 30 + number % bunch * 1e-4 for number in range(len(packets))]
    frames = drive(sending(max_frame=max_frame), zip(times, packets, strict=True))
    arrivals = sorted(
        (now + 0.005 * (number % 2 if delays == "alternate" else 3 * rng.random()), frame)
        for number, (now, frame) in enumerate(frames)
    )
    receiver = receiving(ordered=ordered, on_slots=lambda lost, count: traced.append(lost))
    delivered = untimed(drive(receiver, arrivals))
    assert contents(delivered if ordered else sorted(delivered, key=lambda packet: packet.seq)) == packets
    assert (receiver.stats["late"], receiver.stats["lost"], any(traced)) == (0, 0, False)


@pytest.mark.parametrize("wait", [0, 0.02, 0.3])
def test_a_gap_is_awaited_for_the_time_given_and_no_longer(wait):
    frames = every(1e-4, send(CODE, payloads(100)))
    del frames[20:40]
    output = drive(receiving(None, wait), frames)
    assert next(now for now, packet in output if packet.seq == 40) == pytest.approx(max(0.0051, 0.004 + wait))
    assert len(output) == 80


def test_what_is_awaited_is_bounded_however_long_the_wait():
    frames, receiver = send(CODE, [b""] * 6000), receiving(0, 1e6)
    delivered = [each for frame in frames[:10] + frames[30:] for each in receiver.feed(frame, 0)]
    assert len(delivered) == 5980


def test_metadata_stays_with_its_packet_through_a_restart_and_in_any_number_of_pieces():
    def frames(name, sizes):
        sender = sending(max_frame=60)
        return [f for n, size in enumerate(sizes) for f in sender.feed(annotate(bytes(size), (name, n)), 0)]

    old, new, receiver = frames("old", [9] * 12), frames("new", [9] * 12 + [60_000]), receiving()
    assert len(new) > 600
    del old[2:10]
    delivered = [metadata_of(each.payload) for frame in old + new for each in receiver.feed(frame, 0)]
    assert delivered == [("old", n) for n in (0, 1, 10, 11)] + [("new", n) for n in range(13)]
