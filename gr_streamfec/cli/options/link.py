"""The options that describe a link in time."""

from __future__ import annotations

import functools
import os
from typing import Any

import click

from gr_streamfec.cli.options.common import Command, Decorator, bit_rate, frame_cost_option, together
from gr_streamfec.cli.options.loss import chosen_loss, loss_flags
from gr_streamfec.cli.options.topics import heading
from gr_streamfec.loss import Capacity, Link, parse_model, read_capacity

_MILLISECONDS = click.FloatRange(0, 3_600_000)
_INTERVAL_MS = click.FloatRange(0.01, 3_600_000)


def _interval(ctx: click.Context, param: click.Parameter, text: str | None) -> float | str | None:
    return text if text in (None, "auto") else float(_INTERVAL_MS.convert(text, param, ctx))


def _capacity(ctx: click.Context, param: click.Parameter, text: str | None) -> float | Capacity | None:
    if text is None:
        return None
    try:
        return bit_rate(text)
    except click.BadParameter:
        if not os.path.exists(text):
            raise click.BadParameter(f"{text!r} is neither bits a second, such as 2.5M, nor a file") from None
    return read_capacity(text)


def _turns(ctx: click.Context, param: click.Parameter, text: str | None) -> tuple[float, ...] | None:
    if text is None:
        return None
    if text.count(",") != 1:
        raise click.BadParameter(f"must be two times, such as 800,200, not {text!r}")
    return tuple(_INTERVAL_MS.convert(each, param, ctx) / 1000 for each in text.split(","))


_options = together(
    loss_flags,
    heading("The link in time"),
    click.option(
        "--outages",
        metavar="MODEL",
        help="When the link is down, both ways: a loss model with a slot for each --interval-ms. "
        "fades:30,80,1000 is 30 to 80 ms about once a second. --loss applies besides.",
    ),
    click.option(
        "--interval-ms",
        callback=_interval,
        metavar="MS|auto",
        help="The time that a slot of --outages stands for (1 if not given). It makes a --trace the outages; "
        "auto is the interval that the trace's times show. A probe's recording is played in time without it.",
    ),
    click.option(
        "--jitter-ms",
        type=_MILLISECONDS,
        default=0,
        metavar="MS",
        help="Up to this much more delay, at random. Frames may overtake each other.",
    ),
    click.option(
        "--bit-rate",
        type=bit_rate,
        metavar="BIT/S",
        help="The rate each way, as 4800 or 2.5M. A simulated sender is told it.",
    ),
    click.option(
        "--capacity",
        callback=_capacity,
        metavar="BIT/S|FILE",
        help="The forward rate, which no sender is told: fixed, or a recording in Mahimahi's format.",
    ),
    click.option(
        "--turns-ms",
        "turns",
        callback=_turns,
        metavar="MS,MS",
        help="Half duplex: how long frames may go, and then how long replies may. Each waits for its turn.",
    ),
    click.option(
        "--queue-ms",
        type=_MILLISECONDS,
        default=1000,
        metavar="MS",
        help="With a rate: a frame that would wait longer is dropped.",
    ),
    frame_cost_option,
)
_delay_option = click.option(
    "--delay-ms", type=_MILLISECONDS, default=0, metavar="MS", help="Delay each way."
)
_mtu_option = click.option(
    "--mtu", type=click.IntRange(min=1), metavar="BYTES", help="The link drops a longer frame."
)


def link_options(*, simulated: bool = False) -> Decorator:
    """Add the options, and `loss_flags`, to a command, which gets one argument, `link: Link`.

    `link.loss` is what `chosen_loss` would give, and `link.in_time` says whether there is more to it. A
    `simulated` link has neither --mtu nor --delay-ms, which its command names in its own way.
    """

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def with_link(*args: Any, outages: str | None, interval_ms: Any, **kwargs: Any) -> Any:
            seed, down = kwargs["seed"], None
            if outages is not None:
                down = parse_model(outages, seed)
            elif interval_ms is not None:
                if kwargs["trace"] is None:
                    raise click.UsageError("--interval-ms needs --outages MODEL or --trace FILE")
                spec, kwargs["loss"] = kwargs["loss"], None
                down = chosen_loss(kwargs)
                kwargs |= {"loss": spec, "seed": seed, "trace": None}
            if interval_ms == "auto":
                if not (own := getattr(down, "interval", None)):
                    raise click.UsageError("--interval-ms auto needs a --trace that has times")
                interval_ms = 1000 * own
            link = Link(
                loss=chosen_loss(kwargs),
                outages=down,
                interval=(interval_ms or 1) / 1000,
                **{name: kwargs.pop(f"{name}_ms", 0) / 1000 for name in ("delay", "jitter", "queue")},
                **{name: kwargs.pop(name) for name in ("bit_rate", "capacity", "turns", "frame_cost")},
                mtu=kwargs.pop("mtu", None),
                seed=seed,
            )
            return command(*args, link=link, **kwargs)

        return _options(with_link if simulated else _delay_option(_mtu_option(with_link)))

    return decorate
