"""The inner code beside libfec, and what protection costs an intact frame: `python benchmarks/inner.py`.

Needs gcc and libfec-dev. libfec is timed in a C loop, and our decoder with its call from Python.
"""

from __future__ import annotations

import ctypes
import random
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from tables import table

from gr_streamfec import Decoder, Encoder, design, kernel
from gr_streamfec.codes.code import protection_note
from gr_streamfec.link.envelope import Envelope
from gr_streamfec.loss.damage import xor

_CODEWORD, _WRONG, _CCSDS = 255, 8, 32
_COUNT, _ROUNDS = 2000, 7


def libfec() -> ctypes.CDLL:
    with tempfile.TemporaryDirectory() as folder:
        source, built = Path(__file__).with_suffix(".c"), f"{folder}/inner.so"
        subprocess.run(["gcc", "-O2", "-shared", "-fPIC", source, "-lfec", "-o", built], check=True)
        library = ctypes.CDLL(built)
    library.time_libfec.restype = library.time_ccsds.restype = ctypes.c_double
    return library


def timed(function: Callable[[bytes], object], inputs: Sequence[bytes]) -> tuple[float, list[object]]:
    start = time.thread_time()
    outputs = list(map(function, inputs))
    return (time.thread_time() - start) / len(inputs), outputs


def correcting(library: ctypes.CDLL, checks: int) -> list[object]:
    """Both decoders get the same damaged codewords, and must return the same data."""
    rng, envelope = random.Random(0), Envelope(checks)
    data = [rng.randbytes(_CODEWORD - checks) for _ in range(_COUNT)]
    sent, errors = list(map(envelope.wrap, data)), [bytearray(_CODEWORD) for _ in data]
    for each in errors:
        for place in rng.sample(range(_CODEWORD), _WRONG):
            each[place] = rng.randrange(1, 256)
    damaged = list(map(xor, sent, errors))
    ours, theirs, ccsds = [], [], []
    for _ in range(_ROUNDS):
        seconds, corrected = timed(envelope.unwrap, damaged)
        ours.append(seconds)
        buffer = ctypes.create_string_buffer(b"".join(damaged), _COUNT * _CODEWORD)
        theirs.append(library.time_libfec(buffer, _COUNT, checks))
        assert corrected == data and buffer.raw == b"".join(sent)
        if checks == _CCSDS:
            ccsds.append(library.time_ccsds(buffer, b"".join(errors), _COUNT))
            assert all(buffer.raw[_CODEWORD * n :].startswith(data[n]) for n in range(0, _COUNT, 100))
    times = [f"{1e6 * min(each):.2f}" if each else "-" for each in (ours, theirs, ccsds)]
    return [checks, *times, f"{min(theirs + ccsds) / min(ours):.1f}"]


def intact() -> Iterator[list[str]]:
    rng = random.Random(0)
    for protection in (0, False), (16, False), (0, True), (16, True):
        code, cells = design(12, 5, 2).protected(*protection), []
        for size in 200, 1200:
            packets, rounds = [rng.randbytes(size) for _ in range(_COUNT)], []
            for _ in range(_ROUNDS):
                encoding, frames = timed(Encoder(code).encode, packets)
                rounds.append((encoding, timed(Decoder(code).decode, frames)[0]))
            cells += [f"{1e6 * min(each):.2f}" for each in zip(*rounds, strict=True)]
        yield [protection_note(code).lstrip(", ") or "none", *cells]


if __name__ == "__main__":
    library = libfec()
    table(
        f"Microseconds to correct {_WRONG} wrong bytes in {_CODEWORD}, on the {kernel.NAME} kernel",
        ["Check bytes", "Ours", "libfec", "libfec, CCSDS only", "Times as fast"],
        (correcting(library, checks) for checks in (16, _CCSDS)),
    )
    header = ["Protection", "Encode 200", "Decode 200", "Encode 1,200", "Decode 1,200"]
    table("Microseconds for an intact frame of the default code, by packet size", header, intact())
