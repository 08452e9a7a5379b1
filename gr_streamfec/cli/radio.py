"""Finding GNU Radio, and this package's files for it."""

from __future__ import annotations

import contextlib
import importlib
import io
import os
from pathlib import Path

import click

_SYSTEM_VENV = "/usr/bin/python3 -m venv --system-site-packages .venv"


def data_folder(name: str) -> Path:
    """The `grc` or `examples` folder: inside the package in a wheel, beside it in a checkout."""
    package = Path(__file__).resolve().parent.parent
    return package / name if (package / name).is_dir() else package.parent / name


def gnuradio_problem() -> str | None:
    """Why GNU Radio cannot be imported, and how to mend that; None if it can."""
    import numpy

    try:
        with contextlib.redirect_stderr(io.StringIO()):  # a NumPy mismatch prints a page before it raises
            importlib.import_module("gnuradio.gr")
    except Exception as error:
        if isinstance(error, ModuleNotFoundError) and error.name in ("gnuradio", "gnuradio.gr"):
            return (
                "GNU Radio is not installed for this Python. It is not on PyPI: install it from your system "
                f"(apt-get install gnuradio), and gr-streamfec in a venv that sees it ({_SYSTEM_VENV})."
            )
        cause = f"GNU Radio is installed but does not import ({type(error).__name__}: {error})."
        if int(numpy.__version__.split(".")[0]) >= 2:
            return (
                f"{cause} A build for NumPy 1 fails beside NumPy {numpy.__version__}: pip install 'numpy<2'."
            )
        return f"{cause} Make the venv from the Python that it was built for ({_SYSTEM_VENV})."
    return None


def require_gnuradio() -> None:
    problem = gnuradio_problem()
    if problem:
        raise click.ClickException(problem)


def window_problem() -> str | None:
    """Why Companion's window cannot open, and how to mend that; None if it can."""
    try:
        gi = importlib.import_module("gi")
        gi.require_version("Gtk", "3.0")
        gi.require_version("PangoCairo", "1.0")
    except (ImportError, ValueError):
        return "Companion's window needs GTK 3: apt-get install python3-gi-cairo gir1.2-gtk-3.0."
    if not importlib.import_module("gi.repository.Gtk").init_check()[0]:
        return (
            f"Companion cannot open a window (DISPLAY is {os.environ.get('DISPLAY') or 'not set'}). "
            "Use a desktop or ssh -X; streamfec grc --compile DIR needs no display."
        )
    return None
