"""Whether a repair may take the link now. Idle air is free, and a queue is not."""

from __future__ import annotations

import math

from gr_streamfec.link.timed.send.capacity import LONG_QUEUE, Capacity
from gr_streamfec.link.timed.send.layout import BEHIND
from gr_streamfec.link.timed.send.pacer import Pacer
from gr_streamfec.link.timed.send.policy import Need, Terms

SHORT_QUEUE = LONG_QUEUE / 2  # that holds back repair which may not be needed. Only a long one holds a resend
_BUSY_SHARE = 1 / 6  # of a long bunch's time, for repair: its packets would be past help once it has drained


def opens(need: Need, capacity: Capacity, terms: Terms) -> float:
    """When the path's queue will be short enough."""
    own = (LONG_QUEUE if need == "certain" else SHORT_QUEUE) * terms.latency
    return capacity.free - terms.others_queue - own


def is_clear(need: Need, capacity: Capacity, pacer: Pacer, terms: Terms, now: float) -> bool:
    """A resend may put the waiting packets back as far as is safe, and other repairs only a little."""
    if now < opens(need, capacity, terms):
        return False
    if not pacer.queue:
        return True
    air = terms.longest * pacer.byte_time
    if need == "certain":
        most = math.inf
    elif need == "likely" or (terms.fade == 0 and not (terms.resending or terms.is_fixed)):
        most = max(air, SHORT_QUEUE * terms.span)  # against stray loss, a bunch needs its repair as it goes
    elif need == "planned":
        most = BEHIND * air + terms.hold / 2
    else:
        most = air + (0.0 if terms.resending else _BUSY_SHARE * (now - pacer.busy_since))
    return pacer.may_delay(air, most, now)
