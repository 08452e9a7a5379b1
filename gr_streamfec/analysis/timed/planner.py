"""Simulating the timed link, and finding the overhead that a loss and a latency call for."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple, TypeVar

from gr_streamfec._checks import real
from gr_streamfec.analysis.tasks import Progress, run_all, ticker
from gr_streamfec.analysis.timed import baselines
from gr_streamfec.analysis.timed.holdout import two_takes
from gr_streamfec.analysis.timed.run import Case, TimedOutcome, run_timed
from gr_streamfec.analysis.timed.survey import survey
from gr_streamfec.analysis.timed.traffic import MAX_PACKETS, Traffic, make_traffic
from gr_streamfec.link.spec import TimedSpec
from gr_streamfec.link.timed.send.wants import FILL, MAX_LATENCY, Overhead
from gr_streamfec.loss import Link

OVERHEADS = tuple(
    percent / 100
    for percent in (5, 10, 15, 20, 25, 30, 35, 40, 50, 60, 70, 85, 100, 120, 150, 200, 250, 300, 400)
)
_CLEARLY_BETTER = 0.9  # of the loss with the link's own fade and scatter, for others to be chosen
_ROOM = 1.25  # of the target over the loss that is aimed at, since the next run may lose more than this one
_LATENCY_STEP = 1.25

Method = Callable[[Case], TimedOutcome]
_Step = TypeVar("_Step", bound=Overhead)


class Comparison(NamedTuple):
    timed: TimedOutcome
    block_rs: TimedOutcome
    no_fec: TimedOutcome
    floor: TimedOutcome


@dataclass(frozen=True)
class TimedPlan:
    """`settings` have the least overhead that meets the target; or if none does, the most that helps.

    They are chosen on one take of the link. `outcomes` are of another, and all else is of the first.
    """

    settings: TimedSpec
    met: bool  # on both takes
    outcomes: Comparison  # with those settings
    block_rs_overhead: float | None  # that block Reed-Solomon needs for the target, if any will do
    latency_needed: float | None  # for the floor to be half the target, if the floor is why it is not met
    fade: float  # and `scatter`, that the link showed
    scatter: float
    chosen_loss: float  # on the take that chose
    chosen_floor: float
    held_out: Link | None  # the other take, unless the link has only one


def timed_case(
    link: Link,
    traffic: Traffic | str,
    latency: float,
    round_trip: float | None = None,
    others: Sequence[Traffic] = (),
    **settings: Any,
) -> Case:
    if not isinstance(link, Link):
        raise TypeError(f"link must be a gr_streamfec.loss.Link, not {link!r:.60}")
    if round_trip is not None:
        link = replace(link, delay=real("round_trip", round_trip) / 2)
    known: dict[str, Any] = {
        "max_frame": link.mtu or TimedSpec.max_frame,
        "frame_cost": link.frame_cost,
        "bit_rate": link.bit_rate,
    }
    chosen = TimedSpec(latency, **known | settings)
    traffic = traffic if isinstance(traffic, Traffic) else make_traffic(traffic)
    if chosen.frame_size and chosen.bit_rate:
        seconds = max(each.seconds for each in (traffic, *others))
        frames = seconds * chosen.bit_rate / 8 / (chosen.frame_size + chosen.frame_cost)
        if frames > MAX_PACKETS:
            raise ValueError(f"that is {frames:,.0f} frames, and a simulation takes at most {MAX_PACKETS:,}")
        chosen = replace(chosen, overhead=FILL)
    return Case(chosen, link, traffic, round_trip is not None, tuple(others))


def compare(
    cases: Iterable[Case], executor: Executor | None = None, progress: Progress | None = None
) -> list[Comparison]:
    methods = run_timed, baselines.block_rs, baselines.no_fec, baselines.floor
    results = run_all([partial(method, case) for case in cases for method in methods], executor, progress)
    return [Comparison(*results[at : at + len(methods)]) for at in range(0, len(results), len(methods))]


def simulate_timed(
    link: Link,
    traffic: Traffic | str,
    latency: float,
    overheads: Overhead | Sequence[Overhead] = 0.5,
    *,
    round_trip: float | None = None,
    executor: Executor | None = None,
    **settings: Any,
) -> list[Comparison]:
    """The real ends beside the baselines, for each overhead or "fill". `settings` are the encoder's.

    With no `round_trip` there is no back channel. The result is the same with an `executor` or without.
    """
    listed = overheads if isinstance(overheads, Iterable) and not isinstance(overheads, str) else [overheads]
    cases = [timed_case(link, traffic, latency, round_trip, overhead=each, **settings) for each in listed]
    return compare(cases, executor)


def plan_timed(
    link: Link,
    traffic: Traffic | str,
    latency: float,
    target_loss: float,
    *,
    round_trip: float | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
    **settings: Any,
) -> TimedPlan:
    """The least of OVERHEADS with which at most `target_loss` is late or lost, with a fifth to spare.

    The outcomes are of a run that the choice did not see: another seed of a model, or half of a recording.
    With no back channel, `fade` and `scatter` are chosen too, unless one of them or `protect` is given.
    With an `overhead` of "fill", only that is tried.
    """
    if real("target_loss", target_loss) >= 1:
        raise ValueError(f"target_loss must be below 1, where 0.01 is 1%, not {target_loss}")
    case = timed_case(link, traffic, latency, round_trip, **settings)
    chosen_on, held_out = two_takes(case)
    case = case._replace(link=chosen_on)
    ladder: Sequence[Overhead] = [FILL] if case.settings.overhead == FILL else OVERHEADS
    search = _Search(executor, progress)
    floor = baselines.floor(case).loss
    reachable = floor <= target_loss
    goal = max(target_loss / _ROOM, min(target_loss, _ROOM * floor)) if reachable else _ROOM * floor
    fade, scatter = survey(case)
    cases = [case]
    if not case.reports and not settings.keys() & {"protect", "fade", "scatter"}:
        # Fades that are too long to bridge may be better met as stray loss, or by the compromise.
        cases = [
            *dict.fromkeys([case.but(fade=fade, scatter=scatter), case.but(fade=0.0, scatter=scatter), case])
        ]
    overhead, best, loss = search.least(run_timed, cases, ladder, goal)
    case = best.but(overhead=overhead or ladder[-1])
    (outcomes,) = compare([case._replace(link=held_out)], executor)
    block_rs = search.least(baselines.block_rs, [case], OVERHEADS, goal)[0] if reachable else None
    needed = None if reachable else _latency_for(case, target_loss / 2)
    met, other = max(loss, outcomes.timed.loss) <= target_loss, None if held_out == chosen_on else held_out
    return TimedPlan(case.settings, met, outcomes, block_rs, needed, fade, scatter, loss, floor, other)


class _Search:
    def __init__(self, executor: Executor | None, progress: Progress | None) -> None:
        self._executor, self._tick = executor, ticker(progress, 2 * len(OVERHEADS).bit_length())

    def least(
        self, method: Method, cases: Sequence[Case], ladder: Sequence[_Step], goal: float
    ) -> tuple[_Step | None, Case, float]:
        """By bisection, the ladder's first overhead at which a case meets the goal, that case and its loss.

        The first case is kept unless another is clearly better.
        """
        low, high, chosen = 0, len(ladder), (cases[0], 1.0)
        while low < high:
            middle = (low + high) // 2
            calls = [partial(method, case.but(overhead=ladder[middle])) for case in cases]
            losses = [each.loss for each in run_all(calls, self._executor)]
            best = losses.index(min(losses))
            if losses[best] >= _CLEARLY_BETTER * losses[0] and not losses[best] <= goal < losses[0]:
                best = 0
            if losses[best] <= goal:
                high, chosen = middle, (cases[best], losses[best])
            else:
                low, chosen = middle + 1, (cases[best], losses[best]) if high == len(ladder) else chosen
            self._tick()
        return ladder[high] if high < len(ladder) else None, *chosen


def _latency_for(case: Case, floor: float) -> float | None:
    latency = case.settings.latency
    while (latency := float(f"{latency * _LATENCY_STEP:.2g}")) <= MAX_LATENCY:
        if baselines.floor(case.but(latency=latency)).loss <= floor:
            return latency
    return None
