"""What a timed sender would like to send. A policy reads the window; it pays and sends nothing."""

from __future__ import annotations

import math
from typing import Literal, NamedTuple, Protocol

from gr_streamfec.link.timed.send.path import Estimate

Cover = list[int]  # the numbers that a repair covers, newest first
# Of a repair: a resend; a call; one that a layout has placed at its deadline; and a sliding one.
Need = Literal["certain", "likely", "planned", "possible"]


class Terms(NamedTuple):
    """What the policies go by until the next review."""

    latency: float
    span: float  # seconds after its packet, by which a repair must leave
    frame: int  # bytes that a frame costs on the link beyond what it carries
    header: int  # those of them that a bare packet would not have
    room: int  # bytes that it can carry
    is_fixed: bool = False  # whether every frame costs as much as a full one
    hold: float = 0.0  # seconds by which packing, or other streams, may put a frame out of place
    others_queue: float = 0.0  # seconds of the path's queue, for which its repair need not wait
    shortest: float = math.inf  # bytes on the link, of the shortest frame that was paced
    longest: float = 0.0  # and of the longest usual repair
    byte_time: float = 0.0  # seconds on the air, if frames are paced
    gap: float = 0.0  # seconds from one symbol to the next, on average
    in_bunches: bool = False
    earnings: float = 0.0  # bytes a second that the overhead leaves for repair and reports
    wanted: float = 0.0  # those that it would spend on repair ahead of time, if the link had room
    funds: float = 0.0  # and those that it will
    horizon: float = math.inf  # seconds over which savings are spent, or a debt made up
    ample: float = math.inf  # bytes of savings, beyond which it has no use for them
    widest_rider: float = 0.0  # of a repair that had better go in a packet's frame
    riding: float = 0.0  # seconds by which it may leave early for that
    batch: float = 0.0  # and any other, to leave with one that is due
    filling: bool = False  # whether idle air gets sliding repairs from the savings
    short_of_air: bool = False  # whether the path's capacity holds those down
    fade: float | None = None  # seconds, as told or learned
    scatter: float = 0.0
    resending: bool = False  # whether reports come in time to do most of the work
    poll_interval: float = 0.0  # seconds between polls that ride in other frames
    longest_poll_interval: float = math.inf  # and between any
    early_call: float = math.inf  # the age at which a symbol is repeated, if its report is overdue
    wealth: float = 0.0  # the savings, as a part of those that resending likes to have in hand
    path: Estimate = Estimate()


class Policy(Protocol):
    need: Need
    due: float  # by which its next repair must leave

    def wishes(self, now: float, until: float, most: int, widest: float) -> list[Cover]:
        """Up to `most` repairs that are due by `until` and no wider than `widest`. They leave `now`."""
