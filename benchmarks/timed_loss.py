"""The timed link beside block Reed-Solomon, on a virtual clock: five kinds of traffic on three links.

FOLDER has the trace wifi-load60.txt. docs/results.md says where it comes from.
"""

from __future__ import annotations

from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product
from pathlib import Path
from statistics import geometric_mean

import click
import numpy as np
from tables import table

from gr_streamfec.analysis import make_traffic
from gr_streamfec.analysis.timed import baselines
from gr_streamfec.analysis.timed.planner import timed_case
from gr_streamfec.analysis.timed.run import run_timed
from gr_streamfec.analysis.timed.traffic import NAMED
from gr_streamfec.loss import Link, Replay, parse_model, read_trace

_ADDED = 0.05  # percent, to each side of a ratio, so that a handful of packets does not decide it
COLUMNS = "no FEC", "block RS", "one way", "one way, auto", "reports, 60 ms", "reports, 600 ms", "floor"


def make_link(name: str, folder: Path, seed: int = 0, delay: float = 0.030) -> Link:
    if name == "wifi":
        lost = read_trace(folder / "wifi-load60.txt").lost
        recent = np.convolve(lost, np.ones(200))[: len(lost)] > 0  # clean spells are cut to 2 s
        return Link(outages=Replay(lost[recent]), interval=0.010, delay=delay)
    if name == "fades":
        outages = parse_model("fades:30,80,1000", seed)
        return Link(outages=outages, loss=parse_model("independent:1%", seed), delay=delay)
    return Link(loss=parse_model("independent:15%", seed), delay=delay)


def row(
    kind: str, name: str, folder: Path, latency: float, overhead: float, seconds: int, seed: int
) -> list[float]:
    """In percent, as in COLUMNS."""
    given = make_link(name, folder, seed), make_traffic(kind, seconds, seed), latency
    case = partial(timed_case, *given, overhead=overhead)
    by_hand = "scattered" if name == "noise" else "video" if kind == "video" else "bursts"
    ours = [run_timed(each) for each in (case(protect=by_hand), case(), case(0.060), case(0.600))]
    if max(each.spent for each in ours) > overhead + 1e-9:
        raise click.ClickException(f"{kind} on {name} went over its overhead")
    outcomes = baselines.no_fec(case()), baselines.block_rs(case()), *ours, baselines.floor(case())
    return [100 * each.loss for each in outcomes]


@click.command(help=__doc__, context_settings={"show_default": True})
@click.argument("folder", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option("--latency-ms", default=120.0)
@click.option("--overhead", default=0.5)
@click.option("--seconds", default=300)
@click.option("--seed", default=0)
def main(folder: Path, latency_ms: float, overhead: float, seconds: int, seed: int) -> None:
    cases = list(product(NAMED, ("wifi", "fades", "noise")))
    run = partial(
        row, folder=folder, latency=latency_ms / 1000, overhead=overhead, seconds=seconds, seed=seed
    )
    with ProcessPoolExecutor() as pool:
        rows = list(pool.map(run, *zip(*cases, strict=True)))
    ratios = [[(each[column] + _ADDED) / (each[1] + _ADDED) for each in rows] for column in range(2, 6)]
    lines = [[*case, *(f"{x:.2f}" for x in each)] for case, each in zip(cases, rows, strict=True)]
    for label, summary in ("geometric mean", geometric_mean), ("worst", max):
        lines.append(["÷ block RS", label, "", "", *(f"**{summary(each):.2f}**" for each in ratios), ""])
    title = f"Percent late or lost; for video, of pictures. {latency_ms:g} ms, overhead {overhead:.0%}"
    table(title, ["traffic", "link", *COLUMNS], lines)


if __name__ == "__main__":
    main()
