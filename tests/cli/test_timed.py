"""The timed link through `send`, `channel` and a plain `receive`."""

import contextlib
import random
import re
import shutil
import subprocess
import threading
import time

import pytest
from click.testing import CliRunner
from net.sockets import ANY, WAIT, eventually

from gr_streamfec import Encoder, TimedDecoder, TimedEncoder, design
from gr_streamfec.cli import main
from gr_streamfec.link.keys import Key

SLOW = "--latency-ms", 2000  # so that a busy machine's timers are in time


def exchange(udp, sender, sizes):
    packets = [random.Random(n).randbytes(size) for n, size in enumerate(sizes)]
    for packet in packets:
        udp.put(packet, sender.listen)
        time.sleep(0.002)
    assert [udp.get() for _ in packets] == packets


@contextlib.contextmanager
def streaming(udp, address, size, rate):
    """Numbered packets at a steady rate. Gives the list of those sent."""
    sent, done = [], threading.Event()

    def stream():
        start = time.monotonic()
        while not done.wait(max(0, start + len(sent) / rate - time.monotonic())):
            sent.append(len(sent).to_bytes(4, "big") + random.Random(len(sent)).randbytes(size - 4))
            udp.put(sent[-1], address)

    (thread := threading.Thread(target=stream)).start()
    try:
        yield sent
    finally:
        done.set()
        thread.join()


def test_reports_come_back_with_no_set_up_and_bring_resends(run, udp):
    receiver = run("receive", "--listen", ANY, "--to", udp.address)
    loss = "--loss", "sliding-window:isolated=1,burst=2,window=20"
    channel = run("channel", "--listen", ANY, "--to", receiver.listen, *loss, "--delay-ms", 5)
    sender = run("send", "--listen", ANY, "--to", channel.listen, *SLOW, "--overhead", "100%", "--stats", 0.2)
    assert "latency 2000 ms, overhead 100%" in sender.banner
    exchange(udp, sender, [0, 1, 1460, 1461, 20_000, *[1000] * 200])
    with streaming(udp, sender.listen, 1000, 100):  # the first reports are lost
        sender.wait_for("resent")
    sent, received = sender.stop(), receiver.stop()
    assert sent["resent"] and sent["reports"] and sent["overhead"] <= 1
    assert 10 <= sent["round_trip_ms"] < 2000
    assert received["recovered"] and received["latency_ms"] == pytest.approx(2000, rel=0.03)


@pytest.mark.parametrize("keyed", [False, True])
def test_a_one_way_link_with_an_inner_code_keeps_to_its_mtu(run, udp, keyed, tmp_path):
    both = ["--inner", 8]
    if keyed:
        both += ["--key", tmp_path / "key"]
        assert CliRunner().invoke(main, ["keygen", str(both[-1])]).exit_code == 0
        assert Key.load(both[-1])
    receiver = run("receive", "--listen", ANY, "--to", udp.address, "--no-reports", *both)
    link = "--loss", "sliding-window:isolated=1,burst=1,window=12", "--mtu", 300
    channel = run("channel", "--listen", ANY, "--to", receiver.listen, *link)
    options = "--overhead", "150%", "--protect", "scattered", "--mtu", 300
    # Nothing is resent, so a repair that a busy machine made late would cost a packet. Here none can be.
    sender = run("send", "--listen", ANY, "--to", channel.listen, "--latency-ms", 60_000, *options, *both)
    packets = [random.Random(n).randbytes(size) for n, size in enumerate([1000, *[200] * 40])]
    for packet in packets:
        udp.put(packet, sender.listen)
    sent, relayed = sender.stop(), channel.stop()
    assert receiver.stop()["recovered"] and [udp.get() for _ in packets] == packets
    assert not sent["reports"] and not relayed["dropped_too_large"]
    assert sent["frame_bytes"] + 28 * sent["frames"] <= 2.5 * (sent["bytes"] + 28 * sent["packets"])


@pytest.mark.parametrize("tunnel", [False, True])
def test_playout_holds_a_packet_for_its_latency(run, udp, tunnel):
    if tunnel:
        far = run("tunnel", "--serve", ANY, "--to", udp.address, "--playout")
        near = run("tunnel", "--listen", ANY, "--peer", far.listen, "--latency-ms", 500)
    else:
        far = run("receive", "--listen", ANY, "--to", udp.address, "--playout")
        near = run("send", "--listen", ANY, "--to", far.listen, "--latency-ms", 500)
    start = time.monotonic()
    exchange(udp, near, [100])
    assert time.monotonic() - start > 0.48


@pytest.mark.parametrize("back", ["--replies", "--no-replies"])
def test_a_sender_that_fills_a_link_says_what_it_bridges_and_fades_cost_next_to_nothing(run, udp, back):
    receiver = run("receive", "--listen", ANY, "--to", udp.address)
    link = "--bit-rate", 250_000, "--outages", "periodic:burst=100,period=900,offset=700", back
    channel = run("channel", "--listen", ANY, "--to", receiver.listen, *link)
    settings = "--latency-ms", 400, "--bit-rate", 250_000, "--overhead", "fill", "--fade-ms", 100
    sender = run("send", "--listen", ANY, "--to", channel.listen, *settings, "--stats", 0.5)
    with streaming(udp, sender.listen, 160, 80) as sent:
        promise = sender.wait_for(" fade ")
        eventually(lambda: len(sent) > 300)
    assert int(re.search(r"Sure to bridge a fade of (\d+) ms", promise)[1]) >= 100
    assert re.search(r"mode \w+, queue \d+ ms, overhead \d+%", sender.preamble)
    assert {"mode", "queue_ms", "round_trip_ms", "link_loss", "overhead"} < sender.stop().keys()
    relayed, received = channel.stop(), receiver.stop()
    assert relayed["dropped_outage"] and not relayed["dropped_queue_full"]
    assert received["unrecovered"] < received["recovered"] / 4  # a busy computer's timers may cost a few
    assert {udp.get() for _ in range(received["forwarded"])} <= set(sent)


def test_a_receiver_warns_once_of_a_queue_that_the_sender_cannot_know_of(run, udp):
    receiver = run("receive", "--listen", ANY, "--to", udp.address)
    channel = run("channel", "--listen", ANY, "--to", receiver.listen, "--capacity", "100k", "--no-replies")
    sender = run("send", "--listen", ANY, "--to", channel.listen, "--latency-ms", 100)
    with streaming(udp, sender.listen, 250, 50):
        warning = receiver.wait_for("in a queue")
        time.sleep(0.6)
    assert "--bit-rate" in warning and "--feedback" in warning
    stats = receiver.stop()
    assert stats["late"] and stats["queue_ms"] > 100 and "in a queue" not in receiver.errors


def test_a_sender_says_when_only_its_headers_are_too_much_for_the_link(run, udp):
    settings = "--latency-ms", 100, "--overhead", "300%", "--frame-cost", 0, "--bit-rate", 1.7 * 8 * 8 * 50
    sender = run("send", "--listen", ANY, "--to", udp.address, *settings)
    with streaming(udp, sender.listen, 8, 50):
        assert "an overhead of 150%" in sender.wait_for("cannot pay for the frames' own headers")


def test_a_tunnel_shows_how_its_link_is_doing(run, udp):
    server = run("tunnel", "--serve", ANY, "--to", udp.address, "--latency-ms", 1000)
    client = run("tunnel", "--listen", ANY, "--peer", server.listen, "--latency-ms", 1000, "--stats", 0.1)
    with streaming(udp, client.listen, 500, 100):
        assert re.search(r"mode \w+, queue \d+ ms, overhead \d+%", client.wait_for("round trip"))
    for stats in client.stop(), server.stop():
        assert {
            "mode",
            "queue_ms",
            "received_queue_ms",
            "round_trip_ms",
            "link_loss",
            "overhead",
        } < stats.keys()


def test_a_stop_sends_the_last_repairs_without_waiting_for_the_latency(run, udp):
    sender = run("send", "--listen", ANY, "--to", udp.address, "--latency-ms", 60_000, "--overhead", "300%")
    udp.put(b"last words", sender.listen)
    udp.get()
    frames = sender.stop()["frames"] - 1
    decoder = TimedDecoder(ordered=False)
    assert [p.payload for _ in range(frames) for p in decoder.decode(udp.get(), 0)] == [b"last words"]


def test_one_receiver_follows_a_sender_that_changes_its_kind_of_link(run, udp, tmp_path):
    receiver = run("receive", "--listen", ANY, "--to", udp.address, "--record", tmp_path / "trace")
    slots, timed = Encoder(design(deadline=12, burst=5, isolated=2)), TimedEncoder(1)
    frames = [slots.encode(b"a"), b"\xff" * 20, *timed.encode(b"b", 0), b"", slots.encode(b"c")]
    for frame in [*frames, *timed.encode(b"d", 0)]:
        udp.put(frame, receiver.listen)
    assert [udp.get() for _ in range(4)] == [b"a", b"b", b"c", b"d"]
    receiver.wait_for("does not record timed frames")
    stats = receiver.stop()
    assert (stats["delivered"], stats["corrupt"]) == (4, 2)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("send --overhead 50%", "--overhead needs --latency-ms"),
        ("send --latency-ms 120 --overhead 50", "would be 5000%"),
        ("send --latency-ms 120 --overhead lots", "such as 50% or 0.5"),
        ("send --latency-ms 0.12", "from 5 to 60000 milliseconds"),
        ("send --latency-ms nan", "from 5 to 60000 milliseconds"),
        ("send --latency-ms 120 --deadline 12", "--deadline is for a slot link"),
        ("send --latency-ms 120 --no-check", "--no-check is for a slot link"),
        ("send --latency-ms 120 --mtu 20", "must be at least 48"),
        ("receive --inner 8 --deadline 12", "--deadline is for a slot link"),
        ("receive --no-reports --feedback udp://:9", "does not go with --no-reports"),
    ],
)
def test_a_wrong_option_is_named(arguments, message):
    result = CliRunner().invoke(main, [*arguments.split(), "--listen", ANY, "--to", "udp://127.0.0.1:9"])
    assert result.exit_code and message in " ".join(result.output.split())


@pytest.mark.skipif(not shutil.which("ffmpeg"), reason="ffmpeg is not installed")
def test_h264_from_ffmpeg_crosses_fades_and_jitter_and_decodes(run, udp, tmp_path):
    receiver = run("receive", "--listen", ANY, "--to", udp.address)
    link = "--outages", "fades:30,80,500", "--loss", "independent:p=0.01", "--delay-ms", 10, "--jitter-ms", 5
    channel = run("channel", "--listen", ANY, "--to", receiver.listen, *link)
    sender = run("send", "--listen", ANY, "--to", channel.listen, "--latency-ms", 1000, "--overhead", "50%")
    source = "-re", "-f", "lavfi", "-i", "testsrc2=size=320x240:rate=30:duration=3"
    coding = "-c:v", "libx264", "-preset", "ultrafast", "-tune", "zerolatency", "-map", "0", "-f", "tee"
    outputs = f"[f=mpegts]{tmp_path / 'sent.ts'}|[f=mpegts]{sender.listen}?pkt_size=1316"
    ffmpeg = ["ffmpeg", "-v", "error", "-nostdin"]
    thread = threading.Thread(target=subprocess.run, args=([*ffmpeg, *source, *coding, outputs],))
    thread.start()
    received = udp.get()
    thread.join(WAIT)
    sent = (tmp_path / "sent.ts").read_bytes()
    while len(received) < len(sent):
        received += udp.get()
    assert received == sent
    assert channel.stop()["dropped_outage"] and receiver.stop()["recovered"]
    played = subprocess.run([*ffmpeg, "-i", "-", "-f", "framecrc", "-"], input=received, capture_output=True)
    assert (played.stdout.count(b"\n0,"), played.stderr) == (90, b"")
