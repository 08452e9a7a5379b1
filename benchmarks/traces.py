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
TRACES = ["cellular-tmobile", "ieee802154", "lorawan", "mavlink-sik-a", "sdr-change5"]
TRACES += ["wifi-load20", "wifi-load60", "wifi-load90", "wifi-noise"]
_ADDED, _ENOUGH = 5, 50  # packets added to each count in a ratio; and lost, for a row to count as the worst


class Row(NamedTuple):
    trace: str
    deadline: int
    rate: str
    winner: str
    packets: int
    lost: int
    planned: int
    block: int
    seconds: float

    @property
    def ratio(self) -> float:
        return (self.planned + _ADDED) / (self.block + _ADDED)


def measure(folder: Path, swap: bool, case: tuple[str, tuple[int, str]]) -> Row:
    name, (deadline, rate) = case
    lost = read_trace(folder / f"{name}.txt").lost
    first, second = Replay(lost[: len(lost) // 2]), Replay(lost[len(lost) // 2 :])
    if swap:
        first, second = second, first
    start = time.process_time()
    code = plan(first, deadline, rate).code
    seconds = time.process_time() - start
    block = min(block_codes(deadline, Fraction(rate)), key=lambda each: simulate(each, first).unrecovered)
    ours, theirs = simulate(code, second), simulate(block, second)
    counts = ours.packets, ours.lost, ours.unrecovered, theirs.unrecovered
    return Row(name, deadline, rate, code.name, *counts, seconds)


def report(rows: list[Row]) -> None:
    def cells(row: Row) -> list[object]:
        shares = (f"{100 * count / row.packets:.3f}" for count in (row.lost, row.block, row.planned))
        return [
            *row[:3],
            *shares,
            f"**{row.ratio:.2f}**" if row.ratio > 1 else f"{row.ratio:.2f}",
            row.winner,
        ]

    header = ["trace", "T", "rate", "no FEC", "block RS", "planned", "÷ block RS", "winner"]
    table("Percent lost", header, map(cells, rows))
    worst = max((row.ratio for row in rows if row.block >= _ENOUGH), default=math.nan)
    mean = geometric_mean(row.ratio for row in rows)
    print(f"\nAgainst block RS: geometric mean {mean:.3f} (target 0.80), worst row {worst:.2f} (1.15)")
    print(f"\nLongest plan: {max(row.seconds for row in rows):.1f} s (target 30)")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("names", nargs="*", default=TRACES, help="other traces, each FOLDER/NAME.txt")
    parser.add_argument("--swap", action="store_true", help="plan on the second half and score on the first")
    given = parser.parse_args()
    with ProcessPoolExecutor() as pool:
        report(list(pool.map(partial(measure, given.folder, given.swap), product(given.names, SETTINGS))))


if __name__ == "__main__":
    main()
