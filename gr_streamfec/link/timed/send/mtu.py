"""Noticing from reports that a path drops only long frames, as one does that drops fragments.

Every report proves that some frame got through. So if report after report lacks all the frames above some
length, it is their length that loses them, and not a fade.
"""

from __future__ import annotations

import logging
from collections import deque

from gr_streamfec.link.timed.send.path import Heard

# Bytes on the wire. Each of the first is what a usual path leaves for UDP, and each has a score of its own,
# since frames just below it may pass. Frames are cut to the second: what IPv6, and then IPv4, must carry.
_LENGTHS, _CUTS = (1464, 1452, 1432, 1412, 1392, 1372, 1352, 1332, 1272, 1232, 972, 548), (1232, 548)
# A lost frame scores 1, and one that arrived takes some away. No report adds more than a quarter of the way,
# nor as much as one arrival takes: a short report joins its ranges, and so wants frames that did arrive.
_ARRIVED, _SURE, _MOST_AT_ONCE = 8, 24, 6
_KEPT = 512  # long frames that no report has reached

SHORT = _LENGTHS[-1]  # bytes; no path is taken to drop such a frame

_log = logging.getLogger("gr_streamfec")


class PathMtu:
    """`span` is the seconds for which a receiver surely goes on asking for a symbol that it lacks."""

    def __init__(self, span: float) -> None:
        self._span = span
        self._frames: deque[tuple[int, int, int, float]] = deque(maxlen=_KEPT)
        self._scores = dict.fromkeys(_LENGTHS, 0)

    @property
    def is_suspect(self) -> bool:
        """Whether long frames have lately all been lost, so that a poll in one might be too."""
        return max(self._scores.values()) >= _MOST_AT_ONCE

    def sent(self, first: int, end: int, size: int, now: float) -> None:
        """A frame has left with the symbols of these numbers."""
        if size > SHORT:
            self._frames.append((first, end, size, now))

    def hear(self, heard: Heard) -> int | None:
        """The length that frames are to be cut to from now on, if this report shows that."""
        frames, before = self._frames, self._scores
        scores, is_clean = dict(before), not any(before.values())
        oldest = heard.wanted[0].start if heard.wanted else heard.end
        while frames and frames[0][1] <= heard.end and frames[0][3] <= heard.settled:
            first, end, size, left = frames.popleft()
            if is_clean and end <= oldest:
                continue
            lost = any(first < each.stop and each.start < end for each in heard.wanted)
            if lost or left > heard.settled - self._span:  # or else it may have been given up
                for length in scores:
                    if size > length and lost:
                        scores[length] = min(scores[length] + 1, before[length] + _MOST_AT_ONCE)
                    elif size > length:
                        scores[length] = max(scores[length] - _ARRIVED, 0)
        self._scores = scores
        if scores == before:
            return None
        too_long = next((length for length in _LENGTHS if scores[length] >= _SURE), None)
        return too_long and self._cut(too_long)

    def _cut(self, too_long: int) -> int:
        cut = next(each for each in _CUTS if each <= too_long)
        self._frames.clear()
        self._scores = dict.fromkeys(_LENGTHS, 0)
        _log.warning(
            "frames of over %d bytes do not arrive, though shorter ones do, so frames are now cut to %d. "
            "The path may drop fragments. Give --mtu, or max_frame, to start with frames that fit.",
            too_long,
            cut,
        )
        return cut
