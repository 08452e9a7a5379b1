"""Warnings that a flood of bad input cannot turn into a flood of text."""

from __future__ import annotations

import logging
import time
from collections.abc import Callable

_log = logging.getLogger("gr_streamfec")


class LimitedLog:
    """Passes at most one message every `interval` seconds to `emit`, and says how many it left out."""

    def __init__(
        self,
        emit: Callable[[str], object] = _log.warning,
        interval: float = 5.0,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self._emit, self._interval, self._clock = emit, interval, clock
        self._next = -float("inf")
        self._left_out = 0
        self._told_of_split = False

    def split(self, size: int, slots: int) -> None:
        """Say once that packets are being split."""
        if slots > 1 and not self._told_of_split:
            self._told_of_split = True
            self._emit(
                f"a packet of {size:,} bytes does not fit one frame and takes {slots:,} slots, so the "
                "deadline spans fewer packets. `streamfec plan --mtu` finds a code that fits"
            )

    def warn(self, message: str) -> None:
        now = self._clock()
        if now < self._next:
            self._left_out += 1
            return
        self._emit(
            f"{message} ({self._left_out:,} more since the last warning)" if self._left_out else message
        )
        self._next, self._left_out = now + self._interval, 0
