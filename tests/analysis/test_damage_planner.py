"""Simulating and planning for links that damage frames, in the library and from the commands."""

import json
from functools import cache

import pytest
from click.testing import CliRunner

from gr_streamfec import Code, design
from gr_streamfec.analysis import damage_planner, plan_damage, selection, simulate_damage
from gr_streamfec.analysis.damage_sample import DamageSample
from gr_streamfec.cli import main
from gr_streamfec.codes import verify
from gr_streamfec.codes.periodic import dense
from gr_streamfec.link import frame_size
from gr_streamfec.loss import BitErrors, DamageWriter, Fading, Periodic
from gr_streamfec.loss.damage_trace import record

FAST = Fading(24, 30)
DENSE = Code(dense(6, 2, 5), 6)


@pytest.fixture(autouse=True)
def brief(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(selection, "_SEARCH_WORK", 2e7)
    monkeypatch.setattr(selection, "_FINAL_LOSSES", 1000)
    monkeypatch.setattr(damage_planner, "_MOST_FRAMES", 1500)


@cache
def recorded(model, frames=1500, size=320):
    return record(size, (model.errors(slot, size) for slot in range(frames)))


def streamfec(line):
    result = CliRunner().invoke(main, line.split())
    assert result.exit_code == 0, result.output
    return result.output


def result_of(line):
    return json.loads(streamfec(line).splitlines()[-1])


def write(trace, path="link.gz"):
    with DamageWriter(path, trace.frame_size) as writer:
        for slot in range(len(trace.lost)):
            writer.write(trace.errors(slot, trace.frame_size))


def test_a_longer_frame_is_likelier_to_be_hit():
    for payload in 50, 500:
        outcome = simulate_damage(DENSE, BitErrors(1e-4), payload, 5000)
        assert outcome.lost / 5000 == pytest.approx(
            1 - (1 - 1e-4) ** (8 * frame_size(DENSE, payload)), rel=0.15
        )


@pytest.mark.parametrize(("inner", "checked"), [(0, False), (6, False), (0, True), (4, True)])
def test_the_search_counts_what_the_real_decoder_misses(inner, checked):
    code, trace = DENSE.protected(inner, checked), recorded(Fading(14, 40))
    real = simulate_damage(code, trace, 190).unrecovered
    assert real > 30
    assert DamageSample.of(trace, 320).missed(code, 190) == pytest.approx(real, rel=0.05)


def test_short_fades_get_checked_symbols_and_the_plan_holds_on_other_fades():
    plan = plan_damage(FAST, 6, payload=200, max_frame=320)
    assert plan.code.checked and all(choice.frame <= 320 for choice in plan.ranking)
    other = recorded(Fading(24, 30, seed=1))
    missed = {choice.kind: simulate_damage(choice.code, other, 200).unrecovered for choice in plan.ranking}
    rivals = damage_planner.NO_FEC, damage_planner.INNER_ALONE, damage_planner.STREAMING_ALONE
    assert all(2 * missed[damage_planner.CHECKED] < missed[kind] for kind in rivals)


def test_lost_frames_get_parity_and_scattered_errors_an_inner_code():
    lost, scattered = Periodic(2, 30).sample(900), BitErrors(0.003)
    trace = record(160, (None if lost[slot] else scattered.errors(slot, 160) for slot in range(900)))
    plan = plan_damage(trace, 6, "1/2", payload=60)
    assert plan.code.inner and plan.code.rate < 1 and plan.ranking[0].outcome.rate >= 0.5
    assert plan.ranking[0].outcome.unrecovered == 0


def test_a_target_is_met_with_few_bytes():
    plan = plan_damage(BitErrors(1e-4), 4, target_loss=0.01, payload=100)
    assert plan.ranking[0].frame <= 122
    assert simulate_damage(plan.code, BitErrors(1e-4, seed=1), 100, 3000).residual_loss <= 0.01


def test_a_promise_is_kept_whatever_the_link_showed():
    code = plan_damage(recorded(BitErrors(1e-4), 400), 4, "1/2", payload=100, burst=2).code
    assert code.promise.burst >= 2 and verify(code).holds


@pytest.mark.parametrize("errors", [b"", None])
def test_a_perfect_link_and_a_dead_one_get_no_code(errors):
    plan = plan_damage(record(100, [errors] * 400), 4, "1/2", payload=40)
    assert plan.ranking[0].kind == damage_planner.NO_FEC
    assert ("Next to nothing" in " ".join(plan.notes)) == (errors is None)


def test_plan_writes_a_code_that_simulate_scores():
    write(recorded(FAST))
    line = "plan --trace link.gz --deadline 4 --rate 2/3 --payload 200 --mtu 300 --output code.json --json"
    planned, code = result_of(line), Code.load("code.json")
    assert (planned["inner"], planned["checked"]) == (code.inner, code.checked) != (0, False)
    shares = sum(planned[f"{part}_bytes"] for part in ("inner", "check", "parity"))
    assert 212 + shares == planned["largest_frame"] == frame_size(code, 200) <= 300
    code.protected().save("plain.json")
    line = "simulate --trace link.gz --code code.json --code plain.json --jobs 1 --json"
    protected, plain = result_of(line)["results"]
    assert protected["unrecovered"] == simulate_damage(code, recorded(FAST), 200).unrecovered
    assert protected["unrecovered"] < plain["unrecovered"] / 2


def test_checked_symbols_can_be_ruled_out():
    write(recorded(FAST))
    ranking = result_of(
        "plan --trace link.gz --deadline 4 --payload 200 --mtu 300 --no-checked-symbols --json"
    )
    assert ranking["inner"] and not any(each["checked"] for each in ranking["ranking"])


def test_plan_gives_a_verdict_and_simulate_sweeps_a_model():
    said = streamfec("plan --loss ber:1e-3 --deadline 2 --payload 40 --mtu 80")
    assert said.count("Use ") == 1 and ", inner " in said and "with no FEC" in " ".join(said.split())
    line = (
        "simulate --loss fading:20,5 --sweep snr=10,30 --deadline 4 --burst 2 --packets 500 --jobs 2 --json"
    )
    low, high = result_of(line)["results"]
    assert low["unrecovered"] > 10 * high["unrecovered"]


@pytest.mark.parametrize(
    ("line", "said"),
    [
        ("plan --deadline 4 --rate 2/3", "--payload"),
        ("plan --deadline 4 --payload 20", "--rate"),
        ("plan --deadline 4 --payload 200 --target-loss 1e-6", "found no code"),
        ("simulate --deadline 4 --burst 2 --payload 300 --jobs 1", "320 bytes"),
        ("simulate --adaptive --deadline 4 --rate 2/3", "--adaptive"),
    ],
)
def test_what_a_trace_cannot_answer_is_refused(line, said):
    write(record(320, [b"", None, None, None] * 20))
    result = CliRunner().invoke(main, f"{line} --trace link.gz".split())
    assert result.exit_code and said in result.output


def test_a_loss_model_is_not_damage():
    with pytest.raises(TypeError, match="damage model"):
        simulate_damage(design(4, 2), Periodic(1, 9), 100)
