"""Noticing that frames come steadily slower or faster than they were sent, as a recording's may.

A frame's *lag* is its arrival less its stamp. A wrong speed moves the lag on and on, at one rate. Drift moves
it far more slowly, and jitter only to and fro. A queue that fills or drains does move it steadily, but not
for ever, and it spaces frames by their sizes, where a recording keeps the spacing of their stamps.
"""

from __future__ import annotations

import logging
import math
import statistics
from collections import deque

from gr_streamfec.link.timed.wire import STAMPS, TICKS, Frame, nearest

_STEP_SECONDS, _STEP_FRAMES, _STEPS = 0.25, 16, 4  # the least lag and frames in a step; and steps in a row
_DRIFT = 0.002  # seconds a second: twenty times a poor crystal's
_LONGEST_QUEUE = 5.0  # seconds. Beyond it, the spacing is not asked
_GAPS = 64  # between frames, by which the spacing is judged
_FRAME_COST = 28  # bytes that a link is taken to add

_log = logging.getLogger("gr_streamfec")


class SpeedCheck:
    """Warns once. It wants to be shown a frame when the count of good ones has reached `next`."""

    def __init__(self) -> None:
        self.next: float = 0
        self._restart(-1, 0, 0.0, 0)

    def _restart(self, sender: int, stamp: int, now: float, count: int) -> None:
        self._sender, self._stamp, self._now = sender, stamp, now
        self._lag = self._lowest = self._highest = 0.0  # the last two are from before these steps
        self._step_start = now, 0.0, count  # the time, the lag and the count
        self._steps, self._speed = 0, 1.0  # in a row, at about the speed of the first
        self._gaps: deque[tuple[float, float, int]] = deque(maxlen=_GAPS)  # as it came, as sent, and bytes

    def look(self, frame: Frame, size: int, now: float, count: int) -> None:
        if frame.sender != self._sender:
            self._restart(frame.sender, frame.stamp, now, count)
        tick, came = frame.latency / TICKS, now - self._now
        sent = tick * nearest(frame.stamp - self._stamp, int(came / tick), STAMPS)
        self._stamp, self._now, self._lag = frame.stamp, now, self._lag + came - sent
        if self._steps:
            self._gaps.append((came, sent, size + _FRAME_COST))
        _, lag, first = self._step_start
        if abs(self._lag - lag) >= _STEP_SECONDS and count >= first + _STEP_FRAMES:
            self._end_step(now, count)
            if self._steps >= _STEPS and self._is_no_queue(tick):
                self._warn()
                return
        self.next = count + (1 if self._steps else _STEP_FRAMES)

    def _end_step(self, now: float, count: int) -> None:
        start, lag, _ = self._step_start
        came = max(now - start, 1e-6)
        speed = max(1 - (self._lag - lag) / came, 1e-6)
        if self._steps and 0.5 < _slip(speed) / _slip(self._speed) < 2:
            self._steps += 1
        else:
            self._lowest, self._highest = min(self._lowest, lag), max(self._highest, lag)
            self._steps, self._speed = int(abs(_slip(speed)) > _DRIFT), speed
        self._step_start = now, self._lag, count

    def _is_no_queue(self, tick: float) -> bool:
        beyond = max(self._lag - self._highest, self._lowest - self._lag)
        if beyond < _STEPS * _STEP_SECONDS or beyond > _LONGEST_QUEUE:
            return beyond > _LONGEST_QUEUE
        byte_time = statistics.median(came / size for came, _, size in self._gaps)
        by_stamps = sum(
            2 * abs(came - sent / self._speed) + tick / self._speed < abs(came - size * byte_time)
            for came, sent, size in self._gaps
        )
        return 3 * by_stamps > len(self._gaps)

    def _warn(self) -> None:
        self.next = math.inf
        _log.warning(
            "frames come steadily too %s, at %.3g times the speed at which they were sent, so deadlines are "
            "wrong. For a recording or a simulation, give the decoder the samples' time: in GNU Radio, set "
            'clock="samples", and check the sample rate.',
            "slowly" if self._speed < 1 else "fast",
            self._speed,
        )


def _slip(speed: float) -> float:
    """The share of the longer time by which the two differ: from -1, for far too fast, to 1."""
    return (1 - speed) / max(1, speed)
