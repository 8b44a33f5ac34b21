"""Measure the background: its curve, and the straight line through it."""

import numpy as np
from scipy.ndimage import uniform_filter1d

from ...._base.types import Array
from ..model.background import HALF_POWER, Background
from ..model.priors import Declaration
from ..model.shape import NEPERS, combine
from ..posterior import Spectrum
from ..spectra.stretches import Stretches
from .declared import condition, conflict


def measure_background(
    data: Stretches,
    background: Background,
    shapes: Array,
    heights: Array,
    shown: Array,
    changes: Array,
    declaration: Declaration,
) -> tuple[Spectrum, list[str]]:
    """Return the background under the ``shown`` rhythms, and any warnings.

    ``heights`` is (n_rhythms, n_channels). ``changes`` is (1 + n_draws, n_bins), and
    says how each draw changes the channels' mean spectrum less its rhythms.
    """
    smoother, rhythms = background.smoother(), combine(shapes, heights)
    # What is not reported counts as background, so that the two add up to the fit.
    hidden = rhythms - combine(shapes[shown], heights[shown])
    law = fit_law(background, data.means - rhythms)
    draws = changes @ _line(background).T
    draws[1:] -= draws[1:].mean(axis=0)
    draws, warnings = apply_priors(law.mean(axis=1) + draws, declaration)
    # The mean of the power exceeds that of its logarithm wherever the level varies.
    welch = np.log(data.welch) / NEPERS
    bursts = (welch - data.means) @ background.filters(shapes).T @ shapes
    spectrum = Spectrum(
        data.means,
        (data.means - rhythms) @ smoother + hidden,
        _errors(data, background.beside(shapes)),
        background.mask.astype(int),
        law + (draws[0] - law.mean(axis=1))[:, None],
        draws[1:],
        np.array([welch, (welch - rhythms - bursts) @ smoother]),
        np.log(data.below + np.finfo(float).tiny) / NEPERS,
    )
    return spectrum, warnings


def fit_law(background: Background, spectra: Array) -> Array:
    """Return the exponents and offsets of (n_channels, n_bins) backgrounds."""
    line, bins = _line(background), background.freqs / background.step
    law = line @ spectra.T
    # The window smears a convex spectrum upward, most in the lowest bins.
    curvature = (law[0] * (law[0] + 1)).clip(0)
    return law - line @ np.log1p(curvature / (6 * bins[:, None] ** 2)) / NEPERS


def _line(background: Background) -> Array:
    """Return the (2, n_bins) weights that read the exponent and the offset."""
    # Beyond a filter's cut-off, the slope is no longer the signal's.
    kept = ~background.mask & (background.loss < HALF_POWER)
    design = np.c_[-10 * np.log10(background.freqs), np.ones(len(kept))]
    return np.linalg.pinv(design * kept[:, None] if kept.sum() > 2 else design)


def apply_priors(law: Array, declaration: Declaration) -> tuple[Array, list[str]]:
    """Move each declared column to its posterior; the other follows it."""
    beliefs = [
        declaration.acting(x) for x in (declaration.exponent, declaration.amplitude)
    ]
    free, warnings = law.copy(), []
    covariance = np.cov(free[1:].T)
    for k, (name, belief) in enumerate(
        zip(("exponent", "amplitude"), beliefs, strict=True)
    ):
        if belief is not None:
            own = 10 ** (free[:, k] / 20) if k else free[:, k]
            warnings += conflict(f"the background's {name}", belief, own, "")
            own = condition(belief, own)
            law[:, k] = 20 * np.log10(own) if k else own
            if beliefs[1 - k] is None:
                slope = covariance[0, 1] / (covariance[k, k] + 1e-300)
                law[:, 1 - k] += slope * (law[:, k] - free[:, k])
    return law, warnings


def _errors(data: Stretches, background: Background) -> Array:
    """Return the standard error at each bin of one channel, and of the mean of all."""
    ripples = (data.decibels - data.means).mean(axis=1) @ background.precision
    measured = uniform_filter1d(ripples.var(axis=0, ddof=1) / len(ripples), 9)
    mean = measured.clip(data.error[0, 0] / data.n_channels)
    return np.sqrt([mean.clip(data.error[0, 0]), mean])
