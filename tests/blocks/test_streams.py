"""The timed blocks with a port for each stream."""

import random
import shutil
import subprocess

import numpy as np
import pmt
import pytest
from blocks.bench import JUNK, Bench, losing, payloads, pdu, through, until
from blocks.programs import udp_socket
from blocks.test_examples import drive
from blocks.test_sample_time import DATE, at, times
from gnuradio import blocks, streamfec

from gr_streamfec import TimedEncoder
from gr_streamfec.link.keys import Key
from gr_streamfec.link.timed import bundles

MORE = [(0.2, 2, 1), (0.1, 4, 2)]
LATENCIES = [0.4, 0.2, 0.1]
TRAFFIC = [  # for each stream, times and packets
    [(DATE + n / rate, packet) for n, packet in enumerate(payloads(rate, size, seed=size))]
    for rate, size in ((50, 600), (25, 40), (20, 24))
]


def wired(encoder, decoder, *between, streams=3):
    bench = Bench()
    bench.chain(encoder, *between, decoder)
    feeds = [bench.feed(encoder, f"in{n}") for n in range(streams)]
    return bench, feeds, [bench.tap(decoder, f"out{n}") for n in range(streams)]


def finish(bench, feeds):
    for feed in feeds:
        feed.end()
    bench.wait()


@pytest.mark.parametrize("frame_size", [0, 300])
def test_each_stream_comes_out_of_its_port_at_its_own_latency(frame_size, tmp_path, caplog):
    Key.generate().save(key := tmp_path / "key")
    both = {"key": key, "inner": 4, "clock": "samples"}
    encoder = streamfec.timed_encoder(0.4, 1, bit_rate=1e6, frame_size=frame_size, more_streams=MORE, **both)
    decoder = streamfec.timed_decoder(streams=3, playout=True, **both)
    channel = streamfec.pdu_loss(losing(range(10, 10**4, 15)), clock="samples")
    bench, feeds, taps = wired(encoder, decoder, channel)
    with bench:
        for feed, traffic in zip(feeds, TRAFFIC, strict=True):
            feed.send(at(*each) for each in traffic)
        finish(bench, feeds)
    for stream, (tap, traffic) in enumerate(zip(taps, TRAFFIC, strict=True)):
        assert tap.payloads == [packet for _, packet in traffic]
        assert {each["stream"] for each in tap.metadata} == {stream}
        delays = np.subtract(times(tap), [time for time, _ in traffic])
        assert delays == pytest.approx(LATENCIES[stream], abs=0.015)
    assert decoder.stats()["recovered"] and not caplog.records


def test_on_sample_time_the_frames_are_the_same_in_whatever_order_the_ports_are_fed(caplog):
    runs = []
    for seed in range(4):
        rng, bench = random.Random(seed), Bench()
        encoder = streamfec.timed_encoder(0.4, 1, bit_rate=1e6, more_streams=MORE, clock="samples")
        feeds, frames = [bench.feed(encoder, f"in{n}") for n in range(3)], bench.tap(encoder)
        clock = bench.feed(encoder, "time") if seed % 2 else feeds[1]
        with bench:
            for tenth in range(10):
                start, end = DATE + tenth / 10, DATE + (tenth + 1) / 10
                for n in rng.sample(range(3), 3):
                    feeds[n].send(at(time, packet) for time, packet in TRAFFIC[n] if start <= time < end)
                if seed and tenth < 9:
                    clock.send([pmt.from_double(end)])
                    until(lambda: rng.random() < 0.5)  # noqa: B023
            for feed in {*feeds, clock}:
                feed.end()
            bench.wait()
        runs.append(list(map(pmt.serialize_str, frames.messages)))
    assert runs[0] == runs[1] == runs[2] == runs[3] and len(runs[0]) > 95
    assert not caplog.records


def test_a_silent_input_is_named_and_the_time_port_then_lets_the_others_go(caplog):
    bench, encoder = Bench(), streamfec.timed_encoder(1, 0, more_streams=[(1, 0)], clock="samples")
    feed, clock, frames = bench.feed(encoder, "in1"), bench.feed(encoder, "time"), bench.tap(encoder)
    with bench:
        feed.send([at(50, b"first"), at(60, b"at the mark")])
        until(lambda: "silent input" in caplog.text)
        assert not len(frames)
        clock.send([pmt.from_double(60)])
        until(lambda: len(frames) == 1)
        clock.send([pmt.from_double(0)])  # the recording starts again
        until(lambda: len(frames) == 2)
        feed.send([b"untimed"])
        until(lambda: len(frames) == 3)


def test_metadata_stays_with_its_stream_when_packets_share_a_frame():
    encoder = streamfec.timed_encoder(0.4, bit_rate=1e6, frame_size=900, more_streams=MORE, clock="samples")
    bench, feeds, taps = wired(encoder, streamfec.timed_decoder(streams=3, clock="samples"))
    frames = bench.tap(encoder)
    with bench:
        for stream, (feed, traffic) in enumerate(zip(feeds, TRAFFIC, strict=True)):
            feed.send(pdu(packet, rx_time=time, source=stream) for time, packet in traffic)
        finish(bench, feeds)
    assert any(len(bundles.parse(frame)) == 3 for frame in frames.payloads)
    for stream, tap in enumerate(taps):
        assert {each.get("source") for each in tap.metadata} - {None} == {stream}
        assert {name for each in tap.metadata for name in each} == {
            *("seq", "recovered", "delay", "rx_time", "stream", "source")
        }


def frames_of_three_streams():
    """Five packets of each, and no repair."""
    encoder = TimedEncoder(20, 0)
    streams = [0, encoder.add_stream(20, 0), encoder.add_stream(20, 0)]
    return [encoder.encode(b"%d %d" % (each, n), 0, each)[0] for n in range(5) for each in streams]


def test_losses_and_meters_tell_the_streams_apart():
    frames, bench, decoder = frames_of_three_streams(), Bench(), streamfec.timed_decoder(streams=4)
    del frames[8], frames[5], frames[3]
    feed, stats, meters = bench.feed(decoder), bench.tap(decoder, "stats"), {}
    for stream in None, 0, 1, 2, 3, 4:
        bench.msg_connect(decoder, "stats", meter := streamfec.meter("unrecovered", stream=stream), "in")
        meters[stream] = bench.tap(meter)
    seqs = bench.tap(by_packet := streamfec.meter("seq", stream=2))
    bench.msg_connect(decoder, "out1", by_packet, "in")
    bench.msg_connect(decoder, "out2", by_packet, "in")
    bench.play(feed, frames)
    losses = [(each["stream"], each["seq"], each["count"]) for each in stats.values if "seq" in each]
    assert losses == [(0, 1, 1), (2, 1, 2)]
    assert [each["delivered"] for each in stats.values[-1]["streams"]] == [4, 5, 3, 0]
    assert [tap.values[-1][1] for tap in meters.values() if len(tap)] == [3, 1, 0, 2, 0]
    assert meter.stats()["malformed"] and [value for _, value in seqs.values] == [0, 3, 4]


def test_a_stream_with_no_port_is_counted_with_one_warning(caplog, capsys):
    tap = through(frames_of_three_streams(), decoder := streamfec.timed_decoder(verbose=True))
    assert tap.payloads == [b"0 %d" % n for n in range(5)] and "stream" not in tap.metadata[0]
    assert decoder.stats()["unrouted"] == 10
    assert len(caplog.records) == 1 and "stream 1" in caplog.text
    assert "timed_decoder: stream 2: received 5" in capsys.readouterr().out


def test_the_sync_and_tagged_decoders_take_only_stream_0():
    encoder, sent = TimedEncoder(0.1, frame_size=200, frame_cost=0, bit_rate=160_000), payloads(30, 20)
    other, frames = encoder.add_stream(0.1), []
    for packet in sent:
        now = encoder.due if frames else 0
        frames += encoder.encode(packet, now) + encoder.encode(b"?" * 20, now, other)
    decoders = streamfec.timed_sync_decoder(20, 200, 100, 0.1), streamfec.timed_tagged_decoder()
    for decoder, size, item in zip(decoders, (200, 1), (20, 1), strict=True):
        bench, sink = Bench(), blocks.vector_sink_b(item)
        source = blocks.vector_source_b(list(b"".join(frames)), vlen=size)
        bench.connect(source, blocks.stream_to_tagged_stream(1, size, 200, "packet_len"), decoder, sink)
        bench.run()
        assert b"".join(sent).startswith(got := bytes(sink.data()).lstrip(b"\0")) and len(got) >= 400
        assert decoder.stats()["unrouted"] > 20


def test_a_command_names_the_stream_whose_overhead_changes():
    bench, encoder = Bench(), streamfec.timed_encoder(5, more_streams=MORE)
    commands, junk, stats = (
        bench.feed(encoder, "command"),
        bench.feed(encoder, "in2"),
        bench.tap(encoder, "stats"),
    )
    wrong = [{"stream": each, "overhead": 1} for each in (3, -1, 0.5, "video", None)] + [{"stream": 1}]
    with bench:
        junk.send(JUNK)
        commands.send(map(pmt.to_pmt, [{"stream": 2, "overhead": 6, "bit_rate": 1e5}, *wrong]))
        until(lambda: encoder.stats()["malformed"] == len(wrong) + len(JUNK) and len(stats))
    spec = encoder.end.spec
    assert (spec.overhead, spec.bit_rate, spec.streams) == (0.5, 1e5, ((0.2, 2, 1), (0.1, 6, 2)))
    assert len(stats.values[0]["streams"]) == 3


@pytest.mark.parametrize("flooded", [0, 1])
def test_a_flooded_input_loses_its_oldest_and_holds_up_no_other(flooded):
    encoder = streamfec.timed_encoder(20, 0, more_streams=[(20, 0)], max_queue=500)
    bench, feeds, _ = wired(encoder, streamfec.timed_decoder(streams=2), streams=2)
    frames = bench.tap(encoder)
    for stream, count in (flooded, 600), (1 - flooded, 1):
        for _ in range(count):
            encoder._post(pmt.intern(f"in{stream}"), pdu(b"packet"))
    with bench:
        finish(bench, feeds)
    streams = [stream for frame in frames.payloads for stream, _ in bundles.parts_of(frame)]
    assert encoder.stats()["overflow"] == 100 and streams.index(1 - flooded) < 40


@pytest.mark.parametrize(
    ("make", "said"),
    [
        (lambda: streamfec.timed_encoder(more_streams=3), "latency, overhead, priority"),
        (lambda: streamfec.timed_encoder(more_streams=[(100, 1)]), "seconds"),
        (lambda: streamfec.timed_encoder(more_streams=[(1,)] * 16), "at most 16"),
        (lambda: streamfec.timed_decoder(streams=0), "streams"),
    ],
)
def test_a_wrong_argument_is_named(make, said):
    with pytest.raises((TypeError, ValueError), match=said):
        make()


@pytest.mark.skipif(not shutil.which("ffmpeg"), reason="needs ffmpeg")
def test_the_example_carries_h264_beside_telemetry_and_commands(tmp_path):
    making = "-f lavfi -i testsrc2=s=160x90:r=10 -t 2 -c:v libx264 -b:v 25k -f mpegts -pat_period 1 sent.ts"
    subprocess.run(["ffmpeg", "-nostdin", "-v", "error", *making.split()], cwd=tmp_path, check=True)
    steps = """
        import socket
        graph.set_snr(30)
        video, port = open("sent.ts", "rb"), int(graph.video.address().rpartition(":")[2])
        camera, sent = socket.socket(type=socket.SOCK_DGRAM), 0
        while data := video.read(564):  # at 45 kbit/s of the samples' time, however slow the computer is
            sent += 1
            until(lambda: graph.clock.stats()["samples"] > sent * graph.samp_rate / 10)
            camera.sendto(data, ("127.0.0.1", port))
        until(lambda: graph.decoder.stats()["streams"][0]["delivered"] == sent)
        graph.set_snr(9)
        until(lambda: graph.command_sink.stats()["recovered"] and graph.telemetry_sink.stats()["recovered"])
        assert graph.command_sink.stats()["max_wait"] <= 150 and not graph.encoder.stats()["time_faults"]
    """
    with udp_socket() as player:
        stats = drive(tmp_path, "timed_streams", steps, listen_port=0, to_port=player.getsockname()[1])
        sent = (tmp_path / "sent.ts").read_bytes()
        assert b"".join(player.recv(2000) for _ in range(0, len(sent), 564)) == sent
    assert stats["corrupt"] == 0
