"""The rhythm of the packets that a timed sender is given."""

from __future__ import annotations

import math

_BUNCH_GAP = 0.002  # seconds, or a sixteenth of the latency if that is less. Closer packets are one bunch
_BUNCH_SPAN = 1 / 8  # of the latency. Packets that stay close for longer are a steady stream
_SMOOTHING = 1 / 256
_VIDEO_SHARE = 0.8


class Traffic:
    def __init__(self, latency: float) -> None:
        self.latency = latency
        self.gap = 0.0  # the usual time between one bunch and the next
        self.in_bunch = False  # whether the last packet joined the one before
        self.packets = 0
        self._bunch_gap = min(_BUNCH_GAP, latency / 16)
        self._last = self._bunch_start = -math.inf
        self._bunched = 0.0  # the share of packets that were in a bunch, with a pause before it
        self._after_pause = False

    @property
    def is_video(self) -> bool:
        return self._bunched > _VIDEO_SHARE

    def next_packet(self, now: float) -> float:
        """When one is expected, unless it is overdue."""
        return self._bunch_start + self.gap if now < self._bunch_start + 2 * self.gap else math.inf

    def add(self, now: float) -> None:
        pause, self._last = now - self._last, now
        was_first = not self.in_bunch
        self.in_bunch = pause <= self._bunch_gap and now - self._bunch_start <= _BUNCH_SPAN * self.latency
        if not self.in_bunch:
            self._bunch_start, self._after_pause = now, pause > self._bunch_gap
            self.gap += (min(pause, self.latency) - self.gap) / 8
        self.packets += 1
        counted = (1 + was_first) * (self.in_bunch and self._after_pause)
        self._bunched += (counted - self._bunched) * max(_SMOOTHING, 1 / self.packets)
