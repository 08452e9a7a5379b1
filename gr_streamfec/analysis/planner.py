"""The best code for a link. Choices see one part of the measurement; reported losses are of the rest."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from numbers import Real

from gr_streamfec._checks import code_rate, whole
from gr_streamfec.analysis.constraints import Constraints
from gr_streamfec.analysis.measurement import HoldOut, LossSummary, lost_slots, summarise
from gr_streamfec.analysis.search import ROUNDS
from gr_streamfec.analysis.selection import (
    ALL_FAMILIES,
    BLOCK_RS,
    KERNEL_NOTES,
    KERNEL_SLOWDOWN,
    NO_PARITY,
    CodeSelection,
    Entry,
)
from gr_streamfec.analysis.stripes import held_out_notes, require_length
from gr_streamfec.analysis.tasks import Progress, ticker
from gr_streamfec.codes.code import Code, sparse
from gr_streamfec.codes.designer import design
from gr_streamfec.codes.families import capacity
from gr_streamfec.codes.promise import DEFAULT_CODE, MAX_DEADLINE, Promise
from gr_streamfec.link.packet import MAX_PAYLOAD
from gr_streamfec.link.slots.wire import bare_size, frame_size
from gr_streamfec.loss import LossModel, Replay

DEFAULT = "default"  # the kind of `Plan.default`

# The rates among which a target loss is sought, as (packets, parities), from the highest down.
_LADDER = [(1, 0), *((packets, 1) for packets in (64, 32, 20, 15, 12, 9, 7, 6, 5, 4, 3))]
_LADDER += [(5, 2), (2, 1), (5, 3), (3, 2), (4, 3), (1, 1), (3, 4), (2, 3), (1, 2), (1, 3), (1, 4), (1, 7)]
_RATES = [Fraction(packets, packets + parities) for packets, parities in _LADDER]
_BRIEF_EFFORT = 0.04  # of a whole search, for each rate tried
_MOST_HELD = 20_000  # losses
_ROBUST = "The choice leans to a robust code; measure for longer to get a better one."
_PROOF_WORK = 10**8  # nanoseconds
_ENOUGH_PACKETS, _ENOUGH_BURSTS = 30_000, 300


@dataclass(frozen=True)
class Candidate:
    """`unrecovered`, `residual_loss` and its 95% `interval` are of the held-out packets.
    Only the block Reed-Solomon baseline is listed when it is not `allowed` by the constraints."""

    code: Code
    kind: str
    unrecovered: int
    residual_loss: float
    interval: tuple[float, float]
    largest_frame: int
    allowed: bool


@dataclass(frozen=True)
class Plan:
    """`ranking` has the best code of each kind, in the order that the seen packets gave them.
    `default` is the code that the commands and blocks use when none is named, held to the same deadline."""

    link: LossSummary
    ranking: tuple[Candidate, ...]
    held_packets: int
    held_lost: int
    notes: tuple[str, ...]
    default: Candidate | None = None

    @property
    def code(self) -> Code:
        return self.ranking[0].code


def plan(
    model: LossModel,
    deadline: int,
    rate: float | Fraction | str | None = None,
    *,
    target_loss: float | None = None,
    payload: int = 1200,
    max_frame: int | None = None,
    equal_frames: bool = False,
    burst: int | None = None,
    isolated: int | None = None,
    seed: int = 0,
    progress: Progress | None = None,
) -> Plan:
    """Find the code with the least loss at no less than `rate`, or the highest rate within `target_loss`.

    With packets of up to `payload` bytes, no frame may exceed `max_frame`; `equal_frames` asks for the same
    parity in each. `burst` and `isolated` are a promise that the code must keep as well.
    """
    constraints = checked_constraints(deadline, payload, max_frame, equal_frames, burst, isolated)
    budget, highest = checked_budget(rate, target_loss, constraints)
    seed = whole("seed", seed, 0)
    tick = ticker(progress, len(ALL_FAMILIES) + ROUNDS + 2 + 5 * (rate is None))
    lost, packets = lost_slots(model, KERNEL_SLOWDOWN)
    require_length(packets, "packets")
    link = summarise(lost, packets, deadline)
    split = HoldOut(lost, packets, deadline, _MOST_HELD // KERNEL_SLOWDOWN)
    on_target: list[Entry] = []
    if target_loss is not None:
        budget, on_target = _least_parity(split, link, constraints, highest, target_loss, seed, tick)
    assert budget
    selection = CodeSelection(split.seen, split.seen_packets, constraints, budget, seed)
    for entry in on_target:
        selection.add(entry.kind, entry.code)
    selection.add_families(ALL_FAMILIES, tick)
    selection.search(1, tick)
    tick()
    order = selection.ranking()
    if not order or not order[0].allowed:
        raise ValueError(f"found no code that keeps this promise in frames of {max_frame} bytes at this rate")
    if target_loss is not None:
        order.insert(
            0,
            next(
                each for each in order[:4] + on_target if each.allowed and split.meets(each.code, target_loss)
            ),
        )
    best = {each.kind: each for each in reversed(order)}
    ranking = tuple(
        _candidate(each, split, constraints)
        for each in dict.fromkeys(order)
        if each == best[each.kind] and (each == order[0] or selection.worth_scoring(each, split.held_lost))
    )
    notes = _notes(
        link,
        isinstance(model, Replay),
        ranking,
        split,
        selection.skipped - {each.kind for each in ranking},
        target_loss,
    )
    default = _default(split, constraints)
    return Plan(link, ranking, split.held_packets, split.held_lost, tuple(notes), default)


def loss_by_rate(
    model: LossModel,
    deadline: int,
    rates: Iterable[Fraction],
    *,
    payload: int = 1200,
    max_frame: int | None = None,
    equal_frames: bool = False,
    seed: int = 0,
) -> tuple[list[Candidate], list[Candidate]]:
    """For each rate, a brief search's winner and the best block Reed-Solomon code, on held-out packets."""
    constraints = checked_constraints(deadline, payload, max_frame, equal_frames, None, None)
    split = HoldOut(*lost_slots(model, KERNEL_SLOWDOWN), deadline, _MOST_HELD // KERNEL_SLOWDOWN)
    winners, blocks = [], []
    for rate in rates:
        order = _brief_ranking(split, constraints, rate, seed)
        winners += [_candidate(each, split, constraints) for each in order[:1] if each.allowed]
        block = next((each for each in order if each.kind == BLOCK_RS), None)
        blocks += [_candidate(block, split, constraints)] if block else []
    return winners, blocks


def checked_constraints(
    deadline: int, payload: int, max_frame: int | None, equal: bool, burst: int | None, isolated: int | None
) -> Constraints:
    deadline = whole("deadline", deadline, 1, MAX_DEADLINE)
    payload = whole("payload", payload, 0, MAX_PAYLOAD)
    if max_frame is not None and whole("max_frame", max_frame, 1) < (bare := bare_size(payload, True)):
        raise ValueError(
            f"a payload of {payload} bytes needs a frame of {bare} before any parity, not {max_frame}"
        )
    promise = None
    if burst is not None or isolated is not None:
        isolated = 1 if isolated is None else isolated
        promise = Promise(isolated if burst is None else burst, isolated, deadline, deadline + 1)
    return Constraints(deadline, payload, max_frame, bool(equal), promise, _PROOF_WORK // KERNEL_SLOWDOWN)


def checked_budget(
    rate: float | Fraction | str | None, target_loss: float | None, constraints: Constraints
) -> tuple[Fraction | None, Fraction]:
    """The rate, unless a target is given instead; and the highest rate that keeps the promise."""
    if (rate is None) == (target_loss is None):
        raise ValueError("give either a rate or a target loss")
    budget = None if rate is None else code_rate("rate", rate)
    if target_loss is not None and not (isinstance(target_loss, Real) and 0 < target_loss < 1):
        raise ValueError(f"target loss must be a number above 0 and below 1, not {target_loss!r:.60}")
    highest = Fraction(1)
    if asked := constraints.promise:
        highest = capacity(asked.isolated, asked.burst, constraints.deadline)
        if budget and budget > highest:
            raise ValueError(
                f"no code that keeps this promise has a rate above {highest}; the rate is {budget}"
            )
    return budget, highest


def _least_parity(
    split: HoldOut,
    link: LossSummary,
    constraints: Constraints,
    highest: Fraction,
    target: float,
    seed: int,
    tick: Callable[[], None],
) -> tuple[Fraction, list[Entry]]:
    """The highest rate at which a brief search meets the target, and the code that does."""
    if (floor := link.unavoidable / link.packets) > target:
        raise ValueError(
            f"no code can reach a loss of {100 * target:g}%: bursts longer than the deadline alone cost "
            f"{100 * floor:.3g}%. Raise the target or the deadline"
        )
    rates = [highest, *(each for each in _RATES if each < highest)]
    found: dict[Fraction, list[Entry]] = {}

    def enough(rate: Fraction) -> bool:
        tick()
        leaders = [each for each in _brief_ranking(split, constraints, rate, seed)[:2] if each.allowed]
        found[rate] = [each for each in leaders if split.meets(each.code, target)]
        return bool(found[rate])

    index = bisect_left(rates, True, key=enough)
    if index == len(rates):
        lowest = max(rates[-1], constraints.lowest_rate)
        raise ValueError(
            f"found no code that reaches a loss of {100 * target:g}%, down to rate {float(lowest):.3f}. "
            f"Raise the target or the deadline{', or allow larger frames' * (lowest > rates[-1])}"
        )
    return rates[index], found[rates[index]]


def _brief_ranking(split: HoldOut, constraints: Constraints, rate: Fraction, seed: int) -> list[Entry]:
    selection = CodeSelection(split.seen, split.seen_packets, constraints, rate, seed)
    selection.add_families(["staggered", "vajha"] if constraints.promise else ["staggered"], lambda: None)
    selection.search(_BRIEF_EFFORT, lambda: None)
    return selection.ranking(final=False)


def _default(split: HoldOut, constraints: Constraints) -> Candidate:
    """What the default code recovers after the planned deadline counts as lost."""
    code = design(*DEFAULT_CODE)
    if constraints.deadline < code.deadline:
        code = Code(sparse(code), constraints.deadline, name=code.name)
    return _scored(Entry(DEFAULT, code, constraints.fits(code)), split, constraints)


def _candidate(entry: Entry, split: HoldOut, constraints: Constraints) -> Candidate:
    return _scored(replace(entry, code=constraints.certified(entry.code)), split, constraints)


def _scored(entry: Entry, split: HoldOut, constraints: Constraints) -> Candidate:
    code = entry.code
    missed, interval = split.score(code)
    largest = frame_size(code, constraints.payload)
    return Candidate(code, entry.kind, missed, missed / split.held_packets, interval, largest, entry.allowed)


def _notes(
    link: LossSummary,
    recorded: bool,
    ranking: tuple[Candidate, ...],
    split: HoldOut,
    skipped: set[str],
    target: float | None,
) -> Iterator[str]:
    winner = ranking[0]
    if winner.kind == NO_PARITY:
        yield (
            "The link meets the target with no parity."
            if target
            else "No parity fits this rate and frame size."
        )
    advice = "Measure for longer." if winner.kind == NO_PARITY else _ROBUST
    if link.unavoidable > 0.9 * link.packets:
        yield "Next to nothing arrived, so no code can help. Check the link, and how the trace was read."
    elif link.bursts < _ENOUGH_BURSTS and not recorded:
        yield f"The model gave only {link.bursts} bursts of loss, which is little to go by."
    elif link.bursts < _ENOUGH_BURSTS:
        yield (
            f"The trace is short: it has {link.bursts} bursts of loss, and {_ENOUGH_BURSTS} are wanted. "
            + advice
        )
    elif link.packets < _ENOUGH_PACKETS and recorded:
        yield f"The trace is short: {link.packets:,} packets may not show the link at its worst. {advice}"
    yield from held_out_notes(winner.unrecovered, winner.residual_loss, winner.interval[1], target)
    for each in ranking:
        if each.kind == BLOCK_RS and each.allowed and each.unrecovered <= 1.05 * winner.unrecovered:
            yield "Block Reed-Solomon did as well as the winner on the held-out packets."
    if skipped:
        yield f"Too slow to try at this deadline on this link: {', '.join(sorted(skipped))}."
    yield from KERNEL_NOTES
