"""The timed link's blocks for vectors."""

import numpy as np
import pytest
from gnuradio import blocks, gr, streamfec

from gr_streamfec import TimedDecoder


def passed(rows, block, *sizes):
    """What each of a block's outputs gives for these items."""
    graph, sinks = gr.top_block(), [blocks.vector_sink_b(size) for size in sizes]
    graph.connect(blocks.vector_source_b(rows.ravel().tolist(), vlen=rows.shape[1]), block)
    for index, sink in enumerate(sinks):
        graph.connect((block, index), sink)
    graph.run()
    return [
        np.array(sink.data(), np.uint8).reshape(-1, size) for sink, size in zip(sinks, sizes, strict=True)
    ]


def sent(count, size, *settings, **more):
    packets = np.random.default_rng(count).integers(1, 256, (count, size), np.uint8)
    return packets, passed(packets, streamfec.timed_sync_encoder(size, *settings, **more), settings[0])[0]


@pytest.mark.parametrize(
    ("size", "frame_size", "rate", "latency", "delay"),
    [(6, 64, 50, 0.2, 10), (200, 320, 100, 0.4, 40), (96, 256, 47.3, 1, 48), (32, 128, 4000, 0.03, 120)],
)
def test_each_packet_comes_out_one_latency_later_through_losses(size, frame_size, rate, latency, delay):
    packets, frames = sent(600, size, frame_size, rate, latency, inner=4)
    frames[[100, 101, 250, 400]] = 0
    frames[300, 9] ^= 1
    decoder = streamfec.timed_sync_decoder(size, frame_size, rate, latency, inner=4)
    received, erased = passed(frames, decoder, size, 1)
    assert (received[delay:] == packets[:-delay]).all() and not received[:delay].any()
    assert erased.ravel().tolist() == [1] * delay + [0] * (600 - delay)
    assert decoder.stats()["recovered"] and decoder.stats()["corrected"] == 1


def test_the_decoder_follows_an_outage_a_slip_and_a_restart():
    (first, frames), (second, more) = sent(400, 32, 128, 100, 0.1), sent(200, 32, 128, 100, 0.1)
    frames[100:150] = 0
    frames = np.concatenate([frames[:200], frames[203:], more])
    received, erased = passed(frames, streamfec.timed_sync_decoder(32, 128, 100, 0.1), 32, 1)
    assert erased[110:145].all() and not received[110:145].any()
    assert (received[160:200] == first[150:190]).all()
    assert (received[220:400] == first[213:393]).all()
    assert (received[407:] == second[:190]).all()


@pytest.mark.parametrize("size", [14, 205, 974])
def test_the_least_frame_carries_every_packet_to_a_plain_decoder(size):
    with pytest.raises(ValueError, match=f"at least {size + 50} "):
        streamfec.timed_sync_encoder(size, size + 49, 100)
    packets, frames = sent(300, size, size + 50, 100)
    decoder = TimedDecoder()
    received = [each.payload for n, frame in enumerate(frames) for each in decoder.decode(frame, n / 100)]
    assert len(received) >= 288 and received == [bytes(each) for each in packets[: len(received)]]
