"""The losses on which the planner tries codes: a weighted sample of what the link might do next.

The past alone rewards a code that fits its accidents. So each episode appears in random phases, forwards and
backwards; the less was seen, the more weight goes to copies with every burst and gap stretched at random;
and a few harsh episodes, worse than any seen, stand for those that the measurement was too short to catch.

A segment is one of the equal stretches of time into which the measurement is cut.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from numpy.random import RandomState  # its streams are the same in every NumPy
from numpy.typing import NDArray

from gr_streamfec.analysis.episodes import Slots, recoveries, unrecovered
from gr_streamfec.analysis.measurement import bursts
from gr_streamfec.codes.code import Code, new_solver, sparse

Floats = NDArray[np.float64]

_SPACING = 720_720 * 16  # slots between episodes; most periods divide it
_PHASES = 720_720
_LONGEST = 24  # deadlines, after which an episode is cut
_STRETCH = 0.35  # standard deviation of the logarithm
_HALF_WEIGHT_BURSTS = (
    1000  # bursts; with this many seen, the stretched copies have half of their greatest weight
)
_MOST_STRETCHED = 0.6
_HARSH_WEIGHT = 1.0  # deadlines' worth of packets that the robust code loses in the harsh episodes
_PRIOR_BURSTS = 8
_SEGMENTS, _CAPPED_SEGMENTS = 24, 5  # the worst five segments count no more than the sixth
_STAGES = (0, 1 / 8, 3 / 8, 1)  # shares of the sample, after each of which a bad code is dropped


def _segment_weights(seen: Slots, packets: int, robust: Code) -> Floats:
    """A weight for each segment, such that no one segment decides: the next bad one will be different."""
    failures = np.bincount(unrecovered(robust, seen) * _SEGMENTS // packets, minlength=_SEGMENTS + 1)
    most = max(np.sort(failures)[-1 - _CAPPED_SEGMENTS], robust.deadline)
    return np.asarray(np.minimum(1, most / np.maximum(failures, 1)))


class LossSample:
    """Weights are in packets per measurement. `robust` is a code to size the harsh episodes by."""

    def __init__(self, seen: Slots, packets: int, robust: Code, size: int, seed: int) -> None:
        self._random = random = RandomState(seed)
        self._deadline = robust.deadline
        pools = [self._episodes(*future) for future in self._variations(seen, packets, robust, size)]
        offsets, counts, segments, weights = (np.concatenate(each) for each in zip(*pools, strict=True))
        weights *= _segment_weights(seen, packets, robust)[segments]
        starts = np.cumsum(counts) - counts
        marks = random.randint(1 << 40, size=int(offsets.max()) + 1, dtype=np.int64)
        shapes = np.add.reduceat(marks[offsets], starts)
        # The harsh episodes come last. They get their share however little they weigh.
        harsh = len(counts) - len(pools[-1][1])
        usual = self._draw(shapes[:harsh], counts[:harsh], weights[:harsh], size - size // 8)
        unseen = self._draw(shapes[harsh:], counts[harsh:], weights[harsh:], size // 8)
        kept, self._weights = np.append(usual[0], unseen[0] + harsh), np.append(usual[1], unseen[1])
        # Episodes of one shape are drawn side by side, so these phases cover it evenly.
        phases = (np.arange(len(kept)) + shapes[kept]) % _PHASES
        order = random.permutation(len(kept))
        kept, phases, self._weights = kept[order], phases[order], self._weights[order]
        self._segments = segments[kept]
        self._counts = counts = counts[kept]
        within = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
        origins = np.arange(len(kept)) * _SPACING + phases
        self._lost: Slots = offsets[np.repeat(starts[kept], counts) + within] + np.repeat(origins, counts)
        self._bounds = [math.ceil(share * len(kept)) for share in _STAGES]
        self._recent_losses = (
            np.arange(len(self._lost)) + 1 - np.searchsorted(self._lost, self._lost - robust.deadline)
        )
        self._moments = [float((self._recent_losses.astype(float) ** power).sum()) for power in range(3)]
        self._busy = float(np.minimum(np.diff(self._lost), robust.deadline).sum())
        self.size = len(self._lost)
        self.spent = 0.0  # by `cost`

    def cost(self, code: Code) -> float:
        """Roughly, the nanoseconds that `missed` takes. Counting these keeps a plan repeatable."""
        taps = sparse(code)
        per_slot = len(taps.table) / code.period
        rows = sum(taps.rows) / code.period
        spread = per_slot / max(rows, 1e-9) / (taps.memory + 1)  # taps of one row on one packet
        losses, crowd, crowd2 = self._moments
        linear = losses * (60 * code.symbols + 12 * per_slot) + self._busy * (15 + 4 * rows)
        return linear + code.symbols * (15 * spread * crowd + code.symbols * spread**2 * crowd2 / 600)

    def missed(self, code: Code, rival: Floats | None = None) -> Floats | None:
        """The weighted packets that the code misses in each episode; or None as soon as it is clear that
        they will be more than the `rival`'s."""
        solver, missed, cost = new_solver(code), self._counts * self._weights, self.cost(code)
        for first, last in pairwise(self._bounds):
            begin, end = np.searchsorted(self._lost, [first * _SPACING, last * _SPACING])
            saved = recoveries(solver, self._lost[begin:end], last * _SPACING, self._deadline)[:, 0]
            missed[:last] -= np.bincount(saved // _SPACING, minlength=last) * self._weights[:last]
            self.spent += cost * (end - begin) / len(self._lost)
            if rival is not None and last < len(missed):
                excess = missed[:last] - rival[:last]
                if excess.sum() > math.sqrt(excess @ excess) + 1e-9:
                    return None
        return np.asarray(missed)

    def by_segment(self, code: Code) -> Floats:
        """The weighted packets that the code misses in each segment, and last in the harsh episodes."""
        return np.asarray(
            np.bincount(self._segments, self.missed(code), minlength=_SEGMENTS + 1), dtype=float
        )

    def _variations(
        self, seen: Slots, packets: int, robust: Code, size: int
    ) -> Iterator[tuple[Slots, Slots, float]]:
        """Losses, the segment that each comes from, and their weight."""
        gaps, lengths = bursts(seen)
        segments = seen[np.cumsum(lengths) - 1] * _SEGMENTS // packets
        stretched = _MOST_STRETCHED * _HALF_WEIGHT_BURSTS / (_HALF_WEIGHT_BURSTS + len(lengths))
        if len(lengths) < _PRIOR_BURSTS:  # next to nothing is known: add a few ordinary ones
            gaps = np.append(gaps, self._random.geometric(min(0.5, 8 / packets), _PRIOR_BURSTS))
            lengths = np.append(lengths, [1, 1, 1, 1, 1, 2, 2, 3])
            segments = np.append(segments, [_SEGMENTS] * _PRIOR_BURSTS)
        copies = 2 * min(60, 1 + size // int(np.minimum(lengths, self._deadline).sum()))
        both = np.concatenate([gaps, np.roll(gaps[::-1], 1)]), np.concatenate([lengths, lengths[::-1]])
        gaps, lengths = (np.tile(each, copies // 2) for each in both)
        segments = np.tile(np.concatenate([segments, segments[::-1]]), copies // 2)
        yield self._slots(gaps, lengths), np.repeat(segments, self._cut(lengths)), (1 - stretched) / copies
        gaps, lengths = (self._stretched(each) for each in (gaps, lengths))
        yield self._slots(gaps, lengths), np.repeat(segments, self._cut(lengths)), stretched / copies

        # Bursts close up, and then grow, until the robust code begins to fail.
        order = self._random.permutation(len(gaps))
        gaps, lengths = gaps[order], lengths[order]
        while True:
            few = np.searchsorted(np.cumsum(self._cut(lengths)), size // 8) + 1
            gaps, lengths = self._stretched(gaps[:few] * 0.6), lengths[:few]
            harsh = self._slots(gaps, lengths)
            if (failures := len(unrecovered(robust, harsh))) > len(harsh) / 20:
                break
            if gaps.mean() < 1.3:
                lengths = self._stretched(lengths * 1.4)
        yield harsh, np.full(len(harsh), _SEGMENTS), _HARSH_WEIGHT * self._deadline / failures

    def _stretched(self, lengths: Slots | Floats) -> Slots:
        factors = self._random.lognormal(-(_STRETCH**2) / 2, _STRETCH, len(lengths))
        whole = (lengths * factors + self._random.random_sample(len(lengths))).astype(np.int64)
        return np.asarray(np.maximum(1, whole))

    def _cut(self, lengths: Slots) -> Slots:
        """Beyond a deadline and a half, a longer burst costs every code the same."""
        return np.asarray(np.minimum(lengths, 3 * self._deadline // 2 + 1))

    def _slots(self, gaps: Slots, lengths: Slots) -> Slots:
        lengths = self._cut(lengths)
        return np.asarray(np.arange(lengths.sum()) + np.repeat(np.cumsum(gaps), lengths))

    def _episodes(self, lost: Slots, segments: Slots, weight: float) -> tuple[Slots, Slots, Slots, Floats]:
        """Each loss's place in its episode, and each episode's count of losses, segment and weight."""
        begins = np.diff(lost, prepend=-_SPACING) > self._deadline
        pieces = (lost - lost[begins][np.cumsum(begins) - 1]) // (_LONGEST * self._deadline)
        begins[1:] |= np.diff(pieces) > 0
        counts = np.diff(np.flatnonzero(begins), append=len(lost))
        return lost - np.repeat(lost[begins], counts), counts, segments[begins], np.full(len(counts), weight)

    def _draw(self, shapes: Slots, counts: Slots, weights: Floats, size: int) -> tuple[Slots, Floats]:
        """Episodes with about `size` losses in all, and weights that make up for the rest.
        A shape that is common needs few copies."""
        order = np.argsort(shapes, kind="stable")
        _, shape, copies = np.unique(shapes, return_inverse=True, return_counts=True)
        priority = (weights / np.sqrt(copies[shape]))[order]
        scale = 0.0
        for _ in range(12):
            chances = np.minimum(1, scale * priority)
            if not (rest := (priority * counts[order])[chances < 1].sum()):
                break
            scale += (size - chances @ counts[order]) / rest
        chances = np.minimum(1, scale * priority)
        drawn = np.diff(np.ceil(np.cumsum(chances) - 1e-9), prepend=0) > 0
        return order[drawn], weights[order][drawn] / chances[drawn]
