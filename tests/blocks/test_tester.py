"""The link tester and the statistics meter."""

import hashlib
import sys
import textwrap
import zlib

import pmt
import pytest
from blocks.bench import CODE, JUNK, Bench, losing, pdu, through, until, without
from blocks.programs import run
from gnuradio import blocks, streamfec

from gr_streamfec import Encoder
from gr_streamfec.loss import Link, read_trace


def made(count, size=40):
    bench = Bench()
    tap = bench.tap(streamfec.link_source(1e6, size, count))
    bench.run()
    return tap.payloads


def measured(messages, **options):
    bench, sink = Bench(), streamfec.link_sink(**options)
    bench.play(bench.feed(sink), messages)
    return sink.stats()


@pytest.mark.parametrize("size", [16, 1000])
def test_the_source_sends_distinct_packets_of_the_size_asked_for(size):
    packets = made(300, size)
    assert len(set(packets)) == 300
    assert {len(packet) for packet in packets} == {size}


@pytest.mark.parametrize("ordered", [True, False])
def test_loss_before_and_after_fec_delay_and_trace(ordered, tmp_path):
    lost = {0, 1, 100, *range(2000, 2030), 4999}
    bench, sink = Bench(), streamfec.link_sink(trace=tmp_path / "trace", from_start=True)
    decoder = streamfec.pdu_decoder(CODE, ordered=ordered, timeout=0, from_start=True)
    encoder, loss = streamfec.pdu_encoder(CODE, idle=0), streamfec.pdu_loss(losing(lost))
    bench.chain(streamfec.link_source(1e6, 20, 5000), encoder, loss, decoder, sink)
    bench.run()
    stats = sink.stats()
    assert (stats["packets"], stats["lost"], stats["loss_before"]) == (5000, 34, 0.68)
    assert stats["unrecovered"] == decoder.stats()["unrecovered"] > 20
    assert stats["loss_after"] == stats["unrecovered"] / 50
    assert decoder.stats()["max_delay"] <= stats["max_wait"] == stats["max_delay"] <= 10
    assert 0 < stats["mean_wait"] == stats["mean_delay"] < 1
    trace = read_trace(tmp_path / "trace").lost
    assert (len(trace), set(trace.nonzero()[0])) == (5000, lost)


def test_without_a_decoder_it_measures_the_bare_link_from_where_it_joined():
    stats = measured(without(made(100), {*range(10), 50, 98, 99}))
    assert (stats["packets"], stats["lost"], stats["unrecovered"]) == (90, 3, 3)


def test_damage_repeats_and_restarts_are_told_apart():
    first, second = made(20), made(20)
    damaged = first[5][:20] + bytes([first[5][20] ^ 1]) + first[5][21:]
    odd = pdu(first[6], recovered="maybe", delay=-3.5)
    stats = measured([*first[:5], damaged, b"", odd, *first[7:], first[9], *JUNK, *second])
    counts = [stats[name] for name in ("packets", "lost", "corrupt", "duplicate", "restarts", "malformed")]
    assert counts == [40, 1, 2, 1, 1, len(JUNK)]


def test_latency_is_in_milliseconds_where_a_packet_has_room_for_the_time():
    bench, sink = Bench(), streamfec.link_sink()
    bench.chain(streamfec.link_source(1000, 24, 20), streamfec.pdu_loss("none", link=Link(delay=0.2)), sink)
    bench.run()
    least, mean, p99, most = (sink.stats()[f"{name}_latency_ms"] for name in ("min", "mean", "p99", "max"))
    assert 200 <= least <= mean <= p99 <= most < 20_000
    assert "latency_ms" not in measured(made(3, 23))


def test_a_packet_of_the_first_release_has_no_latency():
    header = bytes(12)
    body = header + hashlib.shake_128(header).digest(24)
    stats = measured([body + zlib.crc32(body).to_bytes(4, "big")])
    assert (stats["received"], "latency_ms" in stats) == (1, False)


@pytest.mark.parametrize(("keyframes", "first"), [(0, 30), (10, 150)])
def test_packets_come_in_bunches(keyframes, first):
    bench = Bench()
    tap = bench.tap(streamfec.link_source(0.001, bunch=30, keyframes=keyframes))
    with bench:
        until(lambda: len(tap) >= first)
    assert len(tap) == first


def test_a_clocked_source_sends_by_the_seconds_that_it_is_told():
    bench, source = Bench(), streamfec.link_source(rate=8, clocked=True)
    tap = bench.tap(source)
    with bench:
        for seconds in 0.0, 0.5, "noon", float("nan"), 1.0:
            source.to_basic_block()._post(pmt.intern("time"), pmt.to_pmt(seconds))
        until(lambda: len(tap) >= 9)
    assert (len(tap), source.stats()["malformed"]) == (9, 2)


@pytest.mark.parametrize(("speed", "warnings"), [(0.45, 1), (0.97, 0)])
def test_a_sample_clock_says_once_that_it_is_behind_real_time(speed, warnings, caplog):
    counter = streamfec.sample_clock(1000)._core
    counter._log._interval = 0
    for second in range(30):
        counter._counts["samples"] += round(1000 * speed)
        counter._watch_speed(second)
    assert caplog.text.count("of real time") == caplog.text.count("running at 45%") == warnings


def test_a_sample_clock_passes_its_samples_on_and_counts_their_seconds():
    bench, clock, times = Bench(), streamfec.sample_clock(1e6), blocks.message_debug()
    bench.connect(blocks.vector_source_c([1j] * 50_000), clock, sink := blocks.vector_sink_c())
    bench.msg_connect(clock, "time", times, "store")
    bench.run()
    assert sink.data() == [1j] * 50_000
    assert pmt.to_double(times.get_message(times.num_messages() - 1)) == 0.05


def test_a_summary_is_one_short_line(capsys):
    measured(without(made(300, 16), {7}), verbose=True)
    assert capsys.readouterr().out == (
        "link_sink: packets 300, lost 1, recovered 0, unrecovered 1, corrupt 0, "
        "loss_before 0.333, loss_after 0.333\n"
    )


def counters(*rows):
    return [pmt.to_pmt({"event": "stats", "received": received, "lost": lost}) for received, lost in rows]


def test_the_meter_gives_recent_loss_as_pairs():
    messages = counters((90, 10), (190, 10), (190, 10), (240, 60))
    messages.insert(1, pmt.to_pmt({"event": "unrecovered", "seq": 4, "count": 1}))
    tap = through(messages, streamfec.meter("loss_before", window=0.25))
    assert tap.values == [("loss_before", value) for value in (10, 0, 0, 50)]


def test_the_meter_streams_the_history_of_a_counter():
    bench, meter, sink = Bench(), streamfec.meter("lost", history=4), blocks.vector_sink_f(4)
    bench.connect(meter, sink)
    bench.play(bench.feed(meter), [*counters((0, 1), (0, 2)), *JUNK, *counters((0, 3))])
    assert sink.data()[-64:] == [0, 1, 2, 3] * 16
    assert meter.stats()["malformed"] == len(JUNK)


def test_the_meter_drives_a_stock_gauge_and_number_sink(tmp_path):
    script = """
        from PyQt5 import Qt
        from gnuradio import gr, qtgui, streamfec

        application, graph = Qt.QApplication([]), gr.top_block()
        meter, gauge = streamfec.meter("packets"), qtgui.GrLevelGauge()
        graph.msg_connect(streamfec.link_source(1e6, 16, 42), "stats", meter, "in")
        graph.msg_connect(meter, "out", gauge, "value")
        number = qtgui.number_sink(gr.sizeof_float, 0, qtgui.NUM_GRAPH_NONE, 1, None)
        graph.connect(meter, number)
        graph.run()
        application.processEvents()
        print(gauge.numberControl.value(), number.nitems_read(0) > 0)
    """
    done = run([sys.executable, "-c", textwrap.dedent(script)], tmp_path)
    assert done.stdout.split()[-2:] == ["42", "True"], done.stderr  # GNU Radio may log before that


def test_the_meter_reads_what_the_coding_blocks_publish():
    bench = Bench()
    encoder, decoder = streamfec.pdu_encoder(CODE, idle=0), streamfec.pdu_decoder(CODE, timeout=0)
    bench.chain(
        streamfec.link_source(1e6, 1000, 990), encoder, streamfec.pdu_loss("periodic:1,20,5"), decoder
    )
    taps = []
    for block, quantity in [(encoder, "rate"), (decoder, "loss_before"), (decoder, "loss_after")]:
        meter = streamfec.meter(quantity, window=1000)
        bench.msg_connect(block, "stats", meter, "in")
        taps.append(bench.tap(meter))
    bench.run()
    assert [tap.values[-1][1] for tap in taps] == [pytest.approx(float(CODE.rate), abs=0.02), 5, 0]


def test_a_block_that_drops_its_input_says_so_in_its_totals_and_its_trace(tmp_path, capsys, caplog):
    bench, encoder = Bench(), Encoder(CODE)
    decoder = streamfec.pdu_decoder(CODE, max_queue=10, trace=tmp_path / "trace")
    for _ in range(50):
        decoder.to_basic_block()._post(pmt.intern("in"), pdu(encoder.encode(b"packet")))
    bench.play(bench.feed(decoder), [])
    assert "overflow 40" in capsys.readouterr().out
    caplog.clear()
    read_trace(tmp_path / "trace")
    assert "itself dropped packets, which read as lost: 40" in caplog.text


def test_the_long_waits_of_a_timed_link_count():
    stats = measured([pdu(packet, delay=wait) for packet, wait in zip(made(2), (7, 45_678), strict=True)])
    assert stats["waits"] == {7: 1, 46_000: 1}
