"""Measure the power in and beside each rhythm, in the channels and in components."""

import numpy as np

from ...._base.types import Array
from ...._kernels import LANES, Scratch
from .flanks import Flanks, contrasts


class Sides:
    """Takes in a sample block by block. ``order`` says which channel each lane is."""

    def __init__(
        self, flanks: Flanks, order: Array, n_windows: int, scratch: Scratch
    ) -> None:
        self._flanks, self._order, self._room = flanks, order, scratch.get
        own, (p, n) = flanks.bounds[flanks.expected], flanks.components.shape
        self._bins = slice(own.min(), own.max()) if own.size else slice(0, 0)
        n_blocks, n_bins = -(-p // LANES), self._bins.stop - self._bins.start
        self._axes = np.zeros((n_blocks, LANES, LANES), np.float32)
        self._axes.reshape(-1, LANES)[:p, :n] = flanks.components[order]
        self._mixed = scratch.get("mixed", n_windows, n_bins, 2, LANES)
        self._rows, shape = np.arange(n_windows), flanks.bounds.shape[:2]
        self._powers = scratch.get("powers", n_blocks + 1, n_windows, *shape, LANES)

    def add(self, index: int, z: Array, gains: Array) -> None:
        """Take in the spectra of one block; block 0 comes first."""
        from ...._kernels.relative import add_mixture, mean_sides

        mean_sides(z, self._rows, gains, self._flanks.bounds, self._powers[index])
        add_mixture(z, self._bins.start, self._axes[index], index > 0, self._mixed)

    def contrasts(self) -> Array:
        """Return each window's contrasts, (n_windows, *flanks.used.shape)."""
        from ...._kernels.relative import mean_sides, unit_gains

        flanks, (*channels, mixed) = self._flanks, self._powers
        gains = self._room("mixed gains", self._mixed.shape[1], LANES)
        bounds = (flanks.bounds - self._bins.start) * flanks.expected[:, None, None]
        unit_gains(self._mixed, self._rows, gains)
        mean_sides(self._mixed, self._rows, gains, bounds, mixed)
        own = np.concatenate(channels, axis=-1)[..., np.argsort(self._order)]
        mixed = mixed[..., : flanks.components.shape[1]]
        return contrasts(np.concatenate([own, mixed], axis=-1))
