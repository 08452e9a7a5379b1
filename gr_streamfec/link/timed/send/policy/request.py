"""Repair on request: what a report lacks is resent, and what none has vouched for goes at its deadline."""

from __future__ import annotations

import math
from bisect import bisect_right
from collections import defaultdict, deque

from gr_streamfec.kernel.records import MAX_COVER
from gr_streamfec.link.timed.send.path import Heard
from gr_streamfec.link.timed.send.policy import Cover, Need, Terms
from gr_streamfec.link.timed.send.window import Lane, Window

_TOGETHER = 1 / 16  # of the span. Calls that are due within this of each other stand in for each other
_LEAST_WEALTH = 0.04  # below which what is left is kept for known losses


def reach(terms: Terms, savings: float = math.inf) -> float:
    """The seconds of fade that resending is sure to bridge, if the fade takes the reports too.

    Last calls bridge nearly the span, but only with air to spare. Resends follow a poll and its answer.
    """
    path, air = terms.path, terms.longest * terms.byte_time
    unheard = path.slow_trip + 2 * min(terms.longest_poll_interval, terms.span) + terms.gap + 2 * air
    if terms.byte_time or path.is_tight:
        seconds = (terms.span - unheard) / max(1.0, air / terms.gap)
    else:
        seconds = (1 - _TOGETHER) * terms.span - max(terms.riding, terms.batch)
    # A symbol may cost both a call and a resend, and those sent just before the fade may cost a call.
    affordable = savings * (1 - _LEAST_WEALTH / max(terms.wealth, _LEAST_WEALTH)) / terms.longest * terms.gap
    return max(0.0, min(seconds, (affordable - unheard) / 2 if savings < math.inf else seconds))


class Resend:
    """Sends again what a report lacks, oldest first."""

    need: Need = "certain"

    def __init__(self, window: Window) -> None:
        self.due = math.inf
        self.resent = 0
        self._window = window
        self._wanted: list[int] = []
        self._copied: dict[int, float] = {}  # when each missing symbol's last copy left; inf while it waits

    def hear(self, heard: Heard, now: float) -> None:
        """A symbol is wanted again only if its last copy would have come by now."""
        window = self._window
        self._copied = copied = {each: time for each, time in self._copied.items() if each in window.missing}
        for number in window.missing:
            if number in copied:
                is_lost = copied[number] < heard.settled
            else:
                is_lost = window.left[number - window.first] <= heard.settled
            if is_lost:
                copied[number] = math.inf
                self.resent += 1
        self._wanted = sorted((each for each, time in copied.items() if time == math.inf), reverse=True)
        self.due = now if self._wanted else math.inf

    def wishes(self, now: float, until: float, most: int, widest: float) -> list[Cover]:
        window, wanted, covers = self._window, self._wanted, list[Cover]()
        while wanted and len(covers) < most:
            if wanted[-1] >= window.first:
                if window.widths[wanted[-1] - window.first] > widest:
                    break
                covers.append([wanted[-1]])
            self._copied[wanted.pop()] = now
        self.due = self.due if wanted else math.inf
        return covers


class Call:
    """Repeats the symbols that no report has vouched for by their deadline.

    That stands in for a lost report, a lost resend, and a fade that is too long to hear of in time. The call
    that is not the last goes earlier if the report is overdue, since the next fade may take the last.
    """

    need: Need = "likely"

    def __init__(self, window: Window, terms: Terms, is_last: bool) -> None:
        self.due = math.inf
        self._window, self._terms, self._is_last = window, terms, is_last
        self._ready: deque[Cover] = deque()
        self._called = 0  # the numbers below this have had their call
        self._hurried = math.inf, 0

    def plan(self, terms: Terms) -> None:
        self._terms = terms

    def hurry(self, moment: float, below: int) -> None:
        self._hurried = moment, below

    def update(self) -> None:
        """Set `due`, after symbols have come or gone."""
        window, terms = self._window, self._terms
        if self._ready:
            return
        self.due = math.inf
        age = terms.span if self._is_last else terms.early_call
        if terms.resending and age < math.inf and (oldest := window.oldest_unsure(self._called)) < window.end:
            time, lead = window.times[oldest - window.first], 0.0
            if terms.byte_time:
                lead = min(terms.longest * terms.byte_time * (len(self._group(time)) - 1), terms.span / 4)
            moment, below = self._hurried
            self.due = min(time + age - lead, moment if oldest < below else math.inf)

    def wishes(self, now: float, until: float, most: int, widest: float) -> list[Cover]:
        window, ready, covers = self._window, self._ready, list[Cover]()
        self.update()
        while len(covers) < most and self.due <= until:
            if not ready:
                ready += self._call(now)
            elif ready[0][0] < window.first:
                ready.popleft()
            elif window.lanes[ready[0][0] - window.first].widest > widest:
                break
            else:
                covers.append(ready.popleft())
            self.update()
        return covers

    def _group(self, time: float) -> list[int]:
        window = self._window
        end = window.first + bisect_right(window.times, time + _TOGETHER * self._terms.span)
        return window.unsure(self._called, end)[:MAX_COVER]

    def _call(self, now: float) -> list[Cover]:
        """As many repairs as symbols, each over all of them; and one more, if a stray loss may take one."""
        window, terms = self._window, self._terms
        numbers = self._group(window.times[window.oldest_unsure(self._called) - window.first])
        self._called, lanes = numbers[-1] + 1, defaultdict[Lane, Cover](list)
        for number in reversed(numbers):
            is_overdue = window.left[number - window.first] + terms.path.round_trip < now
            is_known = number in window.missing
            if (is_known and self._is_last) or (not is_known and is_overdue and terms.wealth > _LEAST_WEALTH):
                lanes[window.lanes[number - window.first]].append(number)
        extra = self._is_last and terms.wealth > 1 and bool(terms.path.scatter)
        return [cover for cover in lanes.values() for _ in range(len(cover) + extra)]
