"""Several streams: their format against docs/formats.md and recorded frames, and what a decoder promises."""

import json
import math
import os
import random
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import given, seed, settings
from hypothesis import strategies as st
from link.reference import crc
from link.timed import reference
from link.timed.wiring import Link, frames_of, lossy, merged, outage, steady

from gr_streamfec import TimedDecoder, TimedEncoder, kernel
from gr_streamfec.kernel.records import varint
from gr_streamfec.link.keys import Key
from gr_streamfec.link.spec import StreamSpec, TimedSpec
from gr_streamfec.link.timed import bundles, wire

TESTS = Path(__file__).parents[2]
SAMPLE = json.loads((TESTS / "samples" / "frames-streams.json").read_text())
SEED, ROUNDS = int(os.environ.get("FUZZ_SEED", 0)), int(os.environ.get("FUZZ_ROUNDS", 2000))


def with_streams(count, latency=0.2, overhead=1, **settings):
    encoder = TimedEncoder(latency, overhead, **settings)
    for _ in range(count - 1):
        encoder.add_stream(latency, overhead)
    return encoder


def frame(seq, payload=b"packet", sections=(), kind=0):
    return kernel.pack_timed(payload, list(sections), wire.latency_code(60) << 12, seq, 0, kind, 0)


def bundle(*pieces):
    body = b"\xf8" + b"".join(pieces)
    return body + crc(body)


def part(stream, data):
    return varint(16 * (len(data) - 4) + stream) + data[:-4]


@pytest.mark.parametrize("kind", ["varying", "fixed"])
def test_recorded_bundles_give_each_stream_its_packets_here_and_in_the_reference(kind):
    arrivals = [(time, bytes.fromhex(data)) for time, data in SAMPLE[kind]["frames"]]
    decoder, found = TimedDecoder(), {}
    for packet in [each for time, data in arrivals for each in decoder.decode(data, time)] + decoder.flush():
        found.setdefault(str(packet.stream), []).append(packet.payload.hex())
    assert found == SAMPLE[kind]["packets"] and decoder.stats.recovered == SAMPLE[kind]["recovered"]
    assert (decoder.stats.frames, decoder.stats.corrupt) == (len(arrivals), 0)
    known = reference.packets_by_stream(data for _, data in arrivals)
    assert {str(at): [data.hex() for data in each.values()] for at, each in known.items() if each} == found
    assert max(len(reference.parts(data)) for _, data in arrivals) > 1


def test_a_recorded_bundle_of_reports_brings_each_stream_what_it_wants():
    report = bytes.fromhex(SAMPLE["report"])
    wanted = {stream: reference.read_report(each)["wanted"] for stream, each in reference.parts(report)}
    assert wanted == {0: [2, 3, 7], 2: [5]}
    encoder = with_streams(3, 10, 3, protect="bursts", run=0x5A5)
    for number, stream in ((number, stream) for number in range(10) for stream in range(3)):
        encoder.encode(b"%d of %d" % (number, stream), number / 10, stream)
    encoder.feedback(report, 1.0)
    resent = reference.packets_by_stream(encoder.tick(1.0))
    assert resent == {at: {n: b"%d of %d" % (n, at) for n in numbers} for at, numbers in wanted.items()}
    decoder = TimedDecoder()
    assert decoder.decode(report, 0) == [] and list(decoder.carried) == [report]


@pytest.mark.parametrize("fixed", [{}, {"frame_size": 300, "bit_rate": 1e6}], ids=["varying", "fixed"])
def test_the_reference_restores_all_that_the_library_does(fixed):
    heard, link = [], lossy(0.12)

    def forward(now, data):
        heard.extend([data] * len(arrivals := link(now, data)))
        return arrivals

    traffic = merged(steady(1, 700, 30), steady(1, 40, 50), steady(1, 20, 20))
    played = Link(with_streams(3, max_frame=500, **fixed), forward=forward, back=lossy(0)).play(traffic, 2)
    known = reference.packets_by_stream(heard)
    assert all(known[packet.stream][packet.seq] == packet.payload for _, packet in played.delivered)
    assert all(each.recovered for each in played.decoder.stats.streams)
    assert {stream for _, each in played.reports for stream, _ in reference.parts(each)} == {0, 1, 2}


@pytest.mark.parametrize(
    ("data", "streams", "corrupt"),
    [
        (bundle(), [], 0),
        (bundle(part(15, frame(0)), b"\0what follows a zero is ignored"), [15], 0),
        (bundle(*(part(n % 16, frame(n // 16)) for n in range(32))), [*range(16)] * 2, 0),
        (bundle(*(part(n % 16, frame(n // 16)) for n in range(33))), [], 1),
        (bundle(part(1, frame(0)), part(2, frame(0))[:-1]), [], 1),
        (bundle(part(1, frame(0)), b"\2"), [], 1),
        (bundle(part(1, frame(0)), b"\xff\xff\xff\1"), [], 1),
        (bundle(part(1, frame(0)))[:-1] + b"?", [], 1),
        (b"\xf9" + (body := part(1, frame(0))) + crc(b"\xf9" + body), [], 1),
        (bundle(part(1, bundle(part(3, frame(0)))), part(2, frame(0))), [2], 1),
        (bundle(part(*reference.parts(bytes.fromhex(SAMPLE["report"]))[0]), part(2, frame(0))), [2], 1),
    ],
)
def test_a_bad_bundle_is_lost_whole_and_a_bad_part_alone(data, streams, corrupt):
    decoder = TimedDecoder()
    assert [packet.stream for packet in decoder.decode(data, 0)] == streams
    assert (decoder.stats.frames, decoder.stats.corrupt, len(decoder.carried)) == (1, corrupt, 0)
    assert not any(each.corrupt for each in decoder.stats.get("streams", []))


def test_reports_that_fall_due_together_are_no_longer_than_the_link_s_frames():
    rng, decoder = random.Random(0), TimedDecoder()
    for time, data in frames_of(with_streams(16, max_frame=60), merged(*[steady(1, 20, 60)] * 16)):
        if rng.random() < 0.8:
            decoder.decode(data, time)
    reports = [decoder.report(time)]
    while decoder.due <= time:
        decoder.tick(time)
        reports.append(decoder.report(time))
    streams = [stream for each in reports for stream, _ in reference.parts(each)]
    assert max(map(len, reports)) <= 60 and len(set(streams)) == len(streams) > len(reports) > 2


@pytest.mark.parametrize("rare", [0, 1])
@pytest.mark.parametrize(("joins", "delivered"), [(0, 2), (2, 2), (5.01, 1)])
def test_a_rare_stream_s_first_packet_is_repaired_unless_the_decoder_has_just_joined(rare, joins, delivered):
    traffic = [[(0.5, 40), (5.002, 40), (6, 40)], steady(7)]
    link = Link(with_streams(2, 0.1, 4), forward=outage((0, max(joins, 1)), (5.001, 5.003)))
    link.play(merged(*traffic[:: 1 - 2 * rare]))
    assert sum(link.streams[number] == rare for number in link.delays) == delivered


streams = st.builds(
    StreamSpec, st.sampled_from([0.03, 0.1, 0.4]), st.sampled_from([0, 0.5, 3]), st.integers(-1, 1)
)
specs = st.builds(
    lambda frames, **more: TimedSpec(**frames, **more),
    st.sampled_from(
        [{}, {"max_frame": 150}, {"bit_rate": 1e5}, {"bit_rate": 1e6, "overhead": "fill"}]
        + [{"frame_size": size, "bit_rate": rate} for size, rate in ((150, 3e5), (600, 1e6))]
    ),
    ordered=st.booleans(),
    playout=st.booleans(),
    inner=st.sampled_from([0, 4]),
    key=st.sampled_from([None, Key.generate(), Key.generate(encrypts=False)]),
    streams=st.lists(streams, min_size=1, max_size=3).map(tuple) | st.tuples(*[streams] * 15),
)


@seed(SEED)
@settings(max_examples=ROUNDS // 50, deadline=None, database=None)
@given(specs, st.sampled_from([0, 0.1, 0.4]), st.sampled_from([0, 0.01, 0.3]), st.booleans(), st.integers())
def test_any_faults_give_no_wrong_byte_or_stream_no_copy_and_each_stream_s_own_order(
    spec, loss, jitter, has_reports, link_seed
):
    rng, keying, count = random.Random(link_seed), spec.keying(), 1 + len(spec.streams)

    def path(now, data):
        damaged = bytearray(data)
        damaged[at := rng.randrange(len(data))] ^= 0xFF
        copies = [bytes(damaged[: at + 1 + rng.randrange(999)])] if rng.random() < loss / 4 else []
        copies += [data] * (rng.random() >= loss) * rng.choice([1, 1, 1, 2])
        return [(0.01 + jitter * rng.random() ** 4, each) for each in copies]

    link = Link(keying.sender(spec.encoder()), keying.receiver(spec.decoder()), path, has_reports and path)
    for start in 0, 3:  # the sender restarts
        sizes = rng.choices([4, 30, 30, 200, 2000], k=60)
        traffic = sorted((start + rng.random(), size, rng.randrange(count)) for size in sizes)
        link.encoder = keying.sender(spec.encoder())
        link.play(traffic, until=start + 1).encoder.finish(link.now, 60)
        link.play([])
    delays = link.delays  # which checks the bytes, the streams, and that none came twice
    for stream in range(count) if spec.ordered else ():
        numbers = [number for number in delays if link.streams[number] == stream]
        assert numbers == sorted(numbers)
    assert delays and (loss or jitter or spec.bit_rate or len(delays) == len(link.sent))
    assert max(len(data) for _, data in link.frames + link.reports) <= (spec.frame_size or spec.max_frame)
    assert link.decoder.due == math.inf and not link.decoder.stats["inconsistent"]


def growth_under_a_flood(kind, order):
    """In MiB, of the whole process. Each stream in turn fills what it may, or they all do so together."""
    decoder, sizes, data = TimedDecoder(playout=kind == "playout"), [], bytes(60_000)
    repair = b"\1" + varint(len(data) + 2) + b"\0\3" + data  # of the two symbols before it
    count = {"in turn": 1500, "together": 200}[order]
    turns = [(n, stream) for stream in range(16) for n in range(count if stream < 3 else 200)]
    for n, stream in sorted(turns) if order == "together" else turns:
        made = (
            frame(2 * n + 2, b"", [repair], wire.NO_PACKET) if kind == "equations" else frame(2 * n + 1, data)
        )
        decoder.decode(bundles.pack([(stream, made)]), 0)
        sizes.append(int(Path("/proc/self/statm").read_text().split()[1]) / 256)
    return max(sizes) - sizes[0]


@pytest.mark.skipif(kernel.NAME == "numpy" or sys.platform != "linux", reason="slow in NumPy; reads /proc")
@pytest.mark.parametrize("order", ["in turn", "together"])
@pytest.mark.parametrize(("kind", "limit"), [("packets", 128), ("playout", 192), ("equations", 64)])
def test_sixteen_streams_hold_no_more_than_one_may(kind, limit, order):
    """These equations each name two symbols, so they reach half of their limit."""
    command, paths = [sys.executable, __file__, kind, order], {"PYTHONPATH": str(TESTS)}
    assert 0.8 * limit < float(subprocess.check_output(command, env=os.environ | paths)) < 1.12 * limit


if __name__ == "__main__":
    print(growth_under_a_flood(*sys.argv[1:]))
