"""A probe's two ends, on a virtual clock."""

import heapq
import math
import random

import pytest

from gr_streamfec.link.probe import PROBE, Probe
from gr_streamfec.loss import read_trace
from gr_streamfec.loss.probing import ProbeRecording, ProbeSender
from gr_streamfec.loss.recorder import Recorder
from gr_streamfec.loss.writer import TimedTraceWriter

OFFSET = 5000.0  # between the two clocks


@pytest.fixture
def probe(tmp_path):
    def probe(delay, total=200, listening_from=0.0, stop_at=math.inf, stall=(0, 0), back=0.03):
        """`delay` gives the seconds that a packet takes, or None to lose it."""
        recorder = Recorder()
        recorder.open(tmp_path / "trace", TimedTraceWriter)
        sender, recording = (
            ProbeSender(100, 0.02, total, 1.0),
            ProbeRecording(recorder, OFFSET + listening_from),
        )
        flying = []
        while (now := min(sender.due, flying[0][0] if flying else math.inf)) < recording.due - OFFSET:
            now = stall[1] if stall[0] <= now < stall[1] and not flying else now
            if now >= stop_at:
                sender.finish(now)
            for packet in sender.tick(now):
                if (taken := delay(Probe.parse(packet))) is not None:
                    heapq.heappush(flying, (now + taken, False, packet))
            while flying and flying[0][0] <= now:
                _, is_reply, packet = heapq.heappop(flying)
                if is_reply:
                    sender.take(packet, now)
                elif now >= listening_from and (reply := recording.take(packet, OFFSET + now)) and back:
                    heapq.heappush(flying, (now + back, True, reply))
            recording.settle(OFFSET + now)
        recording.finish(recording.due)
        recorder.close()
        return read_trace(tmp_path / "trace"), sender.stats

    return probe


def losing(*lost):
    return lambda packet: None if packet.kind == PROBE and packet.seq in lost else 0.05


def lost_in(trace):
    return len(trace.lost), trace.lost.nonzero()[0].tolist()


@pytest.mark.parametrize("back", [0.03, None])
def test_losses_at_both_ends_and_between_are_recorded_with_the_interval(probe, back, tmp_path, caplog):
    trace, stats = probe(losing(0, 1, 70, 71, 72, 199), back=back)
    assert (lost_in(trace), trace.interval) == ((200, [0, 1, 70, 71, 72, 199]), 0.02)
    assert stats["round_trip_ms"] == (back and 80)
    assert ("# round trip: 80 ms" in (tmp_path / "trace").read_text()) == bool(back)
    assert not caplog.text


def test_packets_that_are_overtaken_arrive_and_give_the_jitter(probe):
    rng = random.Random(1)
    trace, _ = probe(lambda packet: 0.05 + 0.1 * rng.random(), total=1000)
    assert (lost_in(trace), trace.jitter) == ((1000, []), pytest.approx(0.1, abs=0.005))


def test_what_was_sent_before_the_recording_or_never_sent_is_not_loss(probe):
    assert lost_in(probe(losing(), listening_from=2.04)[0]) == (150, [])
    assert lost_in(probe(losing(99), stop_at=2.99)[0]) == (100, [99])


def test_a_sender_that_falls_silent_is_not_taken_for_a_burst(probe, caplog):
    assert lost_in(probe(lambda packet: 0.05 if packet.seq < 120 else None)[0]) == (120, [])
    assert "The last 80 packets are left out" in caplog.text


def test_a_sender_that_stalls_keeps_its_rate_and_is_reported(probe, caplog):
    trace, stats = probe(lambda packet: 0, stall=(2, 2.51), back=None)
    assert (lost_in(trace), stats["late"]) == ((200, []), 25)
    assert trace.jitter < 0.001
    assert "sent 25 packets late" in caplog.text


def test_no_packet_upsets_a_recording(tmp_path):
    rng, recorder = random.Random(0), Recorder()
    recorder.open(tmp_path / "trace", TimedTraceWriter)
    recording = ProbeRecording(recorder, 0)
    recording.take(Probe(PROBE, 1, 0, 10_000, 0.02).pack(), 0)
    for n in range(3000):
        odd = rng.choice([0.02, 0.02, math.nan, math.inf, -1.0, 0.0])
        packet = Probe(
            rng.randrange(5), rng.randrange(2), rng.randrange(12_000), 10_000, odd, rng.choice([0, odd])
        )
        data = rng.choice([packet.pack(), packet.pack()[:-1], rng.randbytes(n % 40)])
        assert len(recording.take(data, n / 100) or b"") <= len(data)
        recording.settle(n / 100)
    recording.finish(30)
    recorder.close()
    assert (
        len(read_trace(tmp_path / "trace").lost)
        == recording.counts["received"] + recording.counts["lost"]
        <= 10_000
    )
