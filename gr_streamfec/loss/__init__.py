"""Loss models, loss traces and a link in time. Needs only NumPy."""

from gr_streamfec.loss.base import LossModel, Replay
from gr_streamfec.loss.capacity import Capacity, read_capacity
from gr_streamfec.loss.damage import BitErrors, Damage, Fading
from gr_streamfec.loss.damage_trace import DamageTrace, DamageWriter
from gr_streamfec.loss.emulator import Emulator, Link
from gr_streamfec.loss.models import (
    Fades,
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
    "BitErrors",
    "Capacity",
    "Damage",
    "DamageTrace",
    "DamageWriter",
    "Emulator",
    "Fades",
    "Fading",
    "Fritchman",
    "GilbertElliott",
    "Independent",
    "Link",
    "LossModel",
    "Periodic",
    "Replay",
    "SlidingWindow",
    "TraceWriter",
    "parse_model",
    "read_capacity",
    "read_trace",
]
