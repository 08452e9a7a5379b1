"""The timed link's time for a packet beside zfec's, and its memory over a long run. Times are CPU time.

`python benchmarks/timed_speed.py [speed] [memory]`, on an idle machine with the development extra.
"""

from __future__ import annotations

import random
import sys
from collections.abc import Iterator

import packets
from soak import resident_mib
from tables import table

from gr_streamfec import TimedDecoder, TimedEncoder

SIZE, LOSS, LATENCY, OVERHEAD = 1200, 0.05, 0.120, 0.5
PACKETS, FRAMES = 12_800, 10**7


def timed(mbit: float, protect: str) -> packets.Trial:
    """Evenly spaced packets. Encoding includes the ticks, and so all repair."""
    payloads, gap = packets.payloads(SIZE, PACKETS), 8 * SIZE / (mbit * 1e6)

    def send() -> Iterator[tuple[float, list[bytes]]]:
        encoder, now = TimedEncoder(LATENCY, OVERHEAD, protect=protect, run=0), 0.0
        for payload in payloads:
            now += gap
            while (due := encoder.due) <= now:
                yield due, encoder.tick(due)
            yield now, encoder.encode(payload, now)

    rng = random.Random(1)
    arrivals = [(now, frame) for now, frames in send() for frame in frames if rng.random() >= LOSS]

    def trial() -> packets.Times:
        decoder = TimedDecoder()
        with packets.stopwatch() as elapsed:
            for _ in send():
                pass
            encoding = elapsed()
            for now, frame in arrivals:
                if decoder.due <= now:
                    decoder.tick(now)
                decoder.decode(frame, now)
            decoder.flush()
            return packets.Times(encoding / PACKETS, (elapsed() - encoding) / PACKETS, 0)

    return trial


def speed() -> None:
    cases = [(protect, mbit) for protect in ("auto", "bursts", "scattered", "video") for mbit in (2, 20, 200)]
    trials = {f"{protect} | {mbit}": timed(mbit, protect) for protect, mbit in cases}
    times = packets.best_of({"zfec": packets.with_zfec(SIZE, LOSS, PACKETS), **trials}, 7)
    zfec = times.pop("zfec").encode
    table(
        f"Microseconds a packet of {SIZE:,} bytes at {LOSS:.0%} loss. zfec encodes one in {zfec * 1e6:.2f}",
        ["protect", "Mbit/s", "encode", "times zfec's", "decode", "times zfec's"],
        (
            [name, *(f"{each:.1f}" for part in (t.encode, t.decode) for each in (part * 1e6, part / zfec))]
            for name, t in times.items()
        ),
    )


def _long_run() -> Iterator[list[str]]:
    """Packets of any size at 4,000 a second. Reports come back in every other tenth of the run."""
    rng, encoder, decoder = random.Random(0), TimedEncoder(LATENCY, OVERHEAD), TimedDecoder()
    payloads = [rng.randbytes(rng.randint(0, 1460)) for _ in range(1009)]
    number = frames = 0
    for tenth in range(1, 11):
        while frames < FRAMES * tenth // 10:
            now = number / 4000
            sent = encoder.encode(payloads[number % len(payloads)], now) + encoder.tick(now)
            number, frames = number + 1, frames + len(sent)
            for frame in sent:
                if rng.random() >= LOSS:
                    decoder.decode(frame, now)
            if (report := decoder.report(now)) and tenth % 2:
                encoder.feedback(report, now)
        stats = decoder.stats
        yield [f"{frames:,}", f"{resident_mib():.1f}", f"{stats.recovered:,}", f"{stats.unrecovered:,}"]


def memory() -> None:
    table("One encoder and one decoder", ["frames", "resident MiB", "recovered", "unrecovered"], _long_run())


if __name__ == "__main__":
    for part in speed, memory:
        if part.__name__ in sys.argv or len(sys.argv) == 1:
            part()
