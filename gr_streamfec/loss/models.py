"""The synthetic loss models, and the text that names one.

All randomness is uniform doubles from PCG64, since NumPy's other distributions may change between its
releases. It also means that, for one seed, raising `p` or `eps` only adds losses, which keeps sweeps smooth.
"""

from __future__ import annotations

import dataclasses
import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gr_streamfec._checks import number_or_percent
from gr_streamfec.loss.base import BLOCK, LossModel, Mask
from gr_streamfec.loss.damage import BitErrors, Fading

Integers = NDArray[np.int64]

_FOREVER = 1 << 48  # longer than any run, yet a batch of such spells fits in 64 bits
_BATCH = 1024  # spells drawn at a time


def _generator(seed: int, stream: int = 0) -> np.random.Generator:
    return np.random.Generator(np.random.PCG64([stream, seed]))


def _stays(rng: np.random.Generator, leave: float, states: int = 1) -> Integers:
    """Slots taken to pass through `states` states in a row, leaving each with probability `leave` a slot."""
    if leave in (0, 1):
        return np.full(_BATCH, states if leave else _FOREVER, dtype=np.int64)
    extra = np.floor(np.log1p(-rng.random((_BATCH, states))) / math.log1p(-max(leave, 1e-30)))
    stays: Integers = np.minimum(extra.sum(axis=1) + states, _FOREVER).astype(np.int64)
    return stays


def _bad_slots(rng: np.random.Generator, alpha: float, beta: float, states: int) -> Iterator[Mask]:
    """Where a chain that starts in its good state is in one of its bad ones."""
    return _alternating(lambda: (_stays(rng, alpha), _stays(rng, beta, states)))


def _alternating(draw: Callable[[], tuple[Integers, Integers]]) -> Iterator[Mask]:
    """Good and bad spells in turn. `draw` gives a batch of the lengths of each."""
    edges = np.zeros(1, dtype=np.int64)  # where each spell starts; a good spell at each even index
    while True:
        while edges[-1] < BLOCK:
            spells = np.column_stack(draw())
            edges = np.concatenate([edges, edges[-1] + np.cumsum(spells)])
        inside = int(np.searchsorted(edges, BLOCK))
        yield np.repeat(np.arange(inside) % 2 == 1, np.diff(np.clip(edges[: inside + 1], 0, BLOCK)))
        edges = edges[(inside - 1) // 2 * 2 :] - BLOCK


@dataclass(frozen=True)
class Independent(LossModel):
    """Each slot is lost with probability `p`."""

    _name = "independent"

    p: float

    def __post_init__(self) -> None:
        super().__post_init__()
        self._probabilities("p")

    def _blocks(self) -> Iterator[Mask]:
        rng = _generator(self.seed)
        while True:
            yield rng.random(BLOCK) < self.p

    def __str__(self) -> str:
        return super().__str__() if self.p else "none"


@dataclass(frozen=True)
class Periodic(LossModel):
    """`burst` slots in a row are lost in every `period`, the first time at slot `offset`."""

    _name = "periodic"

    burst: int
    period: int
    offset: int = 0

    def __post_init__(self) -> None:
        super().__post_init__()
        self._whole("period", 1, _FOREVER)
        self._whole("burst", 0, self.period)
        self._whole("offset", 0, _FOREVER)

    def _blocks(self) -> Iterator[Mask]:
        for start in itertools.count(-self.offset, BLOCK):
            slots = np.arange(start, start + BLOCK, dtype=np.int64)
            yield (slots >= 0) & (slots - slots // self.period * self.period < self.burst)


@dataclass(frozen=True)
class GilbertElliott(LossModel):
    """Two states, starting in the good one.

    In each slot the link turns bad with probability `alpha`, or good again with `beta`. It loses a slot with
    probability `eps` while good, and `bad` while bad.
    """

    _name = "gilbert-elliott"

    alpha: float
    beta: float
    eps: float = 0.0
    bad: float = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        self._probabilities("alpha", "beta", "eps", "bad")

    def _blocks(self) -> Iterator[Mask]:
        rng = _generator(self.seed)
        for bad in _bad_slots(_generator(self.seed, 1), self.alpha, self.beta, 1):
            luck = rng.random(BLOCK)
            yield bad & (luck < self.bad) | ~bad & (luck < self.eps)


@dataclass(frozen=True)
class Fritchman(LossModel):
    """A good state, which loses a slot with probability `eps`, and a row of `states` that lose them all.

    The link enters the row with probability `alpha` in each slot, and moves along it with `beta`. So a burst
    lasts at least `states` slots, and `states / beta` on average.
    """

    _name = "fritchman"

    states: int
    alpha: float
    beta: float
    eps: float = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        self._whole("states", 1, 255)
        self._probabilities("alpha", "beta", "eps")

    def _blocks(self) -> Iterator[Mask]:
        rng = _generator(self.seed)
        for bad in _bad_slots(_generator(self.seed, 1), self.alpha, self.beta, self.states):
            yield bad | (rng.random(BLOCK) < self.eps)


@dataclass(frozen=True)
class Fades(LossModel):
    """Bursts of `shortest` to `longest` slots, all lengths alike, that start `every` slots apart on average.

    The clear spells between them are geometric. As a link's outages, a slot is a millisecond by default.
    """

    _name = "fades"

    shortest: int
    longest: int
    every: int

    def __post_init__(self) -> None:
        super().__post_init__()
        self._whole("shortest", 1, 1 << 32)
        self._whole("longest", self.shortest, 1 << 32)
        self._whole("every", (self.shortest + self.longest + 3) // 2, _FOREVER)

    def _blocks(self) -> Iterator[Mask]:
        rng, clear = _generator(self.seed, 2), self.every - (self.shortest + self.longest) / 2

        def lengths() -> Integers:
            return self.shortest + (rng.random(_BATCH) * (self.longest - self.shortest + 1)).astype(np.int64)

        return _alternating(lambda: (_stays(rng, 1 / clear), lengths()))


@dataclass(frozen=True)
class SlidingWindow(LossModel):
    """Random worst cases of the channel that streaming codes are designed for.

    Any `window` slots in a row hold at most `isolated` losses, or else one burst of at most `burst` and at
    most `extra` other losses. Each episode uses one of the two allowances in full, and the next follows after
    `window - 1` clear slots.
    """

    _name = "sliding-window"

    isolated: int
    burst: int
    window: int
    extra: int = 0

    def __post_init__(self) -> None:
        super().__post_init__()
        self._whole("window", 2, BLOCK)
        self._whole("burst", 1, self.window - 1)
        self._whole("extra", 0, self.window - 1 - self.burst)
        self._whole("isolated", 1, self.burst + self.extra)

    def _blocks(self) -> Iterator[Mask]:
        rng = _generator(self.seed)
        count = BLOCK // self.window
        while True:
            bursts, scatters = self._bursts(rng, count), self._scatters(rng, count)
            is_burst = rng.random(count) < 0.5
            lengths = np.where(is_burst, bursts.max(axis=1), scatters.max(axis=1)) + self.window
            starts = (np.cumsum(lengths) - lengths)[:, None]
            lost = np.zeros(lengths.sum(), dtype=np.bool_)
            lost[(starts + bursts)[is_burst]] = lost[(starts + scatters)[~is_burst]] = True
            yield lost

    def _bursts(self, rng: np.random.Generator, count: int) -> Integers:
        """In each row, the slots of a full burst and of the extra losses around it, from 0."""
        room = self.window - self.burst
        start = _distinct(rng, (count, 1), room + 1)
        extra = _distinct(rng, (count, self.extra), room)
        slots = np.hstack([start + np.arange(self.burst), extra + self.burst * (extra >= start)])
        from_zero: Integers = slots - slots.min(axis=1, keepdims=True)
        return from_zero

    def _scatters(self, rng: np.random.Generator, count: int) -> Integers:
        """In each row, the slots of isolated losses in three windows on end, from 0."""
        # No loss comes earlier in its window than its counterpart in the last, so windows between hold too.
        places = np.maximum.accumulate(_distinct(rng, (count, 3, self.isolated), self.window), axis=1)
        slots = (places + self.window * np.arange(3)[:, None]).reshape(count, -1)
        from_zero: Integers = slots - slots[:, :1]
        return from_zero


def _distinct(rng: np.random.Generator, shape: tuple[int, ...], below: int) -> Integers:
    """Random integers under `below` that rise strictly along the last axis."""
    slack = np.sort((rng.random(shape) * (below - shape[-1] + 1)).astype(np.int64))
    return slack + np.arange(shape[-1], dtype=np.int64)


_MODELS: dict[str, type[LossModel]] = {
    model._name: model
    for model in (Independent, Periodic, GilbertElliott, Fritchman, Fades, SlidingWindow, BitErrors, Fading)
}


def parse_model(spec: str, seed: int = 0) -> LossModel:
    """The model that `spec` names: `none`, or `name:key=value,...`, where leading values need no key."""
    if not isinstance(spec, str):
        raise TypeError(f"spec must be a string such as 'independent:0.05', not {spec!r}")
    name, _, arguments = (part.strip() for part in spec.lower().partition(":"))
    if name == "none" and not arguments:
        return Independent(0, seed=seed)
    model = _MODELS.get(name.replace("_", "-"))
    if model is None:
        forms = "; ".join(_form(model) for model in _MODELS.values())
        raise ValueError(f"unknown loss model {spec!r}; the models are: none; {forms}")
    try:
        return model(**_arguments(model, arguments), seed=seed)
    except ValueError as error:
        raise ValueError(f"loss model {spec!r}: {error}; the form is {_form(model)}") from None


def _required(model: type[LossModel]) -> list[str]:
    return [name for name, field in model._parameters().items() if field.default is dataclasses.MISSING]


def _form(model: type[LossModel]) -> str:
    required = _required(model)
    optional = "".join(f"[,{name}=]" for name in model._parameters() if name not in required)
    return f"{model._name}:{'=,'.join(required)}={optional}"


def _arguments(model: type[LossModel], text: str) -> dict[str, Any]:
    names = list(model._parameters())
    items = text.split(",") if text else []
    if len(items) > len(names):
        raise ValueError(f"{len(items)} values are too many")
    values = {}
    for positional, item in zip(names, items, strict=False):
        key, _, value = (part.strip() for part in item.rpartition("="))
        key = key or positional
        if key not in names:
            raise ValueError(f"there is no parameter {key!r}")
        if key in values:
            raise ValueError(f"{key} is given twice")
        try:
            number = number_or_percent(value)
        except ValueError:
            raise ValueError(f"{key} must be a number, not {value!r}") from None
        values[key] = int(value) if value.isdecimal() else number
    missing = [name for name in _required(model) if name not in values]
    if missing:
        raise ValueError(f"it lacks {', '.join(missing)}")
    return values
