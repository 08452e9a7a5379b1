"""A decoder's memory is bounded by its code, whatever frames it is given."""

import random
import subprocess
import sys
import tracemalloc
from pathlib import Path

import pytest

from gr_streamfec import Code, Decoder, kernel
from gr_streamfec.link.pieces import FIRST, MIDDLE, WHOLE
from gr_streamfec.link.slots.wire import tags

ROOT = Path(__file__).parents[2]
CODE = ROOT / "tests" / "samples" / "code-v1.json"
LONGEST = bytes(65535)


def frame(code, run, seq, kind, parity=b""):
    return kernel.pack(LONGEST, parity, None, run << 19 | seq, tags(code)[0], kind, True)


@pytest.mark.parametrize(
    ("fields", "most"),
    [
        pytest.param(lambda n: (1, n, FIRST), 1, id="packets that never end"),
        pytest.param(lambda n: (1, n, MIDDLE if n else FIRST), 1, id="one endless packet"),
        pytest.param(lambda n: (1, n + n // 3, WHOLE), 1, id="packets held behind losses"),
        pytest.param(lambda n: (n // 20, n % 20, FIRST), 6, id="restarts"),
    ],
)
@pytest.mark.skipif(kernel.NAME == "numpy", reason="the reference's window would be counted too")
def test_what_is_held_back_stays_within_a_few_deadlines(fields, most):
    code = Code.load(CODE)
    decoder = Decoder(code)
    tracemalloc.start()
    try:
        for number in range(700):
            decoder.decode(frame(code, *fields(number)))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert decoder.stats.received == 700
    assert peak < most << 20


def growth_under_huge_parity():
    """In MiB, of the whole process, since tracemalloc does not see the kernel's memory."""
    code, rng, sizes = Code.load(CODE), random.Random(0), []
    decoder, parity = Decoder(code), rng.randbytes(1 << 20)
    for seq in range(3000):
        data = frame(code, 1, seq, WHOLE, parity)
        if rng.random() < 0.5:
            decoder.decode(data)
        sizes.append(int(Path("/proc/self/statm").read_text().split()[1]) / 256)
    assert decoder.stats.inconsistent
    return max(sizes) - sizes[0]


@pytest.mark.skipif(
    kernel.NAME == "numpy" or sys.platform != "linux", reason="slow on the reference; reads /proc"
)
def test_parity_wider_than_any_packet_is_not_kept():
    assert float(subprocess.check_output([sys.executable, __file__])) < 8


def test_a_short_soak_has_flat_memory():
    command = [sys.executable, ROOT / "benchmarks" / "soak.py", "--frames", "200000", "--code", CODE]
    rows = [
        line.replace(",", "").split() for line in subprocess.check_output(command, text=True).splitlines()[2:]
    ]
    assert [int(row[0]) for row in rows] == list(range(20_000, 200_001, 20_000))
    assert float(rows[-1][1]) - float(rows[1][1]) < 1
    assert int(rows[-1][4]) + int(rows[-1][5]) == pytest.approx(60_000, rel=0.02)


if __name__ == "__main__":
    print(growth_under_huge_parity())
