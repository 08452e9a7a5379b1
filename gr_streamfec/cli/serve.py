"""What `send`, `receive` and `channel` share: their options, signals and statistics."""

from __future__ import annotations

import math
import signal
import time
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import click

from gr_streamfec.cli.options import json_option, print_json, together
from gr_streamfec.link.stats import summary_note

if TYPE_CHECKING:
    from gr_streamfec.net.pump import Pump

DEFAULT_CODE = (12, 5, 2)  # deadline, burst, isolated

ADDRESSES = """An ADDRESS is udp://HOST:PORT, or for ZeroMQ tcp://HOST:PORT or ipc://PATH. ZeroMQ messages are
GNU Radio PDUs; an input connects a PULL socket and an output binds a PUSH socket. The prefixes sub+, pub+,
bind+, connect+ and raw+ (bare bytes) change that, as in sub+tcp://127.0.0.1:5555."""


class _Duration(click.ParamType):
    name = "duration"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> float:
        duration = float(click.FLOAT.convert(value, param, ctx))
        if not 0 <= duration <= 1e9:
            self.fail(f"must be from 0 to 1e9, not {value}", param, ctx)
        return duration


class _Idle(_Duration):
    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        return "auto" if str(value).strip().lower() == "auto" else super().convert(value, param, ctx)


DURATION, IDLE = _Duration(), _Idle()

report_options = together(
    click.option(
        "--stats",
        "interval",
        type=DURATION,
        default=5,
        metavar="SECONDS",
        help="Time between lines of statistics on standard error; 0 for none.",
    ),
    json_option,
)


def check_mode(
    adaptive: bool, *, needed: dict[str, Any], only: dict[str, Any], never: dict[str, Any]
) -> None:
    """Check the options that --adaptive needs, that go only with it, and that never do."""
    for name, value in (never if adaptive else only).items():
        if value is not None:
            rule = "does not go with --adaptive, which chooses the code" if adaptive else "needs --adaptive"
            raise click.UsageError(f"--{name.removesuffix('_file').replace('_', '-')} {rule}")
    for name, value in needed.items():
        if adaptive and value is None:
            raise click.UsageError(f"--adaptive needs --{name}")


def serve(
    pump: Pump,
    about: str,
    always: Sequence[str],
    interval: float,
    as_json: bool,
    chores: Callable[[], object] = lambda: None,
) -> None:
    """Run until SIGINT or SIGTERM. Statistics show the counters named in `always`, and any other above 0."""
    step = interval or math.inf
    due, shown = time.monotonic() + step, ""

    def between_packets(now: float) -> None:
        nonlocal due, shown
        chores()
        if now >= due:
            due, line = now + step, _line(pump.stats, always)
            if line != shown:
                click.echo(f"{time.strftime('%H:%M:%S')}  {line}", err=True)
            shown = line

    usual = {
        number: signal.signal(number, lambda *_: pump.stop()) for number in (signal.SIGINT, signal.SIGTERM)
    }
    try:
        inputs, outputs = ("+".join(each.address for each in ends) for ends in (pump.sources, pump.sinks))
        click.echo(f"{inputs} -> {outputs}, {about}. Ctrl-C stops.", err=True)
        pump.run(between_packets)
        for sink in pump.sinks:
            sink.close()  # it may wait for its peer, and a second signal must not cut that short
        if as_json:
            print_json(pump.stats)
        else:
            click.echo("\n".join([_line(pump.stats, always), *summary_note(pump.stats)]))
    finally:
        for number, handler in usual.items():
            signal.signal(number, handler)


def _line(stats: dict[str, Any], always: Sequence[str]) -> str:
    names = [*always, *(name for name, value in stats.items() if isinstance(value, int) and value)]
    return ", ".join(f"{name.replace('_', ' ')} {stats[name]}" for name in dict.fromkeys(names))
