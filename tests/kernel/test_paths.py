"""Every path of the kernel gives the same bytes as the NumPy reference, and as galois."""

import json
import os
import random
import shutil
import subprocess
import sys
from pathlib import Path

import galois
import numpy as np
import pytest
from kernel.workload import FAR, LENGTHS, random_code

import gr_streamfec
from gr_streamfec import kernel
from gr_streamfec.codes.code import sparse
from gr_streamfec.kernel.reference import window, wire
from gr_streamfec.kernel.reference.block import INVERSE, PRODUCT, make_block

GF = galois.GF(256, irreducible_poly=0x11D)
NATIVE = kernel.AVAILABLE[:-1]
needs_extension = pytest.mark.skipif(not NATIVE, reason="the C extension is not built")


def python(*arguments, path, cwd=None):
    environment = os.environ | {"STREAMFEC_KERNEL": path}
    return subprocess.run(
        [sys.executable, *arguments], env=environment, cwd=cwd, capture_output=True, text=True
    )


def workload(path):
    done = python(Path(__file__).with_name("workload.py"), path=path)
    assert (done.returncode, done.stderr) == (0, "")
    return json.loads(done.stdout)


@pytest.fixture(scope="module")
def reference():
    output = workload("numpy")
    assert output["module"].endswith("reference.solver")
    assert all(len(results) > 50 for results in output["results"].values())
    return output["results"]


@pytest.fixture(params=kernel.AVAILABLE)
def functions(request):
    """History and crc32c, on each path in turn."""
    if request.param == "numpy":
        yield window.History, wire.crc32c
        return
    kernel._native.select(request.param)
    yield kernel._native.History, kernel._native.crc32c
    kernel._native.select(kernel.NAME if kernel.NAME in NATIVE else NATIVE[0])


@pytest.mark.parametrize("path", NATIVE)
def test_a_forced_path_matches_the_reference(path, reference):
    assert workload(path) == {"name": path, "module": "gr_streamfec.kernel._native", "results": reference}


def test_the_reference_s_field_is_that_of_galois():
    assert np.array_equal(PRODUCT, np.multiply.outer(GF.elements, GF.elements))
    assert np.array_equal(INVERSE[1:], GF.elements[1:] ** -1)


def test_parity_is_the_sum_that_galois_computes(functions):
    rng = random.Random(0)
    for code in map(random_code, range(6)):
        history, taps, blocks = functions[0](sparse(code).table, code.symbols, code.period), code.taps, []
        for slot, size in enumerate(rng.sample(LENGTHS, 16)):
            history.store(payload := rng.randbytes(size), slot, slot, 0)
            blocks.insert(0, make_block(payload, slot, 0, code.symbols))
            now = taps[slot % code.period]
            terms = [(factors, block) for factors, block in zip(now, blocks, strict=False) if factors.any()]
            width = max((block.shape[1] for _, block in terms), default=0)
            total = GF.Zeros((now.shape[1], width))
            for factors, block in terms:
                total[:, : block.shape[1]] += (GF(factors)[:, :, None] * GF(block)).sum(axis=1)
            assert history.parity(slot, -FAR, FAR, 0) == np.array(total)[now.any(axis=(0, 2))].tobytes()


def test_the_crc_is_crc_32c(functions):
    vectors = {b"123456789": 0xE3069283, bytes(32): 0x8A9136AA, b"\xff" * 32: 0x62A8AB43}
    vectors |= {bytes(range(32)): 0x46DD794E, b"": 0}
    assert {data: functions[1](data) for data in vectors} == vectors


def test_encoders_and_decoders_are_copied_and_pickled_on_the_reference_too():
    test = Path(__file__).parents[1] / "link" / "test_callers.py"
    done = python("-m", "pytest", "-q", test, "-k", "copy_made and block-rs", path="numpy")
    assert done.returncode == 0 and "2 passed" in done.stdout, done.stdout


def test_the_fastest_path_is_the_default():
    done = python("-c", "from gr_streamfec import kernel; print(kernel.NAME)", path="")
    assert done.stdout.strip() == kernel.AVAILABLE[0]


def test_an_unknown_path_is_refused_with_the_known_ones():
    done = python("-c", "import gr_streamfec", path="mmx")
    assert f"STREAMFEC_KERNEL must be one of {', '.join(kernel.AVAILABLE)} on this machine" in done.stderr


@pytest.mark.parametrize("outdated", [False, True])
def test_without_the_extension_the_reference_runs_after_one_warning(tmp_path, outdated):
    package = Path(gr_streamfec.__file__).parent
    shutil.copytree(package, tmp_path / package.name, ignore=shutil.ignore_patterns("*.so", "__pycache__"))
    if outdated:  # as after a pull that adds to the kernel
        (tmp_path / package.name / "kernel" / "_native.py").write_text("def paths(): return ('portable',)")
    program = """
from gr_streamfec import Code, Decoder, Encoder, kernel
code = Code([[[[0]], [[7]]]], deadline=1)
for _ in range(2):
    encoder = Encoder(code)
    encoder.encode(b"lost")
    print(kernel.NAME, Decoder(code).decode(encoder.filler())[0].payload.decode())
"""
    done = python("-W", "always", "-c", program, path="", cwd=tmp_path)
    assert done.stdout.split() == ["numpy", "lost"] * 2
    assert done.stderr.count("Warning") == done.stderr.count("without its C kernel") == 1


@needs_extension
@pytest.mark.parametrize(
    "table",
    [
        [[1, 0, 0, 0, 1]],
        [[0, -1, 0, 0, 1]],
        [[0, 0, 512, 0, 1]],
        [[0, 0, 0, 2, 1]],
        [[0, 0, 0, 0, 256]],
        [[0, 0, 0, 0, 1], [0, 0, 1, 0, 1]],
        [[0, 0, 0, 0, 1], [0, 0, 0, 0, 2]],
    ],
)
def test_the_extension_refuses_taps_out_of_range_or_order(table):
    with pytest.raises(ValueError, match="out of range"):
        kernel._native.Solver(np.array(table, dtype=np.int32), 2, 1, 5)
