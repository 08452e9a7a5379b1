"""The two ends of a link, and the frames between them. No sockets, threads or clocks."""

from gr_streamfec.link.adaptive import AdaptiveDecoder, AdaptiveEncoder
from gr_streamfec.link.decoder import Decoder
from gr_streamfec.link.encoder import Encoder
from gr_streamfec.link.frame import frame_size, peek, slots_between
from gr_streamfec.link.packet import Packet

__all__ = [
    "AdaptiveDecoder",
    "AdaptiveEncoder",
    "Decoder",
    "Encoder",
    "Packet",
    "frame_size",
    "peek",
    "slots_between",
]
