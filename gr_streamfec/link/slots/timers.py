"""The slot link in time. Slots pass only when frames are sent, so timers cover the silences.

These give a slot encoder and decoder the interface that the ends drive.
"""

from __future__ import annotations

import logging
import math
from collections import deque
from itertools import pairwise
from statistics import median_low
from typing import Literal

from gr_streamfec._checks import real
from gr_streamfec.link.packet import Packet, annotate, metadata_of
from gr_streamfec.link.slots.adaptive import AdaptiveDecoder, AdaptiveEncoder
from gr_streamfec.link.slots.decoder import Decoder
from gr_streamfec.link.slots.framer import Framer
from gr_streamfec.link.stats import Stats

Idle = float | Literal["auto"]

IDLE = 0.05  # seconds
REORDER_WAIT = 0.02  # seconds

_GAPS = 16  # between packets, that an automatic idle time follows
_GAP_MARGIN = 1.5  # so that a packet which is a little late brings no filler
_WASTE_PACKETS, _WASTE_SECONDS = 8, 1.5  # the span over which fillers must outnumber packets to be warned of
_MIN_TIMEOUT = 1.0  # seconds
_TIMEOUT_PER_SLOT = 1.5 * IDLE  # a deadline of fillers, with a margin
_TIMEOUT_INTERVALS = 5  # on a slow link, so many frames may be lost in a row before it counts as dead

_log = logging.getLogger("gr_streamfec")


class ClockedEncoder:
    """Each `idle` seconds without a packet bring a filler, until all is protected. 0 turns that off."""

    def __init__(self, encoder: Framer, idle: Idle = IDLE) -> None:
        self.encoder = encoder
        self.due = math.inf
        self._automatic = isinstance(idle, str) and idle.strip().lower() == "auto"
        self._idle = IDLE if self._automatic else real("idle", idle, "a number or 'auto'") or math.inf
        self._spacing = self._idle  # of the fillers to come
        self._packet_times: deque[float] = deque(maxlen=_GAPS + 1)
        self._fillers = 0
        self._waste_since = (0.0, 0, 0)  # a time, and the packets and fillers up to then
        self._packets = 0
        self._warned_of_split = self._warned_of_waste = False

    @property
    def stats(self) -> dict[str, int]:
        return {"fillers": self._fillers}

    def encode(self, payload: bytes, now: float) -> list[bytes]:
        metadata = metadata_of(payload)
        frames = self.encoder.split(payload if metadata is None else memoryview(payload))
        if len(frames) > 1 and not self._warned_of_split:
            self._warned_of_split = True
            _log.warning(
                f"a packet of {len(payload):,} bytes does not fit one frame and takes {len(frames):,} slots, "
                "so the deadline spans fewer packets. `streamfec plan --mtu` finds a code that fits"
            )
        self._packets += 1
        if self._automatic:
            self._packet_times.append(now)
        elif now - self._waste_since[0] >= _WASTE_SECONDS or self._packets == 1:
            self._review_waste(now)
        self._spacing = self._idle
        self.due = now + self._idle
        return frames if metadata is None else [annotate(frame, metadata) for frame in frames]

    def tick(self, now: float) -> list[bytes]:
        if now < self.due:
            return []
        if self._automatic and self._spacing == IDLE < (idle := self._traffic_idle()):
            self._spacing, self.due = idle, self.due - IDLE + idle
            return self.tick(now)
        frames = [self.encoder.filler()] if self._spacing else self.encoder.flush()
        self._fillers += len(frames)
        self.due = now + self._spacing if self.encoder.unprotected else math.inf
        return frames

    def finish(self, now: float, within: float) -> None:
        """Have the fillers that are still needed go out within so many seconds."""
        if owed := self.encoder.unprotected:
            self._packet_times.clear()
            self._spacing = min(self._idle, within / owed)
            self.due = now + self._spacing

    def feedback(self, report: bytes, now: float) -> None:
        if isinstance(self.encoder, AdaptiveEncoder):
            self.encoder.feedback(report)

    def _traffic_idle(self) -> float:
        """A little over the second longest recent gap, so that one pause does not set it."""
        gaps = sorted(later - earlier for earlier, later in pairwise(self._packet_times))
        return _GAP_MARGIN * gaps[-2 if len(gaps) > 2 else 0] if gaps else IDLE

    def _review_waste(self, now: float) -> None:
        _, packets_then, fillers_then = self._waste_since
        packets, fillers = self._packets - packets_then, self._fillers - fillers_then
        if packets < _WASTE_PACKETS and self._packets > 1:
            return
        self._waste_since = now, self._packets, self._fillers
        if fillers > packets and not self._warned_of_waste:
            self._warned_of_waste = True
            _log.warning(
                f"fillers outnumber packets, {fillers} to {packets}, and may swamp a slow link. Set "
                f"idle (--idle), now {1000 * self._idle:g} ms, to auto or above the time between packets"
            )


class ClockedDecoder:
    """Waits `reorder_wait` seconds for the frames of a gap, however many slots pass meanwhile.

    After `timeout` seconds without a new frame, it gives up on what is missing. 0 means never, and None long
    enough for a deadline of fillers, or for a few of this link's frames if they are further apart than that.
    """

    def __init__(
        self, decoder: Decoder, timeout: float | None = None, reorder_wait: float = REORDER_WAIT
    ) -> None:
        self.decoder = decoder
        self.due = math.inf
        self.given_up: list[range] = []
        decoder.given_up = self.given_up
        self._automatic = timeout is None
        self._timeout = max(_MIN_TIMEOUT, _TIMEOUT_PER_SLOT * decoder.deadline)
        if timeout is not None:
            self._timeout = real("timeout", timeout) or math.inf
        self._wait = real("reorder_wait", reorder_wait)
        self._soonest = min(self._wait, self._timeout)  # nothing that a frame starts is due sooner
        self._slot: int | None = None
        self._arrivals = deque([0.0], maxlen=8)  # of new slots; noise and copies do not put the timeout off
        self._silence = self._timeout  # that is allowed since the last of them

    @property
    def stats(self) -> Stats:
        return self.decoder.stats

    def decode(self, frame: bytes, now: float) -> list[Packet]:
        decoder = self.decoder
        if self._wait:
            decoder.await_until = now + self._wait
        packets = decoder.decode(frame)
        if (slot := decoder.slot) != self._slot:
            self._slot, self._silence = slot, self._timeout
            self._arrivals.append(now)
        if now < self.due <= now + self._soonest:
            return packets
        if self._plan() <= now:
            packets += decoder.stop_awaiting(now)
            self._plan()
        return packets

    def tick(self, now: float) -> list[Packet]:
        packets = self.decoder.stop_awaiting(now)
        if self._automatic and len(self._arrivals) > 2:
            interval = median_low(later - earlier for earlier, later in pairwise(self._arrivals))
            self._silence = max(self._silence, _TIMEOUT_INTERVALS * interval)
        if self.decoder.waiting and now >= self._arrivals[-1] + self._silence:
            packets += self.decoder.flush()
        self._plan()
        return packets

    def flush(self) -> list[Packet]:
        self.due = math.inf
        return self.decoder.flush()

    def pause(self) -> None:
        self.decoder.finish_trace()

    def resume(self, now: float) -> None:
        """The time since `pause` was no silence of the link's."""
        self._silence = now - self._arrivals[-1] + self._timeout
        self._plan()

    def report(self, now: float) -> bytes | None:
        return self.decoder.report() if isinstance(self.decoder, AdaptiveDecoder) else None

    def _plan(self) -> float:
        due = self.decoder.awaited_until
        if self.decoder.waiting:
            due = min(due, self._arrivals[-1] + self._silence)
        self.due = due
        return due
