"""The decoder against linear algebra in galois: no packet comes a slot later than it could, or sooner."""

import random

import galois
import numpy as np
import pytest
from link.wiring import arrivals, payloads, send

from gr_streamfec import Code, Decoder, design

GF = galois.GF(256, irreducible_poly=0x11D)
SLOTS = 36


def determined(taps, lost, heard):
    """The lost slots that the parity of the frames `heard` determines."""
    period, lags, rows, symbols = taps.shape
    matrix = np.zeros((len(heard), rows, len(lost), symbols), dtype=np.uint8)
    for i, slot in enumerate(heard):
        for j, missing in enumerate(lost):
            if 0 <= slot - missing < lags:
                matrix[i, :, j] = taps[slot % period, slot - missing]
    if not matrix.any():
        return set()
    reduced = np.array(GF(matrix.reshape(len(heard) * rows, -1)).row_reduce())
    # An unknown is determined when its unit vector is in the row space, and so a row of the reduced form.
    alone = reduced[np.count_nonzero(reduced, axis=1) == 1].any(axis=0).reshape(len(lost), symbols)
    return {slot for slot, known in zip(lost, alone, strict=True) if known.all()}


def random_code(seed):
    """Sparse and periodic, with lags that may exceed the deadline."""
    rng = np.random.default_rng(seed)
    shape = rng.integers(1, 4), rng.integers(3, 9), rng.integers(2, 4), rng.integers(1, 4)
    return Code(rng.integers(1, 4, shape) * (rng.random(shape) < 0.4), deadline=int(rng.integers(3, 7)))


CODES = {
    "vajha": lambda: design(6, 3, 2, "vajha"),
    "staggered": lambda: design(7, 4, 1, "staggered"),
    "mds": lambda: design(5, 2, 2, "mds"),
    "block-rs": lambda: design(6, 3, 3, "block-rs"),
    "m-mds": lambda: design(4, 2, 2, "m-mds"),
    **{f"random {seed}": lambda seed=seed: random_code(seed) for seed in range(5)},
}


@pytest.mark.parametrize("name", CODES)
def test_each_packet_comes_in_the_slot_that_first_determines_it(name):
    code, rng, outcomes = CODES[name](), random.Random(name), set()
    for loss in 0.25, 0.4, 0.55:
        packets = payloads(SLOTS, seed=rng.random())
        frames = send(code, packets)[:SLOTS]
        lost = [slot for slot in range(SLOTS) if rng.random() < loss]
        heard = [slot for slot in range(SLOTS) if slot not in lost]
        expected = {slot: (packets[slot], slot) for slot in heard}
        for count, now in enumerate(heard, 1):
            if any(0 < now - slot <= code.deadline and slot not in expected for slot in lost):
                for slot in determined(code.taps, [each for each in lost if each < now], heard[:count]):
                    if now - slot <= code.deadline:
                        expected.setdefault(slot, (packets[slot], now))
        assert arrivals(code, frames, lost) == expected
        outcomes.update(slot in expected for slot in lost)
    assert outcomes == {True, False}


@pytest.mark.parametrize("name", ["vajha", "block-rs", "random 1"])
def test_frames_out_of_order_are_used_as_fully(name):
    code, rng, packets = CODES[name](), random.Random(name), payloads(SLOTS)
    frames = send(code, packets)[:SLOTS]
    order = [slot for slot in range(SLOTS) if rng.random() > 0.3]
    order.sort(key=lambda slot: slot + code.deadline * rng.random())
    decoder, delivered, expected = Decoder(code, ordered=False, from_start=True), {}, set()
    for count, slot in enumerate(order, 1):
        delivered.update((each.seq, each.payload) for each in decoder.decode(frames[slot]))
        heard = order[:count]
        solved = determined(code.taps, sorted(set(range(max(heard))) - set(heard)), heard)
        oldest = max(heard) - code.deadline + (slot < max(heard))  # its last chance is the newest frame
        expected |= {slot, *(each for each in solved if each >= oldest)}
        assert delivered == {each: packets[each] for each in expected}
    assert decoder.stats.reordered and decoder.stats.recovered


@pytest.mark.parametrize("name", CODES)
def test_ordered_delivery_waits_only_for_what_may_still_come(name):
    code, rng, packets = CODES[name](), random.Random(name), payloads(2000)
    frames = send(code, packets)
    lost = {slot for slot in range(len(packets)) if rng.random() < 0.35}
    known = arrivals(code, frames, lost)
    decoder, settled, next_out = Decoder(code, from_start=True), 0, 0
    for now in sorted(set(range(len(frames))) - lost):
        while settled < len(packets) and known.get(settled, (b"", settled + code.deadline))[1] <= now:
            settled += 1
        due = [(seq, packets[seq]) for seq in range(next_out, settled) if seq in known]
        assert [(each.seq, each.payload) for each in decoder.decode(frames[now])] == due
        next_out = settled
    assert settled == len(packets)
