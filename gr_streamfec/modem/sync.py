"""Finds bursts, at any level and carrier offset, by their preamble and sync word.

A cheap test runs on every sample: the turn of the phase over two symbols, which an offset only rotates, is
correlated with the sync word's. Each of its peaks is then tried coherently, at every offset at once.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .air import PREAMBLE, SYNC, Floats, Samples, signs, turned

SPS = 2  # samples to a symbol, in all of this package
MAX_OFFSET = 0.16  # cycles a symbol
KNOWN = 8 * len(PREAMBLE + SYNC)  # symbols

_LENGTH, _WORD = SPS * KNOWN, SPS * 8 * len(SYNC)  # samples
_LAG = 2 * SPS
_PEAK = 2 * SPS  # a peak is the highest within this many samples on either side
_LEAST_PEAK = 0.29  # of a clean burst's. Noise gets there about once in a thousand symbols
# The share of the power that the known symbols must explain, and the sync word alone, as they do at an Es/N0
# of -1 dB. Random data does so about once in e^(192 * 0.4 / 2) tries, and a shifted preamble reaches 0.2.
_LEAST_MATCH = 0.4
_BINS = 512  # over the symbol rate
_REACH = round(MAX_OFFSET * _BINS)
_OFFSETS = np.arange(-_REACH, _REACH + 1)
BEHIND, AHEAD = _PEAK + 1, _LENGTH + _PEAK + 1  # samples that are needed around a burst's start


class Start(NamedTuple):
    sample: float  # at which the preamble begins
    offset: float  # of the carrier, in cycles a symbol


def _narrowed(samples: Samples) -> Samples:
    """Less the noise outside the signal's band, and the first and last samples."""
    return samples[1:-1] + 0.4 * (samples[:-2] + samples[2:])


def _turns(samples: Samples) -> Samples:
    product = samples[_LAG:] * samples[:-_LAG].conj()
    turns: Samples = product * (1 / np.sqrt(product.real**2 + product.imag**2 + 1e-300))
    return turns


def _known_samples() -> Samples:
    times = np.arange(-1, _LENGTH + 1)[:, None] / SPS - (np.arange(KNOWN) + 0.5)
    return _narrowed(np.exp(0.5j * np.pi * (turned(times) * signs(PREAMBLE + SYNC)).sum(axis=1)))


_TEMPLATE = _known_samples()
_PATTERN = _turns(_TEMPLATE[-_WORD:])
_PATTERN -= _PATTERN.mean()  # so that a steady carrier gives nothing
_PATTERN /= np.vdot(_PATTERN, _PATTERN).real


def find(samples: Samples) -> list[Start]:
    """The bursts that start at least `BEHIND` samples after the first, and `AHEAD` before the end."""
    narrow = _narrowed(samples)
    heights = np.abs(np.correlate(_turns(narrow[_LENGTH - _WORD :]), _PATTERN))
    peaks = np.flatnonzero(heights[_PEAK:-_PEAK] > _LEAST_PEAK) + _PEAK
    peaks = peaks[heights[peaks[:, None] + np.arange(-_PEAK, _PEAK + 1)].argmax(axis=1) == _PEAK]
    if not len(peaks):
        return []
    carriers = sliding_window_view(narrow, _LENGTH)[peaks]
    energies = np.einsum("ij,ij->i", *[carriers.view(np.float64)] * 2)
    carriers *= _TEMPLATE.conj()
    spectra = np.abs(np.fft.fft(carriers[:, ::2] + carriers[:, 1::2], _BINS)[:, _OFFSETS])
    is_likely = spectra.max(axis=1) ** 2 > _LEAST_MATCH / 2 * _energy(_TEMPLATE) * energies
    return [
        Start(int(at) + 1 + start.sample, start.offset)
        for at, spectrum in zip(peaks[is_likely], spectra[is_likely], strict=True)
        if (start := _confirmed(narrow[at - 2 : at + _LENGTH + 2], spectrum))
    ]


def _confirmed(samples: Samples, spectrum: Floats) -> Start | None:
    """The burst that starts within a sample or so of the third of these, and how far from it."""
    offset = (_summit(spectrum) - _REACH) / _BINS
    expected = _TEMPLATE * np.exp(2j * np.pi * offset / SPS * np.arange(_LENGTH))
    matches = np.abs(np.correlate(samples, expected))
    best = samples[matches.argmax() :][:_LENGTH]
    if min(_match(best, expected), _match(best[-_WORD:], expected[-_WORD:])) < _LEAST_MATCH:
        return None
    return Start(round((_summit(matches) - 2) * 256) / 256, offset)  # in steps that add exactly


def _energy(samples: Samples) -> float:
    return float(np.vdot(samples, samples).real)


def _match(samples: Samples, expected: Samples) -> float:
    return float(abs(np.vdot(expected, samples))) ** 2 / (_energy(samples) * _energy(expected) + 1e-300)


def _summit(heights: Floats) -> float:
    """Where the highest point is, between the indices."""
    at = int(heights.argmax())
    if not 0 < at < len(heights) - 1:
        return at
    before, top, after = heights[at - 1 : at + 2]
    return at + float((after - before) / (2 * (2 * top - before - after)))
