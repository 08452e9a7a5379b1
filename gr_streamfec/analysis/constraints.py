"""What a planned code must satisfy, besides its rate."""

from __future__ import annotations

from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from itertools import islice

from gr_streamfec.codes import patterns
from gr_streamfec.codes.code import Code, sparse
from gr_streamfec.codes.periodic import Layout
from gr_streamfec.codes.promise import Promise
from gr_streamfec.codes.verification import within_budget
from gr_streamfec.link.slots.wire import TRAILER, bare_size, frame_size

_SCREENED = 200  # isolated patterns with which the search is steered
_MAX_PERIOD = 256
SHORT_PERIOD = 12  # longer ones are tried only where the rate needs them


def code_name(kind: str, packets: int, parities: int, equal: bool = False) -> str:
    """Written as block codes are, since `1/2` would be read as a rate."""
    return f"{kind} {packets}+{parities}{' equal-frames' * equal}"


@dataclass(frozen=True)
class Constraints:
    deadline: int
    payload: int
    max_frame: int | None
    equal_frames: bool
    promise: Promise | None
    proof_work: int  # nanoseconds that a proof may take

    @property
    def lowest_rate(self) -> Fraction:
        """Below this, frames are too large even if they all have one size."""
        block = self.payload + TRAILER
        return Fraction(block, block + self._room)

    @property
    def _room(self) -> int:
        """Bytes of parity that a frame may have."""
        most = 8 * (self.payload + TRAILER)
        return most if self.max_frame is None else min(most, self.max_frame - bare_size(self.payload, True))

    def shapes(self, rate: Fraction) -> list[tuple[int, int]]:
        """Pairs of (parities, period) that use nearly all of the budget and can fit, shortest first."""
        block, pairs = self.payload + TRAILER, []
        for period in range(1, _MAX_PERIOD + 1):
            whole = 0 if self.equal_frames else self._room // block * period
            if parities := min(int((1 / rate - 1) * period), max(whole, self._room // -(-block // period))):
                pairs.append((parities, period))
        pairs = [pair for pair in pairs if pair[1] <= max(SHORT_PERIOD, 2 * pairs[0][1])]
        best = max((parities / period for parities, period in pairs), default=0)
        return [pair for pair in pairs if pair[0] / pair[1] >= 0.85 * best]

    def fits(self, code: Code) -> bool:
        if self.equal_frames and len(set(sparse(code).rows)) > 1:
            return False
        return self.max_frame is None or frame_size(code, self.payload) <= self.max_frame

    def realise(self, layout: Layout, name: str) -> Code | None:
        """The layout on whole packets if that fits, and else with the same parity in every frame."""
        for taps, equal in (layout.taps, False), (layout.even_taps, True):
            label = code_name(name, layout.period, len(layout.rows), equal)
            if self.fits(code := Code(taps(), self.deadline, name=label)):
                return code
        return None

    def breaches(self, code: Code) -> tuple[int, int]:
        """How many of some promised patterns fail, and the nanoseconds that it took to find out."""
        if not self.promise:
            return 0, 0
        bursts = patterns.bursts(self.promise, code.period)
        isolated = [(n % code.period, *(n % code.period + s for s in rest)) for n, rest in self._screen]
        failed = sum(
            len(failures)
            for group in (bursts, isolated)
            for _, failures in patterns.failures(code, self.deadline, group)
        )
        return failed, 400_000 + len(isolated) * patterns.work(code, self.promise.isolated)

    def keeps_promise(self, code: Code) -> bool:
        return not self.promise or self._own_will_do(code) or self._proven(code, self.promise)

    def certified(self, code: Code) -> Code:
        """The code with the strongest promise that can be proven, starting from the one asked."""
        if self._own_will_do(code):
            return code
        T = self.deadline
        starts = [each for each in (self.promise, Promise(1, 1, T, T + 1)) if each]
        if not (best := next((each for each in starts if self._proven(code, each)), None)):
            return code
        while best.burst < T and self._recovers_burst(code, longer := replace(best, burst=best.burst + 1)):
            best = longer
        while best.isolated < best.burst and self._proven(
            code, more := replace(best, isolated=best.isolated + 1)
        ):
            best = more
        return Code(sparse(code), T, promise=best, name=code.name)

    @cached_property
    def _screen(self) -> list[tuple[int, tuple[int, ...]]]:
        assert self.promise
        sample = islice(patterns.sampled_isolated(self.promise, 1, 0), _SCREENED)
        return [(number, pattern[1:]) for number, pattern in enumerate(sample)]

    def _own_will_do(self, code: Code) -> bool:
        asked, own = self.promise, code.promise
        if not own or not asked:
            return bool(own)
        return own.proven and own.burst >= asked.burst and own.isolated >= asked.isolated

    def _recovers_burst(self, code: Code, promise: Promise) -> bool:
        return patterns.holds(code, self.deadline, patterns.bursts(promise, code.period))

    def _proven(self, code: Code, promise: Promise) -> bool:
        work = patterns.isolated_count(promise, code.period) * patterns.work(code, promise.isolated)
        return work <= self.proof_work and within_budget(code, promise, 2 * self.proof_work).holds
