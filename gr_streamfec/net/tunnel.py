"""A link's two ends as stages of the pump."""

from __future__ import annotations

from typing import Any

from gr_streamfec.link.ends import ReceivingEnd, SendingEnd
from gr_streamfec.link.packet import Packet
from gr_streamfec.net.endpoint import Sink
from gr_streamfec.net.pump import Stage

TAIL = 0.5  # seconds that a stop may take to protect the last packets

_RENAMED = {"payload_bytes": "bytes", "refused": "oversize"}  # the command's own names for counters


class SendingStage(Stage):
    patience = 0.0

    def __init__(self, end: SendingEnd) -> None:
        self._end = end

    @property
    def due(self) -> float:
        return self._end.due

    @property
    def stats(self) -> dict[str, Any]:
        return {_RENAMED.get(name, name): value for name, value in self._end.stats.items()}

    def feed(self, packet: bytes, now: float) -> list[bytes]:
        return self._end.feed(packet, now)

    def tick(self, now: float) -> list[bytes]:
        return self._end.tick(now)

    def finish(self, now: float) -> list[bytes]:
        return self._end.finish(now)


class ReceivingStage(Stage):
    """Reports go to `reports`. One that finds no taker is dropped, since the next says more."""

    def __init__(self, end: ReceivingEnd, reports: Sink | None = None) -> None:
        self._end, self._reports = end, reports

    @property
    def due(self) -> float:
        return self._end.due

    @property
    def stats(self) -> dict[str, Any]:
        return self._end.stats

    def feed(self, packet: bytes, now: float) -> list[bytes]:
        return self._payloads(self._end.feed(packet, now), now)

    def tick(self, now: float) -> list[bytes]:
        return self._payloads(self._end.tick(now), now)

    def finish(self, now: float) -> list[bytes]:
        return self._payloads(self._end.finish(now), now)

    def _payloads(self, packets: list[Packet], now: float) -> list[bytes]:
        if self._reports and (report := self._end.report(now)):
            self._reports.write(report)
        return [packet.payload for packet in packets]
