"""Real bytes through every loss pattern that a code promises to recover."""

import random
from itertools import combinations

import pytest
from link.wiring import arrivals, contents, feed, payloads, send

from gr_streamfec import Decoder, design


def triples(deadline):
    return [(burst, isolated) for burst in range(1, deadline + 1) for isolated in range(1, burst + 1)]


def is_promised(lost, burst, isolated):
    return len(lost) <= isolated or (len(lost) <= burst and lost[-1] - lost[0] == len(lost) - 1)


def subsets(window):
    """Every set of slots in one window that includes its first."""
    return [(0, *rest) for size in range(window) for rest in combinations(range(1, window), size)]


def late_or_lost(code, patterns, longest=60):
    """The patterns that cost a packet, when sent far apart in one stream."""
    spacing = 3 * code.deadline + 2
    lost = [number * spacing + slot for number, pattern in enumerate(patterns) for slot in pattern]
    packets = payloads(len(patterns) * spacing, longest)
    found = arrivals(code, send(code, packets), lost)
    assert all(payload == packets[seq] for seq, (payload, _) in found.items())
    assert all(slot - seq <= code.deadline for seq, (_, slot) in found.items())
    return [
        patterns[number] for number in sorted({seq // spacing for seq in range(len(packets)) - found.keys()})
    ]


@pytest.mark.parametrize("deadline", range(1, 9))
def test_every_promised_pattern_is_recovered(deadline):
    for burst, isolated in triples(deadline):
        patterns = [lost for lost in subsets(deadline + 1) if is_promised(lost, burst, isolated)]
        assert late_or_lost(design(deadline, burst, isolated), patterns) == [], (burst, isolated)


@pytest.mark.parametrize("deadline", range(1, 9))
def test_one_loss_more_than_promised_can_fail(deadline):
    for burst, isolated in triples(deadline):
        code = design(deadline, burst, isolated)
        assert late_or_lost(code, [tuple(range(burst + 1))]), (burst, isolated)
        scattered = [lost for lost in subsets(deadline + 1) if len(lost) == isolated + 1]
        assert late_or_lost(code, scattered), (burst, isolated)


def crowded(rng, slots, window, burst, isolated):
    """Losses as close together as the promise allows: every window holds a promised pattern."""
    lost = []
    for slot in range(slots):
        recent = [each for each in lost[-window:] if each > slot - window]
        eager = 0.9 if recent and recent[-1] == slot - 1 else 2 * isolated / window
        if rng.random() < eager and is_promised([*recent, slot], burst, isolated):
            lost.append(slot)
    return lost


@pytest.mark.parametrize("deadline", range(1, 9))
def test_promised_patterns_may_follow_each_other_at_once(deadline):
    rng, packets = random.Random(deadline), payloads(300)
    for burst, isolated in triples(deadline):
        code = design(deadline, burst, isolated)
        lost = crowded(rng, len(packets), deadline + 1, burst, isolated)
        delivered = feed(Decoder(code), send(code, packets), lost)
        assert contents(delivered) == packets, (burst, isolated)
        assert [packet.seq for packet in delivered if packet.recovered] == lost != []


LARGE = [(12, 5, 2), (16, 7, 3), (17, 9, 4), (33, 12, 5), (50, 20, 6), (100, 31, 7), (128, 64, 1)]
LARGE += [(200, 17, 17), (255, 40, 9), (255, 1, 1), (255, 255, 1), (255, 255, 255)]


@pytest.mark.parametrize(("deadline", "burst", "isolated"), LARGE)
def test_sampled_patterns_are_recovered_up_to_the_longest_deadline(deadline, burst, isolated):
    rng, code = random.Random(deadline), design(deadline, burst, isolated)
    patterns = [tuple(range(burst)), (0, *range(deadline + 2 - isolated, deadline + 1))]
    patterns += [(0, *sorted(rng.sample(range(1, deadline + 1), isolated - 1))) for _ in range(4)]
    too_long = tuple(range(burst + 1))
    assert late_or_lost(code, [*patterns, too_long], longest=600) == [too_long]


def test_a_short_window_is_a_promise_too():
    code, packets = design(12, 4, 2, window=7), payloads(1000)
    lost = crowded(random.Random(0), len(packets), 7, 4, 2)
    assert contents(feed(Decoder(code), send(code, packets), lost)) == packets
    assert len(lost) > 200


@pytest.mark.parametrize("ordered", [True, False])
@pytest.mark.parametrize("family", ["auto", "block-rs", "midas"])
def test_the_first_packets_of_a_stream_are_recovered(family, ordered):
    code, packets = design(6, 3, 2, family), payloads(20)
    frames = send(code, packets)
    for lost in subsets(7):
        if is_promised(lost, 3, 2):
            delivered = feed(Decoder(code, ordered), frames, lost)
            assert sorted((each.seq, each.payload) for each in delivered) == list(enumerate(packets)), lost


def test_a_stream_of_one_packet_survives_its_loss():
    code = design(10, 4, 2)
    assert contents(feed(Decoder(code), send(code, [b"only"]), range(4))) == [b"only"]
