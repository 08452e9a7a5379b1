"""What every loss model is: an endless, repeatable stream that says which slots are lost."""

from __future__ import annotations

import abc
import dataclasses
import numbers
from collections.abc import Iterator
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gr_streamfec._checks import real, whole
from gr_streamfec.loss.files import check_packets

Mask = NDArray[np.bool_]

BLOCK = 1 << 16  # slots made at a time


@dataclasses.dataclass(frozen=True)
class LossModel(abc.ABC):
    """An immutable description of a lossy link. Every iteration starts the same endless stream anew."""

    _name: ClassVar[str]

    seed: int = dataclasses.field(default=0, kw_only=True)

    def __post_init__(self) -> None:
        self._whole("seed", 0, 2**128 - 1)

    @abc.abstractmethod
    def _blocks(self) -> Iterator[Mask]:
        """The stream, in pieces of 1 to 4 * BLOCK slots."""

    def __iter__(self) -> Iterator[bool]:
        """One value for each slot: True if it is lost."""
        for block in self._blocks():
            yield from block.tolist()

    def chunks(self) -> Iterator[tuple[int, NDArray[np.int64]]]:
        """The stream as pairs: an end slot, and the sorted lost slots between the last end and this one."""
        start = 0
        for block in self._blocks():
            yield start + len(block), np.flatnonzero(block).astype(np.int64, copy=False) + start
            start += len(block)

    def sample(self, count: int) -> Mask:
        """The first `count` slots of the stream."""
        lost = np.empty(whole("count", count, 0, 2**40), dtype=np.bool_)
        blocks, start = self._blocks(), 0
        while start < len(lost):
            block = next(blocks)[: len(lost) - start]
            lost[start : start + len(block)] = block
            start += len(block)
        return lost

    def with_parameter(self, name: str, value: float) -> LossModel:
        """The same model and seed with one parameter changed."""
        if name not in self._parameters():
            valid = ", ".join(self._parameters()) or "none"
            raise ValueError(f"{self._name} has no parameter {name!r}; it has {valid}")
        change: dict[str, Any] = {name: value}
        return dataclasses.replace(self, **change)

    def __str__(self) -> str:
        """The text that `parse_model` turns into this model."""
        values = ((name, getattr(self, name), field.default) for name, field in self._parameters().items())
        return f"{self._name}:" + ",".join(
            f"{name}={value}" for name, value, usual in values if value != usual
        )

    @classmethod
    def _parameters(cls) -> dict[str, dataclasses.Field[Any]]:
        return {field.name: field for field in dataclasses.fields(cls) if field.name != "seed"}

    def _whole(self, name: str, least: int, most: int) -> None:
        value = getattr(self, name)
        if isinstance(value, float):  # as a spec or a sweep gives it
            if not value.is_integer():
                raise ValueError(f"{name} must be a whole number, not {value}")
            value = int(value)
        object.__setattr__(self, name, whole(name, value, least, most))

    def _probabilities(self, *names: str) -> None:
        for name in names:
            value = getattr(self, name)
            if isinstance(value, bool) or not isinstance(value, numbers.Real):
                raise TypeError(f"{name} must be a number, not {value!r}")
            if value < 0 or not value <= 1:
                raise ValueError(f"{name} must be a probability from 0 to 1 (or 0% to 100%), not {value!r}")
            object.__setattr__(self, name, float(value))


class Replay(LossModel):
    """A recorded trace, True where a slot is lost. It applies from slot 0 and starts over at its end.

    Where the measurement shows them, `interval` is the seconds from one packet to the next, and `jitter` the
    seconds within which 99% of packets follow the fastest. With `in_time`, an emulated link plays the trace
    at that interval, and not a slot for each frame. `source` says which part of a file was read. Two traces
    are equal if their losses are.
    """

    _name = "a trace"
    _lost: bytes
    interval: float | None = None
    in_time = False
    jitter: float | None = None
    source = ""

    def __init__(
        self,
        lost: ArrayLike,
        interval: float | None = None,
        *,
        in_time: bool = False,
        jitter: float | None = None,
        source: str = "",
    ) -> None:
        super().__init__()
        if interval is not None or in_time:
            interval = real("interval", interval, positive=True)
        jitter = None if jitter is None else real("jitter", jitter)
        vars(self).update(interval=interval, in_time=bool(in_time), jitter=jitter, source=source)
        values = np.asarray(lost)
        if values.ndim != 1 or not values.size:
            raise ValueError(f"lost must be a flat array of at least one slot, not of shape {values.shape}")
        if values.dtype != np.bool_ and (values.dtype.kind not in "iuf" or not np.isin(values, (0, 1)).all()):
            raise ValueError(f"lost must hold only booleans, or 0 and 1, not {values!r}")
        object.__setattr__(self, "_lost", values.astype(np.bool_, copy=False).tobytes())

    @property
    def lost(self) -> Mask:
        """The trace, read-only."""
        return np.frombuffer(self._lost, dtype=np.bool_)

    def at_interval(self, interval: float) -> Replay:
        """What packets sent `interval` apart would have met: each takes the fate of the nearest in time."""
        if self.interval is None:
            raise ValueError("the trace has no interval of its own")
        step = real("interval", interval, positive=True) / self.interval
        count = max(1, round(len(self._lost) / step))
        check_packets(count)
        lost = np.empty(count, dtype=np.bool_)
        for start in range(0, count, BLOCK):
            nearest = (np.arange(start, min(start + BLOCK, count)) * step + 0.5).astype(np.int64)
            lost[start : start + BLOCK] = self.lost.take(nearest, mode="clip")
        return Replay(lost, interval, in_time=self.in_time, jitter=self.jitter, source=self.source)

    def _blocks(self) -> Iterator[Mask]:
        lost = self.lost if len(self._lost) >= BLOCK else np.tile(self.lost, BLOCK // len(self._lost))
        while True:
            for start in range(0, len(lost), BLOCK):
                yield lost[start : start + BLOCK]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Replay) and self._lost == other._lost

    def __hash__(self) -> int:
        return hash(self._lost)

    def __str__(self) -> str:
        return f"trace of {len(self._lost):,} packets, {np.count_nonzero(self.lost):,} lost"

    def __repr__(self) -> str:
        return f"<Replay: {self}>"
