"""The options of the timed link, which `send`, `tunnel`, `simulate` and `plan` share."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

import click
from click.core import ParameterSource

from gr_streamfec._checks import number_or_percent
from gr_streamfec.cli.link_options import BIT_RATE
from gr_streamfec.cli.options import together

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
        if not 0 <= overhead <= 10:
            self.fail(f"must be from 0% to 1000%, such as 50% or 0.5, not {value!r}", param, ctx)
        return overhead


class _Latency(click.ParamType):
    name = "latency"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> float:
        if not 5 <= (milliseconds := float(click.FLOAT.convert(value, param, ctx))) <= 60_000:
            self.fail(f"must be from 5 to 60000 milliseconds, not {value}", param, ctx)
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
    type=click.Choice(["auto", "bursts", "scattered", "video"]),
    default="auto",
    help="What the timed link guards against. auto learns it from reports, and compromises without any.",
)
inner_option = click.option(
    "--inner",
    type=click.IntRange(0, 128),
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
    click.option(
        "--frame-cost",
        type=click.IntRange(0, 65535),
        default=28,
        metavar="BYTES",
        help="What the link adds to each timed frame: 28 for UDP over IPv4, 48 over IPv6.",
    ),
    inner_option,
)
SENDING_NAMES = ("overhead", "protect", "bit_rate", "frame_cost", "inner")


def refuse_given(names: Iterable[str], why: str) -> None:
    """Refuse the first of the running command's parameters, among those named, that the user gave."""
    context, wanted = click.get_current_context(), set(names)
    for param in context.command.params:
        if param.name in wanted and context.get_parameter_source(param.name) is ParameterSource.COMMANDLINE:
            raise click.UsageError(f"{'/'.join(param.opts + param.secondary_opts)} {why}")
