"""The frequencies of a fit, and a smooth background on them.

The background is a Gaussian process over log frequency, with the covariance of a cubic
smoothing spline (Wahba 1978, Journal of the Royal Statistical Society B 40, 364):

    spectrum = power law + twice integrated white noise + misfit

It is integrated out, which leaves generalised least squares for the height of a bump.
Covariances are in dB squared, beside a misfit of 1 dB in each bin. That misfit is
fixed, so that long and short recordings are read through the same filters.
"""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.linalg.lapack import dposv

from ..._utils import Array
from ...model._priors import SHAPE_DEVIATION, SHAPE_MEAN
from . import constants

FREE = 1e4  # a variance that leaves a term as good as unconstrained
HALF_POWER = 10 * np.log10(2)  # dB
_LONGEST_STEPS = (0.05, 0.3, 0.6, 0.4, 10)  # in a shape's parameters and its height
# The root of the precision of the default prior on a shape; its place is free.
SHAPE_PRIOR = np.diag([0, *1 / SHAPE_DEVIATION, 0])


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


@dataclass(frozen=True, eq=False)
class SmoothBackground(Axis):
    """What a log spectrum may hold beside the rhythm that is being looked at."""

    covariance: Array  # (n_bins, n_bins)
    loss: Array  # (n_bins,): what filters have taken, in dB

    @classmethod
    def on(cls, axis: Axis) -> "SmoothBackground":
        """Allow any power law, and a slope that wanders as in a smoothing spline."""
        freqs = axis.freqs
        logs = np.log(freqs) - np.log(freqs).mean()
        bends = np.subtract.outer(logs, logs).clip(0) * constants.BEND
        bends *= np.sqrt(np.gradient(logs) * (freqs / (freqs + axis.knee)) ** 3)
        covariance = bends @ bends.T + FREE * (1 + np.outer(logs, logs))
        shared = {x.name: getattr(axis, x.name) for x in fields(Axis)}
        return cls(**shared, covariance=covariance, loss=np.zeros(len(freqs)))

    @cached_property
    def padded(self) -> Array:
        """The frequencies and one more at each end, as the kernels take them."""
        return self.freqs[0] + self.step * np.arange(-1, len(self.freqs) + 1)

    @cached_property
    def _bounds(self) -> Array:
        low, high = self.freqs[[0, -1]]
        lowest = [np.log(low), np.log(self.step), -2, 0, -200]
        highest = [np.log(high), np.log(high - low), 2, 3, 200]
        return np.array([lowest, highest, _LONGEST_STEPS])

    def beside(self, curves: Array) -> "SmoothBackground":
        """Add (n, n_bins) curves of any height."""
        return replace(self, covariance=self.covariance + FREE * curves.T @ curves)

    @cached_property
    def basis(self) -> Array:
        """The few (n_terms, n_bins) curves that the precision takes out."""
        kept = ~self.mask
        values, vectors = np.linalg.eigh(self.covariance * np.outer(kept, kept))
        shares = values.clip(0) / (1 + values.clip(0))
        return (vectors * np.sqrt(shares)).T[shares > 1e-2]

    @cached_property
    def precision(self) -> Array:
        """The matrix that leaves of a spectrum what the background cannot explain."""
        return np.diag(1.0 * ~self.mask) - self.basis.T @ self.basis

    def under(self, spectra: Array, ignored: Array | float = 0.0) -> Array:
        """Return the background of (n, n_bins) spectra.

        ``ignored`` is a further variance for each bin.
        """
        levels, both = spectra.mean(axis=1, keepdims=True), self.covariance.copy()
        both.flat[:: len(both) + 1] += 1 + FREE**2 * self.mask + ignored
        return levels + dposv(both, (spectra - levels).T)[1].T @ self.covariance

    def filters(self, shapes: Array) -> Array:
        """Return the weights that read the heights of (n, n_bins) shapes together."""
        weighted = shapes @ self.precision
        gram = weighted @ shapes.T + np.eye(len(shapes)) / FREE
        filters = np.linalg.solve(gram, weighted)
        return filters - filters.mean(axis=1, keepdims=True)

    def fit(
        self, spectra: Array, start: Array, means: Array, prior: Array, scale: float
    ) -> tuple[Array, Array]:
        """Fit a shape and a height to each of (n, n_bins) spectra.

        Return the (n, 5) values and the curves. The prior has ``means`` and a root
        of its precision, and is weighed against errors of ``scale`` dB in each bin.
        """
        from ..kernels import fit_shapes

        zeros, curves = np.zeros((len(spectra), 5)), np.zeros(spectra.shape)
        values = start + zeros
        fit_shapes(
            np.ascontiguousarray(spectra - spectra.mean(axis=1, keepdims=True)),
            self.padded,
            1.0 * ~self.mask,
            np.ascontiguousarray(self.basis),
            means + zeros,
            prior.T @ prior * scale**2,
            self._bounds,
            (0.03 if len(spectra) > 1 else 3e-3) * scale**2,  # a draw need not be exact
            values,
            curves,
        )
        return values, curves

    def typical(self, peak: Array, height: Array | float = 0.0) -> Array:
        """Return the (..., 5) values of a typical rhythm."""
        values = np.empty((*np.shape(peak), 5))
        values[..., 0], values[..., 1] = np.log(peak), np.log(self.width(peak))
        values[..., 2:4], values[..., 4] = SHAPE_MEAN[2:], height
        return values
