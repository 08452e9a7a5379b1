"""UDP endpoints, with the system calls in C and in Python."""

import socket
import sys
import time

import pytest
from net.sockets import ANY, Udp, eventually

from gr_streamfec.net import datagrams
from gr_streamfec.net.address import Address
from gr_streamfec.net.opening import open_sink, open_source


@pytest.fixture(
    autouse=True, params=[False, True][: 1 + (sys.platform == "linux")], ids=lambda c: f"in C: {c}"
)
def batched(request, monkeypatch):
    monkeypatch.setattr(datagrams, "BATCHED", request.param)


def received(source, count):
    arrivals = []
    eventually(lambda: arrivals.extend(source.receive()) or len(arrivals) >= count)
    return arrivals


def test_datagrams_come_in_order_with_their_times_and_a_way_back_to_each_sender():
    packets = [bytes([n]) * size for n, size in enumerate([0, 1, 65507, *range(70)])]
    with open_source(Address.parse(ANY, incoming=True)) as source, Udp() as one, Udp() as two:
        before = time.monotonic()
        for n, packet in enumerate(packets):
            (one, one, two)[n % 3].put(packet, source.address)
        got, times, peers = zip(*received(source, len(packets)), strict=True)
        assert list(got) == packets
        assert before - 0.1 < min(times) <= max(times) <= time.monotonic()
        assert peers[0] == peers[1] != peers[2]
        assert source.reply(b"one", peers[0])
        assert source.towards(peers[2]).write_many(packets) == len(packets)
        assert (one.get(), [two.get() for _ in packets]) == (b"one", packets)
    assert (source.receive(), source.reply(b"closed", peers[0])) == ([], False)


def test_a_datagram_that_the_system_refuses_costs_no_other(udp):
    with open_sink(Address.parse(udp.address, incoming=False)) as sink:
        assert sink.write_many([bytes(70_000), b"a", bytes(70_000), b"b"]) == 4
    assert (udp.get(), udp.get(), sink.refused) == (b"a", b"b", 2)


@pytest.mark.parametrize("host", ["127.0.0.1", "::1"])
def test_an_output_hears_only_its_peer(host):
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    with socket.socket(family, socket.SOCK_DGRAM) as peer, socket.socket(family, socket.SOCK_DGRAM) as other:
        try:
            peer.bind((host, 0))
        except OSError:
            pytest.skip("no IPv6 on loopback")
        with open_sink(Address("udp", host, peer.getsockname()[1], bind=False)) as sink:
            sink.write(b"hello")
            back = peer.recvfrom(100)[1]
            other.sendto(b"noise", back)
            peer.sendto(b"reply", back)
            assert [packet for packet, _, _ in received(sink.way_back(), 1)] == [b"reply"]
