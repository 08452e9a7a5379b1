"""The settings of a timed sender that may change while it runs, and the limits of all."""

from __future__ import annotations

import math
from typing import Literal, NamedTuple

from gr_streamfec._checks import real

MIN_LATENCY, MAX_LATENCY, MAX_OVERHEAD = 0.005, 60.0, 10.0
MAX_PRIORITY = 1000
FILL: Literal["fill"] = "fill"
PROTECTIONS = ("auto", "bursts", "scattered", "video")

Overhead = float | Literal["fill"]


class Share(NamedTuple):
    """What the link's other streams leave to one. Rates are in bytes a second."""

    taken: float = 0.0  # by all that goes before its repair
    rivals: float = 0.0  # that those want for repair with which it shares what is then spare
    part: float = 1.0  # of the spare, that is its own whatever they want
    gift: float = 0.0  # that others have earned and do not spend
    blocking: float = 0.0  # bytes of theirs that a frame of its own may have to wait for
    queue: float = 0.0  # seconds of it that they may keep up in the path
    lead_rate: float = 0.0  # symbols a second of the stream from which the path's fades are learned


class Wants(NamedTuple):
    """As the arguments of `TimedEncoder`, but for the last."""

    overhead: Overhead
    bit_rate: float | None
    fade: float | None
    scatter: float | None
    protect: str
    is_fixed: bool = False  # whether there is a `frame_size`
    share: Share = Share()

    @property
    def most_overhead(self) -> float:
        return MAX_OVERHEAD if self.overhead == FILL else float(self.overhead)

    @property
    def byte_time(self) -> float:
        return 8 / float(self.bit_rate) if self.bit_rate else 0.0

    @property
    def bytes_a_second(self) -> float:
        return float(self.bit_rate) / 8 if self.bit_rate else math.inf

    def checked(self) -> Wants:
        overhead, bit_rate, fade, scatter, protect, is_fixed, _ = self
        if is_fixed and bit_rate is None:
            raise ValueError("a frame_size needs a bit_rate, which sets the beat")
        if bit_rate is not None:
            real("bit_rate", bit_rate, "a number of bits a second, or None", positive=True)
        if isinstance(overhead, str) and overhead == FILL:
            if bit_rate is None:
                raise ValueError('an overhead of "fill" needs a bit_rate, to say how much there is to fill')
        elif real("overhead", overhead, 'a number or "fill"') > MAX_OVERHEAD:
            raise ValueError(f"overhead must be at most {MAX_OVERHEAD:g}, where 0.5 is 50%, not {overhead}")
        if fade is not None and real("fade", fade, "a number of seconds, or None") > MAX_LATENCY:
            raise ValueError(f"fade must be at most {MAX_LATENCY:g} seconds, not {fade}")
        if scatter is not None and real("scatter", scatter, "a number, or None") >= 1:
            raise ValueError(f"scatter must be below 1, where 0.02 is 2%, not {scatter}")
        if protect not in PROTECTIONS:
            raise ValueError(f"protect must be one of {', '.join(PROTECTIONS)}, not {protect!r:.60}")
        return self


def checked_latency(latency: float) -> float:
    if not MIN_LATENCY <= real("latency", latency, "a number of seconds") <= MAX_LATENCY:
        raise ValueError(f"latency must be from {MIN_LATENCY} to {MAX_LATENCY:g} seconds, not {latency}")
    return float(latency)
