"""What 390c8bc stored or sent still opens. Its folder has a keyed timed link, a tunnel, a probe and a GMSK
burst, as it made them. tests/samples has its other formats, which the tests of each read in full."""

import hashlib
import json

import numpy as np
import pytest
from blocks.bench import Bench
from blocks.programs import ROOT
from gnuradio import blocks, streamfec
from net.sockets import ANY, Udp
from release.interface import HERE

from gr_streamfec.link.keys import Key
from gr_streamfec.link.spec import TimedSpec
from gr_streamfec.link.tunnel import messages
from gr_streamfec.loss import read_trace

FOLDER, SAMPLES = HERE / "390c8bc", ROOT / "tests" / "samples"
RECORDED = json.loads((FOLDER / "frames.json").read_text())
CLIENT, SERVER = (
    [bytes.fromhex(data) for who, data in RECORDED["tunnel"] if who == end] for end in ("client", "server")
)


def test_the_samples_that_it_had_are_as_they_were():
    for line in (FOLDER / "samples.sha256").read_text().splitlines():
        digest, name = line.split()
        assert hashlib.sha256((SAMPLES / name).read_bytes()).hexdigest() == digest, name


def test_a_timed_link_with_a_key_and_an_inner_code_is_corrected_and_repaired():
    link = RECORDED["keyed timed link"]
    end = TimedSpec(inner=link["inner"], key=Key.load(SAMPLES / "key-v1.txt")).receiving_end()
    packets = [packet for time, frame in link["frames"] for packet in end.feed(bytes.fromhex(frame), time)]
    assert [packet.payload.hex() for packet in packets + end.finish(1)] == link["packets"]
    assert end.stats["recovered"] == link["recovered"] and end.stats["corrected"]


def next_greeting(udp, kind):
    """Its fields, and where it came from."""
    while True:
        data, sender = udp.recvfrom(1 << 16)
        if (greeting := messages.parse_greeting(data)) and greeting[0] == kind:
            return greeting[1], sender


def test_its_server_is_understood_by_a_client(run, udp):
    challenge, _, welcome, *answers = SERVER
    client = run("tunnel", "--listen", ANY, "--peer", udp.address, "--latency-ms", 5000, "--unordered")
    with Udp() as application:
        application.put(b"first", client.listen)
        _, sender = next_greeting(udp, messages.Kind.HELLO)
        udp.sendto(challenge, sender)
        while next_greeting(udp, messages.Kind.HELLO)[0][1] != challenge[1:9]:
            pass
        for data in welcome, *answers:
            udp.sendto(data, sender)
        assert [application.get(), application.get()] == [b"answer to first", b"answer to second"]
    assert client.stop()["connected"]


def test_its_client_is_understood_by_a_server(run, udp):
    hello, first, _, second, goodbye = CLIENT
    server = run("tunnel", "--serve", ANY, "--to", udp.address, "--latency-ms", 5000, "--unordered")
    with Udp() as client:
        client.put(hello, server.listen)
        (cookie,), _ = next_greeting(client, messages.Kind.CHALLENGE)
        for data in messages.greeting(messages.Kind.HELLO, hello[1:9], cookie, 0), first, second:
            client.put(data, server.listen)
        assert [udp.get(), udp.get()] == [b"first", b"second"]
        client.put(goodbye, server.listen)
    stats = server.stop()
    assert (stats["joined"], stats["strangers"], stats["corrupt"]) == (1, 0, 0)


def test_its_probe_is_recorded(run, udp, tmp_path):
    recorder = run("probe", "--listen", ANY, "--output", tmp_path / "trace")
    first, _, *rest = RECORDED["probe"]
    for data in first, *rest:
        udp.put(bytes.fromhex(data), recorder.listen)
    recorder.result()
    trace = read_trace(tmp_path / "trace")
    assert (trace.lost.tolist(), trace.interval) == ([False, True, False], 0.04)


@pytest.mark.parametrize("kind", [streamfec.gmsk_receiver, streamfec.gmsk_coherent_receiver])
def test_its_gmsk_burst_is_received(kind, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    burst = np.fromfile(FOLDER / "gmsk.cs8", np.int8).astype(np.float32).view(np.complex64)
    noise = np.random.default_rng(0).standard_normal(2 * (len(burst) + 20_000)).view(complex)
    bench, receiver = Bench(), kind(4)
    bench.connect(
        blocks.vector_source_c((np.pad(burst, 10_000) + noise).astype(np.complex64) / 100), receiver
    )
    tap = bench.tap(receiver)
    bench.run()
    assert tap.payloads == [b"GNU Radio, 390c8bc"]
