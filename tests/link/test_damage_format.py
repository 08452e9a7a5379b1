"""The library against docs/formats.md, and against the samples recorded when it was settled."""

import json
import random
from pathlib import Path

import pytest
from link import reference
from link.wiring import feed, payloads, send

from gr_streamfec import Code, Decoder, Encoder

SAMPLES = Path(__file__).parents[1] / "samples"


def sample_stream():
    """Packets, a filler, pieces and padding to a size that takes two codewords, as recorded."""
    code = Code.load(SAMPLES / "code-v2.json")
    encoder, padded = Encoder(code, max_frame=120, run=0x5A5), Encoder(code, frame_size=259, run=0x5A6)
    frames = [encoder.encode(bytes(range(size))) for size in (5, 0, 12, 1, 30, 8, 3)]
    frames += [encoder.filler(), *encoder.split(b"split" * 20), *encoder.flush()]
    return [*frames, padded.encode(b"padded"), padded.encode(b"too")]


def test_the_encoder_still_makes_the_recorded_frames():
    sample = json.loads((SAMPLES / "frames-checked.json").read_text())
    assert [frame.hex() for frame in sample_stream()] == sample["sent"]


def test_the_decoder_still_reads_the_recorded_damaged_frames():
    sample = json.loads((SAMPLES / "frames-checked.json").read_text())
    decoder = Decoder(Code.load(SAMPLES / "code-v2.json"))
    packets = feed(decoder, map(bytes.fromhex, sample["received"]))
    assert [packet.payload.hex() for packet in packets] == sample["packets"]
    assert decoder.stats.corrected > 0 < decoder.stats.salvaged


def test_a_code_file_of_version_2_reads_and_writes_the_same_for_good(tmp_path):
    code = Code.load(SAMPLES / "code-v2.json")
    assert (code.inner, code.checked) == (8, True)
    assert code.fingerprint == "4d22a09d8b92f169f9bdf45eb0725db52bf190b15e5eb972376945516959f688"
    code.save(tmp_path / "code.json")
    assert (tmp_path / "code.json").read_bytes() == (SAMPLES / "code-v2.json").read_bytes()
    code.protected().save(tmp_path / "code.json")
    assert (tmp_path / "code.json").read_bytes() == (SAMPLES / "code-v1.json").read_bytes()


def test_a_file_of_version_1_has_no_protection_whatever_its_keys(tmp_path):
    document = json.loads((SAMPLES / "code-v2.json").read_text()) | {"version": 1}
    (tmp_path / "code.json").write_text(json.dumps(document))
    assert Code.load(tmp_path / "code.json") == Code.load(SAMPLES / "code-v1.json")


@pytest.mark.parametrize("inner", [0, 5, 32])
def test_frames_are_those_that_the_page_describes(inner, tmp_path):
    plain = Code.load(SAMPLES / "code-v1.json")
    plain.protected(inner, True).save(tmp_path / "code.json")
    described = reference.read_code((tmp_path / "code.json").read_text())
    sent = payloads(8, 300) + [random.Random(0).randbytes(16400)] * (not inner)
    frames = send(Code.load(tmp_path / "code.json"), sent, run=7)
    for slot, (payload, bare) in enumerate(zip(sent, send(plain, sent, run=7), strict=False)):
        parity = bare[8 + 2 * (len(payload) >= 4095) + len(payload) : -4]
        frame = reference.checked_frame(described, 7 << 19 | slot, payload, parity)
        assert frames[slot] == reference.with_inner_code(frame, inner)
