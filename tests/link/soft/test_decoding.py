"""The soft link, through BPSK that is made here."""

import copy
import random

import numpy as np
import pytest

from gr_streamfec import Packet, SoftDecoder, SoftEncoder
from gr_streamfec.link.soft.code import SoftCode

SIZES = 40, 70, 7


def sent(count=40, sizes=SIZES, sigma=0.0):
    """Packets, and their frames' values: 1 or -1, and noise."""
    rng, encoder = np.random.default_rng(count), SoftEncoder(*sizes)
    packets = [rng.bytes(sizes[0]) for _ in range(count)]
    frames = [*map(encoder.encode, packets), *encoder.flush()]
    bits = np.unpackbits(np.frombuffer(b"".join(frames), np.uint8)).reshape(len(frames), -1)
    return packets, rng.normal(bits * 2.0 - 1, sigma)


def decoded(soft, sizes=SIZES, missed=(), **options):
    decoder, packets = SoftDecoder(*sizes, **options), []
    for number, values in enumerate(soft):
        for packet in decoder.decode(None if number in missed else values):
            assert packet.delay == number - packet.seq <= sizes[2]
            packets.append(packet)
    return packets


def payloads(packets):
    return [packet.payload for packet in sorted(packets, key=lambda packet: packet.seq)]


def test_a_clean_frame_delivers_at_once_and_a_filler_delivers_nothing():
    packets, soft = sent()
    assert len(soft) == len(packets) + 7
    assert decoded(soft) == [Packet(packet, seq, False, 0) for seq, packet in enumerate(packets)]


@pytest.mark.parametrize(
    ("sizes", "burst"),
    [
        ((200, 320, 11), 3),
        ((21, 100, 11), 6),
        ((20, 50, 2), 1),
        ((223, 255, 23), 1),
        ((1, 12, 4), 2),
        ((30, 54, 255), 70),
    ],
)
@pytest.mark.parametrize("start", [0, 5])
def test_a_burst_of_missed_frames_is_repaired(sizes, burst, start):
    packets, soft = sent(burst + 8, sizes)
    came = decoded(soft, sizes, range(start, start + burst))
    assert payloads(came) == packets
    assert {packet.seq for packet in came if packet.recovered} == {*range(start, start + burst)}


@pytest.mark.parametrize(
    ("sizes", "sigma"), [((200, 320, 11), 0.56), ((60, 130, 0), 0.55), ((21, 100, 3), 0.85)]
)
def test_packets_come_through_noise_that_damages_every_frame(sizes, sigma):
    packets, soft = sent(20, sizes, sigma)
    came = decoded(soft, sizes)
    assert payloads(came) == packets
    assert all(packet.recovered for packet in came)


def test_soft_values_repair_what_hard_ones_cannot():
    packets, soft = sent(sigma=0.66)
    assert len(decoded(soft)) >= len(packets) - 1
    assert len(decoded(np.sign(soft))) < len(packets) / 2


def test_ordered_packets_wait_for_a_repair_or_a_deadline():
    packets, soft = sent()
    came = decoded(soft, missed=[3, *range(15, 26)], ordered=True)
    assert [packet.payload for packet in came] == packets[:15] + packets[26:]
    assert came[4].delay > 0 and not came[4].recovered


def test_flush_gives_up_and_releases_what_was_held():
    packets, soft = sent()
    decoder = SoftDecoder(*SIZES, ordered=True)
    assert decoder.decode(None) + decoder.decode(soft[1]) == []
    assert decoder.flush() == [Packet(packets[1], 1, False, 0)]
    assert decoder.stats == {"frames": 2, "missed": 1, "delivered": 1, "recovered": 0, "unrecovered": 1}


def test_repair_starts_again_after_an_outage_a_late_start_or_a_slip():
    packets, soft = sent(60, sigma=0.45)
    for values, missed in (soft, range(5, 30)), (soft[25:], ()), (np.delete(soft, 25, 0), ()):
        came = payloads(decoded(values, missed=missed))
        assert came[-23:] == packets[-23:] and {*came} <= {*packets}


@pytest.mark.parametrize("scale", [2.0**-90, 2.0**-10, 2.0**20, 2.0**90])
def test_the_scale_changes_nothing(scale):
    _, soft = sent(sigma=0.55)
    assert decoded(soft * scale, missed=[9]) == decoded(soft, missed=[9])


def test_whole_numbers_and_lists_do_as_well():
    packets, soft = sent(sigma=0.45)
    assert payloads(decoded(np.clip(soft * 64, -128, 127).astype(np.int8))) == packets
    assert payloads(decoded(soft.tolist())) == packets


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("junk", [np.nan, np.inf, -np.inf, 1e300, -1e9])
@pytest.mark.parametrize("share", [0.01, 1])
def test_a_frame_with_wild_values_is_repaired(junk, share):
    packets, soft = sent(sizes=(100, 200, 11), sigma=0.25)
    soft[12, np.random.default_rng(0).random(soft.shape[1]) < share] = junk
    assert payloads(decoded(soft, (100, 200, 11))) == packets


def test_an_inverted_frame_is_repaired():
    packets, soft = sent(sizes=(100, 200, 11), sigma=0.25)
    soft[12] *= -1
    assert payloads(decoded(soft, (100, 200, 11))) == packets


def test_infinities_alone_are_hard_bits():
    packets, soft = sent()
    assert payloads(decoded(soft * np.inf, missed=[4])) == packets


@pytest.mark.parametrize("sizes", [SIZES, (1, 6, 0), (4, 12, 60)])
def test_noise_gets_at_most_four_tries_a_frame_and_delivers_nothing(sizes, monkeypatch):
    tries, holds = [], SoftCode.holds
    monkeypatch.setattr(SoftCode, "holds", lambda code, word: tries.append(word) or holds(code, word))
    decoder, rng = SoftDecoder(*sizes), np.random.default_rng(0)
    for frames in range(1, 300):
        assert decoder.decode(rng.normal(size=8 * sizes[1])) == []
        assert frames <= len(tries) <= 4 * frames


def test_a_word_that_would_hold_is_not_delivered_without_a_try(monkeypatch):
    monkeypatch.setattr("gr_streamfec.link.soft.decoder._TRIES", 0)
    assert decoded(sent()[1]) == []


@pytest.mark.parametrize(("sizes", "sign"), [((40, 70, 6), 1), ((39, 70, 7), 1), (SIZES, -1)])
def test_other_settings_or_the_other_sign_give_nothing_but_one_warning(sizes, sign, caplog):
    assert decoded(sign * sent(210)[1], sizes) == []
    assert caplog.text.count("same packet size, frame size and deadline") == 1


def test_a_copy_carries_on_as_the_original():
    _, soft = sent(sigma=0.55)
    decoder = SoftDecoder(*SIZES)
    for values in soft[:20]:
        decoder.decode(values)
    twin = copy.deepcopy(decoder)
    assert list(map(twin.decode, soft[20:])) == list(map(decoder.decode, soft[20:]))


@pytest.mark.parametrize(
    ("soft", "error", "said"),
    [
        (np.zeros(559), ValueError, "560 values, one for each bit of a frame, not 559"),
        (np.zeros((70, 8)), ValueError, r"not shape \(70, 8\)"),
        (np.zeros(560, np.uint8), TypeError, "signed real numbers.*not uint8"),
        (np.zeros(560, complex), TypeError, "not complex128"),
        (random.Random(0).randbytes(70), TypeError, "not bytes"),
    ],
    ids=range(5),
)
def test_wrong_soft_values_are_refused_and_take_no_turn(soft, error, said):
    decoder = SoftDecoder(*SIZES)
    with pytest.raises(error, match=said):
        decoder.decode(soft)
    assert decoder.decode(sent()[1][0])[0].seq == 0


def test_a_packet_of_another_length_is_refused_and_takes_no_turn():
    encoder = SoftEncoder(*SIZES)
    with pytest.raises(ValueError, match="exactly 40 bytes, not 41"):
        encoder.encode(b"x" * 41)
    assert encoder.encode(bytearray(40)) == SoftEncoder(*SIZES).encode(bytes(40))


@pytest.mark.parametrize("end", [SoftEncoder, SoftDecoder])
@pytest.mark.parametrize(
    ("sizes", "said"),
    [
        ((0, 320, 11), "packet_size"),
        ((200, 204, 11), "frame_size must be at least 205"),
        ((200, 320, 256), "deadline"),
        ((200, 65535, 8), "at most 524288"),
    ],
)
def test_settings_past_the_limits_are_refused(end, sizes, said):
    with pytest.raises(ValueError, match=said):
        end(*sizes)
