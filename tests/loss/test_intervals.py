"""Traces that know the time between their packets."""

import json
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

from gr_streamfec.analysis import planner, selection
from gr_streamfec.cli import main
from gr_streamfec.loss import Emulator, Link, Periodic, Replay, read_trace

SAMPLE = Path(__file__).parents[1] / "samples" / "trace-v2.txt"


def test_a_version_2_trace_opens_whole(caplog):
    trace = read_trace(SAMPLE)
    assert trace.lost.tolist() == [True, False, False, True, True, False, False]
    assert (trace.interval, trace.jitter) == (0.02, pytest.approx(0.0036, abs=1e-4))
    assert "dropped 1 packet itself" in caplog.text


def test_a_recording_is_played_in_time_and_another_trace_only_as_outages():
    def lost(link):
        emulator = Emulator(link)
        return "".join("01"[emulator.transit(9, 7 + n / 200 + n * 1e-6) is None] for n in range(24))

    recording = read_trace(SAMPLE)
    log = Replay(recording.lost, 0.02)
    assert lost(Link(loss=recording)) == "11" + "0" * 8 + "1" * 8 + "0" * 6
    assert lost(Link(loss=log)) == ("1001100" * 4)[:24]
    assert lost(Link(outages=log)) == "1111" + "0" * 8 + "1" * 8 + "0" * 4
    assert Link(outages=log, interval=0.005).interval == 0.005


@pytest.fixture
def plan(tmp_path, monkeypatch):
    """On a ping log of 40 packets a second, with bursts of 4."""
    monkeypatch.setattr(selection, "_SEARCH_WORK", 1e6)
    monkeypatch.setattr(planner, "ALL_FAMILIES", [])
    arrived = np.flatnonzero(~Periodic(4, 40, 10).sample(4001))
    replies = "".join(f"64 bytes from h: icmp_seq={n + 1} ttl=9\n" for n in arrived)
    summary = f"4001 packets transmitted, {len(arrived)} received, 10% packet loss, time 100000ms"
    (tmp_path / "ping").write_text(f"PING h (h) 56(84) bytes of data.\n{replies}{summary}")

    def plan(options, trace=tmp_path / "ping"):
        output = CliRunner().invoke(main, f"plan --trace {trace} --rate 1 --json {options}".split()).output
        return json.loads(output.splitlines()[-1]), output

    return plan


def test_plan_takes_the_packet_rate_from_the_log(plan):
    record, output = plan("--deadline-ms 210")
    assert (record["deadline"], record["link"]["mean_burst"]) == (8, 4)
    assert "a packet every 25 ms" in output


def test_plan_keeps_the_bursts_as_long_in_time_at_another_rate(plan):
    record, output = plan("--deadline-ms 210 --packet-rate 50")
    assert (record["deadline"], record["link"]["mean_burst"]) == (10, 5)
    assert "40 packets a second, not 50" in output
    assert "too far off" in plan("--deadline-ms 20 --packet-rate 500")[1]


def test_plan_leaves_room_for_the_jitter_that_a_probe_saw(plan, tmp_path):
    (tmp_path / "probe").write_text(
        "# streamfec loss trace, version 2\n# interval: 0.01 s\n" + "0\n25\nx\n" * 50
    )
    assert plan("--deadline-ms 200", tmp_path / "probe")[0]["deadline"] == 17
