"""--frame-size on the timed link."""

import json
import random
import socket
import threading

import pytest
from click.testing import CliRunner
from loss import pcaps
from net.sockets import ANY, Udp, port

from gr_streamfec import TimedEncoder
from gr_streamfec.cli import main
from gr_streamfec.link.keys import Key
from gr_streamfec.link.tunnel import messages
from gr_streamfec.loss import read_trace

SIZE = 256  # with an inner code, one byte more than a codeword
FIXED = "--latency-ms", 3000, "--frame-size", SIZE, "--bit-rate", 8 * (SIZE + 28) * 100
PACKETS = [random.Random(size).randbytes(size) for size in (21, 0, 600, 255, 1500, *range(30, 60))]


@pytest.fixture(params=["plain", "inner", "key and inner"])
def both(request, tmp_path):
    """The options that both ends need."""
    Key.generate().save(tmp_path / "key")
    return ["--inner", 8] * ("inner" in request.param) + ["--key", tmp_path / "key"] * (
        "key" in request.param
    )


@pytest.fixture
def radio():
    """Gives a function that starts a relay to an address. It loses every seventh datagram that goes there,
    and lists the lengths of those that it is given, each way."""
    done, threads, lengths = threading.Event(), [], ([], [])

    def relay(near, far):
        while not done.is_set():
            try:
                data, source = near.recvfrom(1 << 16)
            except TimeoutError:
                continue
            lengths[source[1] == port(far)].append(len(data))
            if source[1] != port(far):
                sender = source
                if len(lengths[0]) % 7:
                    near.put(data, far)
            else:
                near.sendto(data, sender)

    def start(far):
        threads.append(threading.Thread(target=relay, args=(near, far)))
        threads[-1].start()
        return near.address, lengths

    with Udp() as near:
        near.settimeout(0.05)
        yield start
        done.set()
        for thread in threads:
            thread.join()


def test_send_has_one_length_of_frame_and_hears_reports(run, udp, radio, both):
    receiver = run("receive", "--listen", ANY, "--to", udp.address, *both)
    address, (frames, reports) = radio(receiver.listen)
    sender = run("send", "--listen", ANY, "--to", address, *FIXED, *both)
    assert "100 frames of 256 bytes a second" in sender.banner
    for packet in PACKETS:
        udp.put(packet, sender.listen)
    assert [udp.get() for _ in PACKETS] == PACKETS
    assert sender.stop()["round_trip_ms"] and receiver.stop()["recovered"]
    assert set(frames) == {SIZE} and reports


def test_a_tunnel_has_one_length_of_datagram_each_way_and_so_have_its_greetings(run, udp, radio, both):
    server = run("tunnel", "--serve", ANY, "--to", udp.address, *FIXED, *both)
    address, (there, back) = radio(server.listen)
    client = run("tunnel", "--listen", ANY, "--peer", address, *FIXED, *both)
    with Udp() as application:
        for packet in PACKETS:
            application.put(packet, client.listen)
        for _ in PACKETS:
            udp.sendto(*udp.recvfrom(1 << 16))
        assert [application.get() for _ in PACKETS] == PACKETS
    assert client.stop()["round_trip_ms"] and server.stop()["recovered"]
    assert set(there) == set(back) == {SIZE}


def test_a_server_does_not_answer_a_short_hello_with_a_long_challenge(run, udp):
    server = run("tunnel", "--serve", ANY, "--to", "udp://127.0.0.1:9", *FIXED)
    udp.put(messages.greeting(messages.Kind.HELLO, bytes(8), bytes(8), 0), server.listen)
    assert len(udp.get()) == messages.CHALLENGE_BYTES


def test_the_beat_starts_before_any_packet_and_crosses_kiss(run, udp):
    with socket.create_server(("127.0.0.1", 0)) as tnc:
        sender = run("send", "--listen", ANY, "--to", f"kiss+tcp://127.0.0.1:{tnc.getsockname()[1]}", *FIXED)
        receiver = run(
            "receive", "--listen", "bind+kiss+tcp://127.0.0.1:0", "--to", udp.address, "--unordered"
        )
        with (
            tnc.accept()[0] as line,
            socket.create_connection(("127.0.0.1", port(receiver.listen))) as onward,
        ):
            heard = b""
            while heard.count(b"\xc0") < 10:
                heard += line.recv(4096)
            udp.put(PACKETS[2], sender.listen)
            while PACKETS[2][-6:] not in heard:
                heard += line.recv(4096)
            onward.sendall(heard + line.recv(4096))
            assert udp.get() == PACKETS[2]
    frames = [each for each in heard.split(b"\xc0")[:-1] if each]
    assert {len(each) - each.count(b"\xdb") - 1 for each in frames} == {SIZE}


def invoke(line):
    return CliRunner().invoke(main, line).output


def test_simulate_and_plan_run_the_beat():
    case = "--latency-ms 400 --traffic 200x40 --seconds 20 --loss independent:10% --jobs 1 --frame-size 223"
    result = json.loads(invoke(f"simulate {case} --bit-rate 200800 --json"))
    assert result["loss"] < result["no_fec"]["loss"] / 5
    assert result["spent"] == pytest.approx(251 * 100 / (228 * 40) - 1, rel=0.04)
    assert "--frame-size 223" in invoke(f"plan {case} --bit-rate 200800")
    assert "--bit-rate" in invoke(f"simulate {case}")
    assert "at most 4,000,000" in invoke(f"simulate {case} --bit-rate 1G")


def test_inspect_reads_a_fixed_frame_and_a_capture_of_them(tmp_path):
    encoder = TimedEncoder(0.4, frame_size=100, bit_rate=8 * 128 * 100, inner=4)
    frames = encoder.tick(0) + encoder.encode(b"GNU", 0.001) + encoder.encode(bytes(200), 0.002)
    for step in range(1, 60):
        frames += encoder.tick(step / 100 + 1e-6) + encoder.encode(bytes(20), step / 100 + 1e-6)
    read = [json.loads(invoke(f"inspect --json {frame.hex()}")) for frame in frames]
    assert (read[0]["holds"], read[0]["fixed_frame"], read[0]["inner"]) == ("no packet", True, 4)
    assert [(each["packet"], each["holds"]) for each in read[1]["records"]] == [
        (0, "packet"),
        (1, "first piece"),
    ]
    assert "first piece" in invoke(f"inspect {frames[1].hex()}")
    symbols = [frame for frame, fields in zip(frames, read, strict=True) if "records" in fields]
    (tmp_path / "link.pcap").write_bytes(
        pcaps.pcap(pcaps.timed([each for each in frames if each != symbols[5]]))
    )
    assert read_trace(tmp_path / "link.pcap").lost.tolist() == [n == 5 for n in range(len(symbols))]
