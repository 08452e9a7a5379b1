"""The loss blocks, and the ZeroMQ one between the stock gr-zeromq blocks."""

import time

import pytest
import zmq
from blocks.bench import Bench, live, payloads, pdu, through, until
from gnuradio import blocks, streamfec, zeromq

from gr_streamfec.loss import Link, Periodic, parse_model

PACKETS = payloads(1500, 20)
MODELS = [
    "independent:0.1",
    "periodic:3,20",
    "gilbert-elliott:0.05,0.3",
    "fritchman:3,0.02,0.5",
    "sliding-window:2,4,11",
]


def survivors(spec):
    return [packet for packet, lost in zip(PACKETS, parse_model(spec), strict=False) if not lost]


@pytest.mark.parametrize("spec", MODELS)
def test_exactly_what_the_model_says_is_dropped(spec):
    block = streamfec.pdu_loss(spec)
    assert through(PACKETS, block).payloads == survivors(spec)
    assert block.stats()["dropped"] == len(PACKETS) - len(survivors(spec)) > 0


def test_the_model_can_change_while_running():
    block = streamfec.pdu_loss("independent:1")
    with live(block) as (feed, tap):
        feed.send(PACKETS[:5])
        until(lambda: block.stats()["dropped"] == 5)
        block.set_loss("none")
        feed.send(PACKETS[5:8])
        until(lambda: len(tap) == 3)
    assert tap.payloads == PACKETS[5:8]


def test_push_and_pull_lose_nothing_of_their_own(ipc):
    bench, block = Bench(), streamfec.zmq_loss(MODELS[2], f"{ipc}/a", f"{ipc}/b")
    bench.connect(block)
    feed = bench.feed(zeromq.push_msg_sink(f"{ipc}/a"))
    tap, expected = bench.tap(zeromq.pull_msg_source(f"{ipc}/b")), survivors(MODELS[2])
    with bench:
        feed.send(pdu(packet, note="kept") for packet in PACKETS)
        until(lambda: len(tap) == len(expected) and block.stats()["received"] == len(PACKETS))
    assert tap.payloads == expected
    assert tap.metadata[0] == {"note": "kept"}


def test_pub_and_sub_work_too(ipc):
    bench, block = Bench(), streamfec.zmq_loss("none", f"sub+{ipc}/a", f"pub+{ipc}/b")
    bench.connect(block)
    feed, tap = bench.feed(zeromq.pub_msg_sink(f"{ipc}/a")), bench.tap(zeromq.sub_msg_source(f"{ipc}/b"))
    with bench:
        until(lambda: feed.send([b"hello"]) or len(tap))
        block.set_loss("periodic:1,2")
        feed.send(PACKETS[:200])
        until(lambda: sum(payload != b"hello" for payload in tap.payloads) == 100)
    assert tap.payloads[-100:] in (PACKETS[0:200:2], PACKETS[1:200:2])


def test_it_stops_and_frees_its_address_though_no_one_takes_its_output(ipc):
    bench, block = Bench(), streamfec.zmq_loss("none", f"{ipc}/a", "tcp://127.0.0.1:0")
    bench.connect(block)
    taken = block.addresses()[1]
    with pytest.raises(OSError, match="in use"):
        streamfec.zmq_loss("none", f"{ipc}/a", taken)
    with zmq.Context() as context, context.socket(zmq.PUSH) as push, bench:
        push.linger = 0
        push.bind(f"{ipc}/a")
        push.send(b"stuck")
        until(lambda: block.stats()["received"] == 1)
    assert block.stats()["unsent"] == 1
    with zmq.Context() as context, context.socket(zmq.PUSH) as push:
        push.bind(taken)


def test_frames_in_flight_arrive_with_their_metadata_before_the_block_finishes():
    block, started = streamfec.pdu_loss("periodic:1,3", link=Link(delay=0.3, mtu=3)), time.monotonic()
    tap = through([pdu(data, n=n) for n, data in enumerate([b"a", b"b", b"long", b"c"])], block)
    assert time.monotonic() - started >= 0.3
    assert (tap.payloads, tap.metadata) == ([b"b", b"c"], [{"n": 1}, {"n": 3}])
    assert (block.stats()["dropped_loss"], block.stats()["dropped_too_large"]) == (1, 1)


def test_an_outage_takes_replies_too_and_the_link_can_change():
    bench, block = Bench(), streamfec.pdu_loss("none", link=streamfec.link_ms("independent:1"))
    feed, tap = bench.feed(block, "reply_in"), bench.tap(block, "reply_out")
    with bench:
        feed.send([b"lost"])
        until(lambda: block.stats().get("replies_dropped_outage"))
        block.set_link(streamfec.link_ms(delay_ms=1))
        feed.send([b"back"])
        until(lambda: len(tap))
    assert tap.payloads == [b"back"]


def test_a_stream_s_outages_go_by_its_frame_rate():
    bench, sink = Bench(), blocks.vector_sink_b(2)
    block = streamfec.sync_loss("none", 2, link=Link(outages=Periodic(30, 100, 20)), frame_rate=100)
    bench.connect(blocks.vector_source_b([1] * 40, False, 2), block, sink)
    bench.run()
    assert [n for n, byte in enumerate(sink.data()[::2]) if not byte] == [2, 3, 4, 12, 13, 14]
    with pytest.raises(ValueError, match="only a link's outages"):
        streamfec.sync_loss("none", 2, link=Link(delay=1))
