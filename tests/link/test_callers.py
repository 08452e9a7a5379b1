"""What a program may do to an encoder or decoder: raise or call back from a callback, copy it, pickle it."""

import contextlib
import copy
import pickle
import random
from itertools import pairwise

import numpy as np
import pytest
from link.wiring import contents, feed, payloads, send

from gr_streamfec import AdaptiveDecoder, AdaptiveEncoder, Decoder, Encoder, design

CODE = design(12, 5, 2)
PACKETS = payloads(120)
FRAMES = send(CODE, PACKETS)
LOST = {5, *range(20, 60), 80, 81}


@pytest.mark.parametrize("ordered", [True, False])
@pytest.mark.parametrize("name", ["on_loss", "on_slots"])
def test_a_callback_that_raises_costs_no_packet_and_is_told_everything_once(ordered, name):
    told, expected, delivered, errors = [], [], [], 0

    def fail(*arguments):
        told.append(arguments)
        raise RuntimeError

    decoder = Decoder(CODE, ordered, **{name: fail})
    calm = Decoder(CODE, ordered, **{name: lambda *arguments: expected.append(arguments)})
    for slot, frame in enumerate(FRAMES):
        try:
            delivered += [] if slot in LOST else decoder.decode(frame)
        except RuntimeError:
            errors += 1
    with contextlib.suppress(RuntimeError):
        delivered += decoder.flush()
    assert delivered + decoder.flush() == feed(calm, FRAMES, LOST) + calm.flush()
    assert errors and told == expected and decoder.stats == calm.stats


@pytest.mark.parametrize("name", ["on_loss", "on_slots"])
def test_a_callback_may_call_the_decoder(name):
    decoder = Decoder(CODE, **{name: lambda *_: (decoder.flush(), decoder.decode(b""), decoder.stats)})
    delivered = feed(decoder, FRAMES, LOST) + decoder.flush()
    seqs = [packet.seq for packet in delivered]
    assert seqs == sorted(set(seqs)) and set(seqs) >= set(range(120)) - LOST
    assert len(seqs) + decoder.stats.unrecovered == 120


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda each: pickle.loads(pickle.dumps(each))])
@pytest.mark.parametrize("family", ["auto", "midas", "block-rs", "adaptive"])
def test_a_copy_made_at_any_moment_carries_on_as_the_original_does(clone, family):
    rng, codes = random.Random(0), [design(8, 4, 2, family.replace("adaptive", "auto")), design(3, 2, 1)]
    if family == "adaptive":
        pair = AdaptiveEncoder(4, 0.6), AdaptiveDecoder(4)
    else:
        pair = Encoder(codes[0], max_frame=400), Decoder(codes)
    duplicate = clone(pair)
    for slot, packet in enumerate(payloads(150, 200)):
        lost, results = rng.random() < 0.25, []
        duplicate = clone(duplicate) if family != "adaptive" or slot % 30 == 0 else duplicate
        for encoder, decoder in pair, duplicate:
            if slot % 50 == 40 and family != "adaptive":
                encoder.set_code(codes[slot % 100 < 50])
            frames = encoder.split(packet)
            results.append((frames, [] if lost else feed(decoder, frames), decoder.stats))
        assert results[0] == results[1]
    assert duplicate[1].stats.recovered > 5


@pytest.mark.parametrize("ordered", [True, False])
@pytest.mark.parametrize("max_frame", [None, 45])
def test_late_frames_are_handed_over_once_if_that_is_asked_for(ordered, max_frame):
    encoder = Encoder(CODE, max_frame=max_frame)
    frames = [frame for packet in PACKETS for frame in encoder.split(packet)]
    bunches = [frames[start : start + 40] for start in range(0, len(frames), 40)]
    arrivals = [frame for bunch in bunches for frame in bunch[::2] + bunch[1::2] + bunch[1:4]]
    usual, asked = Decoder(CODE, ordered), Decoder(CODE, ordered, deliver_late=True)
    assert sorted(contents(feed(asked, arrivals) + asked.flush())) == sorted(PACKETS)
    assert len(feed(usual, arrivals) + usual.flush()) < 100


@pytest.mark.parametrize("turn", [1, 2, 5, 50])
def test_two_senders_that_take_turns_are_warned_of_once(turn, caplog):
    streams = [send(CODE, payloads(600, seed=seed)) for seed in range(2)]
    feed(Decoder(CODE), [f for at in range(0, 600, turn) for each in streams for f in each[at : at + turn]])
    (message,) = caplog.messages
    assert "two senders" in message


def test_restarts_with_stragglers_are_not_taken_for_two_senders(caplog):
    streams, decoder = [send(CODE, payloads(30, seed=seed)) for seed in range(20)], Decoder(CODE)
    for old, new in pairwise(streams):
        feed(decoder, [*new[:2], old[-2], *new[2:4], old[-1], *new[4:-2]])
    assert decoder.stats.foreign > 30 and caplog.messages == []


@pytest.mark.parametrize("form", [bytearray, memoryview, lambda data: np.frombuffer(data, np.uint8)])
@pytest.mark.parametrize("options", [{}, {"max_frame": 300}, {"frame_size": 300}])
def test_every_buffer_gives_the_same_frames_and_packets(form, options):
    frames = send(CODE, PACKETS, run=1, **options)
    assert send(CODE, map(form, PACKETS), run=1, **options) == frames
    delivered = feed(Decoder(CODE), map(form, frames), [30, 31])
    assert contents(delivered) == PACKETS and {type(packet.payload) for packet in delivered} == {bytes}
