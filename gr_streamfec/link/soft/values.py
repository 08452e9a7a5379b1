"""A caller's soft values, made safe to compute with."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike, NDArray

_LARGEST = 1e30  # so that no sum of them overflows


class SoftValues:
    """The decoder does not mind their scale. But a frame that is wrong, and on a far larger scale than the
    others, could never be outvoted. So values are capped at the mean size in a recent clean frame.

    NaN counts as 0, and infinity as the largest finite value of its frame.
    """

    def __init__(self, count: int, memory: int) -> None:
        self._count, self._memory = count, memory
        self._cap = _LARGEST
        self._cap_frames = 0  # for which the cap still holds

    def read(self, soft: ArrayLike | None) -> NDArray[np.float32]:
        """The values, all finite. NaN says nothing, and infinity as much as the largest other value."""
        if soft is None:
            return np.zeros(self._count, np.float32)
        values = np.asarray(soft)
        if values.dtype.kind not in "fi":
            kind = values.dtype if values.ndim else type(soft).__name__
            raise TypeError(f"soft must be signed real numbers, positive for a 1, or None, not {kind}")
        if values.shape != (self._count,):
            found = len(values) if values.ndim == 1 else f"shape {values.shape}"
            raise ValueError(f"soft must be {self._count} values, one for each bit of a frame, not {found}")
        values = values.astype(np.float64)
        finite = np.isfinite(values)
        if not finite.all():
            largest = np.abs(values[finite]).max(initial=0) or _LARGEST
            values = np.nan_to_num(values, posinf=largest, neginf=-largest)
        return np.clip(values, -_LARGEST, _LARGEST).astype(np.float32)

    def capped(self, values: NDArray[np.float32], clean: bool) -> NDArray[np.float32]:
        if clean:
            self._cap = float(np.abs(values).mean(dtype=np.float64))
            self._cap_frames = self._memory
        elif self._cap_frames:
            self._cap_frames -= 1
        else:
            return values
        return np.clip(values, np.float32(-self._cap), np.float32(self._cap))
