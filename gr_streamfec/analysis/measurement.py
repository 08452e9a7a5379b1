"""A link's losses as the planner takes them: measured, described, and split into seen and held-out parts."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gr_streamfec.analysis.episodes import Slots, unrecovered
from gr_streamfec.analysis.outcome import interval, per_batch
from gr_streamfec.analysis.simulator import run_length
from gr_streamfec.analysis.stripes import Stripes
from gr_streamfec.codes.code import Code
from gr_streamfec.link.timed.fades import fade_and_scatter
from gr_streamfec.loss import LossModel, Replay

_MODEL_PACKETS, _MODEL_LOSSES = 50_000_000, 200_000  # a model is sampled until either is reached
_TRACE_LOSSES = 2_000_000


@dataclass(frozen=True)
class LossSummary:
    """A burst is a run of losses. `unavoidable` counts the packets that were lost with every frame up to
    their deadline, so that no code at any rate could recover them. `fade` is the longest usual burst, or 0 if
    losses are independent, and `scatter` the share of packets lost outside fades."""

    packets: int
    lost: int
    bursts: int
    mean_burst: float
    median_burst: int
    burst_95: int
    longest_burst: int
    unavoidable: int
    fade: int = 0
    scatter: float = 0.0


def bursts(lost: Slots) -> tuple[Slots, Slots]:
    """For each burst, the arrivals before it and its length."""
    gaps = np.diff(lost, prepend=lost[:1] - 2) - 1
    starts = np.flatnonzero(gaps)
    gaps[:1] = lost[:1] + 1
    return gaps[starts], np.diff(starts, append=len(lost))


def lost_slots(model: LossModel, divisor: int = 1) -> tuple[Slots, int]:
    """The lost slots, and how many slots they are among. `divisor` cuts what is drawn from a model."""
    packets, most = run_length(model, None), _TRACE_LOSSES
    if not isinstance(model, Replay):
        packets, most = _MODEL_PACKETS, _MODEL_LOSSES // divisor
    parts, count = [], 0
    for end, part in model.chunks():
        parts.append(part)
        count += len(part)
        if end >= packets or count >= most:
            break
    lost, packets = np.concatenate(parts), min(end, packets)
    return lost[lost < packets], packets


def summarise(lost: Slots, packets: int, deadline: int) -> LossSummary:
    lengths = np.sort(bursts(lost)[1])
    median, high, longest = (
        int(lengths[int(share * (len(lengths) - 1))]) if len(lengths) else 0 for share in (0.5, 0.95, 1)
    )
    unavoidable = int(np.maximum(lengths - deadline, 0).sum())
    mean = len(lost) / max(1, len(lengths))
    runs = dict(zip(*(each.tolist() for each in np.unique(lengths, return_counts=True)), strict=True))
    fade, scatter = fade_and_scatter(runs, len(lost) / max(1, packets))
    return LossSummary(
        packets, len(lost), len(lengths), mean, median, high, longest, unavoidable, fade, scatter
    )


class HoldOut:
    """`seen` has the losses outside the stripes, moved together. Nothing but `score` reads the stripes."""

    def __init__(self, lost: Slots, packets: int, deadline: int, most_held: int) -> None:
        self._stripes = stripes = Stripes(packets, deadline, most_held / max(1, len(lost)))
        self._deadline = deadline
        held = stripes.hold(lost)
        self.held_packets = stripes.count * stripes.width
        self.held_lost = int(held.sum())
        self.seen_packets = packets - self.held_packets
        self.seen: Slots = (lost - np.minimum(lost // stripes.pitch, stripes.count) * stripes.width)[~held]
        self._scored = lost[stripes.hold(lost, 2 * deadline)]  # what the stripes' packets depend on

    def score(self, code: Code) -> tuple[int, tuple[float, float]]:
        """Packets of the stripes that the code fails to deliver, and a 95% interval for their share."""
        missed, stripes = unrecovered(code, self._scored), self._stripes
        counts = np.bincount(missed[stripes.hold(missed)] // stripes.pitch, minlength=stripes.count)
        return int(counts.sum()), interval(counts, self.held_packets, self._deadline)

    def meets(self, code: Code, target: float) -> bool:
        """Whether the seen losses stay within the target, with one standard error to spare.
        If the code loses only what any code would, that will have to do."""
        missed = unrecovered(code, self.seen)
        share = len(missed) / self.seen_packets
        _, high = interval(per_batch(missed, self.seen_packets), self.seen_packets, self._deadline)
        ideal = len(missed) <= summarise(self.seen, self.seen_packets, self._deadline).unavoidable
        return (share + high) / 2 <= target or (ideal and share <= target)
