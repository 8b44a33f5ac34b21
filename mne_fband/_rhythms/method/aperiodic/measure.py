"""Measure the background of all channels, under any priors, and with draws."""

from typing import NamedTuple

import numpy as np

from ...._base.types import Array
from ...._stats.priors.model import Priors
from .. import constants
from ..axis import Axis
from ..bootstrap import Resampled
from ..declared import condition, conflict
from ..quantities import APERIODIC, within_bounds
from .fit import (
    STEEPEST,
    STRAIGHT,
    AperiodicFit,
    find_bend,
    fit_aperiodic,
    usable_weights,
)
from .formula import aperiodic_curves, aperiodic_slopes

_NAMES = "exponent", "amplitude", "knee", "floor"  # of the priors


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
        own = 10 ** (free[:, k] / 20) if k % 2 else free[:, k]
        if prior is None or (prior.fixed and covariance[k, k] < 1e-16):
            continue
        warnings += conflict(f"the background's {_NAMES[k]}", prior, own, "")
        table[:, k] = _in_formula(k, condition(prior, own))
        slopes = covariance[k] / (covariance[k, k] + 1e-12) * [not x for x in acting]
        table += np.outer(table[:, k] - free[:, k], slopes)
    return within_bounds(APERIODIC, table), warnings


def _in_formula(k: int, values: Array) -> Array:
    return 20 * np.log10(values.clip(1e-300)) if k % 2 else values


def _drawn(data: Resampled, fit: AperiodicFit) -> Array:
    table = data.spread(fit.values)
    table[1:] += table[0] - table[1:].mean(axis=0)
    return within_bounds(APERIODIC, table)
