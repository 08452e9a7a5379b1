"""Finding GNU Radio, and this package's files for it."""

from __future__ import annotations

import contextlib
import importlib
import importlib.util
import io
import os
import sys
from pathlib import Path

import click
import numpy

from gr_streamfec.cli.gnuradio import environment


def data_folder(name: str) -> Path:
    """The `grc`, `examples` or `wireshark` folder: inside the package in a wheel, beside it in a checkout."""
    package = Path(__file__).resolve().parents[2]
    return package / name if (package / name).is_dir() else package.parent / name


def gnuradio_problem() -> str | None:
    """Why GNU Radio cannot be imported, and how to mend that; None if it can."""
    try:
        with contextlib.redirect_stderr(io.StringIO()):  # a NumPy mismatch prints a page before it raises
            importlib.import_module("gnuradio.gr")
    except Exception as error:
        return _explain(error)
    return None


def _explain(error: Exception) -> str:
    missing = isinstance(error, ModuleNotFoundError) and error.name in ("gnuradio", "gnuradio.gr")
    if missing:
        cause = "GNU Radio is not installed for this Python"
    else:
        said = (str(error).strip().splitlines() or [""])[0]
        cause = f"GNU Radio is installed but does not import ({type(error).__name__}: {said})"
    radio = environment.radio_python()
    if radio is None:
        install = environment.system_install("gnuradio", "gnuradio", "gnuradio")
        return f"{cause}. It is not on PyPI: get it with `{install}`, and run streamfec doctor again."
    only_numpy = not missing and radio.numpy != numpy.__version__
    where = f"it needs NumPy {radio.numpy}, not {numpy.__version__}" if only_numpy else f"{radio.path} has it"
    return f"{cause}: {where}. In gr-streamfec's folder, run `{environment.reinstall(radio, only_numpy)}`."


def require_gnuradio() -> None:
    problem = gnuradio_problem()
    if problem:
        raise click.ClickException(problem)


def has_qt_companion() -> bool:
    """GNU Radio has had one since 3.10.10. Importing it would need Qt."""
    spec = importlib.util.find_spec("gnuradio.grc")
    return bool(spec and spec.origin and Path(spec.origin).with_name("gui_qt").is_dir())


def window_problem(qt: bool = False) -> str | None:
    """Why Companion's window cannot open, and how to mend that; None if it can."""
    return _qt_problem() if qt else _gtk_problem()


def _qt_problem() -> str | None:
    if not has_qt_companion():
        return "This GNU Radio has no Qt Companion, which came with 3.10.10. Leave out --qt."
    try:
        importlib.import_module("qtpy.QtWidgets")
    except ImportError:
        install = environment.system_install("python3-qtpy python3-pyqt5", "qtpy pyqt", "pyqt@5")
        return f"Companion's Qt window needs QtPy and PyQt: {install}."
    shown = any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")))
    return None if shown or sys.platform in ("win32", "darwin") else _no_display()


def _gtk_problem() -> str | None:
    try:
        gi = importlib.import_module("gi")
        gi.require_version("Gtk", "3.0")
        gi.require_version("PangoCairo", "1.0")
    except (ImportError, ValueError):
        install = environment.system_install(
            "python3-gi-cairo gir1.2-gtk-3.0", "gnuradio-grc", "pygobject3 gtk+3"
        )
        return f"Companion's window needs GTK 3: {install}."
    return None if importlib.import_module("gi.repository.Gtk").init_check()[0] else _no_display()


def _no_display() -> str:
    return (
        f"Companion cannot open a window (DISPLAY is {os.environ.get('DISPLAY') or 'not set'}). "
        "Use a desktop or ssh -X; streamfec grc --compile DIR needs no display."
    )
