"""The `streamfec` command."""

from __future__ import annotations

import importlib
from typing import Any

import click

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
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        command: click.Command = importlib.import_module(f"{__name__}.commands.{cmd_name}").command
        return command

    def invoke(self, ctx: click.Context) -> Any:
        """The library raises ValueError for a user's mistake; show that and file errors as one line."""
        try:
            return super().invoke(ctx)
        except BrokenPipeError:
            raise
        except OSError as error:
            where = f"{error.filename}: " if error.filename else ""
            raise click.ClickException(f"{where}{error.strerror or error}") from error
        except ValueError as error:
            raise click.ClickException(str(error)) from error


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "show_default": True})
@click.version_option(package_name="gr-streamfec")
def main() -> None:
    """Packet-level forward error correction with a hard deadline."""
