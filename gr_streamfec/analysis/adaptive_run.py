"""The adaptive link on a loss model, with real frames and a late, lossy back channel."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from fractions import Fraction
from itertools import islice

import numpy as np

from gr_streamfec._checks import whole
from gr_streamfec.analysis.outcome import BATCHES, Outcome, interval
from gr_streamfec.analysis.simulator import run_length
from gr_streamfec.link import AdaptiveDecoder, AdaptiveEncoder
from gr_streamfec.link.packet import MAX_PAYLOAD
from gr_streamfec.link.slots.wire import bare_size
from gr_streamfec.loss import LossModel


def simulate_adaptive(
    deadline: int,
    rate: float | Fraction | str,
    model: LossModel,
    packets: int | None = None,
    *,
    feedback_delay: int = 12,
    payload: int = 300,
    min_rate: float | Fraction | str | None = None,
    max_frame: int | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Outcome:
    """Run an AdaptiveEncoder and an AdaptiveDecoder over `model`.

    A report reaches the sender `feedback_delay` slots after the frame that it answers, unless that later
    slot is lost. The outcome's rate counts every byte but the fixed header and CRC.
    """
    count = run_length(model, packets)
    data = bytes(whole("payload", payload, 1, MAX_PAYLOAD))
    reports: deque[bytes | None] = deque([None] * whole("feedback_delay", feedback_delay, 1, 100_000))
    encoder = AdaptiveEncoder(deadline, rate, min_rate=min_rate, max_frame=max_frame)
    decoder = AdaptiveDecoder(deadline, ordered=False, from_start=True)
    # Counted here and not by the decoder, which cannot see the whole of a very long outage.
    missed, batch = np.zeros(BATCHES, dtype=np.int64), -(-count // BATCHES)

    def receive(frame: bytes, slot: int) -> None:
        for packet in decoder.decode(frame):
            if packet.recovered:
                missed[(slot - packet.delay) // batch] -= 1

    forward = backward = lost = 0
    for slot, gone in enumerate(islice(model, count)):
        if (report := reports.popleft()) and not gone:
            encoder.feedback(report)
        frame = encoder.encode(data)
        if gone:
            missed[slot // batch] += 1
        else:
            receive(frame, slot)
        reports.append(report := None if gone else decoder.report())
        forward += len(frame)
        backward += len(report or b"")
        lost += gone
        if progress and slot % 4096 == 0:
            progress(slot, count)
    for slot, frame in enumerate(encoder.flush(), count):
        receive(frame, slot)
    delays = decoder.stats["delays"]
    return Outcome(
        code="adaptive",
        model=str(model),
        rate=count * payload / (forward - count * (bare_size(payload, True) - payload)),
        packets=count,
        lost=lost,
        unrecovered=int(missed.sum()),
        interval=interval(missed, count, deadline),
        delays=tuple(delays.get(delay, 0) for delay in range(deadline + 1)),
        report_share=backward / forward,
    )
