"""`streamfec grc`: GNU Radio Companion and its compiler, on this Python and with these blocks."""

from __future__ import annotations

import contextlib
import importlib.util
import os
import shutil
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import click

from gr_streamfec.cli.gnuradio import companion
from gr_streamfec.cli.gnuradio.environment import command_line, system_install
from gr_streamfec.cli.gnuradio.finding import data_folder, has_qt_companion, require_gnuradio, window_problem


@click.command()
@click.argument("flowgraphs", nargs=-1, metavar="[FLOWGRAPH]...")
@click.option(
    "--compile",
    "output",
    type=click.Path(file_okay=False, path_type=Path),
    metavar="DIR",
    help="Write Python scripts into DIR and open no window. With no FLOWGRAPH, compile every example.",
)
@click.option("--examples", is_flag=True, help="List the example flowgraphs.")
@click.option("--install", is_flag=True, help="Make the blocks work in a Companion started the usual way.")
@click.option("--uninstall", is_flag=True, help="Undo --install.")
@click.option(
    "--qt/--gtk", default=None, help="Which Companion to open. Qt needs GNU Radio 3.10.10 or later."
)
def command(
    flowgraphs: tuple[str, ...],
    output: Path | None,
    examples: bool,
    install: bool,
    uninstall: bool,
    qt: bool | None,
) -> None:
    """Open GNU Radio Companion with the StreamFEC blocks.

    FLOWGRAPH is a .grc file or the name of an example. An example is opened as a copy in the current folder.
    """
    if sum([bool(flowgraphs or output), examples, install, uninstall]) > 1:
        raise click.UsageError("--examples, --install and --uninstall each go alone")
    if qt is not None and (output or examples or install or uninstall):
        raise click.UsageError("--qt and --gtk are for opening Companion's window")
    if examples:
        for name, path in _examples().items():
            click.echo(f"{name:<20} {path}")
        return
    paths = [_locate(name) for name in flowgraphs]
    require_gnuradio()
    if importlib.util.find_spec("gnuradio.grc") is None:
        advice = system_install("gnuradio", "gnuradio-grc", "gnuradio")
        raise click.ClickException(f"This GNU Radio came without Companion: {advice}")
    if install or uninstall:
        _set_installed(install)
        return
    known = os.environ.get("GRC_BLOCKS_PATH")
    os.environ["GRC_BLOCKS_PATH"] = os.pathsep.join(filter(None, [known, str(data_folder("grc"))]))
    if output is None:
        _open(flowgraphs, paths, qt)
    else:
        _compile(paths, output)


def _examples() -> dict[str, Path]:
    return {path.stem: path for path in sorted(data_folder("examples").glob("*.grc"))}


def _locate(name: str) -> Path:
    for path in (Path(name), Path(f"{name}.grc"), _examples().get(name.removesuffix(".grc"))):
        if path is not None and path.is_file():
            return path.absolute()
    raise click.ClickException(f"{name}: no such file or example. The examples are {', '.join(_examples())}")


def _open(names: tuple[str, ...], paths: list[Path], qt: bool | None) -> None:
    problem = window_problem(bool(qt))
    if problem:
        raise click.ClickException(problem)
    from gnuradio.grc.main import main

    sys.argv = ["gnuradio-companion"]
    if qt is not None and has_qt_companion():
        sys.argv.append("--qt" if qt else "--gtk")
    for name, path in zip(names, paths, strict=True):
        if not Path(name).is_file() and path.parent != Path.cwd() and path in _examples().values():
            path = Path(shutil.copyfile(path, Path.cwd() / path.name))
            click.echo(f"Copied the example to {path}")
        sys.argv.append(str(path))
    try:
        main()
    except ModuleNotFoundError as error:
        raise click.ClickException(f"Companion needs the Python package {error.name}") from error


def _compile(paths: list[Path], output: Path) -> None:
    """What grcc does, except that a block that cannot be found is an error rather than left out.

    With no paths, it compiles every example.
    """
    from gnuradio import gr
    from gnuradio.grc.core.platform import Platform

    platform = Platform(name="streamfec grc", prefs=gr.prefs(), **companion.platform_settings())
    platform.build_library()
    output.mkdir(parents=True, exist_ok=True)
    if not os.access(output, os.W_OK):
        raise click.ClickException(f"{output}: cannot write there")
    platform.config.hier_block_lib_dir = str(output.absolute())
    examples = list(_examples().values())
    for path in paths or examples:
        generator = platform.Generator(_load(platform, path), str(output.absolute()))
        with _without_throttle_advice() if path in examples else contextlib.nullcontext():
            generator.write()
        if paths:
            run = command_line(sys.executable, generator.file_path)
            click.echo(f"Compiled {path.name}. Run it with: {run}")
    if not paths:
        run = command_line(sys.executable, str(output.absolute() / "loopback.py"))
        click.echo(f"Compiled {len(examples)} examples. Run one like this: {run}")


@contextlib.contextmanager
def _without_throttle_advice() -> Iterator[None]:
    """The examples that have no Throttle need none: a file or a socket feeds them."""
    from gnuradio.grc.core.Messages import MESSENGERS_LIST as messengers

    usual = messengers.copy()
    messengers[:] = [lambda message: "may not have flow control" in message or sys.stdout.write(message)]
    try:
        yield
    finally:
        messengers[:] = usual


def _load(platform: Any, path: Path) -> Any:
    graph = platform.make_flow_graph()
    graph.grc_file_path = str(path)
    try:
        data = platform.parse_flow_graph(str(path))
        broken_connections = graph.import_data(data)
        enabled = {
            block["name"]
            for block in data.get("blocks", [])
            if block.get("states", {}).get("state") not in ("disabled", "bypassed", False)
        }
    except Exception as error:  # Companion's loader raises whatever a malformed file leads it to
        raise click.ClickException(f"{path}: not a flowgraph ({type(error).__name__}: {error})") from error
    missing = sorted({block.key for block in graph.blocks if block.is_dummy_block and block.name in enabled})
    if missing:
        raise click.ClickException(f"{path}: missing blocks: {', '.join(missing)}")
    if broken_connections:
        raise click.ClickException(f"{path}: a connection names a block or port that does not exist")
    graph.rewrite()
    graph.validate()
    if not graph.is_valid():
        raise click.ClickException("\n".join([f"{path} has errors:", *graph.get_error_messages()]))
    return graph


def _set_installed(wanted: bool) -> None:
    if not wanted:
        lines = [f"Removed gr-streamfec from {path}" for path in companion.uninstall()]
        click.echo("\n".join(lines) or "Nothing was installed.")
        return
    for path in companion.install():
        click.echo(f"Wrote {path}")
    problem = companion.problem()
    if problem:
        raise click.ClickException(f"Companion still cannot use the blocks: {problem}")
    click.echo(
        "gnuradio-companion and grcc now list and run the blocks. Undo with: streamfec grc --uninstall"
    )
