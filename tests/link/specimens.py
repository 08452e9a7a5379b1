"""Frames and reports of every kind, from the real ends."""

import random

from gr_streamfec import AdaptiveDecoder, AdaptiveEncoder, Encoder, TimedDecoder, TimedEncoder, design
from gr_streamfec.kernel import crc32c, pack_timed
from gr_streamfec.link.keys import Key
from gr_streamfec.link.probe import END, PROBE, Probe
from gr_streamfec.link.sealing import Role, Sealer
from gr_streamfec.link.timed import wire

RUN = 0xABC
CODE = design(12, 5, 2)


def slot_frames(code=CODE, count=20, **options):
    encoder = Encoder(code, run=RUN, **options)
    return [encoder.encode(b"packet %d" % number) for number in range(count)]


def odd_slot_frames():
    """A long packet, pieces, a change of code and fillers."""
    encoder, splitting = Encoder(CODE, run=RUN), Encoder(CODE, run=RUN, max_frame=200)
    frames = [encoder.encode(bytes(5000)), *splitting.split(bytes(400))]
    encoder.set_code(design(6, 2))
    return [*frames, encoder.encode(b"new"), *encoder.flush()]


def slot_reports():
    """Of a link that lost slots 3 and 4."""
    encoder, decoder, reports = AdaptiveEncoder(10, "2/3"), AdaptiveDecoder(10), []
    for number in range(80):
        frame = encoder.encode(b"packet")
        if number not in (3, 4):
            decoder.decode(frame)
            reports.append(decoder.report())
    return list(filter(None, reports))


def timed_link(streams=1, **settings):
    """Its frames and its reports, with packets of many sizes and a quarter of the frames lost."""
    rng, frames, reports = random.Random(1), [], []
    encoder, decoder = (
        TimedEncoder(0.12, 1.0, run=RUN, **settings),
        TimedDecoder(inner=settings.get("inner", 0)),
    )
    for stream in range(1, streams):
        encoder.add_stream(0.12 / 2**stream, 2, stream)
    for step in range(600):
        now = step / 500
        sent = encoder.tick(now)
        if step % 5 == 0:
            sent += encoder.encode(rng.randbytes(rng.choice([0, 100, 100, 1200, 1460, 4000])), now)
            for stream in range(1, streams):
                sent += encoder.encode(rng.randbytes(20), now, stream)
        for frame in sent:
            if rng.random() > 0.25:
                decoder.decode(frame, now)
        decoder.tick(now)
        if report := decoder.report(now):
            reports.append(report)
            encoder.carry(report, now)
        frames += sent
    return frames, reports


def keyed(frames, encrypts=True, role=Role.FRAME):
    return list(map(Sealer(Key.generate(encrypts), role).seal, frames))


def probes():
    return [Probe(PROBE, 7, seq, 3, 0.02).pack(100) for seq in range(3)] + [Probe(END, 7, 3, 3, 0.02).pack()]


def bundled():
    """Bundles of frames, of reports, of fixed frames, and under an inner code."""
    links = [timed_link(3, bit_rate=1.5e6, **each) for each in ({}, {"frame_size": 400}, {"inner": 6})]
    return [each for frames, reports in links for each in frames[:120] + reports[:20] if each[0] == 0xF8]


def everything():
    timed, reports = timed_link()
    return [
        *slot_frames(),
        *odd_slot_frames(),
        *slot_frames(CODE.protected(inner=8)),
        *slot_frames(CODE.protected(inner=16, checked=True)),
        *slot_reports(),
        *timed,
        *reports,
        *timed_link(inner=6, bit_rate=1.5e6)[0],
        *timed_link(frame_size=400, bit_rate=1.5e6)[0][:150],
        *timed_link(frame_size=256, inner=6, bit_rate=1.5e6)[0][:40],
        pack_timed(b"paced", [wire.extension(wire.WAITED, b"\7")], wire.latency_code(0.12) << 12, 5, 6, 0, 0),
        *(bundles := bundled()),
        *keyed(bundles[:3], encrypts=False),
        *probes(),
        *keyed(slot_frames(count=3)),
        *keyed(timed[:3], encrypts=False),
        *keyed(reports[:2], role=Role.REPORT),
    ]


def mangled(count):
    """Frames with a wrong byte near the start or a wrong length, half of them under a good CRC."""
    rng, whole = random.Random(2), everything()
    for frame in rng.choices(whole, k=count):
        body = bytearray(frame[: rng.choice([-4, -4, rng.randint(1, 40)])])
        body[rng.randrange(min(len(body), 16))] = rng.randrange(256)
        yield bytes(body) + rng.choice([b"", crc32c(bytes(body)).to_bytes(4, "big")])
