"""A rhythm's shape over frequency.

Four unbounded parameters describe it: the logarithms of its peak and of its width,
the logit of the share of that width which lies above the peak, and the logarithm of
an exponent, which is 2 for a Gaussian and larger for a flatter top.
"""

import numpy as np
from scipy.special import expit

from ..._base.types import Array
from ..._spectra.spectrogram import NEPERS


def limits(parameters: Array) -> tuple[Array, Array, Array]:
    """Return the lower limit, the peak and the upper limit of (..., 4) parameters."""
    peak, width = np.exp(parameters[..., 0]), np.exp(parameters[..., 1])
    above = width * expit(parameters[..., 2])
    return peak + above - width, peak, peak + above


def from_limits(low: Array, peak: Array, high: Array, exponent: Array) -> Array:
    """Return (..., 4) parameters; the inverse of :func:`limits`."""
    values = (peak, high - low, (high - peak) / (peak - low), exponent)
    return np.log(np.stack(values, axis=-1))


def shapes(parameters: Array, freqs: Array) -> Array:
    """Return (..., n_freqs) shapes, which are 1 at the peak and 0.5 at the limits."""
    low, peak, high = (value[..., None] for value in limits(parameters))
    distance = np.maximum((peak - freqs) / (peak - low), (freqs - peak) / (high - peak))
    # The cap spares later products from subnormal numbers, which are slow.
    return np.exp2(-np.minimum(distance ** np.exp(parameters[..., 3:4]), 60))


def tapered_shapes(parameters: Array, heights: Array, freqs: Array) -> Array:
    """Return the shapes as a Hann window sees them, at (...) heights in dB.

    The window smears power over its bins, which widens a tall and narrow peak in dB.
    """
    padded = freqs[0] + (freqs[1] - freqs[0]) * np.arange(-1, len(freqs) + 1)
    scale = NEPERS * heights[..., None]
    excess = np.expm1(scale * shapes(parameters, padded))
    smeared = (excess[..., :-2] + 4 * excess[..., 1:-1] + excess[..., 2:]) / 6
    return np.log1p(smeared) / scale


def combine(shapes: Array, heights: Array) -> Array:
    """Add (n_rhythms, n_bins) shapes in power; return (n_channels, n_bins) in dB."""
    decibels = np.maximum(heights, 0)[:, :, None] * shapes[:, None]
    return np.log1p(np.expm1(NEPERS * decibels).sum(axis=0)) / NEPERS


def channel_weights(heights: Array) -> Array:
    """Weight the channels on the last axis by their squared heights, to a sum of 1."""
    squares = np.maximum(heights, 1e-6) ** 2
    return squares / squares.sum(axis=-1, keepdims=True)
