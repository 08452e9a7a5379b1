"""The timed link's blocks. Latencies are long, so that a busy machine's timers are in time."""

import time

import pmt
import pytest
from blocks.bench import JUNK, Bench, live, losing, payloads, pdu, through, until
from blocks.test_examples import drive
from click.testing import CliRunner
from gnuradio import blocks, gr, streamfec

from gr_streamfec import TimedEncoder
from gr_streamfec.cli import main
from gr_streamfec.link.spec import TimedSpec


def test_lost_packets_are_repaired_when_the_input_ends():
    packets = [*payloads(100, 300), b"", *payloads(1, 9000)]
    encoder, decoder = streamfec.timed_encoder(20, 1, protect="scattered"), streamfec.timed_decoder()
    tap = through(packets, encoder, streamfec.pdu_loss(losing({0, 50, 51, 99})), decoder)
    assert tap.payloads == packets
    assert [each["seq"] for each in tap.metadata if each["recovered"]] == [0, 50, 51, 99]
    assert 0.5 < encoder.stats()["overhead"] <= 1


def test_a_lone_packet_is_repaired_by_the_timer():
    stages = streamfec.timed_encoder(0.5, 4), streamfec.pdu_loss(losing({0})), streamfec.timed_decoder()
    with live(*stages) as (feed, tap):
        feed.send([b"alone" * 20])
        until(lambda: len(tap) == 1)
    assert tap.payloads == [b"alone" * 20]


def test_fixed_frames_start_with_no_packet():
    with live(streamfec.timed_encoder(1, frame_size=100, bit_rate=100e3), streamfec.pdu_loss("none")) as (
        _,
        tap,
    ):
        until(lambda: len(tap) >= 3)
    assert set(map(len, tap.payloads)) == {100}


def test_playout_keeps_its_time_after_the_input_ends():
    start = time.monotonic()
    assert through(TimedEncoder(0.5).encode(b"last", 0), streamfec.timed_decoder(playout=True)).payloads == [
        b"last"
    ]
    assert time.monotonic() - start > 0.48


def test_metadata_stays_with_its_packet_under_a_key_and_an_inner_code(tmp_path):
    key = tmp_path / "key"
    assert CliRunner().invoke(main, ["keygen", str(key)]).exit_code == 0
    encoder = streamfec.timed_encoder(20, 1, inner=16, key=key, max_frame=500)
    decoder = streamfec.timed_decoder(inner=16, key=key)
    packets = payloads(40, 200) + payloads(2, 2000)
    messages = [pdu(each, number=n) for n, each in enumerate(packets)]
    tap = through(messages, encoder, streamfec.pdu_loss("ber:0.0005"), decoder)
    assert tap.payloads == packets
    assert [each["number"] for each in tap.metadata] == list(range(42))
    assert decoder.stats()["corrected"] > 10


def test_reports_on_the_feedback_ports_bring_resends_and_junk_is_survived():
    bench, encoder, decoder = Bench(), streamfec.timed_encoder(5), streamfec.timed_decoder()
    source, sink = streamfec.link_source(200, 1000), streamfec.link_sink()
    bench.chain(source, encoder, streamfec.pdu_loss(losing(range(40, 10**5, 20))), decoder, sink)
    bench.msg_connect(decoder, "feedback", encoder, "feedback")
    bench.msg_connect(encoder, "stats", meter := streamfec.meter("overhead"), "in")
    junk, overheads = bench.feed(encoder, "feedback"), bench.tap(meter)
    with bench:
        junk.send([*JUNK, b"", *payloads(5, 20)])
        until(lambda: encoder.stats()["resent"] >= 5 and len(overheads) > 1)
    assert encoder.stats()["ignored_reports"] >= 6
    assert 0 < pmt.to_double(pmt.cdr(overheads.messages[0])) <= 50
    assert sink.stats()["corrupt"] == 0


def test_commands_change_a_running_encoder_and_wrong_ones_change_nothing():
    bench, encoder = Bench(), streamfec.timed_encoder(5, 0, fade=0.5, scatter=0.01)
    bench.chain(
        streamfec.link_source(200, 500), encoder, streamfec.timed_decoder(), sink := streamfec.link_sink()
    )
    meters = {name: streamfec.meter(name) for name in ("mode", "advised_rate")}
    for meter in meters.values():
        bench.msg_connect(encoder, "stats", meter, "in")
    commands, (modes, rates) = bench.feed(encoder, "command"), map(bench.tap, meters.values())
    wrong = [{"overhead": "fill"}, {"latency": 1}, {"overhead": 1, "fade": "long"}, {"scatter": 2}]
    with bench:
        commands.send([*map(pmt.to_pmt, wrong), *JUNK])
        until(lambda: encoder.stats()["malformed"] == len(wrong) + len(JUNK) and len(modes))
        assert encoder.end.spec == TimedSpec(5, 0, fade=0.5, scatter=0.01)
        both = pmt.to_pmt({"overhead": "fill", "bit_rate": 2e6, "scatter": None})
        commands.send([both, pmt.cons(pmt.intern("fade"), pmt.from_double(0.25))])
        until(
            lambda: encoder.stats()["repairs"] and len(rates) and pmt.to_python(pmt.cdr(rates.messages[-1]))
        )
    assert encoder.end.spec == TimedSpec(5, "fill", bit_rate=2e6, fade=0.25)
    assert pmt.to_python(modes.messages[0]) == ("mode", "bare")
    assert sink.stats()["lost"] == 0
    with pytest.raises(ValueError, match="needs a bit_rate"):
        encoder.configure(bit_rate=0)


def test_tagged_streams_go_through_a_loss_and_back():
    data = b"".join(payloads(60, 100))
    bench, sink = Bench(), blocks.vector_sink_b()
    encoder, decoder = streamfec.timed_tagged_encoder(20, 1, "size"), streamfec.timed_tagged_decoder("size")
    tagger = blocks.stream_to_tagged_stream(1, 1, 100, "size")
    bench.connect(blocks.vector_source_b(list(data)), tagger, encoder, sink)
    bench.run()
    starts = {tag.offset: pmt.to_long(tag.value) for tag in sink.tags() if str(tag.key) == "size"}
    frames = [bytes(sink.data()[at : at + size]) for at, size in sorted(starts.items())]

    bench, sink, tags, at = Bench(), blocks.vector_sink_b(), [], 0
    for frame in (kept := frames[:7] + frames[8:]):
        tags.append(gr.python_to_tag((at, pmt.intern("size"), pmt.from_long(len(frame)), pmt.PMT_NIL)))
        at += len(frame)
    bench.connect(blocks.vector_source_b(list(b"".join(kept)), tags=tags), decoder, sink)
    reports = bench.tap(decoder, "feedback")
    bench.run()
    assert bytes(sink.data()) == data
    assert decoder.stats()["recovered"] == 1
    assert reports.payloads[0][0] == 0x82


def test_the_decoder_block_takes_the_library_s_frames_among_noise():
    frames = TimedEncoder(1).encode(b"from the library", 0)
    assert through([*JUNK, *payloads(9), *frames], streamfec.timed_decoder()).payloads == [
        b"from the library"
    ]


@pytest.mark.parametrize(("arguments", "word"), [((120,), "seconds"), ((0.1, 50), "0.5 is 50%")])
def test_a_wrong_unit_is_named(arguments, word):
    with pytest.raises(ValueError, match=word):
        streamfec.timed_encoder(*arguments)


def test_the_timed_link_example_stops_resending_when_the_delay_grows(tmp_path):
    steps = """
        until(lambda: graph.encoder.stats()["resent"] and graph.sink.stats()["recovered"])
        graph.set_delay_ms(200)
        graph.set_fade_ms(40)
        until(lambda: graph.encoder.stats()["round_trip_ms"] > 150)
        assert graph.encoder.stats()["overhead"] <= 0.5
    """
    assert drive(tmp_path, "timed_link", steps)["corrupt"] == 0


def test_the_timed_modem_example_repairs_what_fades_take(tmp_path):
    steps = """
        graph.set_snr(8)
        until(lambda: graph.sink.stats()["recovered"] >= 2 and graph.decoder.stats()["corrected"])
    """
    assert drive(tmp_path, "timed_modem", steps)["corrupt"] == 0
