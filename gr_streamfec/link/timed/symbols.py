"""What a timed sender knows of each symbol that is still in time."""

from __future__ import annotations

from bisect import bisect_left
from operator import attrgetter

from gr_streamfec.link.timed.wire import BLOCK_EXTRA

REPAIR_HEAD = 6  # bytes that a repair usually has before its value
_CLASS_LIMITS = (96, 384, 1536, 6144, 24576)  # of width. A repair is as wide as the widest that it covers

time_of, number_of = attrgetter("time"), attrgetter("number")


class Symbol:
    __slots__ = ("arrived", "dense", "lost", "number", "sent", "size_class", "sparse", "time", "width")

    def __init__(self, number: int, time: float, size: int) -> None:
        self.number = number
        self.time = self.sent = time  # when its packet was given to us; and when it was last sent or resent
        self.width = width = size + BLOCK_EXTRA
        self.size_class = bisect_left(_CLASS_LIMITS, width)
        self.sparse = self.dense = 0.0  # bytes promised to it in each layer
        self.arrived = self.lost = False  # as reports say
