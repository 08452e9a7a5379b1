"""How far the packets' delays differ under playout, on a virtual clock.

Each run is a minute of 50 packets a second, one way, with 5% of frames lost. It shows the worst of 5 seeds.
"""

import math
import random

from tables import table

from gr_streamfec import TimedDecoder, TimedEncoder

LATENCIES = 0.12, 0.25, 0.4, 2.0
SECONDS, RATE, LOSS, SEEDS = 60, 50, 0.05, 5
FRAMES = {
    "Of free length": {"overhead": 1},
    "Fixed": {"frame_size": 223, "frame_cost": 0, "bit_rate": 178_400},
}


def spread(latency, settings, steady, seed):
    rng = random.Random(seed)
    encoder, decoder = TimedEncoder(latency, **settings), TimedDecoder(playout=True)
    sent, delays, following = [], [], 0.0
    while (now := min(following, encoder.due, decoder.due)) < SECONDS:
        if now == following:
            frames = encoder.encode(len(sent).to_bytes(4, "big") * 40, now)
            sent.append(now)
            following = len(sent) / RATE if steady else now + rng.expovariate(RATE)
        else:
            frames = encoder.tick(now)
        packets = [each for frame in frames if rng.random() >= LOSS for each in decoder.decode(frame, now)]
        delays += [
            now - sent[int.from_bytes(each.payload[:4], "big")] for each in packets + decoder.tick(now)
        ]
    return max(delays, default=math.inf) - min(delays, default=0)


def rows():
    for name, settings in FRAMES.items():
        for steady in True, False:
            worst = [max(spread(each, settings, steady, seed) for seed in range(SEEDS)) for each in LATENCIES]
            yield name, "Steady" if steady else "At random", *(f"{1000 * each:.2f} ms" for each in worst)


if __name__ == "__main__":
    header = "Frames", "Packets", *(f"{1000 * latency:g} ms" for latency in LATENCIES)
    table("Longest delay less the shortest, by latency", header, rows())
