"""A link goes on, and ends on a signal, whatever becomes of those who read its statistics."""

import contextlib
import json
import os
import pty
import subprocess
import sys
import termios

import pytest
from net.sockets import WAIT, Udp, eventually


@contextlib.contextmanager
def carrying(udp, *options, shell="", **streams):
    """Gives a `channel` that passes packets on, and checks that it still does and that SIGTERM ends it."""
    with Udp() as taken:
        listen = taken.address
    command = [sys.executable, "-m", "gr_streamfec.cli", "channel", "--listen", listen, "--to", udp.address]
    command = ["sh", "-c", f'exec "$@" {shell}', "sh", *command, "--stats", "0.01", *options]

    def passes(packet):
        udp.put(packet, listen)
        with contextlib.suppress(TimeoutError):
            while udp.get() != packet:
                pass
            return True

    udp.settimeout(0.1)
    with subprocess.Popen(command, **streams) as process:
        try:
            eventually(lambda: passes(b"first"))
            yield process
            for number in range(10):
                eventually(lambda number=number: passes(b"%d" % number))
                assert process.poll() is None
            process.terminate()
            assert process.wait(WAIT) == 0
        finally:
            process.kill()


def test_a_pipe_that_is_full(udp):
    reader, writer = os.pipe()
    os.set_blocking(writer, False)
    with contextlib.suppress(BlockingIOError):
        while True:
            os.write(writer, b"x" * 4096)
    os.set_blocking(writer, True)
    with open(reader), open(writer, "w"), carrying(udp, "--json-lines", "-", stdout=writer, stderr=writer):
        pass


def test_a_terminal_that_is_stopped(udp):
    near, far = pty.openpty()
    termios.tcflow(far, termios.TCOOFF)
    with open(near), open(far), carrying(udp, stdout=far, stderr=far):
        pass


@pytest.mark.parametrize("shell", [">&-", ">&- 2>&-"])
def test_standard_output_that_was_never_open(udp, shell):
    with carrying(udp, "--json-lines", "-", shell=shell):
        pass


def test_a_reader_that_goes_away(udp, tmp_path):
    with (
        open(tmp_path / "errors", "w") as errors,
        carrying(udp, "--json-lines", "-", stdout=subprocess.PIPE, stderr=errors) as process,
    ):
        process.stdout.close()
        eventually(lambda: "cannot write" in (tmp_path / "errors").read_text())
    assert (tmp_path / "errors").read_text().splitlines()[1:] == [
        "cannot write to standard output: Broken pipe"
    ]


def test_a_named_pipe_whose_reader_comes_late_and_leaves(udp, tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with carrying(udp, "--json-lines", tmp_path / "pipe"), open(tmp_path / "pipe") as pipe:
        assert json.loads(pipe.readline())["uptime"] < json.loads(pipe.readline())["uptime"]
