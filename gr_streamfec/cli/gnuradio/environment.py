"""How this copy was installed, and the commands that mend an installation of that kind."""

from __future__ import annotations

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path
from typing import Literal, NamedTuple

Tool = Literal["pipx", "uv", "conda", "pip"]

_PROBE = "import numpy, gnuradio.gr; print(numpy.__version__)"
_PROBE_WAIT = 60  # seconds


class RadioPython(NamedTuple):
    """An interpreter that imports GNU Radio, and the version of NumPy with which it does."""

    path: str
    numpy: str


def tool() -> Tool:
    prefix = Path(sys.prefix)
    if (prefix / "pipx_metadata.json").exists():
        return "pipx"
    if (prefix / "conda-meta").is_dir():
        return "conda"
    settings = prefix / "pyvenv.cfg"
    return "uv" if settings.exists() and re.search(rb"(?m)^uv\s*=", settings.read_bytes()) else "pip"


def command_line(*words: str) -> str:
    """The words, quoted for this system's shell."""
    return subprocess.list2cmdline(words) if sys.platform == "win32" else shlex.join(words)


def companion_python() -> list[str] | None:
    """The command with which `gnuradio-companion` starts Python; None if it is not on PATH."""
    program = shutil.which("gnuradio-companion")
    if program is None:
        return None
    with open(program, "rb") as script:
        first_line = os.fsdecode(script.readline(200))
    return first_line[2:].split() if re.match(r"#!.*python", first_line) else [sys.executable]


def radio_python() -> RadioPython | None:
    """Each candidate is asked without the user's own packages, which may hide the system's NumPy."""
    base = getattr(sys, "_base_executable", sys.executable)
    for python in dict.fromkeys([base, *(companion_python() or ())[-1:], "/usr/bin/python3"]):
        try:
            command = [python, "-s", "-c", f"import sys; del sys.path[0]; {_PROBE}"]
            done = subprocess.run(command, capture_output=True, text=True, timeout=_PROBE_WAIT, check=True)
        except (OSError, subprocess.SubprocessError):
            continue
        return RadioPython(python, done.stdout.split()[-1])
    return None


def reinstall(radio: RadioPython, sees_radio: bool) -> str:
    """The command, to be run in a clone, that installs gr-streamfec beside this GNU Radio and its NumPy."""
    kind, numpy = tool(), f"numpy=={radio.numpy}"
    visible = "--system-site-packages"
    if kind == "pipx":
        install = command_line("pipx", "install", visible, "--python", radio.path, "--pip-args", numpy, ".")
        return f"pipx uninstall gr-streamfec && {install}"
    steps, python = [], sys.executable
    if not sees_radio or (kind == "pip" and sys.prefix == sys.base_prefix):
        folder = str(Path.home() / "streamfec")
        python = os.path.join(folder, "Scripts" if sys.platform == "win32" else "bin", "python")
        make = ("uv", "venv", "--python", radio.path) if kind == "uv" else (radio.path, "-m", "venv")
        steps.append(command_line(*make, visible, folder))
    pip = ("uv", "pip", "install", "--python", python) if kind == "uv" else (python, "-m", "pip", "install")
    return " && ".join([*steps, command_line(*pip, ".", numpy)])


def system_install(apt: str, conda: str, brew: str) -> str:
    """The command that installs something which is not on PyPI, given its packages' names."""
    if Path(sys.base_prefix, "conda-meta").is_dir() or sys.platform == "win32":
        return f"conda install -c conda-forge {conda}"
    return f"brew install {brew}" if sys.platform == "darwin" else f"apt-get install {apt}"


def compiler_advice() -> str:
    if sys.platform == "win32":
        return "Microsoft's C++ Build Tools"
    if sys.platform == "darwin":
        return "xcode-select --install"
    return system_install("gcc python3-dev", "c-compiler", "gcc")
