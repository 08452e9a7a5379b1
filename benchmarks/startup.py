"""Time and memory until a command or flowgraph is ready, beside a Python that only imports what it must.

Each runs once to fill a new cache. Then they take turns, and the least of each counts.
"""

from __future__ import annotations

import os
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator

_ROUNDS = 5
_WAIT = "\nimport sys; print(' -> ', file=sys.stderr, flush=True); input()"
_TIMED = "--latency-ms 120 --overhead 50%"
_COMMANDS = (
    "send",
    "receive",
    f"send {_TIMED}",
    f"tunnel {_TIMED}",
    f"tunnel {_TIMED} --key KEY",
    "send --deadline 20 --burst 7 --isolated 3",
    "receive --deadline 50 --burst 39 --isolated 5 --family prc",
    "send --adaptive --deadline 10 --rate 0.8",
    "channel --loss independent:0.1",
)
_STREAMFEC = ["-m", "gr_streamfec.cli"]
_FLOWGRAPH = """
from gnuradio import gr, streamfec
from gr_streamfec import design
code, graph = design(20, 7, 3), gr.top_block()
graph.msg_connect(streamfec.pdu_encoder(code), "out", streamfec.pdu_decoder(code), "in")
graph.start()"""
_BARE, _BARE_RADIO = "import numpy, zmq", "import numpy, zmq, gnuradio.gr"


def _ready(arguments: list[str], cache: str) -> tuple[float, float]:
    """Seconds until the program says where it listens, and its peak megabytes by then."""
    start, environment = time.perf_counter(), os.environ | {"STREAMFEC_CACHE": cache}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)  # as an installed package has its bytecode
    with subprocess.Popen(
        [sys.executable, *arguments], env=environment, stdin=subprocess.PIPE, stderr=subprocess.PIPE
    ) as program:
        try:
            next(line for line in program.stderr if b" -> " in line)
            seconds = time.perf_counter() - start
            with open(f"/proc/{program.pid}/status") as status:
                return seconds, next(int(line.split()[1]) for line in status if "VmHWM" in line) * 1024 / 1e6
        finally:
            program.kill()


def _arguments(command: str, key: str, port: int) -> list[str]:
    listen = "--serve" if command.startswith("tunnel") else "--listen"
    words = [key if word == "KEY" else word for word in command.split()]
    return [*_STREAMFEC, *words, listen, "udp://127.0.0.1:0", "--to", f"udp://127.0.0.1:{port}"]


def rows() -> Iterator[list[str]]:
    with tempfile.TemporaryDirectory() as caches, socket.socket(type=socket.SOCK_DGRAM) as sink:
        sink.bind(("127.0.0.1", 0))
        key, port = f"{caches}/key", sink.getsockname()[1]
        subprocess.run([sys.executable, *_STREAMFEC, "keygen", key], check=True, capture_output=True)
        programs = {f"`python -c '{_BARE}'`": ["-c", _BARE + _WAIT]}
        programs |= {f"`{each}`": _arguments(each, key, port) for each in _COMMANDS}
        programs[f"`python -c '{_BARE_RADIO}'`"] = ["-c", _BARE_RADIO + _WAIT]
        programs["A flowgraph with a PDU encoder and decoder"] = ["-c", _FLOWGRAPH + _WAIT]
        first, *later = (
            {name: _ready(each, f"{caches}/{n}") for n, (name, each) in enumerate(programs.items())}
            for _ in range(1 + _ROUNDS)
        )
    for name in programs:
        seconds, megabytes = min(each[name] for each in later)
        yield [name, f"{first[name][0]:.2f}", f"{seconds:.3f}", f"{megabytes:.0f}"]
