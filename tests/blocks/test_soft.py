"""The soft link's blocks, and their examples."""

import numpy as np
import pmt
import pytest
from blocks.bench import JUNK, Bench, Tap, payloads, pdu, through, until
from blocks.test_examples import drive
from gnuradio import channels, streamfec

SIZES = 50, 90, 7
PACKETS = payloads(30)


def floats(frame, **metadata):
    values = np.unpackbits(np.frombuffer(frame, np.uint8)) * 2.0 - 1
    return pmt.cons(pmt.to_pmt(metadata), pmt.init_f32vector(len(values), values.tolist()))


def frames():
    return through(PACKETS, streamfec.soft_encoder(*SIZES)).payloads


def test_an_empty_pdu_sends_a_filler_and_a_wrong_length_is_refused(caplog):
    encoder = streamfec.soft_encoder(*SIZES)
    made = through([PACKETS[0], b"", b"short", PACKETS[1]], encoder).payloads
    assert [frame[:50] for frame in made] == [PACKETS[0], bytes(50), PACKETS[1], *[bytes(50)] * 7]
    assert [encoder.stats()[name] for name in ("packets", "fillers", "refused")] == [2, 8, 1]
    assert "exactly 50 bytes, not 5" in caplog.text


def test_empty_and_short_pdus_stand_for_missed_frames_and_other_messages_for_nothing(caplog):
    messages = list(map(floats, frames()))
    messages[5], messages[20] = floats(b"short"), floats(b"")
    junk = [each for each in JUNK if not pmt.equal(each, JUNK[5])]
    decoder = streamfec.soft_decoder(*SIZES, ordered=True)
    tap = through([*messages[:7], *junk, b"bytes", *messages[7:]], decoder)
    assert tap.payloads == PACKETS
    assert [each["seq"] for each in tap.metadata if each["recovered"]] == [5, 20]
    assert decoder.stats()["malformed"] == len(junk) + 2
    assert "720 values, one for each bit of a frame, not 40" in caplog.text


def test_missed_frames_are_counted_from_rx_time_which_packets_carry_on():
    messages = [floats(frame, rx_time=(7, 0.02 * n + 0.004 * (n % 2))) for n, frame in enumerate(frames())]
    del messages[10:12]
    packets = through(messages, streamfec.soft_decoder(*SIZES, period=0.02)).values
    assert {metadata["seq"]: bytes(data) for metadata, data in packets} == dict(enumerate(PACKETS))
    for metadata, _ in packets:
        assert sum(metadata["rx_time"]) == pytest.approx(
            7 + 0.02 * (metadata["seq"] + metadata["delay"]), abs=0.005
        )


@pytest.mark.parametrize("kind", ["soft_encoder", "soft_decoder"])
def test_on_sample_time_marks_keep_their_place_among_the_pdus(kind):
    bench, block, tap = Bench(), getattr(streamfec, kind)(*SIZES, clock="samples"), Tap()
    feed, marks = bench.feed(block), bench.feed(block, "time")
    for port in "out", "time":
        bench.msg_connect(block, port, tap.block, "store")
    make, inputs = (pdu, PACKETS) if kind == "soft_encoder" else (floats, frames()[:30])
    with bench:
        for number, data in enumerate(inputs):
            feed.send([make(data, rx_time=(number, 0.25))])
            marks.send([pmt.from_double(number + 0.5)])
        until(lambda: 29.5 in tap.values[-1:])
    times = [each if isinstance(each, float) else sum(each[0]["rx_time"]) for each in tap.values]
    assert times == sorted(times)
    assert {*times} == {number + part for number in range(30) for part in (0.25, 0.5)}


def test_a_leap_in_time_does_not_stall_the_decoder():
    messages = [floats(frame, rx_time=1e15 * (n % 2)) for n, frame in enumerate(frames())]
    assert through(messages, streamfec.soft_decoder(*SIZES, period=1e-300)).payloads == PACKETS


def test_packets_cross_the_modem_where_no_frame_is_clean():
    bench, encoder, decoder = (
        Bench(),
        streamfec.soft_encoder(*SIZES),
        streamfec.soft_decoder(*SIZES, ordered=True),
    )
    transmitter = streamfec.gmsk_transmitter(continuous=False, beat=1500)
    receiver = streamfec.gmsk_coherent_receiver(frame_size=90, beat=1500)
    bench.chain(encoder, transmitter)
    bench.connect(
        transmitter, channels.channel_model(2 * 10 ** (-3.5 / 20), 0.0125, 1.0001, [1], 1), receiver
    )
    bench.msg_connect(receiver, "soft", decoder, "in")
    tap = bench.tap(decoder)
    bench.play(bench.feed(encoder), PACKETS)
    assert receiver.stats()["packets"] == 0
    assert tap.payloads == PACKETS


@pytest.mark.parametrize("name", ["soft_modem", "soft_bpsk", "soft_timed"])
def test_an_example_repairs_what_fades_take(name, tmp_path):
    steps = """
        graph.set_ebn0(12)
        until(lambda: graph.sink.stats()["recovered"] >= 5)
    """
    stats = drive(tmp_path, name, steps)
    assert stats["corrupt"] == 0 and stats["loss_before"] > stats["loss_after"]


def test_the_modem_example_only_takes_longer_when_its_samples_stall(tmp_path):
    steps = """
        until(lambda: graph.sink.stats()["packets"] >= 5)
        with graph.throttle._core._lock:
            time.sleep(1)
            sent = graph.source.stats()["packets"]
            assert sent <= 50 * graph.throttle.stats()["samples"] / graph.samp_rate + 10
    """
    assert drive(tmp_path, "soft_modem", steps)["corrupt"] == 0
