"""Which packets a repair covers: the papers' codes, laid out in time. These are pure functions of ratios.

With `r` repairs for each packet and a span `L`:

- **Sliding** is the m-MDS code (Gabidulin; Badr et al., 2013). A repair covers all that is in time. It is the
  best against stray loss, and bridges a fade of `r L / (1 + r)`.
- **Two layers** is the maximally short code (Martinian and Sundberg, 2004; Badr et al.). Packets are taken in
  turn, a share `r` into the late layer and the rest into the early one. Each late packet has a repair at its
  deadline, which also covers early ones. A fade's early packets are restored while the late ones that came
  before it are repeated, and then its own late ones are: so it bridges `r L`, which is the bound. The early
  layer is dealt into `depth` hands, as many as a fade takes of it. Then no repair has two unknowns, and a
  longer fade spoils only some hands.
- **A comb** is the staggered code (Ramkumar et al., 2020). A late packet's repair covers `teeth` packets,
  evenly spaced in time. It bridges `L / teeth`, and needs no rhythm in the traffic.
"""

from __future__ import annotations

import math
from bisect import bisect_left
from typing import NamedTuple

from gr_streamfec.kernel.records import MAX_COVER

PROMISED = 0.75  # of the bound, up to which a fade that is told is bridged, whatever else that costs
_SPARE = 2  # repairs. Equations with several unknowns fail once in 256, and each one more divides that by 256

# Where one layout takes over from another, as `benchmarks/timed_loss.py` shows.
_STRAY = 0.03  # stray losses for each repair, from which sliding wins if it nearly bridges the fade
_UNEVEN = 2  # packets ahead of the rate, from which traffic has no rhythm for two layers to rest on
_FEW = 2.5  # repairs in a span, up to which two layers do as well as sliding on stray loss
_MANY = 28  # packets in a span, from which a sliding repair gains nothing by waiting for the deadline
_BUNCHES = 4  # that a span's repairs can restore, from which two layers beat sliding on bunches
_LARGER = 1.2  # than the mean, is a bunch that should still be restored
_LONGER = 1.3  # than a comb's step, may a fade be: most are shorter than the longest


class Shape(NamedTuple):
    """What a layout is chosen for."""

    repairs: float  # for each packet
    packets: float  # in a span
    fade: float | None = None  # as a part of the span, if it is known
    scatter: float | None = None
    air: float = 0.0  # a frame's time on the link, as a part of the time from one packet to the next
    bunched: float = 0.0  # the share of packets that follow another closely
    uneven: float = 0.0  # the packets by which the traffic may run ahead of its rate
    names: int = MAX_COVER  # bytes that a frame has left, to say what its repair covers


class Layout(NamedTuple):
    late: float = 0.0  # the share of packets in the late layer. Repairs beyond theirs are sliding
    depth: int = 1
    crowded: bool = False  # whether a fade may leave several unknowns in one hand
    teeth: int = 0  # of a comb, with the late packet
    reach: int = MAX_COVER  # the most packets in one hand of a sliding code
    spread: float = (
        0.0  # the part of the span through which sliding repairs leave; 0 if they wait for its end
    )
    together: float = 1.0  # how many sliding repairs are saved up, to leave at once

    @property
    def name(self) -> str:
        return "comb" if self.teeth else "layers" if self.late else "sliding"


def choose(shape: Shape, last: Layout) -> Layout:
    """The `last` depth is kept while it will do, since a change deals the early layer anew."""
    repairs, packets, fade, scatter = shape[:4]
    if fade is None and scatter is None and shape.uneven <= _UNEVEN:
        if repairs * packets <= _FEW:
            return Layout(min(repairs, 1.0))
        return Layout(spread=0.5 * (packets > 2 * _MANY))
    if fade == 0 or repairs <= 0:
        return Layout(reach=2 * MAX_COVER, spread=0.5 * (packets > _MANY))
    late = min(repairs, 1.0)
    fade, stray = late if fade is None else fade, (scatter or 0.0) / repairs
    if shape.uneven > _UNEVEN and shape.bunched > 0.5:
        # A bunch is of use only whole: any stray loss spoils it, and so do too few repairs at once.
        bunch = _LARGER / max(1 - shape.bunched, 1 / MAX_COVER)
        if scatter is None or scatter > _STRAY / 3 or 2 * repairs * packets < bunch:
            return Layout()
        return Layout(late, _hands(shape)) if repairs * packets > _BUNCHES * bunch else Layout(together=bunch)
    if shape.uneven > _UNEVEN and stray < 4 * _STRAY:
        teeth = max(2, math.ceil(min(1 / late, _LONGER / fade)))
        return Layout(late, teeth=min(teeth, shape.names // 2, MAX_COVER))
    if bridges(shape, Layout()) >= fade * (1 if stray > _STRAY else 2):
        return Layout()
    if stray > _STRAY and PROMISED * late < fade < _LARGER * late / (1 + late):
        return Layout()
    lost = math.ceil(min(fade, late) * packets + _blur(shape) - 1e-6)
    for depth in last.depth, lost - int(late * lost):
        if bridges(shape, chosen := Layout(late, max(depth, _hands(shape)))) >= fade:
            return chosen
    if fade <= _crowded_reach(shape):
        return Layout(late, _hands(shape), crowded=True)
    return Layout(late, max(_hands(shape), math.ceil((1 - late) * min(fade, late) * packets)))


def bridges(shape: Shape, chosen: Layout) -> float:
    """The part of the span that a fade may last at any phase, if nothing else is lost."""
    repairs, late, depth = shape.repairs, chosen.late, chosen.depth
    after = int(shape.packets - _blur(shape))  # packets that surely leave between one and its repair
    if chosen.teeth or chosen.together > 1 or chosen.spread or repairs <= 0:
        return 0.0
    if late >= 1:
        lost = after
    elif late:
        # Each hand needs a repair for each unknown, between the fade's end and its first packet's deadline.
        rounds = range(1, 2 + chosen.crowded * int(late * after / depth))
        lost = max(min(after - math.ceil(n * depth / late), int(n * depth / (1 - late))) for n in rounds)
        lost = int(late * after) if chosen.crowded and depth == 1 else lost
    else:
        hands = 1 << ((math.ceil(shape.packets) - 1) // MAX_COVER).bit_length()
        lost = min(after, int((repairs * after - hands * (_SPARE + 1)) / (1 + repairs) - shape.uneven))
    return max(0.0, (lost - _blur(shape)) / shape.packets)


def most_bridged(shape: Shape) -> float:
    """What the best layout bridges, if the traffic is steady."""
    steady, late, least = shape._replace(uneven=0.0), min(shape.repairs, 1.0), _hands(shape)
    near = int(late * (1 - late) * shape.packets)
    crowded = min(bridges(steady, Layout(late, least, crowded=True)), _crowded_reach(shape))
    return max(
        crowded, *(bridges(steady, Layout(late, max(least, each))) for each in range(near - 4, near + 2))
    )


def naming(shape: Shape, chosen: Layout) -> float:
    """About how many bytes a repair needs to say what it covers, beyond the usual."""
    early = (1 - chosen.late) * shape.packets
    return chosen.teeth or min(early / chosen.depth, 3 * chosen.late * shape.packets)


def _crowded_reach(shape: Shape) -> float:
    """Whole packets cost a hand for each unknown up to a packet of fade. Fewer hands make that up, but rest
    on the luck of their coefficients. So they serve only as far as the promise, with a little to spare."""
    return (PROMISED + 0.05) * min(shape.repairs, 1.0)


def _blur(shape: Shape) -> float:
    """The packets by which a frame may be off its place: one on the air, one that it waited for, or more."""
    return 2 * shape.air + shape.uneven


def _hands(shape: Shape) -> int:
    """The fewest that the early layer can be dealt into. Naming takes a byte for each packet at the most, or
    three for each late one that is passed over."""
    late = min(shape.repairs, 1.0)
    early = (1 - late) * (shape.packets + 2)
    if early < MAX_COVER and 3 * math.ceil(late * shape.packets) < shape.names:
        return 1
    return max(1, math.ceil(early / max(1, min(MAX_COVER - 1, shape.names))))


def dealt(numbers: list[int], gone: int, turn: int, depth: int) -> list[int]:
    """One of `depth` hands, newest first. `gone` numbers came before these."""
    last = len(numbers) - 1 - (len(numbers) - 1 + gone - turn) % depth
    return numbers[last::-depth] if last >= 0 else []


def sliding(numbers: list[int], gone: int, turn: int, reach: int) -> list[int]:
    """All the numbers; or one hand of them, if they are beyond `reach`. A hand that is too long for one cover
    has its newest and its oldest covered in turn."""
    depth = 1 << ((len(numbers) - 1) // reach).bit_length()
    hand = dealt(numbers, gone, turn, depth)
    return hand if len(hand) <= MAX_COVER else hand[:MAX_COVER] if turn // depth % 2 else hand[-MAX_COVER:]


def with_late(cover: list[int], number: int) -> list[int]:
    cover = [*cover[1 - MAX_COVER :], number]
    return cover if len(cover) == 1 or cover[-2] > number else sorted(cover, reverse=True)


def comb(times: list[float], first: int, free: list[int], start: float, now: float, teeth: int) -> list[int]:
    """The places in `free` of the numbers nearest to even steps from `start` to `now`, where any is within
    half a step. `times` has that of each number from `first`."""
    places: list[int] = []
    step = (now - start) / teeth
    for tooth in range(1, teeth):
        target, lowest = start + tooth * step, places[-1] + 1 if places else 0
        at = bisect_left(free, first + bisect_left(times, target), lowest)
        miss = times[free[at] - first] - target if at < len(free) else math.inf
        if at > lowest and target - times[free[at - 1] - first] < miss:
            at, miss = at - 1, target - times[free[at - 1] - first]
        if 2 * miss <= step:
            places.append(at)
    return places
