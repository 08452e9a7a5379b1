"""Every C file of the kernel keeps to what MSVC takes, and compiles for Windows, macOS and 32-bit ARM.

Neither MSVC nor those systems' Python is here. So the compiler is the clang in the ziglang package, with its
headers for each system, and Python's own headers get a small pyconfig.h that suits any of them.
"""

import importlib.util
import re
import shutil
import subprocess
import sysconfig
from pathlib import Path

import pytest

SOURCES = Path(__file__).parents[2] / "gr_streamfec" / "kernel" / "c"
FILES = sorted(path for path in SOURCES.iterdir() if path.name != "compiler.h")
STANDARD_HEADERS = "assert errno float inttypes limits math setjmp stdarg stdbool stddef stdint stdlib string"
HEADERS = {*STANDARD_HEADERS.split(), "Python", "structmember"}
POSIX_OR_OPTIONAL = "ssize_t|aligned_alloc|alloca|M_[A-Z0-9_]+|_Atomic|_Complex"
NOT_IN_MSVC = rf"\b__(?!VA_ARGS__|m128|m256)\w+|#\s*pragma|\b(?:{POSIX_OR_OPTIONAL})\b"

# MSVC has no variable-length arrays, though C11 allows them, and none of GNU's extensions.
STRICT = ["-std=c11", "-Werror", "-pedantic", "-Wvla", "-Wpointer-arith", "-Wno-empty-translation-unit"]
PYCONFIG = """
#define SIZEOF_INT 4
#define SIZEOF_LONG __SIZEOF_LONG__
#define SIZEOF_LONG_LONG 8
#define SIZEOF_SIZE_T __SIZEOF_SIZE_T__
#define SIZEOF_VOID_P __SIZEOF_POINTER__
#define SIZEOF_WCHAR_T __SIZEOF_WCHAR_T__
#define HAVE_WCHAR_H 1
#ifdef _WIN32
#define MS_WINDOWS
#define NT_THREADS
#define HAVE_DECLSPEC_DLL
#define Py_ENABLE_SHARED 1
#else
#define HAVE_PTHREAD_H 1
#endif
"""


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.name)
def test_only_compiler_h_names_a_compiler_or_a_system(path):
    text = re.sub(r'/\*.*?\*/|//[^\n]*|"(?:\\.|[^"\\])*"', "", path.read_text(), flags=re.DOTALL)
    assert re.findall(NOT_IN_MSVC, text) == []
    assert set(re.findall(r"#\s*include\s*<(.*)\.h>", text)) <= HEADERS


@pytest.fixture(scope="module")
def zig():
    spec = importlib.util.find_spec("ziglang") or pytest.skip("ziglang is not installed")
    return Path(spec.origin).parent


@pytest.fixture(scope="module")
def python_headers(tmp_path_factory):
    folder = shutil.copytree(sysconfig.get_path("include"), tmp_path_factory.mktemp("python") / "include")
    (folder / "pyconfig.h").write_text(PYCONFIG)
    return folder


def compiler(zig, target):
    if not target.endswith("msvc"):  # Zig bars a function from asking for the CRC instruction by itself
        return [zig / "zig", "cc", "-target", target, *["-mcrc32"] * target.startswith("x86")]
    # Clang as MSVC, for compiler.h's _MSC_VER branch. The last two flags are for MinGW's headers.
    headers = [f"-isystem{zig / 'lib' / each}" for each in ("include", "libc/include/any-windows-any")]
    flags = f"--target={target}", "-nostdinc", "-fgnuc-version=10", "-ffreestanding"
    return [zig / "zig", "clang", *flags, *headers]


@pytest.mark.heavy
@pytest.mark.parametrize(
    "target",
    ["x86_64-pc-windows-msvc", "x86_64-windows-gnu", "aarch64-macos", "x86_64-macos", "arm-linux-gnueabihf"],
)
def test_every_file_compiles(zig, python_headers, target, tmp_path, monkeypatch):
    monkeypatch.setenv("ZIG_GLOBAL_CACHE_DIR", str(tmp_path))
    command = [*compiler(zig, target), *STRICT, "-isystem", python_headers, "-O0", "-c"]

    def errors(source):
        done = subprocess.run([*command, source, "-o", "out.o"], cwd=tmp_path, capture_output=True, text=True)
        return done.returncode and done.stderr

    (tmp_path / "gnu.c").write_text("int f(int n) { int a[n]; return sizeof a; }\n")
    assert "variable length array" in errors(tmp_path / "gnu.c")
    for source in sorted(SOURCES.glob("*.c")):
        if found := errors(source):
            pytest.fail(found)
