"""The options of the timed link, which `send`, `tunnel`, `simulate` and `plan` share.

An option has the name of the field of `TimedSpec` that it sets, with `_ms` added if it is in milliseconds.
"""

from __future__ import annotations

import dataclasses
import math
from typing import Any

import click

from gr_streamfec._checks import number_or_percent
from gr_streamfec.cli.options.common import BIT_RATE, frame_cost_option, together
from gr_streamfec.kernel.records import MAX_INNER
from gr_streamfec.link.spec import TimedSpec, load_key
from gr_streamfec.link.timed.send.wants import MAX_LATENCY, MAX_OVERHEAD, MIN_LATENCY, PROTECTIONS

_SURELY_PERCENT = 5  # a bare overhead from here up is more likely a percentage that lacks its sign


class _Overhead(click.ParamType):
    name = "overhead"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> float:
        try:
            overhead = number_or_percent(text := str(value))
        except ValueError:
            overhead = math.nan
        if overhead >= _SURELY_PERCENT and "%" not in text:
            self.fail(f"{value} would be {100 * overhead:g}%. Write a percentage with its sign", param, ctx)
        if not 0 <= overhead <= MAX_OVERHEAD:
            self.fail(f"must be from 0% to {MAX_OVERHEAD:.0%}, such as 50% or 0.5, not {value!r}", param, ctx)
        return overhead


class _Latency(click.ParamType):
    name = "latency"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> float:
        least, most = 1000 * MIN_LATENCY, 1000 * MAX_LATENCY
        if not least <= (milliseconds := float(click.FLOAT.convert(value, param, ctx))) <= most:
            self.fail(f"must be from {least:g} to {most:g} milliseconds, not {value}", param, ctx)
        return milliseconds


OVERHEAD, LATENCY_MS = _Overhead(), _Latency()

overhead_option = click.option(
    "--overhead",
    type=OVERHEAD,
    default="50%",
    metavar="PERCENT",
    help="The most that the timed link sends beyond the bare packets, reports included.",
)
protect_option = click.option(
    "--protect",
    type=click.Choice(PROTECTIONS),
    default="auto",
    help="What the timed link guards against. auto learns it from reports, and compromises without any.",
)
inner_option = click.option(
    "--inner",
    type=click.IntRange(0, MAX_INNER),
    default=0,
    metavar="BYTES",
    help="On a timed link that damages frames: check bytes in each 255, which correct half as many. "
    "Both ends must agree.",
)
sending_options = together(
    overhead_option,
    protect_option,
    click.option(
        "--bit-rate",
        type=BIT_RATE,
        metavar="BIT/S",
        help="The link's capacity, as 4800 or 2.5M. Timed frames are paced, and late packets dropped.",
    ),
    frame_cost_option,
    inner_option,
)

_FIELDS = {field.name for field in dataclasses.fields(TimedSpec)} | {"direction"}  # which is the key's


def timed_settings(options: dict[str, Any]) -> dict[str, Any]:
    """Those of a command's options that have a value, as arguments of `TimedSpec`."""
    settings = {}
    for name, value in options.items():
        if value is not None and is_timed(name):
            settings[name.removesuffix("_ms")] = value / 1000 if name.endswith("_ms") else value
    if key := load_key(settings.get("key"), settings.pop("direction", None)):
        settings["key"] = key
    return settings


def is_timed(option: str) -> bool:
    return option.removesuffix("_ms") in _FIELDS
