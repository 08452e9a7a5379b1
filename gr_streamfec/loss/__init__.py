"""Loss models and loss traces. Needs only NumPy."""

from gr_streamfec.loss.base import LossModel, Replay
from gr_streamfec.loss.models import (
    Fritchman,
    GilbertElliott,
    Independent,
    Periodic,
    SlidingWindow,
    parse_model,
)
from gr_streamfec.loss.traces import read_trace
from gr_streamfec.loss.writer import TraceWriter

__all__ = [
    "Fritchman",
    "GilbertElliott",
    "Independent",
    "LossModel",
    "Periodic",
    "Replay",
    "SlidingWindow",
    "TraceWriter",
    "parse_model",
    "read_trace",
]
