"""What makes a start slow or large is not imported by the commands and blocks that carry packets."""

import subprocess
import sys

import pytest

HEAVY = {"galois", "numba", "scipy", "matplotlib", "rich", "gnuradio.blocks", "gnuradio.digital"}
TIMED = "--latency-ms 120 --overhead 50%"


def imports_until(marker, *arguments):
    command, imported = [sys.executable, "-X", "importtime", *arguments], set()
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as program:
        try:
            for line in program.stderr:
                if marker in line:
                    return imported
                imported.add(line.rpartition("|")[2].strip())
        finally:
            program.kill()
    pytest.fail(f"it ended before it was ready: {line}")


@pytest.mark.parametrize(
    "arguments",
    [
        "send --listen",
        "receive --listen",
        f"send {TIMED} --listen",
        f"tunnel {TIMED} --serve",
        "send --adaptive --deadline 10 --rate 0.8 --listen",
        "channel --loss independent:0.1 --listen",
    ],
)
def test_a_command_starts_light(arguments, udp):
    ends = "udp://127.0.0.1:0", "--to", udp.address
    imported = imports_until(" -> ", "-m", "gr_streamfec.cli", *arguments.split(), *ends)
    assert "numpy" in imported and not imported & HEAVY


def test_the_pdu_blocks_start_light():
    program = """if True:
        import sys
        from gnuradio import streamfec
        from gr_streamfec import design
        streamfec.pdu_encoder(design(12, 5, 2)), streamfec.pdu_decoder(design(12, 5, 2))
        print("is ready", file=sys.stderr)
    """
    imported = imports_until("is ready", "-c", program)
    assert "gnuradio.gr" in imported and not imported & HEAVY
