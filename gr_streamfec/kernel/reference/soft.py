"""The soft code's arithmetic. `docs/formats.md` says what the taps are.

Tap `e` puts bit `taps[e, 0]` of a word into parity bit `taps[e, 1]` of a later frame. The taps from
`starts[lag]` to `starts[lag + 1]` have that lag. Every other array is a ring: frame `t` has row `t % rows`.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Indices = NDArray[np.int32]
Bits = NDArray[np.uint8]
Ratios = NDArray[np.float32]

_DAMPING = np.float32(0.8)  # the least of a check's inputs overstates what they say together


def soft_spread(taps: Indices, starts: Indices, word: Bits, parity: Bits, frame: int) -> None:
    """Add a frame's word, one bit to a byte, to the parity of that frame and those after it."""
    for lag in range(len(starts) - 1):
        bits, checks = taps[starts[lag] : starts[lag + 1]].T
        sums = np.bincount(checks[word[bits] == 1], minlength=parity.shape[1])
        parity[(frame + lag) % len(parity)] ^= (sums & 1).astype(np.uint8)


def soft_round(
    taps: Indices,
    starts: Indices,
    beliefs: Ratios,
    messages: Ratios,
    heard: Ratios,
    known: Bits,
    unknown: Bits,
    newest: int,
) -> None:
    """One round of min-sum, a frame's parity at a time, from the newest back over the deadline.

    Ratios here are positive for a 0. `beliefs` are of the words' bits, and include `messages`, which have a
    column for each tap. `heard` is the parity as received, and `known` is what the known words add to it.
    `unknown` is 1 for the other words. Only their beliefs and messages change.
    """
    rows, lags = len(beliefs), range(len(starts) - 1)
    for frame in range(newest, newest - len(lags), -1):
        spans = [((frame - lag) % rows, slice(starts[lag], starts[lag + 1])) for lag in lags]
        spans = [(row, span) for row, span in spans if unknown[row]]
        parity = heard[frame % rows]
        if not spans or not parity.any():
            continue
        inputs = [beliefs[row, taps[span, 0]] - messages[row, span] for row, span in spans]
        checks = np.concatenate([np.arange(len(parity)), *(taps[span, 1] for _, span in spans)])
        least, second, odd = _summary(checks, np.concatenate([parity, *inputs]))
        odd ^= known[frame % rows] != 0
        for (row, span), values in zip(spans, inputs, strict=True):
            bits, checks = taps[span].T
            others = np.where(np.abs(values) == least[checks], second[checks], least[checks]) * _DAMPING
            new = np.where(odd[checks] ^ (values < 0), -others, others)
            np.add.at(beliefs[row], bits, new - messages[row, span])
            messages[row, span] = new


def _summary(checks: NDArray[Any], values: Ratios) -> tuple[Ratios, Ratios, NDArray[np.bool_]]:
    """For each check: its inputs' least size, their second least, and whether an odd number are negative."""
    sizes = np.abs(values)
    order = np.lexsort((sizes, checks))
    firsts = np.flatnonzero(np.diff(checks[order], prepend=-1))
    ranked = np.append(sizes[order], np.float32(0))  # a check with one input has no use for a second
    return ranked[firsts], ranked[firsts + 1], np.bincount(checks[values < 0], minlength=len(firsts)) % 2 == 1
