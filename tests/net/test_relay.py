import itertools
import socket
import sys
import threading
import time

import pytest
import zmq
from net.sockets import eventually, port

from gr_streamfec.loss import Independent, Periodic
from gr_streamfec.net import Relay, pdu

ANY = "tcp://127.0.0.1:0"
WAIT_MS = 30_000


@pytest.fixture
def peer():
    """Makes ZeroMQ sockets, bound to a free port unless given an address to connect to."""
    context, made = zmq.Context(), []

    def peer(kind, address=None):
        made.append(context.socket(kind))
        made[-1].rcvtimeo = made[-1].sndtimeo = WAIT_MS
        if kind == zmq.SUB:
            made[-1].subscribe(b"")
        made[-1].connect(address) if address else made[-1].bind(ANY)
        return made[-1]

    yield peer
    context.destroy(linger=0)


@pytest.fixture
def udp():
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as udp:
        udp.bind(("127.0.0.1", 0))
        udp.settimeout(WAIT_MS / 1000)
        yield udp


@pytest.mark.parametrize(("prefix", "kind"), [("", zmq.PULL), ("pub+", zmq.SUB)])
def test_only_the_model_loses_messages_though_the_reader_is_late(peer, prefix, kind):
    loss, messages = Independent(0.1, seed=2), [b"%2000d" % n for n in range(20_000)]
    expected = list(itertools.compress(messages, ~loss.sample(len(messages))))
    push = peer(zmq.PUSH)
    with Relay(push.last_endpoint.decode(), prefix + ANY, loss) as relay:
        feeder = threading.Thread(target=lambda: [push.send(message) for message in messages])
        feeder.start()
        eventually(lambda: relay.stats["unsent"])
        assert relay.stats["received"] - relay.stats["dropped"] == 1  # it holds one, and reads no further
        reader = peer(kind, relay.addresses[1])
        assert reader.recv() == expected[0]
        eventually(lambda: relay.stats["unsent"] or relay.stats["received"] == len(messages))
        assert [reader.recv() for _ in expected[1:]] == expected[1:]
        feeder.join()
    counts = {"received": len(messages), "dropped": len(messages) - len(expected), "forwarded": len(expected)}
    assert relay.stats == {**counts, "unsent": 0, "malformed": 0, "overflow": 0}


@pytest.mark.parametrize("to", [ANY, f"pub+{ANY}", "connect+ipc://{}/nobody"])
def test_it_stops_with_a_message_that_nobody_takes(peer, to, tmp_path_factory):
    with Relay(f"bind+{ANY}", to.format(tmp_path_factory.mktemp("ipc"))) as relay:
        peer(zmq.PUSH, relay.addresses[0]).send(b"held")
        eventually(lambda: relay.stats["received"])
    assert (relay.stats["forwarded"], relay.stats["unsent"]) == (0, 1)


def test_a_second_start_repeats_the_losses_and_the_model_can_change(peer):
    pull = peer(zmq.PULL)
    relay = Relay(f"bind+{ANY}", f"connect+{pull.last_endpoint.decode()}", Periodic(1, 3))
    for _ in range(2):
        with relay:
            push = peer(zmq.PUSH, relay.addresses[0])
            for message in b"a b c d e".split():
                push.send(message)
            assert [pull.recv() for _ in range(3)] == [b"b", b"c", b"e"]
    with relay:
        relay.set_loss(None)
        peer(zmq.PUSH, relay.addresses[0]).send(b"a")
        assert pull.recv() == b"a"
        with pytest.raises(RuntimeError, match="already running"):
            relay.start()
    relay.stop()


def test_a_message_too_large_does_not_end_the_input(peer):
    push = peer(zmq.PUSH)
    with Relay(push.last_endpoint.decode(), ANY) as relay:
        pull = peer(zmq.PULL, relay.addresses[1])
        push.send(bytes(1 << 20))
        eventually(lambda: push.send(b"small") or pull.poll(50))
        assert pull.recv() == b"small"


def test_between_zeromq_and_udp_a_pdu_is_a_datagram(peer, udp, caplog):
    with Relay(f"bind+{ANY}", f"udp://:{udp.getsockname()[1]}") as relay:
        push = peer(zmq.PUSH, relay.addresses[0])
        push.send(pdu.pack(b"cut short")[:-1])
        push.send_multipart([pdu.pack(b"two"), pdu.pack(b"parts")])
        for payload in (bytes(70_000), b"", b"last"):
            push.send(pdu.pack(payload))
        assert [udp.recv(100), udp.recv(100)] == [b"", b"last"]
    assert [relay.stats[name] for name in ("malformed", "unsent", "forwarded")] == [2, 1, 2]
    assert "cut short" in caplog.text
    assert "raw+" in caplog.text
    for prefix, expected in [("", pdu.pack(b"up")), ("raw+", b"up")]:
        with Relay("udp://localhost:0", f"{prefix}tcp://localhost:0") as relay:
            udp.sendto(b"up", ("127.0.0.1", port(relay.addresses[0])))
            assert peer(zmq.PULL, relay.addresses[1]).recv() == expected


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux counts a socket's drops")
def test_datagrams_that_overflow_are_counted(peer, udp):
    with Relay("udp://:0", ANY) as relay:
        for _ in range(600):
            udp.sendto(bytes(60_000), ("127.0.0.1", port(relay.addresses[0])))
        peer_socket = peer(zmq.PULL, relay.addresses[1])
        assert len(peer_socket.recv()) == 60_010
    assert relay.stats["overflow"] > 0
    assert relay.stats["overflow"] + relay.stats["received"] == 600


@pytest.mark.parametrize("pattern", ["push-pull", "pub-sub"])
def test_it_speaks_to_the_stock_blocks(pattern):
    gr = pytest.importorskip("gnuradio.gr")
    import pmt
    from gnuradio import blocks, zeromq

    out, into = pattern.split("-")
    sink = getattr(zeromq, f"{out}_msg_sink")(ANY, 10)
    with Relay(f"{into}+{sink.last_endpoint()}", f"{out}+{ANY}", Periodic(1, 2)) as relay:
        source, store = getattr(zeromq, f"{into}_msg_source")(relay.addresses[1], 10), blocks.message_debug()
        message = pmt.cons(pmt.to_pmt({"snr": 7.5}), pmt.init_u8vector(3, [1, 2, 3]))
        strobe = blocks.message_strobe(message, 2)
        graph = gr.top_block()
        graph.msg_connect(strobe, "strobe", sink, "in")
        graph.msg_connect(source, "out", store, "store")
        graph.start()
        try:
            eventually(lambda: store.num_messages() >= 20)
        finally:
            graph.stop()
            graph.wait()
    assert pmt.equal(store.get_message(19), message)
    assert relay.stats["dropped"] >= 20


def test_binding_to_a_path_does_not_delete_a_file(tmp_path):
    (tmp_path / "notes").write_text("keep")
    with pytest.raises(OSError, match="in the way"):
        Relay("udp://:0", f"ipc://{tmp_path}/notes").start()
    assert (tmp_path / "notes").read_text() == "keep"


def test_a_port_in_use_is_named_and_the_other_end_is_closed(peer, udp):
    taken, free = peer(zmq.PULL).last_endpoint.decode(), udp.getsockname()
    udp.close()
    with pytest.raises(OSError, match=f"in use.*{taken}"):
        Relay(f"udp://:{free[1]}", taken).start()
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as again:
        again.bind(free)


@pytest.mark.parametrize(
    ("listen", "to", "message"),
    [
        ("127.0.0.1:5000", ANY, "address of an input must be udp://HOST:PORT"),
        ("udp://127.0.0.1", ANY, "address of an input must be"),
        ("udp://:5000", "udp://:5001?pkt_size=1316", "address of an output must be"),
        ("udp://:65536", ANY, "a port from 1 to 65535"),
        ("udp://:5000", "udp://:0", "a port from 1 to 65535"),
        ("tcp://*:5000", ANY, "must name one host"),
        ("sub+udp://:5000", ANY, "takes no prefix"),
        ("pub+tcp://:5000", ANY, r"prefixes of an input are pull\+ or sub\+"),
        ("udp://:5000", "bind+connect+tcp://:5000", "prefixes of an output"),
        ("udp://localhost:5000", "udp://:5000", "must differ"),
    ],
)
def test_a_bad_address_is_refused_before_anything_is_opened(listen, to, message):
    with pytest.raises(ValueError, match=message):
        Relay(listen, to)


def test_defaults_are_loopback_and_a_spec_is_not_a_model():
    assert Relay().addresses == ("tcp://127.0.0.1:5555", "tcp://127.0.0.1:5556")
    assert Relay("udp://:7", "udp://[::1]:7").addresses == ("udp://127.0.0.1:7", "udp://[::1]:7")
    with pytest.raises(TypeError, match="loss must be a LossModel"):
        Relay(loss="independent:0.1")


@pytest.mark.parametrize(("scheme", "count"), [("tcp", 1500), ("ipc", 900)])
def test_an_input_keeps_what_its_sender_left_when_it_went(scheme, count, tmp_path):
    with zmq.Context() as context, context.socket(zmq.PULL) as pull:
        with zmq.Context() as sending, sending.socket(zmq.PUSH) as push:
            push.bind("tcp://127.0.0.1:*" if scheme == "tcp" else f"ipc://{tmp_path}/in")
            relay = Relay(push.last_endpoint.decode(), "tcp://127.0.0.1:0")
            relay.start()
            for n in range(count):
                push.send(b"%d" % n)
        time.sleep(0.8)  # past the time to call the sender again
        pull.rcvtimeo = 10_000
        pull.connect(relay.addresses[1])
        try:
            assert [int(pull.recv()) for _ in range(count)] == list(range(count))
        finally:
            relay.stop()
