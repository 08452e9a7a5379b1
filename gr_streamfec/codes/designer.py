"""From a promise to a code."""

from __future__ import annotations

from functools import lru_cache
from pathlib import Path
from typing import Literal

from gr_streamfec._checks import whole
from gr_streamfec.codes import cache, families, patterns
from gr_streamfec.codes.code import Code, sparse
from gr_streamfec.codes.promise import MAX_DEADLINE, Promise

FAMILIES = ("auto", *families.FAMILIES)

# The commands' and blocks' default code comes with the package, so it needs neither galois nor a cache.
_DEFAULT_KEY, _DEFAULT_FILE = "vajha-T12-B5-N2", Path(__file__).with_name("default.json")


def design(
    deadline: int,
    burst: int,
    isolated: int = 1,
    family: str = "auto",
    window: int | None = None,
    *,
    shift: int | Literal["best"] | None = None,
) -> Code:
    """A code that recovers a burst of `burst`, or `isolated` scattered losses, in any `window` slots
    (by default `deadline + 1`), each packet within `deadline` slots. `auto` has the best possible rate.

    `shift` is the delay of the repeated layer in `prc` and `prc-mds`. The default has the best rate for
    `isolated=1`. "best" has the best rate for the `isolated` given, among the shifts that can be built.
    The code's name gives any shift but the default.

    >>> design(deadline=12, burst=5, isolated=2)
    <Code vajha N=2 B=5: deadline 12, rate 11/16>
    >>> design(deadline=12, burst=4, isolated=4, family="prc", shift="best")
    <Code prc N=4 B=4 shift=11: deadline 12, rate 4/7>
    """
    deadline = whole("deadline", deadline, 1, MAX_DEADLINE)
    asked = Promise(burst, isolated, deadline, deadline + 1 if window is None else window)
    if not isinstance(family, str):
        raise TypeError(f"family must be a name, not {family!r:.60}")
    if family not in FAMILIES:
        raise ValueError(f"family must be one of {', '.join(FAMILIES)}, not {family!r:.60}")
    N, B, T = asked.isolated, asked.burst, patterns.reach(asked)
    name = families.automatic(N, B, T) if family == "auto" else family
    if isinstance(shift, str):
        if shift != "best":
            raise TypeError(f'shift must be a whole number or "best", not {shift!r:.60}')
    elif shift is not None:
        shift = whole("shift", shift, 1)
    if shift is not None and not families.FAMILIES[name].partial:
        raise ValueError(f"shift is for the families prc and prc-mds, not {name}")
    if shift == "best":
        shift = families.FAMILIES[name].best_options(N, B, T).get("shift")
    return _build(name, N, B, T, deadline, shift)


@lru_cache(maxsize=32)
def _build(name: str, N: int, B: int, T: int, deadline: int, shift: int | None) -> Code:
    family = families.FAMILIES[name]
    suffix = "" if shift is None or [shift] == family.shifts(B, T)[:1] else f" shift={shift}"
    label = f"{name} N={N} B={B}{suffix}"
    key = f"{name}-T{T}-B{B}-N{N}" + (f"-S{shift}" if shift else "")
    if key == _DEFAULT_KEY:
        default = Code.load(_DEFAULT_FILE)
        return Code(sparse(default), deadline, promise=default.promise, name=label)
    if cached := cache.load(key):
        return Code(cached[0], deadline, promise=cached[1], name=label)
    options = {} if shift is None else {"shift": shift}
    if fault := family.fault(N, B, T, **options):
        raise ValueError(
            f"family {name} {fault}. With deadline {T}, burst {B} and isolated {N}, "
            f"these fit: {', '.join(families.fitting(N, B, T))}"
        )
    taps, promise = family.build(Promise(B, N, T, T + 1, family.partial), **options)
    code = Code(taps, deadline, promise=promise, name=label)
    cache.store(key, code)
    return code
