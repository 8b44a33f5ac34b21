"""The published method: Sundararajan and Bruce, Biometrics 81(3), 2025."""

from functools import cached_property

import numpy as np
from scipy import signal

from .._kernels import BLOCK, LANES
from .estimator import Edge, Estimator
from .modulation import Modulation
from .null import Null
from .search import search_as_published
from .series import Array, Series, window_starts
from .settings import Grid, Outline, Settings
from .sliding import SlidingWindows
from .spectra import LocalSpectra


class Meba(Estimator):
    """A sample is an array (n_channels, n_times), scaled to be of order one."""

    skipped_bins = 0
    decimates = False
    counts_replicates = True
    families = (slice(None),)
    summary = (
        "the discrepancy, bootstrap and multiscale search of Sundararajan and Bruce "
        "(2025), as published"
    )
    caveat = (
        "This method's null is white noise, so a coloured spectrum such as EEG's gives "
        "edges even where nothing varies in time."
    )

    def __init__(self, series: Series, settings: Settings) -> None:
        super().__init__(series, settings)
        grid, self._lengths = self.grid, series.lengths
        self.observed, scales = _prepare(series, settings.standardize)
        unit = 1.0 if settings.standardize else float(scales[0, 0])
        self._unit = unit**4 / (2 * np.pi * grid.size) ** 2
        self._windows = SlidingWindows(series.lengths, grid, grid.hop)
        self._coarse = SlidingWindows(
            series.lengths, grid, max(grid.hop, grid.size // 8)
        )
        self.draw_spans = self._coarse.spans
        self.draw_block = -(-grid.size // self._coarse.hop)
        self._roots = local_roots(self.observed).astype(np.float32, order="C")

    @staticmethod
    def default_range(outline: Outline, fmin: float | None) -> tuple[float, float]:
        """Search every frequency."""
        return 0.0, outline.sfreq / 2

    @staticmethod
    def default_size(outline: Outline) -> int:
        """Follow the record's length."""
        return outline.paper_window

    @staticmethod
    def default_hop(size: int) -> float:
        """Put a window at every sample."""
        return 1

    @staticmethod
    def default_widths(outline: Outline, window: float, extent: int) -> Array:
        """Go from N/8 to N/4, or the same shares of a narrower range."""
        return extent * np.array([2, 3, 4]) // 8

    @staticmethod
    def bins_needed(width: int) -> int:
        """Leave a candidate after Algorithm 1 has removed both ends."""
        return 2 * width + 2

    @staticmethod
    def cost(
        grid: Grid, outline: Outline, n_threads: int, n_edges: int
    ) -> tuple[float, float]:
        """Count the products between bins and between channels."""
        p, n_times = outline.n_channels, float(outline.lengths.sum())
        n_windows = n_times / grid.hop
        n_bins, width = float(grid.n_bins), float(grid.widths.max())
        memory = 12 * p**2 * n_times + 16 * p * n_times
        memory += n_threads * n_bins * (16 * p**2 + 8 * BLOCK * LANES * p + 24 * width)
        if n_edges:
            return memory, 16 * n_edges * width * p * (p * n_windows + n_times)
        pairs = width * (n_bins - width)
        return memory, p * (
            n_windows * (8 * pairs + 4 * p * n_bins) + 8 * n_times * n_bins
        )

    @staticmethod
    def draw_recording(
        series: Series, settings: Settings, rng: np.random.Generator
    ) -> Array:
        """Draw white noise with the recording's local covariance."""
        data, scales = _prepare(series, settings.standardize)
        draws = rng.standard_normal(data.shape)
        return scales * np.einsum("abt,bt->at", local_roots(data), draws)

    @staticmethod
    def unit(settings: Settings) -> str:
        """Follow the data, unless they were standardised."""
        return (
            "standardised units"
            if settings.standardize
            else "data units\N{SUPERSCRIPT FOUR}"
        )

    def replicate(self, rng: np.random.Generator) -> Array:
        """Draw sigma(t/T) Z, in single precision."""
        from .._kernels.meba import colour

        return colour(self._roots, rng.standard_normal(self.observed.shape, np.float32))

    def curves(self, sample: Array, counts: Array | None = None) -> Array:
        """Compute the paper's discrepancy from the Gram matrix of the DFTs."""
        from .._kernels.meba import add_differences, add_run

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
        sums = np.cumsum(terms, axis=0)[grid.widths] * self._factors
        return sums[None]

    def components(self, sample: Array, bins: Array, widths: Array) -> Array:
        """Compute the paper's statistic for every entry of the spectral matrix."""
        from .._kernels.meba import add_periodograms, next_block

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

    def evidence(self, curves: Array, null: Null) -> Array:
        """Use the discrepancy itself."""
        return curves[0]

    def search(self, curves: Array, null: Null) -> list[Edge]:
        """Run Algorithm 1 on each candidate's share of larger replicates."""
        pvalues = (null.held[:, 0] > curves[0]).mean(axis=0)
        alpha = self.settings.alpha
        return search_as_published(curves[0], pvalues, self.grid.widths, alpha)

    def reaches(self, edges: list[Edge]) -> Array:
        """Leave the edges on the paper's grid."""
        return np.zeros(len(edges), int)

    def component_widths(self, bins: Array, width: int) -> Array:
        """Use the paper's single W, narrowed only where the range ends."""
        return np.minimum(width, np.minimum(bins, self.grid.n_bins - 1 - bins))

    def modulation(self) -> Modulation:
        """Use tapered windows; this only names the bands."""
        grid, hop = self.grid, self.grid.size // 4
        starts, spans = window_starts(self._lengths, grid.size, hop)
        power = LocalSpectra(grid.size, grid.low, grid.high).power(
            self.observed, starts
        )
        return Modulation(power, spans, 4, int(grid.widths[0]))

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


def _prepare(series: Series, standardize: bool) -> tuple[Array, Array]:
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
