"""The papers' worked examples, each in its own field, judged by ranks alone."""

from fractions import Fraction
from functools import cache
from itertools import combinations, combinations_with_replacement

import galois
import numpy as np
import pytest

from gr_streamfec import Code, design
from gr_streamfec.analysis import simulate
from gr_streamfec.codes import badr, domanovitz, fields, krishnan, mds, ramkumar, reed_solomon, vajha, verify
from gr_streamfec.codes.embedding import BlockCode
from gr_streamfec.codes.families import FAMILIES
from gr_streamfec.codes.patterns import bursts_plus_one
from gr_streamfec.codes.promise import Promise
from gr_streamfec.loss import Replay


@cache
def GF(order):
    return galois.GF(order, compile="python-calculate")


def keeps_promise(block, N, B, T):
    """Each source symbol, with the earlier ones known, is recovered from what arrives by its deadline."""
    field, slots = type(block.parity), list(block.placement)
    k = len(block.parity)
    for i in range(k):
        window = range(slots[i] + 1, slots[i] + T + 1)
        for lost in [window[: B - 1], *combinations(window, N - 1)]:
            unknown = [s for s in range(i, k) if s == i or slots[s] in lost or slots[s] > window[-1]]
            heard = [j for j, slot in enumerate(slots[k:]) if slot in window and slot not in lost]
            equations = block.parity[unknown][:, heard]
            if not heard or np.linalg.matrix_rank(equations) == np.linalg.matrix_rank(
                np.vstack([equations[1:], field.Zeros((1, len(heard)))])
            ):
                return False
    return True


@pytest.mark.parametrize(
    ("construct", "order", "triple", "size"),
    [
        (domanovitz.domanovitz, 11**2, (3, 4, 6), (8, 4)),
        (vajha.vajha, 13**2, (2, 5, 12), (16, 11)),
        (vajha.vajha, 8**2, (3, 6, 8), (12, 6)),
        (krishnan.krishnan_a, 11**2, (2, 4, 10), (13, 9)),
        (krishnan.krishnan_a, 2, (1, 3, 9), (12, 9)),
        (krishnan.krishnan_a, 11, (3, 4, 9), (11, 7)),
        (lambda *arguments: krishnan.krishnan_b(*arguments, 5), 5**11, (2, 7, 10), (16, 9)),
        (ramkumar.staggered, 8, (2, 6, 10), (10, 6)),
        (ramkumar.zero_band, 8, (2, 4, 7), (10, 6)),
        (ramkumar.zero_band, 7, (2, 4, 6), (9, 5)),
        (ramkumar.zero_band, 8, (2, 5, 7), (11, 6)),
        (mds.mds, 7, (3, 3, 6), (7, 4)),
    ],
)
def test_a_worked_example_holds_in_its_own_field(construct, order, triple, size):
    block = construct(GF(order), *triple)
    k, r = block.parity.shape
    assert (k + r, k) == size
    assert keeps_promise(block, *triple)
    N, B, T = triple
    assert not keeps_promise(block, N, B + 1, T)  # it is at capacity


@pytest.mark.parametrize(
    ("family", "construct"),
    [
        ("mds", mds.mds),
        ("vajha", vajha.vajha),
        ("domanovitz", domanovitz.domanovitz),
        ("krishnan-a", krishnan.krishnan_a),
        ("staggered", ramkumar.staggered),
        ("zero-band", ramkumar.zero_band),
    ],
)
def test_the_smallest_field_that_a_family_names_is_enough(family, construct):
    for T in range(1, 7):
        for N, B in combinations_with_replacement(range(1, T + 1), 2):
            if FAMILIES[family].exists(N, B, T):
                base, _, power = FAMILIES[family].field(N, B, T)[3:-1].partition("^")
                assert keeps_promise(construct(GF(int(base) ** int(power or 1)), N, B, T), N, B, T), (N, B, T)


@pytest.mark.parametrize(("sources", "repairs"), [(1, 1), (1, 9), (9, 1), (8, 4), (250, 6)])
def test_reed_solomon_is_the_mds_code_that_galois_builds(sources, repairs):
    block = mds.mds(fields.packet_field(1, 0), repairs, repairs, sources + repairs - 1)
    assert np.array_equal(reed_solomon.repair_matrix(sources, repairs), np.array(block.parity.T))


def test_a_field_that_is_too_small_is_refused():
    with pytest.raises(ValueError, match="field is too small"):
        vajha.vajha(GF(9), 2, 5, 12)
    with pytest.raises(ValueError, match="square order"):
        vajha.vajha(GF(8), 2, 3, 4)


def test_domanovitz_s_printed_generator_holds_and_has_the_shape_of_ours():
    alpha = 11
    printed = GF(121)(
        [
            [1, 10, 9, 0, 0, 0, alpha, 0],
            [0, 1, 9, 1, 0, 0, 0, alpha],
            [0, 0, 1, 6, 9, 0, 4, 8],
            [0, 0, 0, 1, 4, 1, 9, 8],
        ]
    )
    assert keeps_promise(BlockCode.from_generator(printed), 3, 4, 6)
    ours = np.array(domanovitz.generator(GF(121), 3, 4, 6))
    assert np.array_equal(ours > 0, np.array(printed) > 0)
    assert np.array_equal(ours >= alpha, np.array(printed) >= alpha)


def test_vajha_s_recursive_matrix():
    assert ["".join(map(str, row)) for row in vajha.P(2, 3, 7)] == ["1000010", "0100001", "0010010"]


def test_the_staggered_example_s_placement():
    assert ramkumar.staggered(GF(8), 2, 6, 10).placement == [0, 1, 3, 4, 6, 7, 9, 10, 12, 13]


def test_not_every_nonzero_alpha_will_do_in_krishnan_s_linear_field_case():
    N, B, T = 2, 3, 4
    field, k = GF(5), T - N + 1
    source = np.hstack([field.Identity(k), fields.superregular(field.elements, N, k).T])
    verdicts = []
    for alpha in field.elements[1:]:
        check = alpha * source[:, :1] + source[:, B : B + 1]
        swapped = np.hstack([check, source[:, 1:T], source[:, :1], source[:, T:]])
        free = np.linalg.matrix_rank(swapped[:, :k]) == k
        verdicts.append(free and keeps_promise(BlockCode.from_generator(swapped), N, B, T))
    assert set(verdicts) == {False, True}


def test_the_midas_example_follows_the_formula_and_not_table_1():
    assert design(7, 3, 2, "midas").rate == Fraction(7, 11)


@pytest.mark.parametrize(("family", "rate"), [("prc", Fraction(5, 9)), ("prc-mds", Fraction(12, 22))])
def test_the_partial_recovery_examples(family, rate):
    code = design(7, 3, 1, family, shift=6)
    assert (code.rate, code.promise.partial, code.promise.proven) == (rate, True, True)
    assert verify(code).holds


def test_mds_does_more_than_robust_prc_with_one_more_isolated_loss_than_its_burst():
    for T in range(2, 11):
        for B in range(1, T):
            code = design(T, B + 1, B + 1, "mds")
            assert verify(code).holds
            for lost in bursts_plus_one(Promise(B, 1, T, T + 1), 1):
                link = Replay([slot in lost for slot in range(lost[-1] + 1)])
                assert simulate(code, link).unrecovered == 0
            for block in False, True:
                shifts = badr.prc_shifts(B, T, block)
                assert all(badr.prc(B + 1, B, T, block, shift).rate < code.rate for shift in shifts)


def test_ms_with_a_block_layer_recovers_its_burst_at_capacity():
    small = [(B, T) for T in range(1, 13) for B in range(1, T + 1)]
    for B, T in [*small, (49, 50), (27, 40)]:  # the last two are those of Badr's experiments
        code = Code(badr.block_taps(badr.ms(1, B, T, block=True), 1, T), T)
        verdict = verify(code, Promise(B, 1, T, T + 1))
        assert (code.rate, verdict.holds, verdict.exhaustive) == (Fraction(T, T + B), True, True), (B, T)


def test_the_best_shift_leaves_no_layer_negative():
    layers = badr.prc(1, 2, 20)
    assert layers.ku >= 0
    assert design(20, 2, 1, "prc").rate == max(
        design(20, 2, 1, "prc", shift=shift).rate for shift in range(layers.shift - 1, layers.shift + 1)
    )
    with pytest.raises(ValueError, match="shift must be from 3 to"):
        design(20, 2, 1, "prc", shift=20)


@pytest.mark.parametrize("degree", range(1, 25))
def test_each_fixed_polynomial_makes_a_field(degree):
    assert galois.Poly.Int(1 << 8 * degree | fields._TAILS[degree - 1]).is_irreducible()


@pytest.mark.parametrize("degree", [2, 3, 5])
def test_blocks_over_gf_256_multiply_as_their_elements_do(degree):
    field, bytes_field = fields.packet_field(degree, 0), fields.packet_field(1, 0)
    a, b = field.Random(2, seed=degree)
    left, right, product, total = bytes_field(fields.as_blocks(field([a, b, a * b, a + b])))
    assert np.array_equal(left @ right, product)
    assert np.array_equal(left + right, total)
