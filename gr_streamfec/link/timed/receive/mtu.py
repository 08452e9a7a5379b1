"""Noticing, with no help from the sender, that a path drops its long frames.

A receiver cannot see how long a lost frame was. But on a link that loses frames of any length, some repair of
a missing symbol arrives, and is no wider than the symbols that do. Where only long frames are lost, none is.
"""

from __future__ import annotations

import logging
import math

from gr_streamfec.link.timed.receive.sequence import UNSEEN, Sequence
from gr_streamfec.link.timed.wire import BLOCK_EXTRA, CYCLE, NO_PACKET, Frame, nearest

_LOSSES, _TIMES = 32, 4  # symbols given up, and on how many occasions: before a look, and again during it
_MOST_FRAMES = 2048  # that one look may take
_WIDER = 1.25  # than the longest symbol that has come: what a repair may be by chance
_QUEUE = 0.02  # seconds. A full queue drops the end of a bunch, and then its repairs too
_FEW = 1 / 2  # frames with a packet, for each symbol that is lost

_log = logging.getLogger("gr_streamfec")


class MtuWatch:
    """Warns once. It wants to be shown every frame while the count of losses is at least `next`."""

    def __init__(self) -> None:
        self._rest(0)

    def _rest(self, lost: int) -> None:
        self.next: float = lost + _LOSSES
        self._first = self._last = -1  # counts of losses, during a look
        self._times = self._frames = self._packets = self._repairs = 0
        self._longest_frame = self._longest_symbol = 0

    def look(self, frame: Frame, size: int, sequence: Sequence, lost: int, delay: float) -> None:
        """`delay` is how much slower than the fastest the frames now are."""
        if not self._frames:
            self._first = self._last = lost
        self._times, self._last = self._times + (lost > self._last), lost
        self._frames += 1
        self._packets += frame.kind != NO_PACKET
        self._longest_frame = max(self._longest_frame, size)
        self._longest_symbol = max(self._longest_symbol, len(frame.payload))
        is_queued = delay > _QUEUE and self._packets > lost - self._first
        if is_queued or self._repairs_a_usual_loss(frame, sequence) or self._frames > _MOST_FRAMES:
            self._rest(lost)
        elif lost - self._first >= _LOSSES and self._times >= _TIMES:
            if self._repairs >= _TIMES or self._packets <= _FEW * (lost - self._first):
                self._warn()
            else:  # a sender with no repair to spare shows nothing
                self._rest(lost)

    def _repairs_a_usual_loss(self, frame: Frame, sequence: Sequence) -> bool:
        from gr_streamfec.kernel.reference.pool import read_cover

        for items, body in frame.sections:
            if items:
                self._repairs += 1
                cover, at = read_cover(body, items, nearest(frame.seq, sequence.end, CYCLE))
                is_usual = len(body) - at - BLOCK_EXTRA <= _WIDER * self._longest_symbol
                if is_usual and any(sequence.mark(number) == UNSEEN for number in cover):
                    return True
        return False

    def _warn(self) -> None:
        self.next = math.inf
        _log.warning(
            "short frames arrive, but longer ones seem not to: the longest lately had %d bytes. The path may "
            "drop fragments. Give the sender a smaller --mtu, or max_frame, such as 1232.",
            self._longest_frame,
        )
