"""The sender's side of the back channel: when to ask for a report, and what reports say of the link.

Until a report comes, a small and shrinking part of the earnings goes on polls. If answers come in time to
resend, and enough of them can be afforded, polls are regular and most repair waits for them.
"""

from __future__ import annotations

import math
from collections import deque

from gr_streamfec.link.timed.budget import Budget
from gr_streamfec.link.timed.reports import MAX_TOKENS, TOKEN_BYTES, Report
from gr_streamfec.link.timed.wire import GRANT, POLL

# Parts of the earnings that go on polls.
_FIRST_SHARE, _LEAST_SHARE = 0.3, 0.005  # that nobody has answered
_LEARNING_SHARE, _ALERT_SHARE = 0.015, 0.08  # whose answers come too late to resend; and in time
_CHEAP_SHARE, _MOST_SHARE = 0.03, 0.35  # while resending: for as many as help; and for as few as will do
_FIRST_INTERVAL = 0.02  # seconds after the first poll; it grows with each that has no answer
_STOCK = 0.15  # of a latency's earnings, left with the receiver as tokens for reports that were not asked for
_POLLS, _CLEAN_POLLS = 3.0, 1.6  # the least, in the time within which an answer is of use
_SLACK_USED = 0.9
_PATIENCE = 3.0  # seconds, or ten latencies: after so long with no answer, the back channel counts as gone
_CLEAN = 0.002  # loss
_BURSTY = 0.25, 0.15  # how much likelier a loss is after a loss, for a link to become bursty; and to stay so


class Polling:
    """`span` is how long after its packet a repair can be sent."""

    def __init__(self, budget: Budget, span: float) -> None:
        self.span = span
        self.round_trip = math.inf
        self.loss = 0.0
        self.bursty: bool | None = None  # until losses have been reported
        self.burst = 1.0  # symbols that are lost in a row, on average
        self.jitter = 0.0
        self.resending = False
        self.skimming = True  # the next poll is still to be saved for
        self.interval = span / 2  # between polls
        self.last_poll = -math.inf
        self.held_until = -math.inf  # no poll goes before this
        self.next_ask = -math.inf  # no frame before this has a token
        self.unanswered_since = math.inf
        self.outstanding: deque[float] = deque(maxlen=32)  # the times of polls since the newest report's
        self._budget = budget
        self._cost = budget.cost(TOKEN_BYTES)
        self._share = _FIRST_SHARE
        self._funds = 0.0
        self._unanswered = 0
        self._grants: deque[float] = deque(maxlen=64)  # the times of those that no report has counted yet
        self._owed_grants = 0

    @property
    def is_scattered(self) -> bool:
        """Whether frames are lost one at a time, polls and reports among them."""
        return self.loss > _CLEAN and not self.bursty

    def skim(self, earned: float, keep: float) -> float:
        """Set aside a part of a packet's earnings, but leave it `keep`. Returns the rest."""
        part = self._share * earned
        if earned - part < keep:
            part = max(0.0, earned - keep)
        self._funds += part
        self._budget.promised += part
        self.skimming = self._funds < self._cost
        return earned - part

    def ask(self, now: float) -> int:
        """What the frame that leaves now is to ask for. It is paid for here."""
        wants_poll = now >= self.last_poll + self.interval and now >= self.held_until
        if not (wants_poll or self._owed_grants) or not self._pay():
            self.next_ask = now + self.span / 64
            return 0
        if self._owed_grants and not (wants_poll and self.resending):
            self._owed_grants -= 1
            self._grants.append(now)
            ask = GRANT
        else:
            self._polled(now)
            ask = POLL
        self.next_ask = now if self._owed_grants else self.last_poll + self.interval
        return ask

    def end_bunch(self, oldest: float, next_bunch: float, now: float) -> None:
        """The next frame ends a bunch. Have it poll, which saves a poll in a frame of its own; unless the
        next bunch's end will do, for the `oldest` packet that no poll has followed."""
        if not self.resending or self.is_scattered:
            return
        self.held_until = self.last_chance(oldest)
        if next_bunch > self.held_until and now >= self.last_poll + self.interval / 8:
            self.last_poll = min(self.last_poll, now - self.interval - 1e-6)
            self.next_ask = self.held_until = now

    def last_chance(self, sent: float) -> float:
        """For a poll whose answer is to spare a packet of that time its copy."""
        return sent + _SLACK_USED * (self.span - self.round_trip)

    def pay_for_frame(self, size: int) -> bool:
        """Pay for a frame that has only a poll, if the poll can then be paid for too."""
        return self._budget.credit > 2 * self._cost and self._budget.pay(self._budget.cost(size))

    def hear(self, report: Report, size: int, settled: float, tick: float, now: float) -> None:
        """`settled` is the report's, on our clock. What its tokens did not use comes back."""
        self._budget.credit += -(-size // TOKEN_BYTES) * self._cost - self._budget.cost(size)
        sample, known = now - settled, self.round_trip
        self.round_trip = (
            known + (sample - known) / (2 if sample < known else 8) if known < math.inf else sample
        )
        self.loss, self.jitter = report.loss, report.jitter * tick
        if report.loss > _CLEAN:
            excess = (report.loss_after_loss - report.loss) / max(1 - report.loss, 0.05)
            self.burst = 1 / max(1 - report.loss_after_loss, 0.001)
            self.bursty = excess > _BURSTY[bool(self.bursty)]
        self._unanswered, self.unanswered_since = 0, math.inf

        slack = self.span - self.round_trip  # in which a packet must be polled, for an answer in time
        polls = max(self._budget.rate(now, self.span), 1e-9) / self._cost  # that a second's earnings buy
        self._choose_interval(slack, polls)
        for asks in self._grants, self.outstanding:
            while asks and asks[0] <= settled + tick:
                asks.popleft()
        stock = min(MAX_TOKENS - 8, max(2, int(_STOCK * polls * self.span))) if slack > self.span / 8 else 0
        self._owed_grants = max(0, stock - report.tokens - len(self._grants))
        self.next_ask = now if self._owed_grants else self.last_poll + self.interval

    def _choose_interval(self, slack: float, polls: float) -> None:
        span, affordable = self.span, 1 / (_MOST_SHARE * polls)
        ease = 1.2 if self.resending else 1.0  # so that a link on the edge does not go back and forth
        self.resending = slack * ease > 0.14 * span and affordable <= 0.75 * slack * ease
        self.skimming = not self.resending and self._funds < self._cost
        if not self.resending:
            self.interval, self._share = span / 2, _ALERT_SHARE if slack > span / 4 else _LEARNING_SHARE
        elif self.loss < _CLEAN:
            self.interval = max(affordable, slack / _CLEAN_POLLS)
        else:
            self.interval = max(affordable, min(max(1 / (_CHEAP_SHARE * polls), span / 12), slack / _POLLS))

    def _pay(self) -> bool:
        if self.resending or (self._owed_grants and self._funds < self._cost):
            return self._budget.pay(self._cost)
        if self._funds < self._cost or not self._budget.pay(self._cost):
            return False
        self._funds -= self._cost
        self._budget.promised -= self._cost
        self.skimming = self._funds < self._cost
        return True

    def _polled(self, now: float) -> None:
        self.last_poll, self.unanswered_since = now, min(now, self.unanswered_since)
        self._unanswered += 1
        self.outstanding.append(now)
        silence = now - self.unanswered_since
        if self.round_trip == math.inf:
            self._share = max(_LEAST_SHARE, _FIRST_SHARE / (1 + self._unanswered))
            self.interval = min(self.span / 2, _FIRST_INTERVAL * self._unanswered)
        elif silence > self.round_trip + max(_PATIENCE, 10 * self.span) and self._unanswered > 3:
            self.resending, self.round_trip, self.interval = False, math.inf, self.span / 2
            self._unanswered, self.skimming = 0, True
