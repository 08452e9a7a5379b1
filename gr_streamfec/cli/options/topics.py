"""A long --help, with its options under headings."""

from __future__ import annotations

import click

from gr_streamfec.cli.options.common import Command, Decorator

_OTHERS = "Other options"


def heading(title: str) -> Decorator:
    """List the options below this one, as far as the next heading, under `title`."""

    def decorate(command: Command) -> Command:
        for option in vars(command)["__click_params__"]:
            vars(option).setdefault("heading", title)
        return command

    return decorate


class Topics(click.Command):
    """Headings come in the order of their first options."""

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        sections: dict[str, list[tuple[str, str]]] = {}
        for param in self.get_params(ctx):
            if record := param.get_help_record(ctx):
                sections.setdefault(getattr(param, "heading", _OTHERS), []).append(record)
        for title, records in sections.items():
            with formatter.section(title):
                formatter.write_dl(records, col_max=24)
