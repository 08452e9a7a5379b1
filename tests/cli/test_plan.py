"""What `plan` tells its user."""

import json
import re
import shlex
from pathlib import Path

import click
import numpy as np
import pytest
from click.testing import CliRunner

from gr_streamfec import Code, Decoder, Encoder
from gr_streamfec.analysis import planner, selection
from gr_streamfec.cli import main
from gr_streamfec.cli.commands.plan import slots as plan_slots
from gr_streamfec.cli.render.text import percent
from gr_streamfec.loss import GilbertElliott

LOST = GilbertElliott(0.02, 0.25, 0.01, seed=1).sample(20_000)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(selection, "_SEARCH_WORK", 1e8)
    monkeypatch.setattr(selection, "_FINAL_LOSSES", 4000)
    monkeypatch.setattr(planner, "ALL_FAMILIES", ["staggered", "mds"])
    np.savetxt("trace.txt", LOST, fmt="%d")


def plan(options):
    result = CliRunner().invoke(main, ["plan", "--trace", "trace.txt", *shlex.split(options)])
    assert result.exit_code == 0, result.output
    return result.output.partition("\n")[2]  # after what was read


def table(output):
    return [line for line in output.splitlines() if re.search(r" \d\.\d{3} .*% to ", line)]


def test_it_opens_with_the_code_and_its_loss_beside_no_fec_and_block_rs():
    options = "--deadline 11 --rate 2/3 --payload 200"
    record, first = json.loads(plan(f"{options} --json")), plan(options).splitlines()[0]
    block = next(each for each in record["ranking"] if each["kind"] == "block-rs")
    assert first == (
        f"Use {record['code']}, at rate 2/3: expect to lose {percent(record['residual_loss'])} of packets, "
        f"against {percent(record['held_lost'] / record['held_packets'])} with no FEC "
        f"and {percent(block['residual_loss'])} with block Reed-Solomon."
    )


def test_the_table_is_short_and_in_order_of_loss_and_all_has_the_rest():
    short, full = (table(plan(f"--deadline 11 --rate 2/3 {extra}")) for extra in ("", "--all"))
    assert len(short) == 5 < len(full)
    for rows in short, full:
        losses = [float(re.search(r"([\d.]+)%", row)[1]) for row in rows]
        assert losses == sorted(losses)
        assert {row[:8].strip() for row in rows} == {"chosen", "block RS", "default", ""}


def test_the_next_commands_are_ones_that_exist_and_keep_a_file_name_whole():
    output = plan("--deadline 4 --packet-rate 10 --rate 2/3 --payload 100 --mtu 400 --output 'my $code.json'")
    send, receive = (shlex.split(line) for line in output.splitlines() if line.startswith("  streamfec"))
    for _, name, *arguments in send, receive:
        main.get_command(click.Context(main), name).make_context(name, list(arguments))
    assert send[2:8] == ["--code", "my $code.json", "--mtu", "400", "--idle", "150"]


@pytest.mark.parametrize(
    ("options", "slots"),
    [
        ("--deadline-ms 120 --packet-rate 100", 11),
        ("--deadline-ms 120 --packet-rate 100 --margin-ms 0", 12),
        ("--deadline-ms 120 --packet-rate 100 --margin-ms 30", 9),
        ("--deadline-ms 130 --packet-rate 50", 6),
        ("--deadline-ms 20 --packet-rate 50", 1),
    ],
)
def test_a_deadline_in_time_leaves_a_margin(options, slots):
    assert f"Deadline:    {slots} packets" in plan(f"{options} --rate 1")


def test_repairs_come_within_the_deadline_on_a_path_with_jitter():
    output = plan("--deadline-ms 120 --packet-rate 100 --rate 2/3 --output code.json")
    assert "receive --code code.json --unordered" in output
    code, jitter = Code.load("code.json"), np.random.RandomState(0).uniform(0, 4, len(LOST))
    encoder, decoder, delays = Encoder(code), Decoder(code, ordered=False), []
    for slot, lost in enumerate(LOST[:5000]):
        frame = encoder.encode(b"packet")
        delays += [10 * each.delay + jitter[slot] for each in ([] if lost else decoder.decode(frame))]
    assert 110 < max(delays) <= 120


def test_an_mtu_that_leaves_no_room_for_parity_is_explained():
    options = "--deadline-ms 120 --packet-rate 100 --rate 2/3 --mtu 1472"
    output = plan(f"{options} --payload 1200")
    assert "not the 2/3 that you allow" in output
    assert "streamfec send --latency-ms 120 --overhead 50% --mtu 1472" in output
    assert "--latency-ms" not in plan(f"{options} --payload 900")


@pytest.mark.parametrize("lost", [LOST, np.zeros(50)], ids=["lossy", "lossless"])
def test_the_plot_has_its_three_parts(lost, monkeypatch):
    monkeypatch.setattr(plan_slots, "_PLOTTED_RATES", plan_slots._PLOTTED_RATES[1::3])
    np.savetxt("trace.txt", lost, fmt="%d")
    plan("--deadline 6 --packet-rate 50 --rate 2/3 --plot plan.svg")
    for title in "Losses over time", "Burst lengths", "Loss against rate", "seconds":
        assert title in Path("plan.svg").read_text()
