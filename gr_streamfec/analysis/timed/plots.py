"""Pictures of the timed link's losses."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import groupby

from gr_streamfec.analysis.plots import Axes, Figure, new_figure, plain
from gr_streamfec.analysis.timed.planner import Comparison

_STYLES = "o-", "s--", ":", "-."  # in the order of a comparison


def sweep(rows: Sequence[Comparison], parameter: str, values: Sequence[float], pictures: bool) -> Figure:
    figure = new_figure(8, 4.8)
    axes = figure.subplots()
    for curve, style in zip(zip(*rows, strict=True), _STYLES, strict=True):
        axes.plot(values, [_percent(each.loss) for each in curve], style, markersize=4, label=curve[0].method)
    _label(axes, plain(parameter), pictures)
    return figure


def loss_by_overhead(rows: Sequence[Comparison], target: float, pictures: bool) -> Figure:
    """`rows` are in order of latency, and then of overhead."""
    figure = new_figure(9, 4.8)
    axes = figure.subplots()
    for number, (latency, group) in enumerate(groupby(rows, lambda row: row.timed.latency)):
        timed, block_rs, _, floor = zip(*group, strict=True)
        overheads, name, colour = (
            [100 * each.overhead for each in timed],
            f"{1000 * latency:g} ms",
            f"C{number}",
        )
        for curve, style, label in (timed, "o-", name), (block_rs, "s--", f"{name}, block Reed-Solomon"):
            losses = [_percent(each.loss) for each in curve]
            axes.plot(overheads, losses, style, color=colour, markersize=4, label=label)
        if floor[0].loss:
            axes.axhline(
                100 * floor[0].loss, linestyle="-.", linewidth=1, color=colour, label=f"{name}, floor"
            )
    for share, colour, label in (rows[0].no_fec.loss, "grey", "no FEC"), (target, "C3", "target"):
        axes.axhline(_percent(share), linestyle=":", color=colour, label=label)
    _label(axes, "overhead allowed, %", pictures)
    return figure


def _percent(share: float) -> float:
    return 100 * share or math.nan  # a log axis has no zero


def _label(axes: Axes, across: str, pictures: bool) -> None:
    what = "pictures spoiled" if pictures else "packets late or lost"
    axes.set(xlabel=across, ylabel=f"{what}, % (none is not drawn)", yscale="log")
    axes.yaxis.set_major_formatter("{x:g}")
    axes.grid(alpha=0.3, which="both")
    axes.legend(fontsize="small", loc="upper left", bbox_to_anchor=(1, 1))
