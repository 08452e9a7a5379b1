"""What goes wrong on real links, at deadline 10, burst 4, isolated 2."""

import random

import pytest
from link.wiring import CYCLE, WRAP, contents, feed, leap, payloads, run_on, send

from gr_streamfec import Decoder, Encoder, Packet, design

both_orders = pytest.mark.parametrize("ordered", [True, False])


@pytest.fixture
def code():
    return design(10, 4, 2)


def counted(decoder):
    """The counters that are not zero."""
    return {name: count for name, count in decoder.stats.items() if count}


def test_fillers_recover_the_last_packet_before_a_silence_and_then_stop(code):
    encoder, decoder = Encoder(code), Decoder(code)
    assert (encoder.unprotected, encoder.flush()) == (0, [])
    frames = [encoder.encode(packet) for packet in (b"a", b"b", b"c")]
    while encoder.unprotected:
        frames.append(encoder.filler())
    assert (len(frames), encoder.flush()) == (13, [])
    assert contents(feed(decoder, frames, lost=range(2, 6))) == [b"a", b"b", b"c"]


def test_a_slow_source_is_delivered_at_once_and_repaired_by_its_own_fillers(code):
    encoder, decoder = Encoder(code), Decoder(code)
    for second, packet in enumerate(payloads(20, 64)):
        slot, frame = encoder.slot, encoder.encode(packet)
        if second % 3:
            assert decoder.decode(frame) == [Packet(packet, slot, False, 0)]
            assert feed(decoder, encoder.flush()) == []
        else:
            (found,) = feed(decoder, encoder.flush())
            assert found[:3] == (packet, slot, True) and found.delay <= 10


@both_orders
def test_a_burst_beyond_the_promise_costs_no_packet_that_arrived(code, ordered):
    packets, gone, when = payloads(60), [], {}
    decoder = Decoder(code, ordered, gone.append)
    for slot, frame in enumerate(send(code, packets)):
        for packet in () if 20 <= slot < 28 else decoder.decode(frame):
            assert packet.payload == packets[packet.seq]
            assert packet.delay == slot - packet.seq <= (10 if ordered or packet.recovered else 0)
            when[packet.seq] = slot
    assert sorted([*when, *gone]) == list(range(60))
    assert gone and set(gone) <= set(range(20, 28))
    assert decoder.stats.unrecovered == len(gone)
    assert not ordered or list(when) == sorted(when)


def test_flush_releases_what_is_held_when_the_link_dies(code):
    packets, gone = payloads(40), []
    frames, decoder = send(code, packets), Decoder(code, on_loss=gone.append)
    assert contents(feed(decoder, frames[:16], lost=range(10, 14))) == packets[:10]
    assert decoder.waiting
    assert contents(decoder.flush()) == packets[14:16]
    assert (gone, decoder.waiting, decoder.flush()) == ([10, 11, 12, 13], False, [])
    assert contents(feed(decoder, frames[16:])) == packets[16:]


@pytest.mark.parametrize("outage", [11, 500, 8191, 8192, 8193, 70_000, CYCLE - 9000, CYCLE - 100])
def test_delivery_and_repair_resume_after_an_outage(code, outage):
    encoder, decoder, packets = Encoder(code), Decoder(code, ordered=False), payloads(40)
    feed(decoder, [encoder.encode(packet) for packet in packets[:20]])
    leap(encoder, 20 + outage)
    frames = [encoder.encode(packet) for packet in packets] + encoder.flush()
    assert Packet(packets[0], 20 + outage, False, 0) in decoder.decode(frames[0])
    delivered = sorted(feed(decoder, frames, lost=[0, 20, 21, 22, 23]), key=lambda packet: packet.seq)
    assert [packet for packet in contents(delivered) if packet] == packets[1:]
    assert (decoder.stats.lost, decoder.stats.restarts) == (outage + 4, 0)


@pytest.mark.parametrize("family", ["auto", "block-rs"])
@pytest.mark.parametrize("outage", [CYCLE - 6000, CYCLE - 3000, CYCLE - 3, CYCLE, CYCLE + 2, 3 * CYCLE, WRAP])
def test_an_outage_of_about_the_sequence_range_gives_no_wrong_byte(family, outage):
    code, packets = design(10, 4, 2, family), payloads(140)
    encoder, decoder = Encoder(code), Decoder(code)
    feed(decoder, [encoder.encode(b"") for _ in range(5000)])
    delivered = feed(decoder, [encoder.encode(packet) for packet in packets[:40]], lost=[35, 36, 37, 38])
    leap(encoder, encoder.slot + outage)
    frames = [encoder.encode(packet) for packet in packets[40:]] + encoder.flush()
    delivered = [packet for packet in contents(delivered + feed(decoder, frames, range(50, 54))) if packet]
    assert set(delivered) <= set(packets) and len(set(delivered)) == len(delivered)
    assert set(delivered) >= set(packets[40:])


@pytest.mark.parametrize("short_by", [500, 6000])
def test_a_late_joiner_is_not_stalled_by_an_outage_just_short_of_the_range(code, short_by):
    encoder, decoder, packets = Encoder(code), Decoder(code), payloads(100)
    run_on(encoder, 2000)
    feed(decoder, [encoder.encode(b"") for _ in range(20)])
    leap(encoder, encoder.slot + CYCLE - short_by)
    frames = [encoder.encode(packet) for packet in packets] + encoder.flush()
    assert contents(feed(decoder, frames, lost=range(70, 74))) == packets[32:]


@both_orders
def test_reordering_is_not_counted_as_loss(code, ordered):
    packets, decoder = payloads(30), Decoder(code, ordered)
    frames = send(code, packets)
    delivered = feed(decoder, [frames[slot] for slot in (*range(11), 13, 11, 12, *range(14, 40))])
    assert contents(delivered if ordered else sorted(delivered, key=lambda packet: packet.seq)) == packets
    assert (decoder.stats.reordered, decoder.stats.lost, decoder.stats.late) == (2, 0, 0)


def test_a_frame_that_comes_after_its_recovery_is_not_delivered_again(code):
    packets, decoder = payloads(40), Decoder(code)
    frames = send(code, packets)
    assert contents(feed(decoder, [*frames[:10], *frames[11:21], frames[10], *frames[21:]])) == packets
    assert (decoder.stats.recovered, decoder.stats.overtaken, decoder.stats.lost) == (1, 1, 0)


@both_orders
@pytest.mark.parametrize("count", [1, 40, 200])
def test_frames_hundreds_of_slots_late_are_counted_and_change_nothing_else(code, ordered, count):
    frames, late = send(code, payloads(700)), range(100, 100 + count)
    decoder, undisturbed = Decoder(code, ordered), Decoder(code, ordered)
    assert feed(decoder, frames[:600], late) == feed(undisturbed, frames[:600], late)
    assert feed(decoder, [frames[slot] for slot in late]) == []
    assert feed(decoder, frames[600:], [0, 1]) == feed(undisturbed, frames[600:], [0, 1])
    assert decoder.stats == undisturbed.stats | {"late": count, "frames": undisturbed.stats.frames + count}


@both_orders
@pytest.mark.parametrize("early", [1, 5, 50])
def test_frames_far_ahead_of_their_turn_cause_no_stall_and_no_duplicate(code, ordered, early):
    packets, gone, traced = payloads(1000), [], []
    decoder = Decoder(code, ordered, gone.append, on_slots=lambda lost, count: traced.append(count))
    frames = send(code, packets)
    order = [*range(100), *range(800, 800 + early), *range(100, 800), *range(800 + early, 1010)]
    order = [slot for slot in order if not 400 <= slot < 404]
    delivered = feed(decoder, [frames[slot] for slot in order]) + decoder.flush()
    assert all(packet.payload == packets[packet.seq] for packet in delivered)
    seqs = sorted(packet.seq for packet in delivered)
    assert seqs == [*range(100), *range(132 if early < 32 else 164, 1000)]
    assert len(set(gone)) == len(gone) and sum(traced) == len(frames)


def test_a_stray_frame_with_the_same_run_does_not_stall_the_stream(code):
    packets, decoder = payloads(1000), Decoder(code)
    frames, stray = send(code, packets, run=7), send(code, payloads(900, seed=1), run=7)[800]
    delivered = feed(decoder, [*frames[:100], stray, *frames[100:]])
    assert contents(delivered)[-868:] == packets[132:]


@pytest.mark.parametrize("family", ["auto", "block-rs"])
def test_a_receiver_locks_on_its_first_frame_and_again_after_a_restart(family):
    code, gone = design(10, 4, 2, family), []
    decoder = Decoder(code, on_loss=gone.append)
    for seed, start in enumerate([137, 0, 64]):
        packets = payloads(200, seed=seed)
        frames = send(code, packets)
        assert decoder.decode(frames[start]) == [Packet(packets[start], start, False, 0)]
        assert contents(feed(decoder, frames[start + 1 :], lost=range(15, 19))) == packets[start + 1 :]
    assert (decoder.stats.restarts, gone) == (2, [])


@both_orders
@pytest.mark.parametrize("same_run", [False, True])
def test_parity_of_one_run_never_repairs_another(code, ordered, same_run):
    old, new = payloads(30, seed=1), payloads(90, seed=2)
    before, after = send(code, old, run=1), send(code, new, run=1 if same_run else 2)
    for resume in range(45):
        decoder = Decoder(code, ordered)
        delivered = feed(decoder, before[:30], lost=[26, 27, 28]) + feed(decoder, after[resume:], lost=[30])
        assert all(
            packet.payload in (*old[packet.seq : packet.seq + 1], new[packet.seq]) for packet in delivered
        )
        assert set(contents(delivered)) >= set(new[resume + 3 * same_run :])


def test_stragglers_from_before_a_restart_are_dropped(code):
    old, packets, decoder = send(code, payloads(30, seed=1)), payloads(30), Decoder(code)
    new = send(code, packets)
    feed(decoder, old[:27])
    assert contents(feed(decoder, [*new[:5], *old[27:29], *new[6:]])) == packets
    assert (decoder.stats.foreign, decoder.stats.restarts) == (2, 1)


def test_one_frame_of_another_sender_costs_the_stream_no_packet(code):
    packets, decoder = payloads(30), Decoder(code)
    frames, (other, *_) = send(code, packets), send(code, [b"other"])
    delivered = feed(decoder, [*frames[:15], other, *frames[15:]])
    assert contents(delivered) == [*packets[:15], b"other", *packets[15:]]


@pytest.mark.parametrize("runs", [(1, 2), (1, 1)])
def test_two_senders_mixed_give_no_wrong_byte(code, runs):
    rng, gone = random.Random(0), []
    sent = [payloads(3000, seed=seed) for seed in range(2)]
    streams = [send(code, packets, run=run)[::-1] for packets, run in zip(sent, runs, strict=True)]
    decoder, delivered = Decoder(code, on_loss=gone.append), []
    while all(streams):
        stream = rng.choice(streams)
        frames = [stream.pop() for _ in range(min(len(stream), rng.choice([1, 1, 2, 30])))]
        delivered += feed(decoder, [frame for frame in frames if rng.random() > 0.1])
    assert all(packet.payload in (sent[0][packet.seq], sent[1][packet.seq]) for packet in delivered)
    assert len(delivered) > 2000 and decoder.stats.recovered
    assert len(gone) < 30_000  # a clash of sequence numbers is not taken for an outage of the whole range


def test_a_frame_with_any_bit_flipped_is_an_erasure(code):
    packets = payloads(20, 20)
    frames = send(code, packets)
    for bit in range(8 * len(frames[11])):
        damaged, decoder = bytearray(frames[11]), Decoder(code)
        damaged[bit // 8] ^= 1 << bit % 8
        assert contents(feed(decoder, [*frames[:10], damaged, *frames[12:]])) == packets
        assert (decoder.stats.corrupt_checksum, decoder.stats.recovered) == (1, 2)


def test_rubbish_is_counted_by_reason(code):
    packets, decoder = payloads(20), Decoder(code)
    frames = send(code, packets)
    rubbish = [b"", b"\x40", frames[5][: len(frames[5]) // 2], random.Random(0).randbytes(100), bytes(100)]
    assert feed(decoder, rubbish) == []
    assert counted(decoder) == {"frames": 5, "corrupt": 5, "corrupt_short": 2, "corrupt_checksum": 3}
    assert contents(feed(decoder, [*frames[:5], *rubbish, *frames[5:]])) == packets


@both_orders
@pytest.mark.parametrize("lag", [0, 3])
def test_two_antennas_lose_only_what_both_missed(code, ordered, lag):
    rng, packets = random.Random(lag), payloads(2000)
    frames = send(code, packets)
    heard = [[slot for slot in range(len(frames)) if slot < 5 or rng.random() > 0.3] for _ in range(2)]
    timed = sorted((slot + lag * antenna, slot) for antenna in range(2) for slot in heard[antenna])
    decoder, either = Decoder(code, ordered), {*heard[0], *heard[1]}
    delivered = feed(decoder, [frames[slot] for _, slot in timed]) + decoder.flush()
    assert len({packet.seq for packet in delivered}) == len(delivered)
    assert all(packet.payload == packets[packet.seq] for packet in delivered)
    assert {packet.seq for packet in delivered} > either & set(range(2000))
    assert decoder.stats.duplicate == len(timed) - len(either)
    assert decoder.stats.lost == max(either) + 1 - len(either)


@pytest.mark.parametrize("theirs", [(10, 4, 1), (11, 4, 2), (10, 4, 2, "block-rs")])
def test_with_another_code_payloads_flow_and_one_message_says_so(code, theirs, caplog):
    packets, decoder = payloads(50), Decoder(code)
    frames = send(design(*theirs), packets)
    assert contents(feed(decoder, frames, lost=[20])) == packets[:20] + packets[21:]
    (message,) = caplog.messages
    assert "code mismatch" in message and design(*theirs).fingerprint[:4] in message and code.name in message
    assert (decoder.stats.wrong_code, decoder.stats.unrecovered) == (len(frames) - 1, 1)


@pytest.mark.parametrize("check", [True, False])
def test_a_check_at_one_end_only_is_named_once(code, check, caplog):
    packets = payloads(50)
    delivered = feed(Decoder(code, check=not check), send(code, packets, check=check))
    assert contents(delivered) == (packets if check else [])
    (message,) = caplog.messages
    assert "has the check off" in message


@pytest.mark.parametrize("family", ["auto", "block-rs"])
def test_a_burst_across_the_wrap_is_recovered_and_the_phase_kept(family):
    code, packets = design(10, 4, 2, family), payloads(80)
    encoder = Encoder(code)
    run_on(encoder, WRAP - 40)
    frames = [encoder.encode(packet) for packet in packets] + encoder.flush()
    for first in range(35, 42):
        delivered = feed(Decoder(code), frames, lost=range(first, first + 4))
        assert [packet[:2] for packet in delivered] == list(
            zip(packets, range(WRAP - 40, WRAP + 40), strict=True)
        )
    for joins in range(36, 48):
        decoder = Decoder(code, ordered=False)
        assert set(contents(feed(decoder, frames[joins:], lost=range(15, 19)))) >= set(packets[joins:])
        assert decoder.stats.inconsistent == 0


def test_a_receiver_that_joins_just_after_the_wrap_repairs_from_there():
    code, packets = design(3, 3, 1), payloads(30)  # each packet again, three slots later
    encoder, decoder = Encoder(code), Decoder(code, ordered=False)
    leap(encoder, WRAP - 5)
    frames = [encoder.encode(packet) for packet in packets] + encoder.flush()
    assert sorted(contents(feed(decoder, frames[5:], lost=[1]))) == sorted(packets[5:])
    assert decoder.stats.inconsistent == 0


def test_the_largest_parameters_work_and_one_beyond_is_refused():
    code, packets = design(255, 40, 9), [random.Random(size).randbytes(size) for size in (65535, 0, 65534)]
    assert contents(feed(Decoder(code), send(code, packets), lost=range(40))) == packets
    with pytest.raises(ValueError, match="deadline must be from 1 to 255, not 256"):
        design(256, 40, 9)
    with pytest.raises(ValueError, match="payload must be at most 65535 bytes, not 65536"):
        Encoder(code).encode(bytes(65536))


@pytest.mark.parametrize("fill", [None, b"\0", b"\x80"])
def test_every_length_is_recovered_exactly(code, fill):
    rng, sizes = random.Random(0), [*range(1501), *range(4085, 4105)]
    rng.shuffle(sizes)
    packets = [fill * size if fill else rng.randbytes(size) for size in sizes]
    frames, recovered = send(code, packets), set()
    for turn in range(4):
        lost = [slot for slot in range(len(packets)) if slot % 16 // 4 == turn]
        delivered = feed(Decoder(code), frames, lost)
        assert contents(delivered) == packets
        recovered.update(len(packet.payload) for packet in delivered if packet.recovered)
    assert recovered == set(sizes)
