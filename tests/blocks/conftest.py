import tempfile

import pytest


@pytest.fixture
def ipc():
    """A short prefix for ZeroMQ addresses, since a socket's path has a limit."""
    with tempfile.TemporaryDirectory() as folder:
        yield f"ipc://{folder}"


@pytest.fixture(autouse=True)
def _home(monkeypatch, tmp_path_factory):
    """GNU Radio keeps preferences in the home folder."""
    monkeypatch.setenv("HOME", str(tmp_path_factory.mktemp("home")))
