"""The adaptive link with real frames: `python benchmarks/adaptive.py FOLDER`, with the traces in FOLDER.

Packets have 300 bytes and a deadline of 10. Reports are 12 slots late, and lost when their slot is.
"""

from __future__ import annotations

import argparse
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from statistics import geometric_mean

from tables import table

from gr_streamfec.analysis import Outcome, plan, simulate, simulate_adaptive
from gr_streamfec.loss import LossModel, Replay, parse_model, read_trace

DEADLINE = 10
# Rate and residual loss of the adaptive system that recorded the trace, from its own logs.
RESEARCH = {"wifi-load20": (0.931, 0.00187), "wifi-load60": (0.767, 0.01703), "wifi-load90": (0.612, 0.03050)}
BUDGETS = [(name, rate) for name, (rate, _) in RESEARCH.items()]
BUDGETS += [("wifi-noise", 2 / 3), ("ieee802154", 2 / 3), ("lorawan", 2 / 3)]
BUDGETS += [("mavlink-sik-a", 2 / 3), ("sdr-change5", 2 / 3), ("cellular-tmobile", 2 / 3)]
BUDGETS += [("independent:0.02", 0.9), ("independent:0.05", 0.8), ("independent:0.1", 2 / 3)]
BUDGETS += [("independent:0.2", 0.5)]
_MODEL_PACKETS = 1_000_000


def measure(folder: Path, case: tuple[str, float]) -> tuple[Outcome, Outcome]:
    """The adaptive link, and the fixed code planned for the same budget with the whole trace in hand."""
    name, rate = case
    model: LossModel
    if ":" in name:
        model, link = parse_model(name), Replay(parse_model(name, seed=1).sample(_MODEL_PACKETS))
    else:
        model = link = read_trace(folder / f"{name}.txt")
    return simulate_adaptive(DEADLINE, rate, link), simulate(
        plan(model, DEADLINE, rate, payload=300).code, link
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    with ProcessPoolExecutor() as pool:
        runs = list(pool.map(partial(measure, parser.parse_args().folder), BUDGETS))

    def shown(rate: float, loss: float) -> str:
        return f"{loss:.3%} at {rate:.3f}"

    rows, ratios = [], []
    for (name, budget), (ours, fixed) in zip(BUDGETS, runs, strict=True):
        research = ["", ""]
        if name in RESEARCH:
            ratios.append(ours.residual_loss / RESEARCH[name][1])
            research = [shown(*RESEARCH[name]), f"{ratios[-1]:.2f}"]
        results = [shown(each.rate, each.residual_loss) for each in (ours, fixed)]
        ratio = f"{ours.unrecovered / fixed.unrecovered:.2f}"
        rows.append([name, f"{budget:.3f}", *results, ratio, *research, f"{ours.report_share:.1%}"])
    header = ["link", "budget", "adaptive", "fixed", "÷ fixed", "research system", "÷ research", "reports"]
    table("Residual loss at the rate reached", header, rows)
    print(f"\nAgainst the research system: geometric mean {geometric_mean(ratios):.3f} (target 0.80)")


if __name__ == "__main__":
    main()
