"""The options of the commands that have sockets."""

from __future__ import annotations

import contextlib
import functools
from typing import Any, NamedTuple

import click

from gr_streamfec.cli.options.common import Command, Decorator, json_option, together
from gr_streamfec.cli.options.config import config_option
from gr_streamfec.cli.options.topics import heading

ADDRESSES = """An ADDRESS is udp://HOST:PORT, or for ZeroMQ tcp://HOST:PORT or ipc://PATH. ZeroMQ messages are
GNU Radio PDUs; an input connects a PULL socket and an output binds a PUSH socket. The prefixes sub+, pub+,
bind+, connect+ and raw+ (bare bytes) change that, as in sub+tcp://127.0.0.1:5555. A TNC or a
serial radio is kiss+tcp://HOST:PORT or kiss+serial:///dev/ttyUSB0?baud=57600.

Settings follow a ?, and are joined by &. A multicast group takes interface=NAME, ttl=N and, on Linux,
source=HOST,HOST. VLC's udp://@GROUP:PORT and ffmpeg's localaddr= and sources= work too. KISS takes baud=N
(9600, with 8 bits, no parity and no flow control); channel=N, for a TNC with several radio ports;
ax25=CALL-SSID, for UI frames to STRFEC that are 16 bytes longer than --mtu; and wait=yes, to start before the
port is there. bind+kiss+tcp:// listens, for up to 64 clients."""

_CODE_POINTS = {
    "EF": 46,
    **{f"CS{level}": 8 * level for level in range(8)},
    **{f"AF{level}{drop}": 8 * level + 2 * drop for level in range(1, 5) for drop in range(1, 4)},
}


def duration(value: object) -> float:
    if not 0 <= (number := float(click.FLOAT(value))) <= 1e9:
        raise click.BadParameter(f"must be from 0 to 1e9, not {value}")
    return number


def duration_or_auto(value: object) -> float | str:
    return "auto" if str(value).strip().lower() == "auto" else duration(value)


def _dscp(value: object) -> int:
    word = str(value).strip().upper()
    with contextlib.suppress(ValueError):
        if 0 <= (number := _CODE_POINTS[word] if word in _CODE_POINTS else int(word, 0)) < 64:
            return number
    raise click.BadParameter(f"must be from 0 to 63, or a name such as EF, AF41 or CS5, not {value!r}")


key_option = click.option(
    "--key",
    type=click.Path(readable=False),
    metavar="FILE",
    callback=lambda ctx, param, path: path if path != "" else param.type.fail("must name a file", param, ctx),
    help="Authenticate and encrypt with the key in this file, from `streamfec keygen`. Both ends need it.",
)

direction_option = click.option(
    "--direction",
    metavar="NAME",
    help="With --key: a name for this link, such as up, the same at both its ends. Give each link that "
    "shares the key another, so that none accepts the frames of another.",
)

dscp_option = click.option(
    "--dscp",
    type=_dscp,
    metavar="N|NAME",
    help="Mark what is sent over the link, if it is UDP, for routers and Wi-Fi: 0 to 63, or as EF or AF41.",
)

ordered_option = click.option(
    "--ordered/--unordered", default=True, help="Hold packets behind one that may yet be recovered."
)

_report_flags = together(
    heading("Statistics"),
    click.option(
        "--stats",
        "interval",
        type=duration,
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
    heading("Configuration"),
    config_option(
        "A TOML file whose keys are these long flags, as stats = 60. Flags win. SIGHUP reads it again."
    ),
)


class Reporting(NamedTuple):
    interval: float
    json_lines: str | None
    as_json: bool


def report_options(command: Command) -> Command:
    """Add --config, and the options of statistics, which become one argument, `reporting: Reporting`."""

    @functools.wraps(command)
    def with_reporting(*args: Any, **kwargs: Any) -> Any:
        reporting = Reporting(*(kwargs.pop(name) for name in Reporting._fields))
        return command(*args, reporting=reporting, **kwargs)

    return _report_flags(with_reporting)


def address_options(
    listen: str, to: str, defaults: tuple[str, str] | None = None, tabled: str = ""
) -> Decorator:
    """--listen and --to, each of which may be repeated. [[stream]] tables may give the `tabled` one."""
    helps = {"--listen": f"{listen} Repeat it to merge several.", "--to": f"{to} Repeat it to send to all."}
    settings: list[dict[str, Any]] = [{"default": [each]} for each in defaults or ()] or [
        {"required": flag != tabled} for flag in helps
    ]
    return together(
        *(
            click.option(flag, multiple=True, metavar="ADDRESS", help=text, **setting)
            for (flag, text), setting in zip(helps.items(), settings, strict=True)
        )
    )
