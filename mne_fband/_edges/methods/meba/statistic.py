"""The paper's discrepancy, for the whole matrix and for each of its entries."""

from functools import cached_property

import numpy as np

from ...._base.types import Array
from ...._kernels import BLOCK, LANES
from ...._planning.settings import Grid, Settings
from ...._spectra.lanes import LocalSpectra
from ...._spectra.series import Series, window_starts
from .null import local_roots, rescale
from .resampling import Windows
from .sliding import SlidingWindows

OVERLAP = 4  # of the tapered windows


class Meba:
    """A sample is an array (n_channels, n_times), scaled to be of order one."""

    def __init__(self, series: Series, settings: Settings) -> None:
        self.grid, self.n_channels = Grid.of(settings), len(series.data)
        grid, self._lengths = self.grid, series.lengths
        self.observed, scales = rescale(series, settings.standardize)
        unit = 1.0 if settings.standardize else float(scales[0, 0])
        self._unit = unit**4 / (2 * np.pi * grid.size) ** 2
        self._windows = SlidingWindows(series.lengths, grid, grid.hop)
        self._coarse = SlidingWindows(
            series.lengths, grid, max(grid.hop, grid.size // 8)
        )
        self.windows = Windows(self._coarse.spans, -(-grid.size // self._coarse.hop))
        self._roots = local_roots(self.observed).astype(np.float32, order="C")

    def replicate(self, rng: np.random.Generator) -> Array:
        """Draw sigma(t/T) Z, in single precision."""
        from .kernels import colour

        return colour(self._roots, rng.standard_normal(self.observed.shape, np.float32))

    def curves(self, sample: Array, counts: Array | None = None) -> Array:
        """Compute the discrepancy, (n_widths, n_bins), from the DFTs' Gram matrix.

        ``counts`` says how often each of ``windows`` is taken.
        """
        from .kernels import add_differences, add_run

        grid, reach = self.grid, int(self.grid.widths[-1])
        # Bins mirrored about a candidate are both even or both odd.
        groups = [np.arange(grid.low + odd, grid.high + 1, 2) for odd in (0, 1)]
        grams = [np.zeros((len(bins) + 1, reach + 3)) for bins in groups]
        means = [self._zero_means(len(bins)) for bins in groups]
        windows = self._windows if counts is None else self._coarse
        for odd, run in windows.runs(sample, groups, counts):
            add_run(run, reach, grams[odd], means[odd])
        terms = np.zeros((reach + 1, grid.n_bins))
        for odd in (0, 1):
            add_differences(grams[odd], means[odd], odd, terms)
        return np.cumsum(terms, axis=0)[grid.widths] * self._factors

    def components(self, sample: Array, bins: Array, widths: Array) -> Array:
        """Compute the paper's statistic for every entry of the spectral matrix."""
        from .kernels import add_periodograms, next_block

        p, entries = self.n_channels, np.tril_indices(self.n_channels)
        groups = [
            self.grid.low + np.r_[centre - width : centre, centre + width : centre : -1]
            for centre, width in zip(bins, widths, strict=True)
        ]
        out = np.empty((len(bins), len(entries[0])))
        for row, group, width in zip(out, groups, widths, strict=True):
            mean, squares = self._zero_means(2 * width), np.zeros((p, p))
            for _, run in self._windows.runs(sample, [group]):
                for first in range(0, len(run.weights), BLOCK):
                    dft, weights = next_block(run, first)
                    add_periodograms(dft, weights, mean)
                    squares += _squared_differences(dft[:, :, :p], weights)
            shift = ((mean[:width] - mean[width:]) ** 2).sum(axis=(0, 3))
            row[:] = (squares[entries] - shift[entries]) * (self._unit / width)
        return np.maximum(out, 0)

    def terms(self, bins: Array, widths: Array) -> Array:
        """Share single channels' statistics among windows, to judge their errors."""
        power = self._tapered().astype(float)
        power -= power.mean(axis=0)
        return np.array(
            [
                np.sum((power[:, c - w : c] - power[:, c + w : c : -1]) ** 2, axis=1)
                for c, w in zip(bins, widths, strict=True)
            ]
        )

    def _tapered(self) -> Array:
        grid, p = self.grid, self.n_channels
        starts = window_starts(self._lengths, grid.size, grid.size // OVERLAP)[0]
        spectra = LocalSpectra(grid.size, np.arange(grid.low, grid.high + 1))
        blocks = (self.observed[k : k + LANES].T for k in range(0, p, LANES))
        return np.concatenate([spectra.power(x, starts) for x in blocks], 2)[..., :p]

    @cached_property
    def _factors(self) -> Array:
        """What turns a sum over k into the discrepancy; NaN where no candidate is."""
        bins, widths = np.arange(self.grid.n_bins), self.grid.widths[:, None]
        fits = (bins >= widths) & (bins <= bins[-1] - widths)
        return np.where(fits, self._unit / widths, np.nan)

    def _zero_means(self, n_bins: int) -> Array:
        p = self.n_channels + self.n_channels % 2
        return np.zeros((n_bins, p, p, 2))


def _squared_differences(dft: Array, weights: Array) -> Array:
    """Sum ``|I_ab(below) - I_ab(above)|^2``, with the bins below in the first half."""
    p = dft.shape[2]
    z = np.multiply(dft.transpose(3, 2, 0, 1, 4), weights**0.25, order="C")
    re, im = z.reshape(2, p, 2, -1)
    power = (re * re + im * im).reshape(p, -1)
    real = re[:, 0] * re[:, 1] + im[:, 0] * im[:, 1]
    imaginary = im[:, 0] * re[:, 1] - re[:, 0] * im[:, 1]
    return power @ power.T - 2 * (real @ real.T + imaginary @ imaginary.T)
