"""Memory and time per frame over a long, lossy run of an encoder and a decoder.

Every delivered packet is checked against what was sent. Times are CPU time. It needs Linux.
"""

from __future__ import annotations

import random
import resource
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import click

from gr_streamfec import Code, Decoder, Encoder, design, kernel

BATCH = 1000  # frames made at a time
POOL = 1009  # different payloads


class Stage(NamedTuple):
    frames: int  # sent so far
    memory_mib: float
    encode_us: float  # for each frame sent
    decode_us: float  # for each frame that arrived
    recovered: int
    unrecovered: int


def resident_mib() -> float:
    return int(Path("/proc/self/statm").read_text().split()[1]) * resource.getpagesize() / 2**20


def soak(code: Code, frames: int, loss: float, longest: int, stages: int) -> Iterator[Stage]:
    rng = random.Random(0)
    pool = [rng.randbytes(rng.randint(0, longest)) for _ in range(POOL)]
    encoder, decoder, newest = Encoder(code), Decoder(code, from_start=True), -1
    for stage in range(1, stages + 1):
        begin, end = encoder.slot, frames * stage // stages
        encoding = decoding = arrived = 0
        for first in range(begin, end, BATCH):
            payloads = [pool[slot % POOL] for slot in range(first, min(first + BATCH, end))]
            started = time.process_time_ns()
            sent = [encoder.encode(payload) for payload in payloads]
            encoding += time.process_time_ns() - started
            kept = [frame for frame in sent if rng.random() >= loss]
            started = time.process_time_ns()
            packets = [packet for frame in kept for packet in decoder.decode(frame)]
            decoding += time.process_time_ns() - started
            arrived += len(kept)
            for packet in packets:
                if packet.seq <= newest or packet.payload != pool[packet.seq % POOL]:
                    raise click.ClickException(f"slot {packet.seq} was delivered wrong or out of order")
                newest = packet.seq
        stats = decoder.stats
        times = encoding / 1000 / (end - begin), decoding / 1000 / max(arrived, 1)
        yield Stage(end, resident_mib(), *times, stats.recovered, stats.unrecovered)


@click.command(help=__doc__, context_settings={"show_default": True})
@click.option("--frames", type=click.IntRange(10), default=10**7)
@click.option("--loss", type=click.FloatRange(0, 1), default=0.3, help="The share of frames lost, at random.")
@click.option("--longest", type=click.IntRange(0, 65535), default=1250, help="Payloads are 0 to this long.")
@click.option("--code", "path", type=click.Path(exists=True, dir_okay=False), help="In place of the default.")
def main(frames: int, loss: float, longest: int, path: str | None) -> None:
    try:
        code = Code.load(path) if path else design(deadline=12, burst=5, isolated=2)
    except ValueError as error:
        raise click.ClickException(str(error)) from None
    click.echo(f"{code}, {loss:.0%} loss, payloads of 0 to {longest} bytes, {kernel.NAME} kernel")
    click.echo("      frames   RSS MiB  encode us  decode us    recovered  unrecovered")
    for stage in soak(code, frames, loss, longest, stages=10):
        click.echo("{:12,} {:9.1f} {:10.2f} {:10.2f} {:12,} {:12,}".format(*stage))


if __name__ == "__main__":
    main()
