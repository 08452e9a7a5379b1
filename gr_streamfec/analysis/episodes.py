"""Running the decoder's solver over a stream of losses, without payloads.

Losses further apart than the code's memory share no equation, so the stream falls into episodes that can be
solved alone. Most episodes repeat, and are solved once. The two at the ends of a chunk may run on into the
next, so they go to a solver that keeps its state: memory stays flat even if an episode never ends.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from gr_streamfec import kernel
from gr_streamfec.codes.code import Code, new_solver, sparse

Slots = NDArray[np.int64]

_REMEMBERED = 200_000  # episodes
_LONGEST_REMEMBERED = 12  # losses; longer episodes seldom repeat, unless they are plain bursts


def recoveries(solver: kernel.Solver, lost: Slots, end: int, deadline: int) -> Slots:
    """Run a solver on to slot `end`. Returns rows of (slot, delay) for what it recovers in time."""
    solved = np.frombuffer(solver.replay(lost.tobytes(), end), dtype=np.int64).reshape(-1, 2)
    return solved[solved[:, 1] <= deadline]


def unrecovered(code: Code, lost: Slots) -> Slots:
    """Those of a short run's losses that miss the deadline, if every other frame arrives."""
    return lost[~np.isin(lost, Episodes(code).inner(lost)[:, 0], assume_unique=True)]


class Episodes:
    def __init__(self, code: Code) -> None:
        self._code = code
        self._gap = sparse(code).memory
        self._alone = new_solver(code)
        self._clock = 0  # of `_alone`, always at phase 0
        self._known: dict[bytes, bytes] = {}

    @cached_property
    def _edges(self) -> kernel.Solver:
        return new_solver(self._code)

    def split(self, lost: Slots) -> tuple[Slots, Slots]:
        """A chunk's losses as those of its two outer episodes, and those between."""
        starts = np.flatnonzero(np.diff(lost) > self._gap) + 1
        first, last = (starts[0], starts[-1]) if len(starts) else (0, 0)
        return np.concatenate([lost[:first], lost[last:]]), lost[first:last]

    def outer(self, lost: Slots, end: int) -> Slots:
        """Recoveries up to slot `end`; call it for every chunk in turn."""
        return recoveries(self._edges, lost, end, self._code.deadline)

    def inner(self, lost: Slots) -> Slots:
        """Recoveries among whole episodes."""
        if not len(lost):
            return np.zeros((0, 2), dtype=np.int64)
        begins = np.diff(lost, prepend=lost[0] - self._gap - 1) > self._gap
        starts = np.flatnonzero(begins)
        origins = lost[starts] - lost[starts] % self._code.period
        shapes = (lost - origins[np.cumsum(begins) - 1]).tobytes()
        bounds = (np.append(starts, len(lost)) * 8).tolist()
        keys = [shapes[a:b] for a, b in pairwise(bounds)]
        fresh = dict(self._solve([key for key in dict.fromkeys(keys) if key not in self._known]))
        delays = np.frombuffer(b"".join([self._known.get(key) or fresh[key] for key in keys]), dtype=np.int16)
        if len(self._known) < _REMEMBERED:
            self._known.update((key, value) for key, value in fresh.items() if self._may_repeat(key))
        return np.column_stack([lost, delays])[delays >= 0]

    def _may_repeat(self, key: bytes) -> bool:
        slots = memoryview(key).cast("q")
        return len(slots) <= _LONGEST_REMEMBERED or slots[-1] - slots[0] + 1 == len(slots) <= 256

    def _solve(self, keys: list[bytes]) -> Iterator[tuple[bytes, bytes]]:
        """For each episode, the delay of each of its losses, or -1."""
        if not keys:
            return
        period, counts = self._code.period, [len(key) // 8 for key in keys]
        slots, ends = np.frombuffer(b"".join(keys), dtype=np.int64), np.cumsum(counts)
        lengths = ((slots[ends - 1] + self._gap + self._code.deadline) // period + 1) * period
        lost = slots + np.repeat(self._clock + np.cumsum(lengths) - lengths, counts)
        self._clock += int(lengths.sum())
        saved = recoveries(self._alone, lost, self._clock, self._code.deadline)
        delays = np.full(len(lost), -1, dtype=np.int16)
        delays[np.searchsorted(lost, saved[:, 0])] = saved[:, 1]
        for key, end, count in zip(keys, ends.tolist(), counts, strict=True):
            yield key, delays[end - count : end].tobytes()
