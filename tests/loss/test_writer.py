from pathlib import Path

import numpy as np
import pytest

from gr_streamfec.loss import TraceWriter, read_trace
from gr_streamfec.loss.recorder import Recorder

SAMPLE = Path(__file__).parents[1] / "samples" / "trace-v1.txt"
RUNS = [(False, 3), (True, 2), (False, 93), (True, 4), (False, 47), (True, 1)]


def test_version_1_is_read_and_written_as_it_was_released(tmp_path):
    assert np.flatnonzero(read_trace(SAMPLE).lost).tolist() == [3, 4, 98, 99, 100, 101, 149]
    with TraceWriter(tmp_path / "trace") as writer:
        for lost, count in RUNS:
            writer.write(lost, count)
    assert (tmp_path / "trace").read_bytes() == SAMPLE.read_bytes()


def test_the_file_is_a_whole_trace_after_each_flush(tmp_path, caplog):
    rng = np.random.default_rng(0)
    expected = [True]
    with TraceWriter(tmp_path / "trace") as writer:
        writer.write(True)
        for count in [0, 99, 100, 250_001, *rng.integers(0, 300, 40)]:
            lost = bool(rng.random() < 0.7)
            writer.write(lost, count)
            writer.flush()
            expected += [lost] * count
            assert read_trace(tmp_path / "trace").lost.tolist() == expected
    writer.close()
    assert {len(line) for line in (tmp_path / "trace").read_text().splitlines()[1:-1]} == {100}
    assert not caplog.records


def test_recording_ends_at_the_largest_trace_that_can_be_read(tmp_path, caplog):
    with TraceWriter(tmp_path / "trace") as writer:
        writer.write(False, 7)
        writer.write(True, 2**60)
        writer.write(False)
    assert str(read_trace(tmp_path / "trace")) == "trace of 100,000,000 packets, 99,999,993 lost"
    assert len(caplog.records) == 1
    (tmp_path / "trace").unlink()


def test_a_negative_count_is_refused(tmp_path):
    with TraceWriter(tmp_path / "trace") as writer, pytest.raises(ValueError, match="count must be"):
        writer.write(True, -1)


def test_a_recording_keeps_the_earlier_ones_but_not_an_empty_one(tmp_path):
    for count in 5, 0, 6, 7:
        recorder = Recorder()
        recorder.open(tmp_path / "link")
        recorder.write(False, count)
        recorder.close()
    lengths = {path.name: len(read_trace(path).lost) for path in tmp_path.iterdir()}
    assert lengths == {"link.1": 5, "link.2": 6, "link": 7}
