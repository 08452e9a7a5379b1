"""Running a command that has sockets: its signals and its statistics."""

from __future__ import annotations

import json
import math
import signal
import time
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import click

from gr_streamfec._log import LimitedLog
from gr_streamfec.cli.options.serving import Reporting
from gr_streamfec.cli.render.text import print_json
from gr_streamfec.link.stats import summary_note

if TYPE_CHECKING:
    from gr_streamfec.net.loop import Loop


def serve(
    loop: Loop,
    about: str,
    always: Sequence[str],
    reporting: Reporting,
    chores: Callable[[], object] = lambda: None,
) -> None:
    """Run until SIGINT or SIGTERM. Statistics show the counters named in `always`, and any other above 0."""
    step, lines = reporting.interval or math.inf, _JsonLines(reporting.json_lines)
    loop.period = min(loop.period, step)
    due, shown = time.monotonic() + step, ""

    def between_packets(now: float) -> None:
        nonlocal due, shown
        chores()
        if now >= due:
            due, line = now + step, _line(stats := loop.stats, always)
            if reporting.json_lines:
                lines.add(stats)
            elif line != shown:
                click.echo(f"{time.strftime('%H:%M:%S')}  {line}", err=True)
            shown = line

    usual = {
        number: signal.signal(number, lambda *_: loop.stop()) for number in (signal.SIGINT, signal.SIGTERM)
    }
    try:
        click.echo(f"{loop.route}, {about}. Ctrl-C stops.", err=True)
        loop.run(between_packets)
        loop.close()  # it may wait for a peer, and a second signal must not cut that short
        lines.add(loop.stats)
        if reporting.json_lines == "-":
            return
        if reporting.as_json:
            print_json(loop.stats)
        else:
            click.echo("\n".join([_line(loop.stats, always), *summary_note(loop.stats)]))
    finally:
        for number, handler in usual.items():
            signal.signal(number, handler)


class _JsonLines:
    """The file is opened for each line, so that it can be rotated. A full disk does not end the link."""

    def __init__(self, path: str | None) -> None:
        self._path, self._started, self._log = path, time.monotonic(), LimitedLog(interval=600)
        if path:
            with click.open_file(path, "a"):
                pass  # so that a wrong path is an error now

    def add(self, stats: dict[str, Any]) -> None:
        if not self._path:
            return
        times = {"time": round(time.time(), 3), "uptime": round(time.monotonic() - self._started, 3)}
        try:
            with click.open_file(self._path, "a") as file:
                print(json.dumps(times | stats), file=file, flush=True)
        except OSError as error:
            self._log.warn(f"cannot write statistics to {self._path}: {error.strerror}")


def _line(stats: dict[str, Any], always: Sequence[str]) -> str:
    names = [*always, *(name for name, value in stats.items() if isinstance(value, int) and value)]
    return ", ".join(f"{name.replace('_', ' ')} {stats[name]}" for name in dict.fromkeys(names))
