"""Choosing among codes, on the seen part of a measurement alone."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction

from gr_streamfec import kernel
from gr_streamfec.analysis import candidates
from gr_streamfec.analysis.constraints import Constraints
from gr_streamfec.analysis.episodes import Slots
from gr_streamfec.analysis.rehearsal import Floats, Rehearsal
from gr_streamfec.analysis.search import Search
from gr_streamfec.analysis.survey import runs
from gr_streamfec.codes import families
from gr_streamfec.codes.code import Code
from gr_streamfec.codes.periodic import Layout
from gr_streamfec.link.slots.wire import frame_size

SEARCHED, SLIDING, GROUPED, BLOCK_RS, NO_PARITY = "searched", "sliding", "grouped", "block-rs", "no parity"

_HEAT, _FINAL = 4000, 40_000  # losses in the two rehearsals
_SEARCH_WORK = 8e9  # nanoseconds, as `Rehearsal.cost` counts them
_CODE_WORK = 1.5e9  # for one code in one rehearsal
_FINALISTS = 12
_CLOSE = 1.25  # a finalist's loss in the heat, over the best
_TIE = 0.005  # by which a searched code must beat a known one
_FEW = 4  # bursts; with this many seen, a code must lose a third less than a robust one
_DOUBT = 0.7  # standard errors
SLOWER = 300 if kernel.NAME == "numpy" else 1  # and so much less work is done


@dataclass(frozen=True)
class Entry:
    kind: str  # a family's name, or one of those above
    code: Code
    allowed: bool = True  # by the constraints


def _doubted(missed: Floats, robust: Floats) -> float:
    """A code's loss, with its gain over the robust code cut in step with the standard error of that gain.
    One that shows in every spell hardly suffers, and one that rests on a single spell counts for little."""
    gain = robust - missed
    return float(missed.sum() + _DOUBT * gain.std() * len(gain) ** 0.5)


class Contest:
    """One rate budget. Many codes run a short rehearsal, and the best of them a long one."""

    def __init__(
        self, seen: Slots, packets: int, constraints: Constraints, rate: Fraction, seed: int
    ) -> None:
        self._link, self._bursts = (seen, packets), len(runs(seen)[1])
        self._constraints, self._rate, self._seed = constraints, rate, seed
        self._bare = Code(Layout(1, ()).taps(), constraints.deadline, name=NO_PARITY)
        self._sliding = list(candidates.sliding_codes(constraints, rate))
        self._robust = self._sliding[0] if self._sliding else self._bare
        self._heat = self._rehearsal(_HEAT, 0)
        self._scores: dict[Entry, float] = {}
        self.skipped: set[str] = set()  # kinds that were too slow to try
        for code in self._sliding:
            self.enter(SLIDING, code)
        for code in candidates.block_codes(constraints.deadline, rate):
            self.enter(BLOCK_RS, code)
        for code in candidates.grouped_codes(constraints.deadline, rate):
            self.enter(GROUPED, code)

    def enter(self, kind: str, code: Code) -> None:
        if self._heat.cost(code) * SLOWER > _CODE_WORK and code is not self._robust and kind != BLOCK_RS:
            self.skipped.add(kind)
            return
        allowed = self._constraints.fits(code) and self._constraints.keeps_promise(code)
        if allowed or kind == BLOCK_RS:  # the baseline is shown in any case
            self._scores.setdefault(Entry(kind, code, allowed), float(self._heat.by_spell(code).sum()))

    def enter_families(self, names: list[str], tick: Callable[[], None]) -> None:
        for name in names:
            tick()
            if candidates.too_slow(name, self._constraints.deadline):
                self.skipped.add(name)
                continue
            for code in candidates.family_codes(name, self._constraints, self._rate):
                self.enter(name, code)

    def search(self, effort: float, tick: Callable[[], None]) -> None:
        starts = list(candidates.simple_layouts(self._constraints, self._rate))
        blocks = [each.code for each in self._sorted(self._scores) if each.kind in (BLOCK_RS, GROUPED)]
        starts += map(candidates.as_layout, blocks[:3])
        search = Search(self._heat, self._constraints, self._seed)
        for code in search.run(self._rate, starts, effort * _SEARCH_WORK / SLOWER, tick):
            self.enter(SEARCHED, code)

    def ranking(self, final: bool = True) -> list[Entry]:
        """Best first, and last those that the constraints rule out."""
        if not any(each.allowed for each in self._scores):
            self.enter(NO_PARITY, self._bare)
        order = self._sorted(self._scores)
        allowed = [each for each in order if each.allowed]
        if not final or not allowed:
            return order
        close = [each for each in allowed if self._scores[each] <= _CLOSE * self._scores[allowed[0]]]
        firsts = {each.kind: each for each in reversed(close)}.values()
        rehearsal = self._rehearsal(_FINAL, 1)
        robust = rehearsal.by_spell(self._robust)
        scores = {
            each: _doubted(rehearsal.by_spell(each.code), robust) * self._handicap(each)
            for each in dict.fromkeys(
                [*close[:_FINALISTS], *firsts, *(each for each in allowed if each.kind == SLIDING)]
            )
            if each is close[0] or rehearsal.cost(each.code) * SLOWER <= _CODE_WORK
        }
        winner, *others = self._sorted(scores)
        return list(dict.fromkeys([winner, *(each for each in others if each in close), *order]))

    def worth_scoring(self, entry: Entry, losses: int) -> bool:
        """Whether a runner-up can be run over this many losses in reasonable time."""
        work = self._heat.cost(entry.code) * SLOWER * losses / self._heat.size
        if slow := work > _CODE_WORK and entry.kind not in (SLIDING, BLOCK_RS):
            self.skipped.add(entry.kind)
        return not slow

    def _handicap(self, entry: Entry) -> float:
        """The fewer bursts were seen, the more clearly a code must beat the robust ones."""
        return 1 + _TIE * (entry.kind == SEARCHED) + (entry.kind != SLIDING) * _FEW / (_FEW + self._bursts)

    def _sorted(self, scores: dict[Entry, float]) -> list[Entry]:
        """Of codes that lose the same packets, the one with less parity and smaller frames goes first."""

        def rank(each: Entry) -> tuple[bool, float, Fraction, int]:
            frame = frame_size(each.code, self._constraints.payload)
            return not each.allowed, scores[each], -each.code.rate, frame

        return sorted(scores, key=rank)

    def _rehearsal(self, size: int, stream: int) -> Rehearsal:
        return Rehearsal(
            *self._link, self._robust, size // min(SLOWER, 20), (2 * self._seed + stream) % 2**32
        )


ALL_FAMILIES = [name for name in families.FAMILIES if name != BLOCK_RS]
