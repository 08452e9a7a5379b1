"""The timed link on a virtual clock, its baselines, and its planner."""

import codecs
import gzip
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from loss import pcaps

from gr_streamfec.analysis import Traffic, make_traffic, plan_timed, simulate_timed
from gr_streamfec.analysis.timed import baselines
from gr_streamfec.analysis.timed.holdout import two_takes
from gr_streamfec.analysis.timed.planner import OVERHEADS, timed_case
from gr_streamfec.analysis.timed.run import run_streams
from gr_streamfec.link.keys import Key
from gr_streamfec.link.spec import StreamSpec
from gr_streamfec.loss import Capacity, Link, Replay, parse_model
from gr_streamfec.loss.damage_trace import DamageTrace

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
    told = {"fade": plan.settings.fade, "scatter": plan.settings.scatter}
    less = OVERHEADS[OVERHEADS.index(plan.settings.overhead) - 1]
    chosen_on, _ = two_takes(timed_case(NOISE, traffic, 0.12))
    rows = simulate_timed(chosen_on, traffic, 0.12, [less, plan.settings.overhead], **told)
    assert (plan.fade, plan.scatter) == (0, pytest.approx(0.1, rel=0.2))
    assert rows[0].timed.loss > 0.008 >= rows[1].timed.loss == plan.chosen_loss
    assert plan.block_rs_overhead == pytest.approx(plan.settings.overhead, abs=0.11)


def test_a_plan_reports_on_the_seed_that_it_was_given_and_chooses_on_another():
    traffic = make_traffic("steady", 8)
    plan = plan_timed(NOISE, traffic, 0.12, 0.03, scatter=0.1)
    assert [plan.outcomes] == simulate_timed(NOISE, traffic, 0.12, plan.settings.overhead, scatter=0.1)
    assert plan.chosen_loss != plan.outcomes.timed.loss


def test_what_is_held_out_of_a_trace_changes_the_report_and_never_the_choice():
    first = parse_model("periodic:2,50,25").sample(500)
    calm, rough = (
        plan_timed(
            Link(outages=Replay(np.append(first, second), 0.01)), make_traffic("200x100", 5), 0.2, 0.01
        )
        for second in (np.zeros(500, bool), parse_model("periodic:15,50,25").sample(500))
    )
    assert calm.settings == rough.settings and calm.chosen_loss == rough.chosen_loss <= 0.01
    assert calm.met and calm.outcomes.timed.loss == 0
    assert not rough.met and rough.outcomes.timed.loss > 0.1


def test_the_two_takes_share_out_each_recording_in_stretches():
    """Every slot has its own rate, or its own wrong byte."""
    slots = np.arange(2000)
    ranges = np.column_stack([slots, slots, slots])
    link = Link(loss=DamageTrace(2000, slots < 0, ranges), capacity=Capacity(slots, 0.01))
    first, second = two_takes(timed_case(link, make_traffic("100x100", 20), 0.12))
    for take, turn in (first, 0), (second, 1):
        own = slots[slots // 500 % 2 == turn]
        assert take.capacity.bit_rates == pytest.approx(own)
        assert take.loss.ranges.tolist() == [[at, byte, byte] for at, byte in enumerate(own)]


@pytest.mark.parametrize(
    "link",
    [
        Link(capacity=Capacity([12e6], 0.001)),
        Link(capacity=Capacity([12e6, 0] + [0] * 30, 0.1)),
        Link(outages=Replay([0] * 9 + [1], 0.01)),
    ],
)
def test_a_recording_that_has_no_two_halves_is_played_whole(link):
    assert two_takes(timed_case(link, make_traffic("voice", 5), 0.12)) == (link, link)


def test_a_plan_measures_fades_by_the_clock_and_scatter_by_the_frame_and_tells_the_sender():
    link = Link(outages=parse_model("fades:80,100,1500"), loss=parse_model("independent:0.002"))
    plan = plan_timed(link, make_traffic("200x100", 40), 0.4, 0.02)
    assert plan.fade == pytest.approx(0.098, abs=0.005) and plan.scatter == pytest.approx(0.002, rel=0.6)
    assert plan.met and (plan.settings.fade, plan.settings.protect) == (plan.fade, "auto")


def test_filling_spends_what_the_bit_rate_has_to_spare():
    link, traffic = replace(NOISE, bit_rate=1.6 * 8 * 1028 * 100), make_traffic("steady", 10)
    (row,) = simulate_timed(link, traffic, 0.2, "fill", scatter=0.1)
    assert row.timed.overhead == pytest.approx(0.6, abs=0.04) and 0.5 < row.timed.spent <= row.timed.overhead
    plan = plan_timed(link, traffic, 0.2, 0.02, overhead="fill")
    assert plan.met and plan.settings.overhead == "fill"
    with pytest.raises(ValueError, match="needs a bit_rate"):
        simulate_timed(replace(NOISE, capacity=2e6), traffic, 0.2, "fill")


@pytest.mark.parametrize("told", ["bit_rate", "capacity"])
@pytest.mark.parametrize("overhead", [0.8, 3])
def test_block_reed_solomon_keeps_within_a_slow_link(told, overhead):
    """Spending all of the overhead would build a queue, and lose more than no FEC does."""
    traffic = make_traffic("telemetry", 40)
    link = replace(NOISE, **{told: 1.8 * 8 * (traffic.sizes + 28).sum() / 40})
    case = timed_case(link, traffic, 0.5, overhead=overhead)
    assert baselines.block_rs(case).loss < 0.6 * baselines.no_fec(case).loss


def test_a_run_keeps_its_warnings_to_itself(caplog):
    (row,) = simulate_timed(NOISE, make_traffic("20x50", 5), 0.2, 0.1)
    assert "nothing is left to protect them" in row.timed.warning and not caplog.text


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
        ("time,size\n0,10\n1,lots\n2,10\n", "line 3: 'lots' is not clearly a size"),
        ("0,70000\n1,9000000000000\n", "at most 4,000,000"),
        ("time,size\n0,10\n1,-5\n2,10\n", "line 3: '-5' is not"),
        ("time,size\n0,10\n#DIV/0!,5\n2,10\n", "line 3: '#DIV/0!' is not"),
        ("time,bit/s\n0,10\n1,20\n", "one named size"),
        ('ms,size\n"1,000",10\n"1,020",20\n', "line 2: '1,000' is not clearly a time"),
        ("900,1\n20,2\n700,3\n30,4\n800,5\n", "goes up and down"),
    ],
)
def test_a_wrong_traffic_file_is_explained(text, message, tmp_path):
    (tmp_path / "traffic").write_text(text)
    with pytest.raises(ValueError, match=message):
        make_traffic(tmp_path / "traffic")


SIZES = [1500, 250, 750, 1000, 125, 1375, 500, 625]
TIMES = [0, 0.02, 0.05, 0.06, 0.1, 0.125, 0.13, 1.16]


def saved_traffic(tmp_path, header, row):
    before, after = np.diff(TIMES, prepend=0).round(6), np.diff(TIMES, append=1.2).round(6)
    rows = [row(t, a, b, n) for t, a, b, n in zip(TIMES, before, after, SIZES, strict=True)]
    (tmp_path / "traffic").write_text("\n".join([header, *rows]))
    return tmp_path / "traffic"


def is_right(traffic):
    return traffic.times.tolist() == pytest.approx(TIMES, abs=1e-5) and traffic.sizes.tolist() == SIZES


UNITS = {
    "t,size (bits)": lambda t, before, after, n: f"{t},{8 * n}",
    "t,frameBits": lambda t, before, after, n: f"{t},{8 * n}",
    "t,size_kB": lambda t, before, after, n: f"{t},{n / 1000}",
    "t;Size [KiB]": lambda t, before, after, n: f"{t};{n / 1024}".replace(".", ","),
    "t,kbit": lambda t, before, after, n: f"{t},{n / 125}",
    "t,kilobytes": lambda t, before, after, n: f"{t},{n / 1000}",
    "timestamp,bytes": lambda t, before, after, n: f"{1_709_632_800_000 + round(1e3 * t)},{n}",
    "": lambda t, before, after, n: f"{1_709_632_800 * 10**9 + round(1e9 * t)},{n}",
    "ms since start,len": lambda t, before, after, n: f'"{round(1e3 * t):,}",{n}',
    "us,len": lambda t, before, after, n: f"{1e6 * t},{n}",
    "frame.time_delta,udp.length": lambda t, before, after, n: f"{before},{n}",
    "size,iat_ms": lambda t, before, after, n: f"{n},{1e3 * before}",
    "size,time to next": lambda t, before, after, n: f"{n},{after}",
    "delta,time,payload,length": lambda t, before, after, n: f"{before},{t},c0ffee,{n}",
    "encode_time,pts_time,pkt_size": lambda t, before, after, n: f"{t / 9},{t},{n}",
    "sent,size": lambda t, before, after, n: f"2024-03-05T10:00:0{t:.6f}+01:00,{n}",
    "date,time,size": lambda t, before, after, n: f"05/03/2024,10:00:0{t:.3f},{n}",
    "frame.time\tframe.len": lambda t, before, after, n: f"Mar  5, 2024 10:00:0{t:.9f} UTC\t{n}",
    "# time,bits": lambda t, before, after, n: f"{t},{8 * n}\n# a remark",
    "delta,size (bits)\n-,-": lambda t, before, after, n: f"{before},{8 * n}",
    "delta,size\n[ms],[bits]": lambda t, before, after, n: f"{1e3 * before},{8 * n}",
    "# time bits": lambda t, before, after, n: f"{t} {8 * n}",
    "seq,time,size\n,ms,bits": lambda t, before, after, n: f"7,{1e3 * t},{8 * n}",
}


@pytest.mark.parametrize("header", UNITS)
def test_a_traffic_table_is_read_in_the_units_that_it_has(header, tmp_path, caplog):
    assert is_right(make_traffic(saved_traffic(tmp_path, header, UNITS[header])))
    assert not caplog.text


@pytest.mark.parametrize(
    ("header", "row", "example", "columns"),
    [
        ("", lambda t, before, after, n: f"{n},{before}", "2=gap,1=bytes", "bytes,gap"),
        ("", lambda t, before, after, n: f"{t},{8 * n},{after}", "1=time,2=bits", "-,bits,gap to next"),
        ("time,size", lambda t, before, after, n: f"{before},{n}", "1=gap,2=bytes", "time=gap"),
        (
            "t,udp.length,len",
            lambda t, before, after, n: f"{t},{n},{n + 34}",
            "1=time,2=bytes",
            "length=bytes",
        ),
    ],
)
def test_an_ambiguous_traffic_table_is_refused_with_what_settles_it(header, row, example, columns, tmp_path):
    path = saved_traffic(tmp_path, header, row)
    with pytest.raises(ValueError, match=f"--traffic-columns {example}$"):
        make_traffic(path)
    assert is_right(make_traffic(path, columns=example))
    assert is_right(make_traffic(path, columns=columns))


def test_times_that_may_be_milliseconds_get_a_warning(tmp_path, caplog):
    path = saved_traffic(tmp_path, "time,size", lambda t, before, after, n: f"{1000 * t},{n}")
    assert make_traffic(path).seconds == 1160
    assert "--traffic-columns as '1=ms'" in caplog.text
    assert is_right(make_traffic(path, columns="1=ms"))


def test_rows_longer_than_a_packet_are_pictures_and_are_cut(tmp_path):
    (tmp_path / "traffic").write_text("time,size\n0,72100\n0.04,0\n0.08,2400\n")
    traffic = make_traffic(tmp_path / "traffic")
    assert traffic.sizes.tolist() == [1200] * 60 + [100, 0, 1200, 1200]
    assert (traffic.times.tolist(), traffic.pictures) == ([0] * 61 + [0.04, 0.08, 0.08], True)


def test_too_much_traffic_is_refused_before_it_is_made():
    for name in "100x1000000", "video:900000M":
        with pytest.raises(ValueError, match="at most 4,000,000"):
            make_traffic(name)


@pytest.mark.parametrize("more", [{}, {"key": Key.generate(), "inner": 4}])
def test_each_stream_has_its_own_loss_and_delay(more):
    """The link carries 0.8 of the traffic, and stream 1 goes first."""
    bulk, commands = make_traffic("1000x100", 5), make_traffic("40x20", 5)
    link = Link(loss=parse_model("independent:0.02"), bit_rate=640_000)
    case = timed_case(link, bulk, 0.3, others=[commands], streams=(StreamSpec(0.1, 4, 1),), **more)
    low, high = run_streams(case)
    assert (low.packets, low.latency, high.packets, high.latency) == (500, 0.3, 100, 0.1)
    assert 0.15 < low.loss < 0.6 and high.loss == 0
    assert high.delay_median < 0.03 and high.delay_99 < 0.11 < low.delay_median <= low.delay_99 < 0.33
