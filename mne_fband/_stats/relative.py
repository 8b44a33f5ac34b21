"""The default method: where the relative time course of the spectrum changes."""

from collections.abc import Iterable
from itertools import islice

import numpy as np

from .._kernels import LANES, N_PAIRED
from .estimator import Edge, Estimator
from .modulation import Modulation
from .null import HELD_BYTES, Null
from .search import search_peaks
from .series import Array, Series, window_starts
from .settings import Grid, Outline, Settings
from .spectra import LocalSpectra
from .surrogates import PhaseSurrogates
from .whiten import broadband_gain, reduced_size, remove_drift, whiten

_NEURAL_RANGE = (1.0, 45.0)  # Hz: above drift and below mains
_NEURAL_WINDOWS = (4.0, 2.0)  # s: the second is for recordings under 16 s
_NEURAL_WIDTHS = (1.5, 2.5, 4.0)  # Hz
_N_PARTS = 16  # stretches of the record, on which the slow scales are defined
_COSINES = np.array([1, 3, 9])  # the slowest cosines that each slow scale keeps
_N_POWER_POOLS = 2 * (len(_COSINES) + 1)  # mean and largest channel, at each scale
_CONVINCING = 8  # a score
_SHORT = 10  # windows side by side; a record with fewer is short
_REACH = 10  # bins that refinement may move an edge, or half its width if more
_SHORT_REACH = 3  # bins; a short record's profiles are too noisy to move an edge far
_LEAST_EPOCHS = 16  # fewer have too few phases to randomise across them


class Relative(Estimator):
    """A sample is an iterable of blocks of channels, each (n_times, <= LANES).

    With more than ``N_PAIRED`` channels, a last block repeats the few whose pairs
    are searched, which keeps the cost linear in channels.
    """

    skipped_bins = 1
    decimates = True
    counts_replicates = False
    families = (slice(_N_POWER_POOLS), slice(_N_POWER_POOLS, None))
    summary = (
        "a relative form of the discrepancy of Sundararajan and Bruce (2025), tested "
        "against phase-randomised surrogates with family-wise control over the search"
    )
    caveat = (
        "An edge marks a change in how power or coherence varies over time. A rhythm "
        "that never varies has none, and artefacts that come and go have their own."
    )

    def __init__(self, series: Series, settings: Settings) -> None:
        super().__init__(series, settings)
        grid, size = self.grid, reduced_size(self.grid)
        self._white = white = whiten(series, grid)
        self._spectra = LocalSpectra(size, grid.low, grid.high)
        hop = max(round(grid.hop * size / grid.size), 1)
        self._white_starts, self.draw_spans = window_starts(white.lengths, size, hop)
        self._short = white.lengths.sum() < _SHORT * size
        if self._short and len(white.lengths) == 1:
            # Tapers hide a short record's ends, where slow change shows best.
            padded = white.lengths + size // 2 * 2
            starts, self.draw_spans = window_starts(padded, size, hop)
            self._white_starts = starts - size // 2
        self._starts, self.draw_block = self._white_starts, -(-size // hop)
        self._overlap = size / hop

        # Dividing the gain out of the data, instead of imitating it in the null,
        # leaves only its estimation error for bursts to act through.
        gain = broadband_gain(white, 2 * size / grid.n_bins)
        kept, period = np.arange(len(gain)), 1
        if len(self._starts) == len(white.lengths) >= _LEAST_EPOCHS:
            kept, period = (self._starts[:, None] + np.arange(size)).ravel(), size
            self._starts = size * np.arange(len(self._starts))
        self.observed = [
            np.ascontiguousarray((white.data[first : first + LANES] / gain).T[kept])
            for first in range(0, self.n_channels, LANES)
        ]
        self._n_blocks = len(self.observed)
        if self.n_channels > N_PAIRED:
            paired = white.data[self._paired_channels()] / gain
            self.observed.append(np.ascontiguousarray(paired.T[kept]))
        self._surrogates = PhaseSurrogates(self.observed, period)

        below = np.arange(grid.n_bins).clip(1, grid.widths[:, None])
        self._sides = (1 / np.stack([below, below[:, ::-1]], -1)).astype(np.float32)
        self._parts, self._basis = slow_cosines(len(self._starts))
        self._cuts = np.minimum(_COSINES, len(self._basis) - 1)

    @staticmethod
    def default_range(outline: Outline, fmin: float | None) -> tuple[float, float]:
        """Keep to the pass band, and for brain signals to the classical range."""
        low, high = outline.passband
        if outline.neural and high > 4 * _NEURAL_RANGE[0]:
            low = max(low, _NEURAL_RANGE[0])
            if (low if fmin is None else fmin) < _NEURAL_RANGE[1] - _NEURAL_WIDTHS[-1]:
                high = min(high, _NEURAL_RANGE[1])
        return low, high

    @staticmethod
    def default_size(outline: Outline) -> int:
        """Use seconds for brain signals, and the paper's rule for the rest."""
        if not outline.neural:
            return outline.paper_window
        long, short = (round(window * outline.sfreq) for window in _NEURAL_WINDOWS)
        usable = outline.lengths[outline.lengths >= long].sum()
        if usable >= 4 * long and outline.typical_length >= long:
            return long
        if outline.epoched:
            return min(outline.typical_length // 2 * 2, long)
        return short

    @staticmethod
    def default_hop(size: int) -> float:
        """Step by a quarter of a window."""
        return size / 4

    @staticmethod
    def default_widths(outline: Outline, window: float, extent: int) -> Array:
        """Use Hz for brain signals; otherwise go from a third of the range down."""
        if outline.neural:
            return np.round(np.array(_NEURAL_WIDTHS) * window + 1e-3).astype(int)
        finer = extent // (8 * 3 ** np.arange(10))
        return np.r_[extent // 3, extent // 4, finer[finer >= 8]]

    @staticmethod
    def bins_needed(width: int) -> int:
        """Leave room for both sides, and for a peak to have neighbours."""
        return max(2 * width, 2 * _least_side(width) + 2)

    @staticmethod
    def cost(
        grid: Grid, outline: Outline, n_threads: int, n_edges: int
    ) -> tuple[float, float]:
        """Count the transforms and the kernels."""
        p, size = outline.n_channels + N_PAIRED, reduced_size(grid)
        n_times = float(outline.lengths.sum()) * size / grid.size
        n_windows = len(window_starts(outline.lengths, grid.size, grid.hop)[0])
        cells = float(n_windows) * grid.n_bins
        memory = 12 * p * n_times + 2 * HELD_BYTES
        memory += n_threads * LANES * (8 * cells + 8 * n_times)
        memory += 8 * p * cells * (n_threads if n_edges else 1)
        # Weighted by ten, since transforms run that much slower than the kernels.
        work = 25 * p * (n_times + n_windows * size) * np.log2(size)
        work += 12 * (p + 5 * LANES) * cells * len(grid.widths)
        work += 8 * n_edges * p**2 * float(n_windows) * grid.widths.max()
        return memory, work

    @staticmethod
    def draw_recording(
        series: Series, settings: Settings, rng: np.random.Generator
    ) -> Array:
        """Randomise the phases of the whole spectrum, and keep the broadband gain."""
        grid = Grid.of(settings)
        # Smoother than the test's gain, whose noise would blur a steep spectrum.
        gain = broadband_gain(whiten(series, grid), reduced_size(grid) / 16)
        n_times = series.data.shape[1]
        gain = np.interp(np.linspace(0, len(gain) - 1, n_times), range(len(gain)), gain)
        steady = np.hstack([remove_drift(span, grid.size) for span in series.spans])
        surrogates = PhaseSurrogates([(steady / gain).T])
        return next(surrogates.draw(rng)).T * gain

    @staticmethod
    def unit(settings: Settings) -> str:
        """Have none: the discrepancy is a variance of ratios."""
        return "unitless"

    def replicate(self, rng: np.random.Generator) -> Iterable[Array]:
        """Randomise the phases."""
        return self._surrogates.draw(rng)

    def curves(self, sample: Iterable[Array], counts: Array | None = None) -> Array:
        """Pool by mean channel, largest channel and pairs, at four time scales."""
        from .._kernels.relative import pool_channels, pool_pairs

        starts = self._starts if counts is None else np.repeat(self._starts, counts)
        plan = (self.grid.widths, self._sides, self._parts, self._basis, self._cuts)
        out = np.zeros((3, len(self._cuts) + 1, *self._sides.shape[:2]), np.float32)
        z = self._spectra.allocate(len(starts), LANES)
        for index, block in enumerate(sample):
            self._spectra.fill(block, starts, z)
            if index < self._n_blocks:
                pool_channels(z, block.shape[1], *plan, out)
        pool_pairs(z, *plan, out[2])
        out[0] /= self.n_channels
        out[2] /= min(self.n_channels, N_PAIRED) ** 2
        margin = _least_side(self.grid.widths[0])
        out[..., :margin] = out[..., -margin:] = np.nan
        return np.maximum(out, 0).reshape(-1, *out.shape[2:])

    def components(self, sample: Iterable[Array], bins: Array, widths: Array) -> Array:
        """Take the variance over windows of every entry's relative difference."""
        from .._kernels.relative import all_pairs, inverse_power

        z = self._all_spectra(sample)
        scale, entries = inverse_power(z), np.tril_indices(self.n_channels)
        out = np.empty((len(bins), len(entries[0])), np.float32)
        for row, centre, width in zip(out, bins, widths, strict=True):
            below = np.arange(max(centre - width, 0), centre)
            above = np.arange(centre + 1, min(centre + width + 1, z.shape[1]))
            sizes = [len(below), len(above)]
            weights = np.repeat(np.divide([1, -1], sizes), sizes).astype(np.float32)
            row[:] = all_pairs(z, scale, np.r_[below, above], weights)[entries]
        return np.maximum(out, 0)

    def evidence(self, curves: Array, null: Null) -> Array:
        """Take the largest ratio to the null mean, which peaks sharply at an edge."""
        # The slow pools' ratios are large by chance, so an unconvincing one is damped.
        trust = np.clip(null.score(curves) / _CONVINCING, 0, 1) ** 2
        return self.fold(1 + trust * (curves / (null.mean + 1e-30) - 1))

    def search(self, curves: Array, null: Null) -> list[Edge]:
        """Take the peaks that pass the family-wise test."""
        scores, evidence = self.fold(null.score(curves)), self.evidence(curves, null)
        widths, alpha = self.grid.widths, self.settings.alpha
        return search_peaks(evidence, scores, null.maxima, widths, alpha)

    def reaches(self, edges: list[Edge]) -> Array:
        """Let an edge move only if power showed it: power says nothing of coherence."""
        n_widths, least = len(self.grid.widths), min(flank(self.grid.widths), _REACH)
        reaches = [(e.row < n_widths) * max(least, e.width // 2) for e in edges]
        return np.minimum(reaches, _SHORT_REACH if self._short else self.grid.n_bins)

    def component_widths(self, bins: Array, width: int) -> Array:
        """Go as wide as the neighbouring edges allow, so they do not contribute."""
        gaps = np.diff(np.r_[-np.inf, bins, np.inf])
        room = np.minimum(gaps[:-1], gaps[1:]) - 2
        return room.clip(self.grid.widths[0], self.grid.widths[-1]).astype(int)

    def modulation(self) -> Modulation:
        """Use the data with their gain, whose removal leaks power between bins."""
        power = self._spectra.power(self._white.data, self._white_starts)
        return Modulation(
            power, self.draw_spans, self._overlap, flank(self.grid.widths)
        )

    def _all_spectra(self, sample: Iterable[Array]) -> Array:
        z = self._spectra.allocate(len(self._starts), self.n_channels)
        for index, block in enumerate(islice(sample, self._n_blocks)):
            self._spectra.fill(block, self._starts, z, index * LANES)
        return z

    def _paired_channels(self) -> list[int]:
        """Choose the pairs whose mean coherence varies most with frequency.

        The surrogates keep the mean cross-spectrum, so the choice biases no test.
        Spatial components would not do: a mixture of lagged channels is a filter,
        whose time course changes with frequency where no channel's does.
        """
        p, spectra = self.n_channels, self._all_spectra(self.observed)
        n_groups = int(np.clip(self.grid.n_bins // flank(self.grid.widths), 2, 32))
        coherences = []
        for group in np.array_split(spectra[..., :p], n_groups, axis=1):
            z = group[:, :, 0] + 1j * group[:, :, 1]
            z = (z / np.sqrt((np.abs(z) ** 2).mean(axis=0) + 1e-30)).reshape(-1, p)
            coherences.append(np.abs(z.T @ z.conj()) / len(z))
        pairs = np.transpose(np.triu_indices(p, 1))
        order = np.argsort(-np.std(coherences, axis=0)[*pairs.T], kind="stable")
        return sorted(list(dict.fromkeys(pairs[order].ravel().tolist()))[:N_PAIRED])


def flank(widths: Array) -> int:
    """Return how many bins beside a band count as its surroundings."""
    return round(5 / 3 * int(widths[0]))


def _least_side(width: int) -> int:
    """Return the fewest bins to which the end of the range may cut a side."""
    return int(max(width // 3, min(width, 2)))


def slow_cosines(n_windows: int) -> tuple[Array, Array]:
    """Assign windows to stretches, and build orthonormal cosines on the stretches."""
    n_parts = min(n_windows, _N_PARTS)
    parts = np.arange(n_windows) * n_parts // n_windows
    sizes = np.bincount(parts)
    orders = np.arange(min(_COSINES[-1] + 1, n_parts))
    cosines = np.cos(np.pi * np.outer(np.arange(n_parts) + 0.5, orders) / n_parts)
    basis = np.linalg.qr(cosines * np.sqrt(sizes)[:, None])[0].T
    return parts, np.ascontiguousarray(basis / np.sqrt(sizes * n_windows), np.float32)
