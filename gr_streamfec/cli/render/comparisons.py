"""The timed link beside its baselines, as a table and as a record."""

from __future__ import annotations

import dataclasses
from typing import Any

from gr_streamfec.analysis.timed.planner import Comparison
from gr_streamfec.analysis.timed.run import Case
from gr_streamfec.cli.render.text import duration, percent, print_table


def describe(case: Case) -> str:
    link, traffic = case.link, case.traffic
    back = f"A round trip of {duration(2 * link.delay)}" if case.reports else "No back channel"
    sent = f"{len(traffic.times):,} packets of {traffic.name} in {traffic.seconds:,.0f} s"
    return f"{sent}, over {dataclasses.replace(link, delay=0)}. {back}."


def print_comparisons(case: Case, rows: list[Comparison], swept: tuple[str, list[float]] | None) -> None:
    pictures = case.traffic.pictures
    header = ["method", "overhead", *["pictures spoiled"] * pictures, "packets late or lost"]
    table: list[list[object]] = [
        [
            *([f"{swept[1][index]:g}"] if swept else []),
            each.method,
            f"{each.spent:.0%}",
            *[percent(each.loss)] * pictures,
            percent(each.packet_loss),
        ]
        for index, row in enumerate(rows)
        for each in row
    ]
    print_table([swept[0], *header] if swept else header, table, f"{describe(case)}\n")


def record(row: Comparison) -> dict[str, Any]:
    """The timed link's figures, and each baseline's under its name."""
    return row.timed.as_dict() | {name: getattr(row, name).as_dict() for name in row._fields[1:]}
