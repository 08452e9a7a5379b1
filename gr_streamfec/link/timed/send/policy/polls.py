"""When to ask for a report. Each ask carries a token, with which the sender pays for one beforehand."""

from __future__ import annotations

import math
from collections import deque

from gr_streamfec.link.timed.reports import MAX_TOKENS, Report, is_exact
from gr_streamfec.link.timed.send.path import Heard
from gr_streamfec.link.timed.send.policy import Terms
from gr_streamfec.link.timed.wire import GRANT, POLL

# Parts of the earnings that go on polls: at first, and at the least, while nobody answers; for as many as
# help; and, while resending, for as few as will do.
_FIRST_SHARE, _LEAST_SHARE, _CHEAP_SHARE, _MOST_SHARE = 0.3, 0.005, 0.03, 0.35
_ALERT_SHARE = 0.2  # while there is a queue, or lately was
_MOST_POLLS = 12  # in a span
_TRIES, _CLEAN_TRIES = 4.0, 1.6  # polls within the time in which an answer is of use
_RARE_LOSS, _IN_TIME = 0.03, 0.8  # stray loss under which a bunch has one poll; of the time that it may take
_STOCK = 0.15  # of a span's earnings, left with the receiver as tokens for reports that were not asked for
_MEMORY = 64  # polls


class Polls:
    """`cost` is that of a token."""

    def __init__(self, cost: int) -> None:
        self.cost = cost
        self.next_ask = -math.inf  # no frame before this has a token
        self.waits_for_end = False  # whether only the last frame of a bunch may have one
        self._missed = self._counted = 0.0  # the share of polls with no answer in good time; and of how many
        self._last = -math.inf
        self.interval, self._longest = 0.0, math.inf  # between polls that ride; and between any
        self._span, self._in_time = 0.0, math.inf
        self._asks: deque[tuple[float, int | None, int]] = deque(maxlen=4 * MAX_TOKENS)  # not yet reported on
        self._unanswered = 0
        self._silent_since = math.inf
        self._stock = self._owed = 0  # tokens
        self._shortest = math.inf  # frame with an ask

    def silence(self, now: float) -> float:
        """How long several polls have gone without any answer."""
        return now - self._silent_since if self._unanswered >= _TRIES else 0.0

    def missed(self, slack: float) -> float:
        """The share of symbols that no report would vouch for in time, with the polls of resending."""
        more = self.interval / max(slack / _TRIES, self._span / _MOST_POLLS, 1e-9)
        return (
            float(self._missed ** min(max(1.0, more), _TRIES)) if self._longest == math.inf else self._missed
        )

    def tries(self, earnings: float, slack: float) -> float:
        """The polls that can be afforded in `slack` seconds, from `earnings` bytes a second."""
        return max(0.0, slack) * _MOST_SHARE * earnings / self.cost

    def intervals(self, earnings: float, terms: Terms, resending: bool) -> tuple[float, float]:
        """The seconds between polls that ride in other frames, and the most between any."""
        span, path = terms.span, terms.path
        each = self.cost / max(earnings, 1e-9)  # seconds to earn a token
        if path.round_trip == math.inf:
            share = max(_LEAST_SHARE, _FIRST_SHARE / (1 + self._unanswered) ** 2)
            return max(span / 2, each / share) if self._unanswered else 0.0, math.inf
        is_alert = path.is_tight or path.queue > path.jitter + span / 8
        interval = max(span / _MOST_POLLS, each / (_ALERT_SHARE if is_alert else _CHEAP_SHARE))
        if not resending:
            return interval, math.inf
        if terms.in_bunches and (path.scatter or 0.0) < _RARE_LOSS and not is_alert:
            # One poll at a bunch's end is seldom lost. Each wakes both ends, and that is most of their work.
            return (longest := max(each / _MOST_SHARE, _IN_TIME * (span - path.slow_trip))), longest
        longest = max(each / _MOST_SHARE, (span - path.round_trip) / (_TRIES if path.loss else _CLEAN_TRIES))
        return min(interval, longest) if path.loss else longest, longest

    def plan(self, terms: Terms) -> None:
        self.interval, self._longest, self._span = (
            terms.poll_interval,
            terms.longest_poll_interval,
            terms.span,
        )
        self.waits_for_end = terms.in_bunches and self.interval == self._longest
        self._stock = min(MAX_TOKENS // 2, max(2, int(_STOCK * terms.span * terms.earnings / self.cost)))
        self._in_time = min(
            terms.span, max(0.75 * terms.span, terms.path.round_trip + _TRIES * self.interval)
        )
        self._set_next()

    def alone(self, gap: float, unpolled: float) -> float:
        """When a poll must go by itself, if no frame has carried one by then. One may well come in `gap`.
        The oldest symbol that no poll has followed is from the time `unpolled`."""
        if self._longest == math.inf:
            return math.inf
        if self.waits_for_end:
            return min(max(unpolled, self._last), self._last + self._span / 2) + self._longest
        return self._last + self._longest + min(gap, self._longest / 2)

    def wish(self, now: float) -> int:
        return POLL if now >= self._last + self.interval else GRANT if self._owed else 0

    def asked(self, ask: int, number: int | None, size: int, now: float) -> None:
        """A frame of this size has left with a token, and with the symbol of that number if it has one."""
        self._asks.append((now, number, ask))
        self._shortest = min(self._shortest, size)
        if ask == GRANT:
            self._owed -= 1
        else:
            self._last, self._silent_since = now, min(now, self._silent_since)
            self._unanswered += 1
            self.interval = self.interval or self._span / 2
        self._set_next()

    def put_off(self, now: float) -> None:
        """A poll that was due could not go."""
        self._last, self._owed = now, 0
        self._set_next()

    def hear(self, report: Report, size: int, heard: Heard, now: float) -> int:
        """Returns how many tokens never reached the receiver, since their frames are reported lost."""
        asks, lost = self._asks, 0
        wanted = heard.wanted if is_exact(report, size, self._shortest) else heard.wanted[1:]
        while asks and asks[0][0] <= heard.settled:
            time, number, ask = asks.popleft()
            lost += number is not None and any(number in each for each in wanted)
            if ask == POLL:
                self._counted = min(self._counted + 1, _MEMORY)
                self._missed += ((now - time > self._in_time) - self._missed) / max(self._counted, _TRIES)
        self._unanswered, self._silent_since = 0, math.inf
        self._owed = max(0, self._stock - report.tokens - sum(each[2] == GRANT for each in asks))
        self._set_next()
        return lost

    def _set_next(self) -> None:
        self.next_ask = -math.inf if self._owed else self._last + self.interval
