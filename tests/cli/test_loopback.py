import json
import random
import signal
import subprocess

import pytest
from blocks.bench import until
from blocks.programs import STREAMFEC, interrupt, started, streamfec

from gr_streamfec import Decoder, Encoder, design
from gr_streamfec.loss import parse_model


def loopback(home, *arguments):
    done = streamfec(home, "loopback", *arguments, "--json")
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


@pytest.fixture
def code(tmp_path):
    design(10, 4, 2).save(tmp_path / "code.json")
    return "--code", "code.json"


def test_with_no_arguments_it_is_the_demo(tmp_path):
    done = streamfec(tmp_path, "loopback")
    assert (done.returncode, done.stderr) == (0, "")
    report = {line[:13].strip(): line[13:] for line in done.stdout.splitlines()}
    assert report["Lost"] == report["Recovered"] != "0"
    assert (report["Unrecovered"], report["Result"]) == ("0", "the file arrived intact")


def test_on_a_trace_it_delivers_exactly_what_the_library_does(tmp_path, code):
    data = random.Random(0).randbytes(20_000 * 10 - 3)
    lost = parse_model("gilbert-elliott:0.02,0.25,0.01").sample(20_010)
    lost[:15] = lost[19_995:20_004] = True
    (tmp_path / "in").write_bytes(data)
    (tmp_path / "trace").write_text("".join("01"[gone] for gone in lost.tolist()))
    result = loopback(tmp_path, "in", "--output", "out", "--packet-size", 10, "--trace", "trace", *code)

    encoder, decoder = Encoder(design(10, 4, 2)), Decoder(design(10, 4, 2), from_start=True)
    frames = [encoder.encode(data[at : at + 10]) for at in range(0, len(data), 10)] + encoder.flush()
    kept = [frame for frame, gone in zip(frames, lost, strict=True) if not gone]
    packets = [packet for frame in kept for packet in decoder.decode(frame)] + decoder.flush()
    assert (tmp_path / "out").read_bytes() == b"".join(packet.payload for packet in packets)
    assert (result["sent"], result["lost"], result["intact"]) == (20_000, lost[:20_000].sum(), False)
    assert result["recovered"] == sum(packet.recovered for packet in packets) > 0
    assert result["unrecovered"] == 20_000 - len(packets) > 0
    assert result["max_delay"] == 10


@pytest.mark.parametrize(
    ("size", "loss", "sent", "unrecovered"),
    [(0, "none", 0, 0), (200_000, "periodic:1,20,3", 4, 0), (70_000, "independent:1", 2, 2)],
)
def test_an_empty_file_the_largest_packets_and_a_dead_link(tmp_path, code, size, loss, sent, unrecovered):
    data = random.Random(0).randbytes(size)
    (tmp_path / "in").write_bytes(data)
    result = loopback(tmp_path, "in", "--output", "out", "--packet-size", 65535, "--loss", loss, *code)
    assert (result["sent"], result["unrecovered"], result["intact"]) == (sent, unrecovered, not unrecovered)
    assert (tmp_path / "out").read_bytes() == (b"" if unrecovered else data)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_it_with_the_tail_delivered_and_statistics(tmp_path, code, number):
    out = tmp_path / "out"
    command = [
        *STREAMFEC,
        "loopback",
        "/dev/zero",
        "--output",
        out,
        "--loss",
        "periodic:2,13",
        "--json",
        *code,
    ]
    with started(command, tmp_path) as process:
        until(lambda: out.exists() and out.stat().st_size)
        result = json.loads(interrupt(process, number))
    assert (result["interrupted"], result["intact"], result["unrecovered"]) == (True, True, 0)
    assert out.stat().st_size == 1200 * result["sent"]


@pytest.mark.parametrize("output", ["link", "code.json"])
def test_an_input_is_never_overwritten(tmp_path, code, output):
    (tmp_path / "in").write_bytes(b"precious")
    (tmp_path / "link").hardlink_to(tmp_path / "in")
    before = (tmp_path / output).read_bytes()
    done = streamfec(tmp_path, "loopback", "in", "--output", output, *code)
    assert (done.returncode, (tmp_path / output).read_bytes()) == (2, before)
    assert "would be overwritten" in done.stderr


def test_a_mistake_leaves_the_output_file_alone(tmp_path):
    (tmp_path / "out").write_bytes(b"precious")
    done = streamfec(tmp_path, "loopback", "--output", "out", "--deadline", 3, "--burst", 4)
    assert (done.returncode, (tmp_path / "out").read_bytes()) == (1, b"precious")
    assert "burst" in done.stderr
    assert "Traceback" not in done.stderr


def test_standard_output_is_not_a_place_for_the_packets(tmp_path):
    done = streamfec(tmp_path, "loopback", "--output", "-")
    assert (done.returncode, (tmp_path / "-").exists()) == (2, False)
    assert "--output must be a file" in done.stderr


def test_a_full_disk_is_an_error(tmp_path, code):
    done = streamfec(tmp_path, "loopback", "--output", "/dev/full", *code)
    assert (done.returncode, done.stderr) == (1, "Error: No space left on device\n")


def test_the_default_link_is_the_worst_that_the_chosen_code_promises_to_survive(tmp_path):
    command = [*STREAMFEC, "loopback", "--deadline", "6", "--burst", "2", "--json"]
    result = json.loads(subprocess.run(command, cwd=tmp_path, capture_output=True, check=True).stdout)
    assert result["intact"]
    assert result["recovered"] > 100
