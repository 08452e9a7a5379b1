"""`simulate` and `plan` for the timed link."""

import csv
import json

import pytest
from click.testing import CliRunner

from gr_streamfec.cli import main
from gr_streamfec.loss import parse_model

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


def said(line):
    return " ".join(invoke(f"{line} --jobs 1").output.split())


def test_a_plan_gives_the_fade_and_the_scatter_of_a_trace_as_inspect_does(tmp_path):
    lost = parse_model("periodic:8,200").sample(4000) | parse_model("periodic:1,100,50").sample(4000)
    (tmp_path / "trace").write_text(
        "time,lost\n" + "".join(f"{n / 100},{x:d}\n" for n, x in enumerate(lost.tolist()))
    )
    fields = printed(invoke("inspect --json", tmp_path / "trace"))
    assert (fields["fade_ms"], fields["scatter"]) == (80, pytest.approx(0.0105, abs=0.0002))
    text = said(f"plan --latency-ms 400 --traffic 200x100 --target-loss 0.5% --trace {tmp_path}/trace")
    assert "The link has a fade of 80 ms, and a scatter of 1.04%." in text
    assert "--protect" not in text


def test_a_plan_says_when_the_held_out_run_misses_the_target_or_there_is_none(tmp_path):
    line = f"plan --latency-ms 100 --traffic voice --seconds 3 --interval-ms 10 --trace {tmp_path}/trace"
    (tmp_path / "trace").write_text("0" * 400 + "1" * 50 + "0" * 150)
    assert "The run that chose lost 0%. The held-out run misses the target" in said(line)
    (tmp_path / "trace").write_text("0" * 99 + "1")
    assert "Nothing was held out" in said(line)


def test_a_link_with_outages_is_not_said_to_have_no_loss():
    case = "simulate --latency-ms 200 --traffic voice --seconds 1"
    assert "over outages: fades" in said(f"{case} --outages fades:30,80,1000")
    assert "over loss: none" in said(f"{case} --loss none")


def test_a_plan_explains_a_fade_that_is_not_the_links():
    case = "plan --latency-ms 400 --traffic voice --seconds 30 --outages fades:30,80,1000"
    assert "--fade-ms 0 all the same" in said(case)
    assert "all the same" not in said(f"{case} --fade-ms 0 --seconds 3")


def test_the_sender_is_told_a_bit_rate_and_never_a_capacity():
    case = "simulate --latency-ms 200 --traffic steady --seconds 8 --loss independent:2%"
    assert "knows nothing of the capacity" in said(f"{case} --capacity 1M")
    filled = printed(invoke(f"{case} --jobs 1 --bit-rate 1M --overhead fill --scatter 2% --fade-ms 0 --json"))
    assert filled["loss"] < filled["no_fec"]["loss"] / 2
    assert "sure to bridge a fade of" in said(f"{case} --fade-ms 40")


def test_simulate_says_where_repair_cannot_pay_for_the_headers():
    slow = "simulate --seconds 4000 --latency-ms 60000 --traffic 20x0.05 --queue-ms 60000"
    slow += " --frame-cost 13 --mtu 50 --loss independent:15% --protect scattered --bit-rate"
    assert "an overhead of 36%, and the link has 22% to spare" in said(f"{slow} 16")
    assert "nothing is left to protect them" in said(f"{slow} 55 --overhead 30%")
    assert "headers" not in said(f"{slow} 1000 --overhead 300%")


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
