"""Options that commands of every kind share."""

from __future__ import annotations

import contextlib
import functools
import os
from collections.abc import Callable, Iterable
from typing import Any

import click
from click.core import ParameterSource

Command = Callable[..., Any]
Decorator = Callable[[Command], Command]

_PREFIXES = {"k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9}

OUTPUT_FILE = click.Path(dir_okay=False, readable=False)
payload_option = click.option(
    "--payload", type=click.IntRange(0, 65535), default=1200, metavar="BYTES", help="The longest packet."
)
jobs_option = click.option(
    "--jobs", type=click.IntRange(1, 1024), metavar="N", help="Processes.  [default: every core]"
)
json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON object and nothing else.")


def bit_rate(value: object) -> float:
    text = str(value).strip()
    with contextlib.suppress(ValueError):
        rate = float(text[:-1]) * _PREFIXES[text[-1]] if text[-1:] in _PREFIXES else float(text)
        if 1 <= rate <= 1e12:
            return rate
    raise click.BadParameter(f"must be bits a second, such as 4800, 250k or 2.5M, not {value!r}")


frame_cost_option = click.option(
    "--frame-cost",
    type=click.IntRange(0, 65535),
    default=28,
    metavar="BYTES",
    help="What the link adds to each frame: 28 for UDP over IPv4, 48 over IPv6, 40 for the GMSK modem.",
)


def together(*options: Decorator) -> Decorator:
    """One decorator that adds all of `options`, in the order given."""
    return lambda command: functools.reduce(lambda inner, option: option(inner), reversed(options), command)


def refuse_overwriting(*outputs: str | None) -> None:
    """Before any long work: each output must have a folder, and be neither an input nor another output."""
    given = click.get_current_context().params
    taken = [
        path for path in (given.get("trace"), given.get("traffic"), *given.get("code_files", ())) if path
    ]
    for path in filter(None, outputs):
        real = os.path.realpath(path)
        if not os.path.isdir(os.path.dirname(real)) and not os.path.exists(path):
            raise click.UsageError(f"cannot write {click.format_filename(path)}: its folder does not exist")
        if any(os.path.realpath(other) == real for other in taken):
            raise click.UsageError(f"{click.format_filename(path)} is named twice, and would be overwritten")
        taken.append(path)


def is_given(name: str) -> bool:
    """Whether the user gave this parameter of the running command, as a flag or in a configuration file."""
    source = click.get_current_context().get_parameter_source(name)
    return source in (ParameterSource.COMMANDLINE, ParameterSource.DEFAULT_MAP)


def refuse_given(names: Iterable[str], why: str) -> None:
    """Refuse the first of the running command's parameters, among those named, that the user gave."""
    wanted = set(names)
    for param in click.get_current_context().command.params:
        if param.name in wanted and is_given(param.name):
            raise click.UsageError(f"{'/'.join(param.opts + param.secondary_opts)} {why}")
