"""Damage traces and models, sounding frames, and an emulated link that gets bytes wrong."""

import gzip
import math
import pickle
import random
from pathlib import Path

import pytest

from gr_streamfec.link.packet import annotate, metadata_of
from gr_streamfec.loss import (
    BitErrors,
    DamageWriter,
    Emulator,
    Fading,
    Link,
    damage_trace,
    files,
    parse_model,
    read_trace,
)
from gr_streamfec.loss.damage import xor
from gr_streamfec.loss.sounding import identify, sounding_frame

SAMPLE = Path(__file__).parents[1] / "samples" / "damage-v1.txt"
TEXT = SAMPLE.read_text()
TITLE = TEXT.splitlines(keepends=True)[0]
WRONG = [[], [2, 3, 4, 30], None, [], [0, 63]]


def wrong(model, slots=5, size=64):
    errors = [model.errors(slot, size) for slot in range(slots)]
    return [None if each is None else [at for at, byte in enumerate(each) if byte] for each in errors]


def test_the_sample_of_version_1_reads_and_starts_over():
    trace = read_trace(SAMPLE)
    assert (trace.frame_size, wrong(trace, 10)) == (64, WRONG * 2)
    assert pickle.loads(pickle.dumps(trace)) == trace


def test_a_shorter_frame_meets_the_first_errors_and_a_longer_one_those_that_follow():
    trace = read_trace(SAMPLE)
    assert wrong(trace, size=4) == [[], [2, 3], None, [], [0]]
    assert wrong(trace, 1, size=70) == [[66, 67, 68]]


@pytest.mark.parametrize(
    "content",
    [
        gzip.compress(TEXT.encode(), mtime=0),
        TEXT.replace("\n", "\r\n").encode("utf-8-sig"),
        TEXT.encode("utf-16"),
        TEXT.rstrip(),
        TEXT.upper(),
        TEXT.replace("\n", " \n\n"),
        TEXT.replace("2-4 30", "2 \N{EN DASH} 4,\t30  # a fade"),
        "".join(f'"{line}";;\n' for line in TEXT.splitlines()),
        TEXT.replace("x\n", "x\n" + TITLE),
        "The roof, on Monday\n" + TEXT,
    ],
)
def test_a_trace_reads_the_same_as_people_save_it(trace_of, content):
    assert wrong(trace_of(content)) == WRONG


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (TITLE, "no frames"),
        (TITLE + ".\n\n4-2\n", "line 4: '4-2' has a range that runs backwards"),
        (TITLE + "64\n", "line 2: '64' has an offset beyond 63"),
        (TITLE + "1-2-3\n", "line 2"),
        (TITLE + "-3\n", "line 2"),
        (TITLE + "9" * 30, "line 2"),
        (TITLE + "lost\n", "line 2"),
        (TEXT.replace("version 1", "version 2"), "version 2"),
        (TEXT.replace("64 bytes", "0 bytes"), "frames of N bytes"),
        (TEXT + TEXT.replace("64 bytes", "99 bytes"), "of 64 and of 99"),
    ],
)
def test_a_wrong_trace_is_refused_with_the_cause(trace_of, content, said):
    with pytest.raises(ValueError, match=said):
        trace_of(content)


@pytest.mark.parametrize("name", ["trace.txt", "trace.gz"])
def test_a_trace_is_whole_after_every_flush(tmp_path, name):
    sample, path = read_trace(SAMPLE), tmp_path / name
    with DamageWriter(path, 64) as writer:
        for slot in range(5):
            writer.write(sample.errors(slot, 64))
            writer.flush()
            assert wrong(read_trace(path), slot + 1) == WRONG[: slot + 1]
    assert files.load(path) == TEXT.encode()


def test_a_recording_ends_at_the_largest_trace_that_reads(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(damage_trace, "MAX_RANGES", 7)
    with DamageWriter(tmp_path / "trace") as writer:
        for _ in range(9):
            writer.write(b"\1\0\1")
    assert wrong(read_trace(tmp_path / "trace"), 3, 3) == [[0, 2]] * 3
    assert len(read_trace(tmp_path / "trace").lost) == 3 and caplog.text.count("limit") == 1


def bit_error_rate(model, slots, size):
    came = [errors for slot in range(slots) if (errors := model.errors(slot, size)) is not None]
    return sum(int.from_bytes(errors, "big").bit_count() for errors in came) / (8 * size * len(came))


def test_bit_errors_come_at_their_rate():
    assert bit_error_rate(parse_model("ber:1%"), 500, 200) == pytest.approx(0.01, rel=0.05)
    assert wrong(BitErrors(0)) == [[]] * 5


def test_fading_has_the_error_rates_of_the_textbook():
    assert bit_error_rate(Fading(10, 0, k=1e6), 500, 200) == pytest.approx(math.exp(-5) / 2, rel=0.1)
    fast = Fading(20, 5000)  # so fast that the frames which are lost are no worse than the rest
    assert bit_error_rate(fast, 1000, 200) == pytest.approx(1 / (2 + 100), rel=0.15)


@pytest.mark.parametrize("spec", ["ber:p=0.002", "fading:snr=15,doppler=30"])
def test_a_longer_frame_meets_the_same_errors_and_more(spec):
    model = parse_model(spec, seed=3)
    short, long = wrong(model, 300, 50), wrong(model, 300, 400)
    assert short == [each and [at for at in each if at < 50] for each in long]
    assert 0 < 1.5 * sum(map(bool, short)) < sum(map(bool, long))
    assert str(model) == spec and long != wrong(parse_model(spec, seed=4), 300, 400)


@pytest.mark.parametrize("spec", ["ber:0.6", "ber:nan", "fading:20", "fading:20,-1", "fading:inf,5"])
def test_a_wrong_model_is_refused(spec):
    with pytest.raises(ValueError, match="the form is"):
        parse_model(spec)


def test_damage_cannot_stand_for_losses_or_outages():
    with pytest.raises(ValueError, match="damages bytes"):
        BitErrors(0.1).sample(1)
    with pytest.raises(ValueError, match="damages bytes"):
        Link(outages=BitErrors(0.1))


def test_an_emulated_link_damages_frames_and_keeps_their_metadata():
    link = Emulator(Link(loss=read_trace(SAMPLE), delay=1))
    for number in range(5):
        link.send(annotate(bytes(66), number), now=0, skip=2)
    came = {metadata_of(frame): [at - 2 for at in range(66) if frame[at]] for frame in link.arrivals(1)[0]}
    assert [came.get(number) for number in range(5)] == WRONG
    assert (link.stats["dropped"], link.stats["damaged"]) == (1, 2)
    assert [link.transit(64, now=0) for _ in range(5)] == [1, None, None, 1, None]


def test_a_sounding_frame_is_fixed():
    assert sounding_frame(1, 2, 48).hex() == (
        "37da229e285ec7a49e895b3bc94c7b54e07260b76402ee5c8e17f008704fd9afb3c8f57d9264bfc3744c42011c34af27"
    )


@pytest.mark.parametrize(("size", "rate"), [(48, 0), (48, 0.002), (320, 0.1), (5000, 0.25)])
def test_a_sounding_frame_tells_its_errors(size, rate):
    for number in range(30):
        errors = BitErrors(rate).errors(number, size) or bytes(size)
        assert identify(xor(sounding_frame(7, number, size), errors)) == (7, number, errors)


def test_a_sounding_frame_may_be_cut_short_padded_or_garbled_from_some_point_on():
    frame, noise = sounding_frame(7, 9, 320), random.Random(0).randbytes(320)
    assert identify(frame[:20]).errors == bytes(20) + b"\xff" * 300
    assert identify(frame + bytes(99)).errors == bytes(320)
    assert identify(frame[:12] + noise[12:]).errors == bytes(12) + xor(frame[12:], noise[12:])
    assert [identify(other) for other in (noise, b"", b"short", bytes(320))] == [None] * 4
