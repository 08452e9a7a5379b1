"""`simulate` and `plan` for the timed link."""

import csv
import json

import pytest
from click.testing import CliRunner

from gr_streamfec.cli import main

FADES = "--latency-ms 120 --traffic voice --seconds 10 --outages fades:30,80,500 --jobs 1"


def invoke(line, *more):
    return CliRunner().invoke(main, [*line.split(), *map(str, more)])


def printed(result):
    assert result.exit_code == 0, result.output
    return json.loads(result.output[result.output.index("{") :])


def test_a_plan_opens_with_its_verdict_and_a_command_that_simulate_agrees_with(tmp_path):
    plan = printed(invoke(f"plan {FADES} --target-loss 3% --json"))
    lines = invoke(f"plan {FADES} --target-loss 3% --plot", tmp_path / "plan.svg").stdout.splitlines()
    assert next(each for each in lines if "%" in each[6:] and ": " in each[12:]).startswith(
        "Use an overhead of"
    )
    assert f"  {plan['command']}" in lines
    assert "240 ms, block Reed-Solomon" in (tmp_path / "plan.svg").read_text()
    settings = plan["command"].split()[4:-4]
    assert printed(invoke(f"simulate {FADES} --json", *settings))["loss"] == plan["loss"] <= 0.03


def test_a_sweep_goes_to_csv_and_a_plot_from_several_processes(tmp_path):
    files = "--csv", tmp_path / "out.csv", "--plot", tmp_path / "out.png"
    results = printed(invoke(f"simulate {FADES[:-1]}2 --sweep round-trip-ms=20,600 --json", *files))[
        "results"
    ]
    assert results[0]["loss"] < results[1]["loss"] < results[1]["no_fec"]["loss"]
    with open(tmp_path / "out.csv") as file:
        assert [row["value"] for row in csv.DictReader(file)] == ["20.0"] * 4 + ["600.0"] * 4
    assert (tmp_path / "out.png").read_bytes().startswith(b"\x89PNG")


def test_a_trace_is_played_at_its_interval_under_a_file_of_traffic(tmp_path):
    (tmp_path / "trace").write_text(("0" * 90 + "1" * 10 + "\n") * 5)
    (tmp_path / "traffic.csv").write_text("".join(f"{n / 200 + 1},300\n" for n in range(1000)))
    files = "--trace", tmp_path / "trace", "--traffic", tmp_path / "traffic.csv"
    result = printed(invoke("simulate --latency-ms 50 --interval-ms 10 --jobs 1 --json", *files))
    assert (result["packets"], result["no_fec"]["loss"], result["floor"]["loss"]) == (1000, 0.1, 0.05)
    assert "give its --interval-ms" in invoke("simulate --latency-ms 50", *files).output


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("simulate --latency-ms 120 --loss none", "needs --traffic"),
        ("simulate --latency-ms 120 --traffic voice", "name a link"),
        ("simulate --latency-ms 120 --traffic vioce --loss none", "there is no file 'vioce'"),
        (f"simulate {FADES} --deadline 12", "--deadline is for slot codes"),
        (f"simulate {FADES} --sweep eps=1,2", "--sweep takes overhead"),
        (f"plan {FADES} --rate 2/3", "--rate is for slot codes"),
        (f"plan {FADES} --target-loss 5", "below 1"),
        ("plan --loss none --deadline 5 --rate 0.5 --round-trip-ms 9", "needs --latency-ms"),
    ],
)
def test_a_wrong_option_is_named(line, message):
    result = invoke(line)
    assert result.exit_code and message in " ".join(result.output.split())
