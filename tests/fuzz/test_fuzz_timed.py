"""Damaged and nonsensical timed frames and reports. FUZZ_SEED and FUZZ_ROUNDS widen the search."""

import math
import random

import pytest
from fuzz.test_fuzz_frames import ROUNDS, SEED, damaged, quiet, sealed  # noqa: F401
from link.timed.wiring import Link, frames_of, lossy, merged, steady

from gr_streamfec import TimedDecoder, TimedEncoder, kernel
from gr_streamfec.kernel.records import varint
from gr_streamfec.kernel.reference import pool, timed_wire
from gr_streamfec.link.timed import bundles, fixed, reports

STEPS = [0, 1, 2, 9, 127, 128, 1024, 8192, 16_384, 32_767, 32_768, 32_769, 2**18, 2**19 - 1]


def stream(rng, **settings):
    traffic = [(n / 300, rng.choice([4, 9, 100, 100, 100, 1455, 4000])) for n in range(ROUNDS // 4)]
    encoder = TimedEncoder(0.12, 1, protect=rng.choice(["auto", "scattered", "video"]), run=1, **settings)
    return Link(encoder, forward=lossy(0.1), back=lossy(0.1)).play(traffic)


def any_repair(rng):
    items = [
        rng.choice([*STEPS, 3, 253, 255, rng.randrange(40)]) for _ in range(rng.choice([1, 1, 2, 5, 127]))
    ]
    value = rng.choice([rng.randbytes, bytes])(rng.choice([0, 3, 4, 6, 106, 1500, 65_539, 65_540]))
    return len(items), bytes([rng.choice([0, 5, 127, 128])]) + b"".join(map(varint, items)) + value


def nonsense(rng, frame):
    """A well-formed frame in which some fields are not what the sender wrote."""
    sender, seq, stamp, kind, ask, payload, sections, _ = kernel.parse_timed(frame)
    for change in rng.sample(range(7), rng.randint(1, 3)):
        sender = rng.choice([0, 447 << 12, sender ^ rng.randrange(12)]) if change == 0 else sender
        seq += rng.choice([-1, 1]) * rng.choice(STEPS) * (change == 1)
        stamp += rng.choice([-1, 1]) * rng.choice(STEPS) * (change == 2)
        kind, ask = (rng.randrange(6), rng.randrange(4)) if change == 3 else (kind, ask)
        payload = damaged(rng, payload) if change == 4 else payload
        sections = (
            [(items, damaged(rng, body) or b"\0") for items, body in sections] if change == 5 else sections
        )
        if change == 6:
            sections = [rng.choice([any_repair(rng), (0, bytes([rng.randrange(4), 255]))]) for _ in range(3)]
    packed = [bytes([items]) + varint(len(body)) + body for items, body in sections]
    return kernel.pack_timed(payload, packed, sender, seq, stamp, kind, ask)


def test_both_parsers_agree_on_any_bytes():
    rng = random.Random(SEED)
    for _, frame in stream(rng).frames[: ROUNDS // 4]:
        for each in damaged(rng, frame), sealed(damaged(rng, frame[:40])):
            assert kernel.parse_timed(each) == timed_wire.parse_timed(each)


def test_both_pools_agree_on_any_repair():
    rng, pools = random.Random(SEED), (kernel.Pool(1, 0), pool.Pool(1, 0))
    for number in range(ROUNDS // 4):
        data, (items, body) = rng.randbytes(rng.randrange(100)), any_repair(rng)
        if rng.random() < 0.8:
            assert pools[0].store(data, 0, number, 0) == pools[1].store(data, 0, number, 0)
        if rng.random() < 0.1:
            assert pools[0].share(sharers := rng.choice([1, 2, 16, 2000])) == pools[1].share(sharers)
        body = damaged(rng, body) if rng.random() < 0.2 and len(body) < 99 else body
        assert pools[0].absorb(body or b"\0", items, number + 1) == pools[1].absorb(
            body or b"\0", items, number + 1
        )


@pytest.mark.parametrize("ordered", [True, False])
def test_damage_never_gives_a_wrong_byte(ordered):
    rng, decoder, payloads = random.Random(SEED), TimedDecoder(ordered), []
    link = stream(rng)
    for time, frame in link.frames:
        packets = decoder.decode(damaged(rng, frame) if rng.random() < 0.2 else frame, time)
        payloads += [packet.payload for packet in packets]
    assert len(set(payloads)) == len(payloads) > len(link.sent) / 2
    assert set(payloads) <= {data for _, data in link.sent}


@pytest.mark.parametrize("ordered", [True, False])
@pytest.mark.parametrize("share", [0.02, 0.5])
def test_nonsense_neither_crashes_nor_stalls_a_decoder(ordered, share):
    rng, decoder = random.Random(SEED), TimedDecoder(ordered)
    link = stream(rng)
    for time, frame in link.frames:
        decoder.decode(nonsense(rng, frame) if rng.random() < share else frame, time)
        decoder.tick(time)
        report = decoder.report(time)
        assert decoder.due > time and (report is None or reports.parse(report))
    later = frames_of(link.encoder, steady(8, start=time + 1))
    packets = [packet for time, frame in later for packet in decoder.decode(frame, time)]
    assert len(packets) > 700


@pytest.mark.parametrize("ordered", [True, False])
@pytest.mark.parametrize("resealed", [False, True])
def test_damaged_fixed_frames_give_no_wrong_byte_and_nonsense_ones_no_crash(ordered, resealed):
    rng, decoder, payloads = random.Random(SEED), TimedDecoder(ordered, playout=resealed), []
    link = Link(TimedEncoder(0.4, frame_size=120, bit_rate=600_000, run=1), forward=lossy(0.1))
    link.play([(n / 100, rng.choice([4, 9, 100, 500])) for n in range(ROUNDS // 8)], until=ROUNDS / 800)
    for time, frame in link.frames:
        if rng.random() < 0.2:
            frame = sealed(frame[:8] + damaged(rng, frame[8:-4])) if resealed else damaged(rng, frame)
        payloads += [packet.payload for packet in decoder.decode(frame, time) + decoder.tick(time)]
        fixed.records(frame)
        assert decoder.due > time
    assert len(payloads) > len(link.sent) / 3
    assert resealed or set(payloads) <= {data for _, data in link.sent}


def any_bundle(rng, data, others):
    """One with a good CRC: its bytes damaged, or its parts nonsense, of other streams or from elsewhere."""
    parts = bundles.parts_of(data)
    if rng.random() < 0.3:
        return sealed(b"\xf8" + damaged(rng, data[1:-4]))
    for _ in range(rng.choice([1, 1, 2, 33])):
        part = rng.choice([rng.choice(others), *(part for _, part in parts)])
        if not isinstance(kernel.parse_timed(part), str) and rng.random() < 0.7:
            part = nonsense(rng, part)
        elif rng.random() < 0.5:
            part = sealed(part[:1] + damaged(rng, part[1:-4]))
        parts.insert(rng.randint(0, len(parts)), (rng.randrange(16), part))
    return bundles.pack(parts, rng.choice([0, 1500]))


@pytest.mark.parametrize(("ordered", "playout"), [(True, False), (False, True)])
@pytest.mark.parametrize("frames", [{}, {"frame_size": 300, "bit_rate": 6e5}], ids=["varying", "fixed"])
def test_nonsense_bundles_neither_crash_nor_stall_either_end(ordered, playout, frames):
    rng, seen, share = random.Random(SEED), [], 0.2
    encoder, seconds = TimedEncoder(0.2, 1, run=1, **frames), ROUNDS / 1500
    streams = [0, encoder.add_stream(0.1, 3, 1), encoder.add_stream(0.4, 0.5, -1)]

    def path(now, data):
        seen.append(data)
        return [(0.01, any_bundle(rng, data, seen) if rng.random() < share else data)]

    link = Link(encoder, TimedDecoder(ordered, playout=playout), path, path)
    link.play(merged(steady(seconds, 400, 50), steady(seconds, 20), steady(seconds, 60, 30)), seconds)
    assert len(link.decoder.stats.streams) > 8 and link.decoder.stats.corrupt_malformed
    share, before = 0, len(link.delivered)
    link.play(merged(*[steady(3, 50, 50, start=seconds + 1)] * 3), seconds + 5)
    arrived = {(packet.stream, packet.payload) for _, packet in link.delivered[before:]}
    for stream in streams:
        last = [data for (_, data), each in zip(link.sent, link.streams, strict=True) if each == stream][-50:]
        assert arrived >= {(stream, data) for data in last}


@pytest.mark.parametrize("bit_rate", [None, 4e6])
def test_nonsense_reports_neither_crash_an_encoder_nor_break_its_budget(bit_rate):
    rng = random.Random(SEED)

    def back(now, report):
        fields = reports.parse(report)._asdict()
        for name in rng.sample(
            ["end", "settled", "tokens", "jitter", "loss", "loss_after_loss", "wanted"], 2
        ):
            wanted = [(back, rng.choice(STEPS[1:3])) for back in range(0, rng.choice([1, 90]), 3)]
            choices = {"wanted": [wanted, [(0, 2**21 - 1)]], "loss": [0, 1], "loss_after_loss": [0, 1]}
            choices |= {
                each: [fields[each] + step for step in (-900, -3, 3, 900)] for each in ("end", "settled")
            }
            fields[name] = rng.choice(choices.get(name, [0, 255]))
        return [(0.01, reports.pack(reports.Report(**fields), 220)), (0, sealed(damaged(rng, report[:-4])))]

    link = Link(TimedEncoder(0.12, bit_rate=bit_rate), forward=lossy(0.1), back=back)
    link.play(steady(ROUNDS / 200, 1000))
    link.reports.clear()
    assert link.overhead() <= 0.5 and link.encoder.due == math.inf
    assert len(link.delays) > 0.85 * len(link.sent)
