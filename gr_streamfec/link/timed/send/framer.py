"""A timed sender's frames: what goes together in one, and that it is paid for."""

from __future__ import annotations

from gr_streamfec import kernel
from gr_streamfec.link.packet import MAX_PAYLOAD
from gr_streamfec.link.pieces import WHOLE, cut
from gr_streamfec.link.timed import wire
from gr_streamfec.link.timed.send.ledger import Ledger
from gr_streamfec.link.timed.send.policy import Cover
from gr_streamfec.link.timed.send.window import Window
from gr_streamfec.link.timed.wire import BLOCK_EXTRA, FRAMING, PAIR, REPORT, STAMP_BYTES, TICKS, WAITED

MIN_FRAME = 48
_SHARED_REPAIRS, _SHARED_BYTES = 4, 400  # the most in a frame that repairs share, and are all lost with


class Framer:
    """`max_frame` is before any envelope."""

    def __init__(self, run: int, code: int, max_frame: int, window: Window, ledger: Ledger) -> None:
        self.tick = wire.LATENCIES[code] / TICKS
        self.start: float | None = None  # the time of stamp 0
        self.repairs = 0
        self.report = b""  # of the other direction, that waits for a frame with room. Its sender has paid
        self._sender = code << 12 | run
        self._window, self._ledger = window, ledger
        self.limit(max_frame)

    def limit(self, max_frame: int) -> None:
        self.room = self.room_in(max_frame)  # for a packet and sections
        # A repair of a symbol must fit in a frame too, with some bytes to say what it covers.
        cover_bytes = 16 if self.room + FRAMING > 255 else 8
        self.longest_symbol = min(self.room - BLOCK_EXTRA - cover_bytes, MAX_PAYLOAD - STAMP_BYTES)

    def room_in(self, frame: int) -> int:
        return frame - FRAMING

    def stamp(self, now: float) -> int:
        if self.start is None:
            self.start = now
        return int((now - self.start) / self.tick)

    def parts(self, payload: bytes) -> list[tuple[bytes, int]]:
        """What goes in each of a packet's frames, with its kind."""
        if len(payload) <= self.longest_symbol:
            return [(payload, WHOLE)]
        return [(payload, PAIR)] if len(payload) <= self.room else cut(payload, self.longest_symbol)

    def frame(self, data: bytes, sections: list[bytes], seq: int, stamp: int, kind: int, ask: int) -> bytes:
        if self.report:
            section = wire.extension(REPORT, self.report)
            if len(section) + len(data) + sum(map(len, sections)) <= self.room:
                sections, self.report = [*sections, section], b""
        return self._pack(data, sections, seq, stamp, kind, ask)

    def notice(self, ticks: int, size: int) -> list[bytes]:
        """The section that says how long a packet of `size` bytes waited, if it fits and can be afforded."""
        section = wire.extension(WAITED, bytes([ticks]))
        return [section] if size + len(section) <= self.room and self._grow(size, section) else []

    def riders(self, covers: list[Cover], size: int) -> list[bytes]:
        """Sections for the next symbol's frame, which has `size` bytes besides its framing."""
        sections, window = [], self._window
        for cover in covers:
            section = window.pool.repair(cover, window.end, self.repairs, self.room - size)
            if section and self._grow(size, section):
                sections.append(section)
                self.repairs += 1
                size += len(section)
        return sections

    def repair_frames(self, covers: list[Cover]) -> list[list[bytes]]:
        """The sections of a frame for each repair that can be afforded. Short ones share a frame."""
        frames: list[list[bytes]] = []
        ledger, repair, end, room = self._ledger, self._window.pool.repair, self._window.end, self.room
        size = most = room if room < _SHARED_BYTES else _SHARED_BYTES  # of the last frame; and for sharing it
        for cover in covers:
            if not (section := repair(cover, end, self.repairs, room)):
                continue
            if size + len(section) > most or len(frames[-1]) == _SHARED_REPAIRS:
                if ledger.pay(ledger.cost(FRAMING + len(section))):
                    frames.append([section])
                    size = len(section)
                    self.repairs += 1
            elif self._grow(size, section):
                frames[-1].append(section)
                size += len(section)
                self.repairs += 1
        return frames

    def _pack(self, data: bytes, sections: list[bytes], seq: int, stamp: int, kind: int, ask: int) -> bytes:
        return kernel.pack_timed(data, sections, self._sender, seq, stamp, kind, ask)

    def _grow(self, size: int, section: bytes) -> bool:
        cost = self._ledger.cost
        return self._ledger.pay(cost(FRAMING + size + len(section)) - cost(FRAMING + size))
