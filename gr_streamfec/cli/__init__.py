"""The `streamfec` command."""

from __future__ import annotations

import importlib
import os
import sys
from typing import Any

import click

from gr_streamfec.cli.options.config import config_of
from gr_streamfec.cli.options.mistakes import refuse_repeats, with_flags

_COMMANDS = (
    "channel",
    "codes",
    "doctor",
    "grc",
    "keygen",
    "inspect",
    "loopback",
    "plan",
    "probe",
    "receive",
    "send",
    "simulate",
    "tunnel",
    "verify",
)


class _Commands(click.Group):
    def main(self, *args: Any, **kwargs: Any) -> Any:
        for name in "stdout", "stderr":
            if getattr(sys, name) is None:  # it was closed, and a socket must not get its number
                setattr(sys, name, open(os.devnull, "w"))  # noqa: SIM115
        return super().main(*args, **kwargs)

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        command: click.Command = importlib.import_module(f"{__name__}.commands.{cmd_name}").command
        return command

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        name, command, arguments = super().resolve_command(ctx, args)
        if command and not ctx.resilient_parsing:
            refuse_repeats(command, arguments)
        return name, command, arguments

    def invoke(self, ctx: click.Context) -> Any:
        """The library raises ValueError for a user's mistake; show that and file errors as one line."""
        try:
            return super().invoke(ctx)
        except BrokenPipeError:
            raise
        except click.UsageError as error:
            error.message = _blamed(error.message, ctx)
            raise
        except OSError as error:
            where = f"{error.filename}: " if error.filename else ""
            raise click.ClickException(_blamed(f"{where}{error.strerror or error}", ctx)) from error
        except ValueError as error:
            command = self.get_command(ctx, ctx.invoked_subcommand or "") or self
            raise click.ClickException(_blamed(with_flags(str(error), command), ctx)) from error


def _blamed(message: str, ctx: click.Context) -> str:
    return config.blame(message) if (config := config_of(ctx)) else message


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "show_default": True})
@click.version_option(package_name="gr-streamfec")
def main() -> None:
    """Packet-level forward error correction with a hard deadline."""
