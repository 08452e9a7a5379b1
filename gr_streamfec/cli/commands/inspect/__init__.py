"""`streamfec inspect`: say what a file or a frame is, and what it holds."""

from __future__ import annotations

import os
from typing import Any

import click

from gr_streamfec.cli.gnuradio.finding import data_folder
from gr_streamfec.cli.options.codes import CODE_FILE
from gr_streamfec.cli.options.common import json_option
from gr_streamfec.cli.options.loss import trace_hint_flags
from gr_streamfec.cli.render.text import print_json

_PAYLOAD_SHOWN = 64  # digits
_UNITS = {"_ms": " ms", "_percent": "%", "_bytes": " bytes", "_packets": " packets"}


@click.command("inspect")
@click.argument("words", nargs=-1, metavar="FILE|HEX")
@click.option(
    "--code",
    "code_files",
    type=CODE_FILE,
    multiple=True,
    help="A code file to look for among the frames' short names. It may be repeated.",
)
@click.option("--dissector", is_flag=True, help="Print the path of the Wireshark dissector.")
@trace_hint_flags
@json_option
def command(
    words: tuple[str, ...], code_files: tuple[str, ...], dissector: bool, as_json: bool, **hints: Any
) -> None:
    """Explain a code file, a trace, a capture, a key file, or a frame, report or bundle.

    A frame may be in hex, as arguments or in a file; - reads standard input. Four hex digits are the short
    name of a code, as a mismatch warning gives it.

    Of a trace it prints the losses, the bursts, the interval, and the fade and scatter for a timed sender.
    Of a capture it lists the 20 largest streams. It never prints a key's secret.
    """
    if dissector:
        click.echo(data_folder("wireshark") / "streamfec.lua")
        return
    if not words:
        raise click.UsageError("name a file, or give a frame in hex")
    if len(words) > 1 and any(map(os.path.isfile, words)):
        raise click.UsageError("give one file at a time")
    from gr_streamfec.cli.commands.inspect.findings import Inspection

    inspection = Inspection(code_files, {name.removeprefix("trace_"): hint for name, hint in hints.items()})
    if words == ("-",):
        fields = inspection.of_stream(click.get_binary_stream("stdin"))
    elif len(words) == 1 and os.path.exists(words[0]):
        fields = inspection.of_file(words[0])
    else:
        fields = inspection.of_hex(" ".join(words))
    if as_json:
        print_json(fields)
    else:
        click.echo("\n".join(_lines(fields)))


def _lines(fields: dict[str, Any]) -> list[str]:
    rows = [_row(name, value) for name, value in fields.items()]
    width = max(len(label) for label, _ in rows) + 2
    return [
        f"{'' if number else f'{label}:':<{width}}{line}".rstrip()
        for label, lines in rows
        for number, line in enumerate(lines)
    ]


def _row(name: str, value: Any) -> tuple[str, list[str]]:
    suffix = next((each for each in _UNITS if name.endswith(each)), "")
    if name == "payload":
        name, value = "starts with", value[:_PAYLOAD_SHOWN] + "..." * (len(value) > _PAYLOAD_SHOWN)
    label = name.removesuffix(suffix).replace("_", " ").capitalize()
    if isinstance(value, dict):
        return label, _lines(value)
    if isinstance(value, list) and value and isinstance(value[0], dict):
        return label, [line for each in value for line in ("", *_lines(each))][1:]
    if isinstance(value, list):
        return label, [", ".join(map(str, value)) or "none"]
    if isinstance(value, bool):
        return label, ["yes" if value else "no"]
    return label, [(f"{value:,.12g}" if isinstance(value, int | float) else value) + _UNITS.get(suffix, "")]
