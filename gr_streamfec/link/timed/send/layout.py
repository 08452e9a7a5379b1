"""Which packets a repair covers: the papers' codes, laid out in time. These are pure functions of ratios.

With `r` repairs for each packet and a span `L`:

- **Sliding** is the m-MDS code (Badr et al., 2013). A repair covers all that is in time. It is the best
  against stray loss, and bridges a fade of `r L / (1 + r)`.
- **Two layers** is the maximally short code (Martinian and Sundberg, 2004; Badr et al.). Packets are taken in
  turn, a share `r` into the late layer and the rest into the early one. Each late packet has a repair at its
  deadline, which also covers early ones. After a fade, the repairs of the late packets before it restore its
  early packets, and then its own late ones have theirs. So it bridges `r L`, which is the bound. If a late
  packet is covered through the last `w` of its span, it bridges `r (L - w)` and bears stray loss better.
- **A comb** is the staggered code (Ramkumar et al., 2020). A late packet's repair covers a few packets that
  are evenly spaced in time. It needs no rhythm in the traffic, and saves part of a fade that is too long.

The early layer is dealt into *groups* in turn, and a repair covers one. With as many groups as a fade takes
packets, no repair has two unknowns. With fewer, the layout is *dense*.
"""

from __future__ import annotations

import math
from bisect import bisect_left
from typing import NamedTuple

from gr_streamfec.kernel.records import MAX_COVER

PROMISED = 0.75  # of the bound, up to which a fade is bridged whatever else that costs
GOLDEN = (math.sqrt(5) - 1) / 2  # its multiples fall more evenly than any other number's
BEHIND = 3  # frames, by which repair ahead of time may put packets back on a link with a bit rate
_SPARE = 2  # repairs. Dense equations fail once in 256, and each one more divides that by 256

# Where one layout takes over from another, as `benchmarks/timed_loss.py` shows.
_STRAY = 0.03  # stray losses for each repair, from which the late layer needs more than one cover
_UNEVEN = 3.5  # packets ahead of the rate, from which traffic has no rhythm for two layers to rest on
_FEW = 2.5  # repairs or bunches in a span, which are too few to stand in for each other
_LEAST_AGE = 0.25  # of a sliding repair. Sooner leaves a stream's last packets bare, and later its first
_BLURRED = 0.6  # of the bound. Where air time leaves two layers less, a comb saves more of too long a fade
_USUAL = 0.8  # of the longest fade, that a layout with no promise aims at: most fades are shorter


class Shape(NamedTuple):
    """What a layout is chosen for. Times are in gaps between packets, but for the fade."""

    repairs: float  # for each packet
    packets: float  # in a span
    fade: float | None = None  # as a part of the span, if it is known
    scatter: float = 0.0
    air: float = 0.0  # that the longest frame takes on the link
    early: float = 0.0  # by which a repair may leave before it is due
    uneven: float = 0.0  # by which the traffic may run ahead of its rate
    bunched: float = 0.0  # the share of packets that follow another closely
    names: int = MAX_COVER  # bytes that a frame has left, to say what its repair covers


class Layout(NamedTuple):
    late: float = 0.0  # the share of packets in the late layer. Repairs beyond theirs are sliding
    groups: int = 1
    dense: bool = False
    window: float = 0.0  # w, as a part of the span
    comb: int = 0  # the packets that its repair covers
    age: float = 1.0  # the part of the span after its packet, at which a sliding repair leaves
    block: bool = False  # whether the sliding repairs of a whole span leave together

    @property
    def name(self) -> str:
        return "comb" if self.comb else "layers" if self.late else "sliding"


def choose(shape: Shape, last: Layout) -> Layout:
    """The `last` groups are kept while they will do, since a change deals the early layer anew."""
    repairs, packets, fade = shape[:3]
    late, sliding_bound = min(repairs, 1.0), repairs / (1 + repairs)
    has_rhythm = shape.uneven <= min(_UNEVEN, max(1.0, packets / 4))
    in_bunches = not has_rhythm and shape.bunched > 0.5
    bunches = packets * (1 - shape.bunched) if in_bunches else packets
    sliding = Layout(age=max(_LEAST_AGE, _FEW / max(_FEW, bunches)))
    stray = shape.scatter / repairs if repairs > 0 else math.inf
    if in_bunches:  # which are of use only whole
        if shape.air:
            return Layout(age=0.0)
        return Layout(block=True) if fade and fade > sliding_bound and stray <= _STRAY else sliding
    if fade == 0 or repairs <= 0:
        return sliding
    if not has_rhythm:
        return _comb_for(shape) if stray < 4 * _STRAY else sliding
    if fade is None:
        return Layout(late) if repairs * packets <= _FEW else sliding
    dense = Layout(late, _fewest_groups(shape), dense=True)
    if bridges(shape, sliding) >= fade * (1 if stray > _STRAY else 2):
        return sliding
    if stray > _STRAY and PROMISED * late < fade < sliding_bound / _USUAL:
        return sliding
    if stray > _STRAY and fade <= PROMISED * late:
        window = 1 - (fade + (_blur(shape) + shape.early + 2 * dense.groups - 1) / packets) / late
        if window > 0 and late < 1:
            return dense._replace(window=window)
    lost = math.ceil(min(fade, late) * packets + _blur(shape))
    for groups in last.groups, lost - int(late * lost):
        if bridges(shape, dealt_layers := Layout(late, max(groups, dense.groups))) >= fade:
            return dealt_layers
    # Whole packets cost the groups up to a packet of fade, which a dense layout makes up.
    if fade <= PROMISED * late + 1 / packets:
        return dense
    best = _best_dealt(shape, last.groups)
    return _comb_for(shape) if shape.air and bridges(shape, best) < _BLURRED * late else best


def bridges(shape: Shape, chosen: Layout) -> float:
    """The part of the span that a fade may last at any phase, if nothing else is lost."""
    repairs, late, groups = shape.repairs, chosen.late, chosen.groups
    after = shape.packets * (1 - chosen.window) - shape.early  # from a packet to its repair, at the least
    if chosen.comb or chosen.block or repairs <= 0 or after <= 0:
        return 0.0
    if not late:
        spare = (_SPARE + 1) * math.ceil(shape.packets / MAX_COVER)
        lost = min(after, math.floor((repairs * after - spare) / (1 + repairs) - shape.uneven))
    elif late >= 1:
        lost = after
    elif chosen.dense and groups == 1:
        # k packets in a row come back if k late ones end with them, and their repairs follow the fade.
        most = int(late * after)
        lost = max(min(k, after + k - math.ceil(k / late)) for k in (most, most + 1))
    else:
        # Each group needs a repair for each unknown, between the fade's end and its first packet's deadline.
        counts = range(groups, groups + 1 + chosen.dense * int(late * after), groups)
        lost = max(min(after - math.ceil(each / late), int(each / (1 - late))) for each in counts)
    return max(0.0, (lost - _blur(shape)) / shape.packets)


def sure(shape: Shape, chosen: Layout) -> float:
    """As `bridges`. Beyond the fade that was asked for, a packet is kept in hand for frames out of place."""
    most = bridges(shape, chosen)
    return max(most - 1 / shape.packets, shape.fade if shape.fade and shape.fade <= most else 0.0)


def most_bridged(shape: Shape) -> float:
    """The longest fade that would be bridged if it were asked for, and the traffic were steady."""
    shape, late = shape._replace(uneven=0.0), min(shape.repairs, 1.0)
    dense = bridges(shape, Layout(late, _fewest_groups(shape), dense=True))
    return max(min(dense, PROMISED * late + 1 / shape.packets), bridges(shape, _best_dealt(shape)))


def naming(shape: Shape, chosen: Layout) -> float:
    """About how many bytes a repair needs to say what it covers, beyond the usual."""
    early = (1 - chosen.late) * shape.packets
    return chosen.comb or min(early / chosen.groups, 3 * chosen.late * shape.packets)


def _comb_for(shape: Shape) -> Layout:
    late = min(shape.repairs, 1.0)
    covered = max(2, math.ceil(min(1 / late, 1 / (_USUAL * (shape.fade or late)))))
    return Layout(late, comb=min(covered, shape.names // 2, MAX_COVER))


def _best_dealt(shape: Shape, last: int = 1) -> Layout:
    late, fewest = min(shape.repairs, 1.0), _fewest_groups(shape)
    near = int(late * (1 - late) * (shape.packets - shape.early))
    layouts = (Layout(late, max(fewest, each)) for each in (last, near + 1, near, near - 1))
    return max(layouts, key=lambda each: bridges(shape, each))


def _blur(shape: Shape) -> float:
    """By how much a fade takes more packets than it lasts: one is on the air, and it waited for repairs."""
    waited = min(2 * shape.air, 1.0) if shape.repairs <= 1 else (BEHIND + 1) * shape.air
    return shape.air + waited + shape.uneven


def _fewest_groups(shape: Shape) -> int:
    """Naming takes a byte for each packet at the most, or three for each late one that is passed over."""
    late, packets = min(shape.repairs, 1.0), shape.packets + 2
    if packets < MAX_COVER and 3 * math.ceil(late * packets) < shape.names:
        return 1
    return max(1, math.ceil(packets / max(1, min(MAX_COVER - 1, shape.names))))


def dealt(numbers: list[int], gone: int, turn: int, groups: int) -> list[int]:
    """One of the groups, newest first. `gone` numbers came before these."""
    last = len(numbers) - 1 - (len(numbers) - 1 + gone - turn) % groups
    return numbers[last::-groups] if last >= 0 else []


def sliding_cover(numbers: list[int], gone: int, turn: int) -> list[int]:
    """All the numbers, as far as a cover can name them. Up to twice as many stay one code: a stretch that
    moves with each turn has only every other one covered. Beyond that they are dealt into groups."""
    if len(numbers) <= MAX_COVER:
        return numbers[::-1]
    groups = 1 << ((len(numbers) - 1) // (2 * MAX_COVER)).bit_length()
    cover, turn = dealt(numbers, gone, turn, groups), turn // groups
    if (excess := len(cover) - MAX_COVER) > 0:
        start = int(turn * GOLDEN % 1 * (len(cover) - 2 * excess + 1))
        del cover[start + (turn + gone) % 2 : start + 2 * excess : 2]
    return cover


def comb(times: list[float], first: int, free: list[int], start: float, now: float, count: int) -> list[int]:
    """The places in `free` of the numbers nearest to `count` even steps from `start` to `now`, where any is
    within half a step. `times` has that of each number from `first`."""
    places: list[int] = []
    step = (now - start) / count
    for index in range(1, count):
        target, lowest = start + index * step, places[-1] + 1 if places else 0
        at = bisect_left(free, first + bisect_left(times, target), lowest)
        miss = times[free[at] - first] - target if at < len(free) else math.inf
        if at > lowest and target - times[free[at - 1] - first] < miss:
            at, miss = at - 1, target - times[free[at - 1] - first]
        if 2 * miss <= step:
            places.append(at)
    return places
