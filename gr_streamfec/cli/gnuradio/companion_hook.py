"""Lets the system's Python import gr-streamfec from the environment that it is installed in.

`streamfec grc --install` copies this file into the user's site folder, and `--uninstall` removes it. It is
asked last and answers for two packages only, so a program that imports neither sees nothing of the rest.
"""

import os
import sys

TYPE_CHECKING = False  # this runs at every start of Python, which must not wait for `typing`
if TYPE_CHECKING:
    from importlib.machinery import ModuleSpec


class _Finder:
    def find_spec(self, name: str, path: object = None, target: object = None) -> "ModuleSpec | None":
        if name not in ("gr_streamfec", "gnuradio.streamfec"):
            return None
        import importlib.util
        import json

        with open(os.path.splitext(__file__)[0] + ".json", encoding="utf-8") as file:
            record = json.load(file)
        if not os.path.exists(record["packages"][name]):
            return None
        sys.path.extend(folder for folder in record["dependencies"] if folder not in sys.path)
        return importlib.util.spec_from_file_location(name, record["packages"][name])


def activate() -> None:
    if sys.prefix == sys.base_prefix:  # a venv has its own copy, or should have none
        sys.meta_path.append(_Finder())
