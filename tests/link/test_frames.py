"""What the frame format must do: its size, its marks, its limits and its literal bytes."""

import random
import re

import numpy as np
import pytest
from link.wiring import CYCLE, OPENING, WRAP, contents, feed, leap, payloads, send

from gr_streamfec import Code, Decoder, Encoder, Packet, design
from gr_streamfec.link import frame_size, peek, slots_between

XOR = Code([[[[0]], [[1]], [[1]], [[1]]]], deadline=3)  # the sum of the three packets before
PAIR = Code([[[[0, 0]], [[1, 2]], [[3, 4]]]], deadline=2)
BARE = Code([[[[0]]]], deadline=1)


@pytest.fixture
def code():
    return design(12, 5, 2)


def test_the_bytes_of_frames_never_change():
    encoder = Encoder(PAIR, run=0xABC)
    frames = [encoder.encode(b"GNU"), encoder.encode(b"Radio!"), encoder.filler(), encoder.encode(b"")]
    encoder.set_code(XOR)
    frames += [encoder.encode(b"new"), encoder.filler()]
    assert [frame.hex() for frame in frames] == [
        "400355e000000e9d474e554e3add72",
        "400655e000010e9d526164696f21d6d818038c7eac9c",
        "700055e000020e9de6119f32700c270641",
        "400055e000030e9d21848d1c8fb5e40302",
        "4003d5e00004e5c60e9d00000000026e6577d033db06adf4",
        "7000d5e00005e5c60e9d000100000265996e6577d8cc3d8d9f28c59f",
    ]


def test_the_bytes_of_a_long_header_and_of_pieces_never_change():
    frame = Encoder(BARE, run=1).encode(bytes(5000))
    assert (frame[:10].hex(), frame[10:-4], frame[-4:].hex()) == (
        "4fff000800007b941388",
        bytes(5000),
        "bbaa3f7d",
    )
    frames = Encoder(BARE, run=1, check=False, max_frame=12).split(b"pieces")
    assert [frame.hex() for frame in frames] == [
        "5003000800007b94706965",
        "7003000800017b94636573",
        "6004000800027b9464ceaadb",
    ]


@pytest.mark.parametrize(("size", "most"), [(1200, 1780), (40, 80)])
def test_frames_are_small(code, size, most):
    assert max(map(len, send(code, [bytes(size)] * 40))) == frame_size(code, size) <= most


@pytest.mark.parametrize(("size", "extra"), [(0, 12), (4094, 12), (4095, 14), (65535, 14)])
def test_a_frame_adds_twelve_bytes_and_eight_without_its_check(size, extra):
    packet = random.Random(0).randbytes(size)
    checked, unchecked = (Encoder(BARE, check=check, run=1).encode(packet) for check in (True, False))
    assert len(checked) == size + extra and checked[:-4] == unchecked and unchecked.endswith(packet)


def test_repair_works_without_the_check(code):
    packets = payloads(40)
    assert (
        contents(feed(Decoder(code, check=False), send(code, packets, check=False), range(9, 14))) == packets
    )


def test_parity_shrinks_again_after_a_long_packet(code):
    frames = send(code, [bytes(40)] * 20 + [bytes(1200)] + [bytes(40)] * 40)
    assert {len(frame) for frame in frames[37:61]} == {frame_size(code, 40)}


@pytest.mark.parametrize("version", [0, 2, 3])
def test_another_version_is_counted(version):
    frame, decoder = bytearray(Encoder(BARE, check=False).encode(b"hello")), Decoder(BARE, check=False)
    frame[0] = frame[0] & 0x3F | version << 6
    assert (decoder.decode(frame), decoder.stats.corrupt_version) == ([], 1)


def test_lengths_that_overrun_the_frame_are_counted():
    encoder, decoder = Encoder(PAIR, check=False), Decoder([PAIR, BARE], check=False)
    encoder.encode(b"old")
    encoder.set_code(BARE)
    frame = encoder.encode(bytes(4095))
    assert feed(decoder, [frame[:size] for size in range(8, len(frame))]) == []
    assert decoder.stats.corrupt_malformed == len(frame) - 8


def test_the_sum_of_three_good_packets_does_not_pass_for_one():
    rng = random.Random(0)
    for _ in range(2000):
        ours, theirs = (send(XOR, [rng.randbytes(12) for _ in range(4)], run=5) for _ in range(2))
        decoder = Decoder(XOR, ordered=False)
        delivered = feed(
            decoder, [ours[0], theirs[1], ours[3]]
        )  # slot 2 is now ours[1] + theirs[1] + ours[2]
        assert ([packet.seq for packet in delivered], decoder.stats.inconsistent) == ([0, 1, 3], 1)


def test_damage_to_parity_gives_no_wrong_byte_even_without_the_check():
    packets = [bytes(21), bytes(range(30)), bytes(9), b"last"]
    frames = send(XOR, packets, check=False)
    for bit in range(8 * 12, 8 * len(frames[3])):
        damaged = bytearray(frames[3])
        damaged[bit // 8] ^= 1 << bit % 8
        delivered = feed(Decoder(XOR, ordered=False, check=False), [frames[0], frames[1], damaged])
        assert contents(delivered) == [packets[0], packets[1], packets[3]], bit


@pytest.mark.parametrize("lost", [(), (1, 2), (2, 3)])
def test_an_empty_packet_and_a_filler_stay_different(code, lost):
    encoder, decoder = Encoder(code), Decoder(code)
    frames = [encoder.encode(b"a"), encoder.filler(), encoder.encode(b""), encoder.filler(), *encoder.flush()]
    assert [packet[:3] for packet in feed(decoder, frames, lost)] == [(b"a", 0, False), (b"", 2, 2 in lost)]
    assert (decoder.stats.recovered, decoder.stats.delivered) == (len(lost), 2)


@pytest.mark.parametrize("ordered", [True, False])
def test_split_packets_are_rejoined_whichever_pieces_are_recovered(code, ordered):
    rng, encoder = random.Random(0), Encoder(code, max_frame=100)
    packets = [rng.randbytes(size) for size in (300, 0, encoder.max_payload, encoder.max_payload + 1, 1000)]
    groups = [encoder.split(packet) for packet in packets]
    frames = [frame for group in groups for frame in group] + encoder.flush()
    assert [len(group) for group in groups[1:4]] == [1, 1, 2] and max(map(len, frames)) <= 100
    for first in range(len(frames) - 12):
        delivered = feed(Decoder(code, ordered), frames, lost=range(first, first + 5))
        assert contents(sorted(delivered, key=lambda packet: packet.seq)) == packets


@pytest.mark.parametrize("max_frame", [13, 1500])
def test_the_longest_packet_can_be_split(max_frame):
    packet = random.Random(0).randbytes(65535)
    assert feed(Decoder(BARE), Encoder(BARE, max_frame=max_frame).split(packet)) == [
        Packet(packet, 0, False, 0)
    ]


def test_a_packet_with_a_piece_missing_is_not_delivered():
    encoder, packets = Encoder(BARE, max_frame=22), [bytes([number]) * 26 for number in range(3)]
    frames = [frame for packet in packets for frame in encoder.split(packet)]
    for lost in 3, 4, 5:
        assert contents(feed(Decoder(BARE), frames, [lost])) == [packets[0], packets[2]]


def test_pieces_of_two_packets_do_not_pass_for_one():
    first, second = (Encoder(BARE, max_frame=22, run=3).split(bytes([number]) * 26) for number in range(2))
    assert feed(Decoder(BARE), [first[0], *second[1:]]) == []


@pytest.mark.parametrize("family", ["auto", "block-rs", "midas"])
@pytest.mark.parametrize("max_frame", [64, 1472, 6000, 7200])
def test_max_frame_names_the_largest_payload_that_fits(family, max_frame):
    code = design(6, 3, 2, family)
    with pytest.raises(ValueError, match=f"to fit frames of {max_frame} bytes, not 9000") as error:
        Encoder(code, max_frame=max_frame).encode(bytes(9000))
    largest = int(re.search(r"at most (\d+) bytes", str(error.value))[1])
    packets = [bytes(largest)] * 20
    assert send(code, packets, max_frame=max_frame, run=1) == send(code, packets, run=1)
    assert (
        max(map(len, send(code, packets))) <= max_frame < max(map(len, send(code, [bytes(largest + 1)] * 20)))
    )


@pytest.mark.parametrize("family", ["auto", "block-rs"])
def test_frame_size_pads_every_frame(family):
    code, packets = design(6, 3, 2, family), payloads(60)
    frames = send(code, packets, frame_size=333)
    assert {len(frame) for frame in frames} == {333}
    assert contents(feed(Decoder(code), frames, lost=[0, 1, 20, 21, 22, 40, 43])) == packets


def test_peek_places_a_frame_across_the_wrap():
    encoder = Encoder(BARE, run=77)
    assert peek(encoder.encode(b"")) == (77, 0)
    leap(encoder, WRAP - 1)
    last, first = peek(encoder.encode(b"")), peek(encoder.encode(b""))
    assert (last.seq, first.seq, peek(b"rubbish, rubbish")) == (WRAP - 1, OPENING, None)
    assert (slots_between(last.seq, first.seq), slots_between(first.seq, last.seq)) == (1, -1)
    assert (slots_between(20_000, 20_000 - 8191), slots_between(20_000, 20_000 - 8192)) == (
        -8191,
        CYCLE - 8192,
    )


def test_encoders_of_one_process_have_different_runs():
    assert len({peek(Encoder(BARE).encode(b"")).run for _ in range(2000)}) == 2000


def test_any_buffer_will_do_and_is_copied(code):
    data = np.arange(20, dtype=np.uint8)
    forms = [bytearray(data[::2].tobytes()), memoryview(data)[::2], data[::2]]
    frames = send(code, forms, run=1)
    assert frames == send(code, [data[::2].tobytes()] * 3, run=1)
    decoder, delivered = Decoder(code), []
    for buffer in map(bytearray, frames[1:]):
        delivered += decoder.decode(buffer)
        buffer[:] = bytes(len(buffer))
    assert contents(delivered) == [data[::2].tobytes()] * 3


def test_on_slots_gives_the_link_s_own_losses(code):
    trace, lost = [], {0, 1, 30, 32, *range(50, 9000), 9005}
    decoder = Decoder(code, on_slots=lambda gone, count: trace.extend([gone] * count))
    frames = send(code, [b""] * 9020)
    feed(decoder, frames, lost)
    decoder.flush()
    assert trace == [slot in lost for slot in range(len(frames))]


def test_from_start_counts_what_came_before_the_first_frame(code):
    frames, gone = send(code, payloads(60)), []
    feed(Decoder(code, on_loss=gone.append), frames[30:])
    assert gone == []
    feed(Decoder(code, on_loss=gone.append, from_start=True), frames[30:])
    assert gone == list(range(30))


@pytest.mark.parametrize(
    ("mistake", "error", "message"),
    [
        (lambda: Encoder("vajha"), TypeError, "code must be a Code"),
        (
            lambda: Encoder(XOR, max_frame=17),
            ValueError,
            "max_frame must be at least 18 for this code, not 17",
        ),
        (lambda: Encoder(XOR, max_frame=1.5), TypeError, "max_frame must be a whole number, not 1.5"),
        (lambda: Encoder(XOR, frame_size=5), ValueError, "frame_size must be at least 18"),
        (lambda: Encoder(XOR, frame_size=50, max_frame=40), ValueError, "frame_size must be from 1 to 40"),
        (lambda: Encoder(XOR, run=4096), ValueError, "run must be from 0 to 4095, not 4096"),
        (lambda: Encoder(XOR).encode("text"), TypeError, "payload must be bytes-like, not str"),
        (lambda: Encoder(XOR).encode(5), TypeError, "payload must be bytes-like, not int"),
        (lambda: Encoder(XOR).split(bytes(65536)), ValueError, "at most 65535 bytes, not 65536"),
        (lambda: Decoder(None), TypeError, "code must be a Code"),
        (lambda: Decoder([]), ValueError, "not an empty list"),
        (lambda: Decoder([XOR, 3]), TypeError, "each code must be a Code"),
        (lambda: Decoder(XOR, on_loss=3), TypeError, "on_loss must be a function or None, not 3"),
        (lambda: Decoder(XOR).decode(None), TypeError, "frame must be bytes-like, not NoneType"),
    ],
)
def test_a_caller_s_mistake_is_named(mistake, error, message):
    with pytest.raises(error, match=message):
        mistake()


def test_codes_that_share_a_short_name_are_refused():
    codes = [Code([[[[0]], [[factor]]]], deadline) for factor in range(1, 256) for deadline in range(1, 5)]
    with pytest.raises(ValueError, match="codes must have different short names"):
        Decoder(codes)
