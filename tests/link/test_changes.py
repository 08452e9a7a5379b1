"""Changing code in mid-stream: each packet keeps the promise of the code that it was sent under."""

import random
from itertools import pairwise, permutations

import pytest
from link.wiring import WRAP, arrivals, contents, feed, leap, payloads

from gr_streamfec import Code, Decoder, Encoder, design


@pytest.fixture
def codes():
    return [design(10, 4, 2), design(3, 2, 1), design(6, 3, 3, "block-rs"), design(16, 7, 3)]


def changing(codes, packets, changes, **options):
    """The frames, and each packet's code. `changes` says which code to ask for before which slot."""
    encoder, frames, under = Encoder(codes[0], **options), [], []
    for slot, packet in enumerate(packets):
        if slot in changes:
            encoder.set_code(changes[slot])
        frames.append(encoder.encode(packet))
        under.append(encoder.code)
    return frames + encoder.flush(), under


def promised(under, lost):
    """The lost packets whose own code's promise covers this pattern."""

    def covers(promise):
        is_burst = lost[-1] - lost[0] == len(lost) - 1
        return len(lost) <= (promise.burst if is_burst else promise.isolated)

    return [slot for slot in lost if slot < len(under) and covers(under[slot].promise)]


def assert_promises_kept(codes, packets, frames, under, lost):
    found = arrivals(codes, frames, lost)
    assert all(payload == packets[seq] for seq, (payload, _) in found.items())
    for slot in promised(under, lost):
        assert slot in found and found[slot][1] <= slot + under[slot].deadline, (lost, slot)


def test_packets_on_both_sides_of_a_change_are_recovered(codes):
    packets = payloads(50)
    for old, new in permutations(codes, 2):
        frames, under = changing([old], packets, {25: new})
        assert under == [old] * 25 + [new] * 25
        patterns = [range(first, first + size) for size in range(1, 8) for first in range(17, 28)]
        patterns += [(first, second) for first in range(20, 25) for second in range(25, 34)]
        for lost in patterns:
            assert_promises_kept([old, new], packets, frames, under, lost)
        assert contents(feed(Decoder([old, new]), frames, lost=[24, 25])) == packets


@pytest.mark.parametrize("seed", range(4))
def test_promises_hold_through_changes_in_quick_succession(codes, seed):
    rng, packets = random.Random(seed), payloads(120)
    changes = {slot: rng.choice(codes) for slot in range(100) if rng.random() < 0.4}
    frames, under = changing(codes, packets, changes)
    assert sum(a != b for a, b in pairwise(under)) >= 4
    assert under[-1] == changes[max(changes)]
    for first in range(len(packets)):
        scattered = sorted(rng.sample(range(first, first + 9), rng.randint(2, 3)))
        for lost in range(first, first + under[first].promise.burst), scattered:
            assert_promises_kept(codes, packets, frames, under, lost)


def test_a_change_waits_for_the_last_one_and_the_latest_call_wins(codes):
    a, b, c, d = codes
    _, under = changing(codes, payloads(40), {5: b, 6: c, 7: d})
    assert under == [a] * 5 + [b] * 10 + [d] * 25
    _, under = changing(codes, payloads(40), {5: b, 6: c, 7: b})
    assert under == [a] * 5 + [b] * 35


def test_a_change_before_the_first_frame_costs_nothing(codes):
    packets = payloads(20)
    assert changing(codes, packets, {0: codes[1]}, run=1) == changing(codes[1:], packets, {}, run=1)


@pytest.mark.parametrize("ordered", [True, False])
def test_the_first_packets_keep_their_promise_through_an_early_change(codes, ordered):
    long, short, packets = codes[3], codes[1], payloads(30)
    frames, _ = changing([long], packets, {5: short})
    assert sorted(contents(feed(Decoder(codes, ordered), frames, lost=range(5)))) == sorted(packets)


def test_flush_protects_the_old_code_s_packets_too(codes):
    packets = payloads(21)
    frames, _ = changing([codes[3]], packets, {20: codes[1]})
    assert len(frames) == 20 + 16
    assert contents(feed(Decoder(codes), frames, lost=range(13, 20))) == packets


def test_a_change_across_the_wrap_keeps_both_phases():
    old, new, packets = design(6, 3, 3, "block-rs"), design(10, 4, 4, "block-rs"), payloads(60)
    for at in range(26, 34):
        encoder = Encoder(old)
        leap(encoder, WRAP - 30)
        frames = [encoder.encode(packet) for packet in packets[:at]]
        encoder.set_code(new)
        frames += [encoder.encode(packet) for packet in packets[at:]] + encoder.flush()
        assert contents(feed(Decoder([old, new]), frames, lost=[at - 2, at - 1, at])) == packets


def test_changes_to_and_from_no_parity(codes):
    bare, packets = Code([[[[0]]]], deadline=10), payloads(90)
    frames, _ = changing(codes, packets, {30: bare, 60: codes[0]})
    delivered = feed(Decoder([bare, *codes]), frames, lost=[28, 29, 30, 59, 60, 61])
    assert contents(delivered) == [packet for slot, packet in enumerate(packets) if slot not in (30, 59)]


@pytest.mark.parametrize(("known", "missed"), [(0, 25), (1, 24)])
def test_a_receiver_with_one_of_the_codes_repairs_that_code_s_packets(codes, known, missed, caplog):
    packets = payloads(50)
    frames, _ = changing(codes, packets, {25: codes[1]})
    delivered = feed(Decoder(codes[known]), frames, lost=[24, 25])
    assert contents(delivered) == packets[:missed] + packets[missed + 1 :]
    assert len(caplog.messages) == 1


@pytest.mark.parametrize("limit", ["max_frame", "frame_size"])
def test_no_frame_outgrows_its_limit_while_codes_change(codes, limit):
    rng, encoder, frames, packets = random.Random(0), Encoder(codes[0], **{limit: 300}), [], []
    used = set()
    for _ in range(600):
        if rng.random() < 0.05:
            encoder.set_code(rng.choice(codes))
        packets.append(rng.randbytes(rng.choice([1, encoder.max_payload, 900])))
        frames += encoder.split(packets[-1])
        used.add(encoder.code)
    frames += encoder.flush()
    assert used == set(codes)
    assert max(map(len, frames)) == 300 and (limit == "max_frame" or min(map(len, frames)) == 300)
    lost = [slot for slot in range(len(frames) - 20) if slot % 23 < 2]
    assert contents(feed(Decoder(codes), frames, lost)) == packets


def test_a_change_that_cannot_fit_is_refused_and_changes_nothing(codes):
    encoder = Encoder(codes[0], max_frame=300)
    longest = encoder.max_payload
    encoder.encode(bytes(longest))
    with pytest.raises(ValueError, match=f"within frames of 300 bytes.* recent ones have {longest}"):
        encoder.set_code(codes[1])
    assert len(encoder.encode(bytes(longest))) <= 300
    assert encoder.code == codes[0]
    with pytest.raises(TypeError, match="code must be a Code"):
        encoder.set_code("vajha")
