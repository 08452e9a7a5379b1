"""The fade and the scatter of an emulated link, as a timed sender would be told them."""

from __future__ import annotations

import numpy as np

from gr_streamfec.analysis.measurement import summarise
from gr_streamfec.analysis.timed.run import Case
from gr_streamfec.link.timed.send.wants import MAX_LATENCY
from gr_streamfec.loss import Emulator, Link

_MOST_PROBES = 200_000
_MOST_SCATTER = 0.99


def survey(case: Case) -> tuple[float, float]:
    """Seconds and a share, to three figures. Outages go by the clock and loss by the frame, so each is probed
    at its own pace, for as long as the traffic lasts."""
    link, traffic = case.link, case.traffic
    seconds, size = traffic.seconds + case.settings.latency, int(traffic.sizes.mean())
    outages = _probe(Link(outages=link.outages, interval=link.interval), link.interval, seconds, size)
    losses = _probe(Link(loss=link.loss), seconds / len(traffic.times), seconds, size)
    fade, scatter = max(outages[0], losses[0]), 1 - (1 - outages[1]) * (1 - losses[1])
    return float(f"{min(fade, MAX_LATENCY):.3g}"), float(f"{min(scatter, _MOST_SCATTER):.3g}")


def _probe(link: Link, interval: float, seconds: float, size: int) -> tuple[float, float]:
    if not (link.loss or link.outages):
        return 0.0, 0.0
    count = max(1, round(seconds / interval))
    if link.outages and count > _MOST_PROBES:
        interval *= -(-count // _MOST_PROBES)
        count = round(seconds / interval)
    transit, count = Emulator(link, start=0.0).transit, min(count, _MOST_PROBES)
    lost = np.flatnonzero([transit(size, number * interval) is None for number in range(count)])
    summary = summarise(lost, count, 1)
    return summary.fade * interval, summary.scatter
