import random
from collections import deque
from fractions import Fraction

import numpy as np
import pytest

from gr_streamfec import AdaptiveDecoder, AdaptiveEncoder, design
from gr_streamfec.analysis import simulate, simulate_adaptive
from gr_streamfec.link.slots.ladder import ladder
from gr_streamfec.loss import GilbertElliott, Independent, Replay


def spells(packets, seed=0):
    """Clean, but for 400 slots of bursts in every 5,000."""
    return Replay(GilbertElliott(0.05, 0.3, seed=seed).sample(packets) & (np.arange(packets) % 5000 > 4600))


def run(encoder, model, packets, back=lambda report: [report], sizes=(300,), decoder=None):
    """The frames' lengths, the rate reached, and the packets never delivered. Checks every byte."""
    decoder, rng = decoder or AdaptiveDecoder(10), random.Random(0)
    sent, got, lengths, queue = [], [], [], deque([[]] * 12)
    for _, lost in zip(range(packets), model, strict=False):
        for report in queue.popleft():
            encoder.feedback(report)
        sent.append(rng.randbytes(rng.choice(sizes)))
        frame = encoder.encode(sent[-1])
        lengths.append(len(frame))
        got += [] if lost else decoder.decode(frame)
        queue.append(back(report) if (report := decoder.report()) else [])
    got += [packet for frame in encoder.flush() for packet in decoder.decode(frame)] + decoder.flush()
    assert all(packet.payload == sent[packet.seq] and packet.delay <= 10 for packet in got)
    assert [packet.seq for packet in got] == sorted({packet.seq for packet in got})
    return lengths, sum(map(len, sent)) / (sum(lengths) - 12 * packets), packets - len(got)


def test_it_saves_in_clean_spells_and_beats_any_fixed_code_of_its_ladder():
    link = spells(60_000)
    outcome = simulate_adaptive(10, 0.9, link)
    assert outcome.rate >= 0.9
    assert outcome.report_share < 0.02
    fixed = min(simulate(code, link).unrecovered for code in ladder(10) if code.rate >= 0.9)
    assert outcome.unrecovered < 0.7 * fixed


def test_on_independent_loss_it_is_close_to_the_best_fixed_code():
    link = Independent(0.06, seed=2)
    outcome = simulate_adaptive(10, 0.8, link, 60_000)
    fixed = min(simulate(code, link, 60_000).unrecovered for code in ladder(10) if code.rate >= 0.8)
    assert outcome.unrecovered < 1.25 * fixed
    assert outcome.report_share < 0.02


@pytest.mark.parametrize("sizes", [(300,), (40,), (20, 60, 1200)])
@pytest.mark.parametrize("model", [Independent(0.3), spells(12_000), GilbertElliott(0.02, 0.1)], ids=str)
@pytest.mark.parametrize("budget", [0.5, 0.85])
def test_the_budget_holds_with_the_cost_of_changing(budget, model, sizes):
    assert run(AdaptiveEncoder(10, budget), model, 12_000, sizes=sizes)[1] >= budget - 0.002


def test_a_clean_link_gets_no_parity():
    assert set(run(AdaptiveEncoder(10, 0.5), Independent(0), 3000)[0][-1000:]) == {312}


def test_without_reports_it_settles_on_a_sound_code_at_the_budget():
    encoder, link = AdaptiveEncoder(10, "2/3"), Independent(0.05)
    _, rate, missed = run(encoder, link, 20_000, back=lambda report: [])
    assert 0.666 <= rate < 0.72
    assert missed <= simulate(design(10, 4, 3), link, 20_000).unrecovered


def test_when_reports_stop_on_a_clean_link_parity_returns():
    encoder = AdaptiveEncoder(10, 0.8)
    run(encoder, Independent(0), 2000)
    assert encoder.code.rate == 1
    for _ in range(1500):
        encoder.encode(bytes(300))
    assert Fraction(4, 5) <= encoder.code.rate < 0.86


def test_reports_that_are_repeated_corrupt_or_from_an_earlier_run_change_nothing():
    rng, stale, seen = random.Random(1), [], []
    run(AdaptiveEncoder(10, 0.8), Independent(0.3), 7000, back=lambda report: stale.append(report) or [])

    def noisy(report):
        seen.append(report)
        flipped = bytearray(report)
        flipped[rng.randrange(len(report))] ^= 1 << rng.randrange(8)
        return [flipped, report[:-1], b"", rng.choice(stale), report, report, rng.choice(seen)]

    link = spells(7000)
    assert run(AdaptiveEncoder(10, 0.8), link, 7000, noisy) == run(AdaptiveEncoder(10, 0.8), link, 7000)


def test_it_still_adapts_when_most_reports_are_lost():
    rng, link = random.Random(1), spells(40_000)
    _, rate, missed = run(
        AdaptiveEncoder(10, 0.9), link, 40_000, lambda report: [report] * (rng.random() < 0.4)
    )
    assert rate >= 0.9
    assert missed < 0.8 * run(AdaptiveEncoder(10, 0.9), link, 40_000, lambda report: [])[2]


@pytest.mark.parametrize("most", [400, 700])
def test_no_frame_exceeds_the_largest_allowed(most):
    lengths = run(AdaptiveEncoder(10, 0.8, max_frame=most), spells(20_000), 20_000, sizes=(100, 300))[0]
    assert 312 < max(lengths) <= most


def test_no_code_below_the_lowest_rate_is_used():
    def lowest(**limit):
        encoder, rates = AdaptiveEncoder(10, 0.8, **limit), set()
        run(encoder, spells(20_000), 20_000, lambda report: rates.add(encoder.code.rate) or [report])
        return min(rates)

    assert lowest() < Fraction(2, 3) <= lowest(min_rate="2/3") < 0.8


@pytest.mark.parametrize("deadline", [1, 2, 30, 255])
def test_any_deadline_works(deadline):
    outcome = simulate_adaptive(deadline, 0.5, Independent(0.05), 2500, payload=100)
    assert outcome.rate >= 0.49
    assert outcome.unrecovered < outcome.lost / 3


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"rate": 0}, "rate must be above 0"),
        ({"rate": 0.5, "min_rate": 0.6}, "min_rate must be at most the rate"),
        ({"rate": 0.5, "max_frame": 5}, "max_frame must be at least"),
    ],
)
def test_a_caller_s_mistake_is_named(settings, message):
    with pytest.raises(ValueError, match=message):
        AdaptiveEncoder(10, **settings)


@pytest.mark.parametrize(
    ("rate", "max_frame", "size"),
    [("1/2", 100, 40), ("1/2", 1472, 1000), ("2/3", 1472, 1200), (0.9, 255, 200)],
)
def test_a_packet_that_leaves_room_for_parity_is_not_split(rate, max_frame, size):
    encoder = AdaptiveEncoder(10, rate, max_frame=max_frame)
    frames = [frame for _ in range(200) for frame in encoder.split(bytes(size))]
    assert len(frames) == 200
    assert size + 12 < max(map(len, frames)) <= max_frame


@pytest.mark.parametrize(("rate", "max_frame"), [("1/2", 60), ("1/2", 1472), ("1/5", 200), (0.9, 255)])
def test_pieces_are_no_smaller_than_the_budget_s_parity_calls_for(rate, max_frame):
    encoder = AdaptiveEncoder(10, rate, max_frame=max_frame)
    frames = [frame for _ in range(40) for frame in encoder.split(bytes(4000))]
    assert len(frames) / 40 < 1 + 1.15 * 4000 / ((max_frame - 23) * Fraction(rate))
    assert 160_000 / sum(len(frame) - 12 for frame in frames) < Fraction(rate) + 0.07


@pytest.mark.parametrize("reports", [False, True])
@pytest.mark.parametrize(
    ("deadline", "budget", "rare"), [(33, 2 / 3, 0.005), (10, 0.8, 0.02), (60, 0.5, 0.002)]
)
def test_the_budget_holds_throughout_when_a_few_packets_are_long(deadline, budget, rare, reports):
    rng, encoder, decoder = random.Random(0), AdaptiveEncoder(deadline, budget), AdaptiveDecoder(deadline)
    payload = sent = 0
    for _ in range(8000):
        size = 1400 if rng.random() < rare else 40
        frame = encoder.encode(bytes(size))
        payload, sent = payload + size, sent + len(frame) - 12
        assert sent <= (payload + 3 * deadline * 44) / budget
        if reports and rng.random() > 0.1:
            decoder.decode(frame)
            encoder.feedback(decoder.report() or b"")
    assert payload / sent < budget + 0.1


def test_a_link_that_loses_everything_is_simulated_as_such_beyond_the_sequence_range():
    outcome = simulate_adaptive(2, 0.9, Independent(1), 530_000, payload=1)
    assert outcome.unrecovered >= 530_000 - 2
