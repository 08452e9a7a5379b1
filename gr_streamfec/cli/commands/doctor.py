"""`streamfec doctor`: what is in use, what is wrong, and how to mend it."""

from __future__ import annotations

import importlib.metadata
import importlib.util
import platform
import sys
from collections.abc import Iterator
from typing import Literal, NamedTuple

import click
import numpy

from gr_streamfec import kernel
from gr_streamfec.cli.gnuradio import drivers, environment
from gr_streamfec.cli.gnuradio.finding import data_folder, gnuradio_problem, window_problem
from gr_streamfec.cli.options.common import json_option
from gr_streamfec.cli.render.text import print_json


class _Finding(NamedTuple):
    name: str
    status: Literal["ok", "note", "broken"]
    detail: str


@click.command()
@json_option
def command(as_json: bool) -> None:
    """Check the installation, and say how to mend it.

    The exit status is 1 if the GNU Radio blocks cannot run.
    """
    findings = list(_examine())
    healthy = all(finding.status != "broken" for finding in findings)
    if as_json:
        checks = {name: {"status": status, "detail": detail} for name, status, detail in findings}
        print_json({"ok": healthy, **checks})
    else:
        for name, status, detail in findings:
            click.echo(f"{status:<7}{name:<11}{detail}")
    if not healthy:
        sys.exit(1)


def _examine() -> Iterator[_Finding]:
    yield _Finding(
        "python", "ok", f"{platform.python_version()}, {sys.executable}, with {environment.tool()}"
    )
    yield _Finding("numpy", "ok", f"{numpy.__version__}, {numpy.__path__[0]}")
    yield _kernel()
    yield _galois()
    problem = gnuradio_problem()
    if problem:
        yield _Finding("gnuradio", "broken", f"{problem} Only the blocks, loopback and grc need it.")
        return
    from gnuradio import gr

    from gr_streamfec.cli.gnuradio import companion

    yield _Finding("gnuradio", "ok", f"{gr.version()}, {gr.__path__[0]}")
    yield _blocks()
    for radio, missing in drivers.problems().items():
        detail = f"To use this radio, install {missing}" if missing else "its driver is installed"
        yield _Finding(radio.lower(), "note" if missing else "ok", detail)
    problem = window_problem()
    yield _Finding("window", "note" if problem else "ok", problem or "streamfec grc can open Companion")
    problem = companion.problem()
    if problem:
        advice = "Start it with streamfec grc, or run streamfec grc --install once."
        yield _Finding("companion", "note", f"Started as gnuradio-companion, {problem}. {advice}")
    else:
        yield _Finding("companion", "ok", "gnuradio-companion lists and runs the blocks")


def _kernel() -> _Finding:
    if kernel.NAME != "numpy":
        return _Finding("kernel", "ok", kernel.NAME)
    advice = "Unset STREAMFEC_KERNEL."
    if kernel.AVAILABLE == ("numpy",):
        advice = f"Get a compiler ({environment.compiler_advice()}), and install gr-streamfec again."
    return _Finding("kernel", "note", f"numpy, which is correct but slow. {advice}")


def _galois() -> _Finding:
    if importlib.util.find_spec("galois"):  # importing it takes seconds
        return _Finding("galois", "ok", importlib.metadata.version("galois"))
    without = "Code files, the default code and the timed link work, but most block codes cannot be designed."
    return _Finding("galois", "note", f"not installed. {without}")


def _blocks() -> _Finding:
    try:
        importlib.import_module("gnuradio.streamfec")
    except (ImportError, ValueError) as error:
        return _Finding("blocks", "broken", f"gnuradio.streamfec does not import ({error}). Reinstall it.")
    folder = data_folder("grc")
    count = len(list(folder.glob("*.block.yml")))
    if not count:
        return _Finding("blocks", "broken", f"{folder} holds no block descriptions. Reinstall gr-streamfec.")
    return _Finding("blocks", "ok", f"{count} in {folder}; examples in {data_folder('examples')}")
