import random
from functools import partial
from pathlib import Path

import pytest
from loss.pcaps import ip_packets, pcap, pcapng, rtp, timed

from gr_streamfec import Encoder, TimedEncoder, design
from gr_streamfec.link.keys import Key
from gr_streamfec.link.sealing import Role, Sealer
from gr_streamfec.link.timed import bundles
from gr_streamfec.loss import read_trace
from gr_streamfec.loss.readers import pcap as reader

BITS = "000110000001000000000100000010"
RTP = [rtp(65_525 + n) for n in range(len(BITS))]
REAL = Path(__file__).parent / "real"


def frames(size=100, **options):
    encoder = Encoder(design(12, 5, 2), **options)
    return [encoder.encode(bytes(size)) for _ in BITS]


@pytest.mark.parametrize("version", [4, 6])
@pytest.mark.parametrize(
    "write",
    [
        *(partial(pcap, link=link) for link in (0, 1, 101, 113, 276)),
        partial(pcap, order=">", ticks=10**9),
        partial(pcap, snap=70),
        pcapng,
        partial(pcapng, order=">"),
    ],
)
def test_rtp_and_our_frames_are_read_from_every_kind_of_capture(read, trace_of, write, version):
    for payloads in RTP, frames(), frames(check=False):
        data = write(timed(payloads, BITS, version=version))
        assert read(data) == BITS
        assert trace_of(data).interval == pytest.approx(0.02)


def test_real_captures_of_ffmpeg():
    trace = read_trace(REAL / "ffmpeg.pcapng.gz")
    assert (len(trace.lost) - trace.lost.sum(), trace.interval) == (16, pytest.approx(0.02, rel=0.05))
    with pytest.raises(ValueError, match="2 streams"):
        read_trace(REAL / "ffmpeg-any.pcap.gz")
    assert "0x8AE1FB9A" in read_trace(REAL / "ffmpeg-any.pcap.gz", stream=5006).source


def test_other_traffic_is_passed_over_and_a_second_stream_is_not(read):
    rng = random.Random(0)
    noise = timed([rng.randbytes(60) for _ in range(500)], port=53) + timed([b"\x80\xc8" + bytes(26)] * 9)
    assert read(pcap(sorted(timed(RTP, BITS) + noise))) == BITS
    with pytest.raises(ValueError, match="509 packets, 509 of them UDP, with no RTP"):
        read(pcap(noise))
    both = pcap(sorted(timed(RTP, BITS) + timed([rtp(n, ssrc=0xAB) for n in range(9)])))
    with pytest.raises(ValueError, match="--trace-stream"):
        read(both)
    assert (read(both, stream="0x00000007"), read(both, stream="0x000000ab")) == (BITS, "0" * 9)


@pytest.mark.parametrize("version", [4, 6])
def test_a_frame_that_lacks_a_fragment_is_lost(read, version):
    packets = timed(frames(2000), version=version)
    assert read(pcap(packets[:3] + packets[4:])) == "01" + "0" * 28
    assert read(pcap(packets[::2])) == "0" * 30  # as a filter on the port leaves it


def test_a_damaged_frame_is_lost_and_a_restart_is_not_an_outage(read):
    first = frames(run=1)
    first[1] = first[1][:20] + b"?" + first[1][21:]
    assert read(pcap(timed(first + frames(run=2)))) == "01" + "0" * 58


def test_a_capture_says_if_it_dropped_packets_or_was_cut_short(read, caplog):
    assert read(pcapng(timed(RTP, BITS), dropped=4)) == BITS
    assert "dropped 4 packets" in caplog.text
    assert read(pcapng(timed(RTP))[:-60]) == "0" * 29
    assert "cut short" in caplog.text


def test_what_cannot_be_read_is_refused(read, monkeypatch):
    with pytest.raises(ValueError, match="link type 127"):
        read(pcap(timed(RTP), link=127))
    monkeypatch.setattr(reader, "MAX_CAPTURED", 20)
    for write in pcap, pcapng:
        with pytest.raises(ValueError, match="more than 20 packets"):
            read(write(timed(RTP)))


def timed_link(sizes, lost, **settings):
    """A capture of a timed link that loses these packets' frames. Repair frames go between them."""
    encoder, captured = TimedEncoder(0.1, 1.0, **settings), []
    for number, (size, mark) in enumerate(zip(sizes, lost, strict=True)):
        while (due := encoder.due) < number / 50:
            captured += [(due, frame) for frame in encoder.tick(due)]
        captured += [(number / 50, frame) for frame in encoder.encode(bytes(size), number / 50)[int(mark) :]]
    assert len(captured) > lost.count("0")
    return [(100 + time, packet) for time, frame in captured for packet in ip_packets(frame)]


@pytest.mark.parametrize(("size", "inner", "snap"), [(1200, 0, 65535), (1460, 0, 100), (1200, 8, 65535)])
def test_a_timed_link_gives_the_fate_of_the_frames_with_packets(read, size, inner, snap, tmp_path, caplog):
    capture = pcap(timed_link([size] * len(BITS), BITS, inner=inner), snap=snap)
    assert read(capture) == BITS
    (tmp_path / "timed.pcap").write_bytes(capture)
    assert (read_trace(tmp_path / "timed.pcap").interval, caplog.text) == (0.02, "")


@pytest.mark.parametrize("snap", [90, 65535])
def test_each_stream_of_a_timed_link_has_its_own_trace(snap, tmp_path, caplog):
    """Stream 0 is in every other bundle, and otherwise alone."""
    one, other, sent = TimedEncoder(0.1, 0), TimedEncoder(0.1, 0), []
    for number in range(len(BITS)):
        riders = other.encode(bytes(120), number / 50) if number % 2 else []
        sent.append(bundles.pack(list(enumerate(one.encode(bytes(20), number / 50) + riders))))
    (path := tmp_path / "timed.pcap").write_bytes(pcap(timed(sent, BITS), snap=snap))
    with pytest.raises(ValueError, match="ambiguous"):
        read_trace(path)
    for stream, bits in enumerate([BITS, BITS[1::2]]):
        assert read_trace(path, stream=f"stream {stream}").lost.tolist() == [mark == "1" for mark in bits]
    assert ("cut short" in caplog.text) == (snap == 90)


def test_gaps_among_timed_packets_of_one_number_and_of_two_are_said_to_be_estimated(read, caplog):
    assert read(pcap(timed_link([1460] * 4 + [1200] * 4, "01000110"))) == "01000110"
    assert "estimated" in caplog.text


def test_keyed_frames_are_counted_without_the_key(read):
    sealer = Sealer(Key.generate(), Role.FRAME)
    assert read(pcap(timed([sealer.seal(frame) for frame in frames()], BITS))) == BITS


@pytest.mark.parametrize("snap", [60, 65535])
def test_frames_with_checked_symbols_are_read(read, snap):
    encoder = Encoder(design(12, 5, 2).protected(inner=4, checked=True))
    assert read(pcap(timed([encoder.encode(b"packet") for _ in BITS], BITS), snap=snap)) == BITS


@pytest.mark.parametrize("first", [0x81, 0x83, 0x90, 0xA0, 0xB0])
def test_rtp_that_starts_as_our_frames_do_is_still_rtp(read, first):
    assert read(pcap(timed([bytes([first]) + packet[1:] for packet in RTP], BITS))) == BITS


@pytest.mark.parametrize("tags", [b"\x81\0\0\5", b"\x88\xa8\0\7\x81\0\0\5"], ids=["one", "two"])
@pytest.mark.parametrize("link", [113, 276])
def test_a_capture_of_any_has_each_packet_of_a_vlan_once(read, monkeypatch, link, tags):
    def tagged(packet, link):
        body = tags + b"\x08\0" + packet
        return bytes(14) + body if link == 113 else body[:2] + bytes(18) + body[2:]

    packets = timed(map(rtp, range(6)), "001100")
    untagged = pcap(packets[-1:], link)[24:]  # the same again, on the VLAN's own interface
    monkeypatch.setattr("loss.pcaps.framed", tagged)
    assert read(capture := pcap(packets, link) + untagged) == "001100"
    assert len(reader.read_capture(capture).datagrams) == 4
