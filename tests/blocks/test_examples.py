"""The example flowgraphs, compiled and run. Those with a radio or a TUN device are only compiled."""

import ast
import contextlib
import re
import select
import signal
import socket
import sys
import textwrap
import time
import wave
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import zmq
from blocks import programs
from blocks.bench import payloads, until
from blocks.programs import (
    ROOT,
    STREAMFEC,
    example,
    free_udp_port,
    interrupt,
    run,
    started,
    udp_bound,
    udp_socket,
)

from gr_streamfec import Decoder, design
from gr_streamfec.loss import read_trace
from gr_streamfec.net.pdu import unpack

NAMES = sorted(path.stem for path in (ROOT / "examples").glob("*.grc"))
CODE = design(12, 6, 2)


def printed(output, block):
    """The statistics that a block printed when it stopped."""
    *_, line = re.findall(rf"{block}: (\w+ [\d.]+, .*)", output)
    return {name: float(value) for name, value in map(str.split, line.split(", "))}


@pytest.fixture
def code_file(tmp_path):
    """Not the examples' own code, so that ignoring the file would show. It also spares designing one."""
    CODE.save(tmp_path / "code.json")
    return "--code-file", "code.json"


def test_every_example_compiles_and_is_in_the_index():
    index = (ROOT / "examples" / "README.md").read_text()
    assert len(NAMES) >= 18
    for name in NAMES:
        assert "streamfec." in ast.unparse(
            ast.parse((programs.compiled_examples() / f"{name}.py").read_text())
        )
        assert f"`{name}`" in index


def test_no_example_is_told_to_remove_its_throttle():
    assert "another rate limiting block" not in programs.compiler_output()


def test_compiling_the_examples_takes_one_line_and_asks_for_no_throttle():
    output = programs.compiler_output()
    assert output.count("Compiled") == 1 and f"Compiled {len(NAMES)} examples" in output
    assert "flow control" not in output


def test_loopback(tmp_path):
    done = run(example("loopback"), tmp_path)
    stats = printed(done.stdout, "link_sink")
    assert (stats["packets"], stats["unrecovered"]) == (2000, 0)
    assert stats["recovered"] > 100
    assert len(stats) <= 10


def test_sender_channel_and_receiver_as_three_programs(tmp_path, ipc, code_file):
    trace = tmp_path / "trace"
    receiving = example("zmq_receiver", "--address", f"{ipc}/b", "--trace", trace, *code_file)
    with (
        started(receiving, tmp_path) as receiver,
        started(example("zmq_channel", "--listen", f"sub+{ipc}/a", "--to", f"{ipc}/b"), tmp_path) as channel,
        started(example("zmq_sender", "--address", f"{ipc}/a", *code_file), tmp_path) as sender,
    ):
        until(lambda: trace.exists() and trace.stat().st_size > 250)
        interrupt(sender)
        assert printed(interrupt(channel), "zmq_loss")["dropped"] > 10
        stats = printed(interrupt(receiver, signal.SIGTERM), "link_sink")
    assert stats["recovered"] > 10
    assert stats["unrecovered"] <= 5  # a subscriber joins late, maybe just before a burst
    assert 0.05 < read_trace(trace).lost.mean() < 0.4


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_a_sender_with_its_tail_protected(tmp_path, ipc, code_file, number):
    with zmq.Context() as context, context.socket(zmq.SUB) as socket:
        socket.subscribe(b"")
        socket.rcvtimeo, socket.linger = 90_000, 0
        socket.connect(f"{ipc}/a")
        with started(example("zmq_sender", "--address", f"{ipc}/a", *code_file), tmp_path) as sender:
            frames = [unpack(socket.recv()) for _ in range(30)]
            interrupt(sender, number)
        while socket.poll(200):
            frames.append(unpack(socket.recv()))
    decoder = Decoder(CODE)
    delivering = [index for index, frame in enumerate(frames) if decoder.decode(frame)]
    assert len(frames) - 1 - delivering[-1] == CODE.deadline


def tunnel_end(program, role, listen, to):
    if program == "flowgraph":
        name = {"send": "udp_sender", "receive": "udp_receiver"}[role]
        return example(name, "--listen-port", listen, "--to-port", to, "--code-file", "code.json")
    ends = ["--listen", f"udp://127.0.0.1:{listen}", "--to", f"udp://127.0.0.1:{to}"]
    return [*STREAMFEC, role, "--code", "code.json", *ends]


@pytest.mark.parametrize(("sender", "receiver"), [("flowgraph", "command"), ("command", "flowgraph")])
@pytest.mark.usefixtures("code_file")
def test_udp_flowgraphs_work_with_the_send_and_receive_commands(tmp_path, sender, receiver):
    packets = [*payloads(20, 300), payloads(1, 5000)[0], b"last"]
    with contextlib.ExitStack() as stack:
        link, application = (stack.enter_context(udp_socket()) for _ in range(2))
        ports = []
        for program, role, to in [(sender, "send", link), (receiver, "receive", application)]:
            ports.append(free_udp_port())
            stack.enter_context(started(tunnel_end(program, role, ports[-1], to.getsockname()[1]), tmp_path))
            until(lambda: udp_bound(ports[-1]))
        for packet in packets:
            link.sendto(packet, ("127.0.0.1", ports[0]))
        arrived, frames = [], 0
        while len(arrived) < len(packets):
            ready = select.select([link, application], [], [], 90)[0]
            assert ready
            if link in ready:
                frame, frames = link.recv(65535), frames + 1
                if frames not in (5, 6, 7):
                    link.sendto(frame, ("127.0.0.1", ports[1]))
            if application in ready:
                arrived.append(application.recv(65535))
    assert arrived == packets


@pytest.mark.skipif(
    int(Path("/proc/sys/net/core/rmem_max").read_text()) < 2 << 20, reason="the system limits socket buffers"
)
@pytest.mark.usefixtures("code_file")
def test_the_udp_flowgraphs_lose_nothing_of_bunched_video(tmp_path):
    """6.5 Mbit/s at 30 pictures a second, where a key picture is 150 datagrams."""
    bunches = [payloads(150 if number % 30 == 0 else 16, 1316, number) for number in range(60)]
    with contextlib.ExitStack() as stack:
        application = stack.enter_context(udp_socket())
        application.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4 << 20)
        port = application.getsockname()[1]
        for role in "receive", "send":
            to, port = port, free_udp_port()
            stack.enter_context(started(tunnel_end("flowgraph", role, port, to), tmp_path))
            until(partial(udp_bound, port))
        for bunch in bunches:
            for packet in bunch:
                application.sendto(packet, ("127.0.0.1", port))
            time.sleep(1 / 30)
        assert all(application.recv(65535) == packet for bunch in bunches for packet in bunch)


def test_a_file_crosses_the_stock_ofdm_modem(tmp_path):
    (data,) = payloads(1, 20_011)
    (tmp_path / "input.bin").write_bytes(data)
    done = run(example("ofdm_file"), tmp_path)
    assert (tmp_path / "received.bin").read_bytes() == data
    stats = printed(done.stdout, "tagged_decoder")
    assert stats["delivered"] == 313
    assert stats["recovered"] > 0


def test_codec2_voice(tmp_path):
    buzz = (np.arange(8000) % 64 - 32) * 300
    with wave.open(str(tmp_path / "voice.wav"), "wb") as file:
        file.setparams((1, 2, 8000, 0, "NONE", ""))
        file.writeframes(buzz.astype("<i2").tobytes())
    stats = printed(run(example("codec2_voice", "--seconds", 10), tmp_path).stdout, "sync_decoder")
    with wave.open(str(tmp_path / "received.wav")) as file:
        frames = np.frombuffer(file.readframes(10**6), "<i2").reshape(-1, 160)
    assert len(frames) == 500 + 6
    assert stats["recovered"] > 10
    assert (~frames.any(axis=1)).sum() == stats["erased"] < 6 + stats["lost"]
    spectrum = np.abs(np.fft.rfft(frames[6:56].ravel()))
    assert min(spectrum.argmax() % 125, -spectrum.argmax() % 125) <= 8  # a harmonic of the buzz


def drive(tmp_path, name, steps, folder=None, **parameters):
    """Run a Qt example off screen. `steps` may use `graph`, and `until`, which keeps the window alive."""
    script = f"""
        import sys, time
        sys.path.insert(0, sys.argv[1])
        from PyQt5 import Qt
        import {name} as module
        application = Qt.QApplication([])
        graph = module.{name}(**{parameters!r})
        def until(condition):
            while not condition():
                application.processEvents()
                time.sleep(0.01)
        module.snippets_main_after_init(graph)
        graph.start()
        graph.show()
        until(lambda: application.processEvents() or graph.isVisible())
        assert not graph.top_scroll.horizontalScrollBar().isVisible()
        assert not graph.top_scroll.verticalScrollBar().isVisible()
    """
    script = textwrap.dedent(script) + textwrap.dedent(steps) + "graph.close()\n"
    done = run([sys.executable, "-c", script, folder or programs.compiled_examples()], tmp_path)
    assert done.returncode == 0, done.stderr
    assert ":debug:" not in done.stdout
    return printed(done.stdout, "link_sink")


def test_the_modem_simulation_follows_its_controls(tmp_path):
    steps = """
        graph.set_snr(9)
        until(lambda: graph.sink.stats()["recovered"] >= 2)
        before = graph.encoder.stats()
        graph.set_choice(1)
        def grown(name):
            return graph.encoder.stats()[name] - before[name]
        until(lambda: grown("packets") >= 50)
        assert grown("frame_bytes") > 1.8 * grown("payload_bytes")
        assert graph.decoder.stats()["wrong_code"] == 0
    """
    stats = drive(tmp_path, "modem_simulation", steps)
    assert stats["loss_before"] > stats["loss_after"]


def test_the_modem_simulation_sounds_its_link_and_runs_a_protected_code(tmp_path):
    steps = """
        graph.set_snr(7)
        until(lambda: graph.recorder.stats()["damaged"] >= 10 and graph.recorder.stats()["intact"])
    """
    drive(tmp_path, "modem_simulation", steps, sound=320, damage_trace="damage.txt")
    trace = read_trace(tmp_path / "damage.txt")
    assert trace.frame_size == 320 and trace.damaged >= 10

    CODE.protected(10, True).save(tmp_path / "code.json")
    steps = """
        graph.set_snr(7)
        until(lambda: graph.decoder.stats()["corrected"] >= 2 and graph.decoder.stats()["salvaged"] >= 2)
    """
    assert drive(tmp_path, "modem_simulation", steps, code_file="code.json").get("corrupt", 0) == 0


def test_the_radios_have_short_queues_and_the_hackrf_its_advised_rate():
    def script(name):
        return (programs.compiled_examples() / f"{name}.py").read_text()

    for link in "", "timed_":
        assert "stream_args = 'buffers=2'" in script(f"{link}hackrf_transmit")
        assert "stream_args = 'bufflen=16384" in script(f"{link}rtlsdr_receive")
        assert all(
            re.search("samp_rate ?= ?8e6", script(f"{link}hackrf_{end}")) for end in ("transmit", "receive")
        )
    assert all("pass_damaged=True" in script(name) for name in NAMES if name.endswith("_receive"))


@pytest.mark.usefixtures("code_file")
def test_a_slow_computer_sends_fewer_packets_into_the_modem_simulation_and_drops_none(tmp_path):
    steps = """
        from gnuradio import blocks
        assert graph._choice_combo_box.currentText() == "Code file"
        graph.lock()
        graph.connect(graph.noise, slow := blocks.throttle(8, graph.samp_rate / 5), blocks.null_sink(8))
        graph.unlock()
        fillers = graph.encoder.stats()["fillers"]
        until(lambda: graph.sink.stats()["packets"] >= 20)
        sent = graph.source.stats()["packets"]
        assert sent <= 50 * graph.clock.stats()["samples"] / graph.samp_rate + 1
        assert graph.encoder.stats()["fillers"] - fillers == graph.transmitter.stats()["overflow"] == 0
    """
    assert drive(tmp_path, "modem_simulation", steps, code_file="code.json")["corrupt"] == 0


def test_the_adaptive_link_follows_its_slider_and_plots_its_loss(tmp_path):
    steps = """
        graph.source.set_rate(2000)
        graph.set_severity(0.25)
        assert graph.loss.bad == 0.25
        until(lambda: graph.sink.stats()["recovered"] >= 20 and graph.encoder.stats()["reports"] >= 20)
        def rows_with_red():
            image = graph._losses_win.grab().toImage()
            columns, red = range(image.width() // 2, image.width()), Qt.QColor("red").rgb()
            return sum(any(image.pixel(x, y) == red for x in columns) for y in range(image.height()))
        until(lambda: rows_with_red() > 25)  # more than the legend and a flat line have
    """
    assert drive(tmp_path, "adaptive_link", steps)["corrupt"] == 0
