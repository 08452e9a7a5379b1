"""KISS: its bytes, a damaged serial line, TCP, and Direwolf as a real peer."""

import contextlib
import os
import pty
import random
import select
import socket
import subprocess
import termios
import threading
import time
from pathlib import Path

import pytest
import serial
from hypothesis import given, settings
from hypothesis import strategies as st
from net.namespaces import isolated
from net.sockets import ANY, WAIT, Udp, commands, eventually, port

from gr_streamfec.net import Relay
from gr_streamfec.net.kiss import MAX_PACKET, Kiss


def test_the_bytes_are_those_of_the_standard():
    assert Kiss(channel=1).pack(b"a\xc0\xdb\xdc").hex(" ") == "c0 10 61 db dc db dd dc c0"
    assert Kiss(channel=12).pack(b"").hex(" ") == "c0 db dc c0"
    header = "a6 a8 a4 8c 8a 86 e0 9c 60 86 82 98 98 6f 03 f0"
    assert Kiss(call="n0call-7").pack(b"a").hex(" ") == f"c0 00 {header} 61 c0"


@settings(derandomize=True, deadline=None)
@given(
    st.lists(st.lists(st.sampled_from(b"\xc0\xdb\xdc\xdd\0a")).map(bytes)),
    st.binary(),
    st.integers(1, 9),
    st.sampled_from(["", "N0CALL"]),
)
def test_packets_survive_any_cut_and_any_noise_before_them(packets, noise, step, call):
    kiss = Kiss(call=call)
    kiss.unpack(noise + b"\xc0")
    stream = b"".join(map(kiss.pack, packets))
    assert [p for at in range(0, len(stream), step) for p in kiss.unpack(stream[at : at + step])] == packets


def test_other_traffic_and_endless_frames_are_passed_over():
    kiss = Kiss(call="N0CALL")
    others = b"\xc0\x01\x32\xc0" + Kiss(1, "N0CALL").pack(b"channel 1") + Kiss().pack(b"not for us" * 3)
    assert kiss.unpack(others + kiss.pack(b"cut")[:-1] + bytes(3 * MAX_PACKET)) == []
    assert (kiss.unpack(b"tail" + kiss.pack(b"next")), kiss.malformed) == ([b"next"], 1)


def test_a_serial_line_that_loses_and_changes_bytes(run, udp):
    (near, near_port), (far, far_port) = pty.openpty(), pty.openpty()
    receiver = run("receive", "--listen", f"kiss+serial://{os.ttyname(far_port)}", "--to", udp.address)
    line = f"kiss+serial://{os.ttyname(near_port)}?baud=115200"
    sender = run("send", "--listen", ANY, "--to", line, "--idle", 5)
    stop, rng = threading.Event(), random.Random(0)

    def damage():
        count = 0
        while not stop.is_set():
            if select.select([near], [], [], 0.05)[0]:
                passed = bytearray()
                for byte in os.read(near, 4096):
                    count += 1
                    if count % 6000 != 3000:
                        passed.append(byte if count % 6000 else byte ^ rng.randrange(1, 256))
                os.write(far, passed)

    wire = threading.Thread(target=damage)
    wire.start()
    try:
        packets = [rng.randbytes(100) for _ in range(200)]
        for packet in packets:
            udp.put(packet, sender.listen)
        assert [udp.get() for _ in packets] == packets
        sender.stop()
    finally:
        stop.set()
        wire.join()
    assert receiver.stop()["recovered"] >= 8


def test_a_serial_port_that_comes_back_is_opened_again(udp, tmp_path):
    def plug():
        ours, theirs = pty.openpty()
        (tmp_path / "radio").unlink(missing_ok=True)
        (tmp_path / "radio").symlink_to(os.ttyname(theirs))
        return ours, theirs

    line = plug()
    with Relay(f"kiss+serial://{tmp_path}/radio", udp.address) as relay:
        with pytest.raises(OSError, match="another program has it"):
            Relay(f"kiss+serial://{tmp_path}/radio", udp.address).start()
        for each in line:
            os.close(each)
        line = plug()
        eventually(lambda: os.write(line[0], Kiss().pack(b"back")) and relay.stats["forwarded"])
    assert udp.get() == b"back"


def test_a_serial_port_is_waited_for_if_asked_whatever_opening_it_raises(udp, tmp_path, caplog, monkeypatch):
    faults, real = [ValueError("no such rate"), *[termios.error(5, "Input/output error")] * 2], serial.Serial

    def half_gone(*arguments, **settings):
        if faults:
            raise faults.pop()
        return real(*arguments, **settings)

    with pytest.raises(OSError, match="wait=yes"):
        Relay(f"kiss+serial://{tmp_path}/radio", udp.address).start()
    monkeypatch.setattr(serial, "Serial", half_gone)
    with Relay(f"kiss+serial://{tmp_path}/radio?wait=yes", udp.address):
        assert "waiting for it" in caplog.text
        ours, theirs = pty.openpty()
        (tmp_path / "radio").symlink_to(os.ttyname(theirs))
        eventually(lambda: "is open" in caplog.text)
        os.write(ours, Kiss().pack(b"there"))
        assert (udp.get(), faults) == (b"there", [])


def test_a_tnc_s_name_is_waited_for_if_asked(udp, monkeypatch):
    names, real = {"127.0.0.1": "127.0.0.1"}, socket.getaddrinfo

    def look_up(host, *arguments, **settings):
        if host not in names:
            raise socket.gaierror(socket.EAI_NONAME, "Name or service not known")
        return real(names[host], *arguments, **settings)

    monkeypatch.setattr(socket, "getaddrinfo", look_up)
    with socket.create_server(("127.0.0.1", 0)) as tnc:
        address = f"kiss+tcp://tnc.invalid:{tnc.getsockname()[1]}"
        with pytest.raises(OSError, match="wait=yes"):
            Relay(address, udp.address).start()
        with Relay(f"{address}?wait=yes", udp.address):
            names["tnc.invalid"] = "127.0.0.1"
            with tnc.accept()[0] as line:
                line.sendall(Kiss().pack(b"there"))
                assert udp.get() == b"there"


def connected(address):
    return socket.create_connection(("127.0.0.1", port(address)), WAIT)


def test_every_client_of_a_port_is_heard_and_gets_its_own_reply(udp):
    relay = Relay("bind+kiss+tcp://:0", udp.address)
    with relay, connected(relay.addresses[0]) as one, connected(relay.addresses[0]) as two:
        one.sendall(b"\xc0\0on")  # and the rest after another's frame
        for client, rest, packet in (two, b"\xc0\0two\xc0", b"two"), (one, b"e\xc0", b"one"):
            client.sendall(rest)
            udp.sendto(*udp.recvfrom(100))
            assert client.recv(100) == Kiss().pack(packet)


def test_every_client_of_a_port_gets_every_packet_though_one_does_not_read(udp, caplog):
    with Relay(ANY, "bind+kiss+tcp://:0") as relay, contextlib.ExitStack() as stack:
        _, *clients = (stack.enter_context(connected(relay.addresses[1])) for _ in range(3))
        clients[-1].sendall(Kiss().pack(b"I am the last to connect"))
        eventually(lambda: relay.stats.get("replies_received"))
        readers = [stack.enter_context(client.makefile("rb")) for client in clients]
        frame = Kiss().pack(packet := bytes(60_000))
        while "does not keep up" not in caplog.text:
            udp.put(packet, relay.addresses[0])
            assert [each.read(len(frame)) for each in readers] == [frame, frame]


def test_over_tcp_both_ways_and_after_the_server_restarts():
    with Udp() as near, Udp() as far, socket.create_server(("127.0.0.1", 0)) as free:
        tnc = f"127.0.0.1:{free.getsockname()[1]}"
        free.close()
        with Relay(ANY, f"kiss+tcp://{tnc}") as client:
            for packet in (b"\xc0" * 60_000, b"again"):
                with Relay(f"bind+kiss+tcp://{tnc}", far.address):
                    near.put(packet, client.addresses[0])
                    far.sendto(*far.recvfrom(1 << 16))
                    assert near.get() == packet
                time.sleep(0.3)  # for the client to see the connection close


def test_a_peer_that_hangs_up_on_an_output_does_not_end_it(udp):
    with Relay(ANY, "bind+kiss+tcp://:0") as relay:
        for _ in range(2):
            with socket.create_connection(("127.0.0.1", port(relay.addresses[1])), WAIT) as peer:
                eventually(lambda: udp.put(b"a", relay.addresses[0]) or select.select([peer], [], [], 0)[0])
                assert peer.recv(4) == b"\xc0\0a\xc0"


def crosses_two_direwolves(folder):
    """One modulates into a pipe, and the other demodulates from it."""
    folder = Path(folder)
    os.mkfifo(folder / "audio")
    audio = os.open(folder / "audio", os.O_RDWR)
    (folder / ".asoundrc").write_text(
        f'pcm.air {{ type file; slave.pcm "null"; file "{folder}/audio"; format "raw" }}'
    )
    modems = []
    try:
        for number, output, heard in ((8001, "air", subprocess.PIPE), (8002, "null", audio)):
            lines = f"ADEVICE stdin {output},ARATE 48000,MODEM 9600,FULLDUP ON,TXTAIL 30,AGWPORT 0"
            lines += f",KISSPORT {number}"
            (folder / f"{number}.conf").write_text(lines.replace(",", "\n") + "\n")
            command = ["direwolf", "-t", "0", "-q", "hd", "-c", folder / f"{number}.conf"]
            environment = {**os.environ, "HOME": str(folder)}
            modems.append(subprocess.Popen(command, stdin=heard, env=environment, stdout=subprocess.DEVNULL))
        with commands() as run, Udp() as udp:
            tnc = "kiss+tcp://:{}?ax25=N0CALL-1".format
            receiver = run("receive", "--listen", tnc(8002), "--to", udp.address)
            sender = run("send", "--listen", ANY, "--to", tnc(8001), "--mtu", 240, "--idle", 0)
            connected = lambda: Path("/proc/net/tcp").read_text().count(" 01 0") >= 4  # noqa: E731
            eventually(connected)
            packets = [bytes(range(256)), b"\xc0\xdb" * 20, b""]
            for packet in packets:
                udp.put(packet, sender.listen)
            assert [udp.get() for _ in packets] == packets
            assert receiver.stop()["corrupt"] == 0
    finally:
        for each in modems:
            each.kill()


def test_frames_cross_direwolf_s_modem(tmp_path):
    isolated(crosses_two_direwolves, str(tmp_path))


@pytest.mark.parametrize(
    ("address", "message"),
    [
        ("kiss+serial:///dev/null?baud=fast", "baud must be a whole number"),
        ("kiss+serial:///dev/null?speed=1", "only by baud="),
        ("kiss+serial:///dev/null", "not a serial port"),
        ("kiss+serial:///no/such/port", "No such file"),
        ("kiss+tcp://:1?ax25=TOOLONGCALL", "call sign"),
        ("kiss+sub+tcp://:1", "only the prefix"),
        ("serial:///dev/ttyUSB0", r"kiss\+serial://DEVICE"),
    ],
)
def test_a_wrong_address_is_named(address, message, udp):
    with pytest.raises((ValueError, OSError), match=message):
        Relay(address, udp.address).start()
