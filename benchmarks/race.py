"""`send` and `receive` beside other tunnels, as real processes over copies of one emulated link on loopback.

A packet is late if it takes over 120 ms more than the link's delay. FOLDER has the trace wifi-load60.txt.
The bottleneck is the kernel's tbf, with 2% loss besides. Run it on an idle Linux machine.
"""

from __future__ import annotations

import itertools
import socket
import subprocess
import time
from pathlib import Path

import click
import numpy as np
from tables import table
from tunnel import RECEIVE, SEND, STREAMFEC, WARM_UP, Lane, play, waiting

from gr_streamfec.analysis import make_traffic
from gr_streamfec.analysis.timed.planner import timed_case
from gr_streamfec.analysis.timed.run import run_timed
from gr_streamfec.loss import Emulator, Link, Replay, parse_model, read_trace

LATENCY, STEP = 0.120, 0.001
_RELAY = STREAMFEC + " channel --stats 0 --listen udp://:{%s} --to udp://:{%s}"
BARE = "bare UDP", _RELAY % ("far", "sink"), _RELAY % ("source", "near")
_EXPERIMENT = 0x88B5  # the Ethernet type for local use
_HEADERS = (b"\xff" * 12 + _EXPERIMENT.to_bytes(2, "big")).ljust(28, b"\0")  # as long as IP's and UDP's
SRT = "srt-live-transmit -loglevel:fatal -chunk:1456"


def make_link(name: str, folder: Path, delay: float) -> Link:
    if name == "wifi":
        lost = read_trace(folder / "wifi-load60.txt").lost
        recent = np.convolve(lost, np.ones(200))[: len(lost)] > 0  # clean spells are cut to 2 s
        return Link(outages=Replay(lost[recent]), interval=0.010, delay=delay)
    if name == "fades":
        return Link(outages=parse_model("fades:30,80,1000"), loss=parse_model("independent:1%"), delay=delay)
    return Link(loss=parse_model("independent:15%" if name == "noise" else "independent:2%"), delay=delay)


class TimedLane(Lane):
    """Notes when each packet was sent, and when it was first read."""

    def __init__(self, name: str, server: str, client: str, link: Link) -> None:
        super().__init__(name, server, client, Link(delay=link.delay))  # clean until it has connected
        self.times: list[float] = []
        self.delays: dict[int, float] = {}

    def emit(self, size: int) -> None:
        self.times.append(time.monotonic())
        super().emit(size)

    def take(self, number: int, now: float) -> None:
        super().take(number, now)
        self.delays[number] = now - self.times[number]


class ThrottledLane(TimedLane):
    """Its frames also cross a virtual cable, behind a token bucket with a second of queue."""

    def __init__(self, name: str, server: str, client: str, link: Link, bit_rate: float) -> None:
        super().__init__(name, server, client, link)
        near, far = f"near{self.server[1]}", f"far{self.server[1]}"
        for command in (
            f"ip link add {near} mtu 2000 up type veth peer name {far} mtu 2000",
            f"ip link set {far} up",
            f"tc qdisc add dev {near} root tbf rate {bit_rate:.0f} burst 1600 latency 1s",
        ):
            subprocess.run(command.split(), check=True)
        self._outlet, *inlets = [_raw(far)] + [_raw(near) for _ in range(16)]  # one's buffer holds too few
        self._inlets = itertools.cycle(inlets)
        self.sockets.append(self._outlet)

    def pass_on(self, frame: bytes) -> None:
        next(self._inlets).send(_HEADERS + frame)

    def read(self, udp: socket.socket, now: float) -> None:
        if udp is not self._outlet:
            return super().read(udp, now)
        for data, _ in waiting(udp):
            super().pass_on(data[len(_HEADERS) :])


def _raw(interface: str) -> socket.socket:
    raw = socket.socket(socket.AF_PACKET, socket.SOCK_RAW | socket.SOCK_NONBLOCK)
    raw.bind((interface, _EXPERIMENT))
    return raw


def srt(latency_ms: int) -> tuple[str, str, str]:
    listen = f"{SRT} 'srt://127.0.0.1:{{far}}?mode=listener&latency={latency_ms}' udp://127.0.0.1:{{sink}}"
    call = f"{SRT} udp://127.0.0.1:{{source}} 'srt://127.0.0.1:{{near}}?latency={latency_ms}'"
    return f"SRT, latency={latency_ms}", listen, call


@click.command(help=__doc__, context_settings={"show_default": True})
@click.argument("folder", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.argument("kind", type=click.Choice(["voice", "steady", "video"]))
@click.argument("name", type=click.Choice(["wifi", "fades", "noise", "bottleneck"]))
@click.option("--capacity", default=1.4, help="Of the bottleneck, as a multiple of the traffic.")
@click.option("--round-trip-ms", default=60.0)
@click.option(
    "--wire",
    "wires",
    default=[1.5],
    multiple=True,
    help="Our bytes on the wire, with UDP and IP, for each byte of payload. Repeat it for more rows.",
)
@click.option(
    "--one-way", metavar="FADE_MS", type=float, help="Also run us with no back channel, told this fade."
)
@click.option(
    "--srt", "srt_latencies", type=int, multiple=True, help="Run Debian's srt-tools at this latency."
)
@click.option(
    "--beside",
    type=(str, str, str),
    multiple=True,
    metavar="NAME SERVER CLIENT",
    help="Another tunnel's commands, as for tunnel.py.",
)
@click.option("--seconds", default=50)
def main(
    folder: Path,
    kind: str,
    name: str,
    capacity: float,
    round_trip_ms: float,
    wires: list[float],
    one_way: float | None,
    srt_latencies: list[int],
    beside: list[tuple[str, str, str]],
    seconds: int,
) -> None:
    link, traffic = make_link(name, folder, delay=round_trip_ms / 2000), make_traffic(kind, seconds)
    ours = {}
    for wire in wires:
        overhead = wire * traffic.sizes.sum() / (traffic.sizes + 28).sum() - 1
        send, case = (
            f"{SEND} --overhead {overhead:.4f}",
            timed_case(link, traffic, LATENCY, overhead=overhead),
        )
        ours[f"streamfec, up to {wire:g}", RECEIVE, send] = case._replace(reports=True)
    if one_way is not None:
        commands = f"{RECEIVE} --no-reports", f"{send} --fade-ms {one_way}"
        ours[("streamfec, one way", *commands)] = case.but(fade=one_way / 1000)
    entries = [*ours, *map(srt, srt_latencies), *beside]
    if name == "bottleneck":
        if subprocess.run(["ip", "link", "show", "up"], capture_output=True, check=True).stdout:
            raise click.ClickException("the bottleneck needs a new network namespace: use `unshare -rn`")
        subprocess.run(["ip", "link", "set", "lo", "up"], check=True)
        bit_rate = capacity * 8 * (traffic.sizes + 28).sum() / seconds
        lanes: list[TimedLane] = [ThrottledLane(*each, link, bit_rate) for each in (*entries, BARE)]
    else:
        lanes = [TimedLane(*each, link) for each in entries]

    # The traffic's first seconds are played twice: once more beforehand, on a clean link.
    bunches: list[list[int]] = [[] for _ in range(round((seconds + WARM_UP) / STEP))]
    warm = traffic.until(WARM_UP)
    for when, size in zip(
        [*warm.times, *(traffic.times + WARM_UP)], [*warm.sizes, *traffic.sizes], strict=True
    ):
        bunches[int(when / STEP + 1e-6)].append(int(size))

    def start_losing(step: int) -> None:
        if step == round(WARM_UP / STEP):
            for lane in lanes:
                lane.link = Emulator(link, time.monotonic())

    rows = []
    for lane, result in zip(lanes, play(lanes, bunches, STEP, start_losing), strict=True):
        delays = np.array([lane.delays.get(n, np.inf) for n in range(len(warm.times), len(lane.times))])
        sent = (1 + result["overhead"]) * (traffic.sizes + 28).sum() / traffic.sizes.sum()
        rows.append([lane.name, f"{100 * (delays > link.delay + LATENCY).mean():.2f}", f"{sent:.2f}", ""])
    for row, each in zip(rows, ours.values() if name != "bottleneck" else (), strict=False):
        row[-1] = f"{100 * run_timed(each).packet_loss:.2f}"
    title = f"{kind} on {name}, with a round trip of {round_trip_ms:g} ms"
    table(title, ["", "% late or lost", "wire ÷ payload", "% by simulate"], rows)


if __name__ == "__main__":
    main()
