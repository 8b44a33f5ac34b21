"""The frequencies of a fit, and what is done alike to every spectrum on them."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from ..._base.types import Array
from . import constants


@dataclass(frozen=True, eq=False)
class Axis:
    """Evenly spaced frequencies, of which some cannot be used."""

    freqs: Array
    mask: Array  # (n_bins,) bool: where lines have been
    flat: tuple[float, float]  # Hz: the range that is clear of the filters' slopes
    neural: bool
    knee: float  # Hz, below which rhythms stop getting narrower

    @classmethod
    def of(
        cls,
        freqs: Array,
        mask: Array,
        neural: bool,
        flat: tuple[float, float] = (0, np.inf),
    ) -> Self:
        """Give other signals the knee that brain signals have in their usual range."""
        knee = constants.KNEE * (min(freqs[-1] / 8, 1) if neural else freqs[-1] / 45)
        return cls(freqs, mask, flat, neural, knee)

    @property
    def step(self) -> float:
        """The distance between bins in Hz."""
        return float(self.freqs[1] - self.freqs[0])

    @property
    def is_flat(self) -> Array:
        """Mark the bins that no filter has lowered."""
        low, high = self.flat
        return (self.freqs > low - self.step) & (self.freqs < high + self.step)

    def width(self, peak: Array | float) -> Array:
        """Return the width in Hz of a typical rhythm at some frequencies."""
        return constants.WIDTH * np.add(peak, self.knee)

    def of_bins(self, bins: Array) -> Self:
        """Keep some neighbouring frequencies."""
        return replace(self, freqs=self.freqs[bins], mask=self.mask[bins])

    def bridged(self, spectra: Array) -> Array:
        """Interpolate (..., n_bins) spectra across their lines."""
        if not self.mask.any():
            return spectra
        spectra = spectra.copy()
        spectra[..., self.mask] = spectra[..., ~self.mask] @ self._bridges
        return spectra

    @cached_property
    def _bridges(self) -> Array:
        kept, lost = self.freqs[~self.mask], self.freqs[self.mask]
        return np.array([np.interp(lost, kept, x) for x in np.eye(len(kept))])

    def smoother(self, deviation: Array | float) -> Array:
        """Return the matrix that smooths (..., n_bins) spectra by a Gaussian, in Hz."""
        apart = (self.freqs[:, None] - self.freqs) / deviation
        weights = np.exp(-np.minimum(apart**2 / 2, 30))
        return weights / weights.sum(axis=0)

    def baselines(self, spectra: Array, weights: Array) -> Array:
        """Return the power law along the lower quartile of (..., n_bins) spectra."""
        from ..kernels import fit_baselines

        rows = np.ascontiguousarray(spectra, float).reshape(-1, len(self.freqs))
        logs, lines = np.log(self.freqs), np.empty((len(rows), 2))
        fit_baselines(rows, logs, weights + 1e-9 * weights.max(initial=1e-9), lines)
        return (lines[:, :1] * logs + lines[:, 1:]).reshape(spectra.shape)
