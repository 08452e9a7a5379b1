"""The GMSK modem, through simulated channels."""

import functools
import threading
import time

import numpy as np
import pmt
import pytest
from blocks.bench import Bench, Tap, payloads, through, until
from gnuradio import blocks, channels, filter, gr, streamfec

from gr_streamfec import design

PACKETS = [*payloads(18, 200), bytes(200), b"\xff" * 200]


@functools.cache
def modulated(packets, sps=4):
    bench, sink = Bench(), blocks.vector_sink_c()
    transmitter = streamfec.gmsk_transmitter(sps, continuous=False, max_queue=0)
    bench.connect(transmitter, sink)
    bench.play(bench.feed(transmitter), packets)
    return np.array(sink.data(), np.complex64)


def bursts(gains=(1,), sps=4):
    """Each packet alone, at its own gain and phase, after silence of its own length."""
    random = np.random.default_rng(1)
    back_to_back = modulated(tuple(PACKETS), sps)
    length = 240 * 8 * sps
    parts = []
    for index in range(len(PACKETS)):
        burst = back_to_back[index * length + 2 * sps :][:length]
        turn = gains[index % len(gains)] * np.exp(2j * np.pi * random.random())
        parts += [np.zeros(random.integers(10, 20_000)), burst * turn]
    return np.concatenate([*parts, np.zeros(1000 * sps)])


def noisy(samples, snr):
    noise = np.random.default_rng(2).normal(size=(len(samples), 2)) @ [1, 1j]
    return samples + noise * 10 ** (-snr / 20) / 2**0.5


@pytest.fixture(params=["gmsk_receiver", "gmsk_coherent_receiver"])
def kind(request):
    return getattr(streamfec, request.param)


def received(kind, samples, sps=4, clock=1.0, channel=(), after=(), **options):
    bench, receiver = Bench(), kind(sps, **options)
    source = blocks.vector_source_c(samples.astype(np.complex64))
    bench.connect(source, *channel, channels.channel_model(0, 0, clock, [1]), receiver)
    bench.chain(receiver, *after)
    tap = bench.tap([receiver, *after][-1])
    bench.run()
    return tap.payloads


@pytest.mark.parametrize("sps", [4, 5, 8])
def test_bursts_with_silence_between_them_all_arrive(kind, sps):
    assert received(kind, noisy(bursts(sps=sps), 16), sps) == PACKETS


@pytest.mark.parametrize("carrier", [-0.15, 0.15])
@pytest.mark.parametrize("ppm", [-500, 500])
def test_carrier_and_clock_may_be_off(kind, carrier, ppm):
    samples = bursts()
    samples = samples * np.exp(2j * np.pi * carrier / 4 * np.arange(len(samples)))
    assert received(kind, noisy(samples, 18), clock=1 + ppm * 1e-6) == PACKETS


def test_the_gain_may_jump_between_bursts_and_within_them(kind):
    samples = noisy(bursts(gains=(1, 1e-3, 30)), 80)
    steps = np.where(np.arange(len(samples)) // 3001 % 2, 1, 2)
    assert received(kind, samples * steps) == PACKETS


def test_a_receiver_tuned_to_one_side_ignores_its_own_dc_spike(kind):
    """As in the examples for radios: 8 samples to a symbol, and a spike at a fifth of the sample rate."""
    samples = noisy(bursts(sps=8), 16)
    assert received(kind, samples + 10 * np.exp(-0.4j * np.pi * np.arange(len(samples))), 8) == PACKETS


def test_the_hackrf_examples_rates_and_filter_carry_packets(kind):
    """32 samples to a symbol, with the signal 400 kHz above a DC spike, then a quarter of those."""
    samples = modulated(tuple(PACKETS[:5]), 32)
    samples = noisy(samples * np.exp(2j * np.pi / 20 * np.arange(len(samples))), 10) + 10
    shift = filter.freq_xlating_fir_filter_ccf(4, filter.firdes.low_pass(1, 8e6, 800e3, 800e3), 400e3, 8e6)
    assert received(kind, samples, 8, channel=[shift]) == PACKETS[:5]


def test_the_smallest_and_largest_packets_arrive(kind, caplog):
    packets = (b"", b"x", payloads(1, 65535)[0])
    assert received(kind, noisy(modulated.__wrapped__((bytes(65536), *packets)), 25), clock=1.0001) == list(
        packets
    )
    assert "65536 bytes" in caplog.text


def test_a_burst_that_is_cut_short_does_not_hide_the_next(kind):
    cut = modulated((bytes(60_000),))[:20_000]
    assert received(kind, np.concatenate([cut, modulated(tuple(PACKETS))])) == PACKETS


def test_noise_gives_no_packets(kind):
    assert received(kind, noisy(np.zeros(1_000_000), 0), pass_damaged=True) == []


def timed(kind, samples, sps=4, tags=(), chunk=10_000_000):
    """What a receiver's `out` and `time` give when they are wired to one input, at a megasample a second."""
    bench, receiver, tap = Bench(), kind(sps, samp_rate=1e6), Tap()
    tags = [gr.python_to_tag({"offset": at, "key": pmt.intern("rx_time"), "value": to}) for at, to in tags]
    bench.connect(blocks.vector_source_c(samples.astype(np.complex64), tags=tags), receiver)
    for port in "out", "time":
        bench.msg_connect(receiver, port, tap.block, "store")
    bench.run(chunk)
    return tap


def seconds(tap):
    return [each if isinstance(each, float) else sum(each[0]["rx_time"]) for each in tap.values]


def stamps(tap):
    return [each[0]["rx_time"] for each in tap.values if not isinstance(each, float)]


@pytest.mark.parametrize("sps", [4, 9, 32])
def test_a_packet_has_the_time_of_its_end_and_time_moves_through_silence(kind, sps):
    silence = np.zeros(50_000)
    tap = timed(kind, noisy(np.concatenate([silence, modulated(tuple(PACKETS[:3]), sps), silence]), 30), sps)
    ends = [50_000 + ((240 * index + 232) * 8 + 2) * sps for index in range(3)]  # the pulse lags by 2 symbols
    assert [1e6 * fraction for _, fraction in stamps(tap)] == pytest.approx(ends, abs=sps)
    marks = [each for each in tap.values if isinstance(each, float)]
    assert marks == pytest.approx(0.002 * np.arange(len(marks)))
    assert marks[-1] > (ends[-1] + 40_000) / 1e6
    assert seconds(tap) == sorted(seconds(tap))


def test_times_are_the_same_to_the_byte_however_the_samples_are_chunked(kind):
    samples = noisy(bursts(), 14)[:120_000]
    runs = [
        list(map(pmt.serialize_str, timed(kind, samples, chunk=chunk).messages))
        for chunk in (101, 1000, 8192)
    ]
    assert len(runs[0]) > 60
    assert runs[0] == runs[1] == runs[2]


def test_a_radios_tags_set_the_time_and_one_that_is_no_time_is_ignored(kind, caplog):
    samples = modulated(tuple(PACKETS[:3]))
    plain = [fraction for _, fraction in stamps(timed(kind, samples))]
    tags = [
        (0, pmt.make_tuple(pmt.from_uint64(1_800_000_000), pmt.from_double(0.999))),
        (9000, pmt.make_tuple(pmt.from_uint64(5), pmt.from_double(np.nan))),
        (16_000, pmt.make_tuple(pmt.from_uint64(1_800_000_007), pmt.from_double(0.5))),
    ]
    whole, fractions = zip(*stamps(timed(kind, samples, tags=tags)), strict=True)
    assert whole == (1_800_000_001, 1_800_000_001, 1_800_000_007)
    assert fractions == pytest.approx([plain[0] - 0.001, plain[1] - 0.001, plain[2] + 0.484], abs=1e-9)
    assert "ignored an rx_time tag" in caplog.text


def test_the_coherent_receiver_hears_what_is_6_db_too_weak_for_the_other():
    samples = noisy(bursts(), 5.3)  # an Es/N0 of 11.3 dB
    assert received(streamfec.gmsk_coherent_receiver, samples) == PACKETS
    assert received(streamfec.gmsk_receiver, samples) == []


def test_on_a_beat_every_frame_gives_soft_values_and_a_sync_word_is_not_needed():
    bench, sink = Bench(), blocks.vector_sink_c()
    transmitter = streamfec.gmsk_transmitter(continuous=False, beat=2500)
    bench.connect(transmitter, sink)
    bench.play(bench.feed(transmitter), PACKETS)
    samples = np.array(sink.data())
    samples[50_000:50_790] = 0  # the sixth frame's preamble and sync word
    samples[80_000:110_000] = 0  # three whole frames

    bench = Bench()
    receiver = streamfec.gmsk_coherent_receiver(frame_size=200, beat=2500, samp_rate=1e6)
    bench.connect(blocks.vector_source_c(noisy(samples, 15).astype(np.complex64)), receiver)
    hard, soft = bench.tap(receiver), bench.tap(receiver, "soft")
    bench.run()
    assert receiver.stats() == {"packets": 17, "corrupt": 0, "unsynced": 4}
    assert hard.payloads == PACKETS[:8] + PACKETS[11:]
    assert np.diff([sum(each["rx_time"]) for each in soft.metadata]) == pytest.approx([0.01] * 19, abs=2e-6)
    for index, (metadata, values) in enumerate(soft.values):
        assert ("crc_failed" in metadata) == (np.abs(values).mean() < 1) == (index in (8, 9, 10))
        assert "crc_failed" in metadata or np.packbits(values > 0).tobytes() == PACKETS[index]


def test_packets_of_another_size_than_the_receiver_was_told_are_named(caplog):
    assert received(streamfec.gmsk_coherent_receiver, noisy(bursts(), 16), frame_size=100) == []
    assert "a packet has 200 bytes, which is not frame_size" in caplog.text


def test_the_receiver_prints_nothing(kind, capfd):
    kind()
    assert capfd.readouterr() == ("", "")


def test_near_the_edge_of_range_the_frames_that_fail_the_crc_carry_the_link():
    packets, code = payloads(40, 200), design(6, 2).protected(inner=32)
    samples = noisy(modulated(tuple(through(packets, streamfec.pdu_encoder(code, idle=0)).payloads)), 7.5)
    for pass_damaged in False, True:
        decoder = streamfec.pdu_decoder(code, timeout=0, from_start=True)
        came = received(streamfec.gmsk_receiver, samples, after=[decoder], pass_damaged=pass_damaged)
        assert came == packets if pass_damaged else len(came) < 20


def test_a_damaged_length_is_taken_for_a_recent_one():
    samples = modulated(tuple(PACKETS)).copy()
    start = (5 * 240 + 25) * 32 + 8  # the low byte of the sixth packet's length
    samples[start : start + 20] = samples[start : start + 20].conj() * samples[start] ** 2
    assert received(streamfec.gmsk_receiver, samples) == PACKETS[:5] + PACKETS[6:]
    assert received(streamfec.gmsk_receiver, samples, pass_damaged=True) == PACKETS


def test_through_fading_and_noise_a_file_arrives_only_with_fec():
    def air(packets, *after):
        fading = channels.fading_model(8, 1e-5, False, 4, 0)
        noise = channels.channel_model(10 ** (-26 / 20), 0.005, 1.00002, [1], 1)
        return received(
            streamfec.gmsk_receiver, modulated(tuple(packets)), channel=[fading, noise], after=after
        )

    packets, code = payloads(150, 100), design(20, 10, 6)
    assert 100 < len(air(packets)) < 150

    frames = through(packets, streamfec.pdu_encoder(code, idle=0)).payloads
    decoder = streamfec.pdu_decoder(code, timeout=0, from_start=True)
    assert air(frames, decoder) == packets
    assert decoder.stats()["recovered"] > 0


def test_packets_offered_faster_than_the_air_takes_them_are_dropped_and_counted():
    bench, transmitter = Bench(), streamfec.gmsk_transmitter(max_queue=20)
    bench.connect(transmitter, blocks.throttle(8, 1e6), blocks.null_sink(8))
    feed = bench.feed(transmitter)
    with bench:
        feed.send(payloads(2000, 100))
        until(lambda: transmitter.stats()["packets"] + transmitter.stats()["overflow"] == 2000)
    assert transmitter.stats()["overflow"] > 0


def test_a_continuous_transmitter_is_silent_between_packets():
    bench, sink = Bench(), blocks.vector_sink_c()
    bench.connect(streamfec.gmsk_transmitter(), blocks.head(8, 50_000), sink)
    bench.run()
    assert sink.data() == [0] * 50_000


class Gate(gr.sync_block):
    """A radio that takes no samples until it is opened."""

    def __init__(self):
        super().__init__("gate", [np.complex64], [np.complex64])
        self.reached, self.opened = threading.Event(), threading.Event()

    def work(self, inputs, outputs):
        self.reached.set()
        self.opened.wait(120)
        outputs[0][:] = inputs[0]
        return len(outputs[0])


@pytest.mark.parametrize(("sps", "buffered"), [(4, 1024), (5, 1024), (32, 4096)])
def test_a_packet_waits_behind_little_silence(sps, buffered, capfd):
    bench, gate, sink = Bench(), Gate(), blocks.vector_sink_c()
    transmitter = streamfec.gmsk_transmitter(sps, buffered=buffered)
    bench.connect(transmitter, gate, blocks.head(8, 20_000 * sps), sink)
    feed = bench.feed(transmitter)
    with bench:
        until(gate.reached.is_set)
        time.sleep(0.2)  # for the buffers to fill; if they have not, the silence is only shorter
        feed.send([b"x"])
        until(lambda: transmitter._core._queue or transmitter.stats()["packets"])
        gate.opened.set()
        until(lambda: sink.nitems_read(0) >= 20_000 * sps)
    assert np.flatnonzero(sink.data())[0] <= 2 * buffered * sps
    assert capfd.readouterr() == ("", "")


def test_the_amplitude_is_never_exceeded():
    assert np.abs(modulated(tuple(PACKETS))).max() == pytest.approx(1, abs=1e-3)
