"""What a code would miss on a damage trace, worked out from where the wrong bytes lie and without any bytes.

This is what the planner searches with. It leaves out what is rare, such as a wrong correction or a header
that cannot be guessed, so the losses that a plan reports come from the real decoder instead.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from gr_streamfec.analysis.episodes import Slots, unrecovered
from gr_streamfec.codes.code import Code, new_solver, sparse
from gr_streamfec.kernel.records import CODEWORD, SYMBOL_CHECK
from gr_streamfec.link.slots.wire import TRAILER, frame_size, unwrapped_size
from gr_streamfec.loss.base import Mask
from gr_streamfec.loss.damage_trace import DamageTrace

_CRC = 4
_TO_GUESS = 2  # good symbols, with which a decoder finds a damaged header again


class DamageSample:
    """`lost` marks the frames that never came. Byte `offsets[i]` of frame `frames[i]` was wrong."""

    def __init__(self, lost: Mask, frames: Slots, offsets: Slots) -> None:
        order = np.argsort(offsets, kind="stable")
        self.lost, self._frames, self._offsets = lost, frames[order], offsets[order]

    @classmethod
    def of(cls, trace: DamageTrace, size: int) -> DamageSample:
        """The trace, as frames of up to `size` bytes meet it."""
        frames, firsts, lasts = trace.ranges[trace.ranges[:, 1] < size].T
        counts = np.minimum(lasts, size - 1) - firsts + 1
        offsets = np.arange(counts.sum()) + np.repeat(firsts - np.cumsum(counts) + counts, counts)
        places = np.unique(np.repeat(frames, counts) * size + offsets)  # ranges may overlap
        return cls(trace.lost, places // size, places % size)

    def backwards(self) -> DamageSample:
        """The same frames in reverse order, which is as likely a future as they are."""
        return DamageSample(self.lost[::-1], len(self.lost) - 1 - self._frames, self._offsets)

    def harsher(self) -> DamageSample:
        """Its two halves laid over each other, to tell apart codes that lose next to nothing."""
        half = (len(self.lost) + 1) // 2
        lost = self.lost[:half] | np.append(self.lost[half:], np.zeros(len(self.lost) % 2, np.bool_))
        return DamageSample(lost, self._frames % half, self._offsets)

    def unusable(self, size: int, inner: int) -> Slots:
        """The frames of `size` bytes, with this inner code, that are lost or stay damaged."""
        failed = self.lost.copy()
        failed[self._uncorrected(size, inner)[0]] = True
        return np.flatnonzero(failed).astype(np.int64)

    def missed(self, code: Code, payload: int) -> int:
        """The packets that a code with equal frames fails to deliver. A checked one must have period 1."""
        if not code.checked:
            return len(unrecovered(code, self.unusable(frame_size(code, payload), code.inner)))
        return _missed_symbols(code, self._good_symbols(code, payload))

    def _uncorrected(self, size: int, inner: int) -> tuple[Slots, Slots]:
        count, codewords = np.searchsorted(self._offsets, size), -(-size // CODEWORD)
        frames, offsets = self._frames[:count], self._offsets[:count]
        if not inner:
            return frames, offsets
        codeword = frames * codewords + offsets % codewords
        left = (np.bincount(codeword)[codeword] > inner // 2) & (offsets < size - codewords * inner)
        return frames[left], offsets[left]

    def _good_symbols(self, code: Code, payload: int) -> NDArray[np.bool_]:
        """For each frame and each symbol of its block and parity, whether the decoder gets it."""
        symbols = code.symbols + sparse(code).rows[0]
        stride = -(-(payload + TRAILER) // code.symbols) + SYMBOL_CHECK
        header = unwrapped_size(code, payload, True) - symbols * stride - _CRC
        frames, offsets = self._uncorrected(frame_size(code, payload), code.inner)
        parts = np.ones((len(self.lost), symbols + 2), np.bool_)  # with the header first, and the CRC last
        parts[frames, np.clip((offsets - header) // stride, -1, symbols) + 1] = False
        good = parts[:, 1:-1]
        good[self.lost | (~parts[:, 0] & (good.sum(axis=1) < _TO_GUESS))] = False
        return good


def _missed_symbols(code: Code, good: NDArray[np.bool_]) -> int:
    """Runs the solver, on symbols of one byte, over the frames that a missing symbol can depend on."""
    symbols, deadline = code.symbols, code.deadline
    reach = max(deadline, sparse(code).memory)
    good = np.vstack([good, np.ones((deadline, good.shape[1]), np.bool_)])
    wanting = ~good[:, :symbols].all(axis=1)
    slots = np.arange(len(good))
    near = slots - np.maximum.accumulate(np.where(wanting, slots, -reach - 1)) <= reach
    flags, width = good[near].tobytes(), good.shape[1]
    solver, block, parity = new_solver(code), bytes(symbols), bytes(width - symbols)
    missed = int(wanting.sum())
    for slot, wants in enumerate(wanting[near].tolist()):
        for each in solver.salvage(block, parity, flags[slot * width : (slot + 1) * width], slot, 0):
            missed -= wants if each == slot else slot - each <= deadline
    return missed
