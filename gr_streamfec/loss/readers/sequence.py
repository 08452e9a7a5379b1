"""From the sequence numbers that arrived to the packets that did not."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from gr_streamfec.loss.base import Mask
from gr_streamfec.loss.files import check_packets
from gr_streamfec.loss.readers.times import UNIX_TIMES

Numbers = NDArray[np.int64]

MAX_NUMBER = 2**62
_RTP_WRAP = 1 << 16
_EVIDENCE = 8  # steps from one number to the next, before their pattern is taken to mean anything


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


def missing(places: Numbers, arrived: Mask | None = None) -> Mask:
    """Which places, from the lowest to the highest, do not occur, or occur only where not `arrived`."""
    first = int(places.min())
    count = int(places.max()) - first + 1
    check_packets(count)
    lost = np.ones(count, dtype=np.bool_)
    lost[(places if arrived is None else places[arrived]) - first] = False
    return lost


def counts_down(numbers: Numbers) -> bool:
    """Whether these are sequence numbers in an export that has the newest first."""
    steps = np.diff(numbers)
    return bool((steps == -1).any()) and np.count_nonzero(steps < 0) > 4 * np.count_nonzero(steps > 0)


def counts(numbers: Numbers) -> bool:
    """Whether numbers mostly rise by small steps, repeats apart."""
    steps = np.diff(numbers)
    small = np.count_nonzero((steps > 0) & (steps <= 16))
    return bool((steps == 1).any() and small > 0.7 * np.count_nonzero(steps))


def never_step_by_one(numbers: Numbers) -> bool:
    """As is so of times, byte counts and RTP timestamps."""
    steps = np.diff(np.unique(numbers))
    return len(steps) >= _EVIDENCE and np.count_nonzero(steps == 1) < len(steps) / 50


def are_unix_times(numbers: Numbers) -> bool:
    return bool(UNIX_TIMES[0] <= numbers.min() and numbers.max() <= UNIX_TIMES[1])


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
        while behind[at - 1] and behind[at] and at > 1:  # back to where the fall began
            at -= 1
        raise ValueError(
            f"it is ambiguous: the sequence numbers go from {numbers[at - 1]} to {numbers[at]} at entry "
            f"{at + 1:,}. If the counter returns to 0 on reaching N, give --trace-wrap N; if it never wraps "
            "and these are late or repeated packets, --trace-wrap 0; if the sender restarted, cut the "
            "file there"
        )


def unwrap_rtp(numbers: Numbers, wrap: int | None) -> Numbers:
    places = unwrap(numbers, _RTP_WRAP if wrap is None else wrap)
    if wrap is None:
        refuse_a_fall(numbers, places, _RTP_WRAP)
    return places
