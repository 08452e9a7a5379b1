"""Running the `streamfec` command, Companion and compiled flowgraphs as a user would."""

import contextlib
import functools
import os
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
from pathlib import Path

STREAMFEC = [sys.executable, "-m", "gr_streamfec.cli"]
ROOT = Path(__file__).resolve().parents[2]


def environment(home, **more):
    inherited = ("DISPLAY", "WAYLAND_DISPLAY", "GRC_", "GR_", "XDG_", "PYTHONUSERBASE", "PYTHONNOUSERSITE")
    kept = {name: value for name, value in os.environ.items() if not name.startswith(inherited)}
    return {**kept, "HOME": str(home), "QT_QPA_PLATFORM": "offscreen", **more}


def run(command, home, **more):
    """Run a command to its end, in `home`."""
    return subprocess.run(
        [*map(str, command)],
        env=environment(home, **more),
        cwd=home,
        capture_output=True,
        text=True,
        timeout=240,
    )


def streamfec(home, *arguments, **more):
    return run([*STREAMFEC, *arguments], home, **more)


@contextlib.contextmanager
def started(command, home, **more):
    """A running command, which is killed with its children at the end."""
    with subprocess.Popen(
        [*map(str, command)],
        env=environment(home, **more),
        cwd=home,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        start_new_session=True,
    ) as process:
        try:
            yield process
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def interrupt(process, number=signal.SIGINT):
    """Signal a process, check that it ends well, and return what it printed."""
    process.send_signal(number)
    output = process.communicate(timeout=90)[0]
    assert process.returncode == 0, output
    return output


@functools.cache
def _compiled():
    folder = tempfile.TemporaryDirectory(prefix="streamfec")
    done = streamfec(folder.name, "grc", "--compile", "scripts")
    assert done.returncode == 0, done.stdout + done.stderr
    return folder, done.stdout + done.stderr


def compiler_output():
    return _compiled()[1]


def compiled_examples():
    """A folder with every example compiled, from an empty home folder, once for each test process."""
    return Path(_compiled()[0].name, "scripts")


def example(name, *arguments):
    return [sys.executable, "-u", compiled_examples() / f"{name}.py", *arguments]


def warm(home):
    """Give a home folder Companion's cache of block descriptions, which takes seconds to make."""
    shutil.copytree(compiled_examples().parent / ".cache", home / ".cache")
    return home


def udp_socket():
    opened = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    opened.bind(("127.0.0.1", 0))
    opened.settimeout(90)
    return opened


def free_udp_port():
    with udp_socket() as opened:
        return opened.getsockname()[1]


def udp_bound(port):
    return any(
        line.split()[1].endswith(f":{port:04X}") for line in Path("/proc/net/udp").read_text().splitlines()
    )
