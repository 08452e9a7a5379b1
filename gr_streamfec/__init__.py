"""Packet-level forward error correction with a hard deadline."""

from gr_streamfec.codes import Code, design
from gr_streamfec.link import (
    AdaptiveDecoder,
    AdaptiveEncoder,
    Decoder,
    Encoder,
    Packet,
    SoftDecoder,
    SoftEncoder,
    TimedDecoder,
    TimedEncoder,
)

__all__ = [
    "AdaptiveDecoder",
    "AdaptiveEncoder",
    "Code",
    "Decoder",
    "Encoder",
    "Packet",
    "SoftDecoder",
    "SoftEncoder",
    "TimedDecoder",
    "TimedEncoder",
    "design",
]
