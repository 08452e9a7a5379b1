"""Broadcast, multicast and hosts that vanish, in namespaces."""

import contextlib
import select

import pytest
import zmq
from net.namespaces import Host, ip, isolated
from net.sockets import ANY, WAIT, Udp, eventually
from net.tunnels import Tunnels

from gr_streamfec.net import Relay, datagrams
from gr_streamfec.net.address import Address
from gr_streamfec.net.opening import open_sink, open_source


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


def hears_only_its_sources():
    far = Host()
    far.plug("lan", "192.0.2.2/24 2001:db8::2/64", "192.0.2.1/24 192.0.2.9/24 2001:db8::1/64 2001:db8::9/64")
    forms = {
        "@239.1.2.3:5000?interface=192.0.2.2": [b"1", b"9"],
        "@239.1.2.3:5000?localaddr=192.0.2.2&sources=192.0.2.7,192.0.2.9": [b"9"],
        "192.0.2.9@239.1.2.3:5000?interface=lan": [b"9"],
        "@[ff05::123]:5000?interface=2001:db8::2": [b"1", b"9"],
        "[ff05::123]:5000?source=2001:db8::9&interface=lan": [b"9"],
    }
    for form, expected in forms.items():
        with far:
            source = open_source(Address.parse(f"udp://{form}", incoming=True))
        group, host = ("[ff05::123]", "2001:db8::") if "ff05" in form else ("239.1.2.3", "192.0.2.")
        heard = []
        with source, contextlib.ExitStack() as stack:
            sinks = {}
            for n in "19":
                sink = open_sink(Address.parse(f"udp://{group}:5000?interface={host}{n}", incoming=False))
                sink._udp.bind((host + n, 0))
                sinks[n.encode()] = stack.enter_context(sink)
            while heard.count(b"9") < 2:  # so that a whole round lies between
                for packet, sink in sinks.items():
                    sink.write(packet)
                select.select([source], [], [], 0.1)
                heard += [arrival[0] for arrival in source.receive()]
        assert sorted(set(heard)) == expected, form


def test_a_group_is_joined_as_vlc_and_ffmpeg_write_it():
    isolated(hears_only_its_sources)
    assert Address.parse("udp://@:5000", incoming=True).host == "0.0.0.0"


def names_what_is_wrong():
    for settings, said in (
        ("interface=192.0.2.77", "no network interface with the address 192.0.2.77"),
        ("interface=nowhere", "no network interface nowhere"),
        ("source=::1", "source must be an IPv4 address"),
    ):
        with pytest.raises((OSError, ValueError), match=said):
            open_source(Address.parse(f"udp://239.1.2.3:5000?{settings}", incoming=True))


def test_a_wrong_interface_or_source_is_named():
    isolated(names_what_is_wrong)


def answers_through_a_tunnel(to):
    far = Host()
    far.plug("lan", "192.0.2.2/24", "192.0.2.1/24")
    with far:
        member = open_source(Address.parse(to, incoming=True))
        answering = Udp("192.0.2.2")
    with Tunnels() as net, member, answering:
        server, application = net.server(to), net.udp()
        application.put(b"who is there", net.client(server.address).address)
        select.select([member], [], [], WAIT)
        answering.sendto(*member._udp.recvfrom(100))
        assert application.get() == b"who is there"


@pytest.mark.parametrize("group", ["192.0.2.255:7000", "239.1.2.3:7000?interface=lan"])
def test_a_tunnel_brings_back_the_replies_of_a_group_s_members(group):
    isolated(answers_through_a_tunnel, f"udp://{group}")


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
