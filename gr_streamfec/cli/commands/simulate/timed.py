"""`streamfec simulate` for the timed link."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import click

from gr_streamfec.analysis import plots
from gr_streamfec.analysis.tasks import run_all
from gr_streamfec.analysis.timed import plots as timed_plots
from gr_streamfec.analysis.timed.planner import compare
from gr_streamfec.analysis.timed.run import Case, run_streams
from gr_streamfec.cli.options.cases import chosen_case
from gr_streamfec.cli.options.timed import timed_settings
from gr_streamfec.cli.render import comparisons, outcomes
from gr_streamfec.cli.render.progress import progress
from gr_streamfec.cli.render.text import print_json, wrapped
from gr_streamfec.cli.workers import cores, pool_of
from gr_streamfec.loss import Link

_SWEPT_SETTINGS = ("overhead", "latency-ms", "fade-ms", "scatter")


def run(
    link: Link,
    *,
    sweep: tuple[str, list[float]] | None,
    jobs: int | None,
    csv_file: str | None,
    plot_file: str | None,
    as_json: bool,
    **options: Any,
) -> None:
    case, given = chosen_case(link, options)
    if plot_file and (case.others or not sweep):
        raise click.UsageError(
            "with --latency-ms, --plot needs one stream and a --sweep, such as overhead=10%:100%:10"
        )
    cases = [_varied(case, sweep[0], value) for value in sweep[1]] if sweep else [case]
    labels = [{"parameter": sweep[0], "value": value} for value in sweep[1]] if sweep else [{}]
    with pool_of(jobs or cores()) as pool, progress("Simulating") as report:
        if case.others:
            runs = run_all([partial(run_streams, each) for each in cases], pool, report)
            records = [
                [{"stream": number, **each.as_dict()} for number, each in enumerate(run)] for run in runs
            ]
            results: list[dict[str, Any]] = [{"streams": each} for each in records]
        else:
            rows = compare(cases, pool, report)
            records = [[each.as_dict() for each in row] for row in rows]
            results = [comparisons.record(row) for row in rows]
    if as_json:
        listed = [result | label for result, label in zip(results, labels, strict=True)]
        print_json({**listed[0], "results": listed})
    else:
        if case.others:
            comparisons.print_streams(case, runs, sweep)
            remarks = [f"Warning: {run[0].warning}" for run in runs if run[0].warning][:1]
        else:
            comparisons.print_comparisons(case, rows, sweep)
            remarks = comparisons.remarks(cases, rows)
        if not given.keys() & {"protect", "fade", "scatter"} and not any(each.reports for each in cases):
            remarks.append(
                "With no back channel, the sender cannot learn the link. "
                "`plan` finds the best --fade-ms and --scatter."
            )
        for remark in dict.fromkeys(remarks):
            click.echo(f"\n{wrapped(remark)}")
    if csv_file:
        outcomes.write_records(
            csv_file, [each | label for row, label in zip(records, labels, strict=True) for each in row]
        )
    if plot_file and sweep:
        plots.save(timed_plots.sweep(rows, *sweep, case.traffic.pictures), plot_file)


def _varied(case: Case, name: str, value: float) -> Case:
    """A name is that of an option, or of a parameter of the outages or else of the loss."""
    link, option = case.link, name.replace("_", "-")
    if option in _SWEPT_SETTINGS:
        return case.but(**timed_settings({option.replace("-", "_"): value}))
    if option == "capacity":
        return case._replace(link=replace(link, capacity=value))
    if option == "round-trip-ms":
        return case._replace(link=replace(link, delay=value / 2000), reports=True)
    if option == "jitter-ms":
        return case._replace(link=replace(link, jitter=value / 1000))
    if link.outages and hasattr(link.outages, name):
        return case._replace(link=replace(link, outages=link.outages.with_parameter(name, value)))
    if link.loss and hasattr(link.loss, name):
        return case._replace(link=replace(link, loss=link.loss.with_parameter(name, value)))
    raise click.UsageError(
        f"--sweep takes {', '.join(_SWEPT_SETTINGS)}, round-trip-ms, jitter-ms, capacity or a model's "
        f"parameter, not {name!r}"
    )
