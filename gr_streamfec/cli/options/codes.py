"""The options of a slot link: those that name its code, or let it adapt."""

from __future__ import annotations

from typing import Any, Literal

import click

from gr_streamfec.cli.options.common import together
from gr_streamfec.codes import Code, design

CODE_FILE = click.Path(exists=True, dir_okay=False)
check_option = click.option(
    "--check/--no-check", default=True, help="End each frame with a CRC-32C. Both ends must agree."
)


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
family_option = click.option(
    "--family", metavar="NAME", help="Code family; see `streamfec codes`.  [default: auto]"
)
code_options = together(
    promise_options,
    family_option,
    shift_option,
    click.option("--code", "code_file", type=CODE_FILE, help="A code file, in place of the options above."),
)
adaptive_options = together(
    click.option("--adaptive", is_flag=True, help="Choose the code as the link changes, within --rate."),
    click.option("--rate", metavar="R", help="With --adaptive: the long-run rate, as 0.8 or 2/3."),
    click.option("--min-rate", metavar="R", help="With --adaptive: the lowest rate at any moment."),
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
