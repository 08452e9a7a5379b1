"""Every family keeps its promise, at its paper's rate, with real bytes; and its taps never change."""

import json
import random
import subprocess
import sys
from fractions import Fraction
from pathlib import Path

import pytest
from link.wiring import arrivals, payloads, send

from gr_streamfec import design
from gr_streamfec.codes import FAMILIES, verify
from gr_streamfec.codes.families import FAMILIES as TABLE

NAMES = [name for name in FAMILIES if name != "auto"]
OPTIMAL = ("vajha", "domanovitz", "krishnan-a", "krishnan-b", "staggered", "zero-band")
PINNED = json.loads((Path(__file__).parents[1] / "samples" / "fingerprints.json").read_text())


def triples(deadline):
    return [(N, B, deadline) for B in range(1, deadline + 1) for N in range(1, B + 1)]


def capacity(N, B, T):
    return Fraction(T - N + 1, T - N + 1 + B)


def missing(code, lost):
    """Which of `lost` the real decoder fails to deliver intact and in time."""
    packets = payloads(max(lost) + 2)
    found = arrivals(code, send(code, packets), lost)
    assert all(payload == packets[slot] for slot, (payload, _) in found.items())
    return [slot for slot in lost if slot not in found or found[slot][1] > slot + code.deadline]


def check(family, N, B, T, limit=None):
    code, rng = design(T, B, N, family), random.Random(T * B + N)
    promise = code.promise
    assert (promise.isolated, promise.burst, promise.deadline, promise.window) == (N, B, T, T + 1)
    assert code.rate == TABLE[family].rate(N, B, T) <= capacity(N, B, T)
    if family in OPTIMAL:
        assert code.rate == capacity(N, B, T)
    verdict = verify(code, limit=limit)
    assert verdict.holds, (N, B, T, verdict)
    assert verdict.exhaustive or limit
    start = rng.randrange(2 * T)
    lost = list(range(start, start + B))
    if promise.proven:
        lost += sorted(start + B + T + slot for slot in rng.sample(range(T + 1), N))
    assert missing(code, lost) == [], (N, B, T)
    if promise.partial and promise.proven:
        assert len(missing(code, [*range(B), B + rng.randrange(T)])) <= 1


@pytest.mark.parametrize("deadlines", [range(1, 8), (8,), (9,), (10,)], ids=["1-7", "8", "9", "10"])
@pytest.mark.parametrize("family", NAMES)
def test_every_triple_up_to_deadline_10_holds(family, deadlines):
    fitting = [each for T in deadlines for each in triples(T) if TABLE[family].exists(*each)]
    assert fitting
    for triple in fitting:
        check(family, *triple)


@pytest.mark.parametrize("family", NAMES)
def test_a_sample_up_to_deadline_60_holds(family):
    rng = random.Random(family)
    for low, high in (11, 14), (15, 17), (18, 35), (36, 60):
        fitting = [
            each for T in range(low, high + 1) for each in triples(T) if not TABLE[family].fault(*each)
        ]
        assert fitting or family == "krishnan-b"
        for triple in rng.sample(fitting, min(1, len(fitting))):
            check(family, *triple, limit=12)


@pytest.mark.parametrize("case", PINNED)
def test_taps_never_change(case):
    family, *promise = case.split()
    assert design(*map(int, promise), family).fingerprint == PINNED[case]


def test_every_family_is_pinned():
    assert {case.split()[0] for case in PINNED} == set(NAMES)


@pytest.mark.parametrize(
    ("promise", "family"),
    [((11, 5, 2), "staggered"), ((9, 9, 1), "staggered"), ((12, 4, 4), "mds"), ((12, 5, 2), "vajha")],
)
def test_auto_is_staggered_then_mds_then_vajha(promise, family):
    assert design(*promise) == design(*promise, family)


def test_a_short_window_acts_as_a_shorter_deadline():
    code = design(20, 4, 2, window=9)
    assert (code.deadline, code.rate, code.promise.window) == (20, capacity(2, 4, 8), 9)


@pytest.mark.parametrize(("family", "rate"), [("mds", Fraction(8, 13)), ("m-mds", Fraction(8, 13))])
def test_mds_codes_take_fewer_isolated_losses_at_their_own_rate(family, rate):
    assert design(12, 5, 2, family).rate == rate


def test_a_code_with_thousands_of_tight_patterns_says_that_it_is_statistical():
    code = design(18, 9, 9, "m-mds")
    assert not code.promise.proven
    assert 0 < code.promise.failure_rate < 0.01
    assert "statistical" in str(code.promise)
    verdict = verify(code)
    assert verdict.holds
    assert verdict.failures


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ((12, 5, 2, "staggered"), ValueError, r"needs gcd\(burst.*these fit: mds, vajha, domanovitz"),
        ((12, 5, 2, "ms"), ValueError, "needs isolated = 1"),
        ((5, 5, 1, "prc"), ValueError, "needs burst < deadline"),
        ((200, 90, 3, "krishnan-b"), ValueError, "too large to run.*the limit is"),
        ((12, 5, 2, "raptor"), ValueError, "family must be one of auto, mds"),
        ((256, 5), ValueError, "deadline must be from 1 to 255, not 256"),
        ((5, 6), ValueError, "burst must be at most the deadline"),
        ((5, 2, 3), ValueError, "isolated must be at most the burst"),
        ((12, 4, 5, "prc"), ValueError, "ask for burst 5 too; family mds"),
        ((5, 2, 6), ValueError, r"at most the burst \(2\), not 6$"),
        ((12, 5, 2, "auto", 5), ValueError, "window must be longer than the burst"),
        ((12.0, 5), TypeError, "deadline must be a whole number"),
        ((12, True), TypeError, "burst must be a whole number"),
    ],
)
def test_what_cannot_be_built_is_refused_with_the_rule(arguments, error, message):
    with pytest.raises(error, match=message):
        design(*arguments)


def test_a_refusal_and_the_packet_path_do_without_galois(tmp_path):
    design(12, 5, 2).save(tmp_path / "code.json")
    program = """if True:
        import contextlib, sys
        from gr_streamfec import Code, Decoder, Encoder, design
        with contextlib.suppress(ValueError):
            design(200, 90, 3, "krishnan-b")
        code = Code.load("code.json")
        assert Decoder(code).decode(Encoder(code).encode(b"x"))
        assert "galois" not in sys.modules
    """
    subprocess.run([sys.executable, "-c", program], cwd=tmp_path, check=True)
