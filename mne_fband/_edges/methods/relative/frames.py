"""The spectrogram on which the default method tests."""

from collections.abc import Iterable

import numpy as np

from ...._base.types import Array
from ...._spectra.lanes import LocalSpectra
from ...stats.prewhiten import Prewhitened
from .statistic import Contrasts, cosines


class Frames:
    """Log power in frames, each the mean of a few windows.

    The logarithm of a single window would be too noisy. With ``size``, the windows
    have only that many samples, and end at bin ``high``.
    """

    def __init__(self, white: Prewhitened, size: int = 0, high: int = 0) -> None:
        grid, self.n_signals = white.grid, len(white.signals)
        self.spectra, self.starts = white.windows()
        if size:
            self.spectra = LocalSpectra(size, np.arange(grid.low, high + 1))
            self.starts = self.starts * size // white.size
        # Epochs of one window stay apart, since their conditions may take turns.
        most = len(self.starts) // max(len(white.lengths), 2)
        self.n_windows = max(min(max(round(grid.size / grid.hop / 2), 2), most), 1)
        self.n_frames = len(self.starts) // self.n_windows

    def pieces(self, n_pieces: int) -> Array:
        """Return the (n_pieces, n) starts of the windows in equal pieces."""
        n = self.n_frames // n_pieces * self.n_windows
        return self.starts[: n_pieces * n].reshape(n_pieces, n)

    def moments(
        self,
        contrasts: Contrasts,
        blocks: Iterable[Array],
        n_pieces: int = 1,
        weighted: bool = True,
    ) -> Array:
        """Return the (n_pieces, 3, n_candidates, n_signals) moments of the signals."""

        def measure(block: Array, starts: Array) -> Array:
            logs = self.spectra.log_power(block, starts, self.n_windows)
            return contrasts.moments(cosines(logs, weighted))[..., : block.shape[1]]

        pieces = self.pieces(n_pieces)
        return np.concatenate([[measure(x, own) for own in pieces] for x in blocks], -1)
