"""A receiver for both kinds of link, which follows whichever the frames are of."""

from __future__ import annotations

from typing import Any

from gr_streamfec.link.crc import is_intact
from gr_streamfec.link.ends import Receiver
from gr_streamfec.link.packet import Packet
from gr_streamfec.link.timed import wire
from gr_streamfec.link.timed.receive.decoder import TimedDecoder


class EitherDecoder:
    """Starts with `slots`. A good frame of the other kind is like a restart: what is held is let go."""

    def __init__(self, slots: Receiver, timed: TimedDecoder) -> None:
        self.given_up = slots.given_up  # those of the timed link are not passed on
        self._slots, self._timed = slots, timed
        self._current: Receiver = slots

    @property
    def due(self) -> float:
        return self._current.due

    @property
    def latency(self) -> float | None:
        return self._timed.latency if self._current is self._timed else None

    @property
    def received(self) -> int:
        """The good timed frames so far."""
        return self._timed.received

    @property
    def stats(self) -> dict[str, Any]:
        """Counts are of both links, and delays are of the current one."""
        slots, timed = self._slots.stats, self._timed.stats
        if not (timed["frames"] or self.received):
            return dict(slots)
        stats = {**slots, **timed, **self._current.stats}
        for name in slots.keys() & timed.keys() - {"delays", "max_delay"}:
            stats[name] = slots[name] + timed[name]
        return stats

    def latency_of(self, stream: int) -> float | None:
        return self._timed.latency_of(stream) if self._current is self._timed else None

    def decode(self, frame: bytes, now: float) -> list[Packet]:
        current, is_timed = self._current, bool(frame) and frame[0] >= wire.FIRST_BYTE
        if is_timed == (current is self._timed) or (is_timed and not is_intact(frame)):
            return current.decode(frame, now)
        other = self._timed if is_timed else self._slots
        before = self._timed.received, self._slots.stats["received"]
        packets = other.decode(frame, now)
        if (self._timed.received, self._slots.stats["received"]) == before:
            return packets
        self._current = other
        return current.flush() + packets

    def tick(self, now: float) -> list[Packet]:
        return self._current.tick(now)

    def report(self, now: float) -> bytes | None:
        return self._current.report(now)

    def flush(self) -> list[Packet]:
        return self._current.flush()

    def pause(self) -> None:
        self._current.pause()

    def resume(self, now: float) -> None:
        self._current.resume(now)
