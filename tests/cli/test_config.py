"""--config FILE, SIGHUP and --dscp."""

import codecs
import json
import re
import signal
import socket
from pathlib import Path

import pytest
from click.testing import CliRunner
from net.sockets import ANY, WAIT, Udp

from gr_streamfec import TimedEncoder
from gr_streamfec.cli import main

ROOT = Path(__file__).parents[2]
SAMPLE = ROOT / "tests" / "samples" / "config-v1.toml"
ENDS = 'listen = "udp://:0"\nto = "udp://:9"\n'


def parameters(name, *words):
    return main.get_command(None, name).make_context(name, [*map(str, words)]).params


def test_the_sample_gives_what_its_flags_would_and_a_flag_wins():
    flags = "--listen udp://127.0.0.1:0 --latency-ms 400 --bit-rate 250k --overhead fill --fade-ms 100"
    flags += " --scatter 2% --dscp 46 --stats 2.5 --json"
    key, both = SAMPLE.with_name("key-v1.txt"), ("--to", "udp://:8", "--mtu", 300)
    assert parameters("send", *both, "--config", SAMPLE) == parameters(
        "send", *flags.split(), "--key", key, *both
    )
    assert parameters("send", "--config", SAMPLE)["max_frame"] == 223


@pytest.mark.parametrize(
    "save",
    [
        lambda text: codecs.BOM_UTF8 + text.replace("\n", "\r\n").encode(),
        lambda text: text.encode("utf-16"),
        lambda text: f"# Sender für Süd\n{text}".encode("cp1252"),
    ],
    ids=["windows", "utf-16", "legacy"],
)
def test_a_file_reads_the_same_however_it_was_saved(save, tmp_path):
    (tmp_path / "link.toml").write_bytes(save(SAMPLE.read_text()))
    clean = parameters("send", "--config", SAMPLE) | {"key": str(tmp_path / "key-v1.txt")}
    assert parameters("send", "--config", tmp_path / "link.toml") == clean


@pytest.mark.parametrize("name", ["channel", "probe", "receive", "send", "tunnel"])
def test_every_switch_of_a_command_that_serves_is_a_key(name, tmp_path):
    ends = "--listen", "udp://:0", "--to", "udp://:9"
    for option in main.get_command(None, name).params:
        for flag in option.opts + option.secondary_opts if option.is_flag else ():
            (tmp_path / "link.toml").write_text(f"{flag[2:]} = true")
            assert parameters(name, *ends, "--config", tmp_path / "link.toml") == parameters(
                name, *ends, flag
            )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("latancy-ms = 120", "send has no setting 'latancy-ms'. Did you mean latency-ms?"),
        ("latency_ms = 120", "Did you mean latency-ms?"),
        ("fade = 120", "Did you mean fade-ms?"),
        ('config = "other.toml"', "has no setting 'config'"),
        ("[sender]\nmtu = 100", "has no setting 'sender'"),
        ('latency-ms = "soon"', "latency-ms: 'soon' is not a valid float"),
        ("latency-ms = true", "latency-ms: must be one value, MS, not true"),
        ("latency-ms = [1, 2]", "latency-ms: must be one value"),
        ("latency-ms = 1", "latency-ms: must be from 5 to 60000"),
        ("mtu = 1400.5", "mtu: '1400.5' is not a valid integer"),
        ("key = 5", "key: must be text in quotes, not 5"),
        ('json = "yes"', 'json: must be true or false, not "yes"'),
        ('protect = "burst"', "Did you mean bursts?"),
        ("check = true\nno-check = true", "no-check and check are one setting"),
        ("dscp = 64", "dscp: must be from 0 to 63"),
        ("overhead = 50%", "(at line 3, column 14): 'overhead = 50%'"),
        ("mtu = 100\nmtu = 200", "'mtu = 200'"),
        ("a = " + "[" * 5000, "nested"),
        ("#" * (1 << 20), "the limit"),
        ("latency-ms = 120\nmtu = 47", "mtu: --mtu must be at least 48, not 47"),
        ("latency-ms = 120\ndeadline = 12", "--deadline is for a slot link"),
        ('latency-ms = 120\noverhead = "fill"', "overhead: "),
        ("fade-ms = 50", "fade-ms: --fade-ms needs --latency-ms"),
        ('key = "missing.key"', "key: "),
        ('latency-ms = 120\nfeedback = "nowhere"', "feedback: "),
    ],
    ids=lambda text: text[:20],
)
def test_a_mistake_names_the_file_and_the_key(text, message, tmp_path):
    (path := tmp_path / "link.toml").write_text(ENDS + text)
    result = CliRunner().invoke(main, ["send", "--config", str(path)])
    assert result.exit_code and f"Error: {path}: " in result.output and message in result.output


def test_the_files_in_the_docs_are_taken(tmp_path):
    texts = re.findall("```toml\n(.*?)```", (ROOT / "docs" / "commands.md").read_text(), re.DOTALL)
    assert texts
    for text in texts:
        name = "tunnel" if "serve" in text else "send" if "latency-ms" in text else "receive"
        (tmp_path / "link.toml").write_text(text)
        assert any(map(parameters(name, "--config", tmp_path / "link.toml").get, ("to", "listen")))


def test_a_plan_writes_a_file_that_means_its_command(tmp_path):
    line = "plan --latency-ms 300 --traffic voice --seconds 8 --outages fades:30,60,700 --bit-rate 250k"
    line += f" --overhead fill --scatter 0.5% --mtu 300 --jobs 1 --json --output {tmp_path}/link.toml"
    output = CliRunner().invoke(main, line).output
    flags = json.loads(output.splitlines()[0])["command"].split()[2:]
    written = parameters("send", "--config", tmp_path / "link.toml", *flags[-4:])
    assert written == parameters("send", *flags)
    assert (written["overhead"], written["scatter"], written["max_frame"]) == ("fill", 0.005, 300)


def hang_up(running, path, text, answer):
    path.write_text(text)
    running.process.send_signal(signal.SIGHUP)
    return running.wait_for(answer)


@pytest.mark.parametrize("role", ["send", "tunnel"])
def test_sighup_applies_what_it_can_and_loses_no_packet(role, run, udp, tmp_path):
    path, slow = tmp_path / "link.toml", "latency-ms = 2000\nstats = 0\n"
    path.write_text(f"{slow}overhead = 0\nfade-ms = 10")
    if role == "send":
        far = run("receive", "--listen", ANY, "--to", udp.address, "--no-reports")
        near = run("send", "--listen", ANY, "--to", far.listen, "--config", path, "--scatter", 0.1)
    else:
        far = run("tunnel", "--serve", ANY, "--to", udp.address)
        near = run("tunnel", "--listen", ANY, "--peer", far.listen, "--config", path, "--scatter", 0.1)
    filling = f'{slow}overhead = "fill"\nbit-rate = "1M"\nmtu = 500\nscatter = 0.2'
    steps = [
        (f"{slow}overhead = 50%", "The link goes on as it was."),
        (f'{slow}overhead = "fill"', "needs a --bit-rate"),
        (filling, "applied overhead, fade-ms, bit-rate; a restart is needed for mtu."),
        (filling, "again: a restart is needed for mtu."),
    ]
    packets = [b"%04d" % number * 100 for number in range(20 * len(steps))]
    for number, packet in enumerate(packets):
        udp.put(packet, near.listen)
        if number % 20 == 10:
            text, answer = steps[number // 20]
            assert answer in hang_up(near, path, text, str(path))
    assert [udp.get() for _ in packets] == packets
    stats = near.stop()
    assert stats["overhead"] > 0.1 and 0 < stats["advised_rate"] < 1e6


def test_a_server_gives_new_settings_to_clients_that_come_later(run, udp, tmp_path):
    (path := tmp_path / "link.toml").write_text(f'serve = "{ANY}"\nto = "{udp.address}"\nlatency-ms = 2000\n')
    server, text = run("tunnel", "--config", path), path.read_text()
    assert "needs a --bit-rate" in hang_up(server, path, f'{text}overhead = "fill"', str(path))
    hang_up(server, path, f"{text}bit-rate = 500_000", "applied bit-rate")
    client = run("tunnel", "--listen", ANY, "--peer", server.listen)
    with Udp() as application:
        application.put(b"question", client.listen)
        udp.sendto(b"answer" * 100, udp.recvfrom(100)[1])
        assert application.get() == b"answer" * 100
    assert 0 < server.stop()["advised_rate"] < 500_000


def test_sighup_outlives_a_file_that_has_gone_and_ends_a_command_that_has_none(run, udp, tmp_path):
    (path := tmp_path / "link.toml").write_text("")
    kept, ended = (
        run("channel", "--listen", ANY, "--to", udp.address, *more) for more in (["--config", path], [])
    )
    hang_up(kept, path, 'bit-rate = "1M"', "a restart is needed for bit-rate")
    path.unlink()
    for each in kept, ended:
        each.process.send_signal(signal.SIGHUP)
    kept.wait_for("No such file")
    assert ended.process.wait(WAIT) == -signal.SIGHUP and kept.stop()["received"] == 0


@pytest.mark.parametrize(
    ("command", "dscp", "expected"),
    [("send --to", "EF", 46), ("send --latency-ms 100 --to", "af41", 34), ("tunnel --peer", "0x08", 8)],
)
def test_frames_carry_the_code_point(command, dscp, expected, run, udp):
    udp.setsockopt(socket.IPPROTO_IP, socket.IP_RECVTOS, 1)
    udp.put(b"packet", run(*command.split(), udp.address, "--listen", ANY, "--dscp", dscp).listen)
    assert udp.recvmsg(2000, 64)[1][0][2][0] >> 2 == expected


def test_reports_carry_the_code_point(run, udp, tmp_path):
    udp.setsockopt(socket.IPPROTO_IP, socket.IP_RECVTOS, 1)
    receiver, encoder = (
        run("receive", "--listen", ANY, "--to", f"ipc://{tmp_path}/out", "--dscp", "CS5"),
        TimedEncoder(1, 5),
    )
    for number in range(10):
        for frame in encoder.encode(bytes(500), number / 100):
            udp.put(frame, receiver.listen)
    assert udp.recvmsg(2000, 64)[1][0][2][0] >> 2 == 40


def test_a_code_point_needs_udp(tmp_path):
    result = CliRunner().invoke(main, f"send --listen {ANY} --to ipc://{tmp_path}/out --dscp EF")
    assert "--dscp must go with a UDP link" in result.output
