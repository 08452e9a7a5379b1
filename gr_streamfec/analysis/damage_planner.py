"""The best code for a link that damages frames: how to share a frame among inner code, checks and parity.

Each candidate is a streaming code with equal frames, with or without checked symbols, and the inner code
takes the bytes that it leaves. Choices see three quarters of the trace; reported losses are of the rest.
"""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial

import numpy as np

from gr_streamfec._checks import whole
from gr_streamfec.analysis.constraints import Constraints
from gr_streamfec.analysis.damage_run import require_recorded, simulate_damage
from gr_streamfec.analysis.damage_sample import DamageSample
from gr_streamfec.analysis.outcome import Outcome
from gr_streamfec.analysis.planner import checked_budget, checked_constraints
from gr_streamfec.analysis.selection import KERNEL_NOTES, KERNEL_SLOWDOWN, NO_PARITY, CodeSelection
from gr_streamfec.analysis.stripes import MOST_STRIPES, SHORTEST, Stripes, held_out_notes, require_length
from gr_streamfec.analysis.tasks import Progress, ticker
from gr_streamfec.codes.code import Code, sparse
from gr_streamfec.codes.periodic import Layout, dense, finer
from gr_streamfec.kernel.records import MAX_INNER, SYMBOL_CHECK
from gr_streamfec.link.envelope import Envelope
from gr_streamfec.link.slots.wire import TRAILER, bare_size, frame_size, unwrapped_size
from gr_streamfec.loss.damage import Damage
from gr_streamfec.loss.damage_trace import MAX_FRAME, DamageTrace, record

NO_FEC, INNER_ALONE, STREAMING_ALONE = "no FEC", "inner code alone", "streaming code alone"
WHOLE_FRAMES, CHECKED = "inner code, whole frames", "checked symbols"

_MOST_FRAMES = 48_000  # that are used of a trace, or drawn from a model
_MOST_WRONG_BYTES = 3_000_000  # in those, as a bound on the time and the memory
_ENOUGH_FRAMES = 10_000
_PARITY_SHARES = (1 / 8, 1 / 4, 3 / 8, 1 / 2, 5 / 8, 3 / 4, 7 / 8)  # of the room in a frame
_BRIEF_EFFORT, _FULL_EFFORT = 0.02, 0.25  # of a whole search for a streaming code
_SYMBOLS = (2, 3, 4, 5, 6, 7, 8, 9, 12, 17, 26, 36)  # in a packet, roughly
_EXACT_SYMBOLS = 9  # up to here each count is tried, as few symbols may leave much of a frame unused
_MOST_UNKNOWNS = 640  # symbols within a deadline; the solver's work grows with the square of this
_NARROWEST = 6  # bytes in a symbol
_WEAKEST_INNER = 6  # beside checked symbols: a weaker one often corrects wrongly, which spoils a good symbol
_FINALISTS = 10
_HARSH_WEIGHT = 0.03
_STEPS = len(_PARITY_SHARES) + len(_SYMBOLS) + 5
_RATES = [Fraction(20, 20 + more) for more in (0, 1, 2, 3, 4, 6, 8, 10, 13, 16, 20, 25, 30, 40, 60)]


@dataclass(frozen=True)
class Choice:
    """`outcome` is the real decoder's, on the held-out frames. `frame` is the size of each on the wire."""

    kind: str
    code: Code
    frame: int
    outcome: Outcome


@dataclass(frozen=True)
class DamagePlan:
    """`ranking` has the best code of each kind, in the order that the seen frames gave them."""

    ranking: tuple[Choice, ...]
    frames: int  # that were used, seen or held out
    notes: tuple[str, ...]

    @property
    def code(self) -> Code:
        return self.ranking[0].code


def plan_damage(
    model: Damage,
    deadline: int,
    rate: float | Fraction | str | None = None,
    *,
    target_loss: float | None = None,
    payload: int = 1200,
    max_frame: int | None = None,
    burst: int | None = None,
    isolated: int | None = None,
    checked: bool = True,
    seed: int = 0,
    progress: Progress | None = None,
) -> DamagePlan:
    """As `plan`, for a damage trace or model. All frames have one size, and `rate` counts the inner code and
    the symbol checks as parity. With neither a rate nor a target, the plan may fill `max_frame`.
    `checked=False` rules out checked symbols, which a link with a key cannot use."""
    constraints = checked_constraints(deadline, payload, max_frame, True, burst, isolated)
    filling = rate is None and target_loss is None and max_frame is not None
    budget = _RATES[-1] if filling else checked_budget(rate, target_loss, constraints)[0] or _RATES[-1]
    require_recorded(model, bare_size(payload, True))
    asked = min(_frame_at(budget, payload), max_frame or MAX_FRAME)
    limit = min(asked, model.frame_size) if isinstance(model, DamageTrace) else asked
    seen, held = _split(_recording(model, limit), deadline)
    sample, seed, tick = DamageSample.of(seen, limit), whole("seed", seed, 0), ticker(progress, _STEPS)
    notes, within = [], partial(_Search, sample, constraints, seed, checked, target_loss)
    if target_loss is not None:
        search = _smallest_within(target_loss, within, payload, limit)
    else:
        search = within(limit)
        search.screen(tick)
        if limit < asked:
            notes.append(
                f"Frames are held to the trace's {limit:,} bytes. To plan longer ones, sound with those."
            )
    search.refine(tick)
    ranking = []
    for kind, code in search.ranking():
        code = constraints.certified(code.protected()).protected(code.inner, code.checked)
        ranking.append(Choice(kind, code, frame_size(code, payload), simulate_damage(code, held, payload)))
    frames = len(seen.lost) + len(held.lost)
    return DamagePlan(tuple(ranking), frames, (*notes, *_notes(ranking[0], frames, target_loss)))


def _frame_at(rate: Fraction, payload: int) -> int:
    return bare_size(payload, True) + math.floor((1 / rate - 1) * (payload + TRAILER))


def _recording(model: Damage, size: int) -> DamageTrace:
    """As much of the link as there is time for. Of a long trace, that is stretches from all over it."""
    most = max(_MOST_FRAMES // KERNEL_SLOWDOWN, 400)
    if isinstance(model, DamageTrace):
        trace = model
    else:
        drawn = min(most, 8 * _MOST_WRONG_BYTES // size)
        trace = record(size, (model.errors(slot, size) for slot in range(drawn)))
    require_length(total := len(trace.lost), "frames")
    wrong = int(np.maximum(np.minimum(trace.ranges[:, 2] + 1, size) - trace.ranges[:, 1], 0).sum())
    most = min(most, max(_MOST_WRONG_BYTES * total // max(wrong, 1), SHORTEST * MOST_STRIPES))
    if total <= most:
        return trace
    starts = np.arange(MOST_STRIPES) * (total // MOST_STRIPES)
    return trace.part((starts[:, None] + np.arange(most // MOST_STRIPES)).ravel())


def _split(trace: DamageTrace, deadline: int) -> tuple[DamageTrace, DamageTrace]:
    frames = np.arange(len(trace.lost))
    held = Stripes(len(frames), deadline).hold(frames)
    return trace.part(frames[~held]), trace.part(frames[held])


def _smallest_within(target: float, within: Callable[[int], _Search], payload: int, limit: int) -> _Search:
    sizes = sorted({min(_frame_at(rate, payload), limit) for rate in _RATES})
    searches: dict[int, _Search] = {}

    def enough(size: int) -> bool:
        search = searches[size] = within(size)
        search.screen(lambda: None)
        return search.on_target

    index = bisect_left(sizes, True, key=enough)
    if index == len(sizes):
        raise ValueError(
            f"found no code that reaches a loss of {100 * target:g}% in frames of up to {limit:,} bytes. "
            "Raise the target or the deadline, or allow larger frames"
        )
    return searches[sizes[index]]


class _Search:
    """Among the codes whose frames have at most `limit` bytes. Screening stops at one that meets `target`."""

    def __init__(
        self,
        sample: DamageSample,
        constraints: Constraints,
        seed: int,
        checked: bool,
        target: float | None,
        limit: int,
    ) -> None:
        self._sample, self._constraints, self._limit, self._seed = sample, constraints, limit, seed
        self._checked, self._target, self._payload = checked, target, constraints.payload
        self._room = limit - bare_size(self._payload, True)
        self._missed: dict[Code, int] = {}
        self._bare = Code(Layout(1, ()).taps(), constraints.deadline, name=NO_PARITY)
        self._levels: dict[int, int] = {}  # by bytes of parity, the fewest packets missed with whole frames
        self._shapes: dict[tuple[int, int], int] = {}  # by symbols and rows, those missed by a dense code

    @property
    def on_target(self) -> bool:
        """With one standard error to spare, for losses that come in clumps of a few."""
        missed = min(self._missed.values(), default=math.inf)
        return self._target is not None and missed + 2 * missed**0.5 <= self._target * len(self._sample.lost)

    def screen(self, tick: Callable[[], None]) -> None:
        self._try(self._bare)
        self._try(self._filled(self._bare, False))
        for parity in dict.fromkeys(int(share * self._room) for share in (*_PARITY_SHARES, 1)):
            tick()
            if not self.on_target:
                self._levels[parity] = min(
                    map(self._try_whole, self._streaming(parity, False)), default=1 << 62
                )
        for symbols in self._symbol_counts():
            tick()
            most = self._most_rows(symbols)
            for rows in {-(-most * quarters // 4) for quarters in (1, 2, 3, 4)} if not self.on_target else ():
                self._try_dense(symbols, rows)

    def refine(self, tick: Callable[[], None]) -> None:
        for parity in dict.fromkeys([*sorted(self._levels, key=self._levels.__getitem__)[:2], self._room]):
            tick()
            for code in self._streaming(parity, True):
                self._try_whole(code)
        for symbols, rows in sorted(self._shapes, key=self._shapes.__getitem__)[:4]:
            self._try_dense(symbols, rows - 1)
            self._try_dense(symbols, rows + 1)
        tick()
        # Codes that do well against bursts of whole frames may do better still with their symbols checked.
        whole_frames = [code for code in self._best_first() if not code.checked and code.period == 1]
        for code in [code for code in whole_frames if code.rate < 1][:6]:
            for times in 1, 2, 3, 5:
                if times * code.symbols * code.deadline <= _MOST_UNKNOWNS:
                    name = code.name + f" x{times}" * (times > 1)
                    self._try(self._filled(Code(finer(sparse(code), times), code.deadline, name=name), True))

    def ranking(self) -> list[tuple[str, Code]]:
        """The leaders also meet the seen frames reversed and doubled, so that no accident decides."""
        order = self._best_first()
        if not order:
            raise ValueError(f"found no code that keeps this promise in frames of {self._limit:,} bytes")
        if self._sample.lost.all() and self._bare in self._missed:
            return [(NO_FEC, self._bare)]  # a code would win by the packets that the closing fillers repair
        backwards, harsher = self._sample.backwards(), self._sample.harsher()
        firsts = {_kind(code): code for code in reversed(order)}
        scores = {
            code: self._missed[code]
            + backwards.missed(code, self._payload)
            + _HARSH_WEIGHT * harsher.missed(code, self._payload)
            for code in dict.fromkeys([*order[:_FINALISTS], *firsts.values()])
        }
        order = sorted(scores, key=lambda code: (scores[code], frame_size(code, self._payload)))
        best = {_kind(code): code for code in reversed(order)}
        return [(_kind(code), code) for code in order if best[_kind(code)] is code]

    def _best_first(self) -> list[Code]:
        return sorted(self._missed, key=lambda code: (self._missed[code], frame_size(code, self._payload)))

    def _try(self, code: Code | None) -> int:
        if code is None or (code not in self._missed and not self._constraints.keeps_promise(code)):
            return 1 << 62
        if code not in self._missed:
            self._missed[code] = self._sample.missed(code, self._payload)
        return self._missed[code]

    def _try_whole(self, code: Code) -> int:
        if frame_size(code, self._payload) > self._limit - self._room // 4:
            self._try(code)  # for the streaming code alone
        return self._try(self._filled(code, False))

    def _try_dense(self, symbols: int, rows: int) -> None:
        if self._checked and 0 < rows <= self._most_rows(symbols):
            deadline = self._constraints.deadline
            code = Code(dense(deadline, rows, symbols), deadline, name=f"dense {rows}/{symbols}")
            self._shapes[symbols, rows] = self._try(self._filled(code, True))

    def _filled(self, code: Code, checked: bool) -> Code | None:
        """The code with the strongest inner code that fits, or None if it does not fit even without one."""
        if checked and not self._checked:
            return None
        inner = self._inner_beside(unwrapped_size(code.protected(0, checked), self._payload, True))
        if checked and 0 < inner < _WEAKEST_INNER:
            inner = 0
        return None if inner < 0 else code.protected(inner, checked)

    def _inner_beside(self, size: int) -> int:
        return next(
            (inner for inner in range(MAX_INNER, -1, -2) if Envelope(inner).size(size) <= self._limit), -1
        )

    def _streaming(self, parity: int, thorough: bool) -> Iterator[Code]:
        """Good codes with so many bytes of parity, against the frames that the inner code then leaves."""
        if parity < 1:
            return
        size, block = bare_size(self._payload, True) + parity, self._payload + TRAILER
        inner = self._inner_beside(size)
        lost = self._sample.unusable(Envelope(inner).size(size), inner)
        constraints, rate = replace(self._constraints, max_frame=size), Fraction(block, block + parity)
        selection = CodeSelection(lost, len(self._sample.lost), constraints, rate, self._seed)
        if thorough or constraints.promise:
            selection.add_families(["staggered", "vajha"], lambda: None)
        selection.search(_FULL_EFFORT if thorough else _BRIEF_EFFORT, lambda: None)
        yield from [each.code for each in selection.ranking(final=thorough) if each.allowed][:3]

    def _symbol_counts(self) -> list[int]:
        """Near each of a few counts, the one whose symbols waste the fewest bytes on padding."""
        block = self._payload + TRAILER
        most = max(2, min(block // _NARROWEST, _MOST_UNKNOWNS // self._constraints.deadline))
        spreads = [round(0.15 * each) * (each > _EXACT_SYMBOLS) for each in _SYMBOLS]
        near = [
            range(each - by, min(each + by, most) + 1) for each, by in zip(_SYMBOLS, spreads, strict=True)
        ]
        return [min(counts, key=lambda symbols: -block % symbols) for counts in near if counts]

    def _most_rows(self, symbols: int) -> int:
        stride = -(-(self._payload + TRAILER) // symbols) + SYMBOL_CHECK
        return min((self._limit - bare_size(0, True)) // stride - symbols, 3 * symbols)


def _kind(code: Code) -> str:
    if code.checked:
        return CHECKED
    if code.rate == 1:
        return INNER_ALONE if code.inner else NO_FEC
    return WHOLE_FRAMES if code.inner else STREAMING_ALONE


def _notes(winner: Choice, frames: int, target: float | None) -> Iterator[str]:
    outcome = winner.outcome
    if outcome.residual_loss > 0.9:
        yield "Next to nothing arrived, so no code can help. Check the link."
    elif frames < _ENOUGH_FRAMES:
        yield f"Only {frames:,} frames were used, which may not show the link at its worst."
    yield from held_out_notes(outcome.unrecovered, outcome.residual_loss, outcome.interval[1], target)
    yield from KERNEL_NOTES
