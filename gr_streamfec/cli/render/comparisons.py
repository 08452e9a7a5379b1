"""The timed link beside its baselines, as a table and as a record."""

from __future__ import annotations

import dataclasses
import math
from typing import Any

from gr_streamfec.analysis.timed.planner import Comparison
from gr_streamfec.analysis.timed.run import Case
from gr_streamfec.cli.render.text import duration, no_room_for_headers, percent, print_table

_HEADERS_MATTER = 2  # they are blamed if they take more than one part in so many of what a link has to spare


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


def remarks(cases: list[Case], rows: list[Comparison]) -> list[str]:
    """What the table does not show. Of a sweep, only the first of each kind."""
    found: dict[str, str] = {}
    for case, (timed, _, no_fec, _) in zip(cases, rows, strict=True):
        if timed.warning:
            found.setdefault("warning", f"Warning: {timed.warning}")
        if timed.loss > no_fec.loss:
            found.setdefault("worse", _worse_than_no_fec(case))
    if len(rows) == 1 and rows[0].timed.bridges and "worse" not in found:
        found["bridges"] = (
            f"The sender is sure to bridge a fade of {math.floor(1000 * rows[0].timed.bridges)} ms."
        )
    return list(found.values())


def _worse_than_no_fec(case: Case) -> str:
    headers, spare = (
        case.settings.header_bytes * len(case.traffic.sizes) / max(case.bare_bytes, 1),
        case.spare(case.link.mean_rate),
    )
    if spare < _HEADERS_MATTER * headers:
        return no_room_for_headers(headers, spare)
    told = case.reports or case.settings.bit_rate or not case.link.mean_rate
    hint = " Its sender knows nothing of the capacity: give it --bit-rate, or a back channel."
    return "The timed link loses more than no FEC here." + ("" if told else hint)


def record(row: Comparison) -> dict[str, Any]:
    """The timed link's figures, and each baseline's under its name."""
    return row.timed.as_dict() | {name: getattr(row, name).as_dict() for name in row._fields[1:]}
