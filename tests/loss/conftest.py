import pytest

from gr_streamfec.loss import read_trace


@pytest.fixture
def trace_of(tmp_path):
    def trace_of(content, **hints):
        path = tmp_path / "trace"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_trace(path, **hints)

    return trace_of


@pytest.fixture
def read(trace_of):
    """The trace in a file with this content, as text of 0 and 1."""
    return lambda content, **hints: "".join("01"[lost] for lost in trace_of(content, **hints).lost.tolist())
