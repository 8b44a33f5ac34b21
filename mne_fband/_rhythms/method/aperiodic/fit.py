"""Fit the background's formula along the foot of a spectrum.

This is a one-step M-estimate (Bickel 1975, Journal of the American Statistical
Association 70, 428). It starts from the regression of the lower quartile, which for a
line has a single minimum. Three rounds of Cauchy weights then lower what lies under
rhythms, in proportion to their height. Each octave has the same weight.
"""

from typing import NamedTuple

import numpy as np

from ...._base.types import Array
from .. import constants
from ..axis import Axis
from .formula import aperiodic_curves, aperiodic_slopes, smear

_SCALE = 0.5  # dB by which a frequency may depart, and still count half
_LONGEST_STEPS = np.array([1.0, 30, 1, 6])  # the knee's is in its logarithm
STEEPEST = 7.0  # exponent
STRAIGHT = np.array([np.inf, np.inf, np.nan, np.nan])


class AperiodicFit(NamedTuple):
    """The fits of n spectra."""

    values: Array  # (n, 4)
    weights: Array  # (n, n_bins)
    residuals: Array  # (n, n_bins): smoothed, in dB

    def misfit(self, weights: Array) -> float:
        """Return the root mean square of the first one's residuals."""
        return float(np.sqrt(np.average(self.residuals[0] ** 2, weights=weights)))


def usable_weights(axis: Axis, lowest: float) -> Array:
    """Give each octave of the pass band one weight, from ``lowest`` Hz up."""
    freqs = axis.freqs
    # A narrow range is needed whole.
    usable = axis.is_flat & (freqs >= min(lowest, freqs[axis.is_flat][-1] / 4) - 1e-9)
    # The slopes of unstated filters lie at the ends, and muscle at the top.
    ends = np.array([axis.flat[0] / freqs, freqs / freqs[usable][-1]]).clip(max=1)
    return usable * np.prod(1.01 - ends**4, axis=0) / freqs


def robust_weights(residuals: Array) -> Array:
    """Return Cauchy weights. Rhythms only add, so a rise loses more than a dip."""
    return 1 / (1 + (np.maximum(residuals, -residuals / 2) / _SCALE) ** 2)


def fit_aperiodic(
    axis: Axis, spectra: Array, usable: Array, held: Array, smoothing: float = 2.0
) -> AperiodicFit:
    """Fit (n, n_bins) similar spectra in dB.

    ``held`` has the four values: infinite if free, and NaN if the formula lacks one.
    The robust weights come from residuals that are smoothed over ``smoothing`` bins.
    """
    fitter, spectra = _Fitter(axis, usable, np.isinf(held)), axis.bridged(spectra)
    starts = _starts(axis.freqs[usable > 0], spectra[0, usable > 0], held)
    rounds = 12 if np.isnan(held[2:]).all() else 24
    starts = fitter.quartile(starts, spectra[:1], rounds)
    left = spectra[0] - aperiodic_curves(starts, axis.freqs)
    best = starts[np.argmin(np.maximum(left, -3 * left) @ usable)]
    spectra = spectra - smear(best, axis.freqs)
    values = fitter.quartile(np.tile(best, (len(spectra), 1)), spectra, 4)
    smoother = axis.smoother(smoothing * axis.step) * (usable > 0)[:, None] + 1e-300
    smoother /= smoother.sum(axis=0)
    for _ in range(3):
        curves, slopes = aperiodic_slopes(values, axis.freqs)
        left = (spectra - curves) @ smoother
        weights = usable * robust_weights(left)
        values = fitter.step(values, spectra - curves, slopes, weights)
    left = spectra - aperiodic_curves(values, axis.freqs)
    return AperiodicFit(values, weights, left @ smoother)


def find_bend(
    axis: Axis, spectrum: Array, usable: Array, line: AperiodicFit
) -> tuple[Array, float]:
    """Return the better of a knee and a floor, and how many times better it fits."""
    best = line.values[0], 0.0
    for held in ([np.inf, np.inf, np.inf, np.nan], [np.inf, np.inf, np.nan, np.inf]):
        bent = fit_aperiodic(axis, spectrum[None], usable, np.array(held))
        # Both are judged where the bent one has found no rhythm.
        clear = bent.weights[0]
        gain = line.misfit(clear) / np.hypot(bent.misfit(clear), constants.RIPPLE / 4)
        # A fall that is steeper than any background is a filter's, or a rhythm's flank.
        ends = 0, 1 / 2, STEEPEST - 1, STEEPEST
        gain *= np.interp(bent.values[0, 0], ends, [0, 1, 1, 0])
        best = max(best, (bent.values[0], gain), key=lambda each: each[1])
    return best


def _starts(freqs: Array, spectrum: Array, held: Array) -> Array:
    """Return some (n, 4) values from which to search."""
    knees = np.geomspace(freqs[0], freqs[-1], 5)[1:-1]
    starts = np.c_[[2, 2, 2], [0, 0, 0], knees, spectrum.min() - np.array([1, 4, 15])]
    starts = np.where(np.isinf(held), starts, held)
    if np.isinf(held[1]):
        shapes = aperiodic_curves(starts * [1, 1, 1, np.nan], freqs)
        starts[:, 1] = np.average(spectrum - shapes, 1, 1 / freqs)
    return starts


class _Fitter(NamedTuple):
    """Iteratively reweighted least squares, in steps of Gauss and Newton."""

    axis: Axis
    usable: Array
    free: Array  # (4,) bool

    def quartile(self, values: Array, spectra: Array, n_steps: int) -> Array:
        for _ in range(n_steps):
            curves, slopes = aperiodic_slopes(values, self.axis.freqs)
            left = spectra - curves
            weights = np.where(left > 0, 1, 3) / np.abs(left).clip(_SCALE)
            values = self.step(values, left, slopes, self.usable * weights)
            values[:, 3] = values[:, 3].clip(
                spectra.min() - 30 if self.free[3] else -np.inf
            )
        return values

    def step(
        self, values: Array, left: Array, slopes: list[Array], weights: Array
    ) -> Array:
        slopes[2] = slopes[2] * np.nan_to_num(values[:, 2:3])
        design = (
            np.stack(np.broadcast_arrays(*slopes, left)[:-1], 1) * self.free[:, None]
        )
        weighted = design * (weights / weights.sum(axis=1, keepdims=True))[:, None]
        gram = weighted @ design.mT + 1e-6 * np.eye(4)
        steps = np.linalg.solve(gram, weighted @ left[..., None])[..., 0]
        # A bend that the spectrum hardly shows would take a boundless step.
        if self.free[2:].any():
            steps /= np.abs(steps / _LONGEST_STEPS).max(axis=1, keepdims=True).clip(1)
        knees, freqs = values[:, 2] * np.exp(steps[:, 2]), self.axis.freqs
        values = values + steps
        values[:, 2] = knees.clip(freqs[0] / 10, freqs[-1]) if self.free[2] else knees
        return values
