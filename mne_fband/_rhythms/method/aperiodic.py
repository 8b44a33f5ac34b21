"""The aperiodic background: a power law, perhaps with a knee and a floor.

The model is that of Donoghue et al. (2020, Nature Neuroscience 23, 1655), with a floor:

    power(f) = 10 ** (offset / 10) / (knee ** exponent + f ** exponent)
               + 10 ** (floor / 10)

Its four parameters are the exponent, the offset in dB, the knee in Hz and the floor in
dB. A knee or a floor that the model lacks is NaN.

The fit is a one-step M-estimate (Bickel 1975, Journal of the American Statistical
Association 70, 428), in Gauss-Newton steps. It starts from the regression of the lower
quartile, which for a line has a single minimum. Three rounds of Cauchy weights then
lower what lies under rhythms, in proportion to their height. Each octave has the same
weight.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from ..._spectra.spectrogram import NEPERS
from ..._utils import Array
from ...model._priors import Priors
from . import constants
from .background import Axis
from .bootstrap import Resampled
from .quantities import APERIODIC, condition, conflict, within_bounds

_SCALE = 0.5  # dB by which a frequency may depart, and still count half
_LONGEST_STEPS = np.array([1.0, 30, 1, 6])  # the knee's is in its logarithm
STEEPEST = 7.0  # exponent
STRAIGHT = np.array([np.inf, np.inf, np.nan, np.nan])
_NAMES = "exponent", "amplitude", "knee", "floor"  # of the priors


def aperiodic_curves(values: Array, freqs: Array) -> Array:
    """Return the (..., n_bins) curves in dB of (..., 4) values."""
    return aperiodic_slopes(values, freqs)[0]


def aperiodic_slopes(values: Array, freqs: Array) -> tuple[Array, list[Array]]:
    """Return the curves, and their derivatives by each value."""
    exponent, offset, knee, floor = np.moveaxis(values, -1, 0)[..., None]
    logs, none = np.log(freqs), np.zeros(len(freqs))
    curves = offset - exponent * logs / NEPERS
    slopes = [-logs / NEPERS, none + 1, none, none]
    if not np.isnan(knee).all():
        below = np.log(knee) - logs
        share = expit(exponent * below)
        curves = curves - np.logaddexp(0, exponent * below) / NEPERS
        slopes[0] = slopes[0] - share * below / NEPERS
        slopes[2] = -share * exponent / knee / NEPERS
    if not np.isnan(floor).all():
        share = expit(NEPERS * (curves - floor))
        curves = np.logaddexp(NEPERS * curves, NEPERS * floor) / NEPERS
        slopes = [*(share * slope for slope in slopes[:3]), 1 - share]
    return curves, slopes


def smear(values: Array, freqs: Array) -> Array:
    """Return the dB by which a Hann window raises a convex curve, most in low bins."""
    step = (freqs[1] - freqs[0]) / 100
    low, middle, high = (aperiodic_curves(values, freqs + k * step) for k in (-1, 0, 1))
    bend = np.expm1(NEPERS * (low - middle)) + np.expm1(NEPERS * (high - middle))
    return np.log1p((100**2 * bend / 6).clip(0)) / NEPERS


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
        gain = line.misfit(clear) / np.hypot(
            bent.misfit(clear), constants.MODEL_ERROR_DB / 4
        )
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
        design = np.stack(np.broadcast_arrays(*slopes, left)[:-1], 1)
        design = design * self.free[:, None]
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


class Aperiodic(NamedTuple):
    """The background, in the unit of the first type of channel."""

    table: Array  # (1 + n_draws, 4): the estimate, and then the draws
    bent: Array  # the same for a bend that was not declared; NaN without one
    channels: Array  # (2, n_channels): each one's exponent and offset, less the mean's
    span: Array  # (2,) in Hz
    bend: Array  # (n_bins,): what the bend adds to a line, in dB
    warnings: list[str]


def measure_aperiodic(data: Resampled, axis: Axis, priors: Priors) -> Aperiodic:
    """Fit a line and look for a bend, or fit the knee or floor that is declared."""
    spectra = data.decibels.mean(axis=1)
    held, usable = held_by(priors), weights_for(axis, priors)
    check_floor(priors, spectra[0])
    fit = fit_aperiodic(axis, spectra, usable, held)
    table, warnings = apply_priors(_drawn(data, fit), priors)
    if warnings and np.isinf(held[2:]).any():
        # So far from the estimate, the other values would not follow linearly.
        held[2:] = table[0, 2:]
        fit = fit_aperiodic(axis, spectra, usable, held)
        table = apply_priors(_drawn(data, fit), priors)[0]
    if np.isfinite(table[0, 2:]).any() and table[0, 0] > STEEPEST:
        warnings.append(
            f"The exponent of {table[0, 0]:.1f} is too steep for a background, so the "
            "declared knee or floor has probably fitted a filter or the flank of a "
            "rhythm. Widen the range, or leave it out of the model."
        )
    values, share, bent = table[0], 1.0, np.full(table.shape, np.nan)
    if np.isnan(held[2:]).all():
        values, gain = find_bend(axis, spectra[0], usable, fit)
        # Alpha and beta can mimic a mild knee, so only a marked one is taken off them.
        share = float(np.clip(gain / constants.BENT - 3 / 2, 0, 1 / 2) * 2)
        if gain > constants.BENT:
            evenly = 1.0 * (usable > 0)
            bent = _drawn(
                data, fit_aperiodic(axis, spectra, evenly, np.abs(values) * np.inf)
            )
    bend = bend_of(aperiodic_curves(values, axis.freqs), axis.freqs)
    channels = read_channels(axis, data.decibels[0], fit)
    span = axis.freqs[usable > 0][[0, -1]]
    return Aperiodic(table, bent, channels, span, share * bend, warnings)


def weights_for(axis: Axis, priors: Priors) -> Array:
    """Return how much each bin counts towards the declared background."""
    # Drifts and blinks fill the lowest bins, which only a knee needs.
    usable = usable_weights(axis, 0 if priors.knee else axis.knee / 2)
    # A bend is told by the high frequencies, so for one every bin counts alike.
    return 1.0 * (usable > 0) if priors.knee or priors.floor else usable


def bend_of(curve: Array, freqs: Array) -> Array:
    """Return what a curve in dB adds to the nearest power law."""
    return curve - np.polyval(np.polyfit(np.log(freqs), curve, 1), np.log(freqs))


def check_floor(priors: Priors, spectrum: Array) -> None:
    """Refuse a floor that no part of a spectrum in dB reaches."""
    highest = 10 ** (spectrum.max() / 20)
    if priors.floor and priors.floor.values[0] > highest:
        raise ValueError(
            f"The declared floor ({priors.floor.describe()}) lies above the whole "
            f"spectrum, whose highest amplitude is {highest:.3g}. Give it in the "
            "data's unit per square root of Hz."
        )


def held_by(priors: Priors) -> Array:
    """Return the values for a fit: fixed, infinite if free, or NaN if left out.

    A straight line takes its priors after the fit, which can then contradict them.
    """
    held = STRAIGHT.copy()
    for k, name in enumerate(_NAMES if priors.knee or priors.floor else ()):
        if prior := getattr(priors, name):
            held[k] = _in_formula(k, prior.values[0]) if prior.fixed else np.inf
    return held


def read_channels(axis: Axis, spectra: Array, fit: AperiodicFit) -> Array:
    """Return each channel's exponent and offset less their mean's, with its weights."""
    # On a floor, a channel shows neither.
    roots = np.sqrt(fit.weights[0]) * aperiodic_slopes(fit.values[0], axis.freqs)[1][1]
    slopes = aperiodic_slopes(fit.values[0] * [1, 1, 1, np.nan], axis.freqs)[1][:2]
    apart = axis.bridged(spectra - spectra.mean(axis=0))
    return np.linalg.lstsq((slopes * roots).T, (apart * roots).T)[0]


def apply_priors(table: Array, priors: Priors) -> tuple[Array, list[str]]:
    """Move the declared values to their posteriors; the others follow linearly.

    ``table`` has the estimate of the four values, and then their draws.
    """
    acting = [priors.acting(getattr(priors, name)) for name in _NAMES]
    free, table, warnings = table, table.copy(), []
    covariance = np.nan_to_num(np.cov(free[1:].T))
    for k, prior in enumerate(acting):
        values = 10 ** (free[:, k] / 20) if k % 2 else free[:, k]
        if prior is None or (prior.fixed and covariance[k, k] < 1e-16):
            continue
        warnings += conflict(f"the background's {_NAMES[k]}", prior, values, "")
        table[:, k] = _in_formula(k, condition(prior, values))
        slopes = covariance[k] / (covariance[k, k] + 1e-12) * [not x for x in acting]
        table += np.outer(table[:, k] - free[:, k], slopes)
    return within_bounds(APERIODIC, table), warnings


def _in_formula(k: int, values: Array) -> Array:
    return 20 * np.log10(values.clip(1e-300)) if k % 2 else values


def _drawn(data: Resampled, fit: AperiodicFit) -> Array:
    table = data.spread(fit.values)
    table[1:] += table[0] - table[1:].mean(axis=0)
    return within_bounds(APERIODIC, table)
