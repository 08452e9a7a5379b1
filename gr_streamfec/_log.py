"""Warnings that a flood of bad input cannot turn into a flood of text."""

from __future__ import annotations

import logging
import time

_log = logging.getLogger("gr_streamfec")


class LimitedLog:
    """Logs at most one message every `interval` seconds, and says how many it left out."""

    def __init__(self, interval: float = 5.0) -> None:
        self._interval = interval
        self._next = -float("inf")
        self._left_out = 0

    def warn(self, message: str, now: float | None = None) -> None:
        now = time.monotonic() if now is None else now
        if now < self._next:
            self._left_out += 1
            return
        _log.warning(
            f"{message} ({self._left_out:,} more since the last warning)" if self._left_out else message
        )
        self._next, self._left_out = now + self._interval, 0
