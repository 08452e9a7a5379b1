"""Loss against latency, with the default settings, on a link with a bit rate. It runs on a virtual clock.

The link carries 1.5 times the traffic, and fades for 30 to 80 ms about once a second, with 1% loss besides.
"""

from __future__ import annotations

from functools import partial
from pathlib import Path

import click
import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray
from tables import table
from timed_loss import bare_rate, in_parallel

from gr_streamfec.analysis import make_traffic
from gr_streamfec.analysis.timed import baselines
from gr_streamfec.analysis.timed.planner import timed_case
from gr_streamfec.analysis.timed.run import run_timed
from gr_streamfec.loss import Link, parse_model

LATENCIES_MS = 80, 120, 160, 200, 250, 300, 400, 500
ROUND_TRIP, CAPACITY = 0.060, 1.5
PANELS = {
    "steady": ("Steady packets, 800 kbit/s", "packets"),
    "video": ("Video with keyframes, 2 Mbit/s", "pictures"),
}
CURVES = {
    "No FEC": {"color": "0.5", "linestyle": ":", "marker": "x"},
    "Block Reed-Solomon, tuned for each point": {"color": "tab:orange", "linestyle": "--", "marker": "s"},
    "gr-streamfec, one way": {"color": "tab:blue", "marker": "o"},
    "gr-streamfec, with a back channel": {"color": "tab:green", "marker": "D"},
}
_LEAST = 0.01  # percent. Lower losses are drawn here


def percents(kind: str, seconds: int, latency_ms: int, seed: int) -> list[float]:
    """Late or lost, for each of the curves."""
    traffic = make_traffic(kind, seconds, seed)
    link = Link(
        outages=parse_model("fades:30,80,1000", seed),
        loss=parse_model("independent:1%", seed),
        delay=ROUND_TRIP / 2,
        bit_rate=CAPACITY * bare_rate(traffic),
    )
    case = timed_case(link, traffic, latency_ms / 1000)
    ours = run_timed(case), run_timed(case._replace(reports=True))
    return [100 * each.loss for each in (baselines.no_fec(case), baselines.block_rs(case), *ours)]


def draw(results: dict[str, NDArray[np.float64]], path: Path) -> None:
    """A result has an axis each for seeds, latencies and curves."""
    figure = Figure(figsize=(10, 4.4), layout="constrained")
    for axes, (kind, runs) in zip(figure.subplots(1, len(results)), results.items(), strict=True):
        for (label, style), own in zip(CURVES.items(), runs.T, strict=True):
            mean, least, most = np.maximum([own.mean(1), own.min(1), own.max(1)], _LEAST)
            axes.plot(LATENCIES_MS, mean, label=label, markersize=4, clip_on=False, **style)
            axes.fill_between(LATENCIES_MS, least, most, color=style["color"], alpha=0.15, linewidth=0)
        title, unit = PANELS[kind]
        axes.set(title=title, xlabel="latency (ms)", ylabel=f"{unit} late or lost")
        axes.set(yscale="log", ylim=(_LEAST, 100))
        axes.yaxis.set_major_formatter(lambda value, _: "≤ " * bool(value <= _LEAST) + f"{value:g}%")
        axes.grid(alpha=0.3)
    figure.axes[0].legend(loc="upper right", fontsize="small")
    figure.supxlabel(
        f"Simulated: fades of 30 to 80 ms each second and 1% loss, on a link that carries {CAPACITY:g} times "
        "the traffic. Only the latency and the bit rate are set.",
        fontsize="small",
    )
    figure.savefig(path, dpi=100)


@click.command(help=__doc__, context_settings={"show_default": True})
@click.argument("picture", type=click.Path(dir_okay=False, path_type=Path), required=False)
@click.option("--runs", type=click.IntRange(1), default=5, help="Each has a seed of its own.")
@click.option("--seconds", default=60, help="Of each run.")
def main(picture: Path | None, runs: int, seconds: int) -> None:
    results = {}
    for kind, (title, unit) in PANELS.items():
        seeds = np.repeat(range(runs), len(LATENCIES_MS)).tolist()
        rows = in_parallel(partial(percents, kind, seconds), LATENCIES_MS * runs, seeds)
        results[kind] = np.reshape(rows, (runs, len(LATENCIES_MS), len(CURVES)))
        means = zip(LATENCIES_MS, results[kind].mean(0), strict=True)
        cells = ([latency, *(f"{x:.2f}" for x in each)] for latency, each in means)
        table(f"{title}: percent of {unit} late or lost", ["Latency, ms", *CURVES], cells)
    if picture:
        draw(results, picture)


if __name__ == "__main__":
    main()
