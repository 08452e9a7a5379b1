"""A path that silently drops frames above some length."""

import random

import pytest
from link.timed.wiring import Link, bunched, lossy, outage, steady

from gr_streamfec import TimedDecoder, TimedEncoder

TRAFFIC = {
    "long": steady(3, 1400),
    "pairs": steady(3, 1455),
    "split": steady(3, 2800),
    "slow": steady(30, 1400, 10),
    "mixed": sorted(steady(3, 1400) + steady(3, 100, start=0.005)),
    "just below too": sorted(steady(3, 1400) + steady(3, 1300, start=0.005)),
    "video": bunched(3, 8, 1400),
}


def narrow(mtu):
    return lambda now, frame: [(0.02, frame)] * (len(frame) <= mtu)


@pytest.mark.parametrize("options", [{}, {"bit_rate": 8e6}, {"inner": 4, "max_frame": 1496}], ids=str)
@pytest.mark.parametrize("name", TRAFFIC)
def test_with_reports_the_sender_shortens_its_frames_and_says_so(name, options, caplog):
    decoder = TimedDecoder(inner=options.get("inner", 0))
    link = Link(TimedEncoder(0.12, **options), decoder, narrow(1372), lossy(0)).play(TRAFFIC[name])
    assert set(link.delays) >= set(range(len(link.sent) // 3, len(link.sent)))
    assert caplog.text.count("frames are now cut to 1232") == 1
    assert link.overhead() <= 0.5


def test_a_path_that_narrows_further_is_followed(caplog):
    forward = lambda now, frame: narrow(1472 if now < 1 else 1000)(now, frame)  # noqa: E731
    link = Link(TimedEncoder(0.12), forward=forward, back=lossy(0)).play(steady(4, 1200))
    assert set(link.delays) >= {*range(100), *range(250, 400)}
    assert "frames are now cut to 548" in caplog.text


@pytest.mark.parametrize("name", ["long", "pairs", "split", "slow", "mixed", "video"])
def test_with_no_reports_the_receiver_names_the_flag(name, caplog):
    Link(TimedEncoder(0.12), forward=narrow(1372)).play(TRAFFIC[name])
    assert caplog.text.count("smaller --mtu") == 1


def fades(length, every):
    return outage(*((start, start + length) for start in (every * n + 0.5 for n in range(int(12 / every)))))


def by_length(chance):
    """As bit errors do: the longest frames are lost with this chance, and others less often."""
    rng = random.Random(0)
    return lambda now, frame: [(0.02, frame)] * (rng.random() > chance * len(frame) / 1472)


LINKS = {
    "stray loss": lambda: lossy(0.1, jitter=0.03),
    "heavy loss": lambda: lossy(0.5),
    "fades": lambda: fades(0.1, 0.3),
    "outages": lambda: fades(0.9, 1.2),
    "bit errors": lambda: by_length(0.4),
}


@pytest.mark.parametrize("reports", [False, True])
@pytest.mark.parametrize("overhead", [0.05, 0.5])
@pytest.mark.parametrize("name", LINKS)
def test_no_other_loss_is_taken_for_it(name, overhead, reports, caplog):
    traffic = sorted(steady(10, 1400, 50) + steady(10, 100, 25, start=0.005))
    Link(TimedEncoder(0.12, overhead), forward=LINKS[name](), back=reports and lossy(0)).play(traffic)
    assert "--mtu" not in caplog.text
