"""The two experiments of Badr, Khisti, Tan and Apostolopoulos: `python benchmarks/badr.py [--packets N]`.

Writes the plots to docs/images, and prints their points as tables.
"""

from __future__ import annotations

import argparse
from concurrent.futures import ProcessPoolExecutor
from fractions import Fraction
from pathlib import Path

from tables import table

from gr_streamfec import Code, design
from gr_streamfec.analysis import plots, simulate, sweep
from gr_streamfec.analysis.candidates import block_codes
from gr_streamfec.codes import badr
from gr_streamfec.loss import Fritchman, GilbertElliott, LossModel

EPSILONS = (0.001, 0.003, 0.006, 0.01)
# The channel, the deadline, and (N, B) for m-MDS, MS, MiDAS and PRC.
EXPERIMENTS = {
    "gilbert-elliott": (GilbertElliott(5e-5, 0.1), 50, [(25, 25), (1, 49), (6, 43), (5, 39)]),
    "fritchman": (Fritchman(8, 2e-5, 0.5), 40, [(16, 16), (1, 27), (4, 24), (4, 20)]),
}


def ms_mds(N: int, B: int, T: int) -> Code:
    """MS with a block MDS layer, which `design` does not offer."""
    return Code(badr.block_taps(badr.ms(N, B, T, block=True), N, T), T, name=f"ms-mds N={N} B={B}")


def codes_of(channel: LossModel, T: int, pairs: list[tuple[int, int]]) -> list[Code]:
    mds, ms, midas, prc = pairs
    named = {"m-mds": mds, "ms": ms, "midas": midas, "prc": prc}
    named |= {"mds": mds, "ms-mds": ms, "midas-mds": midas, "prc-mds": prc, "vajha": midas}
    codes = [ms_mds(N, B, T) if name == "ms-mds" else design(T, B, N, name) for name, (N, B) in named.items()]
    # Block RS gets the lowest of the paper's rates, and is tuned on a run with another seed.
    rate = min(code.rate for code in codes[:4]).limit_denominator(T)
    tuning = type(channel)(**{**vars(channel), "eps": 0.003, "seed": 1})
    blocks = block_codes(T, Fraction(rate))
    return [*codes, min(blocks, key=lambda code: simulate(code, tuning, 10**7).unrecovered)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--packets", type=float, default=1e8)
    parser.add_argument(
        "--images", type=Path, default=Path(__file__).resolve().parents[1] / "docs" / "images"
    )
    given = parser.parse_args()
    for name, (channel, T, pairs) in EXPERIMENTS.items():
        codes = codes_of(channel, T, pairs)
        models = [channel.with_parameter("eps", eps) for eps in EPSILONS]
        with ProcessPoolExecutor() as pool:
            outcomes = sweep(codes, models, int(given.packets), executor=pool, parts=1)
        rows = [
            [
                code.name,
                f"{float(code.rate):.3f}",
                *(f"{1e6 * outcome.residual_loss:.1f}" for outcome in outcomes[index :: len(codes)]),
            ]
            for index, code in enumerate(codes)
        ]
        header = ["code", "rate", *(f"eps {eps}" for eps in EPSILONS)]
        table(f"{channel}, deadline {T}: packets lost in a million", header, rows)
        runs = [outcomes[start : start + len(codes)] for start in range(0, len(outcomes), len(codes))]
        plots.save(plots.sweep(runs, "eps", EPSILONS, raw=False), str(given.images / f"badr-{name}.png"))


if __name__ == "__main__":
    main()
