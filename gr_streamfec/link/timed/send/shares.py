"""How streams divide a link's air, and what they do not spend. These are pure functions.

A stream's packets and repair go before those of a lower one. Equal streams share what their packets leave.
A stream that fills the link takes only what is spare, so it leaves room for the packets of lower ones too.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from gr_streamfec.link.timed.send.wants import Share

_FIRST_CLAIM = 1 / 2  # of the spare, for a stream that fills the link and is above all that share it


class Demand(NamedTuple):
    """Of one stream. Rates are in bytes a second, and all are 0 while it is silent."""

    priority: int
    fills: bool = False
    symbols: float = 0.0  # a second
    load: float = 0.0  # of its packets' own frames
    wanted: float = 0.0  # for repair
    repair: float = 0.0  # that it has
    longest: float = 0.0  # bytes of a frame
    bunch: float = 0.0  # bytes that it may send at once

    @property
    def weight(self) -> float:
        """As among a stream's own lanes: halfway between equal bytes and equal repairs for each packet."""
        return math.sqrt(self.symbols * self.load)


def share(own: Demand, others: list[Demand]) -> Share:
    higher = [each for each in others if each.priority > own.priority]
    rest = [each for each in others if each.priority <= own.priority]
    rivals = [each for each in rest if each.load and (own.fills or each.priority == own.priority)]
    part = own.weight / sum([each.weight for each in (own, *rivals)]) if rivals else 1.0
    return Share(
        taken=sum([each.load + each.repair for each in higher]) + sum([each.load for each in rivals]),
        rivals=sum([each.wanted for each in rivals]),
        part=max(part, _FIRST_CLAIM * all(each.priority < own.priority for each in rivals)),
        blocking=sum([each.bunch for each in higher]) + max([each.longest for each in rest], default=0.0),
    )


def rate(own: Demand, others: list[Demand], link: float) -> float:
    """That at which its waiting packets leave, on a link of this rate. Equal streams take turns."""
    link -= sum([each.load + each.repair for each in others if each.priority > own.priority])
    equals = [each.load + each.repair for each in others if each.priority == own.priority and each.load]
    return max(link - sum(equals), link / (1 + len(equals)))
