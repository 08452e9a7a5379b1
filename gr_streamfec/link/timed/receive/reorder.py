"""Holding one run's symbols behind the missing ones, and turning them into packets."""

from __future__ import annotations

from heapq import heappop, heappush

from gr_streamfec.link.packet import Packet
from gr_streamfec.link.pieces import WHOLE, Joiner
from gr_streamfec.link.timed.fixed import STEPS
from gr_streamfec.link.timed.receive.clock import PathClock
from gr_streamfec.link.timed.receive.playout import Playout
from gr_streamfec.link.timed.receive.unpacking import Unpacker

_new = tuple.__new__  # makes a named tuple in half the time


class ReorderBuffer:
    def __init__(
        self, ordered: bool, earliest: int, clock: PathClock, playout: Playout | None, is_fixed: bool
    ) -> None:
        self.held: list[tuple[int, int, int, bytes, bool]] = []  # a heap, of the arguments of `hold`
        self.next = earliest  # if it is ordered, nothing below this can be delivered any more
        self._joiner, self._unpacker = Joiner(), Unpacker() if is_fixed else None
        self.spacing = 0  # the fewest ticks that have lately been between two symbols in a row
        self._last = -2, 0  # the number and the ticks of the last to come
        self._is_plain = not (is_fixed or playout)
        self._ordered, self._clock = ordered, clock
        self._schedule = playout.schedule(clock) if playout else None  # which then takes every packet

    def hold(self, number: int, ticks: int, kind: int, data: bytes, recovered: bool) -> None:
        self._note(number, ticks)
        heappush(self.held, (number, ticks, kind, data, recovered))

    def pass_on(self, number: int, ticks: int, data: bytes, now: float) -> list[Packet]:
        """The newest symbol, a whole packet, at once, unless it has to be held."""
        self._note(number, ticks)
        if not self._is_plain or (self._ordered and number != self.next):
            heappush(self.held, (number, ticks, WHOLE, data, False))
            return []
        self.next = number + 1
        return [_new(Packet, (data, number, False, self._clock.delay(ticks, now)))]

    def release(self, closed: int, now: float) -> list[Packet]:
        """The packets that nothing holds back, now that no number below `closed` is waited for."""
        held, clock, packets = self.held, self._clock, list[Packet]()
        while held and (not self._ordered or held[0][0] <= self.next or held[0][0] <= closed):
            number, ticks, kind, data, recovered = heappop(held)
            self.next = number + 1
            packet = _new(Packet, (data, number, recovered, clock.delay(ticks, now)))
            if self._unpacker:
                for each, later in self._unpacker.add(packet):
                    each = each._replace(delay=clock.delay(ticks + later, now))
                    packets += self._out(each, ticks + later, 1 / STEPS, now)
            elif whole := self._joiner.add(packet, kind) if kind else packet:
                packets += self._out(whole, ticks, 1.0, now)
        return packets

    def forget(self, before: int) -> None:
        """Drop the pieces that only a symbol below this number could complete."""
        (self._unpacker or self._joiner).forget(before)

    def _note(self, number: int, ticks: int) -> None:
        if number == self._last[0] + 1:
            self.spacing = min(ticks - self._last[1], self.spacing + 1)
        self._last = number, ticks

    def _out(self, packet: Packet, ticks: float, width: float, now: float) -> tuple[Packet, ...]:
        if not self._schedule:
            return (packet,)
        self._schedule.hold(packet, ticks, now, width)
        return ()
