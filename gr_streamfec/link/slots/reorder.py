"""Holding one run's packets behind the missing ones, and releasing them.

A slot is *missing* while parity may recover it, which is until its deadline. Then it is given up, or is
*overdue* for as long as its own frame is still awaited: a receiving end allows each gap some time, since
frames that leave in a bunch overtake each other. That time changes neither what is recovered nor `delay`.
"""

from __future__ import annotations

import math
from bisect import bisect_left, insort
from collections import deque
from itertools import takewhile
from operator import attrgetter

from gr_streamfec.link.packet import Packet
from gr_streamfec.link.pieces import Joiner
from gr_streamfec.link.slots.wire import FAR, is_filler

AWAITED_SLOTS = 2048  # no frame is awaited further behind the head than this
_seq = attrgetter("seq")
_new = tuple.__new__  # makes a Packet in half the time


class ReorderBuffer:
    """No packet's `delay` is above `max_delay`. Pieces wait `piece_slack` more slots for late ones."""

    def __init__(self, ordered: bool, max_delay: int, piece_slack: int) -> None:
        self.missing: dict[int, int] = {}  # in slot order, each with the last slot that can recover it
        self.overdue: dict[int, None] = {}  # in slot order
        self.held: list[tuple[int, int, bytes, bool]] = []  # sorted: slot, kind, payload, recovered
        self.next_expiry = FAR  # no missing slot has an earlier deadline
        self.joiner = Joiner()
        self._ordered, self._max_delay, self._piece_slack = ordered, max_delay, piece_slack
        self._behind_overdue: list[Packet] = []  # sorted
        self._gaps: deque[tuple[int, float]] = deque()  # that are awaited: the first slot, and until when

    @property
    def awaited_from(self) -> int:
        return self._gaps[0][0] if self._gaps else FAR

    @property
    def awaited_until(self) -> float:
        return self._gaps[0][1] if self._gaps else math.inf

    @property
    def waiting(self) -> bool:
        return bool(self.missing or self.overdue)

    def wants(self, slot: int) -> bool:
        return slot in self.missing or slot in self.overdue

    def miss(self, slot: int, deadline: int) -> None:
        self.missing[slot] = deadline
        if deadline < self.next_expiry:
            self.next_expiry = deadline

    def await_gap(self, first: int, until: float) -> None:
        self._gaps.append((first, until))

    def stop_awaiting(self, now: float) -> None:
        while self._gaps and self._gaps[0][1] <= now:
            self._gaps.popleft()

    def hold(self, slot: int, kind: int, payload: bytes, recovered: bool) -> None:
        if self.missing.pop(slot, None) is not None and not self.missing:
            self.next_expiry = FAR
        if self.overdue:
            self.overdue.pop(slot, None)
        insort(self.held, (slot, kind, payload, recovered))

    def expire(self, head: int) -> list[int]:
        """Give up the slots that are past their deadline at `head`, and are not awaited."""
        due: list[int] = []
        if self.next_expiry <= head:
            due = [slot for slot, deadline in self.missing.items() if deadline <= head]
            for slot in due:
                del self.missing[slot]
            self.next_expiry = min(self.missing.values(), default=FAR)
        if not (self._gaps or self.overdue):
            return due
        awaited_from = max(self.awaited_from, head - AWAITED_SLOTS + 1)
        if not due and next(iter(self.overdue), FAR) >= awaited_from:
            return due
        if due and due[0] < next(reversed(self.overdue), -1):  # after a change to a shorter deadline
            due, self.overdue = sorted([*due, *self.overdue]), {}
        self.overdue.update(dict.fromkeys(due))
        expired = list(takewhile(awaited_from.__gt__, self.overdue))
        for slot in expired:
            del self.overdue[slot]
        return expired

    def release(self, head: int) -> list[Packet]:
        """The packets that nothing holds back any more."""
        held, oldest_missing = self.held, next(iter(self.missing), head + 1)
        count = bisect_left(held, (oldest_missing,)) if self._ordered and self.missing else len(held)
        if not (count or self._behind_overdue):
            return []
        packets, ordered, most, pieces = [], self._ordered, self._max_delay, False
        for slot, kind, payload, recovered in held[:count]:
            delay = head - slot if ordered or recovered else 0
            packet = _new(Packet, (payload, slot, recovered, delay if delay < most else most))
            if not kind:
                packets.append(packet)
            elif not is_filler(payload, kind):
                pieces = True
                if joined := self.joiner.add(packet, kind):
                    packets.append(joined)
        del held[:count]
        if pieces:
            self.joiner.forget(min(oldest_missing, next(iter(self.overdue), FAR)) - self._piece_slack)
        return self._pass_overdue(packets) if ordered and (self.overdue or self._behind_overdue) else packets

    def _pass_overdue(self, packets: list[Packet]) -> list[Packet]:
        queue, oldest_overdue = self._behind_overdue, next(iter(self.overdue), FAR)
        for packet in packets:
            if queue and packet.seq < queue[-1].seq:
                insort(queue, packet, key=_seq)
            else:
                queue.append(packet)
        if not queue or queue[0].seq >= oldest_overdue:
            return []
        count = bisect_left(queue, oldest_overdue, key=_seq)
        packets, queue[:count] = queue[:count], []
        return packets
