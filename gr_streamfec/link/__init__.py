"""The two ends of a link, and the frames between them. No sockets, threads or clocks."""

from gr_streamfec.link.packet import Packet
from gr_streamfec.link.slots.adaptive import AdaptiveDecoder, AdaptiveEncoder
from gr_streamfec.link.slots.decoder import Decoder
from gr_streamfec.link.slots.encoder import Encoder
from gr_streamfec.link.slots.wire import frame_size, peek, slots_between
from gr_streamfec.link.soft.decoder import SoftDecoder
from gr_streamfec.link.soft.encoder import SoftEncoder
from gr_streamfec.link.timed.receive.decoder import TimedDecoder
from gr_streamfec.link.timed.send.encoder import TimedEncoder

__all__ = [
    "AdaptiveDecoder",
    "AdaptiveEncoder",
    "Decoder",
    "Encoder",
    "Packet",
    "SoftDecoder",
    "SoftEncoder",
    "TimedDecoder",
    "TimedEncoder",
    "frame_size",
    "peek",
    "slots_between",
]
