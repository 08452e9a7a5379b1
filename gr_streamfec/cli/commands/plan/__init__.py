"""`streamfec plan`: its options. Each kind of plan is made in a module of its own."""

from __future__ import annotations

import contextlib
from typing import Any

import click

from gr_streamfec._checks import number_or_percent
from gr_streamfec.cli.options.cases import case_options, for_slots
from gr_streamfec.cli.options.common import (
    OUTPUT_FILE,
    jobs_option,
    json_option,
    payload_option,
    refuse_overwriting,
)
from gr_streamfec.cli.options.link import link_options
from gr_streamfec.cli.options.topics import Topics, heading
from gr_streamfec.loss import Link

_POSITIVE = click.FloatRange(0, 1e12, min_open=True)


def _share(ctx: click.Context, param: click.Parameter, text: str | None) -> float | None:
    if text is None:
        return None
    with contextlib.suppress(ValueError):
        return number_or_percent(text)
    raise click.BadParameter(f"must be a share, such as 0.001 or 0.1%, not {text!r}")


@click.command("plan", cls=Topics)
@heading("The timed link")
@case_options
@click.option(
    "--overhead", type=click.Choice(["fill"]), help="Try only this: all that --bit-rate has to spare."
)
@jobs_option
@heading("Either link")
@click.option(
    "--target-loss",
    callback=_share,
    metavar="P",
    help="The loss to stay within, as 0.1%. For slot codes, in place of --rate.",
)
@click.option("--mtu", "max_frame", type=int, metavar="BYTES", help="The largest frame.")
@link_options(simulated=True)
@heading("Slot codes")
@click.option("--deadline", type=int, metavar="T", help="Slots within which a lost packet is recovered.")
@click.option("--deadline-ms", type=_POSITIVE, metavar="MS", help="The deadline as a time.")
@click.option(
    "--margin-ms",
    type=click.FloatRange(0, 1e12),
    metavar="MS",
    help="The part of --deadline-ms that is left for jitter.  "
    "[default: 5% of it, from 2 to 10 ms, or a probe's jitter]",
)
@click.option(
    "--packet-rate", type=_POSITIVE, metavar="N", help="Packets a second.  [default: the trace's own]"
)
@click.option("--rate", metavar="R", help="The lowest rate allowed, as 2/3 or 0.66.")
@payload_option
@click.option(
    "--no-checked-symbols",
    is_flag=True,
    help="For a link that damages frames: only the inner code and parity, as a key needs.",
)
@click.option("--equal-frames", is_flag=True, help="The same amount of parity in every frame.")
@click.option(
    "--burst", type=int, metavar="B", help="A burst that must be recovered, whatever the link showed."
)
@click.option("--isolated", type=int, metavar="N", help="Isolated losses that must be recovered.")
@click.option("--all", "show_all", is_flag=True, help="List the best code of every kind.")
@heading("Results")
@click.option(
    "--output", type=OUTPUT_FILE, help="Write the timed link's settings for --config, or a slot code's file."
)
@click.option(
    "--plot",
    "plot_file",
    type=OUTPUT_FILE,
    help="Draw the losses over time, the bursts, and loss against rate; or for the timed link, loss against "
    "overhead at three latencies: .png, .svg or .pdf.",
)
@json_option
def command(link: Link, **options: Any) -> None:
    """Find the best code for a link, within a rate budget or a target loss.

    \b
      streamfec plan --latency-ms 120 --traffic voice --trace link.trace

    Losses are reported from packets that neither the search nor the choice saw. With --latency-ms, it finds
    the timed link's overhead, fade and scatter for --target-loss, which is 1% unless given.
    """
    from gr_streamfec.analysis import plots

    refuse_overwriting(options["output"], options["plot_file"])
    if options["plot_file"]:
        plots.check(options["plot_file"])
    if options["latency_ms"]:
        from gr_streamfec.cli.commands.plan import timed

        timed.run(link, **options)
        return
    from gr_streamfec.cli.commands.plan import slots

    wishes = for_slots(options, timed_only=["jobs"])
    if link.loss is None:
        raise click.UsageError("name a link: --trace FILE or --loss MODEL")
    slots.run(link.loss, seed=link.seed, **wishes)
