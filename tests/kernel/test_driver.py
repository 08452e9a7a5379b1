"""The C paths on their own against the reference: at every alignment, and on emulated processors."""

import platform
import random
import shutil
import struct
import subprocess
from pathlib import Path

import numpy as np
import pytest

from gr_streamfec import design, kernel
from gr_streamfec.codes.code import sparse
from gr_streamfec.kernel.reference import block, window, wire
from gr_streamfec.kernel.reference.solver import Solver

SOURCES = Path(__file__).parents[2] / "gr_streamfec" / "kernel" / "c"
DATA = random.Random(0).randbytes(8192)
SLOTS = 200


def arithmetic():
    data = np.frombuffer(DATA, np.uint8)
    for n in range(32 * 32):
        size, to, start = 32 * (n % 7), n % 32, 1024 + n // 32
        work = data[:320].copy()
        work[to : to + size] ^= block.PRODUCT[n % 256][data[start : start + size]]
        yield work.tobytes()
        rows = np.array([data[start + 201 * source :][:size] for source in (n % 5, 7, n % 3)])
        work[to : to + size] ^= block.dot(data[n : n + n % 4], rows[: n % 4])
        yield work.tobytes()
        rows = np.array([data[each:][: 32 + n % 251] for each in (start, 7, n)])
        work[to : to + rows.shape[1]] = block.dot(data[n : n + n % 4], rows[: n % 4])
        yield work.tobytes()


def checksums():
    for size in range(1200):
        part, (key,) = DATA[size % 13 :][:size], struct.unpack_from("<Q", DATA, size)
        yield struct.pack("<QQ", wire.crc32c(part), block.fold(part, key))


def stream(code):
    shape = sparse(code).table, code.symbols, code.period
    history, solver, recovered = window.History(*shape), Solver(*shape, code.deadline), 0
    for slot in range(SLOTS):
        payload = DATA[slot:][: 3 * DATA[slot]]
        history.store(payload, slot, slot, 0)
        yield (parity := history.parity(slot, 0, SLOTS, 0))
        if DATA[SLOTS + slot] >= 50:
            for lost in sorted(solver.receive(payload, parity, slot, 0, slot, slot % code.period, 0)):
                recovered += 1
                yield solver.take(lost, lost)[1]
    assert recovered > 10


@pytest.fixture(scope="module")
def check():
    code = design(10, 4, 2)
    expected = b"".join([*arithmetic(), *checksums(), *stream(code)])

    def matches_the_reference(command, path):
        arguments = [*command, path, *map(str, (code.symbols, code.period, code.deadline))]
        done = subprocess.run(arguments, input=DATA + sparse(code).table.tobytes(), capture_output=True)
        assert (done.returncode, done.stderr.decode()) == (0, "")
        return done.stdout == expected

    return matches_the_reference


def tool(name):
    return shutil.which(name) or pytest.skip(f"{name} is not installed")


def build(compiler, folder, *flags):
    sources = [
        Path(__file__).with_name("driver.c"),
        *(set(SOURCES.glob("*.c")) - set(SOURCES.glob("module*"))),
    ]
    options = ["-O3", "-std=c11", "-Wall", "-Wextra", "-Werror", *flags, "-I", SOURCES]
    subprocess.run([tool(compiler), *options, *sources, "-o", folder / "driver"], check=True)
    return folder / "driver"


def chosen(command):
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout.strip()


@pytest.fixture(scope="module")
def native(tmp_path_factory):
    return build("gcc", tmp_path_factory.mktemp("native"))


@pytest.mark.parametrize("path", kernel.AVAILABLE[:-1])
def test_each_path_matches_the_reference_at_every_alignment(native, check, path):
    assert check([native], path)


@pytest.mark.heavy
def test_neon_matches_the_reference(check, tmp_path):
    if platform.machine() == "aarch64":
        command = [build("gcc", tmp_path)]
    else:
        command = [
            tool("qemu-aarch64"),
            "-cpu",
            "cortex-a53",
            build("aarch64-linux-gnu-gcc", tmp_path, "-static"),
        ]
    assert chosen(command) == "neon"
    assert check(command, "neon")
    assert check(command, "portable")


@pytest.mark.heavy
@pytest.mark.skipif(platform.machine() != "x86_64", reason="needs an x86-64 compiler")
@pytest.mark.parametrize(
    ("cpu", "path"), [("qemu64", "portable"), ("core2duo", "ssse3"), ("Nehalem", "ssse3")]
)
def test_an_older_processor_gets_a_path_that_it_can_run(native, check, cpu, path):
    command = [tool("qemu-x86_64"), "-cpu", cpu, native]
    assert chosen(command) == path
    assert check(command, path)


@pytest.mark.heavy
def test_no_path_leaks_or_strays_under_the_sanitizers(check, tmp_path):
    driver = build("gcc", tmp_path, "-O1", "-fsanitize=address,undefined", "-fno-sanitize-recover=all")
    for path in kernel.AVAILABLE[:-1]:
        assert check([driver], path)
