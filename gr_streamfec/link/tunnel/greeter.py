"""A client's side of the greetings: when to say hello, and how to answer a challenge.

A hello proves the client's address, keeps a NAT's mapping open, and finds a server that has restarted.
"""

from __future__ import annotations

import math
import os
from collections import deque

from gr_streamfec._log import LimitedLog
from gr_streamfec.link.sealing import Sealer
from gr_streamfec.link.tunnel import messages
from gr_streamfec.link.tunnel.messages import Kind

FORGET_AFTER = 120.0  # seconds of silence, unless the server says otherwise
KEEPALIVE = 10.0  # seconds; many NATs drop a mapping after 30

_SHORTEST_SILENCE, _SILENT_GAPS = 0.5, 8  # a server is asked after so many seconds, and of its usual gaps
_FIRST_RETRY, _LONGEST_RETRY = 0.25, 2.0  # seconds, or the latency if that is more
_WARN_AFTER = 5.0  # seconds without an answer, or five latencies
_LONGEST_STAY = 4  # of those silences, at one port


class Greeter:
    """The driver sets `heard` to the time of each frame from the server, and calls `poll` now and then."""

    def __init__(self, latency: float, sealer: Sealer | None, longest: float = 0.0) -> None:
        """Of several streams, `latency` is the highest one's, and `longest` is the longest of all."""
        self.heard = -math.inf
        self.challenged = False  # until then, a frame can only be for an earlier client at this address
        self.connected = False
        self._latency, self._longest, self._sealer = latency, max(latency, longest), sealer
        self._identity, self._cookie = os.urandom(messages.IDENTITY_BYTES), bytes(messages.COOKIE_BYTES)
        self._counters: deque[tuple[float, int]] = deque()  # the sealer's, with their times
        self._unanswered_since = math.inf
        self._greeted = self._moved = self._proved = self._spoke = self._last_heard = -math.inf
        self._retry = self._gap = _FIRST_RETRY
        self._patience = FORGET_AFTER  # the server's
        self._too_long = self._stay = max(_WARN_AFTER, 5 * latency)
        self._frames = 0
        self._log = LimitedLog(interval=60)

    @property
    def forget_after(self) -> float:
        return messages.at_least_in_flight(self._patience, self._longest)

    def hear(self, data: bytes, now: float) -> bytes | None:
        """Take a greeting from the server, and return the answer, if any."""
        kind, fields = messages.parse_greeting(data) or (None, ())
        if kind is Kind.CHALLENGE:
            self.challenged, self.connected = True, False
            if fields[0] != self._cookie or now >= self._proved + messages.challenge_spacing(self._latency):
                self._cookie, self._proved = fields[0], now
                self._retry = min(self._retry, max(_FIRST_RETRY, self._latency))
                return self._hello(now)
        elif kind is Kind.WELCOME:
            self.connected, self._unanswered_since = True, math.inf
            self._patience = max(1.0, fields[0] / 1000)
        elif kind is Kind.FULL:
            self._log.warn("the server has all the clients that its --max-clients allows; trying on", now)
        return None

    def poll(self, now: float, frames: int, active: bool) -> bytes | None:
        """A hello, if one is due. `frames` counts all that were sent. Only an `active` client greets."""
        keepalive = min(KEEPALIVE, self._patience / 4)
        self._observe(now, frames, keepalive)
        if not active:
            self.connected, self._unanswered_since = False, math.inf
            return None
        if self._unanswered_since == math.inf:
            silence = min(max(_SILENT_GAPS * self._gap, _SHORTEST_SILENCE, 2 * self._latency), keepalive)
            if now < self.heard + silence and now < self._spoke + keepalive:
                return None
            self._retry = max(_FIRST_RETRY, self._latency)
        elif now < self._greeted + self._retry:
            return None
        else:
            self._retry = max(min(2 * self._retry, _LONGEST_RETRY, keepalive), self._latency)
            if now > max(self._unanswered_since, self.heard) + self._too_long:
                self.connected = False
                self._log.warn("no answer from the server: check its address, and that the keys match", now)
        return self._hello(now)

    def wants_new_port(self, now: float) -> bool:
        """Whether to greet from another port now. A NAT may keep a dead entry for as long as it is used.

        Each try lasts longer than the last, so that one will outlast any usual round trip.
        """
        silent_since = max(self._unanswered_since, self.heard)
        if silent_since > self._moved:  # the server has been heard, or a greeting is not yet due
            self._stay = self._too_long
        if now <= max(silent_since, self._moved) + self._stay:
            return False
        self._moved, self._greeted = now, -math.inf
        self._stay = min(2 * self._stay, _LONGEST_STAY * self._too_long)
        return True

    def goodbye(self) -> bytes:
        return messages.greeting(Kind.GOODBYE, self._identity)

    def _observe(self, now: float, frames: int, keepalive: float) -> None:
        if self.heard > self._last_heard:
            if self._last_heard > -math.inf:
                self._gap += (min(self.heard - self._last_heard, keepalive) - self._gap) / 4
            self._last_heard = self.heard
        if frames != self._frames:
            self._frames, self._spoke = frames, now
        if self._sealer:
            counters = self._counters
            counters.append((now, self._sealer.counter))
            while counters[0][0] < now - messages.fresh_for(self._longest):
                counters.popleft()

    def _hello(self, now: float) -> bytes:
        self._greeted, self._unanswered_since = now, min(now, self._unanswered_since)
        fresh = 0
        if self._sealer:
            since, latest = now - messages.fresh_for(self._longest), self._sealer.counter
            fresh = next((counter for time, counter in self._counters if time >= since), latest)
            fresh *= fresh <= latest  # or else the sealer has begun a new session
        return messages.greeting(Kind.HELLO, self._identity, self._cookie, fresh % (1 << 32))
