"""Benchmarks print Markdown, so that their tables go into the docs as they are."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from statistics import fmean


def table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Each row is printed as soon as it is measured."""
    print(f"\n{title}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}", flush=True)
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)


def spread(values: Sequence[float], style: str) -> str:
    """The mean, and in brackets the least and the most."""
    return f"{fmean(values):{style}} ({min(values):{style}} to {max(values):{style}})"
