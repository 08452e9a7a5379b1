"""When the next burst is due, from those that were heard."""

from __future__ import annotations

from collections import deque

from .detect import MAX_DRIFT, Track
from .sync import SPS, Start

MAX_COAST = 256  # beats without a sync word, after which the sender is taken to have stopped
_MEMORY = 32  # bursts over which the beat is measured
_SLACK = 0.5 * SPS  # samples; a burst further than this from its place would be read a whole symbol off


class Beat:
    def __init__(self, symbols: int) -> None:
        self._nominal = self.period = float(symbols * SPS)
        self._heard: deque[tuple[int, Start]] = deque(maxlen=_MEMORY)  # by number, all on one beat
        self._number = 0  # of the next beat

    @property
    def running(self) -> bool:
        return bool(self._heard) and self._number - self._heard[-1][0] <= MAX_COAST

    @property
    def steady(self) -> bool:
        """Whether a burst has come just where those before it said."""
        return len(self._heard) >= 3

    @property
    def drift(self) -> float:
        return self.period / self._nominal - 1

    @property
    def next(self) -> Track:
        number, start = self._heard[-1]
        offsets = sorted(each.offset for _, each in list(self._heard)[-5:])
        sample = start.sample + (self._number - number) * self.period
        return Track(sample, offsets[len(offsets) // 2], self.drift)

    def hear(self, start: Start) -> None:
        if not self.running or abs(start.sample - self.next.sample) > self._slack():
            self._heard.clear()
            self.period = self._nominal
        self._heard.append((self._number, start))
        number, first = self._heard[0]
        if number < self._number:
            self.period = (start.sample - first.sample) / (self._number - number)
        self._number += 1

    def miss(self) -> None:
        self._number += 1

    def _slack(self) -> float:
        beats = self._number - self._heard[-1][0]
        measured = self._heard[-1][0] - self._heard[0][0]
        if not measured:
            return _SLACK + 2 * MAX_DRIFT * beats * self._nominal
        return _SLACK * (1 + beats / measured)
