"""Frames with checked symbols, damaged and forged. FUZZ_SEED and FUZZ_ROUNDS widen the search."""

import logging
import os
import random

import pytest
from kernel.workload import FAR, new_history, random_code
from link.wiring import contents, feed

from gr_streamfec import Decoder, Encoder, kernel
from gr_streamfec.codes.code import new_solver, sparse
from gr_streamfec.kernel.reference import checked as twin
from gr_streamfec.kernel.reference.block import make_block
from gr_streamfec.kernel.reference.solver import Solver
from gr_streamfec.link.slots.wire import tags

SEED, ROUNDS = int(os.environ.get("FUZZ_SEED", 0)), int(os.environ.get("FUZZ_ROUNDS", 2000))


@pytest.fixture(autouse=True)
def quiet(caplog):
    caplog.set_level(logging.ERROR, "gr_streamfec")


def damaged(rng, data):
    data = bytearray(data)
    for _ in range(rng.choice([1, 1, 2, 5, 20])):
        at = rng.randint(0, rng.choice([min(11, len(data)), len(data), len(data)]))
        new = rng.choice([b"\0", b"\x9f\xff", rng.randbytes(1), rng.randbytes(9)])
        data[at : at + rng.choice([len(new)] * 20 + [0, 999])] = new
    return bytes(data)


def sealed(body):
    return body + kernel.crc32c(body).to_bytes(4, "big")


def test_the_kernel_makes_and_reads_frames_as_the_reference_does():
    rng = random.Random(SEED)
    for _ in range(ROUNDS // 4):
        shape = rng.choice([1, 1, 2, 7, 40]), rng.choice([0, 1, 3, 9])
        payload = rng.randbytes(rng.choice([0, 1, 36, 100] * 5 + [4090, 4091]))
        parity = rng.randbytes(shape[1] * rng.choice([0, 1, 30]))
        frame = kernel.pack(
            payload, parity, None, rng.getrandbits(31), rng.getrandbits(16), rng.getrandbits(2), True
        )
        assert kernel.strip_checks(kernel.add_checks(frame, *shape, 0), *shape) == frame
        size = rng.choice([0, len(kernel.add_checks(frame, shape[0], 0, 0)) + rng.randrange(99)])
        wire = kernel.add_checks(frame, *shape, size)
        assert wire == twin.add_checks(frame, *shape, size)
        data = rng.choice([damaged(rng, wire), sealed(damaged(rng, wire[:-4]))])
        shape = rng.choice([shape] * 5 + [(rng.randint(1, 50), rng.randrange(50))])
        assert kernel.strip_checks(data, *shape) == twin.strip_checks(data, *shape)
        header = rng.choice([wire, data])[:11]
        assert kernel.good_symbols(data, header, *shape) == twin.good_symbols(data, header, *shape)


def test_the_solver_uses_good_symbols_as_the_reference_does():
    rng, solved = random.Random(SEED), 0
    for _ in range(ROUNDS // 100):
        code = random_code(rng.getrandbits(32))
        history, frames = new_history(code), []
        solvers = new_solver(code), Solver(sparse(code).table, code.symbols, code.period, code.deadline)
        for slot in range(40):
            history.store(payload := rng.randbytes(rng.choice([0, 20, 20, 90])), slot, slot, 0)
            frame = slot, payload, history.parity(slot, -FAR, FAR, 0)
            frames += [
                (slot + rng.choice([0, 0, 0, 3, 25]), *frame) for _ in range(rng.choice([0, 1, 1, 1, 2]))
            ]
        for _, slot, payload, parity in sorted(frames):
            block, phase = make_block(payload, slot, 0, code.symbols).tobytes(), slot % code.period
            good = bytes(
                rng.random() < 0.8 for _ in range(code.symbols + sparse(code).rows[phase] * bool(parity))
            )
            intact, results = rng.random() < 0.3, []
            for solver in solvers:
                slots = (
                    solver.receive(payload, parity, slot, 0, slot, phase, -FAR)
                    if intact
                    else solver.salvage(block, parity, good, slot, phase)
                )
                results.append({each: solver.take(each, each) for each in slots})
            assert results[0] == results[1]
            assert all(results[0].values())
            solved += len(results[0])
    assert solved > ROUNDS // 20


def test_no_damage_brings_a_wrong_packet_or_a_second_copy():
    rng, delivered = random.Random(SEED), 0
    for _ in range(ROUNDS // 50):
        code = random_code(rng.getrandbits(32)).protected(rng.choice([0, 2, 8]), rng.random() < 0.8)
        sent, frames = set(), []
        for run in 1, 2:
            encoder = Encoder(code, max_frame=900, run=run)
            for _ in range(50):
                sent.add(payload := rng.randbytes(rng.choice([8, 33, 100, 100, 100, 2000])))
                frames += encoder.split(payload) if rng.random() < 0.9 else [encoder.filler()]
        arrivals = [
            (slot + rng.choice([0] * 9 + [2, 5, 60]), damaged(rng, frame) if rng.random() < 0.6 else frame)
            for slot, frame in enumerate(frames)
            for _ in range(rng.choice([0, 1, 1, 1, 1, 1, 2]))
        ]
        decoder = Decoder(code, rng.random() < 0.5)
        received = contents(feed(decoder, [frame for _, frame in sorted(arrivals)]) + decoder.flush())
        assert set(received) <= sent
        assert len(set(received)) == len(received)
        assert decoder.stats.frames == len(arrivals)
        delivered += len(received)
    assert delivered > ROUNDS // 2


def test_frames_whose_checks_pass_on_nonsense_neither_crash_nor_stall_a_decoder():
    rng = random.Random(SEED)
    for _ in range(ROUNDS // 100):
        codes = [random_code(rng.getrandbits(32)).protected(checked=True) for _ in range(2)]
        if set(tags(codes[0])) & set(tags(codes[1])):
            continue
        decoder, seq = Decoder(codes, rng.random() < 0.5, on_slots=lambda *_: None), 0
        for _ in range(100):
            code, seq = rng.choice(codes), (seq + rng.choice([1] * 20 + [0, 2, 2, -3, 40, 9000])) % (1 << 19)
            rows, label = rng.choice(sparse(code).rows), rng.choice([1] * 20 + [2]) << 19 | seq
            parts = rng.randbytes(rng.choice([0, 30, 90])), rng.randbytes(rows * rng.choice([0, 9, 40]))
            frame = kernel.pack(
                *parts, None, label, rng.choice(tags(code)), rng.choice([0, 0, 1, 2, 3]), True
            )
            frame = kernel.add_checks(frame, code.symbols, rows, 0)
            decoder.decode(damaged(rng, frame) if rng.random() < 0.6 else frame)
        encoder, sent = Encoder(codes[0], run=3), [b"after %d" % number for number in range(5)]
        assert contents(feed(decoder, map(encoder.encode, sent)))[-5:] == sent
