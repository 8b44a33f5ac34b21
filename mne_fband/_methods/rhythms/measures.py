"""What is read off a fit: heights, the power law, channels' peaks and harmonics."""

from typing import NamedTuple

import numpy as np

from ..._base.types import Array
from .background import CORNER
from .likelihood import Fit
from .moments import Moments
from .shape import NEPERS, limits, tapered_shapes
from .uncertainty import Estimate, jackknife

_N_SHIFTS = 81
_MULTIPLES = (2, 3, 4)
_HARMONIC_ERROR = 0.07  # of the frequency
_SIGNIFICANT = 3.0  # standard errors


class PowerLaw(NamedTuple):
    """The straight line through each channel's background, on logarithmic axes."""

    channels: Array  # (2, n_channels): the exponent, and the density at 1 Hz in dB
    mean: Estimate  # of both, over the channels


def typical_height(heights: Array) -> float:
    """Average the channels' heights, each weighted by its square."""
    positive = np.maximum(heights, 1e-6)
    return float(np.average(positive, weights=positive**2))


def combine(shapes: Array, heights: Array) -> Array:
    """Add (n_rhythms, n_bins) shapes in power; return (n_channels, n_bins) in dB."""
    decibels = np.maximum(heights, 0)[:, :, None] * shapes[:, None]
    return np.log1p(np.expm1(NEPERS * decibels).sum(axis=0)) / NEPERS


def fit_power_law(fit: Fit, moments: Moments, rhythms: Array) -> PowerLaw:
    """Fit the mean spectra, less the (n_channels, n_bins) ``rhythms``."""
    background = fit.background
    # Near a filter's cut-off, the slope is no longer the signal's.
    kept = ~background.mask & (background.loss < CORNER / 2)
    kept = kept if kept.sum() > 4 else np.ones_like(kept)
    design = np.c_[-10 * np.log10(background.freqs), np.ones(len(kept))] * kept[:, None]
    weights = np.linalg.pinv(design)
    channels = weights @ (moments.means - rhythms).T
    # The window smears a convex spectrum upward, most in the lowest bins.
    bins = background.freqs / (background.freqs[1] - background.freqs[0])
    curvature = np.maximum(channels[0] * (channels[0] + 1), 0)
    channels -= weights @ np.log1p(curvature / (6 * bins[:, None] ** 2)) / NEPERS
    # The heights were fitted too, so their error reaches the line.
    weights = weights - weights @ fit.shapes.T @ fit.filters
    parts = np.array([weights @ m.means.mean(axis=0) for m in moments.left_out])
    noise = (
        weights @ moments.noise @ weights.T / (moments.n_blocks * moments.n_channels)
    )
    excess = np.max(np.diag(jackknife(parts)) / np.diag(noise))
    return PowerLaw(channels, Estimate(channels.mean(axis=1), noise * max(excess, 1)))


def channel_peaks(fit: Fit, moments: Moments) -> Array:
    """Slide the last rhythm's shape between its limits, in each channel by itself.

    A channel gets NaN if it hardly shows the rhythm, or peaks at a limit.
    """
    low, _, high = limits(fit.parameters[-1])
    peaks = np.linspace(low, high, _N_SHIFTS)
    moved = np.tile(fit.parameters[-1], (_N_SHIFTS, 1))
    moved[:, 0] = np.log(np.maximum(peaks, fit.background.freqs[0]))
    curves = tapered_shapes(moved, fit.sizes[-1:], fit.background.freqs)
    weights = fit.without(len(fit) - 1).unexplained(curves)
    weights /= np.sqrt(np.sum(weights * curves, axis=1, keepdims=True))
    match = weights @ moments.centred.T
    best = match.argmax(axis=0)
    errors = np.sqrt(np.sum((weights @ moments.noise) * weights, 1) / moments.n_blocks)
    clear = match.max(axis=0) > _SIGNIFICANT * errors[best]
    return np.where(clear & (best > 0) & (best < _N_SHIFTS - 1), peaks[best], np.nan)


def spectrum_errors(fit: Fit, moments: Moments) -> Array:
    """Return the standard error at each bin of one channel, and of the mean of all."""
    noise = moments.noise[0, 0] / moments.n_blocks
    errors = np.outer([noise, noise / moments.n_channels], np.ones(len(moments.noise)))
    if len(moments.weights) > 1:
        parts = np.array([m.means.mean(axis=0) for m in moments.left_out])
        ripples = fit.unexplained(parts - parts.mean(axis=0)) @ moments.noise
        measured = np.pad(np.diag(jackknife(ripples)), 4, mode="edge")
        errors[1] = np.clip(
            np.convolve(measured, np.ones(9) / 9, "valid"), errors[1], None
        )
        errors[0] = errors.max(axis=0)
    return np.sqrt(errors)


def find_harmonics(
    peaks: Array, heights: Array, courses: Array, n_blocks: float
) -> Array:
    """Return, for each rhythm, the index of the one whose harmonic it is, or -1.

    A harmonic lies at a multiple of a taller rhythm, and rises and falls with it.
    """
    centred = courses - courses.mean(axis=1, keepdims=True)
    centred /= np.linalg.norm(centred, axis=1, keepdims=True) + 1e-12
    follows = centred @ centred.T > min(2.33 / np.sqrt(n_blocks), 0.9)
    ratios = peaks[:, None] / peaks
    near = np.any(
        [np.abs(ratios / n - 1) < _HARMONIC_ERROR for n in _MULTIPLES], axis=0
    )
    sources = near & follows & (heights[:, None] < heights)
    return np.array(
        [np.argmax(row * heights) if row.any() else -1 for row in sources], int
    )
