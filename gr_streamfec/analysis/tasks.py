"""Runs that cannot be cut in parts, side by side, and telling of their progress."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from itertools import count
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


def ticker(progress: Progress | None, total: int) -> Callable[[], None]:
    """A function to call at each step, of about `total`."""
    steps = count(1)
    return lambda: progress(min(next(steps), total), total) if progress else None
