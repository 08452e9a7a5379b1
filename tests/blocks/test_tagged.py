"""The tagged-stream encoder and decoder."""

import itertools

import pmt
import pytest
from blocks.bench import CODE, Bench, decoded, encoded, payloads, until, without
from gnuradio import blocks, digital, gr, pdu, streamfec

from gr_streamfec import design


def tag(offset, key, value):
    return gr.python_to_tag((offset, pmt.intern(key), pmt.to_pmt(value), pmt.PMT_F))


def source(packets, *more_tags, key="packet_len"):
    starts = itertools.accumulate(map(len, packets), initial=0)
    tags = [tag(start, key, len(packet)) for start, packet in zip(starts, packets, strict=False)]
    return blocks.vector_source_b(list(b"".join(packets)), tags=[*tags, *more_tags])


def tags_of(sink, key):
    return [(one.offset, pmt.to_python(one.value)) for one in sink.tags() if str(one.key) == key]


def packets_of(sink, key="packet_len"):
    data, lengths = bytes(sink.data()), tags_of(sink, key)
    assert sum(length for _, length in lengths) == len(data)
    return [data[start : start + length] for start, length in lengths]


def collect(*stages):
    graph, sink = gr.top_block(), blocks.vector_sink_b()
    graph.connect(*stages, sink)
    graph.run()
    return sink


def encoder(*arguments, **options):
    return streamfec.tagged_encoder(CODE, *arguments, idle=0, **options)


def decoder(*arguments):
    return streamfec.tagged_decoder(CODE, *arguments, timeout=0, from_start=True)


@pytest.mark.parametrize("count", [0, 1, 2000])
def test_the_encoder_sends_every_packet_and_protects_the_tail(count):
    packets = payloads(count, 100)
    frames = packets_of(collect(source(packets), encoder()))
    assert decoded(without(frames, range(count - 4, count))) == packets


def test_the_decoder_releases_what_it_holds_when_its_input_ends():
    packets = payloads(40)
    sink = collect(source(without(encoded(packets)[:40], {5, *range(30, 38)})), decoder())
    assert packets_of(sink) == without(packets, range(30, 38))
    assert [start for start, recovered in tags_of(sink, "recovered") if recovered] == [250]


@pytest.mark.parametrize(("size", "needs_room"), [(1, False), (10_000, False), (65_535, True)])
def test_large_packets_pass_through_stock_blocks(size, needs_room, caplog):
    def stock():
        block = blocks.tagged_stream_mux(1, "packet_len")
        if needs_room:
            block.set_min_output_buffer(0, 200_000)
        return block

    packets = payloads(4, size)
    frames = packets_of(collect(source(packets), encoder(), stock()))
    assert packets_of(collect(source(frames[1:]), decoder(), stock())) == packets
    assert caplog.text.count("Minoutbuf") == 2 * needs_room


def test_a_packet_beyond_the_limit_is_a_clear_error(caplog):
    packets, block = [b"a", bytes(70_000), b"b"], encoder()
    assert packets_of(collect(source(packets), block, decoder())) == [b"a", b"b"]
    assert block.stats()["refused"] == 1
    assert "at most 65535 bytes, not 70000" in caplog.text


def test_a_file_that_is_not_a_whole_number_of_packets_arrives_whole():
    (data,) = payloads(1, 10_037)
    cut = blocks.stream_to_tagged_stream(1, 1, 100, "length")
    crc = digital.crc32_bb(False, "length"), digital.crc32_bb(True, "length")
    sink = collect(blocks.vector_source_b(list(data)), cut, encoder("length"), *crc, decoder("length"))
    assert bytes(sink.data()) == data


def test_other_tags_stay_with_their_packet():
    sink = collect(source(payloads(5), tag(50, "snr", 9.5), tag(175, "note", "x")), encoder(), decoder())
    assert (tags_of(sink, "snr"), tags_of(sink, "note")) == ([(50, 9.5)], [(150, "x")])


def test_bad_tags_and_untagged_bytes_are_skipped():
    lengths = [(3, 2), (5, -1), (6, "five"), (7, 2**40), (8, 100), (10, 2)]
    tags = [tag(offset, "packet_len", value) for offset, value in lengths]
    block = encoder()
    assert decoded(packets_of(collect(blocks.vector_source_b(list(b"...ab...xxcd."), tags=tags), block))) == [
        b"ab",
        b"cd",
    ]
    assert (block.stats()["malformed"], block.stats()["stray_bytes"]) == (4, 7)


def test_an_empty_packet_is_counted_since_a_stream_cannot_hold_it():
    block = decoder()
    assert packets_of(collect(source(encoded([b"a", b"", b"b"])), block)) == [b"a", b"b"]
    assert block.stats()["unsendable"] == 1


def test_an_endless_source_is_read_no_faster_than_the_output_is_taken():
    block = encoder()
    cut = blocks.stream_to_tagged_stream(1, 1, 1000, "packet_len")
    sink = collect(blocks.null_source(1), cut, block, blocks.throttle(1, 1e6), blocks.head(1, 300_000))
    assert len(sink.data()) == 300_000
    assert block.stats()["frame_bytes"] < 1_500_000


def test_the_code_port_changes_the_code():
    packets, codes = payloads(30), [CODE, design(10, 10, 1)]
    bench, sink = Bench(), blocks.vector_sink_b()
    stream, block = pdu.pdu_to_tagged_stream(gr.types.byte_t), streamfec.tagged_encoder(codes, idle=0)
    bench.connect(stream, block, sink)
    feed, control = bench.feed(stream, "pdus"), bench.feed(block, "code")
    with bench:
        control.send([pmt.from_long(1), pmt.from_long(2)])
        until(lambda: block.stats()["malformed"] == 1)
        feed.send(packets)
        until(lambda: len(tags_of(sink, "packet_len")) == 30)
    assert decoded(without(packets_of(sink), range(5, 15)), codes) == packets


def test_timers_work_on_a_stream_that_goes_quiet():
    packets, other = payloads(3), design(10, 10, 1)
    bench, sink = Bench(), blocks.vector_sink_b()
    stream, block = pdu.pdu_to_tagged_stream(gr.types.byte_t), streamfec.tagged_encoder(CODE, idle=0.002)
    block.set_code(other)
    bench.connect(stream, block, sink)
    feed = bench.feed(stream, "pdus")
    with bench:
        feed.send(packets)
        until(lambda: block.stats()["packets"] == 3 and len(tags_of(sink, "packet_len")) >= 13)
    assert decoded(packets_of(sink)[3:], [CODE, other]) == packets


@pytest.mark.parametrize("size", [100, 50_000])
def test_a_second_run_is_the_same_as_the_first(size):
    bench, packets, sink = Bench(), payloads(4, size), pdu.tagged_stream_to_pdu(gr.types.byte_t)
    origin, frames = source(packets), bench.tap(sink, "pdus")
    bench.connect(origin, encoder(), sink)
    for runs in 1, 2, 3:
        origin.rewind()
        bench.run()
        assert decoded(frames.payloads) == packets * runs


def test_a_stream_with_another_length_tag_is_told_which_it_has(caplog):
    assert collect(source(encoded(payloads(5)), key="rx_len"), decoder()).data() == []
    assert "no 'packet_len' tag covers. The stream has 'rx_len'" in caplog.text
