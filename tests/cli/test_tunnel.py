"""`send`, `channel` and `receive` as processes, between real sockets."""

import itertools
import os
import random
import re
import shutil
import signal
import subprocess
import threading
import time

import pytest
import zmq
from click.testing import CliRunner
from net.sockets import ANY, WAIT, Udp

from gr_streamfec import Decoder, Encoder, design
from gr_streamfec.cli import main
from gr_streamfec.loss import parse_model, read_trace
from gr_streamfec.net import Relay, pdu

CODE = design(deadline=10, burst=4, isolated=2)


@pytest.fixture
def context():
    context = zmq.Context()
    context.setsockopt(zmq.RCVTIMEO, WAIT * 1000)
    yield context
    context.destroy(linger=0)


@pytest.fixture
def code(tmp_path):
    CODE.save(tmp_path / "code.json")
    return "--code", tmp_path / "code.json"


def test_datagrams_of_any_size_cross_a_lossy_link_that_is_recorded(run, udp, code, tmp_path):
    loss = "sliding-window:isolated=2,burst=4,window=11"
    receiver = run(
        "receive", "--listen", ANY, "--to", udp.address, *code, "--record", tmp_path / "trace", "--release", 0
    )
    channel = run("channel", "--listen", ANY, "--to", receiver.listen, "--loss", loss)
    sender = run("send", "--listen", ANY, "--to", channel.listen, *code, "--mtu", 1400, "--idle", 1)
    rng = random.Random(0)
    for size in [64, 0, 1, 65_507, 10_000, *(rng.randrange(3000) for _ in range(60))]:
        datagram = rng.randbytes(size)
        udp.put(datagram, sender.listen)
        assert udp.get() == datagram  # with nothing behind it, only idle fillers can repair it
    sent, relayed, received = sender.stop(), channel.stop(), receiver.stop(signal.SIGTERM)
    assert sent["packets"] == received["delivered"] == 65
    assert sent["frames"] == relayed["received"]
    assert received["recovered"] > 20
    trace = read_trace(tmp_path / "trace").lost
    assert len(trace) >= sent["frames"] - 4
    assert trace.tolist() == parse_model(loss).sample(len(trace)).tolist()


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_protects_the_tail_in_frames_within_the_mtu(run, udp, code, number):
    sender = run("send", "--listen", ANY, "--to", udp.address, *code, "--idle", 0, "--mtu", 200, "--no-check")
    packets = [b"first", bytes(range(250)) * 4, b"last"]
    for packet in packets:
        udp.put(packet, sender.listen)
    stats = sender.stop(number)
    frames = [udp.get() for _ in range(stats["frames"])]
    assert stats["fillers"] == 10
    assert max(map(len, frames)) <= 200
    del frames[-14:-10]
    decoder = Decoder(CODE, check=False)
    assert [packet.payload for frame in frames for packet in decoder.decode(frame)] == packets


@pytest.mark.parametrize("release", [50, 0])
def test_held_packets_come_out_by_the_timer_or_at_the_end(run, udp, code, release):
    receiver = run(
        "receive", "--listen", ANY, "--to", udp.address, *code, "--release", release, "--stats", 0.05
    )
    encoder = Encoder(CODE)
    frames = [encoder.encode(packet) for packet in (b"a", b"b", b"c")]
    for frame in (b"", frames[0], b"noise" * 9, frames[2]):
        udp.put(frame, receiver.listen)
    receiver.wait_for("corrupt 2")
    if release:
        assert [udp.get(), udp.get()] == [b"a", b"c"]
    stats = receiver.stop()
    if not release:
        assert [udp.get(), udp.get()] == [b"a", b"c"]
    assert (stats["delivered"], stats["unrecovered"], stats["corrupt"]) == (2, 1, 2)


@pytest.mark.parametrize("idle", ["auto", 50])
def test_slow_traffic_gets_few_fillers_with_idle_auto_and_a_warning_without(run, udp, code, idle):
    sender = run("send", "--listen", ANY, "--to", udp.address, *code, "--idle", idle)
    for _ in range(12):
        udp.put(bytes(100), sender.listen)
        time.sleep(0.25)
    fillers = sender.stop()["fillers"] - CODE.deadline  # those are for the tail
    if idle == "auto":
        assert fillers < 12 and "outnumber" not in sender.errors
    else:
        assert fillers > 12 and sender.errors.count("--idle") == 1


@pytest.mark.parametrize(("wait", "all_come"), [(60_000, True), (0, False)])
def test_frames_overtaken_by_more_than_the_deadline_are_awaited(run, udp, code, wait, all_come):
    receiver = run(
        "receive", "--listen", ANY, "--to", udp.address, *code, "--release", 0, "--reorder-wait", wait
    )
    encoder, packets = Encoder(CODE), [b"%d" % n for n in range(60)]
    frames = [encoder.encode(packet) for packet in packets]
    for frame in frames[::2] + frames[1::2]:
        udp.put(frame, receiver.listen)
    stats = receiver.stop()
    assert (stats["late"] == 0) == all_come
    assert ([udp.get() for _ in range(stats["delivered"])] == packets) == all_come


def test_the_receiver_follows_any_of_its_codes_and_names_a_mismatch(run, udp, code, tmp_path):
    other = design(deadline=3, burst=1, isolated=1)
    other.save(tmp_path / "other.json")
    receiver = run("receive", "--listen", ANY, "--to", udp.address, *code, "--code", tmp_path / "other.json")
    for each in (CODE, other):
        encoder = Encoder(each)
        for frame in [encoder.encode(b"lost"), *encoder.flush()][1:]:
            udp.put(frame, receiver.listen)
        assert udp.get() == b"lost"
    encoder = Encoder(design(deadline=5, burst=2, isolated=1))
    for _ in range(3):
        udp.put(encoder.encode(b"plain"), receiver.listen)
        assert udp.get() == b"plain"
    assert receiver.stop()["wrong_code"] == 3
    assert receiver.errors.count("code mismatch") == 1


def test_over_zeromq_a_late_reader_loses_nothing(run, context, code):
    push, pull = context.socket(zmq.PUSH), context.socket(zmq.PULL)
    push.bind("tcp://127.0.0.1:0")
    sender = run("send", "--listen", push.last_endpoint.decode(), "--to", "tcp://:0", *code)
    packets = [b"%300d" % n for n in range(10_000)]
    messages = [b"not a PDU", *map(pdu.pack, packets)]
    feeder = threading.Thread(target=lambda: [push.send(message) for message in messages], daemon=True)
    feeder.start()
    with Relay(sender.to, "pub+tcp://:0", parse_model("periodic:4,20")) as relay:
        receiver = run(
            "receive", "--listen", f"sub+{relay.addresses[1]}", "--to", "tcp://:0", *code, "--release", 0
        )
        pull.connect(receiver.to)
        assert [pdu.unpack(pull.recv()) for _ in packets] == packets
    feeder.join()
    assert sender.stop()["malformed"] == 1


def test_it_speaks_to_the_gnu_radio_blocks(run, udp, code):
    gr = pytest.importorskip("gnuradio.gr")
    from gnuradio import streamfec, zeromq

    sender = run("send", "--listen", ANY, "--to", "tcp://:0", *code)
    sink = zeromq.push_msg_sink("tcp://127.0.0.1:0", 10)
    receiver = run("receive", "--listen", sink.last_endpoint(), "--to", udp.address, *code, "--release", 0)
    chain = [
        zeromq.pull_msg_source(sender.to, 10),
        streamfec.pdu_loss(parse_model("periodic:2,15")),
        streamfec.pdu_decoder(CODE, timeout=WAIT),
        streamfec.pdu_encoder(CODE),
        streamfec.pdu_loss(parse_model("periodic:3,16")),
        sink,
    ]
    graph = gr.top_block()
    for before, after in itertools.pairwise(chain):
        graph.msg_connect(before, "out", after, "in")
    graph.start()
    try:
        packets = [b"packet %d" % n for n in range(50)]
        for packet in packets:
            udp.put(packet, sender.listen)
        assert [udp.get() for _ in packets] == packets
    finally:
        graph.stop()
        graph.wait()
    assert receiver.stop()["recovered"] >= 9


@pytest.mark.skipif(not shutil.which("ffmpeg"), reason="needs ffmpeg")
def test_an_ffmpeg_stream_crosses_byte_for_byte(run, udp, code, tmp_path):
    receiver = run("receive", "--listen", ANY, "--to", udp.address, *code, "--release", 0)
    channel = run("channel", "--listen", ANY, "--to", receiver.listen, "--loss", "sliding-window:2,4,11")
    sender = run("send", "--listen", ANY, "--to", channel.listen, *code, "--mtu", 1472)
    datagrams = []
    reader = threading.Thread(target=lambda: datagrams.extend(iter(udp.get, b"")), daemon=True)
    reader.start()
    video = "-re -f lavfi -i testsrc=duration=2:size=320x240:rate=25 -c:v mpeg2video -b:v 600k -map 0"
    outputs = f"[f=mpegts]sent.ts|[f=mpegts]{sender.listen}?pkt_size=1316"
    command = ["ffmpeg", "-nostdin", "-v", "error", *video.split(), "-f", "tee", outputs]
    subprocess.run(command, cwd=tmp_path, check=True, timeout=WAIT)
    sender.stop()
    assert channel.stop()["dropped"] > 20
    receiver.stop()
    udp.put(b"", udp.address)
    reader.join()
    assert b"".join(datagrams) == (tmp_path / "sent.ts").read_bytes()


def test_an_adaptive_sender_spends_less_on_a_link_reported_clean(run, udp):
    def overhead(with_feedback):
        sender_options = ["--adaptive", "--deadline", 6, "--rate", "2/3", "--idle", 0, "--feedback", ANY]
        with Udp() as link:
            sender = run("send", "--listen", ANY, "--to", link.address, *sender_options)
            reports = re.search(r"reports from (\S+)\.", sender.banner)[1]
            back = ["--feedback", reports] if with_feedback else []
            receiver = run(
                "receive", "--listen", ANY, "--to", udp.address, "--adaptive", "--deadline", 6, *back
            )
            for n in range(3000):
                udp.put(b"%300d" % n, sender.listen)
                link.put(link.get(), receiver.listen)
                assert udp.get() == b"%300d" % n
        stats = sender.stop()
        return stats["frame_bytes"] / stats["bytes"] - 1

    assert overhead(True) < 0.8 * overhead(False)


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
def test_a_full_disk_ends_the_recording_but_not_the_link(run, udp, code):
    receiver = run("receive", "--listen", ANY, "--to", udp.address, *code, "--record", "/dev/full")
    receiver.wait_for("the trace ends here")
    udp.put(Encoder(CODE).encode(b"still here"), receiver.listen)
    assert udp.get() == b"still here"


def test_a_start_that_fails_keeps_the_last_recording(udp, code, tmp_path):
    (tmp_path / "trace").write_text("0010")
    arguments = [
        "receive",
        "--listen",
        udp.address,
        "--to",
        "tcp://:0",
        *code,
        "--record",
        tmp_path / "trace",
    ]
    result = CliRunner().invoke(main, list(map(str, arguments)))
    assert f"{udp.address}: Address already in use" in result.output
    assert (tmp_path / "trace").read_text() == "0010"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("send --deadline 10", "name a code"),
        ("send --mtu 5", "must be at least"),
        ("send --idle nan", "must be from 0"),
        ("receive --reorder-wait -1", "must be from 0"),
        ("send --rate 0.8", "--rate needs --adaptive"),
        ("send --adaptive --deadline 10", "--adaptive needs --rate"),
        ("send --adaptive --deadline 10 --rate 3/2", "--rate must be above 0 and at most 1"),
        ("send --adaptive --deadline 10 --rate 0.8 --burst 3", "--burst does not go with --adaptive"),
        ("send --to 5000", "must be udp://HOST:PORT"),
        ("receive --adaptive", "--adaptive needs --deadline"),
        ("send --feedback udp://:9", "--feedback needs --adaptive"),
    ],
)
def test_a_mistake_is_named(arguments, message, udp):
    name, *rest = arguments.split()
    result = CliRunner().invoke(main, [name, "--listen", ANY, "--to", udp.address, *rest])
    assert result.exit_code != 0
    assert message in result.output
