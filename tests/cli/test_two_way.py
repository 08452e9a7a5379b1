"""`streamfec tunnel`, with real programs and networks."""

import shutil
import signal
import subprocess
import threading
import time

import pytest
from click.testing import CliRunner
from net.namespaces import Host, ip, isolated
from net.sockets import ANY, WAIT, Udp, commands, eventually
from net.tunnels import exchange, unread

from gr_streamfec.cli import main
from gr_streamfec.link.keys import Key

SLOW = "--latency-ms", 2000  # so that a busy computer makes nothing late


@pytest.fixture
def key(tmp_path):
    Key.generate().save(tmp_path / "key")
    return "--key", str(tmp_path / "key")


def lossy_tunnel(run, service, *options):
    server = run("tunnel", "--serve", ANY, "--to", service, *options)
    channel = run(
        "channel", "--listen", ANY, "--to", server.listen, "--loss", "independent:5%", "--delay-ms", 2
    )
    return run("tunnel", "--listen", ANY, "--peer", channel.listen, *options), channel, server


def test_requests_and_replies_all_cross_a_link_that_loses_both(run, udp, key):
    client, channel, server = lossy_tunnel(run, udp.address, *key, *SLOW, "--overhead", "200%")
    packets = [b"%300d" % n for n in range(150)]
    with Udp() as application:
        for packet in packets:
            application.put(packet, client.listen)
        for _ in packets:
            request, sender = udp.recvfrom(1000)
            udp.sendto(request * 3, sender)
        assert [application.get() for _ in packets] == [packet * 3 for packet in packets]
    for stats in (client.stop(), server.stop()):
        assert (stats["sent_packets"], stats["forwarded"], stats["unrecovered"]) == (150, 150, 0)
    lost = channel.stop()
    assert min(lost["dropped"], lost["replies_dropped"]) > 0


@pytest.mark.skipif(not shutil.which("ffmpeg"), reason="needs ffmpeg")
def test_an_ffmpeg_stream_crosses_byte_for_byte(run, udp, key, tmp_path):
    client, _, server = lossy_tunnel(run, udp.address, *key, *SLOW)
    datagrams = []
    threading.Thread(target=lambda: datagrams.extend(iter(udp.get, b"")), daemon=True).start()
    video = "-re -f lavfi -i testsrc=duration=2:size=320x240:rate=25 -c:v mpeg2video -b:v 900k -map 0"
    outputs = f"[f=mpegts]sent.ts|[f=mpegts]{client.listen}?pkt_size=1316"
    command = ["ffmpeg", "-nostdin", "-v", "error", *video.split(), "-f", "tee", outputs]
    subprocess.run(command, cwd=tmp_path, check=True, timeout=WAIT)
    eventually(lambda: b"".join(datagrams) == (tmp_path / "sent.ts").read_bytes())
    udp.put(b"", udp.address)
    assert server.stop()["recovered"] > 0


def crosses_a_nat_whose_address_changes(key):
    home, cloud = Host(), Host()
    home.plug("lan", "10.0.0.2/24", "10.0.0.1/24")
    cloud.plug("wan", "192.0.2.2/24", "192.0.2.1/24")
    with open("/proc/sys/net/ipv4/ip_forward", "w") as setting:
        setting.write("1")
    rules = (
        'table ip nat { chain out { type nat hook postrouting priority 100; oifname "wan" masquerade; }; }'
    )
    subprocess.run(["nft", "-f", "-"], input=rules, text=True, check=True)
    with commands() as run:
        with cloud:
            service = Udp()
            server = run("tunnel", "--serve", "udp://0.0.0.0:7002", "--to", service.address, *key, *SLOW)
        with home:
            ip("route add default via 10.0.0.1")
            application = Udp()
            client = run("tunnel", "--listen", ANY, "--peer", "udp://192.0.2.2:7002", *key, *SLOW)
        sender = exchange(application, client.listen, service)
        ip("address delete 192.0.2.1/24 dev wan", "address add 192.0.2.9/24 dev wan")
        eventually(lambda: application.put(b"moved", client.listen) or unread(service))
        eventually(lambda: service.sendto(b"found you", sender) and unread(application))
        stats = server.stop()
    assert (stats["joined"], stats["moved"]) == (1, 1)


def test_it_crosses_a_nat_whose_address_changes(key):
    isolated(crosses_a_nat_whose_address_changes, key)


def warns_of_a_public_address(key):
    with commands() as run:
        for host, options in (("0.0.0.0", ()), ("0.0.0.0", key), ("127.0.0.1", ())):
            server = run("tunnel", "--serve", f"udp://{host}:0", "--to", "udp://:9", *options)
            assert ("there is no --key" in server.preamble) == (host == "0.0.0.0" and not options)


def test_a_public_server_without_a_key_warns(key):
    isolated(warns_of_a_public_address, key)


def test_what_waited_through_a_stall_is_dropped_and_counted(run, udp):
    server = run("tunnel", "--serve", ANY, "--to", udp.address, "--latency-ms", 500)
    client = run("tunnel", "--listen", ANY, "--peer", server.listen, "--latency-ms", 500)
    with Udp() as application:
        eventually(lambda: application.put(b"early", client.listen) or unread(udp))
        client.process.send_signal(signal.SIGSTOP)
        time.sleep(0.1)
        for _ in range(20):
            application.put(b"stale", client.listen)
        time.sleep(0.7)
        client.process.send_signal(signal.SIGCONT)
        received = []
        eventually(
            lambda: (
                application.put(b"new", client.listen) or received.extend(unread(udp)) or b"new" in received
            )
        )
    assert b"stale" not in received
    assert client.stop()["stale"] >= 20


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("", "a server takes --serve and --to"),
        ("--serve udp://:0 --peer udp://:9", "a server takes --serve and --to"),
        ("--listen udp://:0 --peer udp://:9 --to udp://:9", "a server takes --serve and --to"),
        ("--listen udp://:0 --peer udp://:9 --max-clients 2", "are the server's"),
        ("--serve udp://:0 --to udp://:8 --to udp://:9", "--to takes one value"),
        ("--serve udp://:7 --to udp://:7", "must differ"),
        ("--serve udp://:0 --to tcp://:9", "cannot use tcp://"),
        ("--serve udp://:0 --to udp://:9 --latency-ms 1", "latency"),
        ("--serve udp://:0 --to udp://:9 --mtu 10", "--mtu must be at least 48"),
    ],
)
def test_a_mistake_is_named(arguments, message):
    result = CliRunner().invoke(main, ["tunnel", *arguments.split()])
    assert result.exit_code != 0
    assert message in result.output
