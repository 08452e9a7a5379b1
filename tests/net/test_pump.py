"""The loop, with real sockets and stages that do as little as can be."""

import contextlib
import math
import sys
import threading
import time

import pytest
from net.sockets import ANY, Udp, eventually

from gr_streamfec import design
from gr_streamfec.link.spec import SlotSpec, StreamSpec, TimedSpec
from gr_streamfec.link.timed import bundles
from gr_streamfec.loss import Emulator, Link
from gr_streamfec.net import Relay
from gr_streamfec.net.address import Address
from gr_streamfec.net.opening import open_sink, open_source
from gr_streamfec.net.pump import Pump, Stage
from gr_streamfec.net.stages import ReceivingStage

linux = pytest.mark.skipif(sys.platform != "linux", reason="only Linux gives the time of arrival")


class Passing(Stage):
    due = math.inf
    stats = property(lambda self: {})

    def __init__(self, latency=None):
        super().__init__()
        self.latency, self.times = latency, []

    def feed(self, packet, now):
        self.times.append(now)
        return [packet]


@contextlib.contextmanager
def opened(stage, *to, inputs=1):
    with contextlib.ExitStack() as stack:
        sources = [open_source(Address.parse("udp://:0", incoming=True)) for _ in range(inputs)]
        sinks = [open_sink(Address.parse(each, incoming=False)) for each in to]
        for each in sources + sinks:
            stack.enter_context(each)
        yield Pump(sources, stage, sinks)


@contextlib.contextmanager
def running(pump):
    thread = threading.Thread(target=pump.run)
    thread.start()
    try:
        yield
    finally:
        pump.stop()
        thread.join()


def test_replies_cross_the_link_back_to_the_sender_and_a_stranger_s_do_not():
    with Udp() as near, Udp() as far, Udp() as stranger:
        with Relay("udp://:0", far.address, link=Link(delay=0.05)) as relay:
            started = time.monotonic()
            near.put(b"ping", relay.addresses[0])
            request, relay_port = far.recvfrom(100)
            stranger.sendto(b"noise", relay_port)
            far.sendto(request + b" pong", relay_port)
            assert near.get() == b"ping pong"
            assert time.monotonic() - started >= 0.1
        assert (relay.stats["received"], relay.stats["replies_received"]) == (1, 1)


def test_a_stop_delivers_what_is_in_flight_without_waiting_out_the_delay():
    with Udp() as udp:
        with Relay("udp://:0", udp.address, link=Link(delay=3000)) as relay:
            udp.put(b"slow", relay.addresses[0])
        assert udp.get() == b"slow"


@linux
@pytest.mark.parametrize(("latency", "expected"), [(None, b"old"), (0.3, b"new")])
def test_after_a_stall_only_a_timed_stage_loses_what_is_stale(latency, expected):
    with Udp() as udp, opened(Passing(latency), udp.address) as pump:
        time.sleep(0.05)  # Linux starts to stamp datagrams a moment after it is asked to
        udp.put(b"old", pump.sources[0].address)
        time.sleep(0.4)
        with running(pump):
            eventually(lambda: udp.put(b"new", pump.sources[0].address) or pump.stats["forwarded"])
            assert udp.get() == expected
    assert (pump.stats.get("stale", 0) > 0) == bool(latency)


@linux
def test_a_timed_stage_is_given_the_time_of_arrival():
    with Udp() as udp, opened(Passing(60), udp.address) as pump:
        time.sleep(0.05)
        before = time.monotonic()
        udp.put(b"early", pump.sources[0].address)
        after = time.monotonic()
        time.sleep(0.3)
        with running(pump):
            udp.get()
    assert before - 0.1 < pump.stage.times[0] < after + 0.1


def test_a_flooded_stream_holds_up_neither_another_s_input_nor_the_timers():
    link, flooded, quiet, fed = Passing(60), Passing(60), Passing(60), []
    quiet.feed = lambda packet, now: fed.append(len(flooded.times)) or []
    link.tick = lambda now: fed.append(len(flooded.times)) or setattr(link, "due", math.inf) or []
    with Udp() as udp, opened(link, udp.address, inputs=0) as pump, contextlib.ExitStack() as stack:
        time.sleep(0.05)
        for stage in flooded, quiet:
            pump.add_stream([stack.enter_context(open_source(Address.parse(ANY, incoming=True)))], stage)
        for source in [pump.sources[0]] * 200 + [pump.sources[1]]:
            udp.put(b"", source.address)
        link.due = time.monotonic()
        with running(pump):
            eventually(lambda: len(fed) == 2)
    assert max(fed) <= 64 < len(flooded.times)


@pytest.mark.parametrize("bit_rate", [None, 2e6])
def test_a_receiver_warns_of_the_link_s_queue_and_not_of_a_low_stream_that_gives_way(bit_rate, caplog):
    spec = TimedSpec(0.3, bit_rate=bit_rate, streams=(StreamSpec(0.1, 1, 1),))
    encoder, stage = spec.encoder(), ReceivingStage(spec.receiving_end())
    link = Emulator(Link(capacity=2e6))
    for step in range(4000):
        frames = encoder.tick(now := step / 1000)
        if step % 10 == 0:
            frames += encoder.encode(b"command", now, 1)
        for _ in range(0 if step % 33 else 10):
            frames += encoder.encode(bytes(1000), now)
        for frame in frames:
            link.send(frame, now)
        for frame in link.arrivals(now)[0]:
            stage.feed(frame, now)
    assert ("in a queue" in caplog.text) == (bit_rate is None)


def test_a_receiver_of_either_link_takes_a_first_frame_that_is_bundled_with_a_report():
    encoder, decoder = TimedSpec(1, 5).encoder(), TimedSpec().decoder()
    frames = [frame for step in range(50) for frame in encoder.encode(bytes(500), step / 100)]
    report = next(filter(None, (decoder.decode(frame, 0.5) and decoder.report(0.5) for frame in frames)))
    slots = SlotSpec(codes=[design(4, 2, 1)])
    stage = ReceivingStage(slots.receiving_end(slots.decoder(), TimedSpec()))
    assert stage.feed(bundles.pack([(0, frames[0]), (0, report)]), 0.0) == [bytes(500)]


@pytest.mark.parametrize("inputs", [2, 40])
def test_every_input_reaches_every_output_though_one_has_no_taker(inputs):
    with Udp() as one, Udp() as two:
        with opened(Passing(), one.address, "tcp://:0", two.address, inputs=inputs) as pump, running(pump):
            for source in pump.sources:
                one.put(source.address.encode(), source.address)
                assert one.get() == two.get() == source.address.encode()
        assert (pump.stats["forwarded"], pump.stats["unsent"]) == (2 * inputs, inputs)


def test_what_waits_for_a_reader_past_the_latency_is_dropped():
    with Udp() as udp, opened(Passing(0.1), "tcp://:0") as pump, running(pump):
        for _ in range(5):
            udp.put(b"unread", pump.sources[0].address)
        eventually(lambda: pump.stats["stale"] == 5)
    assert pump.stats["unsent"] == 0


def test_a_later_stop_gives_up_on_a_long_tail():
    stage = Passing()
    stage.due = time.monotonic() + 3000
    with opened(stage, "tcp://:0") as pump:
        (thread := threading.Thread(target=pump.run, daemon=True)).start()
        eventually(lambda: pump.stop() or not thread.is_alive())
