"""Coherent detection of a stretch of one burst.

GMSK is very nearly a train of one pulse (Laurent's first), each a quarter turn from the last and with a sign
of its own. A bit is the product of two neighbouring signs. Squaring removes the signs, and leaves the timing,
the frequency and the channel's gain. That gain's own sign is never found, and the product does not need it.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from .air import PULSE_SYMBOLS, Floats, Samples, turned
from .sync import SPS

MAX_DRIFT = 600e-6  # of the sender's clock against ours
MAX_SOFT = 50.0  # a log-likelihood ratio above this says no more

_HALF = 2 * SPS  # samples of the matched filter on each side of its middle
_PHASES = 32  # of that filter, within a sample
_BLOCK = 64  # symbols, over which the gain is taken as steady while the timing is sought
_STEP = 0.03  # symbols between the timings that are tried
_RETUNE = 0.002  # cycles a symbol by which the given offset may be off
_WINDOWS = 255, 63, 15  # symbols in the half-width of the gain's average: from a weak signal to fast fading
_NOISE_GAIN = 40  # the mean square of the power that is fitted to unit noise, times the window
_SURE = 20.0  # if no sign has a smaller ratio, no other window is tried
_EDGE = 2  # pulses at each end that are not asked for that: a burst's first and last are cut short
_SQUARES = 8  # symbols whose squares are summed, before the frequency is sought


class Track(NamedTuple):
    """Where a stretch is: its first sample, the carrier in cycles a symbol, and the clock's drift."""

    sample: float
    offset: float
    drift: float

    def after(self, symbols: float) -> Track:
        return self._replace(sample=self.sample + symbols * SPS * (1 + self.drift))


class Doubt(NamedTuple):
    """How far a track may be off: its first sample, in symbols, and its drift."""

    slip: float
    drift: float


def _pulse(times: Floats) -> Floats:
    """Laurent's first pulse, at these times in symbols from its middle."""
    since = times[..., None] + np.arange(PULSE_SYMBOLS) + 0.5 - PULSE_SYMBOLS / 2
    pulse: Floats = np.sin(np.pi / 2 * turned(PULSE_SYMBOLS / 2 - np.abs(since))).prod(axis=-1)
    return pulse


_FILTERS = _pulse((np.arange(-_HALF, _HALF + 2) - np.arange(_PHASES + 1)[:, None] / _PHASES) / SPS)
_MATCHED = _FILTERS[0, :-1]
# What a pulse leaves in the filter's output, one symbol away and two.
_NEXT, _SECOND = (_MATCHED[lag:] @ _MATCHED[:-lag] / (_MATCHED @ _MATCHED) for lag in (SPS, 2 * SPS))


def margin(count: int) -> int:
    """The samples that are needed on each side of a stretch of this many symbols."""
    return _HALF + 4 + math.ceil(2 * MAX_DRIFT * SPS * count)


def detect(samples: Samples, track: Track, count: int, doubt: Doubt) -> tuple[Floats, Track]:
    """The log-likelihood ratios of `count` bits, and the track that they were found on."""
    level = math.sqrt(np.vdot(samples, samples).real / len(samples))
    if not level:
        return np.zeros(count), track
    mixed = samples * _tone(-track.offset / SPS, len(samples)) * (1 / level)
    track = _timed(mixed, track, count, doubt)
    pulses = _pulses(mixed, track, count + 1)
    retune = _frequency(pulses)
    signs = _signs(pulses * _tone(-retune, len(pulses)))
    return _products(signs[:-1], signs[1:]), track._replace(offset=track.offset + retune)


def _tone(cycles: float, count: int) -> Samples:
    """As the product of two short tones, which takes a tenth of the time."""
    fine, coarse = np.arange(64), np.arange(0, count, 64)
    return np.outer(np.exp(2j * np.pi * cycles * coarse), np.exp(2j * np.pi * cycles * fine)).ravel()[:count]


def _timed(mixed: Samples, track: Track, count: int, doubt: Doubt) -> Track:
    """The square has lines half the symbol rate above and below the carrier. Their phases differ by the
    timing, whatever the gain is. A straight line is fitted to that."""
    first, blocks = round(track.sample), count // _BLOCK
    part = mixed[first - _HALF : first + blocks * _BLOCK * SPS + _HALF]
    filtered = np.convolve(part.real, _MATCHED, "valid") + 1j * np.convolve(part.imag, _MATCHED, "valid")
    folded = (filtered * filtered).reshape(blocks, -1, 2 * SPS).sum(axis=1)
    line = np.exp(1j * np.pi * ((np.arange(2 * SPS) + first - track.sample) / SPS))
    timings = (folded * line).sum(axis=1) * (folded * line.conj()).sum(axis=1).conj()

    slips = _around(doubt.slip, _STEP)
    drifts = np.clip(track.drift + _around(doubt.drift, _STEP / count), -MAX_DRIFT, MAX_DRIFT)
    middles = (np.arange(blocks) + 0.5) * _BLOCK
    sums = (np.exp(-2j * np.pi * np.outer(drifts, middles)) * timings).sum(axis=1)
    fits = np.outer(sums, np.exp(-2j * np.pi * slips)).real
    drift, slip = divmod(int(fits.argmax()), len(slips))
    return Track(track.sample + SPS * float(slips[slip]), track.offset, float(drifts[drift]))


def _around(reach: float, step: float) -> Floats:
    steps = round(reach / step)
    return step * np.arange(-steps, steps + 1.0)


def _pulses(mixed: Samples, track: Track, count: int) -> Samples:
    """The matched filter's output at each pulse, turned back so that it is the gain times a sign."""
    times = track.sample + SPS * (1 + track.drift) * np.arange(count)
    whole = times.astype(np.intp)
    filters = _FILTERS[((times - whole) * _PHASES + 0.5).astype(np.intp)]
    windows = sliding_window_view(mixed, _FILTERS.shape[1])[whole - _HALF]
    pulses: Samples = np.einsum("ij,ij->i", windows, filters) * _tone(-0.25, count)
    return pulses


def _frequency(pulses: Samples) -> float:
    squares = np.add.reduceat(pulses * pulses, np.arange(0, len(pulses), _SQUARES))
    bins = 4 << len(squares).bit_length()
    reach = round(2 * _RETUNE * _SQUARES * bins)
    spectrum = np.abs(np.fft.fft(squares, bins)[np.arange(-reach, reach + 1)])
    return (int(spectrum.argmax()) - reach) / (2 * _SQUARES * bins)


def _signs(pulses: Samples) -> Floats:
    """The log-likelihood ratio of each pulse's sign, by the average that explains the pulses best."""
    level = pulses.copy()  # less what the second neighbours leave. The first ones are in quadrature
    level[2:] += _SECOND * pulses[:-2]
    level[:-2] += _SECOND * pulses[2:]
    best = _fit(pulses, level, _WINDOWS[0])
    for window in _WINDOWS[1:]:
        if 2 * np.abs(best.agreement[_EDGE:-_EDGE]).min() > _SURE * best.noise:
            break
        shorter = _fit(pulses, level, window)
        if shorter.score(shorter.noise) <= best.score(shorter.noise):
            break
        best = shorter
    # Noise alone shows a small gain, and one of that size is not to be believed.
    belief = best.power**2 / (best.power**2 + _NOISE_GAIN * best.noise**2 / best.window)
    ratios: Floats = 2 * belief * best.agreement / best.noise
    return ratios


class _Fit(NamedTuple):
    agreement: Floats  # each pulse times the gain's conjugate
    power: Floats  # the gain's
    noise: float  # its variance in one dimension
    window: int

    def score(self, noise: float) -> float:
        """The log-likelihood, less what so many gains would have found in noise, by Akaike's rule."""
        ratios = np.abs(self.agreement) / noise
        likelihood = (ratios + np.log1p(np.exp(-2 * np.minimum(ratios, 20)))).sum()
        return float(likelihood - self.power.sum() / (2 * noise) - 2 * len(ratios) / self.window)


def _fit(pulses: Samples, level: Samples, window: int) -> _Fit:
    """The gain from the squares, and then again from the signs which that gives."""
    weights = _smoothed(np.ones(len(pulses)), window)
    gain = np.sqrt(_smoothed(pulses * pulses, window) * (1 / ((1 - 2 * _NEXT**2) * weights)))
    gain[1:] *= np.cumprod(np.where((gain[1:] * gain[:-1].conj()).real < 0, -1.0, 1.0))
    noise = 0.0
    for last in False, True:
        power = gain.real**2 + gain.imag**2
        agreement = (level * gain.conj()).real
        squares = agreement**2 / (power + 1e-30) + power
        noise = noise or max(float((squares - 2 * np.abs(agreement)).mean()), 1e-6)
        for _ in range(2):
            signs = np.tanh(agreement / noise, dtype=np.float32)  # which is several times as fast
            noise = max(float((squares - 2 * agreement * signs).mean()), 1e-6)
        if not last:
            gain = _smoothed(level * signs, window) * (1 / weights)
    return _Fit(agreement, power, noise, window)


def _smoothed(values: NDArray[Any], window: int) -> NDArray[Any]:
    """Sums under a triangle with this odd half-width."""
    padded = np.zeros(len(values) + 2 * window, values.dtype)
    padded[window + 1 : 1 - window] = values
    for _ in range(2):
        sums = padded.cumsum()
        padded = sums[window:] - sums[:-window]
    return padded


def _products(first: Floats, second: Floats) -> Floats:
    """The log-likelihood ratio of the product of two signs."""
    first, second = (np.clip(each, -MAX_SOFT, MAX_SOFT) for each in (first, second))
    ratios: Floats = np.log((1 + np.exp(first + second)) / (np.exp(first) + np.exp(second)))
    return ratios
