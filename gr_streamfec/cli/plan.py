"""`streamfec plan`: the best code for a link."""

from __future__ import annotations

import contextlib
import dataclasses
import math
from typing import TYPE_CHECKING, Any

import click

from gr_streamfec._checks import number_or_percent
from gr_streamfec.cli.loss_options import loss_options
from gr_streamfec.cli.options import (
    OUTPUT_FILE,
    json_option,
    payload_option,
    print_json,
    print_table,
    refuse_overwriting,
)
from gr_streamfec.cli.outcomes import percent, span
from gr_streamfec.cli.progress import progress
from gr_streamfec.link.slots.timers import IDLE

if TYPE_CHECKING:
    from gr_streamfec.analysis import Plan
    from gr_streamfec.analysis.planner import Candidate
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
@click.option(
    "--deadline-ms", type=_POSITIVE, metavar="MS", help="The deadline as a time, with --packet-rate."
)
@click.option("--packet-rate", type=_POSITIVE, metavar="N", help="Packets a second.")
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
@json_option
def command(
    loss: LossModel | None,
    deadline: int | None,
    deadline_ms: float | None,
    packet_rate: float | None,
    output: str | None,
    as_json: bool,
    **wishes: Any,
) -> None:
    """Find the best code for a link, within a rate budget or a target loss.

    Losses are reported from packets that neither the search nor the choice saw.
    """
    from gr_streamfec.analysis import plan

    if loss is None:
        raise click.UsageError("name a link: --trace FILE or --loss MODEL")
    if (wishes["rate"] is None) == (wishes["target_loss"] is None):
        raise click.UsageError("give either --rate R or --target-loss P")
    deadline = _slots(deadline, deadline_ms, packet_rate)
    refuse_overwriting(output)
    with progress("Planning") as report:
        result = plan(
            loss, deadline, seed=click.get_current_context().params["seed"], progress=report, **wishes
        )
    try:
        if output:
            result.code.save(output)
    finally:  # the result is worth seeing even if it cannot be saved
        if as_json:
            print_json(_record(result, output))
        else:
            _show(result, wishes["payload"], packet_rate)
    if output and not as_json:
        click.echo(f"Wrote {result.code.name} to {click.format_filename(output)}; use it with --code.")


def _slots(deadline: int | None, milliseconds: float | None, packet_rate: float | None) -> int:
    from gr_streamfec.codes.promise import MAX_DEADLINE

    if deadline is not None and milliseconds is None:
        return deadline
    if deadline is not None or milliseconds is None or packet_rate is None:
        raise click.UsageError("give either --deadline T, or --deadline-ms MS with --packet-rate N")
    slots = milliseconds * packet_rate / 1000 + 1e-9
    if not slots >= 1:
        raise click.UsageError(
            f"at {packet_rate:g} packets a second, none follows within {milliseconds:g} ms"
        )
    if slots >= MAX_DEADLINE + 1:
        click.echo(
            f"That is {int(slots):,} slots; planning for the longest deadline, {MAX_DEADLINE}.", err=True
        )
    return min(math.floor(slots), MAX_DEADLINE)


def _record(result: Plan, output: str | None) -> dict[str, Any]:
    def row(each: Candidate) -> dict[str, Any]:
        promise = each.code.promise
        return {
            **vars(each),
            "code": each.code.name,
            "rate": float(each.code.rate),
            "promise": promise and dataclasses.asdict(promise),
        }

    return {
        **row(result.ranking[0]),
        "deadline": result.code.deadline,
        "link": vars(result.link),
        "held_packets": result.held_packets,
        "held_lost": result.held_lost,
        "ranking": [row(each) for each in result.ranking],
        "notes": result.notes,
        "output": output,
    }


def _show(result: Plan, payload: int, packet_rate: float | None) -> None:
    link, deadline = result.link, result.code.deadline
    time = f" ({1000 * deadline / packet_rate:g} ms)" if packet_rate else ""
    click.echo(
        f"Link:        {link.packets:,} packets, {link.lost:,} lost ({percent(link.lost / link.packets)})\n"
        f"Bursts:      {link.bursts:,}; mean {link.mean_burst:.1f}, median {link.median_burst}, "
        f"95% within {link.burst_95}, longest {link.longest_burst:,}\n"
        f"Unavoidable: {percent(link.unavoidable / link.packets)} with any code at "
        f"deadline {deadline}{time}\n"
        f"Held out:    {result.held_packets:,} packets, "
        f"{result.held_lost:,} lost ({percent(result.held_lost / result.held_packets)})\n"
    )
    rows = [
        (
            number if each.allowed else "-",
            each.code.name,
            f"{float(each.code.rate):.3f}",
            percent(each.residual_loss),
            span(each.interval),
            f"{each.largest_frame:,}",
            _promise(each),
        )
        for number, each in enumerate(result.ranking, 1)
    ]
    print_table(("", "code", "rate", "held-out loss", "95% interval", "frame", "verified promise"), rows)
    click.echo(
        "\nRanked on variations of the packets that were not held out, leaning to robust codes.\n"
        f"The frame is the largest, in bytes, for payloads of {payload:,}."
    )
    if not result.ranking[-1].allowed:
        click.echo("Block Reed-Solomon does not meet your constraints, and is shown for comparison.")
    if packet_rate and 1.5 / packet_rate > IDLE:
        click.echo(
            f"At this packet rate, give the sender an idle time of {1500 / packet_rate:.0f} ms, or auto."
        )
    for note in result.notes:
        click.echo(note)


def _promise(candidate: Candidate) -> str:
    promise = candidate.code.promise
    if not promise:
        return "none"
    return f"burst {promise.burst} or {promise.isolated} isolated{'' if promise.proven else ' (statistical)'}"
