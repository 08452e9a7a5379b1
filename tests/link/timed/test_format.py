"""The library against docs/formats.md, and against frames recorded when that was settled."""

import json
import random
from pathlib import Path

import pytest
from link.reference import crc
from link.timed import reference
from link.timed.wiring import Link, bunched, frames_of, lossy, outage, steady

from gr_streamfec import TimedDecoder, TimedEncoder

SAMPLE = json.loads((Path(__file__).parents[2] / "samples" / "frames-timed.json").read_text())
ARRIVALS = [(time, bytes.fromhex(frame)) for time, frame in SAMPLE["frames"]]
PACKETS = [bytes.fromhex(each) for each in SAMPLE["packets"]]


def test_recorded_frames_give_their_packets_and_their_reports():
    decoder, packets = TimedDecoder(), []
    for time, frame in ARRIVALS:
        packets += decoder.decode(frame, time)
    assert [packet.payload for packet in packets + decoder.flush()] == PACKETS
    assert decoder.stats["recovered"] == SAMPLE["recovered"] > 3
    assert [each.hex() for each in decoder.carried] == SAMPLE["carried"]


def test_the_reference_reads_the_recorded_frames():
    receiver = reference.Receiver()
    for _, frame in ARRIVALS:
        receiver.receive(frame)
    assert list(receiver.packets().values()) == PACKETS
    assert {frame[0] >> 3 & 7 for _, frame in ARRIVALS} == set(range(6))
    assert {kind for kind, _ in receiver.extensions} == {1, 2}
    assert set(receiver.asks) == {0, 1, 2}


def test_a_recorded_report_brings_a_resend_of_what_it_wants():
    report = bytes.fromhex(SAMPLE["report"])
    assert reference.read_report(report)["wanted"] == [2, 3, 7]
    encoder, receiver = TimedEncoder(10, 3, protect="bursts", run=0x5A5), reference.Receiver()
    for number in range(10):
        encoder.encode(b"packet %d" % number, number / 10)
    encoder.feedback(report, 1.0)
    for frame in encoder.tick(1.0):
        receiver.receive(frame)
    assert receiver.packets() == {number: b"packet %d" % number for number in (2, 3, 7)}


@pytest.mark.parametrize("protect", ["auto", "bursts", "scattered", "video"])
@pytest.mark.parametrize("max_frame", [100, 1472])
def test_the_reference_restores_what_the_library_does(protect, max_frame):
    rng = random.Random(max_frame)
    traffic = [(time, rng.choice([4, 30, max_frame - 12, 300])) for time, _ in bunched(0.5, 2)]
    encoder = TimedEncoder(0.2, 1, max_frame, protect=protect)
    frames = [each for each in frames_of(encoder, traffic) if rng.random() > 0.15]
    decoder, receiver, packets, in_time = TimedDecoder(ordered=False), reference.Receiver(), {}, {}
    for time, frame in frames:
        packets |= {packet.seq: packet.payload for packet in decoder.decode(frame, time)}
        receiver.receive(frame)
        for seq, data in receiver.packets().items():
            if time < traffic[int.from_bytes(data[:4], "big")][0] + 0.198:
                in_time[seq] = data
    assert packets == in_time and decoder.stats["recovered"]
    assert receiver.latency == 0.2


def test_reports_say_what_is_missing_and_how_the_link_loses():
    link = Link(TimedEncoder(0.2, 0.05, run=7), forward=outage((1.0, 1.045)), back=lossy(0))
    reports = [reference.read_report(report) for _, report in link.play(steady(2, 1000)).reports]
    assert {each["run"] for each in reports} == {7}
    assert {tuple(each["wanted"]) for each in reports} >= {(), (100, 101, 102, 103, 104)}
    assert reports[-1]["loss"] == pytest.approx(5 / 200, rel=0.3)
    assert reports[-1]["loss_after_loss"] == pytest.approx(0.8, abs=0.02)


def test_an_unknown_extension_is_skipped_and_a_reserved_field_is_counted():
    def frame(first, second, rest):
        body = bytes([first, second]) + bytes(6) + rest
        return body + crc(body)

    decoder = TimedDecoder()
    assert decoder.decode(frame(0xC4, 0, b"\0\3\x63??packet"), 0)[0].payload == b"packet"
    for reserved in frame(0xF0, 0, b""), frame(0xC0, 0xE0, b""), frame(0xC4, 0, b"\0\7short"):
        assert decoder.decode(reserved, 0) == []
    assert decoder.stats["corrupt_malformed"] == 3
