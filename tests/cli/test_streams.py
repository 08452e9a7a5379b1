"""[[stream]] tables: real commands between real sockets, the simulator, and mistakes."""

import csv
import json
import os
import re
import signal
import sys
import time
from pathlib import Path

import pytest
from click.testing import CliRunner
from net.sockets import ANY, Udp
from net.tunnels import exchange, unread

from gr_streamfec import Decoder, TimedDecoder, design
from gr_streamfec.cli import main
from gr_streamfec.cli.options.config import as_toml
from gr_streamfec.link.keys import Key
from gr_streamfec.link.stats import summary_note

SENDER, RECEIVER = re.findall(
    r"```toml\n([^`]*\[\[stream]][^`]*)```", (Path(__file__).parents[2] / "docs" / "commands.md").read_text()
)
SLOW = {"latency-ms": 3000, "overhead": 3}
TOP = 'listen = "udp://:0"\nto = "udp://:9"\nlatency-ms = 300\n'
TABLE = '[[stream]]\nlisten = "udp://:0"\n'


@pytest.fixture
def other():
    with Udp() as udp:
        yield udp


@pytest.fixture
def config(tmp_path):
    def written(top, *tables, name="near"):
        path = tmp_path / f"{name}.toml"
        path.write_text("[[stream]]\n".join(map(as_toml, (top, *tables))))
        return "--config", path

    return written


def inputs(running):
    return running.listen.split(" and ")


def invoke(tmp_path, command, text):
    (tmp_path / "link.toml").write_text(text)
    return CliRunner().invoke(main, [*command.split(), "--config", str(tmp_path / "link.toml")])


@pytest.mark.parametrize(
    ("sending", "receiving"),
    [
        ({}, {}),
        ({"key": "link.key", "inner": 8}, {"key": "link.key", "inner": 8}),
        ({"frame-size": 200, "bit-rate": "500k", "latency-ms": 1000}, {"playout": True}),
    ],
    ids=["plain", "key and inner code", "fixed frames and playout"],
)
def test_each_stream_reaches_its_own_output(sending, receiving, run, udp, other, config, tmp_path):
    """The sender's file has only tables, and the receiver's has stream 0 at the top."""
    Key.generate().save(tmp_path / "link.key")
    far = run(
        "receive", *config({"listen": ANY, "to": udp.address, **receiving}, {"to": other.address}, name="far")
    )
    near = run(
        "send",
        *config({"to": far.listen, **SLOW, **sending}, {"listen": ANY, "priority": 5}, {"listen": ANY}),
    )
    packets = [[b"first %d" % n * 30 for n in range(12)], [b"second %d" % n for n in range(7)]]
    for address, own in zip(inputs(near), packets, strict=True):
        for packet in own:
            udp.put(packet, address)
    assert [[udp.get() for _ in range(12)], [other.get() for _ in range(7)]] == packets
    sent, received = near.stop(), far.stop()
    assert [(each["packets"], each["bytes"]) for each in sent["streams"]] == [
        (len(own), len(b"".join(own))) for own in packets
    ]
    assert [(each["delivered"], each["forwarded"]) for each in received["streams"]] == [(12, 12), (7, 7)]
    assert sent["packets"] == received["delivered"] == received["forwarded"] == 19


def test_streams_take_kiss_at_either_end_and_as_the_link(run, udp, other, config):
    tnc = "bind+kiss+tcp://127.0.0.1:0"
    far = run("receive", *config({"listen": tnc}, {"to": udp.address}, {"to": other.address}, name="far"))
    near = run("send", *config({"to": far.listen, **SLOW}, {"listen": ANY}, {"listen": tnc}))
    source = run("channel", "--listen", ANY, "--to", inputs(near)[1])
    udp.put(b"by udp", inputs(near)[0])
    udp.put(b"by kiss", source.listen)
    assert (udp.get(), other.get()) == (b"by udp", b"by kiss")


def test_each_stream_has_a_line_at_the_start_and_in_the_statistics(run, udp, config):
    tables = {"listen": ANY, "overhead": "25%"}, {"listen": ANY, "latency-ms": 100, "priority": 7}
    near = run("send", *config({"to": udp.address, "latency-ms": 300, "stats": 0.1}, *tables))
    assert near.wait_for("stream 0").endswith(
        f"{inputs(near)[0]}, latency 300 ms, overhead 25%, priority 0\n"
    )
    assert near.wait_for("stream 1").endswith(
        f"{inputs(near)[1]}, latency 100 ms, overhead 50%, priority 7\n"
    )
    udp.put(b"command", inputs(near)[1])
    assert "bytes 7," in near.wait_for("stream 1: packets 1,")


def test_only_a_slot_link_s_totals_speak_of_slots():
    ends = Decoder(design(4, 2, 1)).stats, TimedDecoder().stats, {"sent_packets": 0}
    assert [bool(summary_note({**stats, "unrecovered": 1})) for stats in ends] == [True, False, False]


def test_one_table_is_one_stream_in_the_plain_format(run, udp, config):
    near = run("send", *config({"to": udp.address}, {"listen": ANY, "latency-ms": 500, "priority": 3}))
    udp.put(b"alone", near.listen)
    (packet,) = (decoder := TimedDecoder()).decode(udp.get(), 0.0)
    assert (packet.payload, packet.stream) == (b"alone", 0) and 0.45 < decoder.latency <= 0.5
    assert "streams" not in near.stop()


@pytest.mark.parametrize("tunnel", [False, True], ids=["receive", "tunnel"])
def test_a_stream_with_no_output_is_counted_and_named_once(tunnel, run, udp, config):
    far = run(*(("tunnel", "--serve") if tunnel else ("receive", "--listen")), ANY, "--to", udp.address)
    command = ("tunnel", "--peer") if tunnel else ("send", "--to")
    near = run(*command, far.listen, "--listen", ANY, *config(SLOW, {"listen": ANY, "priority": 1}))
    for _ in range(5):
        udp.put(b"command", inputs(near)[1])
    far.wait_for("stream 1, which has no output")
    udp.put(b"video", inputs(near)[0])
    assert udp.get() == b"video"
    near.stop()
    stats = far.stop()
    assert stats["unrouted"] == stats["streams"][1]["unrouted"] == 5 and stats["forwarded"] == 1
    assert not unread(udp) and "no output" not in far.errors


def test_one_file_serves_both_ends_of_a_tunnel_and_replies_keep_to_their_stream(
    run, udp, other, config, tmp_path
):
    Key.generate().save(tmp_path / "link.key")
    both = config(
        {"key": "link.key", **SLOW}, *({"listen": ANY, "to": each.address} for each in (udp, other))
    )
    server = run("tunnel", "--serve", ANY, *both)
    client = run("tunnel", "--peer", server.listen, *both)
    with Udp() as application:
        for stream in 0, 1, 1:
            exchange(application, inputs(client)[stream], (udp, other)[stream], reply=b"%d" % stream)
    for stats in client.stop(), server.stop():
        assert [
            (each["sent_packets"], each["delivered"], each["forwarded"]) for each in stats["streams"]
        ] == [(1, 1, 1), (2, 2, 2)]
        assert stats["sent_packets"] == stats["delivered"] == 3


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux gives the time of arrival")
@pytest.mark.parametrize("stalled", ["send", "receive", "client", "server"])
def test_after_a_stall_each_stream_goes_by_its_own_latency(stalled, run, udp, other, config):
    tables = {"listen": ANY, "latency-ms": 20_000}, {"listen": ANY, "latency-ms": 400}
    outputs = {"to": udp.address}, {"to": other.address}
    if stalled in ("send", "receive"):
        far = run("receive", *config({"listen": ANY}, *outputs, name="far"))
        near = run("send", "--to", far.listen, *config({"overhead": 0}, *tables))
    else:
        both = config({"overhead": 0}, *(one | two for one, two in zip(tables, outputs, strict=True)))
        far = run("tunnel", "--serve", ANY, *both)
        near = run("tunnel", "--peer", far.listen, *both)

    def send(packet):
        for address in inputs(near):
            udp.put(packet, address)

    send(b"before")
    assert udp.get() == other.get() == b"before"
    stopped = near if stalled in ("send", "client") else far
    stopped.process.send_signal(signal.SIGSTOP)
    os.waitpid(stopped.process.pid, os.WUNTRACED)
    send(b"during")
    time.sleep(0.8)
    stopped.process.send_signal(signal.SIGCONT)
    assert udp.get() == b"during"
    send(b"after")
    assert udp.get() == other.get() == b"after"
    stats = stopped.stop()
    assert [each["stale"] for each in stats["streams"]] == [0, 1] and stats["stale"] == 1


@pytest.mark.parametrize("command", ["send --to", "tunnel --peer"])
def test_sighup_applies_a_stream_s_overhead_and_names_the_rest(command, run, udp, config):
    video, commands = {"listen": "udp://127.0.0.1:0"}, {"listen": "udp://localhost:0"}
    top, rate = {"latency-ms": 500, "overhead": 0, "stats": 0}, {"bit-rate": "1M"}
    near = run(*command.split(), udp.address, *config(top, video, commands))
    fills = commands | {"overhead": "fill"}
    steps = [
        ((top, video, fills), 'table 2 has an overhead of "fill", which needs `bit-rate`'),
        ((top | rate, video, fills), "applied overhead of stream 1, bit-rate."),
        (
            (top | {"overhead": 1}, video, commands),
            "applied overhead of stream 0, overhead of stream 1, bit-rate.",
        ),
        ((top, video, commands | {"overhead": 1}), "applied overhead of stream 0."),
        (
            (top, commands | {"overhead": 1}, video),
            "again: a restart is needed for listen of stream 0, overhead",
        ),
        (
            (top, video | {"priority": 2}, commands | {"overhead": 3}, video),
            "of stream 1; a restart is needed for the number of streams, priority of stream 0.",
        ),
    ]
    for file, answer in steps:
        path = config(*file)[1]
        near.process.send_signal(signal.SIGHUP)
        assert answer in near.wait_for(str(path))
    for address in inputs(near) * 20:
        udp.put(bytes(500), address)
    first, second = near.stop()["streams"]
    assert first["overhead"] < 0.2 and second["overhead"] > 0.5


def test_the_docs_sender_is_simulated_stream_by_stream(tmp_path):
    command = "simulate --loss independent:5% --seconds 4 --jobs 1"
    video, commands = json.loads(invoke(tmp_path, f"{command} --json", SENDER).output)["streams"]
    assert (video["latency"], video["overhead"], commands["latency"], commands["packets"]) == (
        0.3,
        0.25,
        0.1,
        80,
    )
    assert commands["loss"] == 0 and commands["delay_median"] < 0.01 < video["delay_median"]
    text = invoke(tmp_path, f"{command} --sweep p=0,0.3 --csv {tmp_path}/out.csv", SENDER).output
    assert re.search(r"\n0 +1 +40x20 +100 ms +\d+% +0% +\d ms", text)
    rows = [*csv.DictReader((tmp_path / "out.csv").read_text().splitlines())]
    assert [(row["stream"], float(row["loss"]) > 0.5) for row in rows[::2]] == [("0", False), ("0", True)]


def test_the_first_table_can_have_the_highest_priority(tmp_path):
    table = '[[stream]]\ntraffic = "1000x100"\npriority = {}\n'
    for order in (1000, -1000), (1, 2):
        text = 'latency-ms = 200\nbit-rate = "1M"\n' + "".join(map(table.format, order))
        streams = json.loads(invoke(tmp_path, "simulate --seconds 3 --jobs 1 --json", text).output)["streams"]
        assert [each["loss"] < 0.02 for each in streams] == [each == max(order) for each in order]


def test_a_file_without_tables_simulates_as_its_flags_do_and_a_key_costs_bytes(tmp_path):
    command = "simulate --traffic voice --loss independent:5% --seconds 3 --jobs 1 --json"
    flags = CliRunner().invoke(main, f"{command} --latency-ms 300 --overhead 0").output
    assert invoke(tmp_path, command, f"{TOP}overhead = 0\nstats = 60").output == flags
    keyed = invoke(tmp_path, command, f'{TOP}overhead = 0\nkey = "elsewhere.key"').output
    assert json.loads(keyed)["spent"] - json.loads(flags)["spent"] == pytest.approx(29 / 188, abs=0.01)


@pytest.mark.parametrize("name", ["send", "tunnel"])
def test_simulate_takes_every_key_of_a_sender(name, tmp_path):
    for option in main.get_command(None, name).params:
        for flag in option.opts + option.secondary_opts if option.expose_value else ():
            assert "has no setting" not in invoke(tmp_path, "simulate", f"{flag[2:]} = []").output


@pytest.mark.parametrize(
    ("command", "text", "message"),
    [
        (
            "send",
            f"{TOP}{TABLE}{TABLE}latancy = 1",
            "table 2: a stream has no setting 'latancy'. Did you mean latency-ms?",
        ),
        ("send", f'{TOP}{TABLE}name = "video"', "It has listen, latency-ms, overhead, priority."),
        ("send", f"{TOP}{TABLE}overhead = 600", "table 1: overhead: 600 would be 60000%"),
        ("send", f'{TOP}{TABLE}priority = "high"', "table 1: priority: 'high' is not a valid integer"),
        ("send", f"{TOP}{TABLE}bit-rate = 5", "table 1: bit-rate is for the whole link"),
        ("send", f'{TOP}{TABLE}to = "udp://:8"', "table 1: to is for the whole link"),
        ("send", f'{TOP}{TABLE}overhead = "fill"', "table 1 has an overhead of"),
        ("send", f"{TOP}priority = 1\n{TABLE}", "priority goes in a [[stream]] table"),
        ("send", f"{TOP}[[stream]]\npriority = 1", "table 1 needs `listen`"),
        ("send", f'{TOP}[[stream]]\nlisten = "5600"', "table 1 has a bad `listen`"),
        ("send", f'{TOP}[[stream]]\nlisten = "udp://:9"', "the input and the output must differ"),
        ("send", f'{TOP}[stream]\nlisten = "udp://:0"', "two pairs of brackets"),
        ("send", f"{TOP}[stream]\n[stream]", "two pairs of brackets"),
        ("send", f"{TOP}[stream.video]", "two pairs of brackets"),
        ("send", f"{TOP}[[streams]]", "Did you mean stream?"),
        ("send", TOP + 16 * TABLE, "17 streams, and a link has at most 16"),
        ("send", TOP + 9000 * TABLE, "9,000 streams"),
        (
            "send",
            f'to = "udp://:9"\ndeadline = 12\n{TABLE}',
            "table 1 needs `latency-ms`, since only the timed",
        ),
        ("send", f"{TOP}deadline = 12\n{TABLE}", "--deadline is for a slot link"),
        ("send --listen udp://:0", SENDER, "the top level needs `latency-ms`"),
        ("send --overhead 1", SENDER, "each table sets its own `overhead`"),
        (
            "send",
            SENDER.replace("udp://:14550", "udp://0.0.0.0:5600"),
            "table 2 has udp://0.0.0.0:5600, and so has stream 0",
        ),
        ("receive", RECEIVER + "latency-ms = 100", "table 2: latency-ms is for the sender's file"),
        ("receive", f"deadline = 12\n{RECEIVER}", "is for a slot link, which has no streams"),
        (
            "receive",
            re.sub("udp://:.*1", "tcp://:5555", RECEIVER),
            "table 2 has tcp://127.0.0.1:5555, and so",
        ),
        ("tunnel --serve udp://:0", TABLE, "table 1 needs `to`"),
        ("tunnel --peer udp://:9", TABLE.replace("udp", "bind+tcp"), "table 1 cannot use tcp:"),
        ("channel", TABLE, "channel has no setting 'stream'"),
        ("simulate", SENDER.replace('traffic = "40x20"', ""), "table 2 needs `traffic`"),
        ("simulate", SENDER + 'key = "link.key"', "table 2: key is for the whole link"),
        ("simulate", SENDER.replace("40x20", "commands"), "table 2 has bad traffic"),
        ("simulate", f'{TOP}{TABLE}traffic = "voice"', "the top level needs `traffic`"),
    ],
    ids=lambda text: text[-24:],
)
def test_a_mistake_names_the_file_the_table_and_the_key(command, text, message, tmp_path):
    result = invoke(tmp_path, command, text)
    assert result.exit_code and message in result.output
    assert result.output.count(f"{tmp_path}/link.toml: ") == 1


def test_a_port_that_is_taken_names_its_table(udp, tmp_path):
    output = invoke(tmp_path, "send", f'{TOP}{TABLE}[[stream]]\nlisten = "{udp.address}"').output
    assert f"link.toml: [[stream]] table 2: listen: {udp.address}: " in output


@pytest.mark.parametrize(("command", "flag"), [("send --to", "--listen"), ("receive --listen", "--to")])
def test_without_tables_both_addresses_are_still_needed(command, flag):
    assert f"Missing option '{flag}'" in CliRunner().invoke(main, f"{command} udp://:9").output
