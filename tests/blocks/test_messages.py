"""The PDU encoder and decoder."""

import logging
import sys
import textwrap
import time

import pmt
import pytest
from blocks.bench import (
    CODE,
    JUNK,
    Bench,
    decoded,
    encoded,
    live,
    losing,
    mangled,
    payloads,
    pdu,
    through,
    until,
    without,
)
from blocks.programs import run, udp_socket
from gnuradio import streamfec

from gr_streamfec import AdaptiveEncoder, Encoder, design
from gr_streamfec.codes import FAMILIES
from gr_streamfec.loss import read_trace

PACKETS = payloads(60)
FRAMES = encoded(PACKETS)
HEAVY = design(10, 10, 1)


def link(lost, **options):
    return (
        streamfec.pdu_encoder(CODE, idle=options.pop("idle", 0)),
        streamfec.pdu_loss(losing(lost)),
        streamfec.pdu_decoder(CODE, **{"timeout": 0, "from_start": True, **options}),
    )


def test_first_and_last_packets_are_recovered_when_the_flowgraph_finishes():
    lost = {0, 1, 2, 3, 30, 35, 56, 57, 58, 59}
    tap = through(PACKETS, *link(lost))
    assert tap.payloads == PACKETS
    assert [marks["seq"] for marks in tap.metadata] == list(range(60))
    assert {marks["seq"] for marks in tap.metadata if marks["recovered"]} == lost
    assert all(1 <= marks["delay"] <= 10 for marks in tap.metadata if marks["recovered"])


def test_packets_of_any_size_are_recovered_to_their_length():
    packets = [payloads(1, size)[0] for size in (0, 1, 1500, 0, 65535, 7)]
    assert through(packets, *link({0, 4})).payloads == packets


def test_a_packet_beyond_the_limit_is_a_clear_error(caplog):
    stages = link(())
    assert through([b"a", bytes(65536), b"b"], *stages).payloads == [b"a", b"b"]
    assert stages[0].stats()["refused"] == 1
    assert "at most 65535 bytes" in caplog.text


def test_a_packet_too_large_for_the_link_is_split_and_rejoined():
    packets = payloads(5, 3000)
    frames = through(packets, streamfec.pdu_encoder(CODE, idle=0, max_frame=500)).payloads
    assert max(map(len, frames)) <= 500
    assert through(without(frames, {4, 5}), streamfec.pdu_decoder(CODE, timeout=0)).payloads == packets


def test_idle_fillers_recover_the_last_packet_and_then_stop():
    encoder, loss, decoder = link({2}, idle=0.002)
    bench = Bench()
    bench.chain(encoder, loss, decoder)
    tap, frames, stats = bench.tap(decoder), bench.tap(encoder), bench.tap(encoder, "stats")
    for packet in PACKETS[:3]:
        encoder.to_basic_block()._post(pmt.intern("in"), pdu(packet))
    with bench:
        until(lambda: len(tap) == 3 and PACKETS[2] in b"".join(frames.payloads[: -CODE.deadline]))
        seen = len(stats)
        until(lambda: len(stats) >= seen + 2)
    assert tap.payloads == PACKETS[:3]
    assert PACKETS[2] in frames.payloads[-1 - CODE.deadline]


def test_a_timer_releases_held_packets_when_the_link_dies():
    decoder = streamfec.pdu_decoder(CODE, timeout=0.05)
    with live(decoder) as (feed, tap):
        feed.send(without(FRAMES[:20], range(10, 18)))
        until(lambda: len(tap) == 12)
    assert tap.payloads == PACKETS[:10] + PACKETS[18:20]


def test_unordered_delivery_holds_nothing():
    with live(streamfec.pdu_decoder(CODE, ordered=False, timeout=0)) as (feed, tap):
        feed.send(without(FRAMES[:20], range(10, 18)))
        until(lambda: len(tap) == 12)
        assert tap.payloads[-2:] == PACKETS[18:20]


@pytest.mark.parametrize("gap", [8, 5000])
def test_the_stats_port_names_every_unrecovered_slot(gap):
    packets = payloads(gap + 60, 8)
    bench, decoder = Bench(), streamfec.pdu_decoder(CODE, timeout=0)
    feed, tap, stats = bench.feed(decoder), bench.tap(decoder), bench.tap(decoder, "stats")
    bench.play(feed, without(encoded(packets), range(20, 20 + gap)))
    runs = [value for value in stats.values if value["event"] == "unrecovered"]
    named = [seq for one in runs for seq in range(one["seq"], one["seq"] + one["count"])]
    assert named
    assert sorted(named + [marks["seq"] for marks in tap.metadata]) == list(range(len(packets)))
    assert stats.values[-1]["unrecovered"] == len(named)


def test_metadata_stays_with_its_packet_through_holding_and_reordering():
    sent = [pdu(packet, number=number, packet_len=50) for number, packet in enumerate(PACKETS)]
    frames = through(sent, streamfec.pdu_encoder(CODE, idle=0)).messages
    frames[21], frames[22] = frames[22], frames[21]
    tap = through(without(frames, {20}), streamfec.pdu_decoder(CODE, timeout=0))
    assert tap.payloads == PACKETS
    assert [marks.get("number") for marks in tap.metadata] == [n if n != 20 else None for n in range(60)]
    assert not any("packet_len" in marks for marks in tap.metadata)


def test_metadata_of_any_shape_is_survived():
    odd = pmt.deserialize_str(b"\x09\x07\x03\0\0\0\1\x00\x09\x07\x02\0\1\xff\x00\x01")
    sent = [pmt.cons(odd, pmt.cdr(pdu(packet))) for packet in PACKETS]
    assert through(sent, *link({5})).payloads == PACKETS
    frames = [pmt.cons(odd, pmt.cdr(pdu(frame))) for frame in FRAMES]
    assert through(frames, streamfec.pdu_decoder(CODE)).payloads == PACKETS


@pytest.mark.parametrize("stage", range(3))
def test_malformed_messages_are_counted_and_logged_at_a_limited_rate(stage, caplog):
    stages = link(())[stage:]
    with caplog.at_level(logging.WARNING, "gr_streamfec"):
        tap = through(JUNK * 20 + (FRAMES if stage else PACKETS), *stages)
    assert tap.payloads == PACKETS
    assert stages[0].stats()["malformed"] == 20 * len(JUNK)
    assert 1 <= len(caplog.records) < 20


def test_damaged_frames_are_erasures():
    frames = [*FRAMES[:10], b"", b"\x40", FRAMES[10][:30], payloads(1, 90)[0], *FRAMES[11:]]
    decoder = streamfec.pdu_decoder(CODE, timeout=0)
    assert through(frames, decoder).payloads == PACKETS
    assert decoder.stats()["corrupt"] == 4


@pytest.mark.parametrize("adaptive", [False, True])
def test_with_no_check_a_decoder_outlasts_nonsense_in_the_headers(adaptive, tmp_path):
    def frames(packets):
        encoder = AdaptiveEncoder(10, 0.7, check=False) if adaptive else Encoder(CODE, check=False)
        return [encoder.encode(packet) for packet in packets]

    options = {"check": False, "timeout": 0, "trace": tmp_path / "trace"}
    decoder = (
        streamfec.adaptive_decoder(10, **options) if adaptive else streamfec.pdu_decoder(CODE, **options)
    )
    nonsense = [pdu(frame, snr=3) for frame in mangled(frames(payloads(300, seed=1)))]
    assert through(nonsense + frames(PACKETS), decoder).payloads[-20:] == PACKETS[-20:]


def test_payloads_flow_between_ends_with_different_codes(caplog):
    assert through(FRAMES, streamfec.pdu_decoder(HEAVY, timeout=0)).payloads == PACKETS
    assert len(caplog.records) == 1


def test_the_check_can_be_turned_off_at_both_ends():
    frames = through(PACKETS, streamfec.pdu_encoder(CODE, idle=0, check=False)).payloads
    assert [len(frame) + 4 for frame in frames] == [len(frame) for frame in FRAMES]
    assert (
        through(without(frames, {9}), streamfec.pdu_decoder(CODE, timeout=0, check=False)).payloads == PACKETS
    )


def test_a_decoder_with_two_feeders_waits_for_both():
    bench, decoder = Bench(), streamfec.pdu_decoder(CODE, timeout=0, feeders=2)
    first, second, tap = bench.feed(decoder), bench.feed(decoder), bench.tap(decoder)
    with bench:
        first.send(FRAMES[:30])
        first.end()
        until(lambda: first.finished() and len(tap) == 30)
        second.send(FRAMES[20:])
        second.end()
        bench.wait()
    assert tap.payloads == PACKETS


def test_with_two_receivers_only_what_both_missed_is_lost():
    bench, decoder = Bench(), streamfec.pdu_decoder(CODE, timeout=0, feeders=2)
    feeds, tap = [bench.feed(decoder), bench.feed(decoder)], bench.tap(decoder)
    with bench:
        for slot, frame in enumerate(FRAMES):
            for feed, missed in zip(feeds, (range(10, 32), range(30, 50)), strict=True):
                feed.send([] if slot in missed else [frame])
        for feed in feeds:
            feed.end()
        bench.wait()
    assert tap.payloads == PACKETS
    assert (decoder.stats()["lost"], decoder.stats()["duplicate"]) == (2, len(FRAMES) - 40)


def test_reordered_and_very_late_frames_are_told_from_loss():
    packets = payloads(400, 8)
    frames = encoded(packets)
    order = [*range(11), 13, 11, 12, *range(14, 20), *range(21, len(frames)), 20]
    decoder = streamfec.pdu_decoder(CODE, timeout=0)
    assert through([frames[slot] for slot in order], decoder).payloads == packets
    assert [decoder.stats()[name] for name in ("reordered", "late", "lost")] == [2, 1, 1]


@pytest.mark.parametrize("family", FAMILIES)
def test_every_family_repairs_a_burst(family):
    code = design(6, 3, 1, family)
    stages = streamfec.pdu_encoder(code, idle=0), streamfec.pdu_loss(losing({20, 21, 22}))
    assert through(PACKETS, *stages, streamfec.pdu_decoder(code, timeout=0)).payloads == PACKETS


def test_a_full_queue_drops_the_oldest_and_counts_them():
    bench, encoder = Bench(), streamfec.pdu_encoder(CODE, idle=0, max_queue=10)
    feed, tap = bench.feed(encoder), bench.tap(encoder)
    for packet in PACKETS:
        encoder.to_basic_block()._post(pmt.intern("in"), pdu(packet))
    bench.play(feed, [])
    assert decoded(tap.payloads) == PACKETS[-10:]
    assert encoder.stats()["overflow"] == 50


@pytest.mark.parametrize("way", ["callback", "index", "pair"])
def test_losses_on_both_sides_of_a_code_change_are_recovered(way):
    bench = Bench()
    encoder = streamfec.pdu_encoder([CODE, HEAVY], idle=0)
    decoder = streamfec.pdu_decoder([CODE, HEAVY], timeout=0)
    bench.chain(encoder, streamfec.pdu_loss(losing({19, 20, *range(40, 50)})), decoder)
    feed, control, tap = bench.feed(encoder), bench.feed(encoder, "code"), bench.tap(decoder)
    with bench:
        feed.send(PACKETS[:20])
        until(lambda: encoder.stats()["packets"] == 20)
        if way == "callback":
            encoder.set_code(HEAVY)
        else:
            control.send(
                [pmt.from_long(1) if way == "index" else pmt.cons(pmt.intern("a"), pmt.from_double(1))]
            )
        control.send([pmt.from_long(2), pmt.from_long(-1), pmt.from_double(0.5), pmt.intern("heavy")])
        until(lambda: encoder.stats()["malformed"] == 4)
        feed.send(PACKETS[20:])
        feed.end()
        until(lambda: len(tap) == 60)
    assert tap.payloads == PACKETS


def test_the_decoder_records_the_links_losses(tmp_path):
    lost = {0, 7, 8, 30}
    through(PACKETS, *link(lost, trace=tmp_path / "link.txt"))
    assert set(read_trace(tmp_path / "link.txt").lost.nonzero()[0]) == lost


def test_a_full_disk_ends_the_trace_and_not_the_link(caplog):
    assert through(PACKETS, *link({3}, trace="/dev/full")).payloads == PACKETS
    assert "the trace ends here" in caplog.text


def test_stopping_a_flowgraph_can_protect_and_deliver_the_tail(capsys):
    bench, (encoder, loss, decoder) = Bench(), link({58, 59}, verbose=True)
    bench.chain(encoder, loss, decoder)
    feed, tap = bench.feed(encoder), bench.tap(decoder)
    streamfec.drain_on_stop(bench, decoder, encoder, grace=2)
    with bench:
        feed.send(PACKETS)
        until(lambda: len(tap) == 58)
    assert tap.payloads == PACKETS
    assert "recovered 2," in capsys.readouterr().out


def test_a_link_carries_on_after_the_flowgraph_is_reconfigured():
    bench, (encoder, loss, decoder) = Bench(), link({5, 55})
    bench.chain(encoder, loss, decoder)
    feed, tap = bench.feed(encoder), bench.tap(decoder)
    with bench:
        feed.send(PACKETS[:30])
        until(lambda: len(tap) == 30)
        bench.lock()
        bench.unlock()
        feed.send(PACKETS[30:])
        until(lambda: len(tap) == 60)
    assert tap.payloads == PACKETS


def test_blocks_outlive_the_function_that_built_the_flowgraph(tmp_path):
    script = """
        import gc
        from gnuradio import gr, streamfec
        from gr_streamfec import design

        def build():
            graph, code = gr.top_block(), design(4, 2)
            chain = [
                streamfec.link_source(5000, 50, 200),
                streamfec.pdu_encoder(code, idle=0),
                streamfec.pdu_loss("periodic:2,20,5"),
                streamfec.pdu_decoder(code, timeout=0),
                streamfec.link_sink(verbose=True),
            ]
            for source, sink in zip(chain, chain[1:]):
                graph.msg_connect(source, "out", sink, "in")
            return graph

        graph = build()
        gc.collect()
        graph.start()
        gc.collect()
        graph.wait()
    """
    done = run([sys.executable, "-c", textwrap.dedent(script)], tmp_path)
    assert done.returncode == 0, done.stderr
    assert "lost 20, recovered 20, unrecovered 0," in done.stdout


def test_a_sender_that_restarts_is_followed():
    second = Encoder(CODE)
    frames = FRAMES[25:40] + [second.encode(packet) for packet in PACKETS[:20]]
    decoder = streamfec.pdu_decoder(CODE, timeout=0)
    assert through(frames, decoder).payloads == PACKETS[25:40] + PACKETS[:20]
    assert decoder.stats()["restarts"] == 1


@pytest.mark.parametrize(
    ("make", "error", "named"),
    [
        (lambda: streamfec.pdu_encoder("vajha"), TypeError, "code"),
        (lambda: streamfec.pdu_decoder([]), TypeError, "code"),
        (lambda: streamfec.pdu_encoder(CODE, idle=-1), ValueError, "idle"),
        (lambda: streamfec.pdu_encoder(CODE, max_frame=5), ValueError, "max_frame"),
        (lambda: streamfec.pdu_decoder(CODE, timeout=float("nan")), ValueError, "timeout"),
        (lambda: streamfec.pdu_decoder(CODE, max_queue=1.5), TypeError, "max_queue"),
        (lambda: streamfec.pdu_decoder(CODE, trace="/no/such/folder/trace"), OSError, "/no/such"),
        (lambda: streamfec.pdu_loss(0.05), TypeError, "loss"),
        (lambda: streamfec.pdu_loss("sometimes"), ValueError, "sometimes"),
        (lambda: streamfec.sync_encoder([CODE], 10), TypeError, "code"),
        (lambda: streamfec.sync_decoder(CODE, 65536), ValueError, "packet_size"),
        (lambda: streamfec.tagged_encoder(CODE, ""), ValueError, "length_tag"),
        (lambda: streamfec.link_source(0), ValueError, "rate"),
        (lambda: streamfec.link_source(size=15), ValueError, "size"),
        (lambda: streamfec.gmsk_receiver(1), ValueError, "samples_per_symbol"),
        (lambda: streamfec.meter(""), ValueError, "quantity"),
        (lambda: streamfec.drain_on_stop(Bench(), streamfec.link_sink()), TypeError, "blocks"),
    ],
)
def test_a_wrong_argument_is_named_when_the_block_is_made(make, error, named):
    with pytest.raises(error, match=named):
        make()


@pytest.mark.parametrize("pause", [0, 0.5])
def test_reconfiguring_gives_up_nothing_that_can_still_be_recovered(pause):
    bench, decoder = Bench(), streamfec.pdu_decoder(CODE, timeout=30 if pause else None)
    feed, tap = bench.feed(decoder), bench.tap(decoder)
    with bench:
        feed.send(FRAMES[:20] + FRAMES[23:25])
        until(lambda: decoder.stats()["frames"] == 22)
        bench.lock()
        time.sleep(pause)
        bench.unlock()
        feed.send(FRAMES[25:])
        until(
            lambda: decoder.stats()["frames"] == len(FRAMES) - 3 and len(tap) == decoder.stats()["delivered"]
        )
    assert tap.payloads == PACKETS


def test_frames_that_overtake_each_other_by_more_than_the_deadline_are_awaited():
    arrivals = FRAMES[:60:2] + FRAMES[1:60:2]
    assert through(arrivals, streamfec.pdu_decoder(CODE, reorder_wait=60, timeout=0)).payloads == PACKETS
    assert len(through(arrivals, streamfec.pdu_decoder(CODE, reorder_wait=0))) < 50


def test_the_totals_say_that_a_lost_filler_counts_as_unrecovered(capsys):
    decoder = streamfec.pdu_decoder(CODE, verbose=True)
    assert through(without(FRAMES, range(61, 69)), decoder).payloads == PACKETS
    assert decoder.stats()["unrecovered"]
    assert "a lost filler is one too" in capsys.readouterr().out


def test_a_udp_source_holds_a_bunch_that_comes_before_it_reads_and_while_it_is_locked():
    bench, source, packets = Bench(), streamfec.udp_source(port=0), [b"", *payloads(150, 1316)]
    tap, where = bench.tap(source), ("127.0.0.1", int(source.address().rpartition(":")[2]))
    with udp_socket() as sender:
        for packet in packets:
            sender.sendto(packet, where)
        with bench:
            until(lambda: len(tap) == len(packets))
            bench.lock()
            sender.sendto(b"while locked", where)
            bench.unlock()
            until(lambda: len(tap) > len(packets))
    assert tap.payloads == [*packets, b"while locked"]
    assert source.stats()["overflow"] == 0
    assert streamfec.udp_source(port=where[1]).address() == source.address()  # one that has stopped gives way


def test_a_decoder_takes_frames_as_symbols_and_an_encoder_names_them(caplog):
    symbols = [pmt.deserialize_str(b"\2" + len(frame).to_bytes(2, "big") + frame) for frame in FRAMES]
    assert through(symbols[:3] + symbols[5:], streamfec.pdu_decoder(CODE)).payloads == PACKETS
    assert not through(symbols[:1], streamfec.pdu_encoder(CODE)).payloads
    assert "ignored a PMT symbol" in caplog.text
