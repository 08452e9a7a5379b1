"""Which packets to drop when they alone are too many for the path, so that those that go are in time."""

from __future__ import annotations

import math

from gr_streamfec.link.timed.send.capacity import Capacity

_SETTLING = 1.0  # seconds in which a receiver tells a new route from a queue
_EVIDENCE_SECONDS = 3.0  # for which a frame that came nearly late justifies drops: a few keyframes
_MOST_DROPPED = 7 / 8  # so that reports keep coming


class Shedding:
    """A drop is a sure loss, and the estimate may be wrong. So nothing is dropped unless reports are coming,
    and have lately shown a frame that used most of its latency."""

    def __init__(self, latency: float, capacity: Capacity) -> None:
        self._latency, self._capacity = latency, capacity
        self._heard = self._nearly_late = -math.inf
        self._standing = math.inf  # since when the queue has been over half the latency
        self._owed = 0.0  # parts of a drop

    def hear(self, now: float) -> None:
        queue = (self._capacity.queue + self._capacity.hidden) / self._latency
        self._heard, self._standing = now, min(self._standing, now) if queue > 1 / 2 else math.inf
        if queue > 2 / 3:
            self._nearly_late = now

    def drops(self, waits: float, size: int, now: float) -> bool:
        """For a packet of this size on the link, that first `waits` so long at the sender."""
        capacity, latency = self._capacity, self._latency
        if now < capacity.resting:
            return True
        if now > self._nearly_late + max(_EVIDENCE_SECONDS, 4 * latency) or now > self._heard + 4 * latency:
            return False
        waits += capacity.wait(now)
        if not (capacity.is_tight and waits) or now < capacity.stepped + _SETTLING:
            return False
        used = (waits + capacity.hidden + size / capacity.rate) / latency
        # Under a standing queue the share rises with it, as in RED, so that senders on one link drop alike.
        share = 2 * used - 1 if now > self._standing + 2 * latency else float(used > 1)
        dropped, self._owed = divmod(self._owed + min(max(0.0, share), _MOST_DROPPED), 1.0)
        if dropped:
            capacity.overflow(latency, now)
        return bool(dropped)
