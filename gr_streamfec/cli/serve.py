"""Running a command that has sockets: its signals and its statistics."""

from __future__ import annotations

import contextlib
import json
import logging
import math
import signal
import sys
import time
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import click

from gr_streamfec.cli.options.config import config_of
from gr_streamfec.cli.options.serving import Reporting
from gr_streamfec.cli.render import outputs, statistics
from gr_streamfec.link.stats import summary_note

if TYPE_CHECKING:
    from gr_streamfec.cli.reloading import Sender
    from gr_streamfec.net.loop import Loop

Chore = Callable[[float], str | None]  # is told the time a few times a second, and may have a line to show


def serve(
    loop: Loop,
    about: str,
    always: Sequence[str],
    reporting: Reporting,
    *chores: Chore,
    sender: Sender | None = None,
    streams: Sequence[str] = (),
) -> None:
    """Run until SIGINT or SIGTERM. Statistics show the counters named in `always`, and any other above 0.

    With --config, SIGHUP reads the file again, and gives `sender` the settings that it can change.
    `streams` has what to say of each stream at the start, if there are several.
    """
    step, started = reporting.interval or math.inf, time.monotonic()
    loop.period = min(loop.period, step)
    due, shown = started + step, ""

    def record(stats: dict[str, Any]) -> None:
        times = {"time": round(time.time(), 3), "uptime": round(time.monotonic() - started, 3)}
        records.add(json.dumps(times | stats))

    def between_packets(now: float) -> None:
        nonlocal due, shown
        for chore in chores:
            if news := chore(now):
                errors.add(news)
        if now >= due:
            due, line = now + step, statistics.line(stats := loop.stats, always)
            if reporting.json_lines:
                record(stats)
            elif line != shown:
                errors.add(f"{time.strftime('%H:%M:%S')}  {line}")
            shown = line

    with contextlib.ExitStack() as stack:
        for number in signal.SIGINT, signal.SIGTERM:
            stack.callback(signal.signal, number, signal.signal(number, lambda *_: loop.stop()))
        ctx = click.get_current_context()
        if (config := config_of(ctx)) and hasattr(signal, "SIGHUP"):
            from gr_streamfec.cli.reloading import Reloader

            reloader = Reloader(config, ctx.command, sender)
            stack.callback(signal.signal, signal.SIGHUP, signal.signal(signal.SIGHUP, reloader.ask))
            chores += (reloader.news,)
        errors = stack.enter_context(contextlib.closing(outputs.to_stream(sys.stderr, "standard error")))
        log = logging.getLogger("gr_streamfec")
        log.addHandler(handler := outputs.Warnings(errors))
        stack.callback(log.removeHandler, handler)
        records = totals = stack.enter_context(
            contextlib.closing(outputs.to_stream(sys.stdout, "standard output"))
        )
        if reporting.json_lines and reporting.json_lines != "-":
            records = stack.enter_context(contextlib.closing(outputs.to_file(reporting.json_lines)))
        errors.add(f"{loop.route}, {about}. Ctrl-C stops.")
        if len(streams) > 1:
            errors.add("\n".join(statistics.of_streams(streams)))
        loop.run(between_packets)
        loop.close()  # it may wait for a peer, and a second signal must not cut that short
        if reporting.json_lines:
            record(loop.stats)
        if reporting.json_lines != "-":
            text = "\n".join([statistics.line(loop.stats, always), *summary_note(loop.stats)])
            totals.add(json.dumps(loop.stats) if reporting.as_json else text)
