"""Plans on damage traces, scored with real bytes: `python benchmarks/damage.py TRACE...`.

Each is planned on the first half of a trace and scored on the second, with 200-byte packets, deadline 11 and
frames of at most 320 bytes. docs/results.md says how the recordings were made.
"""

from __future__ import annotations

import argparse
import time
from pathlib import Path

import numpy as np
from tables import table

from gr_streamfec.analysis import plan_damage, simulate_damage
from gr_streamfec.analysis.damage_planner import INNER_ALONE, NO_FEC, STREAMING_ALONE
from gr_streamfec.codes.code import protection_note
from gr_streamfec.loss import DamageTrace, read_trace

PAYLOAD, DEADLINE, MAX_FRAME = 200, 11, 320
# Percent lost by the best of some prototypes, which had no real bytes and checks that never pass a wrong one.
PROTOTYPES = {"walk": 0.42, "drive": 0.30, "slow": 3.46, "drone": 0.81, "edge": 0.0}
_RIVALS = (NO_FEC, INNER_ALONE, STREAMING_ALONE)


def row(path: Path) -> list[str]:
    trace, name = read_trace(path), path.name.partition(".")[0]
    if not isinstance(trace, DamageTrace):
        raise SystemExit(f"{path} is not a damage trace")
    first, second = map(trace.part, np.array_split(np.arange(len(trace.lost)), 2))
    start = time.process_time()
    plan = plan_damage(first, DEADLINE, payload=PAYLOAD, max_frame=MAX_FRAME)
    seconds = time.process_time() - start
    codes = {choice.kind: choice.code for choice in plan.ranking}
    losses = [
        100 * simulate_damage(code, second, PAYLOAD).residual_loss
        for code in (*(codes[kind] for kind in _RIVALS), plan.code)
    ]
    target = 1.25 * PROTOTYPES[name] + 0.05 if name in PROTOTYPES else None
    verdict = "-" if target is None else f"{target:.3f}, {'met' if losses[-1] <= target else 'MISSED'}"
    chosen = plan.code.name + protection_note(plan.code)
    return [name, *(f"{loss:.3f}" for loss in losses), verdict, chosen, f"{seconds:.0f}"]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("traces", nargs="+", type=Path)
    header = ["Link", *_RIVALS, "plan", "target", "planned code", "seconds to plan"]
    table("Percent of packets lost", header, map(row, parser.parse_args().traces))
