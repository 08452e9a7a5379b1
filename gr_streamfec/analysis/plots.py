"""Pictures of simulation results. Only drawing needs matplotlib."""

from __future__ import annotations

import importlib.util
import io
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from gr_streamfec._files import write_atomically
from gr_streamfec.analysis.outcome import Outcome

Figure = Any  # matplotlib's

_FORMATS = (".png", ".svg", ".pdf")
_MARKERS = "osD^vP*X"


def check(path: str) -> None:
    """Refuse now what would fail after the simulation."""
    if Path(path).suffix.lower() not in _FORMATS:
        raise ValueError(f"a plot's name must end in {', '.join(_FORMATS)}, not {path!r}")
    if not importlib.util.find_spec("matplotlib"):
        raise ValueError("a plot needs matplotlib: install gr-streamfec[plot]")


def sweep(
    runs: Sequence[Sequence[Outcome]], parameter: str, values: Sequence[float], raw: bool = True
) -> Figure:
    """Residual loss against a parameter. `runs` has, for each value, an outcome for each code.
    `raw` adds the loss without FEC."""
    figure = _figure(8, 4.8)
    axes = figure.subplots()
    if raw:
        lost = [run[0].lost / run[0].packets or np.nan for run in runs]
        axes.plot(values, lost, ":", color="grey", label=_plain("no FEC"))
    for number, curve in enumerate(zip(*runs, strict=True)):
        style = "-" if number < 10 else "--"
        marker = _MARKERS[number % len(_MARKERS)]
        losses = [each.residual_loss or np.nan for each in curve]  # a log axis has no zero
        label = _plain(f"{curve[0].code}, rate {curve[0].rate:.3f}")
        (line,) = axes.plot(values, losses, style, marker=marker, markersize=4, label=label)
        low, high = zip(*(each.interval for each in curve), strict=True)
        axes.fill_between(values, low, high, color=line.get_color(), alpha=0.15, linewidth=0)
    axes.set(xlabel=parameter, ylabel="residual loss, with 95% interval", yscale="log")
    axes.grid(alpha=0.3, which="both")
    axes.legend(fontsize="small", loc="upper left", bbox_to_anchor=(1, 1))
    return figure


def comparison(outcomes: Sequence[Outcome]) -> Figure:
    """Residual loss, beside the distribution of recovery delays."""
    figure = _figure(10, max(3.5, 0.35 * len(outcomes)))
    left, right = figure.subplots(1, 2)
    for number, each in enumerate(outcomes):
        error = [
            [max(0, each.residual_loss - each.interval[0])],
            [max(0, each.interval[1] - each.residual_loss)],
        ]
        left.barh(number, each.residual_loss, xerr=error)
        shares = np.cumsum(each.delays) / max(1, each.lost)
        right.step(range(len(shares)), shares, where="post")
    left.set_yticks(range(len(outcomes)), [_plain(f"{each.code}, rate {each.rate:.3f}") for each in outcomes])
    left.invert_yaxis()
    left.set(xlabel="residual loss, with 95% interval")
    right.set(xlabel="delay in slots", ylabel="share of lost packets recovered", ylim=(0, 1.02))
    right.grid(alpha=0.3)
    return figure


def save(figure: Figure, path: str) -> None:
    image = io.BytesIO()
    figure.savefig(image, format=Path(path).suffix[1:].lower(), dpi=110)
    write_atomically(path, image.getvalue())


def _figure(width: float, height: float) -> Figure:
    from matplotlib.figure import Figure

    return Figure(figsize=(width, height), layout="constrained")


def _plain(text: str) -> str:
    """Matplotlib reads dollars as mathematics, and hides a label that starts with an underscore."""
    return " " + text.replace("$", r"\$")
