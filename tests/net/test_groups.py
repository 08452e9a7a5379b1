"""Broadcast, multicast and hosts that vanish, in namespaces."""

import pytest
import zmq
from net.namespaces import Host, ip, isolated
from net.sockets import ANY, Udp, eventually

from gr_streamfec.net import Relay, datagrams


def reaches_two_listeners(to, listen):
    far = Host()
    far.plug("lan", "192.0.2.2/24 2001:db8::2/64", "192.0.2.1/24 2001:db8::1/64")
    with far:
        outputs = [Udp(), Udp()]
        listeners = [Relay(listen, each.address) for each in outputs]
        for each in listeners:
            each.start()
    with Udp() as udp, Relay(ANY, to) as sender:
        eventually(
            lambda: udp.put(b"all", sender.addresses[0]) or all(r.stats["forwarded"] for r in listeners)
        )
        for each in outputs:
            packet, relay = each.recvfrom(100)
            assert packet == b"all"
            each.sendto(b"unwanted", relay)
        eventually(lambda: all("replies_received" in each.stats for each in listeners))
    assert "replies_received" not in sender.stats


@pytest.mark.parametrize(
    "group", ["192.0.2.255:7000", "239.1.2.3:7000?interface=lan", "[ff02::123]:7000?interface=lan"]
)
def test_a_group_address_reaches_every_listener_and_gets_no_reply(group):
    isolated(reaches_two_listeners, f"udp://{group}", f"udp://{group}")


def replies_from_the_address_written_to(wildcard, batched):
    datagrams.BATCHED = batched
    far = Host()
    far.plug("lan", "192.0.2.2/24 192.0.2.3/24", "192.0.2.1/24")
    with far:
        echo = Udp()
        relay = Relay(f"udp://{wildcard}:7000", echo.address)
        relay.start()
    with Udp("192.0.2.1") as udp:
        for host in ("192.0.2.3", "192.0.2.2"):
            udp.sendto(b"ping", (host, 7000))
            echo.sendto(*echo.recvfrom(100))
            assert udp.recvfrom(100) == (b"ping", (host, 7000))


@pytest.mark.parametrize("wildcard", ["0.0.0.0", "[::]"])
@pytest.mark.parametrize("batched", [False, True])
def test_a_host_with_two_addresses_replies_from_the_one_written_to(wildcard, batched):
    isolated(replies_from_the_address_written_to, wildcard, batched)


def redials_after_a_power_cut(to):
    with Relay("raw+tcp://192.0.2.2:5555", to) as relay:
        survivors = []
        for life in (1, 2):
            host = Host()
            host.plug("lan", "192.0.2.2/24", "192.0.2.1/24")
            with host:
                context = zmq.Context()
                push = context.socket(zmq.PUSH)  # this starts ZeroMQ's threads, on that host
                push.bind("tcp://192.0.2.2:5555")
            survivors.append((context, push))
            push.sndtimeo, push.linger = 30_000, 0
            push.send(b"alive")
            eventually(lambda life=life: relay.stats["received"] == life)
            ip("link delete lan")  # with no goodbye


def test_a_zeromq_input_redials_a_peer_that_lost_power():
    isolated(redials_after_a_power_cut, "udp://127.0.0.1:9")


def test_settings_are_only_for_a_group():
    with pytest.raises(ValueError, match="for a multicast group"):
        Relay(ANY, "udp://127.0.0.1:9?ttl=3").start()
