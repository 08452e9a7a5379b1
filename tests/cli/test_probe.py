import signal
import sys

import pytest
from click.testing import CliRunner
from net.sockets import ANY, eventually

from gr_streamfec import Encoder, design
from gr_streamfec.cli import main
from gr_streamfec.link.probe import END, PROBE, Probe
from gr_streamfec.loss import Periodic, read_trace


def test_a_probe_through_a_channel_records_its_losses_and_its_round_trip(run, tmp_path):
    recorder = run("probe", "--listen", ANY, "--output", tmp_path / "link.txt")
    link = "--loss", "periodic:3,20", "--delay-ms", 15, "--replies"
    channel = run("channel", "--listen", ANY, "--to", recorder.listen, *link)
    sent = run(
        "probe", "--to", channel.listen, "--packet-rate", 250, "--packets", 203, "--payload", 300
    ).result()
    recorded, trace = recorder.result(), read_trace(tmp_path / "link.txt")
    assert trace.lost.tolist() == Periodic(3, 20).sample(203).tolist()
    assert (trace.interval, sent["sent"], recorded["lost"]) == (0.004, 203, 33)
    assert "--payload 300" in recorder.errors
    assert sent["echoes"] == 0 or sent["round_trip_ms"] >= 30


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux counts a socket's drops")
def test_a_recording_says_that_its_own_side_dropped_packets(run, udp, tmp_path, caplog):
    recorder = run("probe", "--listen", ANY, "--output", tmp_path / "link.txt")
    recorder.process.send_signal(signal.SIGSTOP)
    for seq in range(400):
        udp.put(Probe(PROBE, 1, seq, 400, 0.001).pack(60_000), recorder.listen)
    recorder.process.send_signal(signal.SIGCONT)
    eventually(
        lambda: (
            udp.put(Probe(END, 1, 400, 400, 0.001).pack(), recorder.listen) or recorder.process.poll() == 0
        )
    )
    overflow = recorder.result()["overflow"]
    assert 0 < read_trace(tmp_path / "link.txt").lost.sum() <= overflow
    assert f"itself dropped packets, which read as lost: {overflow:,}" in caplog.text


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("", "at one end"),
        (f"--listen {ANY}", "needs --output"),
        (f"--listen {ANY} --output x --packet-rate 5", "--packet-rate goes with --to"),
        ("--to {} --output x", "the far end makes the recording"),
        ("--to {} --payload 10", "26"),
        ("--to {} --packet-rate nan", "--packet-rate"),
        ("--to {} --packet-rate 1e4", "4,000,000 packets"),
    ],
)
def test_a_mistake_gets_its_cause(line, message, udp):
    result = CliRunner().invoke(main, ["probe", *line.format(udp.address).split()])
    assert result.exit_code and message in result.output


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux counts a socket's drops")
def test_a_recording_by_receive_says_so_too(run, udp, tmp_path, caplog):
    receiver = run("receive", "--listen", ANY, "--to", udp.address, "--record", tmp_path / "link.txt")
    encoder = Encoder(design(12, 5, 2))
    receiver.process.send_signal(signal.SIGSTOP)
    for _ in range(600):
        udp.put(encoder.encode(bytes(40_000)), receiver.listen)
    receiver.process.send_signal(signal.SIGCONT)
    eventually(lambda: "# warning" in (tmp_path / "link.txt").read_text())
    eventually(lambda: "\n0" in (tmp_path / "link.txt").read_text())
    read_trace(tmp_path / "link.txt")
    assert "itself dropped packets" in caplog.text
