"""The result of a simulation, and how sure it is."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

BATCHES = 40
_Z = 2.02  # Student's t at 95%, for that many batches


@dataclass(frozen=True)
class Outcome:
    """`lost` counts the packets that the link lost, and `unrecovered` those still missing at the deadline.

    `interval` is a 95% confidence interval for `residual_loss`. `delays[d]` packets were recovered after
    d slots. `report_share` is an adaptive link's bytes of reports, over its bytes of frames.
    """

    code: str
    model: str
    rate: float
    packets: int
    lost: int
    unrecovered: int
    interval: tuple[float, float]
    delays: tuple[int, ...]
    report_share: float = 0.0

    @property
    def residual_loss(self) -> float:
        return self.unrecovered / self.packets

    @property
    def mean_delay(self) -> float:
        return sum(delay * count for delay, count in enumerate(self.delays)) / max(1, sum(self.delays))

    @property
    def max_delay(self) -> int:
        return max((delay for delay, count in enumerate(self.delays) if count), default=0)

    def as_dict(self) -> dict[str, Any]:
        derived = {name: getattr(self, name) for name in ("residual_loss", "mean_delay", "max_delay")}
        return {**vars(self), "recovered": self.lost - self.unrecovered, **derived}


def per_batch(slots: NDArray[np.int64], packets: int) -> NDArray[np.int64]:
    return np.bincount(slots // -(-packets // BATCHES), minlength=BATCHES)


def interval(unrecovered: NDArray[np.int64], packets: int, deadline: int) -> tuple[float, float]:
    """A Wilson interval whose sample size is cut by the clumping that the batches show.

    Failures come in clumps, and with few of them the batches say little about how large one can be. So one
    clump as long as the deadline is assumed beside those seen, which also gives an upper bound for none.
    """
    total, batches = int(unrecovered.sum()), len(unrecovered)
    spread = float(unrecovered.var(ddof=1)) * batches if batches > 1 else 0.0
    clump = max(1.0, (spread + deadline) / (total + 1))
    n, p = packets / clump, total / packets
    half = _Z * math.sqrt(p * (1 - p) / n + (_Z / n) ** 2 / 4)
    centre, scale = p + _Z**2 / (2 * n), 1 + _Z**2 / n
    return (centre - half) / scale if total else 0.0, min(1.0, (centre + half) / scale)
