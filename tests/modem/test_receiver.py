"""The coherent receiver on its own, at two samples to a symbol. tests/blocks has the real transmitter."""

import random

import numpy as np
import pytest

from gr_streamfec.modem import air
from gr_streamfec.modem.receiver import Receiver

SIZE, BEAT, LEAD = 100, 1500, 700
PACKETS = [random.Random(index).randbytes(SIZE) for index in range(30)]


def sent(packets=PACKETS, starts=None, ppm=0):
    """A burst at each start, which is in symbols."""
    starts = BEAT * np.arange(len(packets)) if starts is None else starts
    times = (np.arange(2 * (starts[-1] + 8 * len(packets[-1]) + 2 * LEAD)) / 2 - LEAD + 0.3) / (
        1 + ppm * 1e-6
    )
    samples = np.zeros(len(times), complex)
    for packet, start in zip(packets, starts, strict=True):
        signs = air.signs(air.burst(packet))
        inside = (times >= start) & (times < start + len(signs))
        since = times[inside] - start
        bit, padded = since.astype(int), np.pad(signs, (2, 2))
        near = sum(padded[bit + lag] * air.turned(since - bit - lag + 1.5) for lag in range(5))
        samples[inside] = np.exp(0.5j * np.pi * (np.cumsum(np.pad(signs, (3, 0)))[bit] + near))
    return samples


def noisy(samples, esn0, offset=0.04):
    noise = np.random.default_rng(1).standard_normal(2 * len(samples)).view(complex)
    return samples * np.exp(1j * np.pi * offset * np.arange(len(samples))) + noise * 10 ** (-esn0 / 20)


def heard(samples, chunk=5000, **options):
    receiver, bursts = Receiver(**options), []
    for start in range(0, len(samples), chunk):
        settled = receiver.settled
        for burst in receiver.feed(samples[start : start + chunk]):
            assert burst.end >= settled
            bursts.append(burst)
    return bursts


def intact(bursts):
    return [burst.data for burst in bursts if burst.intact]


def agreement(bursts, packets):
    return np.concatenate([each.soft * air.signs(data) for each, data in zip(bursts, packets, strict=True)])


def fade(samples, first, last, gain=0):
    """From the start of one burst to the start of another."""
    samples[2 * (LEAD + round(first * BEAT)) - 20 : 2 * (LEAD + round(last * BEAT)) - 20] *= gain


@pytest.mark.parametrize(("offset", "ppm"), [(0, 0), (0.15, -500), (-0.15, 500)])
def test_packets_arrive_at_an_es_n0_of_11_5_db(offset, ppm):
    assert intact(heard(noisy(sent(ppm=ppm), 11.5, offset))) == PACKETS


@pytest.mark.parametrize("ppm", [-500, 37])
def test_the_clock_and_a_drifting_carrier_are_followed_through_a_long_burst(ppm):
    packet = random.Random(0).randbytes(6000)
    samples = sent([packet], ppm=ppm)
    drift = np.exp(2j * np.pi * 0.002 * np.arange(len(samples)) ** 2 / len(samples) / 2)
    assert intact(heard(noisy(samples * drift, 13))) == [packet]


@pytest.mark.parametrize(("esn0", "ideal"), [(1, 0.64), (4, 0.90)])
def test_soft_values_are_true_log_likelihood_ratios(esn0, ideal):
    """`ideal` is the information in the product of two signs, each from BPSK with a known phase."""
    values = agreement(heard(noisy(sent(), esn0), frame_size=SIZE, beat=BEAT), PACKETS)
    low, true, high = (1 - np.logaddexp(0, -scale * values).mean() / np.log(2) for scale in (0.7, 1, 1.4))
    assert true > max(low, high, ideal - 0.03)


def test_a_fade_through_zero_costs_a_bit_or_two():
    samples = sent()
    samples *= np.cos(np.pi * np.arange(len(samples)) / (2 * BEAT) - 2.2) + 0.003j
    values = agreement(heard(noisy(samples, 50)), PACKETS)
    assert (values < 0).sum() <= 2 * len(PACKETS)


@pytest.mark.parametrize("ppm", [0, -500, 100])
def test_the_beat_is_kept_through_a_fade(ppm):
    samples = sent(ppm=ppm)
    fade(samples, 6, 20.13)
    bursts = heard(noisy(samples, 20), frame_size=SIZE, beat=BEAT)
    assert [burst.synced for burst in bursts] == [not 6 <= index <= 20 for index in range(30)]
    assert intact(bursts) == PACKETS[:6] + PACKETS[20:]
    assert all(burst.data is None for burst in bursts[6:20])
    assert np.abs([burst.soft for burst in bursts[6:20]]).mean() < 0.3


@pytest.mark.parametrize("late", [1, 2, 7, 301])
def test_a_burst_that_is_off_the_beat_and_has_no_sync_word_gives_no_false_certainty(late):
    samples = sent(starts=BEAT * np.arange(30) + late * (np.arange(30) >= 10))
    fade(samples, 10, 10.15 + late / BEAT)
    bursts = heard(noisy(samples, 15), frame_size=SIZE, beat=BEAT)
    assert len(bursts) == 30 and not bursts[10].soft.any()
    assert intact(bursts) == PACKETS[:10] + PACKETS[11:]


def test_bursts_that_only_roughly_keep_the_beat_are_still_counted():
    samples = sent(starts=4000 * np.arange(30) + np.random.default_rng(0).integers(0, 1500, 30))
    samples[2 * LEAD + 8000 * 7 - 100 :][: 8000 * 3] = 0
    bursts = heard(noisy(samples, 15), frame_size=SIZE, beat=4000)
    assert [burst.data for burst in bursts] == PACKETS[:7] + [None] * 3 + PACKETS[10:]


def test_the_beat_stops_some_time_after_the_sender():
    samples = np.concatenate([sent(PACKETS[:2]), np.zeros(600 * BEAT), sent(PACKETS[2:4])])
    bursts = heard(samples, 100_000, frame_size=SIZE, beat=BEAT)
    assert [burst.data for burst in bursts] == PACKETS[:2] + [None] * 256 + PACKETS[2:4]


def test_a_damaged_length_is_taken_for_a_recent_one():
    samples = sent()
    fade(samples, 5 + 200 / BEAT, 5 + 235 / BEAT)
    assert [len(burst.data) for burst in heard(noisy(samples, 15))] == [SIZE] * 30


@pytest.mark.parametrize("options", [{}, {"frame_size": SIZE, "beat": BEAT}])
def test_the_bursts_do_not_depend_on_the_chunks(options):
    samples = sent(PACKETS[:8])
    fade(samples, 4, 5.2)
    fade(samples, 6.1, 6.3, 0.3)
    runs = [
        [
            (*burst[:3], np.asarray(burst.soft).tobytes())
            for burst in heard(noisy(samples, 5), chunk, **options)
        ]
        for chunk in (37, 1001, 10**6)
    ]
    assert len(runs[0]) >= 5
    assert runs[0] == runs[1] == runs[2]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("options", [{}, {"frame_size": SIZE, "beat": BEAT}])
def test_no_samples_stop_it(options):
    rng, clean = np.random.default_rng(3), sent(PACKETS[:5])
    for level in 0, 1e-30, 1e30, np.nan, np.inf:
        pieces = [clean[start:][: rng.integers(3000)] for start in rng.integers(len(clean), size=25)]
        junk = np.concatenate([clean, *pieces])
        for start in rng.integers(len(clean), len(junk), 20):
            junk[start:][: rng.integers(400)] = level
        bursts = heard(np.concatenate([junk, clean]), 777, **options)
        assert intact(bursts)[-5:] == PACKETS[:5]
        assert all(burst.soft is None or np.isfinite(burst.soft).all() for burst in bursts)


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"beat": 5000}, "needs a frame_size"),
        ({"frame_size": 320, "beat": 2000}, "at least the 2880 symbols"),
    ],
)
def test_a_beat_that_cannot_be_kept_is_refused(options, said):
    with pytest.raises(ValueError, match=said):
        Receiver(**options)
