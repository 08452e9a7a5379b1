"""Packet loss and delay against Eb/N0 on Rayleigh fading: `python benchmarks/snr.py docs/images/snr.png`.

Every scheme sends real frames, in equal time and at equal power. The planned code is planned on other fades.
"""

from __future__ import annotations

import argparse
import hashlib
import math
import pickle
import tempfile
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from modem import BIT_RATE, FRAME_RATE, TARGET, Air, needed, random_packets, sweep
from tables import table
from viterbi import Interleaved

from gr_streamfec import Code, Decoder, Encoder, Packet, SoftDecoder, SoftEncoder
from gr_streamfec._files import write_atomically
from gr_streamfec.analysis import plan_damage
from gr_streamfec.codes.code import protection_note
from gr_streamfec.link import frame_size
from gr_streamfec.loss.damage_trace import record
from gr_streamfec.loss.sounding import identify, sounding_frame
from gr_streamfec.modem.air import FRAME_COST

_RUN = 1500  # packets over each drawing of the fading
_SOUNDING_SEEDS = 1000  # above the scored runs'
_SOUNDED_AT = 19  # dB of Eb/N0


@dataclass(frozen=True)
class Case:
    packet_size: int
    frame_size: int
    deadline: int
    doppler: float
    carrier: float
    ppm: float

    @property
    def sizes(self) -> tuple[int, int, int]:
        return self.packet_size, self.frame_size, self.deadline

    def air(self, ebn0: float, seed: int, size: int = 0) -> Air:
        """Eb is the energy of a whole burst, over the packet's bits. Frames of a smaller `size` fill the same
        airtime by going more slowly."""
        burst = (size or self.frame_size) + FRAME_COST
        esn0 = ebn0 + 10 * math.log10(self.packet_size / burst)
        bit_rate = BIT_RATE * burst / (self.frame_size + FRAME_COST)
        return Air(esn0, self.doppler, seed, self.carrier, self.ppm, bit_rate)


def _delays(delivered: list[Packet], packets: list[bytes]) -> list[int]:
    assert all(packet.payload == packets[packet.seq] for packet in delivered)
    return [packet.delay for packet in delivered]


# Each of these gives the delay, in frames, of every packet that arrived.


def bare(case: Case, ebn0: float, seed: int) -> list[int]:
    packets = random_packets(_RUN, case.packet_size, seed)
    return [0] * len({*packets} & {*case.air(ebn0, seed, case.packet_size).damaged(packets)})


def planned(code: Code, case: Case, ebn0: float, seed: int) -> list[int]:
    packets, size = random_packets(_RUN, case.packet_size, seed), frame_size(code, case.packet_size)
    encoder, decoder = Encoder(code, frame_size=size), Decoder(code, ordered=False, from_start=True)
    came = case.air(ebn0, seed, size).damaged([*map(encoder.encode, packets), *encoder.flush()])
    return _delays([packet for frame in came for packet in decoder.decode(frame)], packets)


def viterbi(receiver: str, case: Case, ebn0: float, seed: int) -> list[int]:
    packets, code = random_packets(_RUN, case.packet_size, seed), Interleaved(*case.sizes)
    came = getattr(case.air(ebn0, seed), receiver)(code.encode(packets))
    return [case.deadline] * len({*packets} & {*code.decode(came)})


def soft(receiver: str, case: Case, ebn0: float, seed: int) -> list[int]:
    packets = random_packets(_RUN, case.packet_size, seed)
    encoder, decoder = SoftEncoder(*case.sizes), SoftDecoder(*case.sizes)
    came = getattr(case.air(ebn0, seed), receiver)([*map(encoder.encode, packets), *encoder.flush()])
    return _delays([packet for values in came for packet in decoder.decode(values)], packets)


def plan(case: Case, seeds: range) -> Code:
    sent, errors = [sounding_frame(0, number, case.frame_size) for number in range(_RUN)], []
    for seed in seeds:
        came = map(identify, case.air(_SOUNDED_AT, _SOUNDING_SEEDS + seed).damaged(sent))
        heard = {each.number: each.errors for each in came if each}
        errors += [heard.get(number) for number in range(_RUN)]
    trace = record(case.frame_size, errors)
    return plan_damage(trace, case.deadline, payload=case.packet_size, max_frame=case.frame_size).code


class Scheme(NamedTuple):
    label: str
    run: Callable[..., list[int]]
    arguments: tuple[object, ...]
    start: float  # dB, and then steps of:
    step: float
    style: dict[str, str]


SCHEMES = {
    "bare": Scheme("No FEC", bare, (), 28, 6, {"color": "0.45", "marker": "o"}),
    "plan": Scheme("Planned code", planned, (), 18, 2, {"color": "tab:green", "marker": "^"}),
    "k7": Scheme("K = 7, interleaved", viterbi, ("soft",), 14, 2, {"color": "tab:orange", "marker": "s"}),
    "soft": Scheme("Soft code", soft, ("soft",), 14, 2, {"color": "tab:blue", "marker": "D"}),
    "k7-bpsk": Scheme("K = 7 on ideal BPSK", viterbi, ("ideal",), 12, 2, {"color": "tab:orange", "ls": ":"}),
    "soft-bpsk": Scheme("Soft code on ideal BPSK", soft, ("ideal",), 12, 2, {"color": "tab:blue", "ls": ":"}),
}


class Curve(NamedTuple):
    scheme: Scheme
    losses: dict[float, float]  # by dB
    delays: list[float]  # the mean at each, in milliseconds
    needed: float


def once(folder: Path, function: Callable[..., Any], *arguments: object) -> Any:
    """The function's result, from the folder if an earlier call left it there."""
    key = repr([getattr(each, "fingerprint", each) for each in arguments])
    path = folder / f"{function.__name__}-{hashlib.sha256(key.encode()).hexdigest()[:16]}"
    if not path.exists():
        folder.mkdir(exist_ok=True)
        with ProcessPoolExecutor(1) as process:  # blocks keep their buffers until their process ends
            write_atomically(path, pickle.dumps(process.submit(function, *arguments).result()))
    return pickle.loads(path.read_bytes())


def measure(scheme: Scheme, case: Case, seeds: range, kept: Callable[..., Any]) -> Curve:
    if scheme.run is planned:
        code = kept(plan, case, seeds)
        print(f"At {case.doppler:g} Hz the plan is {code.name}{protection_note(code)}", flush=True)
        scheme = scheme._replace(arguments=(code,))
    means = {}

    def loss_at(ebn0: float) -> float:
        delays = [each for seed in seeds for each in kept(scheme.run, *scheme.arguments, case, ebn0, seed)]
        means[ebn0] = 1000 / FRAME_RATE * sum(delays) / len(delays) if delays else math.nan
        return 1 - len(delays) / (len(seeds) * _RUN)

    losses = sweep(loss_at, scheme.start, scheme.step, worst=4 * TARGET)
    return Curve(scheme, losses, [means[each] for each in losses], needed(losses, len(seeds) * _RUN))


def draw(results: dict[Case, list[Curve]], path: Path) -> None:
    figure = Figure(figsize=(11, 6), layout="constrained")
    grid = figure.subplots(2, len(results), sharex=True, sharey="row", squeeze=False, height_ratios=(5, 2))
    for (above, below), (case, curves) in zip(grid.T, results.items(), strict=True):
        for scheme, losses, delays, at in curves:
            label = f"{scheme.label}: " + (f"over {max(losses):g} dB" if math.isnan(at) else f"{at:.1f} dB")
            percents = [100 * loss or math.nan for loss in losses.values()]
            above.plot(list(losses), percents, markersize=4, label=label, **scheme.style)
            below.plot(list(losses), delays, markersize=4, **scheme.style)
        above.axhline(100 * TARGET, color="black", linewidth=0.6)
        above.set(title=f"Rayleigh fading at {case.doppler:g} Hz", yscale="log", ylim=(0.1, 100))
        above.yaxis.set_major_formatter("{x:g}%")
        above.legend(title="Eb/N0 for 1% loss", fontsize="small", loc="upper right")
        below.set_xlabel("Eb/N0 (dB)")
        for axes in above, below:
            axes.grid(alpha=0.3, which="both")
    grid[0, 0].set_ylabel("packets lost")
    grid[1, 0].set_ylabel("mean delay (ms)")
    figure.supxlabel(
        f"Simulated, with the coherent GMSK receiver in GNU Radio. {case.packet_size}-byte packets in "
        f"{case.frame_size}-byte frames, deadline {case.deadline}, equal airtime and power.",
        fontsize="small",
    )
    figure.savefig(path, dpi=100)


def row(case: Case, curve: Curve) -> list[str]:
    scheme, losses, delays, at = curve
    points = (
        f"{ebn0:g}: {100 * losses[ebn0]:.2f}%, {ms:.0f}" for ebn0, ms in zip(losses, delays, strict=True)
    )
    delay = np.interp(at, list(losses), delays)
    return [f"{case.doppler:g}", scheme.label, f"{at:.1f}", f"{delay:.0f}", "; ".join(points)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("plot", type=Path, nargs="?")
    parser.add_argument("--schemes", nargs="+", choices=SCHEMES, default=list(SCHEMES))
    parser.add_argument("--packet-size", type=int, default=200)
    parser.add_argument("--frame-size", type=int, default=320)
    parser.add_argument("--deadline", type=int, default=11)
    parser.add_argument("--doppler", type=float, nargs="+", default=[5, 30], help="in Hz; 0 is no fading")
    parser.add_argument(
        "--carrier", type=float, default=Air.carrier, help="offset, as a share of the bit rate"
    )
    parser.add_argument("--ppm", type=float, default=Air.ppm, help="offset of the clock")
    parser.add_argument("--seed", type=int, default=1, help="of the first run")
    parser.add_argument("--runs", type=int, default=4, help=f"of {_RUN} packets, for each point")
    parser.add_argument(
        "--resume", type=Path, metavar="FOLDER", help="keep finished runs here, and reuse them"
    )
    options = parser.parse_args()
    seeds = range(options.seed, options.seed + options.runs)
    sizes = options.packet_size, options.frame_size, options.deadline
    cases = [Case(*sizes, float(doppler), options.carrier, options.ppm) for doppler in options.doppler]
    with tempfile.TemporaryDirectory() as scratch:
        kept = partial(once, options.resume or Path(scratch))
        results = {
            case: [measure(SCHEMES[name], case, seeds, kept) for name in options.schemes] for case in cases
        }
    header = ["Doppler, Hz", "Scheme", "dB for 1%", "Mean delay there, ms", "By dB: loss, delay"]
    table("Loss against Eb/N0", header, [row(case, each) for case in cases for each in results[case]])
    if options.plot:
        draw(results, options.plot)


if __name__ == "__main__":
    main()
