"""The real encoder and decoder over an emulated link, on a virtual clock."""

from __future__ import annotations

import heapq
import logging
import math
from contextvars import ContextVar
from dataclasses import asdict, dataclass, replace
from itertools import count, repeat
from random import Random
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gr_streamfec.analysis.timed.traffic import Traffic
from gr_streamfec.link.packet import MAX_PAYLOAD
from gr_streamfec.link.spec import TimedSpec
from gr_streamfec.link.timed.bundles import MAX_STREAMS
from gr_streamfec.link.timed.send.wants import FILL, MAX_OVERHEAD
from gr_streamfec.loss import Emulator, Link

Marks = NDArray[np.bool_]

_OFFSETS = 251  # into the noise that payloads are cut from
_INDEX = 3  # bytes that say which packet a payload is. A shorter packet is sent at this length

_warnings: ContextVar[list[str] | None] = ContextVar("warnings", default=None)  # of the run in this thread


def _is_not_of_a_run(record: logging.LogRecord) -> bool:
    if (warnings := _warnings.get()) is not None:
        warnings.append(record.getMessage())
    return warnings is None


logging.getLogger("gr_streamfec").addFilter(_is_not_of_a_run)


@dataclass(frozen=True)
class TimedOutcome:
    """`loss` is the share of packets that were late or lost; or of pictures, if the traffic has them.

    Of the timed link, `bridges` is the seconds of fade that its sender was sure to bridge at the end, and
    `warning` is what its ends would have logged. Half of the packets that it delivered took at most
    `delay_median` seconds beyond the link's own delay, and 99% at most `delay_99`.
    """

    method: str
    latency: float
    overhead: float  # that was allowed
    spent: float  # in both directions
    loss: float
    packet_loss: float
    packets: int
    bridges: float = 0.0
    warning: str = ""
    delay_median: float | None = None
    delay_99: float | None = None

    def as_dict(self) -> dict[str, Any]:
        return asdict(self)


class Case(NamedTuple):
    """With `reports`, the link carries them back, and twice its delay is the round trip.

    `traffic` is that of stream 0, and `others` has that of each of the settings' further `streams`.
    """

    settings: TimedSpec
    link: Link
    traffic: Traffic
    reports: bool = False
    others: tuple[Traffic, ...] = ()

    @property
    def streams(self) -> list[Case]:
        """Each as if it were alone."""
        alone = self._replace(others=())
        return [
            alone._replace(traffic=traffic).but(latency=each.latency, overhead=each.overhead, streams=())
            for each, traffic in zip(self.settings.all_streams, (self.traffic, *self.others), strict=True)
        ]

    def but(self, **settings: Any) -> Case:
        return self._replace(settings=replace(self.settings, **settings))

    @property
    def bare_bytes(self) -> int:
        """Of the packets alone, each with a frame's cost."""
        return int(self.traffic.sizes.sum()) + self.settings.frame_cost * len(self.traffic.sizes)

    @property
    def overhead(self) -> float:
        """That which is allowed."""
        settings = self.settings
        return self.spare(settings.bit_rate) if settings.overhead == FILL else settings.overhead

    def spare(self, bit_rate: float | None) -> float:
        """The overhead that a link of this rate has room for."""
        carried = (bit_rate or math.inf) / 8 * (self.traffic.seconds + self.settings.latency)
        return min(max(0.0, carried / max(self.bare_bytes, 1) - 1), MAX_OVERHEAD)

    def emulator(self) -> Emulator:
        return Emulator(replace(self.link, frame_cost=self.settings.frame_cost), start=0.0)

    def deadlines(self) -> NDArray[np.float64]:
        """A packet's own time on a slow link is part of the path's delay."""
        link, settings, traffic = self.link, self.settings, self.traffic
        frames = (settings.frame_size or np.minimum(traffic.sizes, settings.max_frame)) + settings.frame_cost
        airtime = 8 * frames / link.mean_rate if link.mean_rate else 0.0
        return np.asarray(traffic.times + (link.delay + settings.latency + 1e-9) + airtime)

    def outcome(self, method: str, missed: Marks, sent: float) -> TimedOutcome:
        """`sent` is the bytes of all frames, each with its cost."""
        settings, traffic = self.settings, self.traffic
        spent, loss = sent / max(self.bare_bytes, 1) - 1, traffic.spoiled(missed)
        return TimedOutcome(
            method, settings.latency, self.overhead, spent, loss, float(missed.mean()), len(missed)
        )


def run_timed(case: Case) -> TimedOutcome:
    return run_streams(case)[0]


def run_streams(case: Case) -> list[TimedOutcome]:
    """An outcome for each stream. Every delivered byte is checked.

    Warnings go into the outcomes, since a plan makes many runs.
    """
    warnings: list[str] = []
    usual = _warnings.set(warnings)
    try:
        return [replace(each, warning=" ".join(warnings)) for each in _run(case)]
    finally:
        _warnings.reset(usual)


def _run(case: Case) -> list[TimedOutcome]:
    settings, link, streams = case.settings, case.emulator(), case.streams
    timed, keying = settings.encoder(run=0), settings.keying()
    encoder: Any = keying.sender(timed)
    decoder, noise = keying.receiver(settings.decoder()), Random(0).randbytes(MAX_PAYLOAD + _OFFSETS)
    sizes = [each.traffic.sizes.tolist() for each in streams]
    arrived = [np.full(len(each), np.inf) for each in sizes]
    coming = heapq.merge(
        *(zip(each.traffic.times.tolist(), repeat(number), count()) for number, each in enumerate(streams))
    )
    (time, stream, index), sent, now = next(coming), 0, 0.0

    def payload(stream: int, index: int) -> bytes:
        offset = (index + stream * MAX_STREAMS) % _OFFSETS
        return index.to_bytes(_INDEX, "big") + noise[offset + _INDEX : offset + sizes[stream][index]]

    while (due := min(time, link.due, encoder.due, decoder.due)) < math.inf:
        now = max(now, due)
        frames, packets = [], []
        if due == link.due:
            arrivals, replies = link.arrivals(now)
            for reply in replies:
                encoder.feedback(reply, now)
            for frame in arrivals:
                packets += decoder.decode(frame, now)
        elif due == time:
            frames = encoder.encode(payload(stream, index), now, stream)
            time, stream, index = next(coming, (math.inf, 0, 0))
            if settings.frame_size and time == math.inf:  # or else the beat would go on for ever
                encoder.finish(now, settings.longest_latency)
        elif due == encoder.due:
            frames = encoder.tick(now)
        else:
            packets = decoder.tick(now)
        for frame in frames:
            sent += len(frame) + settings.frame_cost
            link.send(frame, now)
        for packet in packets:
            own, which = packet.stream, int.from_bytes(packet.payload[:_INDEX], "big")
            assert packet.payload == payload(own, which) and arrived[own][which] == np.inf
            arrived[own][which] = now
        if case.reports and (report := decoder.report(now)):
            sent += len(report) + settings.frame_cost
            link.send(report, now, reply=True)
    if not case.others:
        return [_outcome(case, arrived[0], sent, timed.bridges)]
    # Streams share frames and reports, so the bytes are divided as the sender has booked them.
    booked = [each.bare_bytes + each.extra_bytes for each in timed.stats.streams]
    return [
        _outcome(stream, times, sent * own / (sum(booked) or 1), stats.bridges_ms / 1000)
        for stream, times, own, stats in zip(streams, arrived, booked, timed.stats.streams, strict=True)
    ]


def _outcome(case: Case, arrived: NDArray[np.float64], sent: float, bridges: float) -> TimedOutcome:
    settings, delays = case.settings, (arrived - case.traffic.times - case.link.delay)[arrived < np.inf]
    told = settings.fade is not None or settings.scatter is not None
    outcome = case.outcome(
        "timed" if told else f"timed, {settings.protect}", arrived > case.deadlines(), sent
    )
    median, most = np.quantile(delays, (0.5, 0.99)).round(6).clip(0).tolist() if len(delays) else (None, None)
    return replace(outcome, bridges=bridges, delay_median=median, delay_99=most)
