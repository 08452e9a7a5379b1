import tracemalloc
from collections import Counter
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
from link.wiring import arrivals, payloads, send

from gr_streamfec import Code, design
from gr_streamfec.analysis import episodes, simulate, simulator, sweep
from gr_streamfec.codes.periodic import comb
from gr_streamfec.loss import GilbertElliott, Independent, Periodic, Replay, SlidingWindow

BURSTY = GilbertElliott(0.02, 0.3, 0.02, seed=3)


def named(family):
    return Code(comb(9, 3).taps(), 9) if family == "comb" else design(9, 4, 2, family)


@pytest.mark.parametrize("model", [BURSTY, Independent(0.03), Independent(0.35)], ids=str)
@pytest.mark.parametrize("family", ["vajha", "staggered", "midas", "prc", "block-rs", "comb"])
def test_it_agrees_with_the_decoder_packet_for_packet(family, model, monkeypatch):
    monkeypatch.setattr(simulator, "_CHUNK", 37)  # so that episodes cross chunks
    code, lost = named(family), np.flatnonzero(model.sample(4000))
    found = arrivals(code, send(code, payloads(4000, 12)), lost.tolist())
    assert episodes.unrecovered(code, lost).tolist() == [slot for slot in lost if slot not in found]
    outcome = simulate(code, model, 4000)
    delays = Counter(found[slot][1] - slot for slot in lost if slot in found)
    assert outcome.delays == tuple(delays[delay] for delay in range(10))
    assert (outcome.packets, outcome.lost, outcome.unrecovered) == (4000, len(lost), 4000 - len(found))


def test_repetition_loses_the_square_of_independent_loss():
    outcome = simulate(design(5, 5), Independent(0.1), 2_000_000)
    assert outcome.interval[0] < 0.01 < outcome.interval[1] < 0.0105
    assert outcome.mean_delay == outcome.max_delay == 5


def test_a_code_loses_nothing_on_its_own_channel_and_still_gives_an_upper_bound():
    outcome = simulate(design(12, 5, 2), SlidingWindow(2, 5, 13), 200_000)
    assert outcome.lost > 20_000
    assert outcome.unrecovered == outcome.interval[0] == 0 < outcome.interval[1] < 1e-3


def test_the_interval_covers_the_truth_on_a_bursty_link():
    code, link = design(5, 5), {"alpha": 0.001, "beta": 0.03}
    truth = simulate(code, GilbertElliott(**link, seed=1000), 30_000_000).residual_loss
    runs = [simulate(code, GilbertElliott(**link, seed=seed), 50_000) for seed in range(100)]
    assert sum(each.interval[0] <= truth <= each.interval[1] for each in runs) >= 90
    binomial = 2 * (truth / 50_000) ** 0.5
    assert sum(abs(each.residual_loss - truth) <= binomial for each in runs) < 50


def test_a_trace_runs_once_by_default_and_its_tail_is_protected():
    outcome = simulate(design(4, 2), Replay([0] * 20 + [1, 1]))
    assert (outcome.packets, outcome.lost, outcome.unrecovered) == (22, 2, 0)


@pytest.mark.parametrize("model", [Independent(0.1), Independent(1), Periodic(1, 2)], ids=str)
def test_memory_is_flat_even_if_an_episode_never_ends(model):
    def peak(packets):
        tracemalloc.start()
        simulate(design(3, 2), model, packets)
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    assert peak(2_000_000) < 1.5 * peak(200_000)


def test_processes_give_the_same_result_and_progress_reaches_the_end():
    codes, models, calls = [named("vajha"), named("comb")], [BURSTY, Independent(0.01)], []
    with ProcessPoolExecutor(2) as pool:
        shared = sweep(codes, models, 4_100_000, executor=pool, progress=lambda *call: calls.append(call))
    assert shared == sweep(codes, models, 4_100_000)
    assert [each.model for each in shared] == [str(model) for model in models for _ in codes]
    assert len(calls) == 12
    assert calls[-1][0] == calls[-1][1]


def test_a_sweep_runs_on_a_dask_cluster():
    from distributed import Client

    codes, models = [named("vajha")], [BURSTY.with_parameter("eps", eps) for eps in (0.01, 0.05)]
    with Client(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    ) as client:
        assert sweep(codes, models, 100_000, executor=client.get_executor()) == sweep(codes, models, 100_000)


def test_a_caller_s_mistake_is_named():
    with pytest.raises(TypeError, match="model must be a loss model"):
        simulate(design(4, 2), "independent:0.1")
    with pytest.raises(ValueError, match="packets must be from 1"):
        simulate(design(4, 2), BURSTY, 0)
