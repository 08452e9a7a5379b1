"""Runs. A sender draws a new one each time it starts, and a decoder follows one at a time."""

from __future__ import annotations

import logging
import secrets
from collections import deque
from typing import Generic, TypeVar

from gr_streamfec._checks import whole
from gr_streamfec.link.stats import Counters

RUNS = 1 << 12
_REMEMBERED = 8  # earlier runs
_COMEBACK = 3  # new frames in a row from an earlier run, after which it is followed again
_TURNS = 8  # times that an earlier run interrupts the current one, after which it must still be sending

_State = TypeVar("_State")
_Frame = TypeVar("_Frame")

_log = logging.getLogger("gr_streamfec")
_drawn: deque[int] = deque(maxlen=RUNS // 2)


def draw_run(fixed: int | None = None) -> int:
    """Random, so that a restart looks like one, and unlike those of this process's other encoders."""
    if fixed is not None:
        return whole("run", fixed, 0, RUNS - 1)
    while (run := secrets.randbelow(RUNS)) in _drawn:
        pass
    _drawn.append(run)
    return run


class Runs(Generic[_State, _Frame]):
    """A decoder's state for the run that it follows, and for a few earlier ones."""

    def __init__(self, counters: Counters) -> None:
        self.current: _State | None = None
        self.stragglers: list[_Frame] = []  # frames of one earlier run, with none of the current one since
        self._counters = counters
        self._states: dict[int, _State] = {}  # the current one is last
        self._straggling_run = -1
        self._turns = 0
        self._warned = False

    def find(self, run: int) -> _State | None:
        return self._states.get(run)

    def follow(self, run: int, state: _State) -> None:
        self._counters.restarts += self.current is not None
        if self._states.pop(run, None) is None:
            self._turns = 0
        self._states[run] = self.current = state
        if len(self._states) > _REMEMBERED + 1:
            del self._states[next(iter(self._states))]

    def add_straggler(self, run: int, frame: _Frame) -> list[_Frame]:
        """Count a new frame of an earlier run. If enough came in a row, they are returned for decoding.

        A straggler from before a restart is dropped, but one stray frame must not oust a live sender.
        """
        if run != self._straggling_run or not self.stragglers:
            self._straggling_run, self.stragglers = run, []
            self._count_turn()
        self.stragglers.append(frame)
        self._counters.foreign += 1
        if len(self.stragglers) < _COMEBACK:
            return []
        frames, self.stragglers = self.stragglers, []
        self._counters.foreign -= len(frames)
        return frames

    def _count_turn(self) -> None:
        self._turns += 1
        if self._turns >= _TURNS and not self._warned:
            self._warned = True
            _log.warning(
                "frames from two senders are taking turns. A decoder follows one sender at a time, so "
                "packets are being dropped. Give each sender a decoder of its own."
            )
