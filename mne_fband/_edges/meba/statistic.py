"""The paper's discrepancy and its null, from detrended sliding Fourier transforms."""

from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy import fft, signal

from ..._spectra.lanes import LocalSpectra, aligned_empty
from ..._spectra.settings import Grid, Settings
from ..._spectra.spectrogram import Series, window_starts
from ..._utils import LANES, Array

if TYPE_CHECKING:
    from ..kernels import Run

BLOCK = 14  # steps of the sliding DFT computed at once, sized for the cache
OVERLAP = 4  # of the tapered windows
_LONGEST_RUN = 512  # samples slid before a fresh transform clears the rounding error


class Windows(NamedTuple):
    """The windows that draws resample."""

    spans: Array  # the span that each is in
    block: int  # how many of them overlap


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
        from ..kernels import colour

        return colour(self._roots, rng.standard_normal(self.observed.shape, np.float32))

    def curves(self, sample: Array, counts: Array | None = None) -> Array:
        """Compute the discrepancy, (n_widths, n_bins), from the DFTs' Gram matrix.

        ``counts`` says how often each of ``windows`` is taken.
        """
        from ..kernels import add_differences, add_run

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
        from ..kernels import add_periodograms, next_block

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
        edges = zip(bins, widths, strict=True)
        apart = (power[:, c - w : c] - power[:, c + w : c : -1] for c, w in edges)
        return np.array([np.sum(x**2, axis=1) for x in apart])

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


class SlidingWindows:
    """Windows ``hop`` apart, dealt to the lanes in runs of consecutive ones."""

    def __init__(self, lengths: Array, grid: Grid, hop: int) -> None:
        self.grid, self.hop = grid, hop
        self.starts, self.spans = window_starts(lengths, grid.size, hop)
        per_span = np.bincount(self.spans)
        firsts = np.cumsum(per_span) - per_span

        # The paper centres a window on every sample, clamped at the ends. Each of
        # ours stands for the samples whose window lies nearest to it.
        self.weights = np.zeros(len(self.starts))
        for first, n, length in zip(firsts, per_span, lengths, strict=True):
            nearest = np.rint((np.arange(length) - grid.size // 2 + 1) / hop)
            counts = np.bincount(nearest.clip(0, n - 1).astype(int), minlength=n)
            self.weights[first : first + n] = counts

        n_rounds = -(-len(self.starts) // (LANES * max(_LONGEST_RUN // hop, 4)))
        run = min(-(-len(self.starts) // (LANES * n_rounds)), per_span.max())
        heads = np.flatnonzero(
            (np.arange(len(self.starts)) - firsts[self.spans]) % run == 0
        )
        sizes = np.diff(np.r_[heads, len(self.starts)])
        steps = np.arange(run)[:, None]
        windows = np.where(steps < sizes, heads + steps, -1)
        windows = np.pad(
            windows, [(0, 0), (0, -len(heads) % LANES)], constant_values=-1
        )
        self._rounds = np.split(windows, windows.shape[1] // LANES, axis=1)

        bins = np.arange(grid.size // 2 + 1)
        self._turn = np.exp(2j * np.pi * bins / grid.size)
        self._ramp = fft.rfft(np.arange(grid.size))

    def runs(
        self, series: Array, groups: list[Array], counts: Array | None = None
    ) -> Iterator[tuple[int, "Run"]]:
        """Yield each group of bins' index and run, whose arrays the next one reuses."""
        from ..kernels import Run, window_updates

        size, dtype = self.grid.size, series.dtype
        p = len(series) + len(series) % 2
        weights = self.weights if counts is None else self.weights * counts
        weights = np.r_[weights / weights.sum(), 0].astype(dtype)
        frames = np.lib.stride_tricks.sliding_window_view(series, size, axis=1)
        run = len(self._rounds[0])
        changes = np.zeros((run * self.hop, p, LANES), dtype)
        slopes = np.zeros((run, p, LANES), dtype)
        buffer = aligned_empty(max(map(len, groups)) * BLOCK * p * 2 * LANES, dtype)
        for windows in self._rounds:
            heads, shares = self.starts[windows[0]], weights[windows]
            window_updates(series, heads, size, self.hop, changes, slopes)
            initial = fft.rfft(frames[:, heads]).transpose(2, 0, 1)
            for index, bins in enumerate(groups):
                state = aligned_empty(len(bins) * p * 2 * LANES, dtype)
                state = state.reshape(len(bins), p, 2, LANES)
                state[:, len(series) :] = 0
                some = initial[bins]
                state[:, : len(series), 0] = some.real
                state[:, : len(series), 1] = some.imag
                parts = state, changes, slopes, self._turn[bins], self._ramp[bins]
                yield index, Run(BLOCK, *parts, shares, buffer, bins[0] == 0)


def draw_white_null(
    series: Series, settings: Settings, rng: np.random.Generator
) -> Array:
    """Draw white noise with the recording's local covariance."""
    data, scales = rescale(series, settings.standardize)
    draws = rng.standard_normal(data.shape)
    return scales * np.einsum("abt,bt->at", local_roots(data), draws)


def rescale(series: Series, standardize: bool) -> tuple[Array, Array]:
    """Centre each span and rescale: fourth powers of volts underflow in replicates."""
    kind = "linear" if standardize else "constant"
    spans = [signal.detrend(span.astype(float), type=kind) for span in series.spans]
    data = np.ascontiguousarray(np.hstack(spans))
    scales = data.std(axis=1, ddof=1, keepdims=True)
    if not standardize:
        scales[:] = scales.max()
    return data / scales, scales


def local_roots(data: Array) -> Array:
    """Return the square root of centred data's local covariance, (p, p, n_times)."""
    p, n_times = data.shape
    reach = n_times**-0.3 * (n_times - 1)
    kernel = 1 - np.abs(np.arange(-int(reach), int(reach) + 1)) / reach
    mass = signal.fftconvolve(np.ones(n_times), kernel, "same")
    out = np.empty((p, p, n_times))
    for a in range(p):
        products = data[a] * data[: a + 1]
        out[a, : a + 1] = signal.fftconvolve(products, kernel[None], "same", 1) / mass
        out[:a, a] = out[a, :a]
    n = max(2**20 // p**2, 1)
    for first in range(0, n_times, n):
        matrices = out[..., first : first + n].transpose(2, 0, 1)
        values, vectors = np.linalg.eigh(matrices)
        scaled = vectors * np.sqrt(values.clip(0))[:, None]
        matrices[:] = scaled @ vectors.transpose(0, 2, 1)
    return out
