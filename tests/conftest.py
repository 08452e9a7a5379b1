import os

import pytest
from net.sockets import Udp, commands

# Tests build every code that they use, and leave the user's cache alone. test_cache.py makes its own.
os.environ["STREAMFEC_CACHE"] = "off"


@pytest.fixture
def run():
    """Starts a `streamfec` command that has sockets."""
    with commands() as run:
        yield run


@pytest.fixture
def udp():
    with Udp() as udp:
        yield udp


@pytest.fixture(autouse=True)
def no_progress_lines(monkeypatch):
    """On a loaded machine they would get into a command's output, which click's runner does not split."""
    monkeypatch.setattr("gr_streamfec.cli.render.progress._LOG_SECONDS", float("inf"))
