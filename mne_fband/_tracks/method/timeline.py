"""The block spectra that are tracked, and the noise of what is read off them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.ndimage import convolve1d
from scipy.special import ndtri

from ..._base.types import Array
from ..._rhythms.method.detection.background import SmoothBackground
from ..._spectra.blocks import Noise
from ..._spectra.segments import correlations


@dataclass(frozen=True, eq=False)
class Timeline:
    """Spectra in the order of time, which may have gaps or start anew."""

    decibels: Array  # (n_times, n_channels, n_bins)
    chance: Array  # (n, n_channels, n_bins): examples of a usual block's noise
    elapsed: Array  # (n_times,): blocks since the one before, or infinity at a start
    counts: Array  # (n_times,): how many usual blocks each is worth
    noise: Noise  # of one usual block
    axis: SmoothBackground

    def variances(self, filters: Array, channels: Array) -> Array:
        """Return the variance of what (..., n_bins) filters read off a usual block.

        ``channels`` has weights. Blocks that overlap average out slowly, which counts
        as further noise.
        """
        excess = np.maximum(self._excess, np.vecdot(channels, channels))
        spread = np.vecdot(filters @ self.covariance, filters)
        return excess * spread * (1 + 2 * self.noise.carry)

    def shapes(self, centres: Array, breadth: float = 1.0) -> Array:
        """Return (..., n_bins) Gaussians of height 1, at some times the usual width."""
        widths = np.maximum(breadth * self.axis.width(centres), 3 * self.axis.step)
        apart = (self.axis.freqs - centres[..., None]) / widths[..., None]
        return np.exp2(-4 * np.minimum(apart**2, 15))

    def filters(self, shapes: Array) -> Array:
        """Return the weights that read the heights of (..., k, n_bins) shapes."""
        weighted = shapes @ self.axis.precision
        weighted -= weighted.mean(axis=-1, keepdims=True)
        gram = weighted @ shapes.mT + 1e-2 * np.eye(shapes.shape[-2])
        return np.linalg.solve(gram, weighted)

    @cached_property
    def covariance(self) -> Array:
        """That of the error of one channel's usual block, over frequency."""
        return self.noise.covariance[0] * correlations(len(self.axis.freqs))

    @cached_property
    def _excess(self) -> float:
        """The noise of the channels' mean, over that of one steady channel."""
        precision = self.axis.precision
        seen = robust_variance(self.chance.mean(axis=1) @ precision)
        return float(seen.sum() / np.trace(precision @ self.covariance @ precision))


def robust_variance(noise: Array) -> Array:
    """Return the variance along the first axis, from the median size."""
    return (np.median(np.abs(noise), axis=0) / ndtri(0.75)) ** 2


def sliding_mean(values: Array, weights: Array, length: float) -> Array:
    """Average (n_times, k) values under a Hann window that is worth some blocks."""
    taper = np.hanning(2 * min(round(0.75 * length), len(values)) + 1)
    total = convolve1d(weights, taper, mode="constant")[:, None]
    return convolve1d(values * weights[:, None], taper, 0, mode="constant") / total
