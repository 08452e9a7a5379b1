"""The rhythm of the packets that a timed sender is given."""

from __future__ import annotations

import math

_BUNCH_GAP = 0.002  # seconds, or a sixteenth of the latency if that is less. Closer packets are one bunch
_BUNCH_SPAN = 1 / 8  # of the latency. Packets that stay close for longer are a steady stream
_SHORT_ENDS = 0.7
_MEMORY = 256  # packets
_VIDEO_SHARE, _SOME_SHARE = 0.9, 0.2  # of the packets in bunches


class Rhythm:
    def __init__(self, latency: float) -> None:
        self.latency = latency
        self.gap = 0.0  # the usual time between one bunch and the next
        self.in_bunch = False  # whether the last packet joined the one before
        self.ends_bunch = False  # and was shorter than it, as the last of a picture is
        self.packets = 0
        self.may_poll = True  # unless the rest of its bunch is about to come, which a poll should follow
        self._bunch_gap = min(_BUNCH_GAP, latency / 16)
        self._last = self._bunch_start = self._bunch_end = -math.inf
        self._before_bunch = 0  # packets
        self._bunched = 0.0  # the share of packets that were in a bunch, with a pause before it
        self._after_pause = False
        self._size = 0
        self._short_ends = 0.0  # the share of bunches whose last packet was shorter than the one before

    @property
    def is_video(self) -> bool:
        return self._bunched > _VIDEO_SHARE

    @property
    def has_bunches(self) -> bool:
        return self._bunched > _SOME_SHARE

    @property
    def poll_from(self) -> float:
        """Until then, a poll by itself would go in the middle of a bunch."""
        return -math.inf if self.may_poll else self._last + self._bunch_gap

    def next_packet(self, now: float) -> float:
        """When one is expected, unless it is overdue."""
        return self._last + self.gap if now < self._last + 2 * self.gap else math.inf

    def add(self, size: int, now: float) -> None:
        pause, self._last = now - self._last, now
        self.packets += 1
        if pause <= self._bunch_gap and now <= self._bunch_end:
            self.in_bunch, self.ends_bunch = True, size < self._size
            self._size = size
            self.may_poll = (
                self.ends_bunch or self._short_ends < _SHORT_ENDS or now - self._bunch_start > self._bunch_gap
            )
            return
        count, self._before_bunch = self.packets - 1 - self._before_bunch, self.packets - 1
        weight = count / (count + (_MEMORY if self.packets > _MEMORY else self.packets))
        self._bunched += ((count > 1 and self._after_pause) - self._bunched) * weight
        self._short_ends += (self.ends_bunch - self._short_ends) / 8.0
        self._size, self.ends_bunch, self.may_poll = size, False, self._short_ends < _SHORT_ENDS
        self.in_bunch, self._after_pause = False, pause > self._bunch_gap
        self._bunch_start, self._bunch_end = now, now + _BUNCH_SPAN * self.latency
        self.gap += ((pause if pause < self.latency else self.latency) - self.gap) / 8.0
