"""Numbers in words, paragraphs, tables and JSON."""

from __future__ import annotations

import json
import textwrap
from collections.abc import Iterable, Sequence
from typing import Any

import click

_WIDTH = 110


def percent(share: float) -> str:
    return f"{100 * share:.3g}%" if share >= 1e-6 or not share else f"{share:.2e}"


def duration(seconds: float) -> str:
    return f"{1000 * seconds:.4g} ms" if seconds < 1 else f"{seconds:,.6g} s"


def span(interval: tuple[float, float]) -> str:
    return " to ".join(map(percent, interval))


def fade_and_scatter(fade: float, unit: str, scatter: float) -> str:
    return f"{f'a fade of {fade:,.6g} {unit}' if fade else 'no fades'}, and a scatter of {percent(scatter)}"


def no_room_for_headers(headers: float, spare: float) -> str:
    return (
        f"Repair cannot pay for the frames' own headers here: they take an overhead of {headers:.0%}, and "
        f"the link has {spare:.0%} to spare. Send longer packets, or use no FEC."
    )


def wrapped(text: str) -> str:
    return textwrap.fill(text, _WIDTH, break_on_hyphens=False)


def print_json(result: dict[str, Any]) -> None:
    click.echo(json.dumps(result))


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]], title: str | None = None) -> None:
    """Print a table. Cells are plain text, never markup, and are never cut to fit the terminal."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
    for name in header:
        table.add_column(Text(name))
    for row in rows:
        table.add_row(*(Text(str(cell)) for cell in row))
    if title:
        click.echo(title)
    console = Console(width=100_000)
    with console.capture() as captured:
        console.print(table)
    click.echo("\n".join(line.rstrip() for line in captured.get().splitlines()))
