"""`streamfec codes`: the families side by side."""

from __future__ import annotations

import dataclasses
from typing import Any

import click

from gr_streamfec.cli.options.codes import promise_options
from gr_streamfec.cli.options.common import json_option, payload_option
from gr_streamfec.cli.render.progress import progress
from gr_streamfec.cli.render.text import print_json, print_table
from gr_streamfec.codes import Promise, design, families, patterns
from gr_streamfec.codes.code import sparse
from gr_streamfec.link.slots.wire import frame_size

_HEADER = ("family", "rate", "of best", "field", "symbols", "taps", "frame", "promise")


@click.command("codes")
@promise_options
@payload_option
@json_option
def command(
    deadline: int | None,
    burst: int | None,
    isolated: int | None,
    window: int | None,
    payload: int,
    as_json: bool,
) -> None:
    """Compare the code families that keep a promise.

    With no promise given, list the families and where each exists.
    """
    if deadline is None and burst is None and isolated is None and window is None:
        rules = {name: family.rule or "any promise" for name, family in families.FAMILIES.items()}
        if as_json:
            print_json({"families": rules})
        else:
            print_table(("family", "exists for"), rules.items())
            click.echo("\nTo compare them, add --deadline T --burst B [--isolated N].")
        return
    if deadline is None or burst is None:
        raise click.UsageError("give both --deadline T and --burst B")
    asked = Promise(
        burst, 1 if isolated is None else isolated, deadline, deadline + 1 if window is None else window
    )
    result = _compare(asked, payload)
    if as_json:
        print_json(result)
        return
    rows = [
        (
            _label(row, result["auto"]),
            f"{row['rate']:.3f} {row['rate_fraction']}",
            f"{row['rate'] / result['capacity']:.1%}",
            row["field"],
            f"{row['symbols']:,}",
            f"{row['taps']:,}",
            f"{row['frame']:,}",
            _briefly(row["promise"]),
        )
        for row in result["codes"]
    ]
    title = f"Promise: {str(asked).removesuffix(' (proven)')}. Capacity: {result['capacity']:.3f}.\n"
    print_table(_HEADER, rows, title)
    click.echo(
        "\n* is what auto picks. The field is the smallest that the family's paper allows.\n"
        f"The frame is the largest, in bytes, for payloads of {payload:,}.\n"
        "With +1, a burst and one more loss cost at most one packet."
    )
    if any(row["shift"] for row in result["codes"]):
        click.echo("Where a shift is shown, the default shift does less well. Give it with --shift.")
    if result["unfit"]:
        click.echo("\n" + "\n".join(f"{name} {why}." for name, why in result["unfit"].items()))


def _label(row: dict[str, Any], auto: str) -> str:
    shift = f" shift={row['shift']}" if row["shift"] else ""
    return f"{row['family']}{'*' * (row['family'] == auto)}{shift}"


def _briefly(promise: dict[str, Any]) -> str:
    kind = "proven" if promise["proven"] else "statistical, {} of {} fail".format(*promise["measured"])
    return f"{kind} +1" if promise["partial"] else kind


def _compare(asked: Promise, payload: int) -> dict[str, Any]:
    N, B, T = triple = asked.isolated, asked.burst, patterns.reach(asked)
    rows: list[dict[str, Any]] = []
    unfit = {}
    with progress("Building") as report:
        for number, (name, family) in enumerate(families.FAMILIES.items()):
            report(number, len(families.FAMILIES))
            options = family.best_options(*triple)
            if fault := family.fault(*triple, **options):
                unfit[name] = fault
                continue
            code = design(asked.deadline, B, N, name, asked.window, shift=options.get("shift"))
            assert code.promise
            rows.append(
                {
                    "family": name,
                    "shift": options.get("shift"),
                    "rate": float(code.rate),
                    "rate_fraction": str(code.rate),
                    "field": family.field(*triple),
                    "symbols": code.symbols,
                    "taps": len(sparse(code).table),
                    "frame": frame_size(code, payload),
                    "promise": {**dataclasses.asdict(code.promise), "proven": code.promise.proven},
                }
            )
    rows.sort(key=lambda row: (-row["rate"], row["taps"]))
    capacity = float(families.capacity(N, B, T))
    return {"capacity": capacity, "auto": families.automatic(N, B, T), "codes": rows, "unfit": unfit}
