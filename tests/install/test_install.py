"""Installing into fresh virtual environments outside the checkout. pip must be able to reach an index."""

import importlib.util
import json
import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import sysconfig
import tarfile
import zipfile
from contextlib import contextmanager
from importlib.metadata import requires
from pathlib import Path

import numpy as np
import pytest

from gr_streamfec import Code

pytestmark = pytest.mark.heavy

ROOT = Path(__file__).parents[2]
CODE = "--code", ROOT / "tests" / "samples" / "code-v1.json"  # spares each command the import of galois
EXAMPLES = sorted(path.stem for path in ROOT.glob("examples/*.grc"))
INHERITED = ("PYTHON", "VIRTUAL_ENV", "STREAMFEC_", "GRC_", "GR_", "XDG_CACHE", "DISPLAY")
ENVIRONMENT = {name: value for name, value in os.environ.items() if not name.startswith(INHERITED)}


def run(*command, cwd, status=0, **variables):
    done = subprocess.run(command, cwd=cwd, env=ENVIRONMENT | variables, capture_output=True, text=True)
    assert done.returncode == status, done.stdout + done.stderr
    return done


class Venv:
    """Programs run with an empty home folder, which is also the current one."""

    def __init__(self, home, cache, *options):
        self.home, self.bin, self.cache = home, home / "venv" / "bin", cache
        run(sys.executable, "-m", "venv", *options, "venv", cwd=home)

    def install(self, *what, **variables):
        run(
            self.bin / "pip",
            "install",
            "--no-compile",
            "--cache-dir",
            self.cache,
            *what,
            cwd=self.home,
            **variables,
        )

    def run(self, program, *arguments, status=0):
        return run(self.bin / program, *arguments, cwd=self.home, status=status, HOME=str(self.home))

    def json(self, *arguments):
        return json.loads(self.run("streamfec", *arguments, "--json").stdout)

    def value(self, module, name):
        return self.run("python", "-c", f"import {module}; print({module}.{name})").stdout.strip()

    def numpy(self):
        return self.value("numpy", "__version__"), self.value("numpy", "__file__")

    @contextmanager
    def serving(self, *arguments):
        """Gives the address at which the command listens."""
        command = [self.bin / "streamfec", *arguments, "--listen", "udp://127.0.0.1:0", *CODE]
        with subprocess.Popen(
            command, cwd=self.home, env=ENVIRONMENT, stderr=subprocess.PIPE, text=True
        ) as server:
            try:
                yield next(line for line in server.stderr if " -> " in line).split()[0]
                server.send_signal(signal.SIGINT)
                assert server.wait(60) == 0
            finally:
                server.kill()


@pytest.fixture(scope="module")
def sources(tmp_path_factory):
    """A git repository of the checkout as it stands, and the sdist and wheel that are built from it."""
    folder = tmp_path_factory.mktemp("sources")
    skipped = shutil.ignore_patterns(".*", "build", "dist", "*.egg-info", "*.so", "__pycache__")
    copy = shutil.copytree(ROOT, folder / "checkout", ignore=skipped)
    git = "git", "-c", "user.name=Test", "-c", "user.email=test@example.invalid", "-c", "commit.gpgsign=false"
    for arguments in ["init"], ["add", "."], ["commit", "--message", "Everything"]:
        run(*git, *arguments, cwd=copy)
    run(sys.executable, "-m", "build", "--outdir", folder, copy, cwd=folder)
    (wheel,), (sdist,) = folder.glob("*.whl"), folder.glob("*.tar.gz")
    return {"wheel": wheel, "sdist": sdist, "git": f"git+{copy.as_uri()}", "checkout": copy}


@pytest.fixture(scope="module")
def cache(tmp_path_factory):
    """pip's own, so that a wheel from an earlier run cannot stand in for a build."""
    return tmp_path_factory.mktemp("cache")


@pytest.fixture
def home(tmp_path):
    yield tmp_path
    shutil.rmtree(tmp_path / "venv", ignore_errors=True)  # hundreds of megabytes


def test_the_distributions_hold_what_they_should(sources):
    with tarfile.open(sources["sdist"]) as sdist, zipfile.ZipFile(sources["wheel"]) as wheel:
        in_sdist, in_wheel = {name.partition("/")[2] for name in sdist.getnames()}, set(wheel.namelist())

    def files(*patterns):
        return {path.relative_to(ROOT).as_posix() for pattern in patterns for path in ROOT.glob(pattern)}

    assert in_sdist >= files(
        "gr_streamfec/kernel/c/*", "docs/*.md", "tests/samples/*", "scripts/*", "LICENSE", "MANIFEST.yml"
    )
    assert in_wheel >= files("gr_streamfec/**/*.py", "gr_streamfec/**/*.pyi")
    assert in_wheel >= {
        f"gr_streamfec/{name}" for name in files("grc/*.yml", "examples/*.grc", "wireshark/*")
    }
    assert in_wheel >= {"gr_streamfec/py.typed", "gnuradio/streamfec/py.typed"}
    assert "gr_streamfec/kernel/_native" + sysconfig.get_config_var("EXT_SUFFIX") in in_wheel
    assert "gnuradio/__init__.py" not in in_wheel  # it would hide GNU Radio's own


@pytest.mark.parametrize("source", ["wheel", "sdist", "git"])
def test_beside_gnu_radio_everything_works_and_numpy_is_unchanged(sources, source, home, cache):
    venv = Venv(home, cache, "--system-site-packages")
    numpy = venv.numpy()
    venv.install(sources[source])
    assert venv.numpy() == numpy
    assert venv.value("gnuradio.streamfec", "__file__").startswith(str(home))
    assert venv.value("gr_streamfec.kernel", "NAME") != "numpy"

    result = venv.json("loopback", *(() if source == "wheel" else (*CODE, "--loss", "periodic:3,20")))
    assert result["intact"] and result["recovered"] > 0

    listed = dict(
        line.split(None, 1) for line in venv.run("streamfec", "grc", "--examples").stdout.splitlines()
    )
    assert sorted(listed) == EXAMPLES
    assert all(Path(path).is_relative_to(home) and Path(path).is_file() for path in listed.values())
    venv.run("streamfec", "grc", "--compile", "scripts", *(() if source == "wheel" else ["loopback"]))
    assert len(list(home.glob("scripts/*.py"))) >= (len(EXAMPLES) if source == "wheel" else 1)


def test_without_a_compiler_it_installs_and_runs_on_the_reference(sources, home, cache):
    venv = Venv(home, cache, "--system-site-packages")
    venv.install(shutil.copy(sources["sdist"], home), CC=str(home / "no-compiler"))
    assert venv.value("gr_streamfec.kernel", "AVAILABLE") == "('numpy',)"
    (home / "in").write_bytes(os.urandom(20_000))
    arguments = "in", "--output", "out", "--packet-size", "200", "--loss", "periodic:3,20", *CODE, "--json"
    done = venv.run("streamfec", "loopback", *arguments)
    assert json.loads(done.stdout)["recovered"] > 0
    assert (home / "out").read_bytes() == (home / "in").read_bytes()
    assert done.stderr.count("without its C kernel") == 1


def test_without_gnu_radio_and_with_numpy_2_the_rest_works(sources, home, cache):
    venv = Venv(home, cache)
    venv.install(sources["wheel"], "numpy>=2")
    assert venv.numpy()[0].startswith("2.")

    program = """
from gr_streamfec import Decoder, Encoder, design
encoder = Encoder(code := design(5, 3, 2))
encoder.encode(b"lost")
decoder = Decoder(code)
print(code.fingerprint, *[p.payload.decode() for frame in encoder.flush() for p in decoder.decode(frame)])
"""
    assert venv.run("python", "-c", program).stdout.split() == [Code.load(CODE[1]).fingerprint, "lost"]

    result = venv.json("simulate", "--deadline", "8", "--burst", "3", "--loss", "periodic:3,20")
    assert result["lost"] > 0 == result["unrecovered"]
    (home / "trace").write_text(("0" * 30 + "111" + "0" * 20 + "1") * 100)
    result = venv.json(
        "plan", "--deadline", "8", "--rate", "2/3", "--trace", "trace", "--output", "code.json"
    )
    assert (
        result["residual_loss"]
        == venv.json("simulate", "--code", "code.json", "--trace", "trace")["unrecovered"]
        == 0
    )

    with socket.socket(type=socket.SOCK_DGRAM) as ours:
        ours.bind(("127.0.0.1", 0))
        ours.settimeout(60)
        with (
            venv.serving("receive", "--to", f"udp://127.0.0.1:{ours.getsockname()[1]}") as receiver,
            venv.serving("send", "--to", receiver) as sender,
        ):
            ours.sendto(b"through the tunnel", ("127.0.0.1", int(sender.rpartition(":")[2])))
            assert ours.recv(100) == b"through the tunnel"

    for arguments in ["loopback"], ["grc", "--compile", "scripts"], ["doctor"]:
        done = venv.run("streamfec", *arguments, status=1)
        assert "GNU Radio is not installed" in done.stdout + done.stderr and "Traceback" not in done.stderr
    done = venv.run("python", "-c", "import gnuradio.streamfec", status=1)
    assert "need GNU Radio" in done.stderr.splitlines()[-1]


def follow_advice(doctor, home, checkout, **variables):
    """Run `doctor`, which must fail, and then the command that it gives."""
    advice = re.search("run `(.*)`", run(doctor, "doctor", cwd=home, status=1, **variables).stdout)[1]
    run("sh", "-c", advice, cwd=checkout, **variables)


def tools(home, cache):
    return {
        "HOME": str(home),
        "PATH": os.pathsep.join([sysconfig.get_path("scripts"), os.environ["PATH"]]),
        "PIPX_HOME": str(home / "venv"),
        "PIPX_BIN_DIR": str(home / "bin"),
        "UV_CACHE_DIR": str(cache / "uv"),
    }


def needs(name):
    return pytest.mark.skipif(not importlib.util.find_spec(name), reason=f"{name} is not installed")


@needs("uv")
@pytest.mark.skipif(not np.__version__.startswith("1."), reason="this GNU Radio takes NumPy 2")
def test_doctor_mends_a_uv_install_that_brought_numpy_2(sources, home, cache):
    variables, program = tools(home, cache), home / "venv" / "bin" / "streamfec"
    run(
        "uv",
        "venv",
        "--system-site-packages",
        "--python",
        sys._base_executable,
        "venv",
        cwd=home,
        **variables,
    )
    run("uv", "pip", "install", "--python", "venv", sources["wheel"], "numpy>=2", cwd=home, **variables)
    follow_advice(program, home, sources["checkout"], **variables)
    assert "with uv" in run(program, "doctor", cwd=home, **variables).stdout


@needs("pipx")
def test_doctor_mends_a_pipx_install_that_cannot_see_gnu_radio(sources, home, cache):
    variables, program = tools(home, cache), home / "bin" / "streamfec"
    run("pipx", "install", sources["wheel"], cwd=home, **variables)
    follow_advice(program, home, sources["checkout"], **variables)
    assert "with pipx" in run(program, "doctor", cwd=home, **variables).stdout


@needs("uv")
def test_the_requirements_can_be_met_beside_the_numpy_of_ubuntu_22_04(home, cache):
    wanted = [
        each.partition("; extra")[0] for each in requires("gr-streamfec") if not re.search("dev|full", each)
    ]
    (home / "wanted").write_text("\n".join([*wanted, "numpy==1.21.5"]))
    options = "--python-version", "3.10", "--only-binary", ":all:"
    assert (
        "numba==0.57"
        in run("uv", "pip", "compile", *options, "wanted", cwd=home, **tools(home, cache)).stdout
    )
