"""What every command does about a user's mistakes: an option given twice, and errors that name no flag."""

from __future__ import annotations

import copy
import re

import click

_NAME = re.compile(r"^[a-z]+(?= must )|(?<!\S)[a-z]+_[a-z]+(?=[ ,])")


def flag_of(param: click.Parameter) -> str:
    return next(flag for flag in param.opts if flag.startswith("--"))


def refuse_repeats(command: click.Command, arguments: list[str]) -> None:
    """Of an option that takes one value, click would keep the last and ignore the others."""
    singles = [
        each
        for each in command.params
        if isinstance(each, click.Option) and not (each.multiple or each.is_flag)
    ]
    params = [copy.copy(each) for each in command.params]
    for param, original in zip(params, command.params, strict=True):
        param.multiple |= original in singles
    gathering = click.Command(command.name, params=params)
    parser = gathering.make_parser(click.Context(gathering, resilient_parsing=True))
    given = parser.parse_args(list(arguments))[0]
    for option in singles:
        values = given.get(option.name or "")
        if isinstance(values, list) and len(set(values)) > 1:
            raise click.UsageError(f"{flag_of(option)} takes one value, and is given {len(values)}")


def with_flags(message: str, command: click.Command) -> str:
    """The library's error, with the command's flags in place of the names of arguments."""
    flags = {each.name: flag_of(each) for each in command.params if isinstance(each, click.Option)}
    return _NAME.sub(lambda name: flags.get(name[0], name[0]), message)
