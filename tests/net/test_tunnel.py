import math

from gr_streamfec import Decoder, Encoder, design
from gr_streamfec.net.tunnel import Receiver, Sender

CODE = design(deadline=10, burst=4, isolated=2)


def ticks(stage):
    """The times and frames of a stage's ticks, until none is due."""
    while stage.due < math.inf:
        now = stage.due
        yield from ((now, frame) for frame in stage.tick(now))


def test_idle_fillers_are_spaced_repair_the_last_packet_and_stop():
    sender, receiver = Sender(Encoder(CODE), idle=2), Receiver(Decoder(CODE), release=None)
    frames = [frame for now, packet in enumerate([b"a", b"b", b"c"]) for frame in sender.feed(packet, now)]
    times, fillers = zip(*ticks(sender), strict=True)
    assert times == tuple(range(4, 24, 2))
    assert [packet for frame in [*frames[:2], *fillers] for packet in receiver.feed(frame, 0)] == [
        b"a",
        b"b",
        b"c",
    ]
    assert (sender.stats["packets"], sender.stats["fillers"], sender.stats["frames"]) == (3, 10, 13)


def test_without_an_idle_timer_the_tail_is_still_protected_and_soon():
    sender = Sender(Encoder(CODE), idle=None)
    sender.feed(b"last", 0)
    assert sender.due == math.inf
    assert sender.finish(100) == []
    times = [now for now, _ in ticks(sender)]
    assert len(set(times)) == 10
    assert max(times) < 100.6


def test_a_packet_beyond_the_largest_payload_is_counted(caplog):
    sender = Sender(Encoder(CODE), idle=1)
    assert sender.feed(bytes(65_536), 0) == []
    assert sender.stats["oversize"] == 1
    assert "65535" in caplog.text


def test_held_packets_are_released_when_the_link_dies_whatever_noise_comes():
    encoder, receiver = Encoder(CODE), Receiver(Decoder(CODE), release=5)
    frames = [encoder.encode(bytes([n])) for n in range(4)]
    assert receiver.feed(frames[0], 0) == [b"\0"]
    assert receiver.due == math.inf
    assert receiver.feed(frames[2], 1) == receiver.feed(frames[3], 2) == []
    assert receiver.feed(b"noise", 3) == receiver.feed(frames[3], 4) == []
    assert list(ticks(receiver)) == [(7, b"\2"), (7, b"\3")]
    assert receiver.stats["unrecovered"] == 1
