"""`streamfec simulate` for fixed codes and the adaptive link."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from functools import partial
from typing import Any, cast

import click

from gr_streamfec import analysis
from gr_streamfec.analysis import Outcome, plots, simulate_adaptive, simulate_damage
from gr_streamfec.analysis.tasks import Progress, run_all
from gr_streamfec.cli.options.codes import chosen_code
from gr_streamfec.cli.render import outcomes
from gr_streamfec.cli.render.progress import progress
from gr_streamfec.cli.render.text import print_json
from gr_streamfec.cli.workers import cores, pool_of
from gr_streamfec.codes import Code
from gr_streamfec.codes.code import sparse
from gr_streamfec.codes.families import FAMILIES
from gr_streamfec.loss import Damage, LossModel

_ADAPTIVE = ("rate", "min_rate", "max_frame", "payload", "feedback_delay")
_DAMAGE_PAYLOAD = 200  # bytes, as the link tester sends


def run(
    loss: LossModel,
    *,
    packets: int | None,
    sweep: tuple[str, list[float]] | None,
    adaptive: bool,
    jobs: int | None,
    delays: bool,
    csv_file: str | None,
    plot_file: str | None,
    as_json: bool,
    **naming: Any,
) -> None:
    settings = {name: value for name in _ADAPTIVE if (value := naming.pop(name)) is not None}
    payload = None
    if isinstance(loss, Damage):
        if adaptive:
            raise click.UsageError(
                "--adaptive has no use for damaged frames; give it a loss model or a loss trace"
            )
        payload = settings.pop("payload", _DAMAGE_PAYLOAD)
        click.echo(
            f"Packets have {payload:,} bytes (--payload). A frame counts as lost if it is damaged.", err=True
        )
    if adaptive and (naming["deadline"] is None or "rate" not in settings):
        raise click.UsageError("--adaptive needs --deadline T and --rate R")
    if settings and not adaptive:
        raise click.UsageError("--rate, --min-rate, --mtu, --payload and --feedback-delay need --adaptive")
    models = [loss.with_parameter(sweep[0], value) for value in sweep[1]] if sweep else [loss]
    codes = _codes(adaptive, **naming)

    jobs = jobs or cores()
    with pool_of(jobs) as pool, progress("Simulating") as report:
        if payload is None:
            fixed = analysis.sweep(
                codes, models, packets, executor=pool, parts=max(8, 2 * jobs), progress=report
            )
        else:
            calls = [
                partial(simulate_damage, code, cast(Damage, model), payload, packets)
                for model in models
                for code in codes
            ]
            fixed = _each(calls, pool, report)
        runs = [fixed[index * len(codes) : (index + 1) * len(codes)] for index in range(len(models))]
        if adaptive:
            deadline, rate = naming["deadline"], settings.pop("rate")
            calls = [
                partial(simulate_adaptive, deadline, rate, model, packets, **settings) for model in models
            ]
            each = _each(calls, pool, report)
            runs = [[outcome, *others] for outcome, others in zip(each, runs, strict=True)]
    results = [outcome for run in runs for outcome in run]
    swept = (sweep[0], [value for value in sweep[1] for _ in runs[0]]) if sweep else None

    if as_json:
        listed = outcomes.records(results, swept)
        print_json({**listed[0], "results": listed})
    else:
        outcomes.print_outcomes(results, swept, delays)
    if csv_file:
        outcomes.write_csv(csv_file, results, swept)
    if plot_file:
        plots.save(plots.sweep(runs, *sweep) if sweep else plots.comparison(results), plot_file)


def _codes(
    adaptive: bool, families: tuple[str, ...], code_files: tuple[str, ...], **promise: Any
) -> list[Code]:
    codes = [Code.load(path) for path in code_files]
    for index, (path, code) in enumerate(zip(code_files, codes, strict=True)):
        if any(other.name == code.name for other in codes[index + 1 :]):  # so that rows can be told apart
            name = "".join(filter(str.isprintable, click.format_filename(path)))[-200:]
            codes[index] = Code(sparse(code), code.deadline, name=name).protected(code.inner, code.checked)
    given = {name for name, value in promise.items() if value is not None} - (
        {"deadline"} if adaptive else set()
    )
    if families and (promise["deadline"] is None or promise["burst"] is None):
        raise click.UsageError("--family needs --deadline T and --burst B")
    if codes and given and promise["burst"] is None:
        raise click.UsageError(f"--code names a whole code; --{min(given)} is for adding one, with --burst")
    if families or given or not (codes or adaptive):
        # The shift goes to the families that have one. If none has, it goes to all, which refuse it.
        shift = promise.pop("shift")
        shifted = [name for name in families if name in FAMILIES and FAMILIES[name].partial]
        codes += [
            chosen_code(
                family=name,
                shift=shift if name in shifted or not shifted else None,
                code_file=None,
                **promise,
            )
            for name in families or (None,)
        ]
    return codes


def _each(calls: Sequence[Callable[..., Outcome]], pool: Executor | None, report: Progress) -> list[Outcome]:
    if pool is None or len(calls) == 1:  # then each can tell of its own progress
        return [call(progress=report) for call in calls]
    return run_all(calls, pool, report)
