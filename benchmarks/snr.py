"""Packet loss against SNR on the GMSK modem in GNU Radio: `python benchmarks/snr.py docs/images/snr.png`.

Each channel is sounded and planned for. Every scheme then sends real frames over other fades, in equal time.
"""

from __future__ import annotations

import argparse
import hashlib
import math
import pickle
import random
import tempfile
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure
from modem import FRAME_COST, over_the_air
from tables import table

from gr_streamfec import Code, Decoder, Encoder
from gr_streamfec._files import write_atomically
from gr_streamfec.analysis import plan_damage
from gr_streamfec.analysis.damage_planner import INNER_ALONE, NO_FEC, STREAMING_ALONE
from gr_streamfec.codes.code import protection_note
from gr_streamfec.link import frame_size
from gr_streamfec.loss.damage_trace import DamageTrace, record
from gr_streamfec.loss.sounding import identify, sounding_frame

PAYLOAD, DEADLINE, MAX_FRAME = 200, 11, 320
CHANNELS = {"Slow fading, 5 Hz": 5, "Fast fading, 30 Hz": 30}
PLAN = "the plan"
SNRS = {
    NO_FEC: (12, 19, 26, 30, 34, 39),
    INNER_ALONE: (12, 17, 22, 26, 30),
    STREAMING_ALONE: (12, 16, 19, 22, 25),
    PLAN: (12, 14, 16, 18, 20),
}
SOUNDED_AT = 17, 21  # dB: the plan is made for the first, and its rivals, which need more, for the second
TARGET = 0.01
_RUN = 1500  # packets over each drawing of the fading
_SOUNDING_SEEDS = 1000  # and up; the scored runs have those below

Curves = dict[str, list[float]]


def sound(doppler: float, seed: int) -> list[list[bytes | None]]:
    sent = [sounding_frame(0, number, MAX_FRAME) for number in range(_RUN)]
    heard = [
        {each.number: each.errors for each in map(identify, frames) if each}
        for frames in over_the_air(sent, doppler, SOUNDED_AT, seed)
    ]
    return [[errors.get(number) for number in range(_RUN)] for errors in heard]


def planned(trace: DamageTrace) -> dict[str, Code]:
    plan = plan_damage(trace, DEADLINE, payload=PAYLOAD, max_frame=MAX_FRAME)
    return {PLAN: plan.code} | {choice.kind: choice.code for choice in plan.ranking}


def missed(code: Code | None, doppler: float, snrs: Sequence[float], seed: int) -> list[int]:
    rng = random.Random(seed)
    packets = [rng.randbytes(PAYLOAD) for _ in range(_RUN)]
    if code is None:  # bare packets fill the same airtime by going more slowly, with more energy in each bit
        speed = (PAYLOAD + FRAME_COST) / (MAX_FRAME + FRAME_COST)
        return [len({*packets} - {*came}) for came in over_the_air(packets, doppler, snrs, seed, speed)]
    encoder, counts = Encoder(code, frame_size=frame_size(code, PAYLOAD)), []
    for came in over_the_air([*map(encoder.encode, packets), *encoder.flush()], doppler, snrs, seed):
        decoder = Decoder(code, ordered=False, from_start=True)
        delivered = [packet for frame in came for packet in decoder.decode(frame)]
        assert all(packet.payload == packets[packet.seq] for packet in delivered)
        counts.append(_RUN - len(delivered))
    return counts


def once(folder: Path, function: Callable[..., Any], *arguments: object) -> Any:
    """The function's result, from the folder if an earlier call left it there."""
    key = repr([getattr(each, "fingerprint", each) for each in arguments])
    path = folder / f"{function.__name__}-{hashlib.sha256(key.encode()).hexdigest()[:16]}"
    if not path.exists():
        folder.mkdir(exist_ok=True)
        write_atomically(path, pickle.dumps(function(*arguments)))
    return pickle.loads(path.read_bytes())


def measure(doppler: float, runs: int, kept: Callable[..., Any]) -> tuple[dict[str, Code], Curves]:
    soundings = [kept(sound, doppler, _SOUNDING_SEEDS + run) for run in range(runs)]
    low, high = (
        kept(planned, record(MAX_FRAME, (errors for run in each for errors in run)))
        for each in zip(*soundings, strict=True)
    )
    codes = {INNER_ALONE: high[INNER_ALONE], STREAMING_ALONE: high[STREAMING_ALONE], PLAN: low[PLAN]}
    curves = {}
    for name, snrs in SNRS.items():
        counts = [kept(missed, codes.get(name), doppler, snrs, seed) for seed in range(1, runs + 1)]
        curves[name] = [sum(each) / (runs * _RUN) for each in zip(*counts, strict=True)]
    return codes, curves


def needed(snrs: Sequence[float], losses: Sequence[float], packets: int) -> float:
    """The SNR at which the loss falls to the target, between two points on a logarithmic axis."""
    for low, high, above, below in zip(snrs, snrs[1:], losses, losses[1:], strict=False):
        if above > TARGET >= below:
            return low + (high - low) * math.log(above / TARGET) / math.log(above / max(below, 0.5 / packets))
    return math.nan


def draw(results: dict[str, Curves], crossings: dict[str, dict[str, float]], path: Path) -> None:
    figure = Figure(figsize=(11, 4.5), layout="constrained")
    styles = (("0.45", "o:"), ("tab:orange", "s--"), ("tab:green", "^-."), ("tab:blue", "D-"))
    for axes, (channel, curves) in zip(figure.subplots(1, 2, sharey=True), results.items(), strict=True):
        at = crossings[channel]
        for (name, losses), (colour, style) in zip(curves.items(), styles, strict=True):
            percents = [100 * loss or math.nan for loss in losses]
            axes.plot(
                SNRS[name], percents, style, color=colour, markersize=4, label=f"{name}: {at[name]:.1f} dB"
            )
        arrow = {"arrowstyle": "<->", "shrinkA": 0, "shrinkB": 0}
        axes.annotate("", (at[PLAN], 100 * TARGET), (at[NO_FEC], 100 * TARGET), arrowprops=arrow)
        title = f"{channel}: {at[NO_FEC] - at[PLAN]:.1f} dB gained at 1% loss"
        axes.set(
            title=title, xlabel="SNR in 1 MHz (dB)", yscale="log", ylim=(0.04, 100), xticks=range(12, 41, 4)
        )
        axes.yaxis.set_major_formatter("{x:g}%")
        axes.grid(alpha=0.3, which="both")
        axes.legend(title="SNR for 1% loss", fontsize="small", loc="upper right")
    figure.axes[0].set_ylabel("packets lost")
    figure.supxlabel(
        f"GMSK modem in GNU Radio, simulated Rayleigh fading. {PAYLOAD}-byte packets, deadline {DEADLINE}, "
        "equal airtime and power.",
        fontsize="small",
    )
    figure.savefig(path, dpi=100)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("plot", type=Path)
    parser.add_argument("--runs", type=int, default=4, help=f"of {_RUN} packets, for each point")
    parser.add_argument(
        "--resume", type=Path, metavar="FOLDER", help="keep finished runs here, and reuse them"
    )
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        kept = partial(once, options.resume or Path(scratch))
        measured = {channel: measure(doppler, options.runs, kept) for channel, doppler in CHANNELS.items()}
    crossings, rows = {}, []
    for channel, (codes, curves) in measured.items():
        at = crossings[channel] = {
            name: needed(SNRS[name], curves[name], options.runs * _RUN) for name in SNRS
        }
        for name, losses in curves.items():
            code = codes[name].name + protection_note(codes[name]) if name in codes else "-"
            points = ", ".join(
                f"{snr}: {100 * loss:.2f}" for snr, loss in zip(SNRS[name], losses, strict=True)
            )
            rows.append([channel, name, code, f"{at[name]:.1f}", f"{at[NO_FEC] - at[name]:.1f}", points])
    table("Loss against SNR", ["Channel", "Scheme", "Code", "dB for 1%", "Gain, dB", "% lost by SNR"], rows)
    draw({channel: curves for channel, (_, curves) in measured.items()}, crossings, options.plot)


if __name__ == "__main__":
    main()
