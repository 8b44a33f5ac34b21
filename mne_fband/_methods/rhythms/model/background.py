"""The smooth background, as a covariance over frequency that is integrated out.

Covariances are in dB squared, beside a misfit of 1 dB in each bin. That misfit is
fixed, so that long and short recordings are read through the same filters.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg.lapack import dposv

from ...._base.types import Array
from .. import constants
from .declaration import SHAPE_DEVIATION, SHAPE_MEAN

FREE = 1e4  # a variance that leaves a term as good as unconstrained
HALF_POWER = 10 * np.log10(2)  # dB
_LONGEST_STEPS = (0.05, 0.3, 0.6, 0.4, 10)  # in a shape's parameters and its height


@dataclass(frozen=True, eq=False)
class SmoothBackground:
    """What a log spectrum may hold beside the rhythm that is being looked at."""

    freqs: Array
    mask: Array  # (n_bins,) bool: bins that are set aside
    knee: float  # Hz
    covariance: Array  # (n_bins, n_bins)
    loss: Array  # (n_bins,): what filters have taken, in dB
    flat: tuple[float, float]  # Hz: the range that is clear of their slopes

    @classmethod
    def of(
        cls,
        freqs: Array,
        mask: Array,
        neural: bool,
        flat: tuple[float, float] = (0, np.inf),
    ) -> "SmoothBackground":
        """Allow any power law, and a slope that wanders as in a smoothing spline."""
        # Other signals get the knee that brain signals have in their usual range.
        knee = constants.KNEE * (min(freqs[-1] / 8, 1) if neural else freqs[-1] / 45)
        logs = np.log(freqs) - np.log(freqs).mean()
        bends = np.subtract.outer(logs, logs).clip(0) * constants.BEND
        bends *= np.sqrt(np.gradient(logs) * (freqs / (freqs + knee)) ** 3)
        free = FREE * (1 + np.outer(logs, logs))
        return cls(
            freqs, mask, knee, bends @ bends.T + free, np.zeros(len(freqs)), flat
        )

    @property
    def step(self) -> float:
        """The distance between bins in Hz."""
        return float(self.freqs[1] - self.freqs[0])

    @property
    def is_flat(self) -> Array:
        """Mark the bins that no filter has lowered."""
        low, high = self.flat
        return (self.freqs > low - self.step) & (self.freqs < high + self.step)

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

    def width(self, peak: Array) -> Array:
        """Return the width in Hz of a typical rhythm at some frequencies."""
        return constants.WIDTH * (peak + self.knee)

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

    def smoother(self, ignored: Array | float = 0.0) -> Array:
        """Return the matrix that maps (..., n_bins) spectra to their background.

        ``ignored`` is a further variance for each bin.
        """
        return _levelled(np.linalg.solve(self._with_misfit(ignored), self.covariance))

    def _with_misfit(self, ignored: Array | float) -> Array:
        both = self.covariance.copy()
        both.flat[:: len(both) + 1] += 1 + FREE**2 * self.mask + ignored
        return both

    def under(self, spectra: Array, ignored: Array) -> Array:
        """Return the background of a few spectra, as :meth:`smoother` would."""
        levels = spectra.mean(axis=1, keepdims=True)
        both = self._with_misfit(ignored)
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
        from ...._kernels.shapes import fit_shapes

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


def shape_prior(tie: float = 0.0) -> Array:
    """Return a (5, 5) root of the default prior's precision; heights are free.

    ``tie`` is one over the deviation of the logarithm of the band's middle.
    """
    rows = np.diag([tie, *1 / SHAPE_DEVIATION, 0])
    rows[0, 2] = tie * np.exp(SHAPE_MEAN[1]) / 4
    return rows


def _levelled(smoother: Array) -> Array:
    """Make a constant pass exactly, so that the signal's unit cannot matter."""
    return smoother + (1 - smoother.sum(axis=0)) / len(smoother)
