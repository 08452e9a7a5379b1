"""What a server keeps of those who have not yet proved themselves: no more than a bounded queue of frames."""

from __future__ import annotations

import hmac
import math
import os
from collections import deque
from collections.abc import Hashable
from typing import NamedTuple

from gr_streamfec.link.tunnel import messages

MAX_WAITING = 16 << 20  # bytes, of all strangers' frames
MAX_STRANGERS = 1024

_COOKIE_LIFE = 60.0  # seconds at least, and twice that at most
_BOOKKEEPING = 200  # bytes that a waiting frame takes besides its own


class Cookies:
    """A cookie is sent to an address, and only who gets it there can send it back. None is stored."""

    def __init__(self) -> None:
        self._secret = os.urandom(32)

    def make(self, subject: object, now: float) -> bytes:
        text = repr((subject, int(now // _COOKIE_LIFE))).encode()
        return hmac.digest(self._secret, text, "sha256")[: messages.COOKIE_BYTES]

    def is_good(self, cookie: bytes, subject: object, now: float) -> bool:
        return any(hmac.compare_digest(cookie, self.make(subject, at)) for at in (now, now - _COOKIE_LIFE))


class Waiting(NamedTuple):
    frame: bytes
    arrived: float
    counter: int  # of its seal, or 0


class Lobby:
    """Frames wait here while their sender is challenged. When it is full, the earliest sender's go."""

    def __init__(self, patience: float) -> None:
        self.dropped = 0
        self._patience = patience
        self._queues: dict[Hashable, deque[Waiting]] = {}
        self._challenged: dict[Hashable, float] = {}
        self._bytes = 0

    def add(self, name: Hashable, waiting: Waiting) -> None:
        self._queues.setdefault(name, deque()).append(waiting)
        self._bytes += len(waiting.frame) + _BOOKKEEPING
        while self._bytes > MAX_WAITING or len(self._queues) > MAX_STRANGERS:
            self._drop_oldest(next(iter(self._queues)))

    def may_challenge(self, name: Hashable, now: float, spacing: float) -> bool:
        if now < self._challenged.get(name, -math.inf) + spacing:
            return False
        if len(self._challenged) >= MAX_STRANGERS:
            self._challenged.clear()
        self._challenged[name] = now
        return True

    def admit(self, name: Hashable, fresh: int) -> list[Waiting]:
        """A sender's frames, but for those with a counter below `fresh`, which may be replays."""
        queue = self._queues.pop(name, deque())
        self._bytes -= sum(len(each.frame) + _BOOKKEEPING for each in queue)
        admitted = [each for each in queue if each.counter >= fresh]
        self.dropped += len(queue) - len(admitted)
        return admitted

    def expire(self, now: float) -> None:
        for name, queue in list(self._queues.items()):
            while queue and queue[0].arrived < now - self._patience:
                self._drop_oldest(name)

    def _drop_oldest(self, name: Hashable) -> None:
        queue = self._queues[name]
        self._bytes -= len(queue.popleft().frame) + _BOOKKEEPING
        self.dropped += 1
        if not queue:
            del self._queues[name]
