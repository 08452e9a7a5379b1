"""The C that sends and receives datagrams in batches, with any sizes, peers and arguments."""

import random
import select
import socket
import sys

import pytest
from net.namespaces import isolated
from net.sockets import WAIT

from gr_streamfec.net.address import Address
from gr_streamfec.net.opening import open_sink, open_source

_batches = pytest.importorskip("gr_streamfec.net._batches", reason="it is only for Linux")


def echoed(source, count):
    arrivals = []
    while len(arrivals) < count:
        assert select.select([source], [], [], WAIT)[0]
        arrivals += source.receive()
    return arrivals


def test_batches_of_any_sizes_go_there_and_back():
    isolated(exchanges)


def exchanges():
    """A socket that is bound to every address also notes which was written to, and replies from that."""
    for bound, host in (
        ("127.0.0.1", "127.0.0.1"),
        ("0.0.0.0", "127.0.0.1"),
        ("::", "::1"),
        ("::", "127.0.0.1"),
    ):
        exchange(bound, host, random.Random(0))


def exchange(bound, host, rng):
    with open_source(Address("udp", bound, 0, bind=True)) as far:
        port = int(far.address.rpartition(":")[2])
        with open_sink(Address("udp", host, port, bind=False)) as near:
            for count in (1, 2, _batches.BATCH - 1, _batches.BATCH, _batches.BATCH + 1, 70):
                packets = [rng.randbytes(rng.choice([0, 1, 500])) for _ in range(count - 1)]
                packets.insert(rng.randrange(count), rng.randbytes(65_507))
                assert near.write_many(packets) == count
                arrivals = echoed(far, count)
                assert far.towards(arrivals[-1][2]).write_many([each[0] for each in arrivals]) == count
                assert [each[0] for each in echoed(near, count)] == packets


def test_no_peer_or_argument_gets_past_the_checks():
    """The socket is closed, so nothing is sent to what the bytes happen to name."""
    rng, closed = random.Random(0), socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    closed.close()
    taken = set()
    for family in (socket.AF_INET, socket.AF_INET6):
        for size in range(80):
            peer = (family.to_bytes(2, sys.byteorder) + rng.randbytes(size))[:size]
            with pytest.raises((TypeError, OSError)) as error:
                _batches.send(closed, [b"packet"] * 40, peer)
            taken |= {(family, size)} if error.type is OSError else set()
    assert taken == {(socket.AF_INET, 16), (socket.AF_INET, 28), (socket.AF_INET6, 28), (socket.AF_INET6, 48)}
    for arguments in (), (closed, [None], bytes(16)), (closed, (), bytes(16)), (None, [], bytes(16)):
        with pytest.raises((TypeError, AttributeError)):
            _batches.send(*arguments)
    assert _batches.receive(closed) == []
