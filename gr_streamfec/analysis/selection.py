"""Choosing among codes, on the seen part of a measurement alone."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction

from gr_streamfec import kernel
from gr_streamfec.analysis import candidates
from gr_streamfec.analysis.constraints import Constraints
from gr_streamfec.analysis.episodes import Slots
from gr_streamfec.analysis.loss_sample import Floats, LossSample
from gr_streamfec.analysis.measurement import bursts
from gr_streamfec.analysis.search import Search
from gr_streamfec.codes import families
from gr_streamfec.codes.code import Code
from gr_streamfec.codes.periodic import Layout
from gr_streamfec.link.slots.wire import frame_size

SEARCHED, SLIDING, GROUPED, BLOCK_RS, NO_PARITY = "searched", "sliding", "grouped", "block-rs", "no parity"

_SCREENING_LOSSES, _FINAL_LOSSES = 4000, 40_000  # sizes of the two samples
_SEARCH_WORK = 8e9  # nanoseconds, as `LossSample.cost` counts them
_CODE_WORK = 1.5e9  # for one code in one sample
_FINALISTS = 12
_FINALIST_RATIO = 1.25  # a finalist's loss in the screening, over the best
_SEARCHED_PENALTY = 0.005  # by which a searched code must beat a known one
_FEW_BURSTS = 4  # bursts; with this many seen, a code must lose a third less than a robust one
_CAUTION = 0.7  # standard errors
KERNEL_SLOWDOWN = 300 if kernel.NAME == "numpy" else 1  # work is divided by this
KERNEL_NOTES = ["The NumPy kernel is in use, so the search was much briefer than with the C kernel."] * (
    KERNEL_SLOWDOWN > 1
)


@dataclass(frozen=True)
class Entry:
    kind: str  # a family's name, or one of those above
    code: Code
    allowed: bool = True  # by the constraints


def _cautious_loss(missed: Floats, robust: Floats) -> float:
    """A code's loss, with its gain over the robust code cut in step with the standard error of that gain.
    One that shows in every segment hardly suffers, and one that rests on a single one counts for little."""
    gain = robust - missed
    return float(missed.sum() + _CAUTION * gain.std() * len(gain) ** 0.5)


class CodeSelection:
    """One rate budget. Many codes are screened on a small sample, and the best of them run on a large one."""

    def __init__(
        self, seen: Slots, packets: int, constraints: Constraints, rate: Fraction, seed: int
    ) -> None:
        self._link, self._bursts = (seen, packets), len(bursts(seen)[1])
        self._constraints, self._rate, self._seed = constraints, rate, seed
        self._bare = Code(Layout(1, ()).taps(), constraints.deadline, name=NO_PARITY)
        self._sliding = list(candidates.sliding_codes(constraints, rate))
        self._robust = self._sliding[0] if self._sliding else self._bare
        self._screening = self._draw_sample(_SCREENING_LOSSES, 0)
        self._scores: dict[Entry, float] = {}
        self.skipped: set[str] = set()  # kinds that were too slow to try
        for code in self._sliding:
            self.add(SLIDING, code)
        for code in candidates.block_codes(constraints.deadline, rate):
            self.add(BLOCK_RS, code)
        for code in candidates.grouped_codes(constraints.deadline, rate):
            self.add(GROUPED, code)

    def add(self, kind: str, code: Code) -> None:
        if (
            self._screening.cost(code) * KERNEL_SLOWDOWN > _CODE_WORK
            and code is not self._robust
            and kind != BLOCK_RS
        ):
            self.skipped.add(kind)
            return
        allowed = self._constraints.fits(code) and self._constraints.keeps_promise(code)
        if allowed or kind == BLOCK_RS:  # the baseline is shown in any case
            self._scores.setdefault(Entry(kind, code, allowed), float(self._screening.by_segment(code).sum()))

    def add_families(self, names: list[str], tick: Callable[[], None]) -> None:
        for name in names:
            tick()
            if candidates.too_slow(name, self._constraints.deadline):
                self.skipped.add(name)
                continue
            for code in candidates.family_codes(name, self._constraints, self._rate):
                self.add(name, code)

    def search(self, effort: float, tick: Callable[[], None]) -> None:
        starts = list(candidates.simple_layouts(self._constraints, self._rate))
        blocks = [each.code for each in self._sorted(self._scores) if each.kind in (BLOCK_RS, GROUPED)]
        starts += map(candidates.as_layout, blocks[:3])
        search = Search(self._screening, self._constraints, self._seed)
        for code in search.run(self._rate, starts, effort * _SEARCH_WORK / KERNEL_SLOWDOWN, tick):
            self.add(SEARCHED, code)

    def ranking(self, final: bool = True) -> list[Entry]:
        """Best first, and last those that the constraints rule out."""
        if not any(each.allowed for each in self._scores):
            self.add(NO_PARITY, self._bare)
        order = self._sorted(self._scores)
        allowed = [each for each in order if each.allowed]
        if not final or not allowed:
            return order
        close = [each for each in allowed if self._scores[each] <= _FINALIST_RATIO * self._scores[allowed[0]]]
        firsts = {each.kind: each for each in reversed(close)}.values()
        sample = self._draw_sample(_FINAL_LOSSES, 1)
        robust = sample.by_segment(self._robust)
        scores = {
            each: _cautious_loss(sample.by_segment(each.code), robust) * self._penalty(each)
            for each in dict.fromkeys(
                [*close[:_FINALISTS], *firsts, *(each for each in allowed if each.kind == SLIDING)]
            )
            if each is close[0] or sample.cost(each.code) * KERNEL_SLOWDOWN <= _CODE_WORK
        }
        winner, *others = self._sorted(scores)
        return list(dict.fromkeys([winner, *(each for each in others if each in close), *order]))

    def worth_scoring(self, entry: Entry, losses: int) -> bool:
        """Whether a runner-up can be run over this many losses in reasonable time."""
        work = self._screening.cost(entry.code) * KERNEL_SLOWDOWN * losses / self._screening.size
        if slow := work > _CODE_WORK and entry.kind not in (SLIDING, BLOCK_RS):
            self.skipped.add(entry.kind)
        return not slow

    def _penalty(self, entry: Entry) -> float:
        """The fewer bursts were seen, the more clearly a code must beat the robust ones."""
        return (
            1
            + _SEARCHED_PENALTY * (entry.kind == SEARCHED)
            + (entry.kind != SLIDING) * _FEW_BURSTS / (_FEW_BURSTS + self._bursts)
        )

    def _sorted(self, scores: dict[Entry, float]) -> list[Entry]:
        """Of codes that lose the same packets, the one with less parity and smaller frames goes first."""

        def rank(each: Entry) -> tuple[bool, float, Fraction, int]:
            frame = frame_size(each.code, self._constraints.payload)
            return not each.allowed, scores[each], -each.code.rate, frame

        return sorted(scores, key=rank)

    def _draw_sample(self, size: int, stream: int) -> LossSample:
        return LossSample(
            *self._link, self._robust, size // min(KERNEL_SLOWDOWN, 20), (2 * self._seed + stream) % 2**32
        )


ALL_FAMILIES = [name for name in families.FAMILIES if name != BLOCK_RS]
