"""The timed flowgraphs that go through an IQ file. One stands in for a radio, which is never run."""

import sys
from itertools import product

import numpy as np
import pytest
import yaml
from blocks.programs import ROOT, compiled_examples, example, run, started, streamfec, warm
from blocks.test_examples import drive, printed

OWN = ("radio", "gain", "samp_rate", "bit_rate", "shift", "vga")  # the blocks in which radios differ


def loaded(radio, end):
    return yaml.safe_load((ROOT / "examples" / f"timed_{radio}_{end}.grc").read_text())


def shared(graph):
    blocks = {block["name"]: block["parameters"] for block in graph["blocks"] if block["name"] not in OWN}
    blocks.get("transmitter", {}).pop("samples_per_symbol", None)
    return blocks, graph["connections"]


@pytest.mark.parametrize(
    ("radio", "end"), [*product(["pluto", "hackrf"], ["transmit", "receive"]), ("rtlsdr", "receive")]
)
def test_every_radio_has_the_same_link(radio, end):
    assert shared(loaded(radio, end)) == shared(loaded("usrp", end))


def test_a_hackrf_reaches_a_usrp_at_another_sample_rate_and_latency(tmp_path):
    for radio, end, stand_in in ("hackrf", "transmit", "sink"), ("usrp", "receive", "source"):
        graph = loaded(radio, end)
        graph["blocks"] = [block for block in graph["blocks"] if block["name"] != "vga"]
        blocks = {block["name"]: block for block in graph["blocks"]}
        blocks["radio"].update(id=f"blocks_file_{stand_in}", parameters={"file": "air.iq", "repeat": "False"})
        blocks.get("source", {}).get("parameters", {})["count"] = "30"
        (tmp_path / f"{end}.grc").write_text(yaml.safe_dump(graph))
    done = streamfec(warm(tmp_path), "grc", "--compile", ".", "transmit.grc", "receive.grc")
    assert done.returncode == 0, done.stderr
    done = run(
        [sys.executable, "timed_hackrf_transmit.py", "--samp-rate", "1.6M", "--latency-ms", 1000], tmp_path
    )
    assert done.returncode == 0 and not done.stderr, done.stderr

    rate, samples = 400e3, np.fromfile(tmp_path / "air.iq", np.complex64)[::4]
    samples[int(1.2 * rate) : int(1.35 * rate)] = 0  # a fade
    samples *= np.exp(2j * np.pi * 0.2 * np.arange(len(samples)))  # the receiver tunes that far below
    samples.tofile(tmp_path / "air.iq")
    steps = """
        graph.wait()
        assert 970 < graph.decoder.stats()["latency_ms"] <= 1000
    """
    stats = drive(tmp_path, "timed_usrp_receive", steps, tmp_path, samp_rate=rate)
    assert (stats["packets"], stats["unrecovered"]) == (30, 0) and stats["recovered"]


READ = """
import sys
import pmt
from gnuradio import blocks
sys.path.insert(0, sys.argv[1])
from timed_iq_read import timed_iq_read
graph, tap = timed_iq_read(), blocks.message_debug()
graph.msg_connect(graph.decoder, "out", tap, "store")
if speed := float(sys.argv[2]):
    graph.connect(graph.file, throttle := blocks.throttle(8, speed * graph.samp_rate), blocks.null_sink(8))
graph.run()
for index in range(tap.num_messages()):
    print("packet", pmt.serialize_str(tap.get_message(index)).hex())
"""


def test_an_iq_file_gives_the_same_packets_at_any_speed_and_on_a_busy_computer(tmp_path):
    assert run(example("timed_iq_write", "--count", 40, "--snr", 10), tmp_path).returncode == 0

    def read(speed):
        done = run([sys.executable, "-c", READ, compiled_examples(), speed], tmp_path)
        assert done.returncode == 0 and not done.stderr, done.stderr
        return [line for line in done.stdout.splitlines() if line.startswith("packet")], done.stdout

    packets, output = read(speed=0)
    stats = printed(output, "link_sink")
    assert len(packets) == 40 - stats["unrecovered"] >= 35 and stats["recovered"] >= 2
    assert stats["max_latency_ms"] - stats["mean_latency_ms"] < 1
    assert read(speed=0.5)[0] == packets
    with started([sys.executable, "-c", "while True: pass"], tmp_path):
        assert read(speed=0)[0] == packets
