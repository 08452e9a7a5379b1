"""`streamfec simulate`: residual loss of codes on a loss model or trace."""

from __future__ import annotations

import contextlib
import math
import os
import signal
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

import click

from gr_streamfec._checks import number_or_percent
from gr_streamfec.cli.loss_options import loss_options
from gr_streamfec.cli.options import (
    CODE_FILE,
    OUTPUT_FILE,
    chosen_code,
    json_option,
    print_json,
    promise_options,
    refuse_overwriting,
    shift_option,
)
from gr_streamfec.cli.progress import progress

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from gr_streamfec.analysis import Outcome
    from gr_streamfec.codes import Code
    from gr_streamfec.loss import LossModel

_MAX_POINTS = 1000
_ADAPTIVE = ("rate", "min_rate", "max_frame", "payload", "feedback_delay")


def _count(ctx: click.Context, param: click.Parameter, text: str | None) -> int | None:
    if text is None:
        return None
    with contextlib.suppress(ValueError):
        if (number := float(text.replace(",", ""))).is_integer() and number >= 1:
            return int(number)
    raise click.BadParameter(f"must be a whole number above 0, such as 500000 or 1e8, not {text!r}")


def _sweep(ctx: click.Context, param: click.Parameter, text: str | None) -> tuple[str, list[float]] | None:
    if text is None:
        return None
    name, _, values = text.partition("=")
    with contextlib.suppress(ValueError):
        if ":" not in values:
            return name.strip(), [number_or_percent(word) for word in values.split(",")]
        first, last, steps = map(number_or_percent, values.split(":"))
        if steps.is_integer() and 2 <= steps <= _MAX_POINTS and math.isfinite(last - first):
            points = (first + (last - first) * step / (steps - 1) for step in range(int(steps)))
            return name.strip(), [float(f"{point:.12g}") for point in points]
    raise click.BadParameter(
        f"must be NAME=A,B,C or NAME=FIRST:LAST:POINTS, with 2 to {_MAX_POINTS} points, not {text!r}"
    )


@click.command("simulate")
@promise_options
@click.option(
    "--family", "families", multiple=True, metavar="NAME", help="Code family; repeat it to compare."
)
@shift_option
@click.option(
    "--code", "code_files", multiple=True, type=CODE_FILE, help="A code file; repeat it to compare."
)
@loss_options
@click.option(
    "--packets", callback=_count, metavar="N", help="Packets to send.  [default: 1e6, or the whole trace]"
)
@click.option(
    "--sweep", callback=_sweep, metavar="NAME=VALUES", help="Vary the model: eps=0.001,0.01 or p=0.01:0.1:10."
)
@click.option("--adaptive", is_flag=True, help="Run the adaptive link, with --deadline and --rate.")
@click.option("--rate", metavar="R", help="With --adaptive: the long-run rate, as 0.8 or 2/3.")
@click.option("--min-rate", metavar="R", help="With --adaptive: the lowest rate at any moment.")
@click.option("--mtu", "max_frame", type=int, metavar="BYTES", help="With --adaptive: the largest frame.")
@click.option("--payload", type=int, metavar="BYTES", help="With --adaptive: packet size.  [default: 300]")
@click.option(
    "--feedback-delay",
    type=int,
    metavar="SLOTS",
    help="With --adaptive: how late reports are.  [default: 12]",
)
@click.option("--jobs", type=click.IntRange(1, 1024), metavar="N", help="Processes.  [default: every core]")
@click.option("--delays", is_flag=True, help="Print how many packets were recovered after each delay.")
@click.option("--csv", "csv_file", type=OUTPUT_FILE, help="Write the results as CSV.")
@click.option("--plot", "plot_file", type=OUTPUT_FILE, help="Draw the results: .png, .svg or .pdf.")
@json_option
def command(
    loss: LossModel | None,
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
    """Count the packets that codes fail to deliver in time.

    With --json, `results` lists every run, and the first is also at the top level.
    """
    from gr_streamfec import analysis
    from gr_streamfec.analysis import plots
    from gr_streamfec.cli import outcomes

    if loss is None:
        raise click.UsageError("name a link: --loss MODEL or --trace FILE")
    settings = {name: value for name in _ADAPTIVE if (value := naming.pop(name)) is not None}
    if adaptive and (naming["deadline"] is None or "rate" not in settings):
        raise click.UsageError("--adaptive needs --deadline T and --rate R")
    if settings and not adaptive:
        raise click.UsageError("--rate, --min-rate, --mtu, --payload and --feedback-delay need --adaptive")
    refuse_overwriting(csv_file, plot_file)
    if plot_file:
        plots.check(plot_file)
    models = [loss.with_parameter(sweep[0], value) for value in sweep[1]] if sweep else [loss]
    codes = _codes(adaptive, **naming)

    jobs = jobs or _cores()
    with _pool(jobs) as pool, progress("Simulating") as report:
        fixed = analysis.sweep(codes, models, packets, executor=pool, parts=max(8, 2 * jobs), progress=report)
        runs = [fixed[index * len(codes) : (index + 1) * len(codes)] for index in range(len(models))]
        if adaptive:
            each = _adaptive_runs(naming["deadline"], models, packets, settings, pool, report)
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
    from gr_streamfec.codes import Code
    from gr_streamfec.codes.code import sparse
    from gr_streamfec.codes.families import FAMILIES

    codes = [Code.load(path) for path in code_files]
    for index, (path, code) in enumerate(zip(code_files, codes, strict=True)):
        if any(other.name == code.name for other in codes[index + 1 :]):  # so that rows can be told apart
            name = "".join(filter(str.isprintable, click.format_filename(path)))[-200:]
            codes[index] = Code(sparse(code), code.deadline, name=name)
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


def _adaptive_runs(
    deadline: int,
    models: list[LossModel],
    packets: int | None,
    settings: dict[str, Any],
    pool: Executor | None,
    report: Callable[[int, int], None],
) -> Iterator[Outcome]:
    from gr_streamfec.analysis import simulate_adaptive

    rate = settings.pop("rate")
    if pool is None or len(models) == 1:
        for model in models:
            yield simulate_adaptive(deadline, rate, model, packets, progress=report, **settings)
        return
    futures = [pool.submit(simulate_adaptive, deadline, rate, model, packets, **settings) for model in models]
    for number, future in enumerate(futures):
        report(number, len(futures))
        yield future.result()


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextlib.contextmanager
def _pool(jobs: int) -> Iterator[Executor | None]:
    from concurrent.futures import ProcessPoolExecutor

    if jobs == 1:
        yield None
        return
    # On Ctrl-C the workers end at once and without a traceback.
    pool = ProcessPoolExecutor(jobs, initializer=signal.signal, initargs=(signal.SIGINT, signal.SIG_DFL))
    try:
        pool.submit(int).result()  # start them before the progress bar's thread
        yield pool
    finally:
        pool.shutdown(cancel_futures=True)
