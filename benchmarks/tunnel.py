"""The tunnel as real processes on loopback: what it carries, and its CPU time beside another tunnel.

This process is the source, the lossy link and the sink. Every packet that arrives is checked. It needs Linux.
"""

from __future__ import annotations

import contextlib
import json
import math
import random
import resource
import select
import shlex
import socket
import subprocess
import sys
import tempfile
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import fmean

import click
from tables import spread, table

from gr_streamfec.cli.options.common import together
from gr_streamfec.link.keys import Key
from gr_streamfec.link.spec import TimedSpec
from gr_streamfec.loss import Emulator, Link, parse_model
from gr_streamfec.net.address import Address
from gr_streamfec.net.opening import open_sink, open_source
from gr_streamfec.net.tunnel_client import TunnelClient

HOST = "127.0.0.1"
STREAMFEC = f"{shlex.quote(sys.executable)} -m gr_streamfec.cli"
SERVER = STREAMFEC + " tunnel --serve udp://:{far} --to udp://:{sink} --json --stats 0"
CLIENT = STREAMFEC + " tunnel --listen udp://:{source} --peer udp://:{near} --json --stats 0"
RECEIVE = STREAMFEC + " receive --listen udp://:{far} --to udp://:{sink} --json --stats 0"
SEND = STREAMFEC + " send --listen udp://:{source} --to udp://:{near} --json --stats 0 --latency-ms 120"
SRT = "srt-live-transmit -loglevel:fatal -chunk:1456"
KEY = Key.generate()
NOISE = random.Random(0).randbytes(4096)
REPLY = NOISE[:1000]
WARM_UP = 2.0  # seconds of traffic before any is counted
_PORTS = iter(range(20_000, 32_768))  # below those that Linux hands out, so none is taken before it is used

Entry = tuple[str, str, str]  # a tunnel's name, its server's command and its client's


def bound() -> socket.socket:
    udp = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    udp.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 8 << 20)
    udp.bind((HOST, 0))
    udp.setblocking(False)
    return udp


def free_port() -> int:
    while True:
        with contextlib.suppress(OSError), socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as udp:
            udp.bind((HOST, port := next(_PORTS)))
            return port


def waiting(udp: socket.socket) -> Iterator[tuple[bytes, tuple[str, int]]]:
    with contextlib.suppress(BlockingIOError):
        while True:
            yield udp.recvfrom(2048)


def cpu_seconds(process: subprocess.Popen) -> float:
    tasks = Path(f"/proc/{process.pid}/task").glob("*/schedstat")
    return sum(int(task.read_text().split()[0]) for task in tasks) / 1e9


@contextlib.contextmanager
def key_option() -> Iterator[str]:
    with tempfile.TemporaryDirectory() as folder:
        KEY.save(f"{folder}/key")
        yield f" --key {shlex.quote(folder)}/key"


def srt(options: str) -> Entry:
    listen = f"{SRT} 'srt://127.0.0.1:{{far}}?mode=listener&{options}' udp://127.0.0.1:{{sink}}"
    return f"SRT, {options}", listen, f"{SRT} udp://127.0.0.1:{{source}} 'srt://127.0.0.1:{{near}}?{options}'"


peer_options = together(
    click.option(
        "--srt",
        "srt_options",
        multiple=True,
        metavar="OPTIONS",
        help="Run srt-live-transmit, from Debian's srt-tools, with these in its address, as latency=100.",
    ),
    click.option(
        "--beside",
        type=(str, str, str),
        multiple=True,
        metavar="NAME SERVER CLIENT",
        help="Another tunnel's commands. In them, {source} is the client's port and {near} where it sends; "
        "{far} is the server's port and {sink} where it delivers.",
    ),
    click.option("--runs", type=click.IntRange(1), default=5, help="Each has a seed of its own."),
)


class Lane:
    """A tunnel's two processes, and its own copy of the link."""

    def __init__(self, name: str, server: str, client: str, link: Link) -> None:
        self.name, self.link = name, Emulator(link)
        self.near, self.far, self.sink = self.sockets = [bound(), bound(), bound()]
        ports = {"source": free_port(), "far": free_port()}
        ports |= {"near": self.near.getsockname()[1], "sink": self.sink.getsockname()[1]}
        self.source, self.server, self.client = (HOST, ports["source"]), (HOST, ports["far"]), None
        self.processes = [
            subprocess.Popen(
                shlex.split(each.format(**ports)), stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
            )
            for each in (client, server)
        ]
        self.flight: deque[tuple[float, socket.socket, bytes]] = deque()
        self.sizes: list[int] = []
        self.arrived: set[int] = set()
        self.up, self.wire_bytes = False, 0

    def emit(self, size: int) -> None:
        self.sink.sendto(self.payload(len(self.sizes), size), self.source)
        self.sizes.append(size)

    def payload(self, number: int, size: int) -> bytes:
        return number.to_bytes(4, "big") + NOISE[number % 2000 : number % 2000 + size - 4]

    def read(self, udp: socket.socket, now: float) -> None:
        for data, sender in waiting(udp):
            if udp is not self.sink:
                self.wire_bytes += len(data) + 28
                self.client = sender if udp is self.near else self.client
                if (arrival := self.link.transit(len(data), now, reply=udp is self.far)) is not None:
                    self.flight.append((arrival, udp, data))
            elif data == b"request":
                udp.sendto(REPLY, sender)
            elif data == b"probe":
                self.up = True
            else:
                number = int.from_bytes(data[:4], "big")
                if number in self.arrived or data != self.payload(number, self.sizes[number]):
                    raise click.ClickException(f"{self.name} repeated or changed packet {number}")
                self.take(number, now)

    def take(self, number: int, now: float) -> None:
        self.arrived.add(number)

    def forward(self, now: float) -> None:
        while self.flight and self.flight[0][0] <= now:
            _, came_to, data = self.flight.popleft()
            if came_to is self.near:
                self.pass_on(data)
            else:
                self.near.sendto(data, self.client)

    def pass_on(self, frame: bytes) -> None:
        self.far.sendto(frame, self.server)

    def stop(self) -> list[bytes]:
        """What each process printed."""
        for process in self.processes:
            process.terminate()
        return [process.communicate()[0] for process in self.processes]


def pass_time(lanes: list[Lane], until: float) -> None:
    owners = {udp: lane for lane in lanes for udp in lane.sockets}
    while True:
        due = min([until, *(lane.flight[0][0] for lane in lanes if lane.flight)])
        for udp in select.select(owners, [], [], max(0, due - time.monotonic()))[0]:
            owners[udp].read(udp, time.monotonic())
        for lane in lanes:
            lane.forward(time.monotonic())
        if time.monotonic() >= until:
            return


def play(
    lanes: list[Lane], bunches: list[list[int]], period: float, between: Callable[[int], None] | None = None
) -> list[dict]:
    """Send each lane a bunch of packets in each period, in turn. The sizes are in `bunches`."""
    try:
        time.sleep(2)  # until all have started: SRT adds any delay of its handshake to every packet
        for udp in (udp for lane in lanes for udp in lane.sockets):
            list(waiting(udp))
        give_up = time.monotonic() + 30
        while not all(lane.up for lane in lanes):
            if time.monotonic() > give_up:
                raise click.ClickException(f"{next(x.name for x in lanes if not x.up)} carries nothing")
            for lane in lanes:
                lane.sink.sendto(b"probe", lane.source)
            pass_time(lanes, time.monotonic() + 0.05)
        start, marks = time.monotonic(), []
        for index, sizes in enumerate(bunches):
            if index == math.ceil(WARM_UP / period):
                marks = [(len(x.sizes), x.wire_bytes, [cpu_seconds(p) for p in x.processes]) for x in lanes]
            if between:
                between(index)
            for turn, lane in enumerate(lanes):
                pass_time(lanes, start + (index + turn / len(lanes)) * period)
                for size in sizes:
                    lane.emit(size)
        seconds = time.monotonic() - start - WARM_UP
        pass_time(lanes, time.monotonic() + 0.5)
        results = [score(lane, *mark, seconds) for lane, mark in zip(lanes, marks, strict=True)]
    finally:
        printed = [lane.stop() for lane in lanes]
    return [result | {"printed": each} for result, each in zip(results, printed, strict=True)]


def score(lane: Lane, first: int, wire_bytes: int, before: list[float], seconds: float) -> dict:
    sizes = lane.sizes[first:]
    cpu = [cpu_seconds(process) - used for process, used in zip(lane.processes, before, strict=True)]
    return {
        "packets": len(sizes),
        "lost": sum(number not in lane.arrived for number in range(first, len(lane.sizes))),
        "Mbit/s": 8 * sum(sizes) / seconds / 1e6,
        "overhead": (lane.wire_bytes - wire_bytes) / (sum(sizes) + 28 * len(sizes)) - 1,
        "cores": [each / seconds for each in cpu],
        "us": [1e6 * each / len(sizes) for each in cpu],
    }


def noisy(delay: float) -> Link:
    return Link(loss=parse_model("independent:5%", 1), delay=delay)


def fading(delay: float, seed: int) -> Link:
    outages = parse_model("fades:30,80,1000", seed)
    return Link(outages=outages, loss=parse_model("independent:1%", seed), delay=delay)


@click.group(help=__doc__, context_settings={"show_default": True})
def main() -> None:
    pass


@main.command()
@click.option("--mbit", multiple=True, type=float, default=[100], help="Of payload. Repeat it for more rows.")
@click.option("--delay-ms", multiple=True, type=float, default=[5, 100], help="Each way. Repeat it too.")
@click.option("--seconds", default=20.0)
def throughput(mbit: list[float], delay_ms: list[float], seconds: float) -> None:
    """1,200-byte packets through a keyed tunnel, over a link that loses 5% each way."""

    def row(rate: float, delay: float, key: str) -> list[object]:
        each = rate * 1e6 / 8 / 1200 / 1000  # packets in a millisecond
        steps = range(int(1000 * (seconds + WARM_UP)))
        bunches = [[1200] * (int((n + 1) * each) - int(n * each)) for n in steps]
        (result,) = play([Lane("tunnel", SERVER + key, CLIENT + key, noisy(delay / 1000))], bunches, 0.001)
        counters = [json.loads(each) for each in result["printed"]]
        own = sum(stats[name] for stats in counters for name in ("overflow", "stale", "unsent", "no_flow"))
        cores = [f"{each:.0%}" for each in result["cores"]]
        sent = f"{result['Mbit/s']:.0f}", f"{2 * delay:g}", f"{result['packets']:,}"
        return [*sent, own, result["lost"], f"{result['overhead']:.0%}", *cores]

    header = (
        "Mbit/s",
        "Round trip, ms",
        "Packets",
        "Own drops",
        "Lost",
        "Overhead",
        "Client's core",
        "Server's",
    )
    with key_option() as key:
        table("A keyed tunnel at 5% loss", header, (row(r, d, key) for r in mbit for d in delay_ms))


@main.command()
@peer_options
@click.option("--clean", is_flag=True, help="A link that loses nothing.")
@click.option("--mbit", default=2.0, help="Of payload.")
@click.option("--seconds", default=30.0)
def cpu(
    srt_options: list[str], beside: list[Entry], runs: int, clean: bool, mbit: float, seconds: float
) -> None:
    """Video at 30 pictures a second, over 30 ms each way with fades and 1% loss besides."""
    rng, bunches = random.Random(0), []
    for n in range(int(30 * (seconds + WARM_UP))):
        whole, rest = divmod(round(3675 * mbit * rng.uniform(0.8, 1.2)) * (1 if n % 30 else 5), 1200)
        bunches.append([1200] * whole + [max(rest, 16)])
    with key_option() as key:
        entries = [("send and receive", RECEIVE, SEND), ("tunnel", SERVER, CLIENT)]
        entries += [("tunnel --key", SERVER + key, CLIENT + key), *map(srt, srt_options), *beside]
        links = [Link(delay=0.030) if clean else fading(0.030, seed) for seed in range(runs)]
        results = [play([Lane(*each, link) for each in entries], bunches, 1 / 30) for link in links]
    rows = [
        [
            name,
            *(f"{fmean(x['us'][end] for x in own):.0f}" for end in (0, 1)),
            spread([sum(x["us"]) for x in own], ".0f"),
            spread([sum(x["us"]) / sum(run[-1]["us"]) for x, run in zip(own, results, strict=True)], ".2f"),
            f"{fmean(x['overhead'] for x in own):.0%}",
        ]
        for (name, _, _), own in zip(entries, zip(*results, strict=True), strict=True)
    ]
    header = "", "Sending", "Receiving", "Both", "Against the last row", "Overhead"
    table(f"CPU microseconds for a packet: the mean of {runs} runs, and their range", header, rows)


def ask(address: tuple[str, int]) -> bool:
    """Whether a new application gets a reply."""
    with bound() as udp:
        udp.sendto(b"request", address)
        return bool(select.select([udp], [], [], 2)[0]) and udp.recv(2048) == REPLY


def visit(lane: Lane, goodbye: bool) -> list[bool]:
    """A new client asks once, and leaves. So does a new application of the lane's own client."""
    with (
        open_source(Address("udp", HOST, 0, bind=True)) as listen,
        open_sink(Address("udp", *lane.server, bind=False)) as link,
    ):
        client = TunnelClient(listen, link, TimedSpec(0.120, key=KEY))
        (thread := threading.Thread(target=client.run)).start()
        answered = [ask((HOST, int(listen.address.rpartition(":")[2]))), ask(lane.source)]
        client.stop()
        thread.join()
        if goodbye:
            client.close()
    return answered


@main.command()
@click.option("--minutes", default=60, help="Of 2 Mbit/s, with a new client for each second.")
@click.option("--speed", default=24, help="How many times as fast it is played.")
def memory(minutes: int, speed: int) -> None:
    """One keyed client sends throughout at 5% loss, while others come and go, half without a goodbye."""
    rows, visits, pictures = [], [], 30 * 60 * minutes

    def between(picture: int) -> None:
        if picture % 30 == 0:
            visits.append(pool.submit(visit, lane, picture % 60 == 0))
        if (picture + 1) % (pictures // 6) == 0:
            folders = [Path(f"/proc/{process.pid}") for process in lane.processes]
            pages = [int((each / "statm").read_text().split()[1]) for each in folders]
            mib = [f"{each * resource.getpagesize() / 2**20:.1f}" for each in pages]
            sockets = len(list((folders[1] / "fd").iterdir()))
            rows.append([round(picture / 1800), f"{len(lane.sizes):,}", f"{len(visits):,}", *mib, sockets])

    with key_option() as key, ThreadPoolExecutor(64) as pool:
        lane = Lane("tunnel", f"{SERVER}{key} --forget-after 1", CLIENT + key, noisy(0.005))
        (result,) = play([lane], [[1200] * 7] * pictures, 1 / 30 / speed, between)
    header = "Minutes' worth", "Packets", "Clients so far", "Client, MiB", "Server, MiB", "Server's files"
    table("Resident memory", header, rows)
    unanswered = sum(not answered for each in visits for answered in each.result())
    print(f"\n{result['lost']} packets were lost, and {unanswered} requests had no reply.")


if __name__ == "__main__":
    main()
