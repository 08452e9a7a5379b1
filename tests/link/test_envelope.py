"""The envelope's sizes, counters and bytes."""

import doctest
import pickle

import pytest

from gr_streamfec.link import envelope as module
from gr_streamfec.link.envelope import Envelope
from gr_streamfec.link.packet import annotate, metadata_of


@pytest.mark.parametrize("inner", [0, 1, 16, 100, 128])
def test_room_is_the_longest_frame_that_fits(inner):
    envelope = Envelope(inner)
    sizes = [len(envelope.wrap(bytes(length))) for length in range(900)]
    assert sizes == [envelope.size(length) for length in range(900)]
    for limit in range(800):
        assert max(envelope.room(limit), -1) == sum(size <= limit for size in sizes) - 1


@pytest.mark.parametrize("frame_size", [40, 255, 256, 270, 287, 288, 511, 1472])
def test_a_fixed_size_is_met_exactly(frame_size):
    envelope = Envelope(32, frame_size)
    frame = b"\xa5" * envelope.room(frame_size)
    wire = envelope.wrap(frame)
    assert len(wire) == frame_size
    assert Envelope(32).unwrap(bytes(16) + wire[16:]) == frame


def test_without_an_inner_code_nothing_changes():
    envelope = Envelope()
    assert (bool(envelope), envelope.wrap(b"x"), envelope.unwrap(b"x"), envelope.stats) == (
        False,
        b"x",
        b"x",
        {},
    )


def test_corrections_are_counted_and_survive_pickling():
    envelope = Envelope(8)
    wire = envelope.wrap(b"a report or a frame")
    assert envelope.unwrap(wire) == envelope.unwrap(b"???" + wire[3:]) == b"a report or a frame"
    assert pickle.loads(pickle.dumps(envelope)).stats == {"corrected": 1, "corrected_bytes": 3}


def test_metadata_stays_with_the_frame():
    envelope = Envelope(8)
    assert metadata_of(envelope.unwrap(annotate(envelope.wrap(b"frame"), {"snr": 9}))) == {"snr": 9}


@pytest.mark.parametrize("inner", [-1, 129, 2.5, True, "16"])
def test_a_bad_setting_is_named(inner):
    with pytest.raises((ValueError, TypeError), match="inner must be"):
        Envelope(inner)


def test_the_docstring_s_example_runs():
    failed, tried = doctest.testmod(module)
    assert tried > failed == 0
