"""A rhythm in one condition: the shared shape, moved and stretched to fit it."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._base.types import Array
from .likelihood import Fit
from .measures import channel_peaks
from .members import Member
from .moments import Moments
from .pair import Pair, fit_heights
from .posterior import parameters_of
from .priors import SHAPE_DEVIATION
from .shape import limits, shapes
from .uncertainty import jackknife, measure_misfit

# Prior deviations: of the peak, as a share of the width, and of the width's logarithm.
_SHIFT, _STRETCH = 0.3, 0.25
_FURTHEST = 2  # of those deviations; a shape that goes on is fitting something else
_N_STEPS = 6


class Version(NamedTuple):
    """What one condition makes of a rhythm."""

    draws: Array  # (n_draws, 5), row for row with the rhythm's own
    topography: Array  # (n_channels,) in dB
    channel_peaks: Array


class _Shape(NamedTuple):
    fit: Fit
    move: Array  # of the first few parameters
    covariance: Array


def vary(member: Member, moments: Moments, rng: np.random.Generator) -> list[Version]:
    """Return a rhythm in each of the conditions.

    The draws share the rhythm's own error, which therefore cancels in a contrast, and
    each adds that of its condition. Channels have the same weights in all of them.
    """
    weights, topography = member.weights(moments), member.topography(moments)
    fit, parameters = member.fit, parameters_of(member.draws)
    width = np.exp(fit.parameters[-1, 1] - fit.parameters[-1, 0])
    # What the user has fixed stays fixed.
    prior = np.where(np.ptp(parameters, axis=0) > 1e-9, 1, 1e-9)
    prior = prior * [_SHIFT * width, _STRETCH, *SHAPE_DEVIATION[1:]]
    # The contrast has pulled at the shared shape; the conditions start without that.
    centre, start, _ = _fit_shape(fit, _alone(member, moments), weights, prior)
    parameters, prior = parameters + start, prior[:2]
    versions = []
    for condition in moments.conditions:
        own = _alone(member, condition)
        shape = _fit_shape(centre, own, weights, prior)
        heights = shape.fit.heights(own.means)[-1]
        moved, n = parameters.copy(), len(parameters)
        errors = rng.standard_normal((n, 3))
        errors -= errors.mean(axis=0)
        moved[:, :2] += (
            shape.move + errors[:, :2] @ np.linalg.cholesky(shape.covariance).T
        )
        low, peak, high = limits(moved)
        spread = _covariance(shape.fit.filters[-1:], own, weights)[0, 0]
        height = member.draws[:, 3] - member.draws[:, 3].mean()
        height += weights @ heights + np.sqrt(spread) * errors[:, 2]
        peaks = channel_peaks(shape.fit, own)
        if (pair := member.candidate.pair) is not None:
            peaks[topography <= pair[1]] = np.nan
        draws = np.c_[peak, low, high, height, np.exp(moved[:, 3])]
        versions.append(Version(draws, heights, peaks))
    return versions


def _alone(member: Member, moments: Moments) -> Moments:
    """Take out the rhythm that overlaps this one, if there is one."""
    fit, heights, partner = member.fit, member.candidate.pair, member.candidate.partner
    if heights is None or partner is None:
        return moments
    both = np.array([fit.parameters[-1], partner])
    pair = fit_heights(
        Pair(fit.without(len(fit) - 1), moments.centred, both, heights.T)
    )
    own = pair.heights[:, :1] * shapes(both[0], fit.background.freqs)
    change = pair.residuals + own - moments.centred
    return replace(moments, sums=moments.sums + moments.weights[:, None, None] * change)


def _fit_shape(start: Fit, moments: Moments, weights: Array, prior: Array) -> _Shape:
    """Move as many of the last rhythm's parameters as ``prior`` has deviations."""
    others, spectrum = start.without(len(start) - 1), weights @ moments.centred
    fit, move = start, np.zeros(len(prior))
    for _ in range(_N_STEPS):
        design = np.vstack([fit.shapes[-1], fit.slopes[-4:][: len(prior)]])
        weighted = others.unexplained(design)
        inverse = np.linalg.pinv(weighted @ design.T)
        filters = inverse @ weighted
        values, errors = filters @ spectrum, _covariance(filters, moments, weights)
        # Where the rhythm is absent, noise alone must not move it.
        height = max(values[0] - np.sqrt(errors[0, 0]), 0)
        # Otherwise a weak rhythm would stretch to take up any bend of the background.
        misfit = measure_misfit(fit, fit.parameters[-1:], spectrum[None], moments)
        errors = _at_least(errors, misfit * inverse)
        precision = height**2 * np.linalg.pinv(errors[1:, 1:])
        covariance = np.linalg.inv(precision + np.diag(prior**-2.0))
        aim = covariance @ precision @ (move + values[1:] / max(values[0], 1e-3))
        aim = aim.clip(-_FURTHEST * prior, _FURTHEST * prior)
        move = move + np.clip(aim - move, -prior, prior)
        parameters = start.parameters[-1:] + np.pad(move, (0, 4 - len(move)))
        fit = others.adding(parameters, float(np.clip(values[0], 1, 40)))
    return _Shape(fit, move, covariance)


def _covariance(filters: Array, moments: Moments, weights: Array) -> Array:
    """Return the error of some readings of a weighted mean of the channels."""
    noise = filters @ moments.noise @ filters.T / moments.n_blocks
    noise *= max(weights @ weights, 1 / moments.n_channels)
    parts = np.array([filters @ (weights @ m.centred) for m in moments.left_out])
    return _at_least(noise, jackknife(parts))


def _at_least(covariance: Array, other: Array) -> Array:
    """Raise each variance to that of another covariance, keeping the correlations."""
    scales = np.sqrt(np.maximum(np.diag(other) / (np.diag(covariance) + 1e-30), 1))
    return covariance * np.outer(scales, scales)
