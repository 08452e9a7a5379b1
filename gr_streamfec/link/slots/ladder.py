"""The codes that an adaptive link moves between. For each deadline they are part of the frame format."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import lru_cache, partial
from itertools import count

from gr_streamfec.codes.code import Code
from gr_streamfec.codes.periodic import (
    Layout,
    comb,
    even_sliding,
    grouped,
    grouped_shapes,
    repetition,
    sliding,
)
from gr_streamfec.codes.taps import Taps
from gr_streamfec.link.slots.wire import tags

# Parities per so many packets.
_SLIDING = [(1, n) for n in (64, 32, 20, 16, 13, 11, 10, 9, 8, 7, 6, 5, 4, 3, 2, 1)]
_SLIDING += [(2, 9), (2, 7), (3, 8), (2, 5), (3, 7), (3, 5), (2, 3), (3, 4), (4, 5)]
_SLIDING += [(5, 4), (3, 2), (2, 1), (3, 1)]
_EVEN = [(1, 32), (1, 16), (1, 10), (1, 8), (1, 6), (1, 5), (1, 4), (1, 3), (2, 5), (1, 2), (2, 3), (3, 4)]
_COMBS = (1, 2, 3, 4, 5)
_COPIES = (2, 3, 4)


def _rungs(T: int) -> Iterator[tuple[str, Callable[[int], Taps]]]:
    yield "no parity", Layout(1, ()).taps
    for parities, packets in _SLIDING:
        yield f"sliding {parities}/{packets}", sliding(T, parities, packets).taps
    for parities, symbols in _EVEN:
        yield f"even sliding {parities}/{symbols}", partial(even_sliding, T, parities, symbols)
    for packets in _COMBS[: T // 2]:
        yield f"comb 1/{packets}", comb(T, packets).taps
        if packets > 1:
            yield f"even comb 1/{packets}", comb(T, packets).even_taps
    for copies in _COPIES[: T - 1]:
        yield f"repeat {copies}/1", repetition(T, copies).taps
    yield "repeat and sliding 1/1", Layout(1, ((0, (T,)), *sliding(T, 1, 1).rows)).taps
    for parities, packets in grouped_shapes(T):
        yield f"grouped {parities}/{packets}", partial(grouped, T, parities, packets)


@lru_cache(maxsize=4)
def ladder(deadline: int) -> tuple[Code, ...]:
    """The first has no parity. Each takes the first seed that gives it a short name of its own."""
    codes, taken = [], set[int]()
    for name, taps in _rungs(deadline):
        seeded = (Code(taps(seed), deadline, name=name) for seed in count())
        codes.append(next(code for code in seeded if taken.isdisjoint(tags(code))))
        taken.update(tags(codes[-1]))
    return tuple(codes)
