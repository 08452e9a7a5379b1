"""Simulation results as a table, as records and as CSV."""

from __future__ import annotations

import csv
import io
from collections.abc import Sequence
from itertools import zip_longest
from typing import Any

import click

from gr_streamfec._files import write_atomically
from gr_streamfec.analysis import Outcome
from gr_streamfec.cli.render.text import percent, print_table, span

Swept = tuple[str, list[float]] | None  # a parameter's name, and its value for each outcome


def records(outcomes: Sequence[Outcome], swept: Swept) -> list[dict[str, Any]]:
    listed = [outcome.as_dict() for outcome in outcomes]
    if swept:
        for record, value in zip(listed, swept[1], strict=True):
            record.update(parameter=swept[0], value=value)
    return listed


def print_outcomes(outcomes: Sequence[Outcome], swept: Swept, delays: bool) -> None:
    header = [
        "code",
        "rate",
        "lost",
        "unrecovered",
        "residual loss",
        "95% interval",
        "mean delay",
        "50/90/100%",
    ]
    rows: list[list[object]] = [
        [
            each.code,
            f"{each.rate:.3f}",
            f"{each.lost:,}",
            f"{each.unrecovered:,}",
            percent(each.residual_loss),
            span(each.interval),
            f"{each.mean_delay:.1f}",
            "/".join(str(_quantile(each.delays, share)) for share in (0.5, 0.9, 1)),
        ]
        for each in outcomes
    ]
    labels = [each.code for each in outcomes]
    if swept:
        header.insert(0, swept[0])
        rows = [[f"{value:g}", *row] for value, row in zip(swept[1], rows, strict=True)]
        labels = [f"{label}, {swept[0]} {value:g}" for label, value in zip(labels, swept[1], strict=True)]
    link = f"with {swept[0]} swept" if swept else f"over {outcomes[0].model}"
    print_table(header, rows, f"{outcomes[0].packets:,} packets {link}. Recovery delays are in slots.\n")
    if delays:
        counts = zip_longest(*(each.delays for each in outcomes), fillvalue=0)
        click.echo()
        print_table(["delay", *labels], [(delay, *row) for delay, row in enumerate(counts) if any(row)])


def write_csv(path: str, outcomes: Sequence[Outcome], swept: Swept) -> None:
    longest = max(len(each.delays) for each in outcomes)
    listed = records(outcomes, swept)
    for record in listed:
        record["interval_low"], record["interval_high"] = record.pop("interval")
        delays = zip_longest(range(longest), record.pop("delays"), fillvalue=0)
        record.update({f"delay_{delay}": count for delay, count in delays})
    write_records(path, listed)


def write_records(path: str, listed: Sequence[dict[str, Any]]) -> None:
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(listed[0])
    writer.writerows([map(_as_text, record.values()) for record in listed])
    write_atomically(path, text.getvalue().encode())


def _as_text(cell: object) -> object:
    """A spreadsheet would run a name that starts like a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")) else cell


def _quantile(counts: Sequence[int], share: float) -> int:
    passed, needed = 0, share * sum(counts)
    return next(delay for delay, count in enumerate(counts) if (passed := passed + count) >= needed)
