"""`send` and `receive` beside other tunnels, as real processes over copies of one emulated link on loopback.

A packet is late if it takes over 120 ms more than the link's delay. LINK is one of these, or a loss trace,
which is played at 10 ms a packet. It needs Linux, and a core to spare.

\b
fades       30 to 80 ms about once a second, with 1% loss besides
noise       15% loss
bottleneck  the kernel's tbf with 1 s of queue, and 2% loss; run it under `unshare -rn`
"""

from __future__ import annotations

import errno
import gc
import itertools
import os
import socket
import subprocess
import time
from dataclasses import replace
from statistics import fmean
from typing import NamedTuple

import click
import numpy as np
from tables import spread, table
from tunnel import RECEIVE, SEND, STREAMFEC, WARM_UP, Entry, Lane, fading, peer_options, play, srt, waiting

from gr_streamfec.analysis import make_traffic
from gr_streamfec.analysis.timed.planner import timed_case
from gr_streamfec.analysis.timed.run import Case, run_timed
from gr_streamfec.analysis.timed.survey import survey
from gr_streamfec.loss import Emulator, Link, Replay, parse_model, read_trace

LATENCY = 0.120
MOST_LAG, TRIES = 0.020, 3  # a run in which this process stalls for more seconds than that is made again
PERIODS = {"voice": 1 / 50, "steady": 1 / 100, "video": 1 / 30}  # seconds from one bunch to the next
_RELAY = STREAMFEC + " channel --stats 0 --listen udp://:{%s} --to udp://:{%s}"
BARE = "bare UDP", _RELAY % ("far", "sink"), _RELAY % ("source", "near")
_EXPERIMENT = 0x88B5  # the Ethernet type for local use
_HEADERS = (b"\xff" * 12 + _EXPERIMENT.to_bytes(2, "big")).ljust(28, b"\0")  # as long as IP's and UDP's


class Score(NamedTuple):
    percent: float  # of packets, late or lost
    never: float  # percent that did not come at all
    overhead: float
    delay: float  # the median of those that came, beyond the link's own
    lag: float  # the most by which this process was late with a packet


def make_link(name: str, delay: float, capacity: float, seed: int) -> Link:
    if name == "fades":
        return fading(delay, seed)
    if name == "noise":
        return Link(loss=parse_model("independent:15%", seed), delay=delay)
    if name == "bottleneck":
        return Link(loss=parse_model("independent:2%", seed), delay=delay, capacity=capacity)
    if not os.path.isfile(name):
        raise click.UsageError(f"LINK must be fades, noise, bottleneck or a trace file, not {name!r}")
    lost = read_trace(name).lost
    lost = lost[np.convolve(lost, np.ones(200))[: len(lost)] > 0]  # clean spells are cut to 2 s
    start = np.random.default_rng(seed).integers(len(lost))
    return Link(outages=Replay(np.roll(lost, -start)), interval=0.010, delay=delay)


class TimedLane(Lane):
    """Notes when each packet is sent and read. The link loses nothing before the packet numbered `first`."""

    def __init__(self, entry: Entry, link: Link, first: int) -> None:
        super().__init__(*entry, Link(delay=link.delay))
        self._lossy, self._first = link, first
        self.times: list[float] = []
        self.delays: dict[int, float] = {}

    def emit(self, size: int) -> None:
        if len(self.times) == self._first:
            self.link = Emulator(self._lossy, time.monotonic())
        self.times.append(time.monotonic())
        super().emit(size)

    def take(self, number: int, now: float) -> None:
        super().take(number, now)
        self.delays[number] = now - self.times[number]


class ThrottledLane(TimedLane):
    """Its frames also cross a virtual cable, behind a token bucket with the link's capacity and queue."""

    def __init__(self, entry: Entry, link: Link, first: int) -> None:
        super().__init__(entry, replace(link, capacity=None), first)
        near, far = f"near{self.server[1]}", f"far{self.server[1]}"
        for command in (
            f"ip link add {near} mtu 2000 up type veth peer name {far} mtu 2000",
            f"ip link set {far} up",
            f"tc qdisc add dev {near} root tbf rate {link.capacity:.0f} burst 1600 latency {link.queue}s",
        ):
            subprocess.run(command.split(), check=True)
        self._outlet, *inlets = [_raw(far)] + [_raw(near) for _ in range(16)]  # one's buffer holds too few
        self._inlets = itertools.cycle(inlets)
        self.sockets.append(self._outlet)

    def pass_on(self, frame: bytes) -> None:
        try:
            next(self._inlets).send(_HEADERS + frame)
        except OSError as error:
            if error.errno != errno.ENOBUFS:  # the bucket's queue is full
                raise

    def read(self, udp: socket.socket, now: float) -> None:
        if udp is not self._outlet:
            return super().read(udp, now)
        for data, _ in waiting(udp):
            super().pass_on(data[len(_HEADERS) :])


def _raw(interface: str) -> socket.socket:
    raw = socket.socket(socket.AF_PACKET, socket.SOCK_RAW | socket.SOCK_NONBLOCK)
    raw.bind((interface, _EXPERIMENT))
    return raw


def enter_namespace() -> None:
    if subprocess.run(["ip", "link", "show", "up"], capture_output=True, check=True).stdout:
        raise click.ClickException("the bottleneck needs a new network namespace: use `unshare -rn`")
    subprocess.run(["ip", "link", "set", "lo", "up"], check=True)


def ours(case: Case, told: dict[str, float]) -> dict[Entry, Case]:
    """Our rows, each with the case that the simulator runs for it."""
    send, deaf = f"{SEND} --overhead {100 * case.overhead:g}%", f"{RECEIVE} --no-reports"
    if "bit_rate" in told:
        flags = f"--bit-rate {told['bit_rate']:.0f}"
    else:
        flags = f"--fade-ms {1000 * told['fade']:g} --scatter {100 * told['scatter']:g}%"
    return {
        ("streamfec", RECEIVE, send): case._replace(reports=True),
        ("streamfec, one way", deaf, send): case,
        (f"streamfec, one way, told {flags}", deaf, f"{send} {flags}"): case.but(**told),
    }


def run(entries: list[Entry], case: Case, period: float) -> list[Score]:
    """The traffic's first seconds are played twice: once more beforehand, with no loss."""
    link, traffic, warm = case.link, case.traffic, case.traffic.until(WARM_UP)
    steps = (np.concatenate([warm.times, traffic.times + WARM_UP]) / period + 1e-6).astype(int)
    bunches: list[list[int]] = [[] for _ in range(steps[-1] + 1)]
    for step, size in zip(steps, [*warm.sizes, *traffic.sizes], strict=True):
        bunches[step].append(int(size))
    first = len(warm.times)
    lanes = [(ThrottledLane if link.capacity else TimedLane)(each, link, first) for each in entries]
    scores = []
    for lane, result in zip(lanes, play(lanes, bunches, period), strict=True):
        delays = np.array([lane.delays.get(n, np.inf) for n in range(first, len(steps))]) - link.delay
        late, never = 100 * np.mean(delays > LATENCY), 100 * np.mean(np.isinf(delays))
        median, lag = np.median(delays[np.isfinite(delays)]), np.ptp((lane.times - period * steps)[first:])
        scores.append(Score(late, never, result["overhead"], median, lag))
    return scores


@click.command(help=__doc__, context_settings={"show_default": True})
@click.argument("kind", type=click.Choice(list(PERIODS)))
@click.argument("name", metavar="LINK")
@click.option("--capacity", default=1.4, help="Of the bottleneck, as a multiple of the traffic.")
@click.option("--round-trip-ms", default=60.0)
@click.option("--overhead", default=0.5, help="The most that we may send beyond the bare packets.")
@peer_options
@click.option("--seed", default=0, help="Of the first run. Tune a peer on other seeds than it is raced on.")
@click.option("--seconds", default=50, help="Of each run.")
def main(
    kind: str,
    name: str,
    capacity: float,
    round_trip_ms: float,
    overhead: float,
    srt_options: list[str],
    beside: list[Entry],
    runs: int,
    seed: int,
    seconds: int,
) -> None:
    usual = make_traffic(kind, seconds)
    bit_rate = round(capacity * 8 * int((usual.sizes + 28).sum()) / seconds, -3)

    def case_of(seed: int) -> Case:
        link = make_link(name, round_trip_ms / 2000, bit_rate, seed)
        return timed_case(link, make_traffic(kind, seconds, seed), LATENCY, overhead=overhead)

    if name == "bottleneck":
        enter_namespace()
        told = {"bit_rate": bit_rate}
    else:  # what `plan` would measure, on a take of the link that is not raced
        told = dict(zip(("fade", "scatter"), survey(case_of(seed + runs)), strict=True))
    cases = [case_of(seed + number) for number in range(runs)]
    entries = [*ours(cases[0], told), *map(srt, srt_options), *beside, BARE]
    results, loads, made = [], [], 0
    gc.disable()  # its pauses would be the link's
    for case in cases:
        for _ in range(TRIES):
            scores, made = run(entries, case, PERIODS[kind]), made + 1
            if max(each.lag for each in scores) <= MOST_LAG:
                break
        results.append(scores)
        loads.append(os.getloadavg()[0])
    simulated = [[100 * run_timed(each).packet_loss for each in ours(case, told).values()] for case in cases]
    by_simulate = [f"{each:.2f}" for each in np.mean(simulated, axis=0)]
    rows = [
        [
            entry[0],
            spread([each.percent for each in scores], ".2f"),
            f"{fmean(each.never for each in scores):.2f}",
            f"{fmean(each.overhead for each in scores):.0%}",
            f"{1000 * fmean(each.delay for each in scores):.0f}",
            expected,
        ]
        for entry, scores, expected in itertools.zip_longest(
            entries, zip(*results, strict=True), by_simulate, fillvalue=""
        )
    ]
    title = f"{kind} on {name}, with a round trip of {round_trip_ms:g} ms: the mean of {runs} runs, and range"
    header = "", "% late or lost", "% lost", "Overhead", "Median added delay, ms", "% by `simulate`"
    table(title, header, rows)
    lag = max(each.lag for scores in results for each in scores)
    print(f"\nThe load was {spread(loads, '.1f')}. The source was at most {1000 * lag:.0f} ms late.")
    print(f"{made - runs} runs were made again, since this process had stalled.")


if __name__ == "__main__":
    main()
