"""The relative discrepancy, pooled over channels for the search."""

from collections.abc import Iterable
from itertools import islice

import numpy as np

from ..._base.types import Array
from ..._kernels import LANES, N_PAIRED
from ..._planning.settings import Grid, Settings
from ..._stats.modulation import Modulation
from ..._stats.resampling import Windows
from ..._stats.series import Series, window_starts
from ..._stats.spectra import LocalSpectra
from .null import PhaseSurrogates
from .whiten import broadband_gain, reduced_size, whiten

_N_PARTS = 16  # stretches of the record, on which the slow scales are defined
_COSINES = np.array([1, 3, 9])  # the slowest cosines that each slow scale keeps
# At each scale, the mean and the largest channel show power, and a third pool pairs.
FAMILIES = np.repeat([0, 0, 1], len(_COSINES) + 1)
WHOLE_POWER = [0, len(_COSINES) + 1]  # the pools of power that keep every time scale
_SHORT = 10  # windows side by side; a record with fewer is short
_LEAST_EPOCHS = 16  # fewer have too few phases to randomise across them


class Relative:
    """A sample is an iterable of blocks of channels, each (n_times, <= LANES).

    With more than ``N_PAIRED`` channels, a last block repeats the few whose pairs
    are searched, which keeps the cost linear in channels.
    """

    def __init__(self, series: Series, settings: Settings) -> None:
        self.grid, self.n_channels = Grid.of(settings), len(series.data)
        grid, size = self.grid, reduced_size(self.grid)
        self._white = white = whiten(series, grid)
        self._spectra = LocalSpectra(size, grid.low, grid.high)
        hop = max(round(grid.hop * size / grid.size), 1)
        self._white_starts, spans = window_starts(white.lengths, size, hop)
        self.short = white.lengths.sum() < _SHORT * size
        if self.short and len(white.lengths) == 1:
            # Tapers hide a short record's ends, where slow change shows best.
            padded = white.lengths + size // 2 * 2
            starts, spans = window_starts(padded, size, hop)
            self._white_starts = starts - size // 2
        self._starts, self.windows = self._white_starts, Windows(spans, -(-size // hop))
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
        self.parts, self.basis = slow_cosines(len(self._starts))
        self.cuts = np.minimum(_COSINES, len(self.basis) - 1)

    def replicate(self, rng: np.random.Generator) -> Iterable[Array]:
        """Randomise the phases."""
        return self._surrogates.draw(rng)

    def curves(self, sample: Iterable[Array], counts: Array | None = None) -> Array:
        """Pool by mean channel, largest channel and pairs, at four time scales.

        The result is (n_pools, n_widths, n_bins), and NaN where no candidate is.
        ``counts`` says how often each of ``windows`` is taken.
        """
        from ..._kernels.relative import pool_channels, pool_pairs

        starts = self._starts if counts is None else np.repeat(self._starts, counts)
        plan = (self.grid.widths, self._sides, self.parts, self.basis, self.cuts)
        out = np.zeros((3, len(self.cuts) + 1, *self._sides.shape[:2]), np.float32)
        z = self._spectra.allocate(len(starts), LANES)
        for index, block in enumerate(sample):
            self._spectra.fill(block, starts, z)
            if index < self._n_blocks:
                pool_channels(z, block.shape[1], *plan, out)
        pool_pairs(z, *plan, out[2])
        out[0] /= self.n_channels
        out[2] /= min(self.n_channels, N_PAIRED) ** 2
        margin = least_side(self.grid.widths[0])
        out[..., :margin] = out[..., -margin:] = np.nan
        return np.maximum(out, 0).reshape(-1, *out.shape[2:])

    def modulation(self) -> Modulation:
        """Use the data with their gain, whose removal leaks power between bins."""
        power = self._spectra.power(self._white.data, self._white_starts)
        return Modulation(
            power, self.windows.spans, self._overlap, flank(self.grid.widths)
        )

    def all_spectra(self, sample: Iterable[Array]) -> Array:
        """Return every channel's local spectra, (n_windows, n_bins, 2, n_lanes)."""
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
        p, spectra = self.n_channels, self.all_spectra(self.observed)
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


def least_side(width: int) -> int:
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
