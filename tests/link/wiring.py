"""What the link tests share: packets to send, and a channel that loses the slots it is told to."""

import random

from gr_streamfec import Decoder, Encoder

OPENING, WRAP = 1024, 1 << 19  # slot WRAP has the sequence number of slot OPENING
CYCLE = WRAP - OPENING


def payloads(count, longest=60, seed=0):
    """Random, of mixed lengths, and all different."""
    rng = random.Random(seed)
    return [rng.randbytes(rng.randint(8, longest)) for _ in range(count)]


def send(code, packets, **options):
    """A whole stream's frames, with the closing fillers."""
    encoder = Encoder(code, **options)
    return [encoder.encode(packet) for packet in packets] + encoder.flush()


def feed(decoder, frames, lost=()):
    lost = set(lost)
    return [each for slot, frame in enumerate(frames) if slot not in lost for each in decoder.decode(frame)]


def arrivals(code, frames, lost, **options):
    """For each packet that an unordered decoder delivers, its payload and the slot in which it does."""
    decoder, lost, found = Decoder(code, ordered=False, from_start=True, **options), set(lost), {}
    for slot, frame in enumerate(frames):
        for packet in () if slot in lost else decoder.decode(frame):
            assert packet.seq not in found
            assert (packet.recovered, packet.delay) == (packet.seq in lost, slot - packet.seq)
            found[packet.seq] = packet.payload, slot
    return found


def contents(packets):
    return [packet.payload for packet in packets]


def run_on(encoder, slot):
    """Send empty packets into an outage, up to `slot`."""
    for _ in range(slot - encoder.slot):
        encoder.encode(b"")


def leap(encoder, slot):
    """As `run_on`, for tests that cannot afford half a million frames: only the last few are made."""
    run_on(encoder, min(slot, encoder.slot + 600))
    if slot - encoder.slot > 600:
        encoder._writer.slot = slot - 600
    run_on(encoder, slot)
