"""The two ends of a protected tunnel: an encoder and a decoder, with their timers."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from gr_streamfec.net.log import LimitedLog
from gr_streamfec.net.pump import Stage

if TYPE_CHECKING:
    from gr_streamfec import AdaptiveDecoder, AdaptiveEncoder, Decoder, Encoder

_TAIL = 0.5  # seconds over which the last fillers may be spread


class Sender(Stage):
    """Packets in, frames out. Each `idle` seconds without a packet bring a filler, until all is protected.

    With `idle` None, fillers go out only at the end.
    """

    patience = 0.0

    def __init__(self, encoder: Encoder | AdaptiveEncoder, idle: float | None) -> None:
        self._encoder = encoder
        self._idle = math.inf if idle is None else idle
        self._counts = dict.fromkeys(("packets", "bytes", "frames", "frame_bytes", "fillers", "oversize"), 0)
        self._log = LimitedLog()

    def feed(self, packet: bytes, now: float) -> list[bytes]:
        try:
            frames = self._encoder.split(packet)
        except ValueError as error:
            self._counts["oversize"] += 1
            self._log.warn(f"dropped a packet: {error}")
            return []
        self._log.split(len(packet), len(frames))
        self._counts["packets"] += 1
        self._counts["bytes"] += len(packet)
        return self._sent(frames, now)

    def tick(self, now: float) -> list[bytes]:
        self._counts["fillers"] += 1
        return self._sent([self._encoder.filler()], now)

    def finish(self, now: float) -> list[bytes]:
        self._idle = min(self._idle, _TAIL / max(self._encoder.unprotected, 1))
        return self._sent([], now)

    def _sent(self, frames: list[bytes], now: float) -> list[bytes]:
        self._counts["frames"] += len(frames)
        self._counts["frame_bytes"] += sum(map(len, frames))
        self.due = now + self._idle if self._encoder.unprotected else math.inf
        return frames

    @property
    def stats(self) -> dict[str, Any]:
        return dict(self._counts)


class Receiver(Stage):
    """Frames in, packets out. After `release` seconds without a new frame, it gives up on what is missing.

    `after_frame` is called after each frame, which is when an adaptive decoder may have a report.
    """

    def __init__(
        self,
        decoder: Decoder | AdaptiveDecoder,
        release: float | None,
        after_frame: Callable[[], object] = lambda: None,
    ) -> None:
        self._decoder = decoder
        self._release = math.inf if release is None else release
        self._after_frame = after_frame

    def feed(self, packet: bytes, now: float) -> list[bytes]:
        slot = self._decoder.slot
        payloads = [each.payload for each in self._decoder.decode(packet)]
        self._after_frame()
        if not self._decoder.waiting:
            self.due = math.inf
        elif self._decoder.slot != slot or self.due == math.inf:  # noise and copies do not put it off
            self.due = now + self._release
        return payloads

    def tick(self, now: float) -> list[bytes]:
        self.due = math.inf
        return [each.payload for each in self._decoder.flush()]

    def finish(self, now: float) -> list[bytes]:
        return self.tick(now)

    @property
    def stats(self) -> dict[str, Any]:
        return dict(self._decoder.stats)
