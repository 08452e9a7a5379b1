"""`streamfec plan` for the timed link: the overhead that a loss and a latency call for."""

from __future__ import annotations

import shlex
from concurrent.futures import Executor
from typing import Any

import click

from gr_streamfec._files import write_atomically
from gr_streamfec.analysis import plots
from gr_streamfec.analysis.timed import plots as timed_plots
from gr_streamfec.analysis.timed.planner import OVERHEADS, TimedPlan, compare, plan_timed
from gr_streamfec.analysis.timed.run import Case
from gr_streamfec.cli.commands import send
from gr_streamfec.cli.options.cases import chosen_case
from gr_streamfec.cli.options.config import as_toml
from gr_streamfec.cli.options.timed import as_options
from gr_streamfec.cli.render import comparisons
from gr_streamfec.cli.render.progress import progress
from gr_streamfec.cli.render.text import duration, fade_and_scatter, percent, print_json, wrapped
from gr_streamfec.cli.workers import cores, pool_of
from gr_streamfec.link.spec import TimedSpec
from gr_streamfec.link.timed.send.wants import FILL, MAX_LATENCY, MIN_LATENCY
from gr_streamfec.loss import Link

_DEFAULT_TARGET = 0.01
_FEW_LOSSES = 30  # expected at the target, below which the answer is rough
_PLOTTED_OVERHEADS = (0.1, 0.25, 0.5, 0.75, 1.0, 1.5)
_CONFIG_HEAD = "# From `streamfec plan`, for `send` or `tunnel`. Add the addresses here, or as flags.\n"
_FIELDS = {
    "latency": "Latency",
    "overhead": "Overhead",
    "fade": "Fade",
    "scatter": "Scatter",
    "protect": "Protect",
    "bit_rate": "Link Bit Rate",
    "frame_size": "Frame Size",
}


def run(
    link: Link,
    *,
    target_loss: float | None,
    jobs: int | None,
    output: str | None,
    plot_file: str | None,
    as_json: bool,
    **options: Any,
) -> None:
    case, given = chosen_case(link, options)
    target = _DEFAULT_TARGET if target_loss is None else target_loss
    asked = case.link, case.traffic, case.settings.latency, target
    round_trip = 2 * case.link.delay if case.reports else None
    with pool_of(jobs or cores()) as pool:
        with progress("Planning") as report:
            plan = plan_timed(*asked, round_trip=round_trip, executor=pool, progress=report, **given)
        case = case._replace(settings=plan.settings)
        if as_json:
            names = "met", "block_rs_overhead", "latency_needed", "chosen_loss"
            answers = {name: getattr(plan, name) for name in names}
            rest = {
                "held_out": plan.held_out is not None,
                "protect": plan.settings.protect,
                "fade_ms": round(1000 * plan.fade, 6),
                "scatter": plan.scatter,
                "settings": as_options(plan.settings, send.command),
                "target_loss": target,
                "command": _command(plan.settings),
                "output": output,
            }
            print_json(comparisons.record(plan.outcomes) | answers | rest)
        else:
            _show(plan, case._replace(link=plan.held_out or case.link), target, "fade" in given)
        if output:
            write_atomically(
                output, (_CONFIG_HEAD + as_toml(as_options(plan.settings, send.command))).encode()
            )
            name = shlex.quote(click.format_filename(output))
            click.echo(f"\nWrote {name}, for `streamfec send --config {name}`, or for `tunnel`.", err=as_json)
        if plot_file:
            _plot(case, target, pool, plot_file)


def _show(plan: TimedPlan, case: Case, target: float, fade_given: bool) -> None:
    settings, (ours, block_rs, no_fec, _) = plan.settings, plan.outcomes
    unit, latency = "pictures" if case.traffic.pictures else "packets", duration(settings.latency)
    overhead = "fill" if settings.overhead == FILL else f"{settings.overhead:.0%}"
    loses = (
        f"{percent(ours.loss)} of {unit} are late or lost, against {percent(no_fec.loss)} with no FEC and "
        f"{percent(block_rs.loss)} with block Reed-Solomon"
    )
    if plan.chosen_loss <= target:
        other = f"over {OVERHEADS[-1]:.0%}" if not plan.block_rs_overhead else f"{plan.block_rs_overhead:.0%}"
        verdict = f"Use an overhead of {overhead} at {latency}: {loses}, which needs {other} "
        verdict += f"to stay within {percent(target)}."
    elif plan.chosen_floor > target:
        verdict = f"No overhead reaches {percent(target)} at {latency}: outages longer than that take "
        verdict += f"{percent(plan.chosen_floor)} of {unit}. "
        verdict += f"Try --latency-ms {1000 * plan.latency_needed:g}. " if plan.latency_needed else ""
        verdict += f"With an overhead of {overhead}, {loses}."
    else:
        verdict = f"No overhead up to {overhead} reaches {percent(target)} at {latency}. "
        verdict += f"With that much, {loses}. More latency would help."
    click.echo(wrapped(verdict))
    click.echo(wrapped(_how_held_out(plan, target)))
    if target * ours.packets < _FEW_LOSSES:
        click.echo(f"{ours.packets:,} packets are few for so small a loss. Raise --seconds to be surer.")
    click.echo(f"\n  {_command(settings)}\n  streamfec receive --listen ADDRESS --to ADDRESS", nl=False)
    click.echo(f" --inner {settings.inner}" * bool(settings.inner))
    values = {label: getattr(settings, name) for name, label in _FIELDS.items()}
    fields = ", ".join(
        f"{label} {_as_field(value)}" for label, value in values.items() if value not in (None, "auto")
    )
    click.echo(f"\nIn Companion, give a Timed Encoder {fields}.\n")
    comparisons.print_comparisons(case, [plan.outcomes], None)
    learned = " Reports teach the sender both." * case.reports
    click.echo(f"\nThe link has {fade_and_scatter(1000 * plan.fade, 'ms', plan.scatter)}.{learned}")
    if plan.fade and settings.fade == 0 and not fade_given:
        click.echo("The plan has --fade-ms 0 all the same, since that did better here.")
    for remark in comparisons.remarks([case], [plan.outcomes]):
        click.echo(wrapped(remark))


def _how_held_out(plan: TimedPlan, target: float) -> str:
    if plan.held_out is None:
        return "Nothing was held out: this link is the same every time, or its recording is too short."
    note = f"These losses are of a held-out run. The run that chose lost {percent(plan.chosen_loss)}."
    if plan.chosen_loss <= target and not plan.met:
        note += " The held-out run misses the target, so allow more overhead or latency if you can."
    return note


def _as_field(value: float | str) -> str:
    return f'"{value}"' if isinstance(value, str) else f"{value:.10g}"


def _command(settings: TimedSpec) -> str:
    flags = " ".join(f"--{flag} {value}" for flag, value in as_options(settings, send.command).items())
    return f"streamfec send {flags} --listen ADDRESS --to ADDRESS"


def _plot(case: Case, target: float, pool: Executor | None, path: str) -> None:
    latencies = [case.settings.latency * factor for factor in (0.5, 1, 2)]
    overheads = sorted({*_PLOTTED_OVERHEADS, case.overhead})
    cases = [
        case.but(latency=latency, overhead=overhead)
        for latency in latencies
        if MIN_LATENCY <= latency <= MAX_LATENCY
        for overhead in overheads
    ]
    with progress("Plotting") as report:
        rows = compare(cases, pool, report)
    plots.save(timed_plots.loss_by_overhead(rows, target, case.traffic.pictures), path)
