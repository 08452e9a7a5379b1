"""Damaged frames in flowgraphs: modems that pass them on, blocks that make them, and sounding."""

import random

import numpy as np
import pytest
from blocks.bench import CODE, Bench, encoded, payloads, through, until
from gnuradio import blocks, digital, streamfec, zeromq

from gr_streamfec.loss import BitErrors, Fading, read_trace
from gr_streamfec.loss.sounding import sounding_frame

PACKETS = payloads(60, 80)
PROTECTED = [CODE.protected(24), CODE.protected(0, True), CODE.protected(8, True)]
NOISE = BitErrors(4e-4)  # hits a third of the frames, which is more than the code alone can bear


def decoder(code):
    return streamfec.pdu_decoder(code, timeout=0, from_start=True)


@pytest.mark.parametrize("code", PROTECTED, ids=repr)
def test_the_pdu_blocks_mend_what_the_loss_block_damages(code):
    channel = streamfec.pdu_loss(NOISE)
    assert through(PACKETS, streamfec.pdu_encoder(code, idle=0), channel, decoder(code)).payloads == PACKETS
    assert channel.stats()["damaged"] > 15


def test_the_timed_blocks_mend_what_the_loss_block_damages():
    encoder, mender = streamfec.timed_encoder(overhead=0, inner=24), streamfec.timed_decoder(inner=24)
    assert through(PACKETS, encoder, streamfec.pdu_loss("ber:2e-3"), mender).payloads == PACKETS
    assert mender.stats()["corrected"] > 30


@pytest.mark.parametrize("fail_port", [False, True])
def test_the_stock_crc_block_s_failed_frames_are_mended(fail_port):
    crc32, code, bench = (32, 0x4C11DB7, 0xFFFFFFFF, 0xFFFFFFFF, True, True, False), PROTECTED[0], Bench()
    encoder, check, mender = (
        streamfec.pdu_encoder(code, idle=0),
        digital.crc_check(*crc32, True),
        decoder(code),
    )
    bench.chain(encoder, digital.crc_append(*crc32), streamfec.pdu_loss("ber:2e-3"), check)
    for port in ("ok", "fail")[: 1 + fail_port]:
        bench.msg_connect(check, port, mender, "in")
    feed, tap = bench.feed(encoder), bench.tap(mender)
    bench.play(feed, PACKETS)
    assert tap.payloads == PACKETS if fail_port else len(tap) < 30


@pytest.mark.parametrize("code", PROTECTED, ids=repr)
def test_the_sync_blocks_mend_what_the_loss_block_damages(code):
    bench, sink, data = Bench(), blocks.vector_sink_b(80), list(b"".join(PACKETS))
    padding, channel = [0] * 80 * code.deadline, streamfec.sync_loss(NOISE, streamfec.frame_size(code, 80))
    source = blocks.vector_source_b(data + padding, vlen=80)
    bench.connect(source, streamfec.sync_encoder(code, 80), channel, streamfec.sync_decoder(code, 80), sink)
    bench.run()
    assert sink.data() == padding + data and channel.stats()["damaged"] > 15


@pytest.mark.parametrize("code", PROTECTED, ids=repr)
def test_pdu_to_slots_places_damaged_frames(code):
    size, bench = streamfec.frame_size(code, 80), Bench()
    frames = [NOISE.apply(slot, frame) for slot, frame in enumerate(encoded(PACKETS, code, frame_size=size))]
    slots, sink = streamfec.pdu_to_slots(size, code=code), blocks.vector_sink_b(size)
    bench.connect(slots, sink)
    bench.play(bench.feed(slots), frames[:20] + frames[22:])
    assert bytes(sink.data()) == b"".join([*frames[:20], bytes(2 * size), *frames[22:]])


def test_zeromq_loss_damages_a_pdu_s_bytes_and_not_its_wrapping(ipc):
    bench, model = Bench(), BitErrors(0.05)
    push, pull = zeromq.push_msg_sink(f"{ipc}/a", 10), zeromq.pull_msg_source(f"{ipc}/b", 10)
    bench.connect(streamfec.zmq_loss(model, f"{ipc}/a", f"{ipc}/b"))
    feed, tap = bench.feed(push), bench.tap(pull)
    with bench:
        feed.send(PACKETS)
        until(lambda: len(tap) == len(PACKETS))
    assert tap.payloads == [model.apply(slot, packet) for slot, packet in enumerate(PACKETS)]


def test_a_sounding_records_exactly_what_the_link_did(tmp_path):
    model, path = Fading(14, 30), tmp_path / "link.gz"
    recorder = streamfec.damage_recorder(path)
    assert not len(through([b""] * 300, streamfec.link_sounder(320), streamfec.pdu_loss(model), recorder))
    trace = read_trace(path)
    assert len(trace.lost) == max(slot for slot in range(300) if model.errors(slot, 320) is not None) + 1
    for slot in range(len(trace.lost)):
        recorded, done = trace.errors(slot, 320), model.errors(slot, 320)
        assert (recorded and np.flatnonzero(list(recorded)).tolist()) == (
            done and np.flatnonzero(list(done)).tolist()
        )
    assert recorder.stats()["damaged"] == trace.damaged > 50
    assert recorder.stats()["lost"] == trace.lost.sum() > 10


def test_a_recording_goes_on_through_restarts_repeats_and_other_frames(tmp_path):
    path, other = tmp_path / "link.txt", random.Random(0).randbytes(64)
    path.write_text("an earlier recording")
    frames = [(1, 5, 64), (1, 7, 64), (1, 7, 64), (1, 8, 99), (2, 90, 64), (2, 1 << 31, 64)]
    recorder = streamfec.damage_recorder(path)
    assert through([*(sounding_frame(*each) for each in frames), other], recorder).payloads == [other]
    assert path.read_text().split("\n")[1:] == [".", "x", ".", ".", ".", ""]
    assert (recorder.stats()["late"], recorder.stats()["malformed"]) == (1, 1)
    assert (tmp_path / "link.txt.1").read_text() == "an earlier recording"


def test_the_sounding_blocks_can_stay_in_a_working_link():
    assert through(PACKETS, streamfec.link_sounder(0), streamfec.damage_recorder()).payloads == PACKETS
    with pytest.raises(ValueError, match="from 48"):
        streamfec.link_sounder(47)
