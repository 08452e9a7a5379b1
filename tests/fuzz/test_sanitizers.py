"""Every fuzz harness again, with the C extensions built under AddressSanitizer and UBSan."""

import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
pytestmark = [pytest.mark.heavy, pytest.mark.skipif(not shutil.which("gcc"), reason="gcc is not installed")]


@pytest.fixture(scope="module")
def sanitized(tmp_path_factory):
    """Runs Python on a copy of the package whose extensions are instrumented."""
    folder = tmp_path_factory.mktemp("sanitized")
    skipped = shutil.ignore_patterns("*.so", "__pycache__")
    kernel = shutil.copytree(ROOT / "gr_streamfec", folder / "gr_streamfec", ignore=skipped) / "kernel"
    options = [
        "-shared",
        "-fPIC",
        "-std=c11",
        "-O1",
        "-g",
        "-fsanitize=address,undefined",
        "-fno-sanitize-recover=all",
    ]
    options += ["-I", sysconfig.get_path("include")]
    built = {kernel / "_native.so": "c/*.c", kernel.parent / "net" / "_batches.so": "_batches.c"}
    for extension, sources in built.items():
        subprocess.run(["gcc", *options, "-o", extension, *extension.parent.glob(sources)], check=True)
    environment = os.environ | {
        "LD_PRELOAD": subprocess.check_output(["gcc", "-print-file-name=libasan.so"], text=True).strip(),
        "ASAN_OPTIONS": "detect_leaks=0",  # Python itself leaks; tests/kernel checks the C for leaks
        "PYTHONMALLOC": "malloc",
        "PYTHONPATH": str(folder),
    }

    def python(*arguments, path=""):
        command, variables = [sys.executable, *arguments], environment | {"STREAMFEC_KERNEL": path}
        return subprocess.run(command, cwd=folder, env=variables, capture_output=True, text=True)

    imports = "from gr_streamfec.kernel import _native; from gr_streamfec.net import _batches"
    loaded = python("-c", f"{imports}; print(_native.__file__); print(_batches.__file__)")
    assert loaded.stdout.splitlines() == list(map(str, built)), loaded.stderr
    return python


def test_the_sanitizer_catches_an_overrun(sanitized):
    done = sanitized("-c", "import ctypes; ctypes.memset(ctypes.create_string_buffer(100), 0, 200)")
    assert "AddressSanitizer: heap-buffer-overflow" in done.stderr


@pytest.mark.parametrize("harness", sorted(each.name for each in ROOT.glob("tests/fuzz/test_fuzz_*.py")))
def test_a_harness_runs_clean(sanitized, harness):
    options = "-q", "--capture=no", "-p", "no:cacheprovider", "--basetemp", "scratch"
    done = sanitized("-m", "pytest", *options, ROOT / "tests" / "fuzz" / harness)
    assert done.returncode == 0, done.stdout + done.stderr


def test_the_portable_path_runs_clean(sanitized):
    done = sanitized(ROOT / "tests" / "kernel" / "workload.py", path="portable")
    assert (done.returncode, done.stderr) == (0, "")
