"""Checks on the arguments of blocks. A mistake is refused when the flowgraph is built, never while it runs."""

from __future__ import annotations

import math
import numbers


def whole(name: str, value: object, least: int, most: int | None = None) -> int:
    if not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be an integer, not {value!r}")
    number = int(value)
    if number < least or (most is not None and number > most):
        rule = f"at least {least}" if most is None else f"from {least} to {most}"
        raise ValueError(f"{name} must be {rule}, not {number}")
    return number


def real(name: str, value: object, *, positive: bool = False) -> float:
    if not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number, not {value!r}")
    number = float(value)
    if not 0 <= number < math.inf or (positive and number == 0):
        raise ValueError(f"{name} must be finite and {'above' if positive else 'at least'} 0, not {value}")
    return number
