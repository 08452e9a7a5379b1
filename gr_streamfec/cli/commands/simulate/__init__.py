"""`streamfec simulate`: its options. Each kind of link is simulated in a module of its own."""

from __future__ import annotations

import contextlib
import math
from typing import Any

import click

from gr_streamfec._checks import number_or_percent
from gr_streamfec.cli.options.cases import case_options, for_slots
from gr_streamfec.cli.options.codes import CODE_FILE, adaptive_options, promise_options, shift_option
from gr_streamfec.cli.options.common import (
    OUTPUT_FILE,
    jobs_option,
    json_option,
    refuse_overwriting,
)
from gr_streamfec.cli.options.config import config_option
from gr_streamfec.cli.options.link import link_options
from gr_streamfec.cli.options.streams import chosen_streams
from gr_streamfec.cli.options.timed import overhead_option
from gr_streamfec.cli.options.topics import Topics, heading
from gr_streamfec.loss import Link

_MAX_POINTS = 1000


def _count(ctx: click.Context, param: click.Parameter, text: str | None) -> int | None:
    if text is None:
        return None
    with contextlib.suppress(ValueError):
        if (number := float(text.replace(",", ""))).is_integer() and number >= 1:
            return int(number)
    raise click.BadParameter(f"must be a whole number above 0, such as 500000 or 1e8, not {text!r}")


def _sweep(ctx: click.Context, param: click.Parameter, text: str | None) -> tuple[str, list[float]] | None:
    if text is None:
        return None
    name, _, values = text.partition("=")
    with contextlib.suppress(ValueError):
        if ":" not in values:
            return name.strip(), [number_or_percent(word) for word in values.split(",")]
        first, last, steps = map(number_or_percent, values.split(":"))
        if steps.is_integer() and 2 <= steps <= _MAX_POINTS and math.isfinite(last - first):
            points = (first + (last - first) * step / (steps - 1) for step in range(int(steps)))
            return name.strip(), [float(f"{point:.12g}") for point in points]
    raise click.BadParameter(
        f"must be NAME=A,B,C or NAME=FIRST:LAST:POINTS, with 2 to {_MAX_POINTS} points, not {text!r}"
    )


@click.command("simulate", cls=Topics)
@heading("The timed link")
@case_options
@overhead_option
@click.option(
    "--mtu",
    "max_frame",
    type=int,
    metavar="BYTES",
    help="With --adaptive or --latency-ms: the largest frame.",
)
@link_options(simulated=True)
@heading("Slot codes")
@promise_options
@click.option(
    "--family", "families", multiple=True, metavar="NAME", help="Code family; repeat it to compare."
)
@shift_option
@click.option(
    "--code", "code_files", multiple=True, type=CODE_FILE, help="A code file; repeat it to compare."
)
@click.option(
    "--packets",
    callback=_count,
    metavar="N",
    help="Packets to send.  [default: 1e6, 1e5 with damage, or the whole trace]",
)
@click.option(
    "--payload",
    type=int,
    metavar="BYTES",
    help="Packet size, with --adaptive or a link that damages bytes.  [default: 300; with damage, 200]",
)
@click.option("--delays", is_flag=True, help="Print how many packets were recovered after each delay.")
@heading("The adaptive link")
@adaptive_options
@click.option(
    "--feedback-delay",
    type=int,
    metavar="SLOTS",
    help="With --adaptive: how late reports are.  [default: 12]",
)
@heading("Runs and results")
@click.option(
    "--sweep",
    callback=_sweep,
    metavar="NAME=VALUES",
    help="Vary the model: eps=0.001,0.01 or p=0.01:0.1:10. The timed link also has overhead, latency-ms, "
    "fade-ms, scatter, round-trip-ms, jitter-ms and capacity.",
)
@jobs_option
@click.option("--csv", "csv_file", type=OUTPUT_FILE, help="Write the results as CSV.")
@click.option("--plot", "plot_file", type=OUTPUT_FILE, help="Draw the results: .png, .svg or .pdf.")
@json_option
@config_option(
    "The file of `send` or `tunnel`; its addresses are ignored. Give each [[stream]] table its traffic."
)
def command(link: Link, **options: Any) -> None:
    """Count the packets that codes, or the timed link, fail to deliver in time.

    \b
      streamfec simulate --latency-ms 120 --traffic voice --outages fades:30,80,1000

    With --json, `results` lists every run, and the first is also at the top level. With several streams,
    each run has a list of `streams`, and a sweep of the overhead or the latency is of stream 0.
    """
    from gr_streamfec.analysis import plots

    refuse_overwriting(options["csv_file"], options["plot_file"])
    if options["plot_file"]:
        plots.check(options["plot_file"])
    if chosen_streams()[0].values["latency_ms"]:
        from gr_streamfec.cli.commands.simulate import timed

        timed.run(link, **options)
        return
    from gr_streamfec.cli.commands.simulate import slots

    options = for_slots(options)
    if link.loss is None:
        raise click.UsageError("name a link: --loss MODEL or --trace FILE")
    slots.run(link.loss, **options)
