"""The blocks on sample time: the same at any speed, and what they say of time that is wrong."""

import itertools

import numpy as np
import pmt
import pytest
from blocks.bench import JUNK, Bench, live, losing, payloads, pdu, through, until
from gnuradio import blocks, gr, streamfec
from gnuradio.pdu import pdu_to_tagged_stream

from gr_streamfec import TimedEncoder
from gr_streamfec.loss import Link, parse_model

DATE = 1_700_000_000
PACKETS = payloads(200, 100)


def uhd(seconds):
    return pmt.make_tuple(pmt.from_uint64(int(seconds)), pmt.from_double(seconds % 1))


def at(seconds, data):
    return pmt.cons(pmt.dict_add(pmt.make_dict(), pmt.intern("rx_time"), uhd(seconds)), pmt.cdr(pdu(data)))


def times(tap):
    return [sum(each["rx_time"]) for each in tap.metadata]


def link(**decoding):
    fading = Link(outages=parse_model("periodic:burst=30,period=400,offset=100"), delay=0.03)
    return (
        streamfec.timed_encoder(0.12, 1, fade=0.04, clock="samples"),
        streamfec.pdu_loss("none", link=fading, clock="samples"),
        streamfec.timed_decoder(clock="samples", **decoding),
    )


def clocked(bench, *stages):
    bench.chain(*stages)
    for before, after in itertools.pairwise(stages):
        bench.msg_connect(before, "time", after, "time")


def test_a_link_repeats_to_the_byte_however_the_time_comes(caplog):
    runs = []
    for port in None, "in", "time":
        bench, stages = Bench(), link(playout=True)
        clocked(bench, *stages)
        feed, frames, packets = bench.feed(stages[0]), bench.tap(stages[0]), bench.tap(stages[-1])
        marks = bench.feed(stages[0], "time") if port == "time" else feed
        with bench:
            for number, packet in enumerate(PACKETS):
                if port and number:
                    marks.send(pmt.from_double(DATE + (number - part) / 100) for part in (0.7, 0.2, 0))
                feed.send([at(DATE + number / 100, packet)])
            feed.end()
            marks.end()
            bench.wait()
        runs.append([list(map(pmt.serialize_str, tap.messages)) for tap in (frames, packets)])
    assert runs[0] == runs[1] == runs[2]
    assert packets.payloads == PACKETS and stages[-1].stats()["recovered"] >= 8
    assert times(packets) == pytest.approx([DATE + 0.15 + n / 100 for n in range(200)], abs=0.0005, rel=0)
    assert not caplog.records


def test_nothing_happens_until_the_time_port_says_so():
    bench, encoder = Bench(), streamfec.timed_encoder(0.005, 4, clock="samples")
    feed, clock, frames, passed = (
        bench.feed(encoder),
        bench.feed(encoder, "time"),
        *map(bench.tap, [encoder] * 2, ["out", "time"]),
    )
    stats = bench.tap(encoder, "stats")
    with bench:
        clock.send([*JUNK[:2], uhd(7.0)])
        until(lambda: len(passed) == 1)
        feed.send([PACKETS[0]])
        until(lambda: len(frames) and len(stats) > 1)  # fifty latencies of the computer's time
        assert times(frames) == [7.0]
        clock.send([pmt.from_double(7.5)])
        until(lambda: len(passed) == 2)
    assert len(frames) > 1 and 7 < times(frames)[-1] < 7.005
    assert encoder.stats()["malformed"] == 2


def test_fixed_frames_keep_their_beat_from_the_first_time_and_through_a_lock():
    bench = Bench()
    encoder = streamfec.timed_encoder(0.4, frame_size=100, frame_cost=0, bit_rate=80e3, clock="samples")
    clock, frames, passed = bench.feed(encoder, "time"), bench.tap(encoder), bench.tap(encoder, "time")
    with bench:
        clock.send([uhd(5), uhd(5.495)])
        until(lambda: len(passed) == 2)
        bench.lock()
        bench.unlock()
        clock.send([uhd(5.995)])
        until(lambda: len(passed) == 3 and len(frames) >= 100)  # each tap has its own thread
    assert times(frames) == pytest.approx([5 + n / 100 for n in range(100)])
    assert set(map(len, frames.payloads)) == {100}


def test_a_backlog_is_not_dropped():
    loss = streamfec.pdu_loss("none", max_queue=2, clock="samples")
    assert through([at(n / 100, each) for n, each in enumerate(PACKETS)], loss).payloads == PACKETS


@pytest.mark.parametrize(
    ("change", "word"),
    [(None, "no rx_time"), (-0.5, "went back"), (-90, "went back"), (30, "jumped"), (DATE, "jumped")],
)
@pytest.mark.parametrize("which", range(3))
def test_wrong_time_gets_one_warning_and_loses_nothing(caplog, which, change, word):
    encoder = TimedEncoder(0.12, 0)
    frames = [frame for n, each in enumerate(PACKETS) for frame in encoder.encode(each, n / 100)]
    if change:
        frames = [at(500 + n / 100 + change * (n // 70), frame) for n, frame in enumerate(frames)]
    block = link()[which]
    tap = through(frames, block)
    (warning,) = (each for each in caplog.messages if "time" in each)
    assert word in warning and block.stats()["time_faults"]
    assert len(tap) + block.stats().get("dropped", 0) >= 200


def test_after_time_goes_back_repair_goes_on_at_once():
    stages = link()[0], streamfec.pdu_loss(losing({150, 200, 250}), clock="samples"), link()[2]
    tap = through([at(100 + n / 100 - 50 * (n >= 50), each) for n, each in enumerate(PACKETS)], *stages)
    assert tap.payloads == PACKETS and stages[2].stats()["recovered"]
    assert 51.9 < times(tap)[-1] < 52.12


def test_a_wrong_clock_is_refused_and_an_unused_time_port_is_named(caplog):
    with pytest.raises(ValueError, match='"computer" or "samples"'):
        streamfec.timed_decoder(clock="sample")
    with live(decoder := streamfec.timed_decoder()):
        decoder._post(pmt.intern("time"), pmt.from_double(1))
        until(lambda: "not on sample time" in caplog.text)


def test_tagged_streams_take_their_time_from_tags():
    tags = [
        gr.python_to_tag((100 * n, pmt.intern(key), value, pmt.PMT_NIL))
        for n in range(200)
        for key, value in (("rx_time", uhd(n / 100)), ("packet_len", pmt.from_long(100)))
    ]
    bench, sink = Bench(), blocks.vector_sink_b()
    encoder = streamfec.timed_tagged_encoder(0.12, 1, clock="samples")
    decoder = streamfec.timed_tagged_decoder(clock="samples", playout=True)
    bench.connect(blocks.vector_source_b(list(b"".join(PACKETS)), tags=tags), encoder, decoder, sink)
    bench.run()
    assert bytes(sink.data()) == b"".join(PACKETS)
    left = [sum(pmt.to_python(tag.value)) for tag in sink.tags() if str(tag.key) == "rx_time"]
    assert left == pytest.approx([0.12 + n / 100 for n in range(200)], abs=0.0005)


def test_the_time_port_moves_a_tagged_decoder_through_silence():
    (frame,) = TimedEncoder(0.12, 0).encode(PACKETS[0], 0)
    bench, sink, source = Bench(), blocks.vector_sink_b(), pdu_to_tagged_stream(gr.types.byte_t, "packet_len")
    bench.connect(source, decoder := streamfec.timed_tagged_decoder(clock="samples", playout=True), sink)
    frames, clock = bench.feed(source, "pdus"), bench.feed(decoder, "time")
    with bench:
        frames.send([at(3.0, frame)])
        until(lambda: decoder.stats()["received"])
        assert not decoder.stats()["delivered"]
        clock.send([pmt.from_double(3.13)])
        until(lambda: bytes(sink.data()) == PACKETS[0])


def test_a_transmitter_is_the_encoder_s_clock_and_starts_each_burst_on_time(caplog):
    rate, runs = 400e3, []
    for buffered in 1024, 16384:
        bench, samples = Bench(), blocks.vector_sink_c()
        source = streamfec.link_source(40, 100, 40, bunch=4, clocked=True, repeatable=True)
        encoder = streamfec.timed_encoder(0.2, 0.5, frame_cost=40, bit_rate=rate / 4, clock="samples")
        transmitter = streamfec.gmsk_transmitter(samp_rate=rate, buffered=buffered)
        clocked(bench, source, encoder, transmitter)
        bench.msg_connect(transmitter, "time", source, "time")
        bench.connect(transmitter, samples)
        frames = bench.tap(encoder)
        bench.run()
        runs.append(np.array(samples.data()))
    np.testing.assert_allclose(*runs, atol=1e-3)
    on = np.zeros(len(runs[0]), bool)
    for time, frame in zip(times(frames), frames.payloads, strict=True):
        on[round(time * rate) + 9 :][: 32 * (len(frame) + 40)] = True  # the pulse's middle is 9 samples in
    assert ((abs(runs[0]) > 0.5) != on).sum() <= 4 * len(frames)
    assert len(frames) > 40 and not caplog.records


def test_live_packets_cross_the_modem_in_fixed_frames_with_the_transmitter_as_clock(caplog):
    bench, rate = Bench(), 200e3
    encoder = streamfec.timed_encoder(1, frame_size=223, frame_cost=40, bit_rate=rate / 4, clock="samples")
    transmitter, receiver = (
        streamfec.gmsk_transmitter(samp_rate=rate),
        streamfec.gmsk_receiver(samp_rate=rate),
    )
    decoder = streamfec.timed_decoder(clock="samples")
    clocked(bench, encoder, transmitter)
    clocked(bench, receiver, decoder)
    bench.msg_connect(transmitter, "time", encoder, "time")
    bench.connect(transmitter, receiver)
    feed, tap = bench.feed(encoder), bench.tap(decoder)
    with bench:
        until(lambda: decoder.stats()["frames"])
        feed.send(PACKETS[:10])
        until(lambda: len(tap) == 10)
    assert tap.payloads == PACKETS[:10] and not caplog.records


def test_a_stop_sends_the_tail_with_no_warning(caplog):
    bench, (encoder, _, decoder) = Bench(), link()
    clock, source = streamfec.sample_clock(1e5), streamfec.link_source(clocked=True)
    bench.connect(blocks.null_source(8), clock, blocks.null_sink(8))
    bench.msg_connect(clock, "time", source, "time")
    clocked(bench, source, encoder, decoder)
    streamfec.drain_on_stop(bench, encoder, decoder, grace=0.2)
    with bench:
        until(lambda: decoder.stats()["delivered"] > 5)
    assert encoder.stats()["repairs"] and not caplog.records


def test_a_transmitter_says_when_no_time_comes_back(caplog):
    bench, transmitter = Bench(), streamfec.gmsk_transmitter(samp_rate=1e6)
    bench.connect(transmitter, blocks.null_sink(8))
    asked = bench.tap(transmitter, "time")
    with bench:
        until(lambda: len(asked))
    assert "no time comes back" in caplog.text


def test_a_meter_gives_each_packet_s_delay():
    marked = [pdu(b"x", delay=delay) for delay in (3, 80, 0)]
    assert through(marked, streamfec.meter("delay")).values == [("delay", each) for each in (3, 80, 0)]
