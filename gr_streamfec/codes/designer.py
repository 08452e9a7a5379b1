"""From a promise to a code."""

from __future__ import annotations

from functools import lru_cache

from gr_streamfec._checks import whole
from gr_streamfec.codes import families, patterns
from gr_streamfec.codes.code import Code
from gr_streamfec.codes.promise import MAX_DEADLINE, Promise

FAMILIES = ("auto", *families.FAMILIES)


def design(
    deadline: int,
    burst: int,
    isolated: int = 1,
    family: str = "auto",
    window: int | None = None,
    *,
    shift: int | None = None,
) -> Code:
    """A code that recovers a burst of `burst`, or `isolated` scattered losses, in any `window` slots
    (by default `deadline + 1`), each packet within `deadline` slots. `auto` has the best possible rate.

    `shift` is the delay of the repeated layer in `prc` and `prc-mds`; by default, the one with the best rate.

    >>> design(deadline=12, burst=5, isolated=2)
    <Code vajha N=2 B=5: deadline 12, rate 11/16>
    """
    deadline = whole("deadline", deadline, 1, MAX_DEADLINE)
    asked = Promise(burst, isolated, deadline, deadline + 1 if window is None else window)
    if not isinstance(family, str):
        raise TypeError(f"family must be a name, not {family!r:.60}")
    if family not in FAMILIES:
        raise ValueError(f"family must be one of {', '.join(FAMILIES)}, not {family!r:.60}")
    N, B, T = asked.isolated, asked.burst, patterns.reach(asked)
    name = families.automatic(N, B, T) if family == "auto" else family
    return _build(name, N, B, T, deadline, None if shift is None else whole("shift", shift, 1))


@lru_cache(maxsize=32)
def _build(name: str, N: int, B: int, T: int, deadline: int, shift: int | None) -> Code:
    family = families.FAMILIES[name]
    options = {} if shift is None else {"shift": shift}
    if options and not family.partial:
        raise ValueError(f"shift is for the families prc and prc-mds, not {name}")
    if fault := family.fault(N, B, T, **options):
        raise ValueError(
            f"family {name} {fault}. With deadline {T}, burst {B} and isolated {N}, "
            f"these fit: {', '.join(families.fitting(N, B, T))}"
        )
    taps, promise = family.build(Promise(B, N, T, T + 1, family.partial), **options)
    return Code(taps, deadline, promise=promise, name=f"{name} N={N} B={B}")
