"""The options of the timed link, which `send`, `tunnel`, `simulate` and `plan` share.

An option has the name of the field of `TimedSpec` that it sets, with `_ms` added if it is in milliseconds.
"""

from __future__ import annotations

import contextlib
import dataclasses
from typing import Any

import click

from gr_streamfec._checks import number_or_percent
from gr_streamfec.cli.options.common import bit_rate, frame_cost_option, together
from gr_streamfec.cli.options.mistakes import flag_of
from gr_streamfec.kernel.records import MAX_INNER
from gr_streamfec.link.spec import TimedSpec, load_key
from gr_streamfec.link.timed.send.wants import (
    FILL,
    MAX_LATENCY,
    MAX_OVERHEAD,
    MIN_LATENCY,
    PROTECTIONS,
    Overhead,
)

_SURELY_PERCENT = 5  # a bare overhead from here up is more likely a percentage that lacks its sign


def _overhead(value: object) -> Overhead:
    if str(value).strip().lower() == FILL:
        return FILL
    with contextlib.suppress(ValueError):
        overhead = number_or_percent(text := str(value))
        if overhead >= _SURELY_PERCENT and "%" not in text:
            raise click.BadParameter(
                f"{value} would be {100 * overhead:g}%. Write a percentage with its sign"
            )
        if 0 <= overhead <= MAX_OVERHEAD:
            return overhead
    raise click.BadParameter(
        f"must be from 0% to {MAX_OVERHEAD:.0%}, such as 50% or 0.5, or fill, not {value!r}"
    )


def _scatter(value: object) -> float:
    with contextlib.suppress(ValueError):
        if 0 <= (share := number_or_percent(str(value))) < 1:
            return share
    raise click.BadParameter(f"must be a share below 100%, such as 2% or 0.02, not {value!r}")


def _milliseconds(value: object, least: float = 0) -> float:
    most = 1000 * MAX_LATENCY
    if not least <= (milliseconds := float(click.FLOAT(value))) <= most:
        raise click.BadParameter(f"must be from {least:g} to {most:g} milliseconds, not {value}")
    return milliseconds


def latency_ms(value: object) -> float:
    return _milliseconds(value, 1000 * MIN_LATENCY)


overhead_option = click.option(
    "--overhead",
    type=_overhead,
    default="50%",
    metavar="PERCENT|fill",
    help="The most that is sent beyond the bare packets, reports included. fill is all that --bit-rate "
    "has to spare.",
)
fade_options = together(
    click.option(
        "--fade-ms",
        type=_milliseconds,
        metavar="MS",
        help="The link's longest usual fade; 0 if it has none. `plan` and `inspect` measure it, and reports "
        "teach it.",
    ),
    click.option(
        "--scatter",
        type=_scatter,
        metavar="PERCENT",
        help="The share of frames that the link loses one at a time, outside fades.",
    ),
    click.option(
        "--protect",
        type=click.Choice(PROTECTIONS),
        default="auto",
        help="A rough stand-in for --fade-ms and --scatter.",
    ),
)
inner_option = click.option(
    "--inner",
    type=click.IntRange(0, MAX_INNER),
    default=0,
    metavar="BYTES",
    help="On a timed link that damages frames: check bytes in each 255, which correct half as many. "
    "Both ends must agree.",
)
playout_option = click.option(
    "--playout",
    is_flag=True,
    help="Hold each packet that comes until its latency is up, so that the source's spacing is kept.",
)
frame_size_option = click.option(
    "--frame-size",
    type=click.IntRange(1, 65507),
    metavar="BYTES",
    help="Make every frame exactly this long. The receiver needs no option. A timed link needs --bit-rate, "
    "and sends a frame on every beat, whatever --overhead and --mtu say.",
)
sending_options = together(
    overhead_option,
    fade_options,
    click.option(
        "--bit-rate",
        type=bit_rate,
        metavar="BIT/S",
        help="The link's capacity, as 4800 or 2.5M. Timed frames are paced, and late packets dropped.",
    ),
    frame_cost_option,
    inner_option,
)

_FIELDS = {field.name for field in dataclasses.fields(TimedSpec)} | {"direction"}  # which is the key's


def timed_settings(options: dict[str, Any]) -> dict[str, Any]:
    """Those of a command's options that have a value, as arguments of `TimedSpec`."""
    settings = dict(
        as_setting(*each) for each in options.items() if each[1] is not None and is_timed(each[0])
    )
    if key := load_key(settings.get("key"), settings.pop("direction", None)):
        settings["key"] = key
    return settings


def as_setting(option: str, value: Any) -> tuple[str, Any]:
    in_seconds = value / 1000 if option.endswith("_ms") and value is not None else value
    return option.removesuffix("_ms"), in_seconds


def is_timed(option: str) -> bool:
    return option.removesuffix("_ms") in _FIELDS


def as_options(spec: TimedSpec, command: click.Command) -> dict[str, Any]:
    """The latency, the overhead and whatever is not the default, by the long flags that `command` has for
    them, without their dashes."""
    options = {}
    for param in command.params:
        name = (param.name or "").removesuffix("_ms")
        if name not in vars(spec):
            continue
        if (value := getattr(spec, name)) == getattr(TimedSpec, name) and name not in ("latency", "overhead"):
            continue
        if isinstance(value, float) and name in ("overhead", "scatter"):
            value = f"{100 * value:.6g}%"
        elif isinstance(value, float):
            value = round(value if name == param.name else 1000 * value, 6)
            value = int(value) if value.is_integer() else value
        options[flag_of(param).removeprefix("--")] = value
    return options
