"""Planned codes beside block Reed-Solomon on real traces: `python benchmarks/traces.py FOLDER`.

Each code is chosen on the first half of a trace and scored on the second. docs/results.md says where the
traces come from.
"""

from __future__ import annotations

import argparse
import math
import time
from concurrent.futures import ProcessPoolExecutor
from fractions import Fraction
from functools import partial
from itertools import product
from pathlib import Path
from statistics import geometric_mean
from typing import NamedTuple

from tables import table

from gr_streamfec.analysis import plan, simulate
from gr_streamfec.analysis.candidates import block_codes
from gr_streamfec.loss import Replay, read_trace

SETTINGS = list(product((11, 23), ("2/3", "1/2")))
# Percent lost by the best block RS code of an independent implementation, for each of the settings.
REFERENCE = {
    "ieee802154": (1.246, 0.967, 1.191, 0.928),
    "lorawan": (0.260, 0.029, 0.130, 0.000),
    "wifi-load20": (0.498, 0.353, 0.402, 0.189),
    "wifi-load60": (1.776, 1.353, 1.590, 1.082),
    "wifi-load90": (5.806, 4.522, 5.347, 3.665),
    "wifi-noise": (1.033, 0.230, 0.730, 0.073),
}
_ADDED, _ENOUGH = 5, 50  # packets added to each count in a ratio; and lost, for a row to count as the worst


class Row(NamedTuple):
    trace: str
    deadline: int
    rate: str
    winner: str
    packets: int
    lost: int
    planned: int
    reference: int
    block: int
    seconds: float

    def ratio(self, baseline: str) -> float:
        return (self.planned + _ADDED) / (getattr(self, baseline) + _ADDED)


def measure(folder: Path, swap: bool, case: tuple[str, int]) -> Row:
    name, setting = case
    deadline, rate = SETTINGS[setting]
    lost = read_trace(folder / f"{name}.txt").lost
    first, second = Replay(lost[: len(lost) // 2]), Replay(lost[len(lost) // 2 :])
    if swap:
        first, second = second, first
    start = time.process_time()
    code = plan(first, deadline, rate).code
    seconds = time.process_time() - start
    block = min(block_codes(deadline, Fraction(rate)), key=lambda each: simulate(each, first).unrecovered)
    ours, theirs = simulate(code, second), simulate(block, second)
    reference = round(REFERENCE[name][setting] * ours.packets / 100)
    counts = ours.packets, ours.lost, ours.unrecovered, reference, theirs.unrecovered
    return Row(name, deadline, rate, code.name, *counts, seconds)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--swap", action="store_true", help="plan on the second half and score on the first")
    given = parser.parse_args()
    baselines = ["block"] if given.swap else ["reference", "block"]
    with ProcessPoolExecutor() as pool:
        rows = list(
            pool.map(partial(measure, given.folder, given.swap), product(REFERENCE, range(len(SETTINGS))))
        )

    def cells(row: Row) -> list[object]:
        shares = (f"{100 * getattr(row, name) / row.packets:.3f}" for name in ("lost", *baselines, "planned"))
        ratios = (f"**{ratio:.2f}**" if ratio > 1 else f"{ratio:.2f}" for ratio in map(row.ratio, baselines))
        return [*row[:3], *shares, *ratios, row.winner]

    header = ["trace", "T", "rate", "no FEC", *(f"{name} RS" for name in baselines), "planned"]
    table("Percent lost", [*header, *(f"÷ {name}" for name in baselines), "winner"], map(cells, rows))
    for name in baselines:
        worst = max((row.ratio(name) for row in rows if getattr(row, name) >= _ENOUGH), default=math.nan)
        mean = geometric_mean(row.ratio(name) for row in rows)
        print(f"\nAgainst {name} RS: geometric mean {mean:.3f} (target 0.80), worst row {worst:.2f} (1.15)")
    print(f"\nLongest plan: {max(row.seconds for row in rows):.1f} s (target 30)")


if __name__ == "__main__":
    main()
