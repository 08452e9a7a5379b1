"""The timed link on a virtual clock, its baselines, and its planner."""

import codecs
import gzip
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from loss import pcaps

from gr_streamfec.analysis import Traffic, make_traffic, plan_timed, simulate_timed
from gr_streamfec.analysis.timed.planner import OVERHEADS
from gr_streamfec.loss import Link, parse_model

NOISE = Link(loss=parse_model("independent:0.1"))
TABLE = "time,size\n0.5,100\n0.52,1200\n0.521,7\n1.5,0\n"


def outages(length, offset=300):
    return Link(outages=parse_model(f"periodic:burst={length},period=1000,offset={offset}"))


def test_each_method_loses_what_can_be_worked_out_by_hand():
    """Of the 20 packets in each outage of 200 ms, 8 are down until their deadline."""
    ((timed, block_rs, no_fec, floor),) = simulate_timed(
        outages(200), make_traffic("1000x100", 10), 0.12, 1.2, protect="bursts"
    )
    assert (no_fec.loss, floor.loss, no_fec.spent) == pytest.approx((0.2, 0.08, 0))
    assert block_rs.loss == pytest.approx(0.1) and 0.09 <= timed.loss <= 0.12
    assert 1.1 < timed.spent <= 1.2 and block_rs.spent <= 1.2


def test_block_reed_solomon_loses_what_the_binomial_says():
    """With too little latency for blocks of two, it sends each packet twice."""
    (row,) = simulate_timed(NOISE, make_traffic("1000x50", 200), 0.01, 1.03)
    assert row.block_rs.loss == pytest.approx(0.01, rel=0.25)


def test_a_round_trip_brings_resends_and_an_executor_changes_nothing():
    traffic = make_traffic("video", 5)
    with ThreadPoolExecutor(2) as pool:
        shared = simulate_timed(outages(90, 900), traffic, 0.12, [0.2, 0.5], round_trip=0.04, executor=pool)
    assert shared == simulate_timed(outages(90, 900), traffic, 0.12, [0.2, 0.5], round_trip=0.04)
    assert shared[1].timed.loss == 0 < shared[1].block_rs.loss


def test_a_slow_link_and_an_inner_code_reach_the_encoder():
    link = Link(loss=parse_model("ber:0.001"), bit_rate=9600, frame_cost=8, mtu=200)
    bare, inner = (simulate_timed(link, make_traffic("100x3", 60), 2, 0.5, inner=n)[0].timed for n in (0, 12))
    assert inner.loss < 0.02 < 0.2 < bare.loss


def test_the_plan_is_the_least_overhead_that_meets_the_target():
    traffic = make_traffic("steady", 15)
    plan = plan_timed(NOISE, traffic, 0.12, 0.01)
    less = OVERHEADS[OVERHEADS.index(plan.settings.overhead) - 1]
    rows = simulate_timed(NOISE, traffic, 0.12, [less, plan.settings.overhead], protect=plan.settings.protect)
    assert plan.met and plan.settings.protect in ("auto", "scattered")
    assert rows[0].timed.loss > 0.01 >= rows[1].timed.loss == plan.outcomes.timed.loss
    assert plan.block_rs_overhead == pytest.approx(plan.settings.overhead, abs=0.11)


def test_a_target_below_the_floor_gets_the_latency_that_would_do():
    plan = plan_timed(outages(300), make_traffic("voice", 6), 0.12, 0.01, round_trip=0.02)
    assert not plan.met and plan.block_rs_overhead is None and 0.28 <= plan.latency_needed < 0.4


@pytest.mark.parametrize(
    ("name", "bit_rate"), [("voice", 64e3), ("video", 2e6), ("video:500k", 5e5), ("50x4", 1600)]
)
def test_named_traffic_has_its_rate(name, bit_rate):
    assert 8 * make_traffic(name, 60).sizes.sum() / 60 == pytest.approx(bit_rate, rel=0.03)


def test_pictures_are_spoiled_whole():
    traffic = Traffic([0, 0.001, 0.03, 0.06], [9] * 4, pictures=True)
    assert traffic.spoiled(np.array([True, True, False, False])) == pytest.approx(1 / 3)


@pytest.mark.parametrize(
    "saved",
    [
        TABLE.encode(),
        codecs.BOM_UTF8 + TABLE.replace("\n", "\r\n").encode(),
        TABLE.replace(",", "\t").encode("utf-16"),
        TABLE.replace(",", ";").replace(".", ",").encode(),
        gzip.compress(TABLE.replace("time,size\n", "").replace(",", "  ").encode()),
        b'"No.","Length","Time (ms)"\n"4","0","1500"\n"3","7","521"\n"2","1,200","520"\n"1","100","500"\n',
        pcaps.pcap(
            [
                (float(t), pcaps.ip_packets(bytes(int(n)))[0])
                for t, n in (r.split(",") for r in TABLE.split()[1:])
            ]
        ),
    ],
    ids=["clean", "windows", "utf-16", "european", "bare", "newest first", "capture"],
)
def test_a_traffic_file_reads_the_same_however_it_was_saved(saved, tmp_path):
    (tmp_path / "traffic").write_bytes(saved)
    traffic = make_traffic(tmp_path / "traffic")
    assert traffic.times.tolist() == pytest.approx([0, 0.02, 0.021, 1], abs=1e-5)
    assert traffic.sizes.tolist() == [100, 1200, 7, 0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no packets"),
        ("1,2,3\n4,5,6\n", "one column named time"),
        ("time,size\n0,10\n1,lots\n2,10\n", "line 3: 'lots' is not a size"),
        ("0,70000\n", "from 0 to 65,535"),
        ("900,1\n20,2\n700,3\n30,4\n800,5\n", "goes up and down"),
    ],
)
def test_a_wrong_traffic_file_is_explained(text, message, tmp_path):
    (tmp_path / "traffic").write_text(text)
    with pytest.raises(ValueError, match=message):
        make_traffic(tmp_path / "traffic")


def test_too_much_traffic_is_refused_before_it_is_made():
    for name in "100x1000000", "video:900000M":
        with pytest.raises(ValueError, match="at most 4,000,000"):
            make_traffic(name)
