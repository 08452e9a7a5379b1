import pickle
import random

import numpy as np
import pytest

from gr_streamfec.loss import (
    Capacity,
    Emulator,
    Fades,
    GilbertElliott,
    Independent,
    Link,
    Periodic,
    Replay,
    read_capacity,
)


def test_fades_have_the_lengths_and_the_rate_asked_for():
    edges = np.flatnonzero(np.diff(Fades(30, 80, 1000).sample(2_000_000)))
    lengths = np.diff(edges)[::2]
    assert (lengths.min(), lengths.max()) == (30, 80)
    assert len(lengths) == pytest.approx(2000, rel=0.07)


@pytest.mark.parametrize("model", [GilbertElliott(0.01, 0.2, 0.01), Replay([1, 0, 0]), Independent(1)])
def test_the_link_is_down_in_the_model_s_slots_in_whatever_order_it_is_asked(model):
    lost, link = model.sample(300_000), Emulator(Link(outages=model, interval=0.01), start=5)
    slots = [*range(0, 300_000, 37), *random.Random(0).sample(range(300_000), 20)]
    assert [link.down(5 + slot * 0.01) for slot in slots] == lost[slots].tolist()


def test_an_outage_lasts_its_time_however_many_frames_are_sent_and_takes_both_ways():
    for rate in (100, 10_000):
        link = Emulator(Link(outages=Periodic(50, 1000, 100)))
        for reply in (False, True):
            lost = [n / rate for n in range(rate) if link.transit(10, 7 + n / rate, reply) is None]
            assert (lost[0], len(lost)) == (0.1, rate // 20)
        assert link.stats["dropped_outage"] == link.stats["replies_dropped"] == rate // 20
    assert link.down(7.1, until=7.149)
    assert not link.down(7.1, until=7.151)


def test_loss_takes_a_slot_for_each_frame_and_replies_have_their_own_luck():
    model = Independent(0.3, seed=4)
    link = Emulator(Link(loss=model))
    lost = [[link.transit(1, 0, reply) is None for reply in (False, True)] for _ in range(70_000)]
    forward, back = np.array(lost).T
    assert forward.tolist() == model.sample(70_000).tolist()
    assert (forward & back).mean() == pytest.approx(0.09, abs=0.01)


def test_a_bit_rate_queues_frames_with_their_cost_up_to_a_limit():
    link = Emulator(Link(bit_rate=8000, frame_cost=40, queue=0.25, delay=1, mtu=60))
    assert link.transit(61, 0) is None
    assert [link.transit(60, 0) for _ in range(4)] == pytest.approx([1.1, 1.2, 1.3, None])
    assert link.transit(60, 0, reply=True) == pytest.approx(1.1)
    assert link.transit(0, 2) == pytest.approx(3.04)
    assert [link.stats[f"dropped{why}"] for why in ("", "_too_large", "_queue_full")] == [2, 1, 1]


def test_a_capacity_replaces_the_bit_rate_for_frames_and_starts_over():
    link = Emulator(
        Link(capacity=Capacity([8000, 0, 16000], 1), bit_rate=800, frame_cost=0, queue=9), start=10
    )
    assert [link.transit(500, 10.25) for _ in range(8)] == pytest.approx(
        [10.75, 12.125, 12.375, 12.625, 12.875, 13.25, 13.75, 15.125]
    )
    assert link.transit(100, 11, reply=True) == pytest.approx(12)
    assert Emulator(Link(capacity=8000, frame_cost=0)).transit(100, 0) == pytest.approx(0.1)


def test_a_full_queue_gets_exactly_the_packets_of_a_recording(tmp_path):
    times = np.sort(np.random.default_rng(1).integers(1, 500, 300))
    (tmp_path / "up").write_text("".join(f"{time}\n" for time in times))
    link = Emulator(Link(capacity=read_capacity(tmp_path / "up"), queue=60))
    left = [np.ceil(1000 * link.transit(1472, 0) - 1e-4) for _ in range(900)]
    assert left == [*times, *times + times[-1], *times + 2 * times[-1]]


@pytest.mark.parametrize(
    "saved",
    [b"\xef\xbb\xbf3\r\n3\r\n12", b'# uplink\ntime_ms\n"3"\n 3.0 \n\n12,\n', "3\n3\n12\n".encode("utf-16")],
)
def test_a_recording_reads_the_same_however_it_was_saved(saved, tmp_path):
    (tmp_path / "up").write_bytes(saved)
    assert read_capacity(tmp_path / "up") == Capacity([0, 0, 24e6, *[0] * 8, 12e6], 0.001)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no time above 0"),
        ("0\n0\n", "no time above 0"),
        ("1\n0\n", "line 2: the time goes back"),
        ("0.001\n", "line 1: '0.001' is not a time in whole"),
        ("5\n1.000\n", "line 2: '1.000' is not a time"),
        ("1 2 3\n", "is not a time"),
        ("1700000000000\n", "times count from 0"),
    ],
)
def test_a_wrong_recording_is_explained(text, message, tmp_path):
    (tmp_path / "up").write_text(text)
    with pytest.raises(ValueError, match=message):
        read_capacity(tmp_path / "up")


def test_each_side_of_a_half_duplex_link_waits_for_a_turn_that_its_frame_fits_in():
    link = Emulator(Link(turns=(0.8, 0.2), bit_rate=8000, frame_cost=0, queue=0.25), start=5)
    assert [link.transit(100, time) for time in (5.1, 5.75, 5.9, 5.9, 5.9, 5.9)] == pytest.approx(
        [5.2, 6.1, 6.2, 6.3, 6.4, None]
    )
    assert [link.transit(50, time, reply=True) for time in (5.1, 5.9, 6.0)] == pytest.approx(
        [5.85, 5.95, 6.85]
    )
    assert link.transit(500, 7, reply=True) == pytest.approx(8.3)  # longer than any turn
    instant = Emulator(Link(turns=(0.8, 0.2)), start=0)
    assert [instant.transit(9, time) for time in (0.5, 0.8, 0.9, 1)] == pytest.approx([0.5, 1, 1, 1])


def test_an_outage_takes_a_frame_that_is_partly_sent():
    link = Emulator(Link(bit_rate=8000, frame_cost=0, outages=Periodic(1, 1000, 150)))
    assert [link.transit(100, 0) is None for _ in range(3)] == [False, True, False]


def test_jitter_reorders_within_its_bounds_and_a_hurry_keeps_the_order():
    link = Emulator(Link(delay=0.03, jitter=0.01))
    frames = [b"%03d" % n for n in range(200)]
    for frame in frames:
        link.send(frame, 0)
    assert 0.03 <= link.due < 0.031
    hurried = pickle.loads(pickle.dumps(link))
    hurried.hurry(0.001)
    arrived, replies = link.arrivals(0.04)
    assert (sorted(arrived), replies) == (frames, [])
    assert frames != arrived == hurried.arrivals(0.001)[0]


def test_a_copy_goes_on_as_the_original_does():
    link = Emulator(Link(loss=Independent(0.1), outages=Fades(30, 80, 300), jitter=0.01, bit_rate=1e6))
    for n in range(1000):
        link.transit(100, n / 10)
    copy = pickle.loads(pickle.dumps(link))
    first, second = ([each.transit(100, n / 10) for n in range(1000, 2000)] for each in (link, copy))
    assert first == second


@pytest.mark.parametrize(
    "wrong",
    [
        {"delay": -1},
        {"jitter": 1e9},
        {"interval": 0},
        {"bit_rate": 0},
        {"mtu": 0},
        {"outages": "x"},
        {"capacity": 0},
        {"capacity": "2M"},
        {"turns": 1},
        {"turns": (1, 0)},
    ],
)
def test_a_wrong_setting_is_named(wrong):
    with pytest.raises((ValueError, TypeError), match=next(iter(wrong))):
        Link(**wrong)
