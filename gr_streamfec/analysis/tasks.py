"""Runs that cannot be cut in parts, side by side."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from typing import TypeVar

Progress = Callable[[int, int], None]  # is told the work done, and the work in all
_Result = TypeVar("_Result")


def run_all(
    calls: Sequence[Callable[[], _Result]], executor: Executor | None, progress: Progress | None = None
) -> list[_Result]:
    """The results, in order."""
    waits = [executor.submit(call).result for call in calls] if executor else calls
    results = []
    for number, wait in enumerate(waits):
        if progress:
            progress(number, len(calls))
        results.append(wait())
    return results
