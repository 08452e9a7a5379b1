"""The real encoder and decoder over an emulated link, on a virtual clock."""

from __future__ import annotations

import logging
import math
from bisect import bisect_left
from contextvars import ContextVar
from dataclasses import asdict, dataclass, replace
from random import Random
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gr_streamfec.analysis.timed.traffic import Traffic
from gr_streamfec.link.packet import MAX_PAYLOAD
from gr_streamfec.link.spec import TimedSpec
from gr_streamfec.link.timed.send.wants import FILL, MAX_OVERHEAD
from gr_streamfec.loss import Emulator, Link

Marks = NDArray[np.bool_]

_OFFSETS = 251  # into the noise that payloads are cut from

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
    `warning` is what its ends would have logged.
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

    def as_dict(self) -> dict[str, Any]:
        return asdict(self)


class Case(NamedTuple):
    """With `reports`, the link carries them back, and twice its delay is the round trip."""

    settings: TimedSpec
    link: Link
    traffic: Traffic
    reports: bool = False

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
    """Every delivered byte is checked. Warnings go into the outcome, since a plan makes many runs."""
    warnings: list[str] = []
    usual = _warnings.set(warnings)
    try:
        return replace(_run(case), warning=" ".join(warnings))
    finally:
        _warnings.reset(usual)


def _run(case: Case) -> TimedOutcome:
    settings, traffic, link = case.settings, case.traffic, case.emulator()
    encoder, decoder = settings.encoder(run=0), settings.decoder()
    times, sizes = [*traffic.times.tolist(), math.inf], traffic.sizes.tolist()
    noise, arrived = Random(0).randbytes(MAX_PAYLOAD + _OFFSETS), np.full(len(sizes), np.inf)
    ends: list[int] = []  # the encoder's `seq` after each packet
    sent, now = 0, 0.0

    def payload(index: int) -> bytes:
        return noise[index % _OFFSETS : index % _OFFSETS + sizes[index]]

    while (due := min(times[len(ends)], link.due, encoder.due, decoder.due)) < math.inf:
        now = max(now, due)
        frames, packets = [], []
        if due == link.due:
            arrivals, replies = link.arrivals(now)
            for reply in replies:
                encoder.feedback(reply, now)
            for frame in arrivals:
                packets += decoder.decode(frame, now)
        elif due == times[len(ends)]:
            frames = encoder.encode(payload(len(ends)), now)
            ends.append(encoder.seq)
            if settings.frame_size and len(ends) == len(sizes):  # or else the beat would go on for ever
                encoder.finish(now, settings.latency)
        elif due == encoder.due:
            frames = encoder.tick(now)
        else:
            packets = decoder.tick(now)
        for frame in frames:
            sent += len(frame) + settings.frame_cost
            link.send(frame, now)
        for packet in packets:
            index = bisect_left(ends, packet.seq + 1)
            assert packet.payload == payload(index) and arrived[index] == np.inf
            arrived[index] = now
        if case.reports and (report := decoder.report(now)):
            sent += len(report) + settings.frame_cost
            link.send(report, now, reply=True)
    told = settings.fade is not None or settings.scatter is not None
    outcome = case.outcome(
        "timed" if told else f"timed, {settings.protect}", arrived > case.deadlines(), sent
    )
    return replace(outcome, bridges=encoder.bridges)
