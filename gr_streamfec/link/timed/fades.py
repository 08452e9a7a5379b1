"""A link's losses as the papers' two numbers: B, the longest usual fade, and N, the stray loss.

If packets are lost at random with a chance p, then each one that arrives is followed by a run of at least k
losses with the chance p**k. Long runs beyond those are fades.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from itertools import accumulate

_USUAL = 0.9  # of fades are no longer than the longest usual one
_BY_CHANCE = 0.25  # runs count as fades from the length at which stray loss explains less than this of them,
_FLUKE = 0.005  # if it would give so many with no more than this chance, shared among the lengths tried
_FEWEST = 0.05  # of all losses must be in fades, or they are taken for stray ones too


def fade_and_scatter(runs: Mapping[int, int], loss: float) -> tuple[int, float]:
    """From how many runs of lost packets there were of each length, and the share of packets lost.

    Returns the fade in packets, which is 0 if there are none; and the share lost outside fades.
    """
    lengths = sorted(length for length, count in runs.items() if count)
    if not lengths:
        return 0, loss
    if loss >= 1:
        return lengths[-1], 0.0
    lost = sum(length * runs[length] for length in lengths)
    arrived = lost * (1 - loss) / max(loss, 1e-9)
    at_least = dict(zip(lengths[::-1], accumulate(runs[each] for each in lengths[::-1]), strict=True))
    count = at_least[lengths[0]]
    most = min(loss, (count + math.sqrt(count)) / arrived)  # that p can be, with a standard error added
    for tries, shortest in enumerate(lengths, 1):
        scatter = min(loss, (count - at_least[shortest]) / arrived)  # from the runs that are not fades
        if shortest > 1 and _stands_out(at_least[shortest], arrived * most**shortest, _FLUKE / tries):
            break
    else:
        return 0, loss
    scatter += scatter**shortest
    if sum(length * runs[length] for length in lengths if length >= shortest) < _FEWEST * lost:
        return 0, loss
    fades = {length: at_least[length] - arrived * scatter**length for length in lengths if length >= shortest}
    usual = [length for length, longer in fades.items() if longer > (1 - _USUAL) * fades[shortest]]
    return max(usual, default=shortest), min(scatter, loss)


def _stands_out(seen: int, expected: float, chance: float) -> bool:
    """By Chernoff's bound for a Poisson count."""
    if expected >= _BY_CHANCE * seen:
        return False
    return not expected or seen - expected + seen * math.log(expected / seen) < math.log(chance)
