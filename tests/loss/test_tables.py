"""Tables and JSON records: which column is read, what the others say, and the interval."""

import json
from datetime import datetime, timedelta

import pytest

BITS = "0001100000010000000001000000100000000000"
SENT = range(len(BITS))
ARRIVED = [n for n in SENT if BITS[n] == "0"]
START = datetime(2024, 3, 31, 23, 58)


def table(header, rows):
    return "\n".join([header, *rows]) + "\n"


def every(header, arrived, lost):
    return table(header, ((lost if BITS[n] == "1" else arrived).format(n=n, t=n / 50) for n in SENT))


def records(items):
    return "\n".join(map(json.dumps, items))


def uplink(n, device="roof"):
    message = {"f_port": 1, "decoded_payload": {"counter": n // 7}, "rx_metadata": [{"timestamp": 77 * n}]}
    return {
        "end_device_ids": {"device_id": device},
        "received_at": f"{START + timedelta(seconds=30 * n):%Y-%m-%dT%H:%M:%S}.123456789Z",
        "uplink_message": message | ({"f_cnt": n} if n else {}),
    }


READ = {
    "a counter that repeats": (table("Index,counter", (f"{n},{n // 9}" for n in ARRIVED)), "'Index'"),
    "a counter that stands still": (table("n,seq_errors,counter", (f"{n},0,7" for n in ARRIVED)), "'n'"),
    "a counter of ticks": (table("counter,n", (f"{160 * n},{n}" for n in ARRIVED)), "'n'"),
    "a counter of seconds": (
        table("counter,n", (f"{1_700_000_000 + 2 * n - n % 2},{n}" for n in ARRIVED)),
        "'n'",
    ),
    "a time named like a sequence": (table("seq_time,id", (f"{n + n // 3},{n}" for n in ARRIVED)), "'id'"),
    "frame numbers": (table("frame.number\tdata", (f"{n + n // 2}\t{n}" for n in ARRIVED)), "'data'"),
    "copies from gateways": (
        table("gateway,fcnt", (f"{g},{n}" for n in ARRIVED for g in "ab")),
        "2.0 copies",
    ),
    "one counter through a handover": (table("src,seq", (f"10.0.0.{n // 8},{n}" for n in ARRIVED)), "'seq'"),
    "a handover in a gap": (table("src,seq", (f"10.0.0.{int(n > 3)},{n}" for n in ARRIVED)), "'seq'"),
    "the source of something else": (
        records({"fcnt": n, "power": {"source": "sun" if n < 11 else "battery"}} for n in ARRIVED),
        "'fcnt'",
    ),
    "newest first": (table("seq,rssi", (f"{n},-90" for n in ARRIVED[::-1])), "newest first"),
    "newest first over a wrap": (
        table("seq,a", (f"{(n - 9) % 65536},b" for n in ARRIVED[::-1])),
        "newest first",
    ),
    "flags, newest first": (table("time,lost", (f"{n / 50},{BITS[n]}" for n in SENT[::-1])), "newest first"),
    **{
        f"a round trip of {mark!r}": (
            every("time,seq,rtt_ms", "{t},{n},4{n}.5", "{t},{n}," + mark),
            "'rtt_ms'",
        )
        for mark in ("-1", "-1.000", "", "NaN", "timeout", "*", "9999", "\u22121")
    },
    "round trips alone": (every("time,latency", "{t},4{n}.5", "{t},-1"), "'latency'"),
    "round trips under 1": (every("seq,rtt", "{n},0.04{n}", "{n},-1"), "'rtt'"),
    "no time of arrival": (every("seq,tx_time,rx_time", "{n},{t},{t}", "{n},{t},"), "'rx_time'"),
    "a state": (every("seq;result", "{n};ok", "{n};Timed out"), "'Timed out' is lost"),
    "The Things Stack": (records({"result": uplink(n)} for n in ARRIVED), "f_cnt"),
    "a JSON list": (json.dumps([{"fCnt": n, "adr": n > 9} for n in ARRIVED[::-1]], indent=2), "'fCnt'"),
    "a wrapped JSON list": (json.dumps({"total": 9, "rows": [{"seq": n} for n in ARRIVED]}), "'seq'"),
    "JSON after a topic": (
        "".join(f'app/1/up {{"fCnt": {n}}}\napp/1/join {{"a": 1}}\n' for n in ARRIVED),
        "'fCnt'",
    ),
    "JSON with nulls": (records({"seq": n, "rtt": None if BITS[n] == "1" else 20.5} for n in SENT), "'rtt'"),
    "Wireshark's CSV": (
        table(
            '"No.","Time","Source","Destination","Protocol","Info"',
            (
                f'"{3 * n}","{n / 50}","::1","::2","RTP","PT=8, SSRC=0x1F, Seq={(n - 5) % 65536}, Time=0"'
                for n in ARRIVED
            ),
        ),
        "SSRC 0x1F from ::1 to ::2",
    ),
}


@pytest.mark.parametrize("name", READ)
def test_the_right_column_is_read_and_named(read, trace_of, name):
    text, source = READ[name]
    assert read(text) == read(text.replace("\n", "\r\n").encode("utf-16")) == BITS
    assert source in trace_of(text).source


def two(header, row, offset=0):
    rows = [(n, "a", n) for n in ARRIVED] + [(n, "b", n + offset) for n in SENT]
    return table(header, (row.format(name, number) for _, name, number in sorted(rows)))


REFUSED = {
    "devices that count alike": (two("devEUI,fCnt", "{},{}"), {"stream": "a"}),
    "devices far apart": (two("node_id,seq", "{},{}", 30), {"stream": "A"}),
    "streams in a column of any name": (two("kind,seq", "{},{}", 500), {"stream": "a"}),
    "streams with no header": (two("", "{},{}", 9), {"stream": "1=a"}),
    "one device after another": (
        table("device,seq", [*(f"a,{n}" for n in ARRIVED), *(f"b,{n + 50}" for n in SENT)]),
        {"stream": "a"},
    ),
    "devices in JSON": (
        records(uplink(n, each) for n in ARRIVED for each in ("roof", "mast")),
        {"stream": "mast"},
    ),
    "flags of unknown sense": (every("seq,status", "{n},0", "{n},1"), {"column": "status"}),
    "empty cells": (every("seq,rssi", "{n},-8{n}", "{n},"), {"column": "rssi"}),
    "a round trip of 0": (every("seq,rtt", "{n},4{n}.5", "{n},0"), {"column": "rtt"}),
    "a round trip in brackets": (every("seq,rtt", "{n},4{n}.5", "{n},(1)"), {"column": "rtt"}),
    "a failure": (every("seq,crc", "{n},good", "{n},bad"), {"column": "crc"}),
    "a counter with copies": (table("counter,a", (f"{n},b" for n in sorted(ARRIVED * 3))), {"column": 1}),
    "times alone": (table("time,rssi", (f"{n},-80" for n in ARRIVED)), {"column": "time"}),
    "a list of Unix times": (table("", (f"{1_700_000_000 + n}" for n in ARRIVED)), {"format": "sequence"}),
    "Wireshark's list without RTP": (
        table("No.,Time,Info", (f"{n},0.5,Len=9" for n in ARRIVED)),
        {"column": 1},
    ),
}


@pytest.mark.parametrize("name", REFUSED)
def test_a_table_that_could_be_misread_is_refused_with_the_flag_that_settles_it(read, name):
    text, hints = REFUSED[name]
    with pytest.raises(ValueError, match=f"--trace-{next(iter(hints))}"):
        read(text)
    assert read(text, **hints) == BITS


def test_a_mark_or_a_second_stream_is_found_however_late_it_comes(read):
    rows = [f"a,{n},20.5" for n in range(25_000)]
    assert read(table("node,seq,rtt", [*rows, "a,25000,-1"])) == "0" * 25_000 + "1"
    with pytest.raises(ValueError, match="2 streams"):
        read(table("node,seq,rtt", [*rows, "b,25100,20.5"]))


def test_a_named_column_is_obeyed_with_a_warning_about_the_marks_beside_it(read, caplog):
    assert read(every("seq,rtt", "{n},4.5", "{n},-1"), column="seq") == "0" * len(BITS)
    assert "'rtt'" in caplog.text


def test_a_last_record_that_is_cut_short_is_left_out_and_a_damaged_one_is_refused(read, caplog):
    text = records({"seq": n} for n in ARRIVED)
    assert read(text + '\n{"seq": 4') == BITS
    assert "cut short" in caplog.text
    with pytest.raises(ValueError, match="line 2: its JSON is damaged"):
        read(text.replace('{"seq": 1}', '{"seq" 1}'))


@pytest.mark.parametrize(
    ("name", "cell", "interval"),
    [
        ("time", lambda n: n / 50, 0.02),
        ("time", lambda n: f"{n / 50}".replace(".", ","), 0.02),
        ("time", lambda n: n / 50 + 600 * (n > 20), 0.02),
        ("time", lambda n: 20 * n, None),
        ("time", lambda n: 20.5 * n, None),
        ("Time (ms)", lambda n: 20 * n, 0.02),
        ("timestamp", lambda n: 1_700_000_000_000 + 20 * n, 0.02),
        ("timestamp", lambda n: 1_700_000_000 + n // 20, None),
        ("time", lambda n: f"{START + timedelta(seconds=10 * n):%H:%M:%S}", 10),
        ("date", lambda n: f"{START + timedelta(hours=n):%d.%m.%Y %H:%M}", 3600),
        ("date", lambda n: f"{START + timedelta(hours=n):%m/%d/%y %I:%M %p}", 3600),
        ("date", lambda n: f"{1 + n // 4}/02/2024 {n % 4 * 6}:00", None),
        ("delta_time", lambda n: n / 50, None),
        ("dwell_time", lambda n: n / 50, None),
        ("think_time", lambda n: n / 50 + n % 3, None),
        ("sim_time", lambda n: n / 50, 0.02),
        ("heard", lambda n: f"{START + timedelta(seconds=0.25 * n):%Y-%m-%d %H:%M:%S.%f}", 0.25),
        ("when", lambda n: 1_700_000_000_000 + 20 * n, 0.02),
    ],
)
def test_the_interval_is_taken_where_the_times_leave_no_doubt(trace_of, name, cell, interval):
    trace = trace_of(table(f"{name};seq", (f"{cell(n)};{n}" for n in ARRIVED)))
    assert trace.interval == (interval and pytest.approx(interval, rel=1e-3))


@pytest.mark.parametrize("duration", ["hold_time", "backoff_time", "stats.upload_time_ms"])
@pytest.mark.parametrize(("clock", "unit"), [("time", 1), ("uptime_ms", 1000), ("heard", 1)])
def test_a_duration_does_not_take_the_clock_s_place(trace_of, duration, clock, unit):
    start = 1_700_000_000 * (clock == "heard")
    rows = (f"{0.2 + n / 100},{n},{start + unit * n / 2}" for n in ARRIVED)
    assert trace_of(table(f"{duration},seq,{clock}", rows)).interval == 0.5


def test_a_source_of_something_else_may_change_in_a_long_outage(read):
    rows = [{"fcnt": n, "position_source": "gps" if n < 50 else "wifi"} for n in (*range(20), *range(60, 80))]
    assert read(records(rows)) == "0" * 20 + "1" * 40 + "0" * 20


def test_a_status_of_ok_or_fail_is_read(read):
    assert read(every("seq,status", "{n},OK", "{n},FAIL")) == BITS


@pytest.mark.parametrize(("name", "arrived", "lost"), [("rx_bytes", 200, 0), ("zustand", "OK", "verloren")])
def test_a_column_that_may_mark_losses_is_not_passed_over(read, name, arrived, lost):
    content = every(f"seq,{name}", f"{{n}},{arrived}", f"{{n}},{lost}")
    with pytest.raises(ValueError, match=f"where '{lost}' is lost. Give --trace-column 2"):
        read(content)
    assert read(content, column=2) == BITS


def test_milliseconds_that_may_have_a_thousands_separator_give_no_interval(trace_of):
    assert trace_of(table("time_ms,seq", (f'"{1000 + 20 * n:,}",{n}' for n in ARRIVED))).interval is None
    assert trace_of(table("time_ms,seq", (f'"{900 + 20 * n:,}",{n}' for n in ARRIVED))).interval == 0.02
    assert trace_of(table("time_ms,seq", (f"{900 + 20 * n:.3f},{n}" for n in ARRIVED))).interval == 0.02


def test_a_terminal_s_colours_are_passed_over(read):
    assert read(every("seq,rtt", "\x1b[32m{n},3.5\x1b[0m", "\x1b[1;31m{n},timeout\x1b[m")) == BITS


def test_a_restart_is_shown_where_it_begins(read):
    with pytest.raises(ValueError, match="go from 39 to 0 "):
        read(table("seq", map(str, [*ARRIVED, *SENT])))
