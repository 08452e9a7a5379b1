"""A source that follows the timed encoder's `advised_rate`, as a camera would set its bit rate.

The link's capacity falls and comes back, and the sender is not told. It runs on a virtual clock:

    python follow_rate.py
"""

import math
from collections import Counter

from gr_streamfec import TimedDecoder, TimedEncoder
from gr_streamfec.loss import Capacity, Emulator, Independent, Link

CAPACITIES, SPELL = (3e6, 1e6, 3e6), 10  # bit/s, and the seconds that each lasts
LOWEST, HIGHEST = 200e3, 1.6e6  # bit/s that the source can make
PACKET = bytes(1000)
RISE = 1.1  # the most that the rate grows at a time


def next_rate(rate: float, advised: float) -> float:
    """Fall at once, and rise slowly. An advice of 0 means that no limit is known."""
    return max(LOWEST, min(advised or math.inf, RISE * rate, HIGHEST))


def run(follow: bool) -> list[tuple[int, int]]:
    """The packets sent in each spell, and those of them that were delivered in time."""
    link = Emulator(Link(capacity=Capacity(CAPACITIES, SPELL), loss=Independent(0.02), delay=0.02), start=0)
    encoder, decoder = TimedEncoder(latency=0.2, overhead=0.3), TimedDecoder()
    rate, next_packet, next_look = HIGHEST, 0.0, 0.0
    sent, in_time, times = Counter(), Counter(), {}

    while (now := min(next_packet, link.due, encoder.due, decoder.due)) < SPELL * len(CAPACITIES):
        if follow and now >= next_look:
            rate, next_look = next_rate(rate, encoder.stats["advised_rate"]), now + 0.25
        frames = encoder.tick(now)
        if now >= next_packet:
            times[encoder.seq], next_packet = now, now + 8 * len(PACKET) / rate
            sent[int(now / SPELL)] += 1
            frames += encoder.encode(PACKET, now)
        for frame in frames:
            link.send(frame, now)

        arrivals, reports = link.arrivals(now)
        for report in reports:
            encoder.feedback(report, now)
        for packet in [each for frame in arrivals for each in decoder.decode(frame, now)] + decoder.tick(now):
            in_time[int(times[packet.seq] / SPELL)] += now - times[packet.seq] <= 0.2 + link.link.delay
        if report := decoder.report(now):
            link.send(report, now, reply=True)
    return [(sent[spell], in_time[spell]) for spell in range(len(CAPACITIES))]


if __name__ == "__main__":
    for follow in False, True:
        print("Following the advice:" if follow else "At a fixed rate:")
        for capacity, (sent, in_time) in zip(CAPACITIES, run(follow), strict=True):
            rate, loss = 8 * len(PACKET) * sent / SPELL, 1 - in_time / sent
            print(f"  link {capacity / 1e6:g} Mbit/s, source {rate / 1e6:.2f}, late or lost {loss:.1%}")
