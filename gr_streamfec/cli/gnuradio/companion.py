"""Making the blocks work in a Companion that is started the usual way, and undoing that.

Companion needs two things. It finds block descriptions through `local_blocks_path` in the user's config.conf.
It runs flowgraphs with the system's Python, which finds this package by a hook in the user's site folder.
"""

from __future__ import annotations

import importlib.util
import inspect
import json
import os
import re
import site
import subprocess
import sys
from pathlib import Path

from gr_streamfec._files import write_atomically
from gr_streamfec.cli.gnuradio.environment import companion_python
from gr_streamfec.cli.gnuradio.finding import data_folder

_HOOK = "gr_streamfec_hook"
_KEY = "local_blocks_path"
_SETTING = re.compile(rf"(\s*{_KEY}\s*=[ \t]*)([^#\r\n]*?)([ \t]*(?:#.*)?\s*)", re.IGNORECASE)
_SECTION = re.compile(r"\s*\[([^\]]*)\]")


def install() -> list[Path]:
    """Returns the files written."""
    from gnuradio import gr

    blocks = str(data_folder("grc"))
    if re.search(rf"[#$\r\n{os.pathsep}]", blocks):
        raise ValueError(
            f"GNU Radio's config.conf cannot hold the path {blocks!r}; start it with streamfec grc"
        )
    ours = {blocks, *_installed_blocks()}
    inherited = [
        path for path in gr.prefs().get_string("grc", _KEY, "").split(os.pathsep) if path not in ours
    ]
    config = _config_file()
    _write(config, _with_path(_without_paths(_read(config), ours), blocks, inherited))

    specs = (importlib.util.find_spec(name) for name in ("gr_streamfec", "gnuradio.streamfec"))
    record = {
        "blocks": blocks,
        "packages": {spec.name: spec.origin for spec in specs if spec},
        "dependencies": site.getsitepackages([sys.prefix]),
    }
    module, settings, loader = _hook_files()
    _write(settings, json.dumps(record, indent=2))
    _write(module, _read(Path(__file__).with_name("companion_hook.py")))
    _write(loader, f"import {_HOOK}; {_HOOK}.activate()\n")
    return [config, module, settings, loader]


def uninstall() -> list[Path]:
    """Returns the files changed or removed."""
    config, touched = _config_file(), []
    before = _read(config)
    after = _without_paths(before, {str(data_folder("grc")), *_installed_blocks()})
    if after != before:
        _write(config, after)
        touched.append(config)
    for path in reversed(_hook_files()):
        if path.exists():
            path.unlink()
            touched.append(path)
    return touched


def platform_settings() -> dict[str, object]:
    """What Companion's `Platform` and `Config` take, apart from `prefs`."""
    from gnuradio import gr
    from gnuradio.grc.core.Config import Config

    parts = gr.major_version(), gr.api_version(), gr.minor_version()
    known = {"version": gr.version(), "version_parts": parts, "install_prefix": gr.prefix()}  # the last: 3.11
    return {name: value for name, value in known.items() if name in inspect.signature(Config).parameters}


def problem() -> str | None:
    """Why `gnuradio-companion` cannot use the blocks; None if it can. Asks the Python that it runs on."""
    python = companion_python()
    if python is None:
        return "gnuradio-companion is not on PATH"
    if importlib.util.find_spec("gnuradio.grc") is None:
        return "it belongs to another GNU Radio than this Python's"
    probe = (
        "import os, sys; del sys.path[0]\n"
        "from gnuradio import gr; from gnuradio.grc.core.Config import Config\n"
        f"paths = Config(**{platform_settings()!r}, prefs=gr.prefs()).block_paths\n"
        "if not any(os.path.exists(os.path.join(path, 'streamfec_code.block.yml')) for path in paths):\n"
        "    sys.exit('it does not list the blocks')\n"
        "try: from gnuradio import streamfec\n"
        "except ImportError as error: sys.exit(f'it lists the blocks but cannot run them: {error}')"
    )
    done = subprocess.run([*python, "-c", probe], capture_output=True, text=True, errors="replace")
    return (done.stderr.strip().splitlines() or ["its Python crashed"])[-1] if done.returncode else None


def _config_file() -> Path:
    from gnuradio import gr

    return Path(gr.paths.userconf() if hasattr(gr, "paths") else gr.userconf_path()) / "config.conf"


def _hook_files() -> list[Path]:
    return [Path(site.getusersitepackages(), _HOOK + suffix) for suffix in (".py", ".json", ".pth")]


def _installed_blocks() -> list[str]:
    """The block folder of an earlier `install`, which may have been another copy's."""
    try:
        return [str(json.loads(_read(_hook_files()[1]))["blocks"])]
    except (ValueError, KeyError, TypeError):
        return []


def _find(lines: list[str]) -> tuple[int | None, int | None]:
    """The lines of the [grc] heading and of the setting that counts, which is the last."""
    section, heading, setting = "", None, None
    for number, line in enumerate(lines):
        if match := _SECTION.match(line):
            section = match[1].strip().lower()
            heading = number if section == "grc" else heading
        elif section == "grc" and _SETTING.fullmatch(line):
            setting = number
    return heading, setting


def _with_path(text: str, path: str, inherited: list[str]) -> str:
    """`text` with `path` added to the setting. A new one hides the system's, so it repeats `inherited`."""
    lines = text.splitlines(keepends=True)
    heading, setting = _find(lines)
    if setting is not None and (match := _SETTING.fullmatch(lines[setting])):
        lines[setting] = match[1] + os.pathsep.join(filter(None, [match[2], path])) + match[3]
        return "".join(lines)
    new = f"{_KEY} = {os.pathsep.join(filter(None, [*inherited, path]))}\n"
    if lines and not lines[-1].endswith("\n"):
        lines[-1] += "\n"
    if heading is None:
        return "".join([*lines, "[grc]\n", new])
    return "".join([*lines[: heading + 1], new, *lines[heading + 1 :]])


def _without_paths(text: str, paths: set[str]) -> str:
    lines = text.splitlines(keepends=True)
    heading, setting = _find(lines)
    if setting is None or not (match := _SETTING.fullmatch(lines[setting])):
        return text
    listed = match[2].split(os.pathsep)
    kept = [path for path in listed if path not in paths]
    if kept:
        lines[setting] = match[1] + os.pathsep.join(kept) + match[3]
    else:
        del lines[setting]
        if heading == len(lines) - 1:
            del lines[-1]
    return "".join(lines)


def _read(path: Path) -> str:
    return os.fsdecode(path.read_bytes()) if path.exists() else ""


def _write(path: Path, text: str) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    write_atomically(path, os.fsencode(text))
