"""Putting a timed sender's frames together, within `max_frame` and the budget."""

from __future__ import annotations

from collections.abc import Iterable

from gr_streamfec import kernel
from gr_streamfec.link.packet import MAX_PAYLOAD
from gr_streamfec.link.pieces import WHOLE, cut
from gr_streamfec.link.timed import wire
from gr_streamfec.link.timed.budget import Budget
from gr_streamfec.link.timed.polling import Polling
from gr_streamfec.link.timed.wire import (
    BLOCK_EXTRA,
    FRAMING,
    MAX_SECTIONS,
    NO_PACKET,
    PAIR,
    POLL,
    REPORT,
    STAMP_BYTES,
    TICKS,
    WAITED,
)

MIN_FRAME = 48
_SHARED_REPAIRS, _SHARED_BYTES = 4, 400  # the most in a frame that repairs share, and are all lost with


class Framer:
    """`max_frame` is before any envelope."""

    def __init__(self, run: int, code: int, max_frame: int, budget: Budget, polling: Polling) -> None:
        self.pool = kernel.Pool(run, 0)
        self.end = 0  # the next symbol's number
        self.tick = wire.LATENCIES[code] / TICKS
        self.start: float | None = None  # the time of stamp 0
        self.polled = 0  # the `end` at the last poll
        self.repairs = 0
        self.room = max_frame - FRAMING  # for a packet and sections
        self.report = b""  # of the other direction, that waits for a frame with room. Its sender has paid
        self._sender = code << 12 | run
        self._budget, self._polling = budget, polling
        # A repair of a symbol must fit in a frame too, with some bytes to say what it covers.
        cover_bytes = 16 if max_frame > 255 else 8
        self.longest_symbol = min(self.room - BLOCK_EXTRA - cover_bytes, MAX_PAYLOAD - STAMP_BYTES)

    def stamp(self, now: float) -> int:
        if self.start is None:
            self.start = now
        return int((now - self.start) / self.tick)

    def parts(self, payload: bytes) -> list[tuple[bytes, int]]:
        """What goes in each of a packet's frames, with its kind."""
        if len(payload) <= self.longest_symbol:
            return [(payload, WHOLE)]
        return [(payload, PAIR)] if len(payload) <= self.room else cut(payload, self.longest_symbol)

    def frame(
        self,
        seq: int,
        stamp: int,
        kind: int,
        data: bytes,
        sections: list[bytes],
        now: float,
        may_poll: bool = True,
    ) -> bytes:
        if self.report:
            section = wire.extension(REPORT, self.report)
            if len(section) + len(data) + sum(map(len, sections)) <= self.room:
                sections, self.report = [*sections, section], b""
        ask = self._polling.ask(now) if may_poll and now >= self._polling.next_ask else 0
        if ask == POLL:
            self.polled = self.end
        return kernel.pack_timed(data, sections, self._sender, seq, stamp, kind, ask)

    def bare_frame(self, sections: list[bytes], now: float) -> bytes:
        return self.frame(self.end, self.stamp(now), NO_PACKET, b"", sections, now)

    def notice(self, ticks: int, size: int) -> list[bytes]:
        """The section that says how long a frame of `size` bytes waited, if it fits and can be afforded."""
        section = wire.extension(WAITED, bytes([ticks]))
        return [section] if size + len(section) <= FRAMING + self.room and self._grow(size, section) else []

    def riders(self, covers: list[list[int]], size: int, room: int) -> list[bytes]:
        """Sections for the frame of the next symbol, which has `size` bytes without them."""
        sections: list[bytes] = []
        for cover in covers[: MAX_SECTIONS - 1]:
            section = self.pool.repair(cover, self.end, self.repairs, room)
            if section and self._grow(size, section):
                sections.append(section)
                self.repairs += 1
                size, room = size + len(section), room - len(section)
        return sections

    def repair_frames(self, covers: Iterable[list[int]], now: float) -> list[bytes]:
        """A frame for each repair that can be afforded. Short ones share a frame."""
        groups: list[list[bytes]] = []
        budget, repair, end, room = self._budget, self.pool.repair, self.end, self.room
        size = most = min(FRAMING + room, _SHARED_BYTES)  # of the last frame; and for sharing it
        for cover in covers:
            if not (section := repair(cover, end, self.repairs, room)):
                continue
            if size + len(section) > most or len(groups[-1]) == _SHARED_REPAIRS:
                if budget.pay(budget.repair_cost(len(section))):
                    groups.append([section])
                    size = FRAMING + len(section)
                    self.repairs += 1
            elif self._grow(size, section):
                groups[-1].append(section)
                size += len(section)
                self.repairs += 1
        return [self.bare_frame(sections, now) for sections in groups]

    def _grow(self, size: int, section: bytes) -> bool:
        return self._budget.pay(self._budget.cost(size + len(section)) - self._budget.cost(size))
