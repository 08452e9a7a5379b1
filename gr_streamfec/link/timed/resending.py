"""Acting on reports: stop covering what has come, and resend what has not while there is time.

A symbol that no report has vouched for stays in the sparse layer, which sends it at its deadline. That covers
a lost report, a lost resend and a fade alike.
"""

from __future__ import annotations

import math
from bisect import bisect_left
from itertools import islice

from gr_streamfec import kernel
from gr_streamfec.link.timed.budget import Budget
from gr_streamfec.link.timed.polling import Polling
from gr_streamfec.link.timed.schedule import Schedule
from gr_streamfec.link.timed.sparse import pooled
from gr_streamfec.link.timed.symbols import REPAIR_HEAD, Symbol, time_of

_SURPLUS = 0.3  # of the most that can be saved
# Parts of the span: by which a report may be late; the ages between which an early copy is of use, since the
# fade may be over and the deadline's copy is not near; and the longest fade that such copies can bridge.
_GRACE, _EARLIEST_COPY, _LATEST_COPY, _SHORT_FADE = 0.04, 0.7, 0.92, 0.7
_SPARE_SAVINGS = 0.05  # the part of the savings that the spare repairs after one report may take


class Resending:
    def __init__(self, pool: kernel.Pool, budget: Budget, schedule: Schedule, polling: Polling) -> None:
        self.resent = 0
        self._reported = 0  # the `end` of the newest report
        self._pool, self._budget, self._schedule, self._polling = pool, budget, schedule, polling
        self._doubtful: list[Symbol] = []  # below `_reported`, in time, and not known to have come
        self._at_once: list[Symbol] = []
        self._spares: list[tuple[float, int, float]] = []  # when, for which size class, and how many
        self._fraction = 0.0
        self._copied = 0  # below this, no symbol is still to be sent early for want of a report

    def is_unsure(self, end: int) -> bool:
        """Whether any symbol up to `end` may still be missing."""
        return self._reported < end or bool(self._doubtful)

    def hear(self, end: int, wanted: list[tuple[int, int]], settled: float, tick: float, now: float) -> None:
        """`wanted` is as in the report, and `settled` is the start of its tick, on our clock."""
        window, span = self._schedule.window, self._schedule.span
        start, self._reported = self._reported, end
        first = window[0].number if window else end
        candidates = [each for each in self._doubtful if each.number >= first]
        candidates += islice(window, max(start - first, 0), max(end - first, 0))
        missing = {n for back, length in wanted for n in range(max(first, end - back - length), end - back)}
        self._doubtful, lost = [], []
        for each in candidates:
            if each.number not in missing:
                each.arrived = True
                self._pool.drop(each.number, each.number + 1)
                continue
            self._doubtful.append(each)
            if each.sent < settled + tick * (each.sent == each.time) and now <= each.time + span:
                each.lost, each.sent = True, now
                lost.append(each)
        self._schedule.remove_arrived(end)
        if lost:
            self._at_once += lost
            self.resent += len(lost)
            if self._polling.resending:
                self._insure(lost, now)

    def repairs(self, now: float) -> list[list[int]]:
        """The covers that are due."""
        covers, self._at_once = [[each.number] for each in self._at_once], []
        for time, size_class, count in self._spares:
            if time <= now:
                covers += self._spare_covers(size_class, count, now)
        self._spares = [each for each in self._spares if each[0] > now]
        while (overdue := self._overdue()) and overdue[0] <= now:
            self._copied = overdue[1] + 1
            covers.append([overdue[1]])
        return covers

    def next_due(self) -> float:
        if self._at_once:
            return self._at_once[-1].sent
        due = min(self._spares)[0] if self._spares else math.inf
        return min(due, overdue[0]) if (overdue := self._overdue()) else due

    def _overdue(self) -> tuple[float, int] | None:
        """When which symbol is next to be sent early, because the report that should vouch for it is late.

        This copy comes besides that at the deadline, so it takes a surplus, and a fade that is still short.
        """
        window, span, polling = self._schedule.window, self._schedule.span, self._polling
        if not (window and polling.resending and self._budget.savings > _SURPLUS * self._budget.cap):
            return None
        first, answer = window[0].number, polling.round_trip + polling.jitter + _GRACE * span
        at = max(self._reported, self._copied, first) - first
        for poll in polling.outstanding:
            if at == len(window) or window[at].time > polling.outstanding[0] + _SHORT_FADE * span:
                break
            at = max(at, bisect_left(window, poll + answer - _LATEST_COPY * span, key=time_of))
            if at < len(window) and window[at].time <= poll:
                return max(poll + answer, window[at].time + _EARLIEST_COPY * span), first + at
        return None

    def _insure(self, lost: list[Symbol], now: float) -> None:
        """A resend may be lost too. It is sent once more at its deadline, unless it is vouched for by then.

        Against scattered loss, if no answer can come in time, spare repairs over all the resends go between.
        """
        polling, schedule = self._polling, self._schedule
        for each in lost:
            schedule.reopen(each)
        for size_class in () if polling.bursty else {each.size_class for each in lost}:
            group = [each for each in lost if each.size_class == size_class]
            left = group[0].time + schedule.span - now
            if left < polling.round_trip + polling.interval:
                cost = self._budget.repair_cost(group[0].width + REPAIR_HEAD)
                count = min(len(group), max(0.0, self._budget.savings) * _SPARE_SAVINGS / cost)
                self._spares.append((now + left / 2, size_class, count))

    def _spare_covers(self, size_class: int, count: float, now: float) -> list[list[int]]:
        oldest = now - self._schedule.span - 1e-4
        numbers = [
            each.number
            for each in self._doubtful
            if each.lost and each.size_class == size_class and each.time >= oldest
        ]
        whole, self._fraction = divmod(self._fraction + count, 1)
        return pooled(numbers, int(whole))
