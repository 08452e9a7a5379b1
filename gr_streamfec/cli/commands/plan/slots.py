"""`streamfec plan` for a slot link: from the options to a code file, a verdict and a plot."""

from __future__ import annotations

import dataclasses
import math
from fractions import Fraction
from typing import Any

import click

from gr_streamfec._checks import code_rate
from gr_streamfec.analysis import Plan, plan, plots
from gr_streamfec.analysis.planner import Candidate, loss_by_rate
from gr_streamfec.cli.commands.plan import damage
from gr_streamfec.cli.render import verdict
from gr_streamfec.cli.render.progress import progress
from gr_streamfec.cli.render.text import print_json
from gr_streamfec.codes.promise import MAX_DEADLINE
from gr_streamfec.loss import Damage, Fading, LossModel, Replay

# A repair in the deadline's last slot has this much time to spare, for the jitter of timers and of the path.
_MARGIN_SHARE, _LEAST_MARGIN_MS, _MOST_MARGIN_MS = 0.05, 2.0, 10.0
_SAME_RATE, _FURTHEST_RATE = 1.03, 2  # ratios of the user's packet rate to the trace's, either way round
_PLOTTED_RATES = [Fraction(rate) for rate in ("1/3", "1/2", "3/5", "2/3", "3/4", "5/6", "9/10")]


def run(
    loss: LossModel,
    *,
    deadline: int | None,
    deadline_ms: float | None,
    margin_ms: float | None,
    packet_rate: float | None,
    output: str | None,
    plot_file: str | None,
    show_all: bool,
    no_checked_symbols: bool,
    as_json: bool,
    **wishes: Any,
) -> None:
    """`wishes` are the keyword arguments of `analysis.plan`."""
    goals = sum(wishes[name] is not None for name in ("rate", "target_loss"))
    if goals > 1 or not (goals or (isinstance(loss, Damage) and wishes["max_frame"] is not None)):
        raise click.UsageError("give either --rate R or --target-loss P")
    jitter = 0.0
    if isinstance(loss, Replay):
        jitter = 1000 * (loss.jitter or 0)
        loss, packet_rate = _at_packet_rate(loss, packet_rate)
    elif isinstance(loss, Fading):
        packet_rate = packet_rate or loss.frame_rate
        loss = dataclasses.replace(loss, frame_rate=packet_rate)
    deadline = _slots(deadline, deadline_ms, margin_ms, packet_rate, jitter)
    if isinstance(loss, Damage):
        del wishes["equal_frames"]  # they always are
        damage.run(loss, deadline, output, plot_file, as_json, checked=not no_checked_symbols, **wishes)
        return
    with progress("Planning") as report:
        result = plan(loss, deadline, progress=report, **wishes)
    request = verdict.Request(
        rate=None if wishes["rate"] is None else code_rate("rate", wishes["rate"]),
        payload=wishes["payload"],
        max_frame=wishes["max_frame"],
        packet_rate=packet_rate,
        deadline_ms=deadline_ms,
    )
    with verdict.saving(result.code, output) as saved:
        if as_json:
            print_json(_record(result, verdict.advice(result, request), saved))
        else:
            verdict.show(result, request, saved, show_all)
    if plot_file:
        limits = {name: wishes[name] for name in ("payload", "max_frame", "equal_frames", "seed")}
        curves = loss_by_rate(loss, deadline, _PLOTTED_RATES, **limits)
        plots.save(plots.plan(loss, result, *curves, packet_rate), plot_file)


def _at_packet_rate(trace: Replay, packet_rate: float | None) -> tuple[Replay, float | None]:
    """A fade lasts for a time, so it takes more packets at a higher rate than it was measured at."""
    if trace.interval is None:
        return trace, packet_rate
    measured = 1 / trace.interval
    ratio = max(packet_rate / measured, measured / packet_rate) if packet_rate else 1
    if packet_rate and ratio > _SAME_RATE:
        rates = f"The trace has {measured:.4g} packets a second, not {packet_rate:g}"
        if ratio <= _FURTHEST_RATE:
            click.echo(f"{rates}, so its bursts are scaled to last as long at your rate.", err=True)
            return trace.at_interval(1 / packet_rate), packet_rate
        click.echo(
            f"{rates}. That is too far off to scale, so bursts are taken to be as many packets long, which "
            "is unlikely. Measure at your own rate, with `streamfec probe`.",
            err=True,
        )
    return trace, packet_rate or measured


def _slots(
    deadline: int | None,
    milliseconds: float | None,
    margin: float | None,
    packet_rate: float | None,
    jitter: float,
) -> int:
    if deadline is not None and milliseconds is None:
        if margin is not None:
            raise click.UsageError("--margin-ms needs --deadline-ms")
        return deadline
    if deadline is not None or milliseconds is None or packet_rate is None:
        raise click.UsageError(
            "give either --deadline T, or --deadline-ms MS with --packet-rate N or a trace that has times"
        )
    if margin is None:
        margin = min(max(_MARGIN_SHARE * milliseconds, _LEAST_MARGIN_MS), _MOST_MARGIN_MS)
        margin = min(max(margin, jitter), milliseconds / 4)
        if jitter > margin:
            click.echo(
                f"The link's jitter is {jitter:.3g} ms, so some repairs will come late; see --margin-ms.",
                err=True,
            )
    elif not margin < milliseconds:
        raise click.UsageError(f"--margin-ms must be below --deadline-ms, not {margin:g}")
    per_millisecond = packet_rate / 1000 * (1 + 1e-12)
    if not milliseconds * per_millisecond >= 1:
        raise click.UsageError(
            f"at {packet_rate:g} packets a second, none follows within {milliseconds:g} ms"
        )
    slots = math.floor((milliseconds - margin) * per_millisecond)
    if slots < 1:
        click.echo(
            f"The next packet leaves no margin within {milliseconds:g} ms, so repairs may come late.",
            err=True,
        )
    if slots > MAX_DEADLINE:
        click.echo(f"That is {slots:,} slots; planning for the longest deadline, {MAX_DEADLINE}.", err=True)
    return max(1, min(slots, MAX_DEADLINE))


def _record(result: Plan, advice: list[str], output: str | None) -> dict[str, Any]:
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
        "default": result.default and row(result.default),
        "notes": [*result.notes, *advice],
        "output": output,
    }
