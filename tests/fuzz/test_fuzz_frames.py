"""Damaged and nonsensical frames and reports. FUZZ_SEED and FUZZ_ROUNDS widen the search."""

import logging
import os
import random

import numpy as np
import pytest
from kernel.workload import FAR, new_history, random_code
from link.wiring import CYCLE, OPENING, contents, feed, payloads, send

from gr_streamfec import AdaptiveDecoder, AdaptiveEncoder, Decoder, Encoder, kernel
from gr_streamfec.codes.code import new_solver
from gr_streamfec.kernel.reference import wire
from gr_streamfec.link.slots.wire import tags

SEED, ROUNDS = int(os.environ.get("FUZZ_SEED", 0)), int(os.environ.get("FUZZ_ROUNDS", 2000))
STEPS = [0, 1, 2, 3, 5, 9, 20, 40, 600, OPENING, 8191, 8192, 8193, CYCLE - 1]


@pytest.fixture(autouse=True)
def quiet(caplog):
    caplog.set_level(logging.ERROR, "gr_streamfec")


def damaged(rng, data):
    data = bytearray(data)
    for _ in range(rng.randint(1, 3)):
        at = rng.randint(0, rng.choice([min(17, len(data)), len(data)]))
        new = rng.choice([b"", b"\0", b"\xff", b"\x4f\xff", b"\x80", rng.randbytes(1)])
        data[at : at + rng.choice([len(new), len(new), 0, 1, 999])] = new
    return bytes(data)


def sealed(body):
    return body + kernel.crc32c(body).to_bytes(4, "big")


def some_codes(rng):
    """With short names that do not clash."""
    while True:
        codes = [random_code(rng.getrandbits(32)) for _ in range(3)]
        names = [tag for code in codes for tag in tags(code)]
        if len(set(names)) == len(names):
            return codes, names


def traffic(rng, codes, count, **options):
    """Frames of every kind, and the packets in them."""
    encoder, frames, sent = Encoder(codes[0], max_frame=9000, **options), [], set()
    while len(frames) < count:
        if rng.random() < 0.05:
            encoder.set_code(rng.choice(codes))
        sent.add(payload := rng.randbytes(rng.choice([0, 1, 9, 33, 100, 100, 100, 100, 4095, 12000])))
        frames += encoder.split(payload) if rng.random() < 0.9 else [encoder.filler()]
    return frames, sent


def nonsense(rng, frame, names):
    """A well-formed frame in which some fields are not what the sender wrote."""
    payload, parity, change, label, tag, kind, _ = kernel.parse(frame, True)
    seq = (label + rng.choice([-1, 1]) * rng.choice(STEPS)) % (1 << 19)
    noise = rng.randbytes(rng.choice([0, 1, 7, 64, len(parity), 3 * len(parity), 70_000]))
    fields = [payload, parity, change, label, tag, kind]
    for index in rng.sample(range(6), rng.randint(1, 3)):
        fields[index] = [
            lambda: damaged(rng, payload)[:65535],
            lambda: rng.choice([noise, damaged(rng, parity), bytes(len(noise))]),
            lambda: rng.choice([None, (rng.choice([*names, 0]), rng.choice([*STEPS[:-1], 65535]), noise)]),
            lambda: rng.choice([label >> 19, label >> 19, rng.randrange(12)]) << 19 | seq,
            lambda: rng.choice([*names, rng.getrandbits(16)]),
            lambda: rng.randrange(4),
        ][index]()
    return kernel.pack(*fields, True)


def test_the_parser_agrees_with_the_reference():
    rng, outcomes = random.Random(SEED), set()
    frames, _ = traffic(rng, some_codes(rng)[0], 100, check=False)
    frames = [frame[:300] for frame in frames]
    for _ in range(ROUNDS):
        body = damaged(rng, rng.choice(frames))
        for frame, check in (body, False), (body, True), (sealed(body), True):
            parsed = kernel.parse(frame, check)
            assert parsed == wire.parse(frame, check), frame
            outcomes.add(parsed if isinstance(parsed, str) else "good")
    assert outcomes == {"good", "short", "checksum", "version", "malformed"}


def test_nonsense_is_never_recovered_and_leaves_the_decoder_working():
    rng, recovered, inconsistent = random.Random(SEED), 0, 0
    for _ in range(ROUNDS // 25):
        (codes, names), traced = some_codes(rng), []
        ordered, from_start = rng.random() < 0.5, rng.random() < 0.5
        decoder = Decoder(
            codes, ordered, from_start=from_start, on_slots=lambda _, n, to=traced: to.append(n)
        )
        frames, sent = traffic(rng, codes, 250, run=rng.randrange(12))
        share, count, delivered = rng.choice([0.02, 0.1, 0.5, 1]), 0, 0
        for frame in frames:
            if rng.random() < share:
                frame = rng.choice([nonsense(rng, frame, names), sealed(damaged(rng, frame[:-4]))])
                parsed = kernel.parse(frame, True)
                sent.add(None if isinstance(parsed, str) else parsed[0])
            if rng.random() > 0.15:
                packets = decoder.decode(frame)
                assert sent.issuperset(contents(packets))
                count, delivered = count + 1, delivered + len(packets)
        delivered += len(decoder.flush())
        stats = decoder.stats
        assert (stats.frames, stats.delivered) == (count, delivered) and min(traced) > 0
        recovered, inconsistent = recovered + stats.recovered, inconsistent + stats.inconsistent

        clean, lost = send(codes[0], payloads(60), run=4000), [20, 30, 31]
        assert feed(decoder, clean, lost) == feed(Decoder(codes, ordered), clean, lost)
    assert recovered and inconsistent


def test_any_sequence_numbers_deliver_no_packet_twice():
    """One honest stream, heard in stretches from anywhere near the newest frame."""
    rng, rewinds = random.Random(SEED), 0
    for _ in range(ROUNDS // 100):
        code, packets, gone, delivered = random_code(rng.getrandbits(32)), payloads(1500, 20), [], []
        frames, decoder = send(code, packets), Decoder(code, rng.random() < 0.5, gone.append)
        for _ in range(40):
            start, loss = rng.randrange(len(frames)), rng.choice([0, 0.2])
            stretch = frames[start : start + rng.choice([1, 1, 3, 40, 150])]
            delivered += feed(decoder, [frame for frame in stretch if rng.random() >= loss])
        assert all(packet.payload == packets[packet.seq] for packet in delivered)
        assert len({packet.seq for packet in delivered}) == len(delivered)
        assert len(set(gone)) == len(gone)
        rewinds += decoder.stats.restarts
    assert rewinds


def test_the_solver_takes_any_calls_in_any_order():
    rng, opened = random.Random(SEED), 0
    for _ in range(ROUNDS // 25):
        code = random_code(rng.getrandbits(32))
        solver, history, head, honest = new_solver(code), new_history(code), 0, rng.choice([0.5, 0.95])
        sent = [rng.randbytes(rng.choice([0, 5, 70, 300])) for _ in range(200)]
        for slot, payload in enumerate(sent):
            history.store(payload, slot, slot, 0)
            parity, phase, start = history.parity(slot, -FAR, FAR, 0), slot % code.period, -FAR
            if rng.random() > honest:
                slot = max(0, slot + rng.choice([-1, -1, 1]) * rng.choice(STEPS[:6]))
                parity, phase = damaged(rng, parity), rng.randrange(code.period)
                start = rng.choice([-FAR, FAR, slot - rng.randrange(9)])
            action, head = rng.random(), max(head, slot)
            if action < 0.6:
                solver.receive(payload, parity, slot, 0, slot, phase, start)
            elif action < 0.8:
                solver.absorb(parity, slot, phase, start, rng.choice([FAR, FAR, slot - rng.randrange(9)]))
            elif action < 0.81:
                solver.reset()
            for each in range(max(0, head - 20), min(head + 2, len(sent))):
                if found := solver.take(each, each):
                    opened += 1
                    assert found[0] == 0 and found[1] in sent
        lost = sorted(rng.sample(range(head + 1, head + 400), 150))
        solved = np.frombuffer(new_solver(code).replay(np.int64(lost).tobytes(), head + 500), np.int64)
        assert set(solved[::2].tolist()) <= set(lost)
    assert opened


@pytest.mark.parametrize("deadline", [1, 10])
def test_nonsense_reports_cost_no_packet_and_keep_frames_within_their_limit(deadline):
    rng, packets = random.Random(SEED), payloads(ROUNDS, 300)
    encoder, decoder = AdaptiveEncoder(deadline, 0.7, max_frame=700), AdaptiveDecoder(deadline)
    delivered, report, used = [], b"", set()
    for slot, packet in enumerate(packets):
        frame = encoder.encode(packet)
        assert len(frame) <= 700
        delivered += decoder.decode(frame)
        report = decoder.report() or report
        label = (kernel.parse(frame, True)[3] + rng.choice([-1, -1, 1]) * rng.choice(STEPS)) % (1 << 32)
        losses = rng.choice([b"", b"\xff" * 16, rng.randbytes(rng.randrange(19))]) if slot & 256 else b""
        made_up = sealed(b"\x81" + label.to_bytes(4, "big") + losses)
        encoder.feedback(
            rng.choice([damaged(rng, report), sealed(damaged(rng, report[:-4])), made_up, frame])
        )
        used.add(encoder.code)
    assert contents(delivered) == packets
    assert len(used) > 1
