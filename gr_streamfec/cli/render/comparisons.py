"""The timed link beside its baselines, as a table and as a record."""

from __future__ import annotations

import dataclasses
import math
from typing import Any

from gr_streamfec.analysis.timed.planner import Comparison
from gr_streamfec.analysis.timed.run import Case, TimedOutcome
from gr_streamfec.cli.render.text import duration, no_room_for_headers, percent, print_table

Swept = tuple[str, list[float]] | None  # a parameter and its values

_HEADERS_MATTER = 2  # they are blamed if they take more than one part in so many of what a link has to spare


def describe(case: Case) -> str:
    link, traffics = case.link, (case.traffic, *case.others)
    back = f"A round trip of {duration(2 * link.delay)}" if case.reports else "No back channel"
    sent = " and ".join(f"{len(each.times):,} packets of {each.name}" for each in traffics)
    seconds = max(each.seconds for each in traffics)
    return f"{sent} in {seconds:,.0f} s, over {dataclasses.replace(link, delay=0)}. {back}."


def print_comparisons(case: Case, rows: list[Comparison], swept: Swept) -> None:
    pictures = case.traffic.pictures
    header = ["method", "overhead", *["pictures spoiled"] * pictures, "packets late or lost"]
    runs = [
        [
            [each.method, f"{each.spent:.0%}", *[percent(each.loss)] * pictures, percent(each.packet_loss)]
            for each in row
        ]
        for row in rows
    ]
    _print_runs(case, header, runs, swept)


def print_streams(case: Case, runs: list[list[TimedOutcome]], swept: Swept) -> None:
    traffics = case.traffic, *case.others
    pictures = any(each.pictures for each in traffics)
    header = ["stream", "traffic", "latency", "overhead", *["pictures spoiled"] * pictures]

    def cells(number: int, outcome: TimedOutcome) -> list[str]:
        spoiled = [percent(outcome.loss) if traffics[number].pictures else ""] * pictures
        delays = [
            "" if each is None else f"{1000 * each:,.0f} ms"
            for each in (outcome.delay_median, outcome.delay_99)
        ]
        settings = [str(number), traffics[number].name, duration(outcome.latency), f"{outcome.spent:.0%}"]
        return [*settings, *spoiled, percent(outcome.packet_loss), *delays]

    table = [[cells(*each) for each in enumerate(run)] for run in runs]
    _print_runs(case, [*header, "packets late or lost", "median delay", "99% within"], table, swept)


def _print_runs(case: Case, header: list[str], runs: list[list[list[str]]], swept: Swept) -> None:
    rows = [[f"{swept[1][index]:g}", *row] if swept else row for index, run in enumerate(runs) for row in run]
    print_table([swept[0], *header] if swept else header, rows, f"{describe(case)}\n")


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
