"""The two-way tunnel, on loopback sockets."""

import gc
import os
import random
import resource
import select
import time

import pytest
from net.sockets import ANY, eventually
from net.tunnels import Tunnels, exchange, unread

from gr_streamfec import TimedEncoder
from gr_streamfec.link.keys import Key
from gr_streamfec.link.sealing import OVERHEAD
from gr_streamfec.link.tunnel import messages, roster
from gr_streamfec.link.tunnel.duplex import Duplex
from gr_streamfec.link.tunnel.messages import Kind

KEY = Key(bytes(range(32)))
either = pytest.mark.parametrize("key", [None, KEY], ids=["open", "keyed"])


@pytest.fixture
def net(monkeypatch):
    monkeypatch.setattr("gr_streamfec.net.tunnel.TAIL", 0.0)
    monkeypatch.setattr("gr_streamfec.net.loop.Loop.patience", 0.0)
    monkeypatch.setattr("gr_streamfec.net.outlet._SHORTEST_LIMIT", 60)  # a busy computer makes nothing stale
    with Tunnels() as net:
        yield net


@either
def test_every_application_of_every_client_gets_its_own_replies(net, udp, key):
    server = net.server(udp.address, key)
    clients = [net.client(server.address, key) for _ in range(3)]
    applications = {b"%d" % n: (net.udp(), clients[n % 3]) for n in range(6)}
    for name, (application, client) in applications.items():
        application.put(name, client.address)
    requests = dict(udp.recvfrom(100) for _ in applications)
    assert len(set(requests.values())) == 6
    for name, sender in reversed(requests.items()):
        udp.sendto(b"for " + name, sender)
    assert all(application.get() == b"for " + name for name, (application, _) in applications.items())
    eventually(lambda: (server.stats["clients"], server.stats["flows"]) == (3, 6))


@either
def test_packets_of_any_size_cross_both_ways(net, udp, key):
    client, application = net.client(net.server(udp.address, key).address, key), net.udp()
    for size in (0, 1, 1459, 1472, 9000, 65507):
        packet = random.Random(size).randbytes(size)
        exchange(application, client.address, udp, packet, packet[::-1])


@either
@pytest.mark.parametrize("lost", [0, 1, 2, 3])
def test_the_first_request_outlasts_the_loss_of_any_greeting(net, udp, key, lost):
    tap, sizes = net.tap(net.server(udp.address, key).address), []
    tap.drops = lambda data: len(data) < 100 and (sizes.append(data) or len(sizes) == lost + 1)
    exchange(net.udp(), net.client(tap.address, key).address, udp, bytes(200), bytes(300))


@either
def test_a_restarted_server_takes_the_very_next_request(net, udp, key):
    server = net.server(udp.address, key)
    client, application = net.client(server.address, key), net.udp()
    exchange(application, client.address, udp)
    server.stop()
    net.server(udp.address, key, at=server.address)
    application.put(b"again", client.address)
    while (request := udp.recvfrom(100))[0] != b"again":
        pass
    udp.sendto(b"still here", request[1])
    assert application.get() == b"still here"


@either
def test_a_new_client_at_an_old_one_s_address_gets_nothing_of_its(net, udp, key):
    server = net.server(udp.address, key)
    tap = net.tap(server.address)
    first = net.client(tap.address, key)
    old = exchange(net.udp(), first.address, udp)
    first.stop(goodbye=False)
    second, application = net.client(tap.address, key), net.udp()
    eventually(lambda: server.stats["joined"] == 2)
    new = exchange(application, second.address, udp, b"mine", b"yours")
    udp.sendto(b"not yours", old)
    udp.sendto(b"yours too", new)
    assert (application.get(), server.stats["clients"]) == (b"yours too", 1)


@either
def test_a_client_that_only_receives_goes_on_at_a_new_address(net, udp, key):
    server = net.server(udp.address, key, forget_after=4)
    tap, application = net.tap(server.address), net.udp()
    client = net.client(tap.address, key)
    eventually(lambda: client.stats["connected"])
    application.put(b"subscribe", client.address)
    sender = udp.recvfrom(100)[1]
    tap.move()
    eventually(lambda: udp.sendto(b"news", sender) and unread(application))
    eventually(lambda: (server.stats["joined"], server.stats["moved"]) == (1, 1))


def test_a_keyed_client_s_frames_pass_from_an_unproven_address_but_its_replies_do_not(net, udp):
    server = net.server(udp.address, KEY)
    tap, application, elsewhere = net.tap(server.address), net.udp(), net.udp()
    client = net.client(tap.address, KEY)
    sender = exchange(application, client.address, udp)
    tap.drops = lambda data: len(data) > 500 and not elsewhere.put(data, server.address)
    assert exchange(application, client.address, udp, bytes(500)) == sender
    assert len(elsewhere.get()) == messages.CHALLENGE_BYTES + OVERHEAD
    assert server.stop()["moved"] == 0


def test_forged_damaged_and_replayed_frames_change_nothing_and_get_no_answer(net, udp):
    server = net.server(udp.address, KEY)
    tap, application, stranger = net.tap(server.address), net.udp(), net.udp()
    client = net.client(tap.address, KEY)
    sender = exchange(application, client.address, udp)
    recorded = list(tap.up)
    bad = [*(each[:-1] + bytes([each[-1] ^ 1]) for each in recorded), *tap.down, b"", b"\xa4" * 99]
    bad += TimedEncoder(1).encode(b"\0unkeyed", 0)
    for each in recorded + bad:
        stranger.put(each, server.address)
    eventually(lambda: (server.stats["replayed"], server.stats["unauthentic"]) == (len(recorded), len(bad)))
    for each in list(tap.down):
        tap.inside.sendto(each, tap.client)
    assert exchange(application, client.address, udp, b"next", b"next reply") == sender
    assert (unread(stranger), server.stats["moved"], server.stats["joined"]) == ([], 0, 1)


def test_a_recording_is_not_delivered_after_a_restart_even_beside_its_live_client(net, udp, monkeypatch):
    monkeypatch.setattr(messages, "fresh_for", lambda latency: latency)
    server = net.server(udp.address, KEY)
    tap, application = net.tap(server.address), net.udp()
    client = net.client(tap.address, KEY, latency=0.5)
    eventually(lambda: client.stats["connected"])
    exchange(application, client.address, udp, b"open the valve")
    recorded = list(tap.up)
    server.stop()
    tap.drops = lambda data: True
    time.sleep(1.5)  # until the recording is older than the client will vouch for
    server, stranger = net.server(udp.address, KEY, at=server.address), net.udp()
    for each in recorded[::2]:
        stranger.put(each, server.address)
    assert len(stranger.get()) <= len(recorded[0])
    tap.drops = lambda data: False
    eventually(lambda: server.stats["joined"])
    for each in recorded[1::2]:
        tap.outside.put(each, server.address)
    eventually(lambda: server.stats["replayed"] == len(recorded[1::2]))
    exchange(application, client.address, udp, b"fresh")


def test_an_unproven_address_gets_no_more_than_it_sent_and_reaches_nothing(net, udp):
    server, stranger = net.server(udp.address), net.udp()
    tap = net.tap(server.address)
    exchange(net.udp(), net.client(tap.address).address, udp)
    encoder, rng = TimedEncoder(1), random.Random(0)
    junk = [rng.randbytes(size) for size in range(40)]
    for each in [*encoder.encode(b"", 0), *tap.up, *encoder.encode(b"\0", 0), *junk]:
        stranger.put(each, server.address)
    eventually(lambda: server.stats["strangers"] == len(junk))
    answers = unread(stranger)
    assert {(each[0], len(each)) for each in answers} == {(Kind.CHALLENGE, messages.CHALLENGE_BYTES)}
    assert len(answers) <= len(tap.up) + 1
    assert min(map(len, tap.up)) >= messages.CHALLENGE_BYTES - 1
    assert (unread(udp), server.stats["joined"], server.stats["moved"]) == ([], 1, 0)


@pytest.mark.parametrize("goodbye", [True, False])
def test_a_full_server_refuses_a_client_until_another_has_gone(net, udp, caplog, monkeypatch, goodbye):
    server = net.server(udp.address, KEY, max_clients=1)
    first = net.client(server.address, KEY)
    exchange(net.udp(), first.address, udp)
    second = net.client(server.address, KEY)
    eventually(lambda: "all the clients that its --max-clients allows" in caplog.text)
    exchange(net.udp(), first.address, udp)
    first.stop(goodbye)
    if not goodbye:
        monkeypatch.setattr(roster, "_GONE", 0.3)
    eventually(lambda: second.stats["connected"] and server.stats["forgotten"] == 1)


@either
def test_an_idle_client_is_forgotten_and_loses_nothing_by_it(net, udp, key):
    server = net.server(udp.address, key, forget_after=1)
    client, application = net.client(server.address, key), net.udp()
    exchange(application, client.address, udp)
    eventually(lambda: server.stats["forgotten"] and server.stats["clients"] == server.stats["flows"] == 0)
    exchange(application, client.address, udp, b"awake", b"welcome back")


def test_clients_that_have_gone_leave_no_link_or_socket_behind(net, udp):
    def held():
        gc.collect()
        return sum(type(each) is Duplex for each in gc.get_objects()), len(os.listdir("/dev/fd"))

    server, application = net.server(udp.address, KEY, forget_after=1), net.udp()
    before = held()
    for n in range(6):
        with Tunnels() as visit:
            exchange(application, (client := visit.client(server.address, KEY)).address, udp)
            client.stop(goodbye=n % 2)
    del client
    eventually(lambda: server.stats["forgotten"] == 6)
    assert all(now <= then for now, then in zip(held(), before, strict=True))


def test_the_least_used_flow_gives_way_and_labels_grow(net, udp, caplog):
    server = net.server(udp.address, max_flows=4)
    client, regular = net.client(server.address, max_flows=4), net.udp()
    sender = exchange(regular, client.address, udp)
    for n in range(140):
        exchange(net.udp(), client.address, udp, b"%d" % n, b"reply %d" % n)
        assert exchange(regular, client.address, udp) == sender
    assert (client.stop()["flows"], server.stats["flows"] <= 4) == (4, True)
    assert caplog.text.count("since --max-flows is 4") == 2  # once at each end


def test_the_first_of_many_new_sockets_still_gets_its_reply(net, udp):
    client = net.client(net.server(udp.address).address)
    applications, senders = [net.udp() for _ in range(300)], []
    for application in applications:
        application.put(b"request", client.address)
        senders.append(udp.recvfrom(100)[1])
    udp.sendto(b"reply", senders[0])
    assert applications[0].get() == b"reply"


def test_a_server_that_may_open_few_files_closes_old_flows_for_new_ones(run, net, udp):
    server = run("tunnel", "--serve", ANY, "--to", udp.address, "--latency-ms", 10_000)
    resource.prlimit(server.process.pid, resource.RLIMIT_NOFILE, (50, 50))
    client = net.client(server.listen, latency=10)
    for _ in range(100):
        exchange(net.udp(), client.address, udp)
    assert server.stop()["no_flow"] == 0
    assert server.errors.count("sockets open") == 1


@either
def test_a_client_leaves_a_port_whose_nat_entry_is_dead(net, udp, key, monkeypatch):
    monkeypatch.setattr("gr_streamfec.link.tunnel.greeter._WARN_AFTER", 0.5)
    tap, application = net.tap(net.server(udp.address, key).address), net.udp()
    client = net.client(tap.address, key, latency=0.1)
    sender = exchange(application, client.address, udp)
    tap.dead.add(tap.client)
    tap.move()
    eventually(lambda: application.put(b"again", client.address) or select.select([udp], [], [], 0.1)[0])
    assert (udp.recvfrom(100), tap.client in tap.dead) == ((b"again", sender), False)


@pytest.mark.parametrize(
    ("theirs", "ours", "said"), [(KEY, None, "give --key"), (None, KEY, "they have no key")], ids=[0, 1]
)
def test_a_key_at_one_end_only_is_named(net, udp, caplog, theirs, ours, said):
    net.client(net.server(udp.address, ours).address, theirs, latency=0.1)
    eventually(lambda: said in caplog.text)


def test_a_tnc_can_be_the_link(net, udp):
    server = net.server(udp.address, KEY, at="bind+kiss+tcp://:0")
    exchange(net.udp(), net.client(server.address, KEY).address, udp, b"\xc0\xdb" * 50)


@either
def test_an_inner_code_corrects_greetings_and_frames(net, udp, key):
    tap = net.tap(net.server(udp.address, key, inner=4).address)
    tap.changes = lambda data: b"?" + data[1:-1] + b"?"
    exchange(net.udp(), net.client(tap.address, key, inner=4).address, udp, bytes(3000), bytes(10))
    assert max(map(len, tap.up)) <= 1472


def test_a_serial_line_can_be_the_link(net, udp):
    (near, near_port), (far, far_port) = os.openpty(), os.openpty()
    for each in (near, near_port, far, far_port):
        net.callback(os.close, each)
    net.server(udp.address, at=f"kiss+serial://{os.ttyname(far_port)}")
    client, application = net.client(f"kiss+serial://{os.ttyname(near_port)}"), net.udp()

    def arrives(where):
        for ready in select.select([near, far], [], [], 0)[0]:
            os.write(far if ready == near else near, os.read(ready, 4096))
        return select.select([where], [], [], 0)[0]

    application.put(b"request", client.address)
    eventually(lambda: arrives(udp))
    udp.sendto(*udp.recvfrom(100))
    eventually(lambda: arrives(application))
    assert application.get() == b"request"
