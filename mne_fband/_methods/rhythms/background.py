"""The smooth background, as a covariance over frequency that is integrated out."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import cholesky, solve_triangular

from ..._base.types import Array
from .moments import Moments

FREE = 1e4  # dB squared: a variance that leaves a term as good as unconstrained
# Deviations from a power law, in dB, each with its scale in log frequency: a broad
# bend such as a knee, and the small undulations that real spectra have.
_DEVIATIONS = ((5.0, 1.0), (1.0, 0.15))
CORNER = 6.0  # dB that a filter, run both ways, has taken at its cut-off
_ORDERS = (2, 3, 4, 6, 8, 16)  # of Butterworth filters
_STRENGTHS = (3.0, 10.0)  # one pass of such a filter has 4.34, and two have 8.69
_FILTER_GAIN = 3.0  # what a filter must add to twice the log likelihood of a block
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
    """Allow a power law, smooth deviations from it, and the slopes of filters.

    The deviations are smooth in the logarithm of the frequency above ``knee``, and
    in the frequency itself below it, where they would otherwise mimic a rhythm.
    """
    logs = np.log(freqs) - np.log(freqs).mean()
    apart = np.subtract.outer(*[np.log(freqs + knee)] * 2)
    smooth = np.sum([d**2 * np.exp(-0.5 * (apart / s) ** 2) for d, s in _DEVIATIONS], 0)
    free = np.array([np.ones_like(logs), logs])
    plain = Background(freqs, mask, smooth, free, moments.noise, np.zeros(len(freqs)))
    bends, loss = _filters(plain, moments.means.mean(axis=0))
    if not len(bends):
        return plain
    return replace(plain, free=np.vstack([free, bends]), loss=loss)


def _filters(plain: Background, spectrum: Array) -> tuple[Array, Array]:
    """Return the filter responses that a spectrum shows, and their loss in dB."""
    logs, extent = np.log(plain.freqs), np.log(plain.freqs[-1] / plain.freqs[0])
    lows = logs[0] + np.linspace(0, min(1.8, extent / 2), 25)
    highs = logs[-1] - np.linspace(0, min(1.0, extent / 3), 29)
    # No filter at all is the first choice at either end.
    choices = [
        np.vstack([0 * logs, *(-np.logaddexp(0, 2 * n * beyond) for n in _ORDERS)])
        for beyond in (lows[:, None] - logs, logs - highs[:, None])
    ]
    low, high = (choice @ plain.upward.T for choice in choices)
    white = plain.upward @ (spectrum - spectrum.mean())
    a, b = np.sum(low**2, axis=1)[:, None] + 1e-9, np.sum(high**2, axis=1) + 1e-9
    cross, p, q = low @ high.T, (low @ white)[:, None], high @ white
    first = (b * p - cross * q) / (a * b - cross**2)
    second = (a * q - cross * p) / (a * b - cross**2)
    gains = first * p + second * q
    gains[1:] -= _FILTER_GAIN
    gains[:, 1:] -= _FILTER_GAIN
    least, most = _STRENGTHS
    gains[1:][(first[1:] < least) | (first[1:] > most)] = -np.inf
    gains[:, 1:][(second[:, 1:] < least) | (second[:, 1:] > most)] = -np.inf
    i, j = np.unravel_index(gains.argmax(), gains.shape)
    bends = np.array([choices[0][i], choices[1][j]])
    return bends[[i > 0, j > 0]], -np.array([first[i, j], second[i, j]]) @ bends
