"""A link's losses as the papers' two numbers: B, the longest usual fade, and N, the stray loss."""

from __future__ import annotations

from collections.abc import Mapping

_USUAL = 0.9  # of fades are no longer than the longest usual one
_BY_CHANCE = 0.25  # runs count as fades from the length at which stray loss explains less than this of them
_FEWEST = 0.05  # of all losses must be in fades, or they are taken for stray ones too


def fade_and_scatter(runs: Mapping[int, int], loss: float) -> tuple[int, float]:
    """From how many runs of lost packets there were of each length, and the share of packets lost.

    Returns the fade in packets, which is 0 if there are none; and the share lost outside fades.
    """
    lost = sum(length * count for length, count in runs.items())
    if not lost:
        return 0, loss
    # Of packets lost at random with a chance p, a share (1 - p)**2 is alone.
    alone, scatter = loss * runs.get(1, 0) / lost, 0.0
    for _ in range(20):
        scatter = min(loss, alone / max(1 - scatter, 0.01) ** 2)
    stray_runs = lost / max(loss, 1e-9) * scatter * (1 - scatter)
    lengths = sorted(runs)
    for at, shortest in enumerate(lengths):
        fades = sum(runs[each] for each in lengths[at:])
        if shortest > 1 and stray_runs * scatter ** (shortest - 1) < _BY_CHANCE * fades:
            if sum(each * runs[each] for each in lengths[at:]) < _FEWEST * lost:
                break
            shorter = 0
            for length in lengths[at:]:
                if (shorter := shorter + runs[length]) >= _USUAL * fades:
                    return length, scatter
    return 0, loss
