"""Slot links with an inner code and checked symbols, on frames with wrong bytes."""

import copy
import pickle
import random

import pytest
from link import reference
from link.wiring import WRAP, contents, feed, leap, payloads, send

from gr_streamfec import Code, Decoder, Encoder, design
from gr_streamfec.codes.periodic import even_sliding, sliding
from gr_streamfec.link import frame_size
from gr_streamfec.link.packet import annotate, metadata_of

# Packets of 36 bytes make 4 symbols of 10. A frame is 8 bytes of header, 4 + 2 checked symbols, and a CRC.
DENSE = Code(even_sliding(6, 2, 4), 6)
CHECKED = DENSE.protected(checked=True)
PERIODIC = Code(sliding(6, 2, 3).taps(), 6)
PROTECTIONS = [(8, False), (0, True), (8, True)]


def packets_of(count, size=36):
    rng = random.Random(size)
    return [rng.randbytes(size) for _ in range(count)]


def flip(frame, *places):
    frame = bytearray(frame)
    for place in places:
        frame[place] ^= 0x55
    return bytes(frame)


def hit(frame, *symbols):
    return flip(frame, *(8 + 12 * symbol for symbol in symbols))


def forged(frame, symbol):
    """The frame with a wrong symbol that passes its check."""
    at, wrong = 8 + 12 * symbol, hit(frame, symbol)
    label, tag = int.from_bytes(frame[2:6], "big"), int.from_bytes(frame[6:8], "big")
    return (
        wrong[: at + 10]
        + reference.symbol_check(label, tag, 10, symbol, wrong[at : at + 10])
        + wrong[at + 12 :]
    )


def test_the_inner_code_corrects_every_byte_of_a_frame():
    code, sent = DENSE.protected(inner=2), packets_of(80)
    frames, decoder = send(code, sent), Decoder(code)
    received = feed(decoder, [flip(frame, slot % len(frame)) for slot, frame in enumerate(frames)])
    assert contents(received) == sent
    assert (decoder.stats.corrupt, decoder.stats.recovered) == (0, 0)
    assert decoder.stats.corrected == decoder.stats.corrected_bytes > 75


def test_a_link_on_which_every_frame_is_damaged_delivers_everything():
    sent, decoder = packets_of(200), Decoder(CHECKED)
    frames = [
        hit(frame, slot % (6 if slot < 200 else 1)) if slot else flip(frame, -1)
        for slot, frame in enumerate(send(CHECKED, sent))
    ]
    assert contents(feed(decoder, frames)) == sent
    assert (decoder.stats.received, decoder.stats.salvaged, decoder.stats.frames) == (0, 206, 206)


def test_the_parity_of_a_damaged_frame_is_used():
    sent = packets_of(12)
    frames = send(CHECKED, sent)
    frames[4:6] = [hit(frames[4], 0), hit(frames[5], 0, 1, 2, 3, 4)]
    found = feed(Decoder(CHECKED, ordered=False), frames[:6])
    assert found[4:] == [(sent[4], 4, True, 1)]


@pytest.mark.parametrize("places", [[0], [1], [3], [5], [7], range(8)])
def test_a_damaged_header_is_guessed(places):
    sent = packets_of(8)
    frames = send(CHECKED, sent)
    frames[5] = flip(frames[5], *places)
    assert feed(Decoder(CHECKED, ordered=False), frames[:6], lost=[4])[4] == (sent[5], 5, True, 0)


def test_two_damaged_copies_of_a_frame_make_a_whole_one():
    sent, decoder = packets_of(1), Decoder(CHECKED)
    frame = send(CHECKED, sent)[0]
    assert decoder.decode(hit(frame, 0)) == []
    assert contents(decoder.decode(hit(frame, 3))) == sent
    assert decoder.decode(hit(frame, 1)) == decoder.decode(frame) == []


def test_a_frame_that_is_cut_short_gives_up_what_came():
    sent = packets_of(8)
    frames = send(CHECKED, sent)
    frames[5] = frames[5][:50]
    assert feed(Decoder(CHECKED), frames)[5] == (sent[5], 5, True, 1)


@pytest.mark.parametrize("symbol", range(6))
@pytest.mark.parametrize("lost", [[], [19], [21], [18, 22]])
def test_a_wrong_symbol_that_passes_its_check_costs_no_packet_that_intact_frames_can_recover(symbol, lost):
    sent, decoder = packets_of(60), Decoder(CHECKED)
    frames = send(CHECKED, sent)
    frames[20] = hit(forged(frames[20], symbol), (symbol + 1) % 4)
    without = contents(feed(Decoder(CHECKED), frames, [20, *lost]))
    received = contents(feed(decoder, frames, lost))
    assert set(without) <= set(received) <= set(sent)
    assert len(received) >= 58
    assert decoder.stats.inconsistent == 1 or symbol >= 4


def test_a_wrong_symbol_spoils_only_a_few_packets_when_every_frame_is_damaged():
    sent, decoder = packets_of(100), Decoder(CHECKED)
    frames = send(CHECKED, sent)
    frames[40] = forged(frames[40], 2)
    received = contents(
        feed(decoder, [hit(frame, 0) if slot % 3 else flip(frame, -1) for slot, frame in enumerate(frames)])
    )
    assert decoder.stats.inconsistent == 1
    assert set(received) <= set(sent)
    assert len(received) >= 96


def test_one_good_symbol_cannot_lead_the_decoder_far_ahead_or_to_another_run():
    sent, decoder = packets_of(300), Decoder(CHECKED)
    frames, other = send(CHECKED, sent, run=1), send(CHECKED, sent, run=2)
    frames[10:10] = [hit(frames[250], 0, 1, 2, 3, 4), hit(other[9], 0, 1, 2, 3, 4)]
    assert contents(feed(decoder, frames)) == sent
    assert (decoder.stats.restarts, decoder.stats.salvaged, decoder.stats.late) == (0, 0, 0)


def test_a_stray_frame_does_not_oust_a_sender_whose_frames_are_all_damaged():
    sent, decoder = packets_of(40), Decoder(CHECKED)
    frames = [flip(frame, -1) for frame in send(CHECKED, sent, run=1)]
    frames.insert(10, Encoder(CHECKED, run=2).encode(b"stray"))
    assert contents(feed(decoder, frames)) == [*sent[:10], b"stray", *sent[10:]]
    assert decoder.stats.frames == len(frames)


@pytest.mark.parametrize("code", [DENSE, PERIODIC, design(5, 3, 2)], ids=["dense", "periodic", "vajha"])
@pytest.mark.parametrize("inner, checked", PROTECTIONS)
@pytest.mark.parametrize("limit", ["max_frame", "frame_size"])
def test_pieces_fillers_and_the_wrap_survive_damage_within_a_frame_limit(code, inner, checked, limit):
    code, rng, sent = code.protected(inner, checked), random.Random(0), payloads(60, 400)
    encoder, decoder = Encoder(code, **{limit: 270}), Decoder(code)
    leap(encoder, WRAP - 40)
    frames = [
        frame for packet in sent for frame in [*encoder.split(packet), encoder.filler()]
    ] + encoder.flush()
    assert max(map(len, frames)) <= 270
    assert limit == "max_frame" or {len(frame) for frame in frames} == {270}
    for slot in range(20, len(frames) - 10, 8):
        frames[slot] = flip(frames[slot], *rng.sample(range(len(frames[slot])), 9 if slot % 16 else 2))
    assert contents(feed(decoder, frames)) == sent
    assert decoder.stats.inconsistent == 0 < decoder.stats.recovered


@pytest.mark.parametrize("inner, checked", PROTECTIONS)
@pytest.mark.parametrize("size", [0, 1, 200, 4090, 4091, 65535])
def test_frame_size_is_that_of_the_frames(inner, checked, size):
    code, sent = PERIODIC.protected(inner, checked), packets_of(4, size)
    frames = send(code, sent)
    assert max(map(len, frames)) == frame_size(code, size)
    assert Encoder(code, max_frame=frame_size(code, max(size, 1))).max_payload == max(size, 1)
    assert contents(feed(Decoder(code), frames, lost=[1])) == sent


@pytest.mark.parametrize("first, second", [(True, True), (False, True), (True, False)])
def test_the_code_can_change(first, second):
    codes, sent = [DENSE.protected(4, first), PERIODIC.protected(4, second)], packets_of(40)
    encoder, frames = Encoder(codes[0], frame_size=140), []
    for slot, packet in enumerate(sent):
        if slot == 15:
            encoder.set_code(codes[1])
        frames.append(encoder.encode(packet))
    frames += encoder.flush()
    assert {len(frame) for frame in frames} == {140}
    assert [frames[slot][0] >> 4 for slot in (14, 15, 30)] == [9 if first else 4, 4, 9 if second else 4]
    assert contents(feed(Decoder(codes), frames, lost=[14, 19, 30])) == sent


def test_settings_that_cannot_work_are_refused():
    with pytest.raises(ValueError, match="same inner code, not inner 0 and 8"):
        Decoder([DENSE, PERIODIC.protected(8)])
    with pytest.raises(ValueError, match="same inner code, not inner 0 and 8"):
        Encoder(DENSE).set_code(DENSE.protected(8))
    for end in Encoder, Decoder:
        with pytest.raises(ValueError, match="check must be on"):
            end(CHECKED, check=False)
    with pytest.raises(ValueError, match="max_frame must be at least 139 for this code, not 100"):
        Encoder(DENSE.protected(122), max_frame=100)


@pytest.mark.parametrize(
    "sender, receiver", [(CHECKED, DENSE), (DENSE.protected(8), DENSE), (DENSE, DENSE.protected(8))]
)
def test_ends_that_differ_in_protection_are_warned_once(sender, receiver, caplog):
    assert feed(Decoder(receiver), send(sender, packets_of(40))) == []
    (message,) = caplog.messages
    assert "its inner code or its checked symbols" in message


def test_metadata_stays_with_a_corrected_frame():
    code = DENSE.protected(8, True)
    (packet,) = Decoder(code).decode(annotate(flip(Encoder(code).encode(b"packet"), 0), "mark"))
    assert metadata_of(packet.payload) == "mark"


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda each: pickle.loads(pickle.dumps(each))])
def test_copies_of_both_ends_go_on_from_half_a_packet(clone):
    code, sent = DENSE.protected(2, True), packets_of(10)
    encoder, decoder = Encoder(code), Decoder(code)
    feed(decoder, [encoder.encode(sent[0]), hit(encoder.encode(sent[1]), 0, 1)])
    assert contents(clone(decoder).decode(bytearray(clone(encoder).encode(sent[2])))) == sent[1:3]
    assert (encoder.slot, decoder.slot) == (2, 1)
