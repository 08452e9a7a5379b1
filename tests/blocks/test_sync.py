"""The blocks for fixed-size packets."""

import pytest
from blocks.bench import CODE, JUNK, Bench, encoded, losing, mangled, payloads, without
from gnuradio import blocks, gr, streamfec

from gr_streamfec import Decoder, design
from gr_streamfec.codes import FAMILIES
from gr_streamfec.link import peek
from gr_streamfec.loss import parse_model

SIZE, DEADLINE = 16, CODE.deadline
FRAME = streamfec.frame_size(CODE, SIZE)
PACKETS = payloads(100, SIZE)
FRAMES = encoded(PACKETS, frame_size=FRAME)


def source(items):
    return blocks.vector_source_b(list(b"".join(items)), False, len(items[0]))


def items_of(sink, size):
    data = bytes(sink.data())
    return [data[at : at + size] for at in range(0, len(data), size)]


def decode(*stages, size=SIZE, check=True, code=CODE):
    """The decoder's output, with None where it is marked as erased."""
    graph, decoder = gr.top_block(), streamfec.sync_decoder(code, size, check=check)
    sink, flags = blocks.vector_sink_b(size), blocks.vector_sink_b()
    graph.connect(*stages, decoder, sink)
    graph.connect((decoder, 1), flags)
    graph.run()
    items, erased = items_of(sink, size), [index for index, flag in enumerate(flags.data()) if flag]
    assert [tag.offset for tag in sink.tags() if str(tag.key) == "erased"] == erased
    assert all(items[index] == bytes(size) for index in erased)
    assert decoder.stats()["erased"] == len(erased)
    return [None if flag else item for item, flag in zip(items, flags.data(), strict=True)]


@pytest.mark.parametrize(("size", "check"), [(1, True), (16, False), (1250, True)])
def test_each_packet_leaves_exactly_the_deadline_later(size, check):
    packets = payloads(100, size)
    loss = streamfec.sync_loss(losing({*range(30, 34), 60, 65, 99}), streamfec.frame_size(CODE, size, check))
    encoder = streamfec.sync_encoder(CODE, size, check=check)
    out = decode(source(packets + [bytes(size)] * DEADLINE), encoder, loss, size=size, check=check)
    assert out == [None] * DEADLINE + packets


@pytest.mark.parametrize("family", FAMILIES)
def test_the_frames_are_the_librarys_padded_ones(family):
    code, graph = design(6, 3, 1, family), gr.top_block()
    size = streamfec.frame_size(code, SIZE)
    sink = blocks.vector_sink_b(size)
    graph.connect(source(PACKETS), streamfec.sync_encoder(code, SIZE), sink)
    graph.run(1)  # one item to a call
    frames = items_of(sink, size)
    assert frames == encoded(PACKETS, code, frame_size=size, run=peek(frames[0]).run)[: len(PACKETS)]


def test_a_periodic_code_has_frames_of_one_size_too():
    code = design(10, 4, 4, "block-rs")
    loss = streamfec.sync_loss(losing(range(30, 34)), streamfec.frame_size(code, SIZE))
    out = decode(source(PACKETS + [bytes(SIZE)] * 10), streamfec.sync_encoder(code, SIZE), loss, code=code)
    assert out[10:] == PACKETS


def test_under_heavy_loss_it_marks_just_what_the_library_cannot_recover():
    packets, model = payloads(20_000, SIZE), parse_model("gilbert-elliott:0.05,0.3,0.02", 1)
    frames = encoded(packets, frame_size=FRAME)
    reference = Decoder(CODE, ordered=False, from_start=True)
    kept = [frame for frame, lost in zip(frames, model, strict=False) if not lost]
    known = {packet.seq: packet.payload for frame in kept for packet in reference.decode(frame)}
    assert 15_000 < len(known) < 19_900
    out = decode(source(frames), streamfec.sync_loss(model, FRAME))
    assert out[DEADLINE:] == [known.get(slot) for slot in range(len(packets))]


def test_a_damaged_item_is_an_erasure():
    frames = list(FRAMES)
    frames[20] = frames[20][:-9] + bytes([frames[20][-9] ^ 1]) + frames[20][-8:]
    assert decode(source(frames))[DEADLINE:] == PACKETS


def test_items_that_vanish_or_repeat_put_no_packet_in_anothers_place():
    frames = FRAMES[:20] + FRAMES[23:50] + FRAMES[45:46] + FRAMES[50:]
    assert decode(source(frames))[DEADLINE:] == [*PACKETS[:20], *PACKETS[23:50], None, *PACKETS[50:]]


def test_a_restarted_sender_is_followed():
    frames = FRAMES[:40] + encoded(PACKETS, frame_size=FRAME)
    frames[60] = bytes(FRAME)
    assert decode(source(frames))[DEADLINE:] == PACKETS[:40] + PACKETS


def slots(messages, size=FRAME, **options):
    bench, block = Bench(), streamfec.pdu_to_slots(size, **options)
    sink = blocks.vector_sink_b(size)
    bench.connect(block, sink)
    bench.play(bench.feed(block), messages)
    return items_of(sink, size), block.stats()


def test_frames_that_a_modem_dropped_become_erasures():
    lost = {10, 11, 12, 50}
    items, stats = slots(without(FRAMES, lost))
    assert items == [bytes(FRAME) if slot in lost else frame for slot, frame in enumerate(FRAMES)]
    assert stats["lost"] == 4
    assert decode(source(items))[DEADLINE:] == PACKETS


def test_with_no_check_both_blocks_outlast_nonsense_in_the_headers():
    size = streamfec.frame_size(CODE, SIZE, check=False)
    nonsense, good = (encoded(PACKETS, frame_size=size, check=False, run=run) for run in (1, 2))
    items, _ = slots(mangled(nonsense) + good, size, check=False)
    assert decode(source(items), check=False)[-20:] == PACKETS[-20:]


def test_late_repeated_and_bad_frames_take_no_slot():
    items, stats = slots([*FRAMES[:50], FRAMES[49], FRAMES[3], b"short", bytes(FRAME), *JUNK, *FRAMES[50:]])
    assert items == FRAMES
    assert (stats["late"], stats["corrupt"], stats["malformed"]) == (2, 1, 1 + len(JUNK))


@pytest.mark.parametrize("max_gap", [10, 100_000])
def test_an_outage_is_filled_up_to_a_limit(max_gap):
    frames = encoded(payloads(9000, SIZE), frame_size=FRAME)
    items, _ = slots(frames[:5] + frames[8990:], max_gap=max_gap)
    assert items == frames[:5] + [bytes(FRAME)] * min(max_gap, 8985) + frames[8990:]


def test_slots_resume_after_the_numbering_moves():
    frames = encoded(payloads(3000, SIZE), frame_size=FRAME)
    items, _ = slots(frames[2990:] + frames[:20] + FRAMES)
    assert items == frames[2990:] + frames[1:20] + FRAMES
