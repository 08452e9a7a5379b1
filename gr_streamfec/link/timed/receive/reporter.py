"""When a timed receiver reports."""

from __future__ import annotations

import math

from gr_streamfec.link.timed.receive.clock import PathClock
from gr_streamfec.link.timed.receive.sequence import Sequence
from gr_streamfec.link.timed.reports import MAX_REPORT, MAX_TOKENS, TOKEN_BYTES, Report, pack
from gr_streamfec.link.timed.wire import POLL

_SPACING = 1 / 16  # of the latency, between reports that were not asked for


class Reporter:
    """Reports at once when polled, and soon after a gap opens, while it has tokens."""

    def __init__(self, run: int, sequence: Sequence, clock: PathClock) -> None:
        self.due = math.inf
        self._run, self._sequence, self._clock = run, sequence, clock
        self._tokens = 0
        self._newest_ask = (-math.inf, 0, 0)
        self._longest_frame = TOKEN_BYTES  # the back channel is taken to carry no more than this
        self._polled = False
        self._last_report = -math.inf

    def on_ask(self, ask: int, order: tuple[int, int, int], size: int, now: float) -> None:
        """`order` rises from one asking frame to the next, so that a copy of one brings no token."""
        if order > self._newest_ask:
            self._newest_ask = order
            self._tokens = min(self._tokens + 1, MAX_TOKENS)
            self._longest_frame = max(self._longest_frame, size)
            if ask == POLL:
                self._polled, self.due = True, now

    def on_gap(self, now: float) -> None:
        """A frame has passed over some numbers. They are lost unless it has only overtaken them."""
        if self._tokens:
            earliest = self._last_report + _SPACING * self._clock.latency
            self.due = min(self.due, max(now + self._clock.reordering, earliest))

    def report(self, now: float) -> bytes | None:
        sequence, clock = self._sequence, self._clock
        wanted = [(sequence.end - each.stop, len(each)) for each in reversed(sequence.wanted())]
        polled, self._polled, self.due = self._polled, False, math.inf
        if not self._tokens or not (polled or wanted):
            return None
        settled, jitter = clock.settled(now), max(0, round(clock.jitter / clock.tick))
        loss, again = sequence.loss_statistics()
        report = Report(self._run, sequence.end, settled, self._tokens - 1, jitter, loss, again, wanted)
        room = min(self._tokens * TOKEN_BYTES, self._longest_frame, MAX_REPORT)
        data = pack(report, room)
        self._tokens -= -(-len(data) // TOKEN_BYTES)
        self._last_report = now
        if wanted and sequence.gaps[-1].ticks > settled:
            self.on_gap(now)
        return data if self._tokens == report.tokens else pack(report._replace(tokens=self._tokens), room)
