"""Damaged messages give their last bytes or a ValueError. FUZZ_SEED and FUZZ_ROUNDS widen the search."""

import os
import random

from gr_streamfec.net import pdu

SEED, ROUNDS = int(os.environ.get("FUZZ_SEED", 0)), int(os.environ.get("FUZZ_ROUNDS", 2000))


def value(rng, depth):
    """A well-formed serialised value."""
    count = rng.randrange(4)
    kind = rng.randrange(6 if depth else 4)
    if kind == 0:
        return rng.choice([b"\x00", b"\x01", b"\x06"])
    if kind == 1:
        tag, size = rng.choice([(3, 4), (4, 8), (5, 16), (11, 8), (13, 8)])
        return bytes([tag]) + rng.randbytes(size)
    if kind == 2:
        return bytes([2, 0, count]) + rng.randbytes(count)
    if kind == 3:
        tag, size = rng.choice([(0, 1), (3, 2), (8, 4), (11, 16)])
        return bytes([10, tag, 0, 0, 0, count, 1, 0]) + rng.randbytes(count * size)
    if kind == 4:
        return rng.choice([b"\x07", b"\x09"]) + value(rng, depth - 1) + value(rng, depth - 1)
    return bytes([rng.choice([8, 12]), 0, 0, 0, count]) + b"".join(
        value(rng, depth - 1) for _ in range(count)
    )


def test_messages():
    rng = random.Random(SEED)
    outcomes = set()
    for _ in range(5 * ROUNDS):
        payload = rng.randbytes(rng.randrange(12))
        message = bytearray(b"\x07" + value(rng, 4) + pdu.pack(payload)[2:])
        assert pdu.unpack(bytes(message)) == payload
        for _ in range(rng.randint(1, 3)):
            at = rng.randint(0, len(message))
            message[at : at + rng.randrange(3)] = rng.choice([b"", b"\xff" * 4, bytes([rng.randrange(16)])])
        try:
            assert message.endswith(pdu.unpack(bytes(message)))
            outcomes.add("read")
        except ValueError:
            outcomes.add("refused")
    assert outcomes == {"read", "refused"}
