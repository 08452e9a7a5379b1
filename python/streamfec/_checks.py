"""Checks on the arguments of blocks, which refuse a mistake when the flowgraph is built."""

from __future__ import annotations

import math
import numbers

from gr_streamfec._checks import whole

__all__ = ["real", "whole"]


def real(name: str, value: object, *, positive: bool = False) -> float:
    if not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number, not {value!r}")
    number = float(value)
    if not 0 <= number < math.inf or (positive and number == 0):
        raise ValueError(f"{name} must be finite and {'above' if positive else 'at least'} 0, not {value}")
    return number
