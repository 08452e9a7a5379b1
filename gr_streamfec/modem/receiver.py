"""The coherent receiver: samples in, and bursts out in the order of their ends.

Every decision waits for a fixed sample, so the bursts do not depend on how the samples are chunked. The
methods that wait are generators, which yield until that sample has come.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Generator
from itertools import pairwise
from typing import NamedTuple, TypeVar

import numpy as np

from gr_streamfec._checks import whole

from . import air, sync
from .air import Floats, Samples
from .beat import Beat
from .detect import MAX_DRIFT, Doubt, Track, detect, margin
from .sync import KNOWN, SPS, Start

_T = TypeVar("_T")
_Waiting = Generator[None, None, _T]

_ITEM = np.dtype(np.complex64).itemsize
_HEADER, _TAIL = 8 * air.HEADER.size, 8 * len(air.TAIL)  # symbols
_STRETCH = 4096  # symbols that are detected at once, at most
_OVERLAP = 64  # symbols on each side of a stretch, which steady the gain at its ends
_MARGIN = margin(_STRETCH + 2 * _OVERLAP)
_LOOKBACK = _MARGIN + sync.AHEAD  # samples
_LAG = SPS * _TAIL + 3 * _MARGIN  # samples after a burst's end, by which it has been read
_FIRST_HEARD = Doubt(0.15, MAX_DRIFT)
_FOLLOWED = Doubt(0.15, 50e-6)  # the drift has been measured
_COASTING = Doubt(0.45, 50e-6)  # and the start is a guess from the beat
_RECENT_LENGTHS = 8
_NEW_LENGTH = 8.0  # nats of evidence that a length needs if it was not seen lately: one of some thousands
_CONTRADICTION = 0.6  # nats for each known bit. Honest soft values average at most 0.28 against the truth
_AUDIBLE = 1.0  # the size of a soft value that is right three times in four
_HEAD_SIGNS, _TAIL_SIGNS = air.signs(air.PREAMBLE + air.SYNC), air.signs(air.TAIL)


class Burst(NamedTuple):
    end: float  # the sample after the CRC's last
    data: bytes | None  # None if nothing could be read
    intact: bool  # the CRC holds
    soft: Floats | None  # the data's log-likelihood ratios, positive for a 1. On a beat, never None
    synced: bool  # it was found by its sync word, and not by the beat
    other_length: int | None = None  # what its header surely says, if that is not the frame size


class Receiver:
    """Takes two samples to a symbol.

    `frame_size`, unless 0, is the length of every packet. `beat`, unless 0, is the symbols from the start of
    one burst to the next, and then every beat gives a burst.
    """

    def __init__(self, frame_size: int = 0, beat: int = 0) -> None:
        self._frame_size = whole("frame_size", frame_size, 0, air.MAX_PACKET)
        self._beat = Beat(beat) if whole("beat", beat, 0, air.MAX_BEAT) else None
        if beat and not frame_size:
            raise ValueError("a beat needs a frame_size, since a faded frame does not tell its length")
        if 0 < beat < (least := 8 * (frame_size + air.FRAME_COST)):
            raise ValueError(f"beat must be at least the {least} symbols of a burst, not {beat}")
        self._first = -2 * _LOOKBACK  # the sample that the buffer starts with
        self._buffer = bytearray(-self._first * _ITEM)
        self._count = 0
        self._searched = -SPS * KNOWN // 2  # every burst that starts before this is known
        self._needed = math.inf  # where the burst in hand is, or the next on the beat
        self._coast_end = math.inf  # where the next burst on the beat would end
        self._starts: deque[Start] = deque()
        self._lengths: deque[int] = deque(maxlen=_RECENT_LENGTHS)
        self._bursts: list[Burst] = []
        self._steps = self._run()

    @property
    def settled(self) -> float:
        """No burst that is still to come ends before this sample."""
        return min(self._coast_end, self._count) - _LAG

    def feed(self, samples: Samples) -> list[Burst]:
        samples = np.asarray(samples, np.complex64)
        self._buffer += np.where(np.isfinite(samples), samples, np.complex64(0)).tobytes()
        self._count += len(samples)
        if self._count - sync.AHEAD >= self._searched:
            first = self._searched - sync.BEHIND
            found = sync.find(self._samples(first, self._count))
            self._starts += (Start(first + each.sample, each.offset) for each in found)
            self._searched = self._count - sync.AHEAD + 1
        next(self._steps)
        unwanted = max(0, math.floor(min(self._needed, self._searched)) - _LOOKBACK - self._first)
        del self._buffer[: unwanted * _ITEM]
        self._first += unwanted
        bursts, self._bursts = self._bursts, []
        return bursts

    def _samples(self, start: int, stop: int) -> Samples:
        assert self._first <= start and stop <= self._count
        part = self._buffer[(start - self._first) * _ITEM : (stop - self._first) * _ITEM]
        return np.frombuffer(part, np.complex64).astype(np.complex128)

    def _run(self) -> _Waiting[None]:
        last_end = 0.0
        while True:
            track, synced = yield from self._next_burst()
            burst = yield from self._read(track, synced)
            if burst is None:  # on a beat it still takes its turn, with soft values that say nothing
                soft = np.zeros(8 * self._frame_size, np.float32) if self._beat else None
                burst = Burst(self._starts[0].sample + SPS * KNOWN, None, False, soft, synced)
            last_end = max(burst.end, last_end)
            self._bursts.append(burst._replace(end=last_end))

    def _next_burst(self) -> _Waiting[tuple[Track, bool]]:
        """The next sync word, or the beat if none comes within half a period of it."""
        beat, self._needed = self._beat, math.inf
        if beat and beat.running:
            due = beat.next
            latest = due.sample + beat.period / 2
            self._needed = due.sample
            self._coast_end = due.after(8 * (self._frame_size + air.FRAME_COST) * (1 - 2 * MAX_DRIFT)).sample
            while not self._starts and self._searched < latest + SPS:
                yield
            self._coast_end = math.inf
            if not self._starts or self._starts[0].sample >= latest:
                beat.miss()
                return due, False
        while not self._starts:
            yield
        start = self._starts.popleft()
        if beat:
            beat.hear(start)
        return Track(start.sample, start.offset, beat.drift if beat and beat.steady else 0.0), True

    def _read(self, track: Track, synced: bool) -> _Waiting[Burst | None]:
        """None if another burst cuts it short."""
        length = self._frame_size
        if not length:
            found = yield from self._detect(track, KNOWN + _HEADER + _OVERLAP, _FIRST_HEARD)
            if found is None:
                return None
            length = self._length(found[0][KNOWN : KNOWN + _HEADER])

        total = 8 * (length + air.FRAME_COST)
        edges = np.linspace(0, total, math.ceil(total / _STRETCH) + 1).astype(int).tolist()
        doubt = _FIRST_HEARD
        if self._beat and self._beat.steady:
            doubt = _FOLLOWED if synced else _COASTING
        parts, lead = [], 0
        for start, stop in pairwise(edges):
            found = yield from self._detect(track, lead + min(stop + _OVERLAP, total) - start, doubt)
            if found is None:
                return None
            parts.append(found[0][lead : lead + stop - start])
            if np.abs(parts[-1]).mean() > _AUDIBLE:  # or else the track was fitted to noise
                track, doubt = found[1], _FOLLOWED
            track, lead = track.after(lead + stop - start - _OVERLAP), _OVERLAP
        return self._burst(np.concatenate(parts), track.after(_OVERLAP - _TAIL).sample, synced)

    def _detect(self, track: Track, count: int, doubt: Doubt) -> _Waiting[tuple[Floats, Track] | None]:
        """A stretch's soft values and track, or None if another burst's sync word lies in it."""
        first = math.floor(track.sample) - margin(count)
        stop = math.ceil(track.sample) + SPS * count + margin(count)
        self._needed = track.sample
        while not (self._starts and self._starts[0].sample < stop - sync.AHEAD - SPS):
            if self._count >= stop:
                within = track._replace(sample=track.sample - first)
                soft, found = detect(self._samples(first, stop), within, count, doubt)
                return soft, found._replace(sample=found.sample + first)
            yield
        return None

    def _length(self, soft: Floats) -> int:
        """The likeliest length, given a header's soft values and the lengths that came lately."""
        soft = air.whiten_soft(soft)
        evidence = soft[: _HEADER // 2] - soft[_HEADER // 2 :]
        read = int.from_bytes(np.packbits(evidence > 0).tobytes(), "big")
        costs = {each: _against(soft, air.signs(air.header(each))) for each in (read, *self._lengths)}
        if read not in self._lengths:
            costs[read] += _NEW_LENGTH
        if np.abs(evidence).min() > _NEW_LENGTH:
            self._remember(read)
        return min(costs, key=costs.__getitem__)

    def _remember(self, length: int) -> None:
        if length in self._lengths:
            self._lengths.remove(length)
        self._lengths.append(length)

    def _burst(self, soft: Floats, end: float, synced: bool) -> Burst:
        header, body = np.split(air.whiten_soft(soft[KNOWN:-_TAIL]), [_HEADER])
        data, intact = air.checked(np.packbits(body > 0).tobytes())
        body = body[: 8 * len(data)].astype(np.float32)
        if intact:
            self._remember(len(data))
        elif not synced and not self._in_place(soft):
            return Burst(end, None, False, np.zeros_like(body), synced)
        elif not synced and np.abs(soft).mean() < _AUDIBLE:
            return Burst(end, None, False, body, synced)
        elif self._frame_size and (said := _sure_length(header)) not in (None, self._frame_size):
            return Burst(end, data, False, body, synced, said)
        return Burst(end, data, intact, body, synced)

    def _in_place(self, soft: Floats) -> bool:
        """Whether a burst is where the beat says. Soft values from a symbol off would be sure, and wrong."""
        return bool(
            self._beat
            and self._beat.steady
            and _against(soft[:KNOWN], _HEAD_SIGNS) < _CONTRADICTION * KNOWN
            and _against(soft[-_TAIL:], _TAIL_SIGNS) < _CONTRADICTION * _TAIL
        )


def _sure_length(header: Floats) -> int | None:
    length, complement = air.HEADER.unpack(np.packbits(header > 0).tobytes())
    return length if length ^ complement == air.MAX_PACKET and np.abs(header).min() > _NEW_LENGTH else None


def _against(soft: Floats, signs: Floats) -> float:
    """The evidence against these bits, in nats."""
    return float(np.maximum(-soft * signs, 0).sum())
