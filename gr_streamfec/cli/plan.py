"""`streamfec plan`: its options. Each kind of plan is made in a module of its own."""

from __future__ import annotations

import contextlib
from typing import TYPE_CHECKING, Any

import click

from gr_streamfec._checks import number_or_percent
from gr_streamfec.cli.loss_options import loss_options
from gr_streamfec.cli.options import OUTPUT_FILE, json_option, payload_option, refuse_overwriting

if TYPE_CHECKING:
    from gr_streamfec.loss import LossModel

_POSITIVE = click.FloatRange(0, 1e12, min_open=True)


def _share(ctx: click.Context, param: click.Parameter, text: str | None) -> float | None:
    if text is None:
        return None
    with contextlib.suppress(ValueError):
        return number_or_percent(text)
    raise click.BadParameter(f"must be a share, such as 0.001 or 0.1%, not {text!r}")


@click.command("plan")
@loss_options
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
@click.option(
    "--target-loss",
    callback=_share,
    metavar="P",
    help="In place of --rate: the loss to stay within, as 0.1%.",
)
@payload_option
@click.option("--mtu", "max_frame", type=int, metavar="BYTES", help="Largest frame, for that payload.")
@click.option("--equal-frames", is_flag=True, help="The same amount of parity in every frame.")
@click.option(
    "--burst", type=int, metavar="B", help="A burst that must be recovered, whatever the link showed."
)
@click.option("--isolated", type=int, metavar="N", help="Isolated losses that must be recovered.")
@click.option("--output", type=OUTPUT_FILE, help="Write the winner as a code file.")
@click.option("--all", "show_all", is_flag=True, help="List the best code of every kind.")
@click.option(
    "--plot",
    "plot_file",
    type=OUTPUT_FILE,
    help="Draw the losses over time, the bursts, and loss against rate: .png, .svg or .pdf.",
)
@json_option
def command(loss: LossModel | None, **options: Any) -> None:
    """Find the best code for a link, within a rate budget or a target loss.

    Losses are reported from packets that neither the search nor the choice saw.
    """
    from gr_streamfec.analysis import plots
    from gr_streamfec.cli import plan_slots

    if loss is None:
        raise click.UsageError("name a link: --trace FILE or --loss MODEL")
    refuse_overwriting(options["output"], options["plot_file"])
    if options["plot_file"]:
        plots.check(options["plot_file"])
    plan_slots.run(loss, seed=click.get_current_context().params["seed"], **options)
