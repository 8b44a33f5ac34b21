"""The local spectra of the principal components of one rhythm."""

import numpy as np

from ...._base.types import Array
from ...._kernels import LANES, Scratch
from .flanks import Flanks


class Mixture:
    """Adds up the blocks' shares in the components, around the expected rhythm."""

    def __init__(
        self, flanks: Flanks, order: Array, n_windows: int, scratch: Scratch
    ) -> None:
        self._flanks, self._room = flanks, scratch.get
        own, (p, n) = flanks.bounds[flanks.expected], flanks.components.shape
        self._bins = slice(own.min(), own.max()) if own.size else slice(0, 0)
        self._axes = np.zeros((-(-p // LANES) * LANES, LANES), np.float32)
        self._axes[:p, :n] = flanks.components[order]
        shape = n_windows, 2 * (self._bins.stop - self._bins.start), LANES
        self._sum, self._term = (scratch.get(x, *shape) for x in ("sum", "term"))

    def add(self, z: Array, index: int) -> None:
        """Take in the spectra of one block of channels; block 0 comes first."""
        own = z[:, self._bins].reshape(self._sum.shape)
        axes = self._axes[index * LANES : (index + 1) * LANES]
        np.matmul(own, axes, self._term if index else self._sum)
        if index:
            self._sum += self._term

    def sides(self, rows: Array, pieces: Array) -> Array:
        """Return the (n_rows, n_rhythms, 5, n_components) powers; others' are zero."""
        from ...._kernels.relative import mean_sides, unit_gains

        flanks, (n_windows, n, _) = self._flanks, self._sum.shape
        z = self._sum.reshape(n_windows, n // 2, 2, LANES)
        gains = self._room("mixed gains", n // 2, LANES)
        sides = self._room("mixed sides", pieces.size, *flanks.bounds.shape[:2], LANES)
        bounds = (flanks.bounds - self._bins.start) * flanks.expected[:, None, None]
        unit_gains(z, rows, gains)
        mean_sides(z, pieces.ravel(), gains, bounds, sides)
        return sides[..., : flanks.components.shape[1]]
