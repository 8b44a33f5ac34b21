"""A recording with a flat spectrum and a steady gain, which both tests start from."""

import numpy as np

from ..._base.threads import on_threads
from ..._base.types import Array
from ..._kernels import LANES
from ..._planning.settings import Grid, Settings
from ..._stats.edges.resampling import Windows
from ..._stats.signals.series import Series, window_starts
from ..._stats.signals.spectra import LocalSpectra
from .null import PhaseSurrogates
from .whiten import broadband_gain, reduced_size, whiten

_SHORT = 10  # windows side by side; a record with fewer is short
_LEAST_EPOCHS = 16  # fewer have too few phases to randomise across them


class Steady:
    """Blocks of channels, each (n_times, <= LANES), and the windows in them."""

    def __init__(self, series: Series, settings: Settings) -> None:
        self.grid, self.n_channels = Grid.of(settings), len(series.data)
        grid, size = self.grid, reduced_size(self.grid)
        white = whiten(series, grid)
        self.spectra = LocalSpectra(size, np.arange(grid.low, grid.high + 1))
        hop = max(round(grid.hop * size / grid.size), 1)
        starts, spans = window_starts(white.lengths, size, hop)
        self.short = white.lengths.sum() < _SHORT * size
        if self.short and len(white.lengths) == 1:
            # Tapers hide a short record's ends, where slow change shows best.
            starts, spans = window_starts(white.lengths + size // 2 * 2, size, hop)
            starts = starts - size // 2
        self.windows, self.overlap = Windows(spans, -(-size // hop)), size / hop
        self.n_independent = len(starts) / self.overlap

        # Dividing the gain out of the data, instead of imitating it in the null,
        # leaves only its estimation error for bursts to act through.
        gain = broadband_gain(white, 2 * size / grid.n_bins)
        kept: Array | slice = slice(None)
        self.period = 1
        if len(starts) == len(white.lengths) >= _LEAST_EPOCHS:
            kept, self.period = (starts[:, None] + np.arange(size)).ravel(), size
            starts = size * np.arange(len(starts))
        self.starts, self._gain = starts, gain[kept, None]
        rows = np.split(white.data, range(LANES, self.n_channels, LANES))
        self.blocks = list(
            on_threads(lambda x: np.divide(x[:, kept].T, self._gain, order="C"), rows)
        )

    def surrogates(self, size: int | None = None) -> PhaseSurrogates:
        """Prepare surrogates, in which a window may have a smaller ``size``."""
        sizes = None if size is None else (self.spectra.size, size)
        return PhaseSurrogates(self.blocks, self.period, sizes)

    def power(self) -> Array:
        """Return the (n_windows, n_bins, n_channels) power of the data with their gain.

        Removing the gain leaks power between bins.
        """
        blocks = (x * self._gain for x in self.blocks)
        return self.spectra.power(blocks, self.starts, self.n_channels)
