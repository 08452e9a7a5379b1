"""The library against docs/formats.md, and against frames recorded when version 1 was settled."""

import json
import random
import re
from pathlib import Path

import pytest
from link import reference
from link.wiring import WRAP, contents, feed, leap, payloads

from gr_streamfec import AdaptiveDecoder, AdaptiveEncoder, Code, Decoder, Encoder, design
from gr_streamfec.link.slots.ladder import ladder

SAMPLES = Path(__file__).parents[1] / "samples"
PAGE = (Path(__file__).parents[2] / "docs" / "formats.md").read_text()
PERIODIC = Code(
    [[[[0], [0]], [[0], [1]], [[0], [2]]], [[[0], [0]]] * 3, [[[0], [0]], [[3], [5]], [[4], [0]]]], 3
)
BARE = Code([[[[0]]]], deadline=1)


def as_reference(codes, folder):
    for code in codes:
        code.save(folder / "code.json")
        yield reference.read_code((folder / "code.json").read_text())


def ladder_from_the_page(deadline):
    lists = [re.search(rf"^- {name}: ([^.]*)", PAGE, re.M)[1] for name in ("Sliding", "Even sliding")]
    ratios = [[(int(p), int(n)) for p, n in re.findall(r"(\d+)/(\d+)", each)] for each in lists]
    return reference.ladder(deadline, *ratios)


def sample_stream():
    """Every kind of slot, two changes of code, a long payload and the wrap, as recorded."""
    encoder = Encoder(Code.load(SAMPLES / "code-v1.json"), max_frame=4200, run=0x5A5)
    frames = [encoder.encode(bytes(range(size))) for size in (5, 0, 12, 1, 30, 8, 3)]
    frames += [encoder.filler(), encoder.encode(b"old")]
    encoder.set_code(PERIODIC)
    frames += [encoder.encode(b"new" * size) for size in range(1, 8)] + encoder.flush()
    leap(encoder, WRAP - 6)
    frames += [encoder.encode(b"wrap %d" % number) for number in range(12)]
    encoder.set_code(BARE)
    frames += encoder.flush()
    return [*frames, encoder.encode(b"L" * 4095), *encoder.split(b"split" * 850)]


@pytest.fixture
def recorded():
    sample = json.loads((SAMPLES / "frames-v1.json").read_text())
    frames = [bytes.fromhex(frame) for frame in sample["frames"]]
    return frames, sample["lost"], [(slot, bytes.fromhex(payload)) for slot, payload in sample["packets"]]


def test_the_encoder_still_makes_the_recorded_frames(recorded):
    assert sample_stream() == recorded[0]


def test_both_receivers_read_the_recorded_frames(recorded, tmp_path):
    frames, lost, packets = recorded
    codes = [Code.load(SAMPLES / "code-v1.json"), PERIODIC, BARE]
    decoder, other = Decoder(codes), reference.Receiver(as_reference(codes, tmp_path))
    assert [(packet.seq, packet.payload) for packet in feed(decoder, frames, lost)] == packets
    assert decoder.stats.recovered >= len(lost)
    for number, frame in enumerate(frames):
        if number not in lost:
            other.receive(frame)
    assert other.packets() == packets


@pytest.mark.parametrize("start", [0, WRAP - 150])
@pytest.mark.parametrize(
    "options", [{"max_frame": 300}, {"frame_size": 301}, {"max_frame": 300, "check": False}]
)
def test_the_page_s_receiver_recovers_all_that_the_library_does(start, options, tmp_path):
    rng, codes = (
        random.Random(start),
        [design(5, 3, 2), design(6, 3, 3, "block-rs"), PERIODIC, design(4, 2, 1)],
    )
    encoder, frames, sent = Encoder(codes[0], **options), [], {}
    leap(encoder, start)
    while len(frames) < 300:
        if rng.random() < 0.1:
            encoder.set_code(rng.choice(codes))
        sent[encoder.slot] = packet = rng.randbytes(rng.choice([0, 1, 17, 30, 30, 30, 500]))
        frames += encoder.split(packet) + [encoder.filler() for _ in range(rng.random() < 0.1)]
    lost = {number for number in range(10, len(frames)) if rng.random() < 0.15}
    check = options.get("check", True)
    decoder, other = Decoder(codes, check=check), reference.Receiver(as_reference(codes, tmp_path), check)
    delivered = {(packet.seq, packet.payload) for packet in feed(decoder, frames, lost) + decoder.flush()}
    for number, frame in enumerate(frames):
        if number not in lost:
            other.receive(frame)
    assert delivered <= {each for each in other.packets() if each[0] >= start} <= set(sent.items())
    assert decoder.stats.recovered > 20


@pytest.mark.parametrize("deadline", [1, 2, 3, 4, 7, 10, 12, 32, 33, 255])
def test_the_page_gives_the_adaptive_ladder(deadline):
    expected = [code.fingerprint for code in ladder_from_the_page(deadline)]
    assert [code.fingerprint for code in ladder(deadline)] == expected


def test_the_page_s_receiver_follows_and_steers_an_adaptive_sender():
    rng, packets, used, reports = random.Random(0), payloads(600, 100), set(), 0
    encoder, decoder = AdaptiveEncoder(10, 0.6), AdaptiveDecoder(10)
    other, delivered = reference.Receiver(ladder_from_the_page(10)), []
    for slot, packet in enumerate(packets):
        frame = encoder.encode(packet)
        used.add(encoder.code)
        if slot > 200 and rng.random() < 0.12:
            continue
        delivered += decoder.decode(frame)
        other.receive(frame)
        encoder.feedback(other.report())
        if report := decoder.report():
            assert report == other.report()
            reports += 1
    assert set(contents(delivered)) <= {payload for _, payload in other.packets()} <= set(packets)
    assert len(used) > 2 and reports > 10 and decoder.stats.recovered > 20


def test_the_page_s_code_file_is_the_code_of_its_example(tmp_path):
    (tmp_path / "code.json").write_text(re.search(r"```json\n(.*?)```", PAGE, re.S)[1])
    code = Code.load(tmp_path / "code.json")
    assert code.taps.tolist() == [[[[0, 0]], [[1, 2]], [[3, 4]]]]
    block = " ".join(symbol.hex() for symbol in reference.to_symbols(b"GNU", 0, 0xABC << 19, 2))
    assert f"Its block is `{block}`" in PAGE
