"""Processes that share a command's work."""

from __future__ import annotations

import contextlib
import os
import signal
from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextlib.contextmanager
def pool_of(jobs: int) -> Iterator[Executor | None]:
    if jobs == 1:
        yield None
        return
    # On Ctrl-C the workers end at once and without a traceback.
    pool = ProcessPoolExecutor(jobs, initializer=signal.signal, initargs=(signal.SIGINT, signal.SIG_DFL))
    try:
        pool.submit(int).result()  # start them before the progress bar's thread
        yield pool
    finally:
        pool.shutdown(cancel_futures=True)
