"""Residual loss of codes on loss models."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, as_completed
from functools import partial

import numpy as np

from gr_streamfec._checks import whole
from gr_streamfec.analysis.episodes import Episodes, Slots
from gr_streamfec.analysis.outcome import BATCHES, Outcome, interval, per_batch
from gr_streamfec.codes.code import Code, require_code
from gr_streamfec.loss import LossModel, Replay

MAX_PACKETS = 10**15
_DEFAULT_PACKETS = 1_000_000
_CHUNK = 1 << 14  # losses
_PART = 2_000_000  # the fewest packets that are worth a task of their own


def simulate(code: Code, model: LossModel, packets: int | None = None) -> Outcome:
    """Send `packets` packets (by default a million, or a whole trace) over `model`, and count what an
    ideal decoder delivers in time. The fillers that follow the last packet all arrive."""
    return sweep([code], [model], packets)[0]


def sweep(
    codes: Iterable[Code],
    models: Iterable[LossModel],
    packets: int | None = None,
    *,
    executor: Executor | None = None,
    parts: int = 8,
    progress: Callable[[int, int], None] | None = None,
) -> list[Outcome]:
    """Simulate every code on every model; the result lists all codes for the first model, and so on.

    With an `executor`, each run is shared among up to `parts` tasks. The result is the same either way.
    `progress` gets (work done, work in all).
    """
    listed = [require_code(code, "each of codes") for code in codes]
    runs = [(code, model, run_length(model, packets)) for model in models for code in listed]
    most = whole("parts", parts, 1) if executor else 1
    shares = [min(most, count // _PART + 1) for *_, count in runs]
    tasks = [(index, part) for index, share in enumerate(shares) for part in range(share)]
    totals = [np.zeros(2 * BATCHES + code.deadline + 1, dtype=np.int64) for code, *_ in runs]

    def report(number: int, share: float) -> None:
        if progress:
            progress(int(1000 * (number + share)), 1000 * len(tasks))

    if executor:
        futures = {executor.submit(_tally, *runs[index], part, shares[index]): index for index, part in tasks}
        for number, future in enumerate(as_completed(futures)):
            totals[futures[future]] += future.result()
            report(number, 1)
    else:
        for index, run in enumerate(runs):
            totals[index] += _tally(*run, 0, 1, partial(report, index))
            report(index, 1)
    return [_outcome(*run, total) for run, total in zip(runs, totals, strict=True)]


def run_length(model: LossModel, packets: int | None) -> int:
    if not isinstance(model, LossModel):
        raise TypeError(f"model must be a loss model, such as parse_model() returns, not {model!r:.60}")
    if packets is None:
        return len(model.lost) if isinstance(model, Replay) else _DEFAULT_PACKETS
    exact = int(packets) if isinstance(packets, float) and packets % 1 == 0 else packets  # as 1e8 is
    return whole("packets", exact, 1, MAX_PACKETS)


def _chunks(model: LossModel, packets: int) -> Iterator[tuple[int, Slots]]:
    for end, lost in model.chunks():
        lost = lost[: np.searchsorted(lost, packets)]
        for start in range(0, len(lost), _CHUNK):
            chunk = lost[start : start + _CHUNK]
            yield int(chunk[-1]) + 1, chunk
        if end >= packets:
            return


def _tally(
    code: Code,
    model: LossModel,
    packets: int,
    part: int,
    parts: int,
    report: Callable[[float], None] | None = None,
) -> Slots:
    """Losses by batch, recoveries by batch and recoveries by delay, in this part's episodes."""
    tally = np.zeros(2 * BATCHES + code.deadline + 1, dtype=np.int64)
    episodes = Episodes(code)

    def count(lost: Slots, saved: Slots) -> None:
        tally[:BATCHES] += per_batch(lost, packets)
        tally[BATCHES : 2 * BATCHES] += per_batch(saved[:, 0], packets)
        tally[2 * BATCHES :] += np.bincount(saved[:, 1], minlength=code.deadline + 1)

    for number, (end, lost) in enumerate(_chunks(model, packets)):
        outer, inner = episodes.split(lost)
        if part == 0:
            count(outer, episodes.outer(outer, end))
        if number % parts == part:
            count(inner, episodes.inner(inner))
        if report:
            report(end / packets)
    nothing = np.zeros(0, dtype=np.int64)
    count(nothing, episodes.outer(nothing, packets + code.deadline))
    return tally


def _outcome(code: Code, model: LossModel, packets: int, tally: Slots) -> Outcome:
    lost, saved, delays = np.split(tally, [BATCHES, 2 * BATCHES])
    return Outcome(
        code=code.name,
        model=str(model),
        rate=float(code.rate),
        packets=packets,
        lost=int(lost.sum()),
        unrecovered=int((lost - saved).sum()),
        interval=interval(lost - saved, packets, code.deadline),
        delays=tuple(delays.tolist()),
    )
