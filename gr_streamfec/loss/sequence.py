"""From the sequence numbers that arrived to the packets that did not."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from gr_streamfec.loss.base import Mask
from gr_streamfec.loss.files import check_packets

Numbers = NDArray[np.int64]

MAX_NUMBER = 2**62


def unwrap(numbers: Numbers, wrap: int | None) -> Numbers:
    """Each number's place in the stream. The counter restarts at `wrap`: 0 for never, None to find out."""
    if wrap == 0:
        return numbers
    steps = np.diff(numbers, prepend=numbers[0])
    if wrap is not None and numbers.max() >= wrap:
        raise ValueError(f"it holds the number {numbers.max()}, so its counter cannot wrap at {wrap}")
    modulus = wrap or _evident_wrap(numbers, steps)
    if modulus:
        back = min(modulus // 4, 4096)  # a step further back than this is a step forward, over an outage
        steps = (steps + back) % modulus - back
    check_packets(int(np.abs(steps).max()))
    places: Numbers = np.cumsum(steps)
    if wrap is None:
        _refuse_measurements(numbers, places)
        refuse_a_fall(numbers, places, modulus)
    return places


def missing(places: Numbers) -> Mask:
    """Which places, from the lowest to the highest, do not occur."""
    first = int(places.min())
    count = int(places.max()) - first + 1
    check_packets(count)
    lost = np.ones(count, dtype=np.bool_)
    lost[places - first] = False
    return lost


def _evident_wrap(numbers: Numbers, steps: Numbers) -> int:
    """The power of two at which the numbers are seen to pass from the very top to the very bottom, or 0."""
    modulus = max(256, 1 << int(numbers.max()).bit_length())
    near = 32 if modulus == 256 else min(modulus // 64, 4096)
    return modulus if steps.min() + modulus <= near else 0


def _refuse_measurements(numbers: Numbers, places: Numbers) -> None:
    """Refuse numbers that are more likely measurements, or flags with a stray value, than a count."""
    flags = np.count_nonzero(numbers <= 1) > max(4, len(numbers) // 2)
    wander = np.count_nonzero(np.diff(places) < 0) > max(len(places) // 4, 2 * len(np.unique(places)))
    if flags or wander or len(numbers) == 1:
        raise ValueError(
            f"it is ambiguous: its numbers go up to {numbers.max()}, so they are not flags of 0 and 1, but "
            "they do not count up either. If they are sequence numbers, give --trace-wrap N, with "
            "0 for a counter that never wraps"
        )


def refuse_a_fall(numbers: Numbers, places: Numbers, modulus: int) -> None:
    """Stragglers and copies come a few at a time. Numbers that fall and stay down are something else."""
    behind = np.maximum.accumulate(places) - places
    repeated = np.ones(len(places), dtype=np.bool_)
    repeated[np.unique(places, return_index=True)[1]] = False
    stale = (behind > 64) | (repeated & (behind >= 8))
    falls = places < -64
    if len(places) >= 6:
        falls[:-5] |= np.lib.stride_tricks.sliding_window_view(stale, 6).all(axis=1)
    if modulus:  # nor does a counter that wraps fall by most of its range anywhere but at the top
        falls[1:] |= np.diff(places) > modulus // 2
    if falls.any():
        at = int(falls.argmax())
        raise ValueError(
            f"it is ambiguous: the sequence numbers go from {numbers[at - 1]} to {numbers[at]} at entry "
            f"{at + 1:,}. If the counter returns to 0 on reaching N, give --trace-wrap N; if it never wraps "
            "and these are late or repeated packets, --trace-wrap 0; if the sender restarted, cut the "
            "file there"
        )
