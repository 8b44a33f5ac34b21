"""A mean spectrum that is fine enough to tell the two sides of a band's limit apart.

It is Welch's estimate from windows four times as long as an analysis's own. Those would
neglect the ends of a span, and lose a short span altogether. So they hang over the
ends, where their taper fades as the shorter windows do. Each sample then counts exactly
as much as in the analysis, and a span of one short window gives that window's spectrum.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from .._base.types import Array
from .._planning.settings import Grid
from .given import regrid
from .spectrogram import Cutter, count_windows, hann, power_of, to_decibels, transform

_FINER = 4  # times as long as the analysis's windows
_OVERLAP = 3  # windows over each sample, the fewest whose squared tapers add up evenly


class Density(NamedTuple):
    """A mean spectrum, in dB above one squared unit per Hz."""

    freqs: Array  # (n_fine,) at even steps
    decibels: Array  # (n_channels, n_fine)

    @classmethod
    def of(cls, freqs: Array, power: Array, step: float, top: float) -> "Density":
        """Average given (n, n_channels, n_freqs) spectra, for a fit's ``step``."""
        own = np.clip(np.median(np.diff(freqs)), step / _FINER, step)
        first, last = np.ceil(freqs[0] / own - 0.05), min(top + step, freqs[-1]) / own
        wanted = own * np.arange(first, int(last + 0.05) + 1)
        mean = regrid(power.mean(axis=0), freqs, wanted)
        return cls(wanted, to_decibels(mean).astype(np.float32))


class MeanDensity:
    """Adds up the spectra of spans as they pass by, from 0 Hz to the grid's top."""

    def __init__(self, grid: Grid, sfreq: float, longest: int) -> None:
        self._grid, self._sfreq = grid, sfreq
        finer = _FINER if longest > 2 * grid.size else _FINER // 2
        self._size, self._n_bins = finer * grid.size, finer * (grid.high + 1)
        self._total, self._weight = np.zeros(()), 0.0

    def watch(self, pieces: Iterable[Array], length: int) -> Iterator[Array]:
        """Pass on the pieces of one span of ``length`` samples."""
        grid, size = self._grid, self._size
        n = count_windows(length, grid.size, grid.hop)
        used, hop = (n - 1) * grid.hop + grid.size, size // _OVERLAP
        # A window that holds less than this has next to no weight.
        least = grid.size // 2
        firsts = np.arange(-(size - least) // hop * hop + hop, used - least, hop)
        whole = used <= size
        firsts = np.zeros(1, int) if whole else firsts
        starts, stops = firsts.clip(0), (firsts + size).clip(max=used)
        long = np.ones(size) if whole else hann(size) / np.sqrt(_OVERLAP * 3 / 8)
        cutter = Cutter(starts, stops)
        for piece in pieces:
            for k, data in cutter.push(piece):
                times = np.arange(starts[k], stops[k])
                self._add(data, long[times - firsts[k]] * self._fade(times, n))
            yield piece

    def _fade(self, times: Array, n_windows: int) -> Array:
        """Return the root of the weight that the short windows give to some samples."""
        size, hop = self._grid.size, self._grid.hop
        windows = times // hop - np.arange(-(-size // hop))[:, None]
        within = times - windows * hop
        held = (windows >= 0) & (windows < n_windows) & (within < size)
        return np.sqrt(np.sum(hann(size)[within % size] ** 2 * held, axis=0))

    def _add(self, data: Array, taper: Array) -> None:
        coefficients = transform(data, self._sfreq, taper, self._size)
        weight = taper @ taper
        self._total = self._total + weight * power_of(coefficients[:, : self._n_bins])
        self._weight += weight

    def result(self) -> Density:
        """Return the mean of all that has passed."""
        freqs = np.arange(self._n_bins) * self._sfreq / self._size
        return Density(
            freqs, to_decibels(self._total / self._weight).astype(np.float32)
        )
