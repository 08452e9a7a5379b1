"""A link's two ends as stages of the pump."""

from __future__ import annotations

import logging
import math
from typing import Any

from gr_streamfec._log import LimitedLog
from gr_streamfec.link.ends import ReceivingEnd, SendingEnd
from gr_streamfec.link.packet import Packet
from gr_streamfec.link.sealing import looks_keyed
from gr_streamfec.link.stats import by_stream
from gr_streamfec.net.endpoint import Sink
from gr_streamfec.net.pump import Stage

_RENAMED = {"payload_bytes": "bytes", "refused": "oversize"}  # the command's own names for counters
_MAX_CREDIT = 1 << 16  # bytes
_LOOK = 0.5  # seconds between looks at the queue
# A queue stands if it is above this part of the latency for so many latencies, and at least so many seconds.
# A sender that hears reports drains one sooner.
_LONG_QUEUE, _STANDING_LATENCIES, _STANDING_SECONDS = 0.5, 4, 2.0
_QUEUE_WARNING = (
    "frames wait %.0f ms in a queue: the link is slower than what is sent, and the sender does not seem to "
    "know. Give it the link's --bit-rate, or a way back for reports, as with --feedback at both ends."
)


class SendingStage(Stage):
    """`latency` is that of a timed link, whose reports come back on the output."""

    patience = 0.0

    def __init__(self, end: SendingEnd, latency: float | None = None, stream: int = 0) -> None:
        super().__init__()
        self._stream = stream
        self._end, self.latency, self.takes_replies = end, latency, latency is not None
        self._started = latency is None  # a first tick starts the beat of fixed frames

    @property
    def due(self) -> float:
        return self._end.due if self._started else -math.inf

    @property
    def stats(self) -> dict[str, Any]:
        return _renamed(self._end.stats)

    def feed(self, packet: bytes, now: float) -> list[bytes]:
        return self._end.feed(packet, now, self._stream)

    def feed_back(self, reply: bytes, now: float) -> None:
        self._end.feedback(reply, now)

    def tick(self, now: float) -> list[bytes]:
        self._started = True
        return self._end.tick(now)

    def finish(self, now: float) -> list[bytes]:
        return self._end.finish(now)


def _renamed(stats: dict[str, Any]) -> dict[str, Any]:
    renamed = {_RENAMED.get(name, name): value for name, value in stats.items()}
    return renamed | {"streams": [*map(_renamed, stats["streams"])]} if "streams" in stats else renamed


class ReceivingStage(Stage):
    """Reports go to `reports`. One that finds no taker is dropped, since the next says more.

    Without `reports`, and if `answer` allows it, a timed link's reports are replies: they go to where its
    good frames come from, and never add up to more bytes than those did.
    """

    def __init__(self, end: ReceivingEnd, reports: Sink | None = None, answer: bool = True) -> None:
        super().__init__()
        self._end, self._reports, self._timed, self._answer = end, reports, end.timed, answer
        self._credit = self._received = 0
        self._delivered = False
        self._next_look, self._queued_since = -math.inf, math.inf
        self._log = LimitedLog(interval=60)

    @property
    def due(self) -> float:
        return self._end.due

    @property
    def stats(self) -> dict[str, Any]:
        return self._end.stats

    def latency_of(self, stream: int) -> float | None:
        return self._timed.latency_of(stream) if self._timed else None

    def feed(self, packet: bytes, now: float) -> list[bytes]:
        packets = self._end.feed(packet, now)
        self.trusted = bool(packets)
        if timed := self._timed:
            received, self._received = self._received, timed.received
            self.latency = timed.latency_of(0) or timed.latency
            self.trusted = self.trusted or self._received != received
            if now >= self._next_look and self.latency:
                self._look_at_queue(now)
        if self.trusted:
            self._delivered = True
            if self._credit < _MAX_CREDIT:
                self._credit += len(packet)
        elif not self._delivered and looks_keyed(packet) and "unauthentic" not in self.stats:
            self._log.warn("the frames seem to be keyed: give --key the sender's key file", now)
        return self._payloads(packets, now)

    def feed_stale(self, packet: bytes, now: float) -> int:
        return len(self.feed(packet, now))  # the decoder must still know that the link lost nothing

    def tick(self, now: float) -> list[bytes]:
        return self._payloads(self._end.tick(now), now)

    def finish(self, now: float) -> list[bytes]:
        return self._payloads(self._end.finish(now), now)

    def _look_at_queue(self, now: float) -> None:
        """What only a low stream waits for is the sender's own queue, and not the link's."""
        heard = [each for each in by_stream(self.stats) if each["latency_ms"]]
        queue_ms, latency_ms = (min(each[name] for each in heard) for name in ("queue_ms", "latency_ms"))
        self._next_look, latency = now + _LOOK, latency_ms / 1000
        self._queued_since = (
            min(self._queued_since, now) if queue_ms > 1000 * _LONG_QUEUE * latency else math.inf
        )
        if now - self._queued_since > max(_STANDING_LATENCIES * latency, _STANDING_SECONDS):
            self._next_look = math.inf
            logging.getLogger("gr_streamfec").warning(_QUEUE_WARNING, queue_ms)

    def _payloads(self, packets: list[Packet], now: float) -> list[bytes]:
        if (self._reports or self.latency) and (report := self._end.report(now)):
            if self._reports:
                self._reports.write(report)
            elif self._answer and len(report) <= self._credit:
                self._credit -= len(report)
                self.replies.append(report)
        payloads = [packet.payload for packet in packets if type(packet) is Packet]  # which is of stream 0
        if len(payloads) < len(packets):
            self.others += [packet for packet in packets if packet.stream]
        return payloads
