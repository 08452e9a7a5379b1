"""The part of a measurement that a planner holds out, and what its results there are worth."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

MOST_STRIPES, SHORTEST = 24, 10  # the second is the fewest packets that can be planned on

_STRIPE_DEADLINES = 40  # from one stripe to the next, at the least
_HELD_SHARE = 0.25
_ENOUGH_FAILURES = 20


class Stripes:
    """The end of each of several equal stretches, so that both parts show good and bad times alike."""

    def __init__(self, length: int, deadline: int, share: float = _HELD_SHARE) -> None:
        self.count = max(1, min(MOST_STRIPES, length // (_STRIPE_DEADLINES * deadline)))
        self.pitch = length // self.count
        self.width = max(1, int(self.pitch * min(_HELD_SHARE, share)))

    def hold(self, slots: NDArray[np.int64], margin: int = 0) -> NDArray[np.bool_]:
        """Which of the slots are in a stripe, or within `margin` of one."""
        stripe, place = np.divmod(slots - margin, self.pitch)
        return np.asarray((stripe < self.count) & (place >= self.pitch - self.width - 2 * margin))


def require_length(length: int, unit: str) -> None:
    if length < SHORTEST:
        raise ValueError(f"the trace is too short to plan on: it has {length} {unit}, and needs {SHORTEST}")


def held_out_notes(unrecovered: int, loss: float, at_most: float, target: float | None) -> Iterator[str]:
    """Of a winner's held-out packets. `at_most` is the top of the interval for its `loss`."""
    if unrecovered < _ENOUGH_FAILURES:
        yield "The winner lost few held-out packets or none, so go by the interval, not the figure."
    if target and at_most > target:
        verdict = "miss" if loss > target else "are too few to confirm"
        yield f"The held-out packets {verdict} the target of {100 * target:g}%."
