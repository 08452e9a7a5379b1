"""The options that name a loss model or a trace."""

from __future__ import annotations

from typing import Any

import click

from gr_streamfec.cli.options.common import together
from gr_streamfec.cli.options.topics import heading
from gr_streamfec.cli.render.text import duration
from gr_streamfec.loss import DamageTrace, LossModel, parse_model, read_trace
from gr_streamfec.loss.traces import FORMATS

_MODELS = """Loss model: none, independent:P, periodic:burst=B,period=P,
    gilbert-elliott:alpha=A,beta=B,eps=E, fritchman:states=S,alpha=A,beta=B,eps=E,
    fades:shortest=S,longest=L,every=E, or sliding-window:isolated=N,burst=B,window=W.
    These damage bytes: ber:P, or fading:snr=DB,doppler=HZ."""

_link_flags = together(
    click.option("--loss", metavar="MODEL", help=" ".join(_MODELS.split())),
    click.option(
        "--seed", type=click.IntRange(min=0), default=0, metavar="N", help="Seed of the loss model."
    ),
    click.option(
        "--trace",
        type=click.Path(exists=True, dir_okay=False),
        help="Loss trace: a recording, a capture, the log of ping, fping, mtr or irtt, CSV, JSON, sequence "
        "numbers or 0/1. Or a damage trace. gzip is fine.",
    ),
)
trace_hint_flags = together(
    click.option(
        "--trace-format",
        type=click.Choice(FORMATS),
        help="The trace's format, where it is ambiguous.",
    ),
    click.option(
        "--trace-column", metavar="NAME", help="The column or JSON field to read: its name, or number from 1."
    ),
    click.option(
        "--trace-stream",
        metavar="NAME",
        help="Which of several streams: a device, an SSRC, a host, a port, or 'stream 1' of a timed link.",
    ),
    click.option("--trace-lost", type=int, metavar="0|1", help="The value that marks a loss.  [default: 1]"),
    click.option("--trace-wrap", type=int, metavar="N", help="Where sequence numbers wrap; 0 for never."),
)
loss_flags = together(heading("The link's losses"), _link_flags, trace_hint_flags)


def chosen_loss(given: dict[str, Any]) -> LossModel | None:
    """Take the values of `loss_flags` out of a command's arguments, and return what they name."""
    spec: str | None = given.pop("loss")
    seed, trace = given.pop("seed"), given.pop("trace")
    hints = {
        name: given.pop(f"trace_{name}", None) for name in ("format", "column", "lost", "wrap", "stream")
    }
    if trace is None:
        for name, value in hints.items():
            if value is not None:
                raise click.UsageError(f"--trace-{name} needs --trace FILE")
        return None if spec is None else parse_model(spec, seed)
    if spec is not None:
        raise click.UsageError("give --loss or --trace, not both")
    replay = read_trace(trace, **hints)
    name = click.format_filename(trace)
    if isinstance(replay, DamageTrace):
        click.echo(f"Read {name}: a damage {replay}.", err=True)
        return replay
    packets, lost = len(replay.lost), int(replay.lost.sum())
    pace = f"; a packet every {duration(replay.interval)}" if replay.interval else ""
    counts = f"Read {packets:,} packets from {name}: {lost:,} lost ({lost / packets:.2%})"
    click.echo(f"{counts}. Taken from {replay.source}{pace}.", err=True)
    return replay
