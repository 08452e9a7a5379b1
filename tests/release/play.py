"""Runs a script from Companion through its own `main`, and writes its blocks' counters to stats.json.

    python play.py SCRIPT [CONDITION]

A script that asks for Enter gets it once CONDITION, an expression in its blocks' names, is true. The counters
are those of that moment, since a link that is cut off may lose its last packets.
"""

import builtins
import json
import runpy
import sys
import time
from pathlib import Path


def play(script, condition="True"):
    names, stats = {}, {}
    module = runpy.run_path(script)

    def build():
        graph = module[Path(script).stem]()
        names.update(vars(graph))
        return graph

    def counters():
        return {name: block.stats() for name, block in names.items() if hasattr(type(block), "stats")}

    def enter(_prompt):
        give_up = time.monotonic() + 120
        while not eval(condition, {"size": lambda name: Path(name).stat().st_size}, names):
            assert time.monotonic() < give_up, f"never true: {condition}\n{counters()}"
            time.sleep(0.02)
        stats.update(counters())

    builtins.input = enter
    module["main"](build)
    Path("stats.json").write_text(json.dumps(stats or counters()))


if __name__ == "__main__":
    play(*sys.argv[1:])
