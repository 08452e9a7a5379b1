"""Packet-level forward error correction with a hard deadline: the GNU Radio blocks of gr-streamfec.

Codes come from `gr_streamfec.design` and `gr_streamfec.Code.load`, and loss models from `gr_streamfec.loss`.
Every block but the Codec2 pair has a `stats` port and a `stats()` method.
"""

import importlib
from typing import TYPE_CHECKING

try:
    import gnuradio.gr as _gr  # noqa: F401
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(
        f"the blocks need GNU Radio, which this Python does not have ({error}). Neither it nor its pmt is "
        "on PyPI: run `streamfec doctor`.",
        name=error.name,
    ) from None

from ._loss import link_ms, pdu_loss, sync_loss, zmq_loss
from ._messages import adaptive_decoder, adaptive_encoder, pdu_decoder, pdu_encoder
from ._meter import meter
from ._soft import soft_decoder, soft_encoder
from ._sounding import damage_recorder, link_sounder
from ._stopping import drain_on_stop
from ._sync import frame_size, pdu_to_slots, sync_decoder, sync_encoder
from ._tester import link_sink, link_source
from ._timed import timed_decoder, timed_encoder
from ._timed_sync import timed_sync_decoder, timed_sync_encoder
from ._udp import udp_source

if TYPE_CHECKING:
    from ._clock import sample_clock
    from ._coherent import gmsk_coherent_receiver
    from ._modem import gmsk_receiver
    from ._tagged import tagged_decoder, tagged_encoder, timed_tagged_decoder, timed_tagged_encoder
    from ._transmitter import gmsk_transmitter
    from ._voice import codec2_decoder, codec2_encoder

# These are made of stock blocks, whose modules take 15 MB, so they are imported when first asked for.
_ON_DEMAND = {
    "sample_clock": "_clock",
    "gmsk_coherent_receiver": "_coherent",
    "gmsk_receiver": "_modem",
    "gmsk_transmitter": "_transmitter",
    "tagged_decoder": "_tagged",
    "tagged_encoder": "_tagged",
    "timed_tagged_decoder": "_tagged",
    "timed_tagged_encoder": "_tagged",
    "codec2_decoder": "_voice",
    "codec2_encoder": "_voice",
}

__all__ = [
    "adaptive_decoder",
    "adaptive_encoder",
    "codec2_decoder",
    "codec2_encoder",
    "damage_recorder",
    "drain_on_stop",
    "frame_size",
    "gmsk_coherent_receiver",
    "gmsk_receiver",
    "gmsk_transmitter",
    "link_ms",
    "link_sink",
    "link_sounder",
    "link_source",
    "meter",
    "pdu_decoder",
    "pdu_encoder",
    "pdu_loss",
    "pdu_to_slots",
    "sample_clock",
    "soft_decoder",
    "soft_encoder",
    "sync_decoder",
    "sync_encoder",
    "sync_loss",
    "tagged_decoder",
    "tagged_encoder",
    "timed_decoder",
    "timed_encoder",
    "timed_sync_decoder",
    "timed_sync_encoder",
    "timed_tagged_decoder",
    "timed_tagged_encoder",
    "udp_source",
    "zmq_loss",
]


def __getattr__(name: str) -> object:
    if name not in _ON_DEMAND:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_ON_DEMAND[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
