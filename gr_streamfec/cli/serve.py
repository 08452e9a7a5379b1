"""What the commands with sockets share: their options, signals and statistics."""

from __future__ import annotations

import functools
import json
import math
import signal
import time
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import click

from gr_streamfec._log import LimitedLog
from gr_streamfec.cli.options import Command, Decorator, json_option, print_json, together
from gr_streamfec.link.stats import summary_note

if TYPE_CHECKING:
    from gr_streamfec.net.loop import Loop

DEFAULT_CODE = (12, 5, 2)  # deadline, burst, isolated

ADDRESSES = """An ADDRESS is udp://HOST:PORT, or for ZeroMQ tcp://HOST:PORT or ipc://PATH. ZeroMQ messages are
GNU Radio PDUs; an input connects a PULL socket and an output binds a PUSH socket. The prefixes sub+, pub+,
bind+, connect+ and raw+ (bare bytes) change that, as in sub+tcp://127.0.0.1:5555. A TNC or a
serial radio is kiss+tcp://HOST:PORT or kiss+serial:///dev/ttyUSB0?baud=57600."""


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

key_option = click.option(
    "--key",
    type=click.Path(readable=False),
    metavar="FILE",
    callback=lambda ctx, param, path: path if path != "" else param.type.fail("must name a file", param, ctx),
    help="Authenticate and encrypt with the key in this file, from `streamfec keygen`. Both ends need it.",
)

_report_flags = together(
    click.option(
        "--stats",
        "interval",
        type=DURATION,
        default=5,
        metavar="SECONDS",
        help="Time between lines of statistics on standard error; 0 for none.",
    ),
    click.option(
        "--json-lines",
        type=click.Path(dir_okay=False, readable=False, allow_dash=True),
        metavar="FILE",
        help="Add all the counters to this file as a line of JSON, each time; - is standard output.",
    ),
    json_option,
)


class Reporting(NamedTuple):
    interval: float
    json_lines: str | None
    as_json: bool


def report_options(command: Command) -> Command:
    """Add the options to a command, which gets them as one argument, `reporting: Reporting`."""

    @functools.wraps(command)
    def with_reporting(*args: Any, **kwargs: Any) -> Any:
        reporting = Reporting(*(kwargs.pop(name) for name in Reporting._fields))
        return command(*args, reporting=reporting, **kwargs)

    return _report_flags(with_reporting)


def address_options(listen: str, to: str, defaults: tuple[str, str] | None = None) -> Decorator:
    """--listen and --to, each of which may be repeated."""
    helps = {"--listen": f"{listen} Repeat it to merge several.", "--to": f"{to} Repeat it to send to all."}
    settings: list[dict[str, Any]] = [{"default": [each]} for each in defaults or ()] or [
        {"required": True}
    ] * 2
    return together(
        *(
            click.option(flag, multiple=True, metavar="ADDRESS", help=text, **setting)
            for (flag, text), setting in zip(helps.items(), settings, strict=True)
        )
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
