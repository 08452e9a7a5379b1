"""The commands codes, verify, simulate and plan."""

import csv
import json
import subprocess
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner

from gr_streamfec import Code, design
from gr_streamfec.analysis import selection, simulate
from gr_streamfec.cli import main
from gr_streamfec.loss import GilbertElliott, Independent

CODE = "--deadline 12 --burst 5 --isolated 2"
SHIFTED = "--deadline 12 --burst 4 --isolated 4"  # where the default shift of prc is not the best


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(selection, "_SEARCH_WORK", 3e8)


def text(line, status=0):
    result = CliRunner().invoke(main, line.split())
    assert result.exit_code == status, result.output
    assert status == 0 or isinstance(result.exception, SystemExit)
    return result.output


def record(line, status=0):
    """Through a real process, so that nothing but the JSON may be on standard output."""
    command = [sys.executable, "-m", "gr_streamfec.cli", *line.split(), "--json"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == status, done.stderr
    return json.loads(done.stdout)


def test_codes_compares_the_families_that_fit_and_says_why_others_do_not():
    result = record(f"codes {CODE}")
    vajha = next(row for row in result["codes"] if row["family"] == "vajha")
    assert (vajha["rate"], vajha["taps"], vajha["frame"], vajha["field"]) == (11 / 16, 39, 1762, "GF(13^2)")
    assert set(result["unfit"]) == {"krishnan-a", "staggered", "ms"}
    assert "vajha*" in text(f"codes {CODE} --payload 40")
    assert "burst < deadline" in text("codes")


def test_codes_shows_the_best_shift_and_the_other_commands_build_the_same_code():
    rows = json.loads(text(f"codes {SHIFTED} --json"))["codes"]
    assert [(row["family"], row["shift"], row["rate"]) for row in rows if row["shift"]] == [
        ("prc", 11, 4 / 7)
    ]
    assert "prc shift=11" in text(f"codes {SHIFTED}")
    for shift in "11", "best":
        assert "prc N=4 B=4 shift=11, rate 4/7" in text(f"verify {SHIFTED} --family prc --shift {shift}")
    line = (
        f"simulate {SHIFTED} --family mds --family prc --shift 11 --loss none --packets 100 --jobs 1 --json"
    )
    names = [each["code"] for each in json.loads(text(line))["results"]]
    assert names == ["mds N=4 B=4", "prc N=4 B=4 shift=11"]


def test_verify_passes_a_good_code_and_shows_how_a_damaged_one_fails():
    assert record(f"verify {CODE}") | {"code": "", "promise": ""} == {
        "code": "",
        "promise": "",
        "holds": True,
        "exhaustive": True,
        "patterns": 13,
        "failures": 0,
        "failing_pattern": None,
    }
    code = design(12, 5, 2)
    Code(code.taps[:, :12], 12, promise=code.promise).save("bad.json")
    assert "Fails when these slots are lost: 0, 1, 2, 3, 4" in text("verify --code bad.json", 1)
    assert record("verify --code bad.json", 1)["failures"] > 0


def test_verify_takes_a_promise_for_a_file_and_labels_a_sample():
    Code(design(12, 5, 2).taps, 12).save("own.json")
    assert "holds" in text("verify --code own.json --burst 5 --isolated 2")
    assert "NOT" in text("verify --code own.json --burst 6", 1)
    assert "NOT" in text("verify --code own.json --burst 5 --deadline 11", 1)
    assert "no promise of its own" in text("verify --code own.json", 2)
    assert "sampled" in text("verify --deadline 30 --burst 8 --isolated 6 --limit 20")


def test_simulate_gives_the_library_s_result_for_its_seed():
    result = record(f"simulate {CODE} --loss independent:5% --packets 1e5 --seed 3")
    expected = simulate(design(12, 5, 2), Independent(0.05, seed=3), 100_000)
    assert [result[key] for key in ("packets", "lost", "unrecovered", "rate")] == [
        100_000,
        expected.lost,
        expected.unrecovered,
        11 / 16,
    ]


@pytest.mark.parametrize("sweep", ["", "--sweep p=0.02:0.06:3"])
def test_simulate_writes_a_table_csv_and_plot_in_which_names_stay_text(sweep):
    name = "=1+[bold]$\\x$"
    Code(design(6, 3).taps, 6, name=name).save("own.json")
    line = (
        f"simulate {CODE} --family mds --family vajha --code own.json --loss independent:0.05 --packets 9000"
    )
    assert name in text(f"{line} {sweep} --delays --csv out.csv --plot out.png")
    rows = list(csv.DictReader(Path("out.csv").read_text().splitlines()))
    assert [row["code"] for row in rows] == [f"'{name}", "mds N=2 B=5", "vajha N=2 B=5"] * (3 if sweep else 1)
    assert all(sum(int(row[f"delay_{d}"]) for d in range(13)) == int(row["recovered"]) > 0 for row in rows)
    assert [row.get("value") for row in rows[::3]] == (["0.02", "0.04", "0.06"] if sweep else [None])
    assert Path("out.png").read_bytes().startswith(b"\x89PNG")


def test_simulate_runs_the_adaptive_link_beside_a_fixed_code():
    line = "simulate --adaptive --deadline 10 --rate 0.8 --feedback-delay 30 --loss independent:0.03"
    results = record(f"{line} --burst 2 --packets 5000 --sweep p=0.01,0.03")["results"]
    assert [each["code"] for each in results] == ["adaptive", "staggered N=1 B=2"] * 2
    assert results[2]["lost"] == results[3]["lost"] > 3 * results[2]["unrecovered"]


def test_a_ping_log_becomes_a_code_that_the_other_commands_take():
    lost = GilbertElliott(0.01, 0.3, 0.01).sample(5000)
    replies = [
        f"64 bytes from 10.0.0.2: icmp_seq={n + 1} ttl=64 time=3.1 ms" for n in range(5000) if not lost[n]
    ]
    Path("ping.log").write_text("\n".join(["PING 10.0.0.2 (10.0.0.2) 56(84) bytes of data.", *replies]))
    output = text("plan --trace ping.log --deadline-ms 130 --packet-rate 50 --rate 2/3 --output best.json")
    for expected in "Read 5,000 packets", "Unavoidable", "6 packets, 120 ms", "block-rs", "trace is short":
        assert expected in output
    assert Code.load("best.json").deadline == 6
    assert record("simulate --code best.json --trace ping.log")["unrecovered"] < lost.sum() * 0.7


def test_plan_s_json_names_the_winner_that_it_saved():
    result = record("plan --loss independent:0.05 --deadline 3 --target-loss 1% --output best.json")
    assert result["rate"] == float(Code.load("best.json").rate) == result["ranking"][0]["rate"]
    assert result["residual_loss"] < 0.01


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("codes --deadline 5", "give both"),
        ("codes --deadline 5 --burst 6", "burst must be at most the deadline"),
        (f"verify {CODE} --family prc --shift most", "whole number or best"),
        (f"verify {CODE} --family prc --shift 0", "shift must be"),
        ("verify --code trace.txt --shift best", "does not go with --shift"),
        (f"simulate {CODE} --loss none --family mds --shift best", "shift is for the families prc"),
        (f"simulate {CODE}", "name a link"),
        ("simulate --loss none --family mds", "--family needs --deadline"),
        ("simulate --loss none", "name a code"),
        (f"simulate {CODE} --loss none --packets 1.5", "whole number"),
        (f"simulate {CODE} --loss none --packets inf", "whole number"),
        (f"simulate {CODE} --loss none --sweep p=1:2", "NAME=FIRST:LAST:POINTS"),
        (f"simulate {CODE} --loss none --sweep eps=0.1", "has no parameter 'eps'"),
        (f"simulate {CODE} --loss none --plot out.doc", "must end in .png"),
        (f"simulate {CODE} --loss none --rate 0.5", "need --adaptive"),
        (f"simulate {CODE} --trace trace.txt --csv ./trace.txt", "would be overwritten"),
        ("simulate --adaptive --loss none --deadline 5", "needs --deadline T and --rate R"),
        ("plan --trace trace.txt --deadline 5", "either --rate R or --target-loss P"),
        ("plan --trace trace.txt --deadline 5 --rate 66", "rate must be above 0 and at most 1"),
        ("plan --trace trace.txt --deadline-ms 5 --rate 0.5", "with --packet-rate"),
        ("plan --trace trace.txt --deadline-ms 5 --packet-rate 50 --rate 0.5", "none follows within 5 ms"),
        ("plan --trace trace.txt --deadline 5 --margin-ms 5 --rate 0.5", "needs --deadline-ms"),
        (
            "plan --trace trace.txt --deadline-ms 5 --margin-ms 5 --packet-rate 1e3 --rate 0.5",
            "must be below",
        ),
        ("plan --trace trace.txt --deadline 5 --rate 0.5 --plot out.doc", "must end in .png"),
        ("plan --trace trace.txt --deadline 5 --rate 0.5 --output trace.txt", "would be overwritten"),
        ("plan --trace trace.txt --deadline 5 --rate 0.5 --output no/code.json", "folder does not exist"),
    ],
)
def test_a_mistake_gets_its_cause_and_harms_nothing(line, message):
    Path("trace.txt").write_text("0001" * 50)
    result = CliRunner().invoke(main, line.split())
    assert isinstance(result.exception, SystemExit)
    assert message in result.output
    assert Path("trace.txt").read_text() == "0001" * 50
