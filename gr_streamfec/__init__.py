"""Packet-level forward error correction with a hard deadline."""

from gr_streamfec.codes import Code, design
from gr_streamfec.link import (
    AdaptiveDecoder,
    AdaptiveEncoder,
    Decoder,
    Encoder,
    Packet,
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
    "TimedDecoder",
    "TimedEncoder",
    "design",
]
