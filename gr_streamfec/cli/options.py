"""Options and output that the commands share."""

from __future__ import annotations

import functools
import json
import os
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, Any, Literal

import click

if TYPE_CHECKING:
    from gr_streamfec.codes import Code

Command = Callable[..., Any]
Decorator = Callable[[Command], Command]

CODE_FILE = click.Path(exists=True, dir_okay=False)
OUTPUT_FILE = click.Path(dir_okay=False, readable=False)
payload_option = click.option(
    "--payload", type=click.IntRange(0, 65535), default=1200, metavar="BYTES", help="The longest packet."
)
json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON object and nothing else.")
check_option = click.option(
    "--check/--no-check", default=True, help="End each frame with a CRC-32C. Both ends must agree."
)


def together(*options: Decorator) -> Decorator:
    """One decorator that adds all of `options`, in the order given."""
    return lambda command: functools.reduce(lambda inner, option: option(inner), reversed(options), command)


def _shift(ctx: click.Context, param: click.Parameter, text: str | None) -> int | str | None:
    if text is None or text == "best":
        return text
    try:
        return int(text)
    except ValueError:
        raise click.BadParameter(f"must be a whole number or best, not {text!r}") from None


shift_option = click.option(
    "--shift",
    callback=_shift,
    metavar="SLOTS|best",
    help="For prc and prc-mds: the delay of the repeated layer; see `streamfec codes`.",
)
promise_options = together(
    click.option("--deadline", type=int, metavar="T", help="Slots within which a lost packet is recovered."),
    click.option("--burst", type=int, metavar="B", help="Longest burst to recover."),
    click.option("--isolated", type=int, metavar="N", help="Isolated losses to recover in one window."),
    click.option("--window", type=int, metavar="W", help="Slots in that window.  [default: T + 1]"),
)
code_options = together(
    promise_options,
    click.option("--family", metavar="NAME", help="Code family; see `streamfec codes`.  [default: auto]"),
    shift_option,
    click.option("--code", "code_file", type=CODE_FILE, help="A code file, in place of the options above."),
)


def chosen_code(
    *,
    deadline: int | None,
    burst: int | None,
    isolated: int | None,
    window: int | None,
    family: str | None,
    code_file: str | None,
    shift: int | Literal["best"] | None = None,
    default: tuple[int, int, int] | None = None,
) -> Code:
    """The code that `code_options` name. `default` is the (deadline, burst, isolated) to use if none is."""
    from gr_streamfec.codes import Code, design

    if code_file is not None:
        promise = {"deadline": deadline, "burst": burst, "isolated": isolated, "window": window}
        given = {**promise, "family": family, "shift": shift}
        clash = [f"--{name}" for name, value in given.items() if value is not None]
        if clash:
            raise click.UsageError(f"--code names a whole code, so it does not go with {', '.join(clash)}")
        return Code.load(code_file)
    if default is not None and deadline is None and burst is None and isolated is None:
        deadline, burst, isolated = default
    if deadline is None or burst is None:
        raise click.UsageError("name a code: --deadline T --burst B [--isolated N], or --code FILE")
    return design(deadline, burst, 1 if isolated is None else isolated, family or "auto", window, shift=shift)


def refuse_overwriting(*outputs: str | None) -> None:
    """Before any long work: each output must have a folder, and be neither an input nor another output."""
    given = click.get_current_context().params
    taken = [path for path in (given.get("trace"), *given.get("code_files", ())) if path]
    for path in filter(None, outputs):
        real = os.path.realpath(path)
        if not os.path.isdir(os.path.dirname(real)) and not os.path.exists(path):
            raise click.UsageError(f"cannot write {click.format_filename(path)}: its folder does not exist")
        if any(os.path.realpath(other) == real for other in taken):
            raise click.UsageError(f"{click.format_filename(path)} is named twice, and would be overwritten")
        taken.append(path)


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
