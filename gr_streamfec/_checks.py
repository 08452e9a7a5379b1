"""Checks of a caller's arguments. Each error names the argument, the rule and the value."""

from __future__ import annotations

import math
from fractions import Fraction
from numbers import Integral, Real
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from typing_extensions import Buffer


def whole(name: str, value: object, lowest: int, highest: int | None = None) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise TypeError(f"{name} must be a whole number, not {value!r:.60}")
    number = int(value)
    if number < lowest or (highest is not None and number > highest):
        rule = f"at least {lowest}" if highest is None else f"from {lowest} to {highest}"
        raise ValueError(f"{name} must be {rule}, not {number}")
    return number


def real(name: str, value: object, kind: str = "a number", *, positive: bool = False) -> float:
    if not isinstance(value, Real):
        raise TypeError(f"{name} must be {kind}, not {value!r:.60}")
    number = float(value)
    if not 0 <= number < math.inf or (positive and number == 0):
        raise ValueError(f"{name} must be finite and {'above' if positive else 'at least'} 0, not {value}")
    return number


def moment(now: object, last: float) -> float:
    """A caller's time in seconds. One that has gone back counts as `last`."""
    if type(now) is not float and not isinstance(now, Real):
        raise TypeError(f"now must be a number of seconds, not {now!r:.60}")
    if not math.isfinite(seconds := float(now)):
        raise ValueError(f"now must be finite, not {now}")
    return seconds if seconds > last else last


def _view(name: str, data: Buffer) -> memoryview:
    try:
        return memoryview(data)
    except TypeError:
        raise TypeError(f"{name} must be bytes-like, not {type(data).__name__}") from None


def as_bytes(name: str, data: Buffer) -> bytes:
    return _view(name, data).tobytes()


def bytes_within(name: str, data: Buffer, limit: int, why: str = "") -> bytes:
    view = _view(name, data)
    if view.nbytes > limit:
        raise ValueError(f"{name} must be at most {limit} bytes{why}, not {view.nbytes}")
    return view.tobytes()


def number_or_percent(text: str) -> float:
    """`0.05` or `5%`. Anything else raises ValueError, for the caller to explain."""
    text = text.strip()
    return float(text[:-1]) / 100 if text.endswith("%") else float(text)


def code_rate(name: str, value: object) -> Fraction:
    """A rate given as a number, or as text such as `2/3` or `0.66`."""
    if isinstance(value, bool) or not isinstance(value, str | Real):
        raise TypeError(f"{name} must be a number, not {value!r:.60}")
    try:
        # Through float unless it is a ratio: Fraction("1e-999999999") would take minutes.
        exact = isinstance(value, Fraction) or (isinstance(value, str) and "/" in value)
        rate = Fraction(str(value)) if exact else Fraction(float(value)).limit_denominator(10**6)
    except (ValueError, ZeroDivisionError, OverflowError):
        rate = Fraction(0)
    if not 0 < rate <= 1:
        raise ValueError(f"{name} must be above 0 and at most 1, such as 2/3 or 0.8, not {value!r:.60}")
    return rate
