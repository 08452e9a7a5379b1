"""The timed link's loss on a virtual clock: over random settings, and in some hard cases."""

from __future__ import annotations

import math
import random
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from statistics import geometric_mean
from typing import NamedTuple

import click
import numpy as np
from tables import table

from gr_streamfec.analysis import make_traffic
from gr_streamfec.analysis.timed import baselines
from gr_streamfec.analysis.timed.planner import timed_case
from gr_streamfec.analysis.timed.run import Case, run_streams, run_timed
from gr_streamfec.analysis.timed.traffic import Traffic
from gr_streamfec.link.spec import StreamSpec
from gr_streamfec.loss import Capacity, Link, Replay, parse_model

PACKET_RATES = {"voice": 50, "steady": 100, "1316x500": 500, "video": 224, "telemetry": 40}
SLOTS = 100  # of a link's outages, in a latency
_ADDED = 0.0005  # to each side of a ratio, so that a handful of packets does not decide it


class Setting(NamedTuple):
    traffic: str
    latency: float
    overhead: float
    link: str
    fade: float
    scatter: float
    seed: int


def draw(rng: random.Random, paced: bool) -> Setting:
    """With 3 to 250 packets to a latency, and losses near the most that the overhead can repair."""
    while True:
        traffic, link = rng.choice(list(PACKET_RATES)), rng.choice(["fades", "fades", "Rayleigh", "noise"])
        latency, overhead = 0.04 * 25 ** rng.random(), 0.15 * (1 / 0.15) ** rng.random()
        in_time = not paced or latency > (0.25 if traffic in ("video", "telemetry") else 0.12)
        if (
            3 <= PACKET_RATES[traffic] * latency <= 250
            and in_time
            and (traffic != "telemetry" or overhead > 0.4)
        ):
            break
    fade, scatter = min(0.9, rng.uniform(0.5, 1.2) * overhead) * latency, rng.choice([0, 0.002, 0.02])
    if link == "noise":
        fade, scatter = 0.0, rng.uniform(0.3, 0.7) * overhead / (1 + overhead)
    return Setting(traffic, latency, overhead, link, fade, scatter, rng.randrange(1 << 30))


def rayleigh(slots: int, fade: float, seed: int) -> Replay:
    """White noise through Jakes' spectrum, down when 14 dB below its mean. `fade` is in slots."""
    rng, shift = np.random.default_rng(seed), np.fft.fftfreq(slots) / (0.17 / fade)
    spectrum = (abs(shift) < 0.999) / np.maximum(1 - shift**2, 0.002) ** 0.25
    power = abs(np.fft.ifft(spectrum * (rng.normal(size=slots) + 1j * rng.normal(size=slots)))) ** 2
    return Replay(power < 0.04 * power.mean())


def bare_rate(traffic: Traffic) -> float:
    return 8 * float((traffic.sizes + 28).sum()) / traffic.seconds


def case_of(setting: Setting, paced: bool, packets: int) -> Case:
    name, latency, overhead, kind, fade, scatter, seed = setting
    traffic = make_traffic(name, max(packets / PACKET_RATES[name], 200 * latency), seed)
    slots, outages = max(1, round(SLOTS * fade / latency)), None
    if kind == "fades":
        outages = parse_model(f"fades:{math.ceil(0.4 * slots)},{slots},{6 * SLOTS}", seed)
    elif kind == "Rayleigh":
        outages = rayleigh(int(SLOTS * traffic.seconds / latency), slots, seed)
    link = Link(
        outages=outages,
        interval=latency / SLOTS,
        loss=parse_model(f"independent:{scatter}", seed),
        delay=latency / 6,
        bit_rate=(1 + overhead) * bare_rate(traffic) if paced else None,
        queue=60,
    )
    return timed_case(link, traffic, latency, overhead=overhead)


def ours(case: Case) -> float:
    outcome = run_timed(case)
    if outcome.spent > case.overhead + 1e-9 and case.settings.overhead != "fill":
        raise click.ClickException(f"{case.traffic.name} went over its overhead")
    return outcome.loss


def grid_row(setting: Setting, paced: bool, packets: int) -> list[float]:
    """Against block Reed-Solomon."""
    case = case_of(setting, paced, packets)
    told = case.but(fade=setting.fade, scatter=setting.scatter)
    losses = baselines.no_fec(case).loss, ours(case), ours(told), ours(case._replace(reports=True))
    block = baselines.block_rs(case).loss
    return [(each + _ADDED) / (block + _ADDED) for each in losses]


def in_parallel(function: Callable[..., object], *arguments: Iterable[object]) -> list:
    with ProcessPoolExecutor() as pool:
        return list(pool.map(function, *arguments))


@click.group(help=__doc__, context_settings={"show_default": True})
def main() -> None:
    pass


@main.command()
@click.option("--seed", default=0)
@click.option("--cases", default=40, help="For each kind of link.")
@click.option("--packets", default=10_000, help="In a case, at the least.")
@click.option("--each", is_flag=True, help="Print every case too.")
def grid(seed: int, cases: int, packets: int, each: bool) -> None:
    """Random latencies, overheads, traffic and losses, against block Reed-Solomon tuned to each."""
    rows = []
    for label, paced in ("With a bit rate", True), ("Unlimited speed", False):
        rng = random.Random(seed)
        settings = [draw(rng, paced) for _ in range(cases)]
        ratios = in_parallel(partial(grid_row, paced=paced, packets=packets), settings)
        for (name, latency, overhead, link, *_), row in zip(settings, ratios, strict=True) if each else ():
            rows.append(
                [f"{name}, {1000 * latency:.0f} ms, {overhead:.0%}, {link}", *(f"{x:.2f}" for x in row)]
            )
        rows.append(
            [label, *(f"**{geometric_mean(x):.2f}** ({max(x):.2f})" for x in zip(*ratios, strict=True))]
        )
    header = "Link", "No FEC", "One way", "One way, told the losses", "With reports"
    table("Loss over block Reed-Solomon's: the geometric mean, and the worst case", header, rows)


@main.command()
def sweep() -> None:
    """More latency or more overhead on one link: fades of 40 to 100 ms, with 1% loss besides."""
    losses = {"outages": parse_model("fades:40,100,1500"), "loss": parse_model("independent:1%")}
    steps = [(latency, 0.4) for latency in (0.1, 0.15, 0.2, 0.25, 0.3, 0.35, 0.4, 0.5, 0.7, 1)]
    steps += [(0.25, overhead) for overhead in (0.15, 0.2, 0.3, 0.4, 0.5, 0.7, 1, 1.5)]
    columns = {}
    for name in "steady", "video":
        traffic = make_traffic(name, 120)
        for label, told in ("", {}), (", told", {"fade": 0.1, "scatter": 0.01}):
            cases = [timed_case(Link(**losses), traffic, at, overhead=spent, **told) for at, spent in steps]
            columns[name + label] = [f"{100 * each:.2f}" for each in in_parallel(ours, cases)]
    rows = zip((f"{1000 * at:.0f} ms, {spent:.0%}" for at, spent in steps), *columns.values(), strict=True)
    table("Percent late or lost, one way", ["Latency and overhead", *columns], rows)


def bare_and_ours(case: Case) -> tuple[float, float]:
    return baselines.no_fec(case).packet_loss, run_timed(case).packet_loss


@main.command()
@click.option("--seed", default=0)
def bottleneck(seed: int) -> None:
    """A capacity that the sender is not told, with reports and 50% overhead, beside bare packets."""
    wander = np.exp(np.convolve(np.random.default_rng(seed).normal(size=1800), np.ones(40), "same") / 12)
    lossy, link = {"loss": parse_model("independent:3%", seed)}, Link(delay=0.03)
    paths = [  # a name, the traffic, each 50 ms of capacity as a multiple of it, the latency, and the rest
        ("1.1 times the video", "video", [1.1], 0.12, {}),
        ("1.4 times the video", "video", [1.4], 0.12, {}),
        ("1.1 times the video, 50 ms of queue", "video", [1.1], 0.12, {"queue": 0.05}),
        ("1.3 times, 3% loss", "steady", [1.3], 0.12, lossy),
        ("1.3 times voice, 3% loss", "voice", [1.3], 0.12, lossy),
        ("1.08 times voice, 3% loss", "voice", [1.08], 0.12, lossy),
        ("2 times, with a dip to half for 1 s", "steady", [2] * 600 + [0.5] * 20 + [2] * 1200, 0.12, {}),
        ("0.8 times for 20 s", "steady", [2] * 600 + [0.8] * 400 + [2] * 800, 0.12, {}),
        ("1.3 times, 3% loss, 600 ms round trip", "video", [1.3], 1, lossy | {"delay": 0.3}),
        ("Wandering about 2 times", "video", 2 * wander, 0.3, {}),
        ("Half duplex, 2 times, 3% loss", "steady", [2], 1, lossy | {"turns": (0.8, 0.2)}),
    ]
    cases = []
    for _, name, times, latency, more in paths:
        traffic = make_traffic(name, 90, seed)
        path = replace(link, capacity=Capacity(np.multiply(times, bare_rate(traffic)), 0.05), **more)
        cases.append(timed_case(path, traffic, latency, 2 * path.delay))
    results = in_parallel(bare_and_ours, cases)
    rows = [
        [name, f"{1000 * latency:g} ms", *(f"{100 * x:.2f}" for x in each)]
        for (name, _, _, latency, _), each in zip(paths, results, strict=True)
    ]
    mean = geometric_mean((lost + 0.005) / (bare + 0.005) for bare, lost in results)
    rows.append(["Geometric mean over no FEC's, with 0.5 added to each", "", "", f"**{mean:.2f}**"])
    table("Percent of packets late or lost", ["Capacity", "Latency", "No FEC", "Ours"], rows)


@main.command()
@click.option("--seconds", default=600)
@click.option("--seed", default=0)
def fixed(seconds: int, seed: int) -> None:
    """223-byte frames at 100 a second and 400 ms. Packets of 21 to 600 bytes come at random, and fill 45%."""
    rng, count = np.random.default_rng(seed), int(0.45 * 22_300 * seconds / 310.5)
    traffic = Traffic(np.sort(rng.uniform(0, seconds, count)), rng.integers(21, 601, count))
    links = {
        "10% at random": {"loss": parse_model("independent:10%", seed)},
        "Fades of 30 to 80 ms, each second": {"outages": parse_model("fades:30,80,1000", seed)},
        "Fades of 80 to 200 ms, each 2.4 s": {"outages": parse_model("fades:80,200,2400", seed)},
    }
    cases = [
        timed_case(Link(bit_rate=178_400, frame_cost=0, **losses), traffic, 0.4, overhead="fill", **frames)
        for losses in links.values()
        for frames in ({"frame_size": 223}, {"max_frame": 223})
    ]
    losses = [f"{100 * each:.2f}" for each in in_parallel(ours, cases)]
    rows = zip(links, losses[::2], losses[1::2], strict=True)
    table("Percent late or lost, one way", ["Frames lost", "Fixed frames", "Of free length, up to 223"], rows)


@main.command()
@click.option("--seconds", default=300)
@click.option("--seed", default=0)
def streams(seconds: int, seed: int) -> None:
    """2 Mbit/s of video at 300 ms and 50%, below 20 commands a second at 100 ms and 600%, with 10% loss."""
    video, commands = make_traffic("video", seconds, seed), make_traffic("40x20", seconds)
    lossy, load = Link(loss=parse_model("independent:10%", seed)), bare_rate(video) + bare_rate(commands)
    beside = {"others": [commands], "streams": (StreamSpec(0.1, 6, 1),)}
    names, cases = [], []
    for times in 1.5, 0.8:
        for name, rate, round_trip in ("given", "bit_rate", None), ("found from reports", "capacity", 0.04):
            link = replace(lossy, **{rate: times * load})
            names.append(f"{times} times the traffic, {name}")
            cases += [timed_case(link, video, 0.3, round_trip, **more) for more in (beside, {})]
    losses = [f"{100 * each.packet_loss:.2f}" for run in in_parallel(run_streams, cases) for each in run]
    rows = zip(names, losses[1::3], losses[::3], losses[2::3], strict=True)
    table("Percent of packets late or lost", ["The link's rate", "Commands", "Video", "Video alone"], rows)


if __name__ == "__main__":
    main()
