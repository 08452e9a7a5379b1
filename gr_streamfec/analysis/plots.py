"""Pictures of simulations and plans. Only drawing needs matplotlib."""

from __future__ import annotations

import importlib.util
import io
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from gr_streamfec._files import write_atomically
from gr_streamfec.analysis.episodes import Slots, unrecovered
from gr_streamfec.analysis.measurement import bursts, lost_slots
from gr_streamfec.analysis.outcome import Outcome
from gr_streamfec.analysis.planner import Candidate, Plan
from gr_streamfec.analysis.selection import KERNEL_SLOWDOWN
from gr_streamfec.loss import LossModel, Replay

Figure = Any  # matplotlib's
Axes = Any

_FORMATS = (".png", ".svg", ".pdf")
_MARKERS = "osD^vP*X"
_TIME_BINS = 150
_MODEL_PACKETS_SHOWN, _MOST_LOSSES_SHOWN = 100_000, 200_000


def check(path: str) -> None:
    """Refuse now what would fail after the simulation."""
    if Path(path).suffix.lower() not in _FORMATS:
        raise ValueError(f"a plot's name must end in {', '.join(_FORMATS)}, not {path!r}")
    if not importlib.util.find_spec("matplotlib"):
        raise ValueError(
            f"a plot needs matplotlib. Run `pip install matplotlib numpy=={np.__version__}` in this "
            "environment: naming NumPy keeps the one that GNU Radio was built for"
        )


def sweep(
    runs: Sequence[Sequence[Outcome]], parameter: str, values: Sequence[float], raw: bool = True
) -> Figure:
    """Residual loss against a parameter. `runs` has, for each value, an outcome for each code.
    `raw` adds the loss without FEC."""
    figure = new_figure(8, 4.8)
    axes = figure.subplots()
    if raw:
        lost = [run[0].lost / run[0].packets or np.nan for run in runs]
        axes.plot(values, lost, ":", color="grey", label=plain("no FEC"))
    for number, curve in enumerate(zip(*runs, strict=True)):
        style = "-" if number < 10 else "--"
        marker = _MARKERS[number % len(_MARKERS)]
        losses = [each.residual_loss or np.nan for each in curve]  # a log axis has no zero
        label = plain(f"{curve[0].code}, rate {curve[0].rate:.3f}")
        (line,) = axes.plot(values, losses, style, marker=marker, markersize=4, label=label)
        low, high = zip(*(each.interval for each in curve), strict=True)
        axes.fill_between(values, low, high, color=line.get_color(), alpha=0.15, linewidth=0)
    axes.set(xlabel=parameter, ylabel="residual loss, with 95% interval", yscale="log")
    axes.grid(alpha=0.3, which="both")
    axes.legend(fontsize="small", loc="upper left", bbox_to_anchor=(1, 1))
    return figure


def comparison(outcomes: Sequence[Outcome]) -> Figure:
    """Residual loss, beside the distribution of recovery delays."""
    figure = new_figure(10, max(3.5, 0.35 * len(outcomes)))
    left, right = figure.subplots(1, 2)
    for number, each in enumerate(outcomes):
        error = [
            [max(0, each.residual_loss - each.interval[0])],
            [max(0, each.interval[1] - each.residual_loss)],
        ]
        left.barh(number, each.residual_loss, xerr=error)
        shares = np.cumsum(each.delays) / max(1, each.lost)
        right.step(range(len(shares)), shares, where="post")
    left.set_yticks(range(len(outcomes)), [plain(f"{each.code}, rate {each.rate:.3f}") for each in outcomes])
    left.invert_yaxis()
    left.set(xlabel="residual loss, with 95% interval")
    right.set(xlabel="delay in slots", ylabel="share of lost packets recovered", ylim=(0, 1.02))
    right.grid(alpha=0.3)
    return figure


def plan(
    model: LossModel,
    result: Plan,
    winners: Sequence[Candidate],
    blocks: Sequence[Candidate],
    packet_rate: float | None,
) -> Figure:
    """The losses over time, their bursts, and loss against rate, for which `loss_by_rate` gives the codes."""
    figure = new_figure(10, 7)
    axes = figure.subplot_mosaic([["time", "time"], ["bursts", "rates"]])
    lost, packets = lost_slots(model, KERNEL_SLOWDOWN)
    _draw_bursts(axes["bursts"], lost, result.code.deadline)
    if not isinstance(model, Replay):
        packets = min(packets, _MODEL_PACKETS_SHOWN)
    if len(lost) > (most := _MOST_LOSSES_SHOWN // KERNEL_SLOWDOWN):
        packets = min(packets, int(lost[most]))
    _draw_time(axes["time"], lost[lost < packets], packets, result, packet_rate)
    _draw_rates(axes["rates"], result, winners, blocks)
    for each in axes.values():
        each.grid(alpha=0.3)
        each.legend(fontsize="small")
    return figure


def _draw_time(axes: Axes, lost: Slots, packets: int, result: Plan, packet_rate: float | None) -> None:
    edges = np.unique(np.linspace(0, packets, _TIME_BINS + 1).astype(np.int64))
    curves = [(lost, "no FEC", "silver"), (unrecovered(result.code, lost), result.code.name, "C0")]
    for slots, label, colour in curves:
        shares = 100 * np.histogram(slots, edges)[0] / np.diff(edges)
        axes.stairs(shares, edges / (packet_rate or 1), fill=True, color=colour, label=plain(label))
    axes.margins(x=0)
    axes.set(title="Losses over time", xlabel="seconds" if packet_rate else "packets", ylabel="lost, %")


def _draw_bursts(axes: Axes, lost: Slots, deadline: int) -> None:
    lengths, counts = np.unique(bursts(lost)[1], return_counts=True)
    axes.vlines(lengths, 0.5, counts, color="grey")
    axes.plot(lengths, counts, "o", color="grey", markersize=3)
    axes.axvline(deadline + 0.5, color="C3", linestyle="--", label=f"deadline, {deadline} packets")
    axes.set(title="Burst lengths", xlabel="packets lost in a row", ylabel="bursts")
    axes.set(xscale="log", yscale="log", xlim=(0.8, 1.5 * lengths.max(initial=deadline + 1)))
    axes.set_ylim(0.5, 2 * counts.max(initial=1))
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_formatter(lambda x, _: f"{x:g}" if x >= 1 and f"{x:g}"[0] in "25" else "")


def _draw_rates(axes: Axes, result: Plan, winners: Sequence[Candidate], blocks: Sequence[Candidate]) -> None:
    def points(candidates: Sequence[Candidate]) -> tuple[list[float], list[float]]:
        ordered = sorted(candidates, key=lambda each: each.code.rate)
        return [float(each.code.rate) for each in ordered], [100 * each.residual_loss for each in ordered]

    axes.axhline(100 * result.held_lost / result.held_packets, linestyle=":", color="grey", label="no FEC")
    baseline = "block Reed-Solomon" + (
        "" if all(each.allowed for each in blocks) else ", whatever its frames"
    )
    axes.plot(*points(blocks), "s-", color="C1", markersize=4, label=baseline)
    axes.plot(*points(winners), "o-", color="C0", markersize=4, label="best of a brief search")
    axes.plot(*points(result.ranking[:1]), "*", color="C3", markersize=13, label="this plan")
    axes.set(title="Loss against rate", xlabel="rate", ylabel="held-out loss, %", ylim=(0, None))


def save(figure: Figure, path: str) -> None:
    image = io.BytesIO()
    figure.savefig(image, format=Path(path).suffix[1:].lower(), dpi=110)
    write_atomically(path, image.getvalue())


def new_figure(width: float, height: float) -> Figure:
    from matplotlib.figure import Figure

    return Figure(figsize=(width, height), layout="constrained")


def plain(text: str) -> str:
    """Matplotlib reads dollars as mathematics, and hides a label that starts with an underscore."""
    return " " + text.replace("$", r"\$")
