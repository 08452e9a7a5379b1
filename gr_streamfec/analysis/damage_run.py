"""A slot code on a link that damages frames: the real encoder and decoder, on real bytes."""

from __future__ import annotations

import random
from collections.abc import Callable

import numpy as np

from gr_streamfec._checks import whole
from gr_streamfec.analysis.outcome import Outcome, interval, per_batch
from gr_streamfec.codes.code import Code, protection_note, require_code
from gr_streamfec.link import Decoder, Encoder, frame_size
from gr_streamfec.link.packet import MAX_PAYLOAD
from gr_streamfec.link.slots.wire import TRAILER
from gr_streamfec.loss.damage import Damage
from gr_streamfec.loss.damage_trace import DamageTrace

_DEFAULT_PACKETS, _MAX_PACKETS = 100_000, 100_000_000
_PAYLOADS = 257  # different ones, sent in turn
_REPORT_EVERY = 4096  # packets


def simulate_damage(
    code: Code,
    model: Damage,
    payload: int,
    packets: int | None = None,
    *,
    progress: Callable[[int, int], None] | None = None,
) -> Outcome:
    """Send `packets` packets (by default 100,000, or a whole trace) of `payload` bytes over `model`.

    The outcome's `lost` counts the frames that did not arrive intact, and its `rate` takes in the inner code
    and the symbol checks. A packet that the inner code corrects has a delay of 0. The closing fillers arrive.
    """
    size = frame_size(require_code(code), whole("payload", payload, 0, MAX_PAYLOAD))
    require_recorded(model, size)
    if packets is None:
        packets = len(model.lost) if isinstance(model, DamageTrace) else _DEFAULT_PACKETS
    packets = whole("packets", packets, 1, _MAX_PACKETS)
    rng = random.Random(0)
    payloads = [rng.randbytes(payload) for _ in range(_PAYLOADS)]
    encoder, decoder = Encoder(code, run=0), Decoder(code, ordered=False, from_start=True)
    missing, hit, delays = bytearray(b"\1" * packets), bytearray(packets), [0] * (code.deadline + 1)

    def receive(frame: bytes) -> None:
        for packet in decoder.decode(frame):
            slot = packet.seq
            assert packet.payload == payloads[slot % _PAYLOADS] and missing[slot]
            missing[slot] = 0
            delays[packet.delay] += hit[slot]

    for slot in range(packets):
        frame = encoder.encode(payloads[slot % _PAYLOADS])
        arrived = model.apply(slot, frame)
        hit[slot] = arrived is not frame
        if arrived is not None:
            receive(arrived)
        if progress and not slot % _REPORT_EVERY:
            progress(slot, packets)
    for frame in encoder.flush():
        receive(frame)
    missed = np.flatnonzero(np.frombuffer(missing, np.uint8)).astype(np.int64)
    return Outcome(
        code=code.name + protection_note(code),
        model=str(model),
        rate=overall_rate(code, payload),
        packets=packets,
        lost=hit.count(1),
        unrecovered=len(missed),
        interval=interval(per_batch(missed, packets), packets, code.deadline),
        delays=tuple(delays),
    )


def overall_rate(code: Code, payload: int) -> float:
    """As `Code.rate`, with all that protection adds to a frame counted as parity."""
    protection = frame_size(code, payload) - frame_size(code.protected(), payload)
    return float(1 / (1 / code.rate + protection / (payload + TRAILER)))


def require_recorded(model: Damage, size: int) -> None:
    """A trace says nothing of frames that are longer than its own."""
    if not isinstance(model, Damage):
        raise TypeError(f"model must be a damage model or a damage trace, not {model!r:.60}")
    if isinstance(model, DamageTrace) and size > model.frame_size:
        raise ValueError(
            f"the trace is of frames of {model.frame_size:,} bytes, and these would have {size:,}. Give the "
            "size of your packets (--payload), or sound the link with longer frames"
        )
