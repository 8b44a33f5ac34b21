"""The smooth background, as a covariance over frequency that is integrated out."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import cholesky, solve_triangular

from ...._base.types import Array
from .moments import Moments

FREE = 1e4  # dB squared: a variance that leaves a term as good as unconstrained
# Deviations from a power law, in dB, each with its scale in log frequency: a broad
# bend such as a knee, and the small undulations that real spectra have.
_DEVIATIONS = ((5.0, 1.0), (1.0, 0.15))
CORNER = 6.0  # dB that a filter, run both ways, has taken at its cut-off
_LEFT = 0.3  # the share of their variance that is left in a difference
_FILTER_ERROR = 0.3  # of its loss in dB
_FILTER_SCALE = 0.3


@dataclass(frozen=True, eq=False)
class Background:
    """The covariance of a block's log spectrum where there is no rhythm."""

    freqs: Array
    mask: Array  # (n_bins,) bool: bins that are set aside
    smooth: Array  # (n_bins, n_bins): the deviation from a power law
    free: Array  # (n_terms, n_bins): the power law, and filters' slopes
    noise: Array  # (n_bins, n_bins)
    loss: Array  # (n_bins,): what filters have taken, in dB

    @cached_property
    def filtering(self) -> Array:
        """The error of the filters' responses, which are known only roughly."""
        logs = np.log(self.freqs) / _FILTER_SCALE
        error = _FILTER_ERROR * np.minimum(self.loss, 60)
        return np.outer(error, error) * np.exp(
            -0.5 * np.subtract.outer(logs, logs) ** 2
        )

    @cached_property
    def covariance(self) -> Array:
        """The sum of all terms, (n_bins, n_bins)."""
        free = self.free.T @ self.free + np.diag(self.mask)
        return self.noise + self.smooth + self.filtering + FREE * free

    @cached_property
    def upward(self) -> Array:
        """A whitener whose first n rows use only the n lowest bins."""
        return _whitener(self.covariance)

    @cached_property
    def downward(self) -> Array:
        """A whitener whose first n rows use only the n highest bins."""
        return _whitener(self.covariance[::-1, ::-1])[:, ::-1]

    @cached_property
    def precision(self) -> Array:
        """The inverse of the covariance."""
        return self.upward.T @ self.upward

    def of_difference(self, free: Array) -> "Background":
        """Return the background of a difference of conditions, with more free terms."""
        free = np.vstack([self.free, free])
        return replace(self, smooth=_LEFT * self.smooth, free=free, loss=0 * self.loss)

    def curves(self, spectra: Array) -> Array:
        """Return the smooth part of (..., n_bins) spectra that hold no rhythm."""
        level = spectra.mean(axis=-1, keepdims=True)
        smooth = self.smooth + self.filtering + FREE * self.free.T @ self.free
        return level + (spectra - level) @ self.precision @ smooth


def _whitener(covariance: Array) -> Array:
    lower = cholesky(covariance, lower=True)
    return solve_triangular(lower, np.eye(len(lower)), lower=True)


def make_background(
    moments: Moments, freqs: Array, mask: Array, knee: float
) -> Background:
    """Allow a power law, and smooth deviations from it.

    The deviations are smooth in the logarithm of the frequency above ``knee``, and
    in the frequency itself below it, where they would otherwise mimic a rhythm.
    """
    logs = np.log(freqs) - np.log(freqs).mean()
    apart = np.subtract.outer(*[np.log(freqs + knee)] * 2)
    smooth = np.sum([d**2 * np.exp(-0.5 * (apart / s) ** 2) for d, s in _DEVIATIONS], 0)
    free = np.array([np.ones_like(logs), logs])
    return Background(freqs, mask, smooth, free, moments.noise, np.zeros(len(freqs)))
