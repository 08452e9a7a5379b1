"""A seeded run through every kernel function. As a script, it prints what the chosen path made of it."""

import hashlib
import json
import pickle
import random

import numpy as np

from gr_streamfec import Code, Decoder, Encoder, kernel
from gr_streamfec.codes.code import new_solver, sparse
from gr_streamfec.kernel.records import read_varint, varint

FAR = 1 << 62
LENGTHS = [*range(70), 95, 96, 97, 127, 128, 129, 383, 384, 385, 391, 767, 769, 1250, 4094, 4095, 4097]


def random_code(seed):
    rng = np.random.default_rng(seed)
    symbols = int(rng.choice([1, 2, 3, 7, 13]))
    shape = rng.integers(1, 4), rng.integers(2, 9), rng.integers(1, symbols + 2), symbols
    taps = rng.integers(1, rng.choice([2, 256]), shape) * (rng.random(shape) < rng.choice([0.15, 0.5, 1]))
    return Code(taps, deadline=int(rng.integers(2, 9)))


def new_history(code):
    return kernel.History(sparse(code).table, code.symbols, code.period)


def wire(rng):
    for size in [*LENGTHS, 65535]:
        payload, parity = rng.randbytes(size), rng.randbytes(rng.choice(LENGTHS))
        change = rng.choice([None, (rng.getrandbits(16), rng.getrandbits(16), rng.randbytes(size % 50))])
        fields = rng.getrandbits(31), rng.getrandbits(16), rng.getrandbits(2)
        for check in True, False:
            frame = kernel.pack(payload, parity, change, *fields, check)
            yield kernel.crc32c(payload), frame, kernel.parse(frame, check)


def timed_wire(rng):
    for size in [*LENGTHS, 65533, 65535]:
        bodies = [rng.randbytes(rng.choice(LENGTHS)) for _ in range(rng.choice([0, 1, 2, 16]))]
        sections = [bytes([rng.getrandbits(7)]) + varint(len(body)) + body for body in bodies]
        fields = (rng.getrandbits(bits) for bits in (21, 22, 18, 3, 2))
        frame = kernel.pack_timed(rng.randbytes(size), sections, *fields)
        cut = frame[: rng.randrange(40)]
        yield (
            frame,
            [kernel.parse_timed(each) for each in (frame, cut, cut + kernel.crc32c(cut).to_bytes(4, "big"))],
        )


def parity(rng):
    for seed in range(12):
        history = new_history(random_code(seed))
        for slot, size in enumerate(rng.sample(LENGTHS, 40)):
            history.store(rng.randbytes(size), slot, slot, slot % 4)
            yield history.parity(slot, -FAR, FAR, 0)
            edge = slot - rng.randrange(5)
            yield history.parity(slot, edge, FAR, rng.choice(LENGTHS)), history.parity(slot, -FAR, edge, 0)


def recovery(rng):
    for seed in range(12):
        code = random_code(seed)
        history, solver, frames = new_history(code), new_solver(code), []
        for slot, size in enumerate(rng.choices(LENGTHS, k=70)):
            history.store(payload := rng.randbytes(size), slot, slot, 0)
            if rng.random() > 0.25 and not 30 < slot < 30 + 2 * seed:
                frames.append((slot + 3 * rng.random(), slot, payload, history.parity(slot, -FAR, FAR, 0)))
        for _, slot, payload, rows in sorted(frames):
            for each in sorted(solver.receive(payload, rows, slot, 0, slot, slot % code.period, -FAR)):
                yield slot, each, solver.take(each, each), solver.take(each, each + 1)


def streams(rng):
    for seed in range(12):
        code, check = random_code(seed), seed % 2
        encoder, decoder = Encoder(code, check=check, run=seed), Decoder(code, seed % 3, check=check)
        for size in rng.choices(LENGTHS, k=70):
            frame = encoder.encode(rng.randbytes(size)) if size % 9 else encoder.filler()
            for each in rng.choice([[frame]] * 6 + [[], [frame[:7], bytearray(frame)], [frame, frame]]):
                yield frame, decoder.decode(each), decoder.slot, decoder.stats


def replay(rng):
    for seed in range(12):
        solver = new_solver(random_code(seed))
        lost = np.array([slot for slot in range(300) if rng.random() < 0.3], dtype=np.int64).tobytes()
        for end in 77, 320:
            yield from sorted(np.frombuffer(solver.replay(lost, end), np.int64).reshape(-1, 2).tolist())


def pools(rng):
    """Repairs over any symbols, with some of both lost, out of order, and with symbols forgotten."""
    for run in range(12):
        floor = rng.choice([0, (1 << 19) - 30])
        sender, receiver, events = kernel.Pool(run, floor), kernel.Pool(run, floor), []
        for number in range(floor, floor + 70):
            data = rng.randbytes(rng.choice(LENGTHS))
            sender.store(data, 999 * number, number, number % 4)
            events.append((number + 3 * rng.random(), "store", data, 999 * number, number, number % 4))
            cover = list(range(number, number - rng.randrange(30) - 1, -rng.randint(1, 4)))[:20]
            section = sender.repair(cover, number + 1, number, rng.choice([100, 1472, 9000]))
            yield cover, section
            if section:
                body = section[read_varint(section, 1)[1] :]
                events.append((number + 3 * rng.random(), "absorb", body, section[0], number + 1))
            events.append((number + 0.5, "trim", number - 25))
        for _, method, *arguments in sorted(event for event in events if rng.random() > 0.2):
            for each in getattr(receiver, method)(*arguments) or ():
                assert receiver.take(each) == sender.take(each)
                yield each, receiver.take(each)
            receiver = pickle.loads(pickle.dumps(receiver)) if rng.random() < 0.05 else receiver


def shares(rng):
    """Wide equations, until they pass a pool's part of the limit."""
    pool = kernel.Pool(1, 0)
    for number in range(1, 200):
        yield pool.share(rng.choice([1, 2, 16, 16, 16, 100]))
        pool = pickle.loads(pickle.dumps(pool)) if rng.random() < 0.3 else pool
        missing = rng.choice([1, 2, 9, 127])
        pool.absorb(b"\0" + varint(2 * missing - 1) + bytes(rng.choice([6, 900, 65_000])), 1, 127 * number)
        pool.trim(127 * (number - rng.randrange(1, 20)))


if __name__ == "__main__":
    results = {
        part.__name__: [
            hashlib.sha256(repr(each).encode()).hexdigest()[:12] for each in part(random.Random(0))
        ]
        for part in (wire, timed_wire, parity, recovery, streams, replay, pools, shares)
    }
    print(json.dumps({"name": kernel.NAME, "module": kernel.Solver.__module__, "results": results}))
