"""The probability that a fitted bump is a rhythm.

It competes with three other explanations: nothing, a rise that does not fall again,
and a fall that did not rise. The last two are what knees, filters and blinks leave.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr, logsumexp

from ...._base.types import Array
from ...rhythms.model.beliefs import Belief
from ...rhythms.model.shape import limits
from .background import CORNER
from .likelihood import Fit
from .moments import Moments

_HEIGHT = 5.0  # dB: the scale of the prior on a rhythm's height
_RIPPLE = 0.25  # dB by which a real background departs from a smooth one
_SMOOTH = 0.05  # the share of the background's prior variance that is counted
_RATIO_SLACK = 0.12  # the like, for the logarithm of a variance over time
# Log prior odds of a rhythm at one place and width. In the brain, alpha is common,
# and a narrow peak under 4 Hz comes from the heart or the eyes more often than not.
_LOG_ODDS, _LIKELY, _UNLIKELY = -4.0, -2.0, -8.0
_FLANK, _FLANK_SLACK = 0.7, 0.15  # the share of the height that one flank shows
_TOUCHING = 0.25  # a gap, in widths, within which a neighbour hides a flank
_SHOULDER_ODDS = -0.5  # log odds of a missing flank, against a rhythm
_TALLER, _VALLEY = 2.0, 0.85  # ratios of heights


class Expected(NamedTuple):
    """Where rhythms are expected before the data are seen."""

    neural: bool
    declared: tuple[Belief, ...]  # peaks

    def log_odds(self, peaks: Array) -> Array:
        """Return the log prior odds of a rhythm of one given width at each peak."""
        odds = np.full(len(peaks), _LOG_ODDS)
        if self.neural:
            odds[(peaks >= 7) & (peaks <= 14)] = _LIKELY
            odds[peaks < 4] = _UNLIKELY
        for belief in self.declared:
            inside = belief.share_between(peaks / 1.1, peaks * 1.1) > 0.05
            odds[inside] = _LIKELY
        return odds


def log_presence(fit: Fit, moments: Moments, expected: Expected) -> Array:
    """Return the logarithm of each rhythm's probability, given the others."""
    (low, peak, high), freqs = limits(fit.parameters), fit.background.freqs
    odds = expected.log_odds(peak)
    logs, total = np.empty(len(fit)), moments.steady + moments.varying
    for k in range(len(fit)):
        # A rhythm may show in the spectra, or in how the conditions differ.
        accounts = [(_evidence(fit, moments, k), _shoulders(fit, total, moments, k))]
        if (contrast := fit.contrast) is not None:
            flanks = _shoulders(contrast, 4 * moments.between, moments, k, 4)
            accounts.append((_differs(fit, contrast, moments, k), flanks))
        support = [
            odds[k] - np.logaddexp.reduce([-evidence, *np.add(flanks, _LOG_ODDS)])
            for evidence, flanks in accounts
        ]
        logs[k] = -np.logaddexp(0, -np.logaddexp.reduce(support))
    # A limit beyond the range is a flank that nobody saw.
    unseen = (low < freqs[0]) | (high > freqs[-1])
    # So is one that a filter's corner could have made.
    feet = np.interp([2 * low - peak, 2 * high - peak], freqs, fit.background.loss)
    unseen |= np.logical_xor(*feet > CORNER)
    return np.where(unseen | _on_a_flank(fit), -np.inf, logs)


def _on_a_flank(fit: Fit) -> Array:
    """Mark bumps that no valley parts from a much taller one, whose tail they are."""
    squares = np.diag(fit.height_moment)
    if fit.contrast is not None:
        squares = np.maximum(squares, np.diag(fit.contrast.height_moment) / 4)
    heights = np.sqrt(np.maximum(squares, 0))
    total, tops = heights @ fit.shapes, fit.shapes.argmax(axis=1)
    marked = np.zeros(len(fit), bool)
    for pair in pairwise(np.argsort(tops)):
        lesser, taller = sorted(pair, key=lambda k: heights[k])
        valley = total[tops[pair[0]] : tops[pair[1]] + 1].min()
        if heights[taller] > _TALLER * heights[lesser]:
            marked[lesser] |= valley > _VALLEY * total[tops[lesser]]
    return marked


def _variances(fit: Fit, weights: Array) -> tuple[float, float]:
    """Return what one block's noise, and the background, add to a height."""
    background = fit.background
    smooth = weights @ (_SMOOTH * background.smooth + background.filtering) @ weights
    smooth += _RIPPLE**2
    return float(weights @ background.noise @ weights), float(smooth)


def _evidence(fit: Fit, moments: Moments, k: int) -> float:
    """Return the log Bayes factor against nothing: widespread, focal or transient."""
    weights = fit.filters[k]
    noise, smooth = _variances(fit, weights)
    heights = fit.heights(moments.means)[k]
    n_rows = moments.n_blocks * moments.n_channels
    widespread = _positive(heights.mean(), noise / n_rows + smooth, _HEIGHT)
    each = _positive(heights, noise / moments.n_blocks + smooth, _HEIGHT)
    focal = logsumexp(each) - np.log(len(each))
    excess = weights @ moments.varying @ weights / (noise + smooth)
    transient = _positive(np.log(max(1 + excess, 0.1)), 2 / n_rows + _RATIO_SLACK**2, 1)
    # Power that comes and goes must also raise the mean; a dip does not.
    raised = log_ndtr(heights.mean() / np.sqrt(noise / n_rows + smooth) - 1)
    accounts = [widespread, focal, transient + raised]
    return float(np.logaddexp.reduce(accounts) - np.log(len(accounts)))


def _differs(fit: Fit, contrast: Fit, moments: Moments, k: int) -> float:
    """Return the log Bayes factor of a height that one condition has and others not."""
    weights, logs = contrast.filters[k], []
    smooth = _variances(contrast, weights)[1]
    errors = np.array(
        [weights @ m.noise @ weights / m.n_blocks for m in moments.conditions]
    )
    heights = np.array([contrast.heights(m.means)[k] for m in moments.conditions])
    for c, own in enumerate(heights):
        others = np.arange(len(heights)) != c
        apart = own - np.average(heights[others], 0, 1 / errors[others])
        error = errors[c] + 1 / np.sum(1 / errors[others])
        spread = error / moments.n_channels + smooth
        for signed in (apart, -apart):
            each = _positive(signed, error + smooth, _HEIGHT)
            logs += [
                _positive(signed.mean(), spread, _HEIGHT),
                logsumexp(each, b=1 / len(each)),
            ]
    # A dip, or the valley beside a step, differs too. So the evidence is little
    # better than that for a peak in some condition.
    noise, smooth = _variances(fit, fit.filters[k])
    tops = []
    for condition in moments.conditions:
        own, error = fit.heights(condition.means)[k], noise / condition.n_blocks
        tops.append(own.mean() / np.sqrt(error / moments.n_channels + smooth))
        tops.append(own.max() / np.sqrt(error + smooth) - np.sqrt(2 * np.log(len(own))))
    return float(min(logsumexp(logs) - np.log(len(logs)), 1 - log_ndtr(-max(tops))))


def _positive(value: Array, variance: float, scale: float) -> Array:
    """Return the log Bayes factor of a half-normal effect against none."""
    share = scale**2 / (scale**2 + variance)
    z = value * np.sqrt(share / variance)
    return np.log(2) + 0.5 * np.log(1 - share) + 0.5 * z**2 + log_ndtr(z)


def _shoulders(
    fit: Fit, moment: Array, moments: Moments, k: int, noisier: int = 1
) -> list[float]:
    """Return the log odds that a flank is missing, judged from its own side alone."""
    background, (low, peak, high) = fit.background, limits(fit.parameters)
    typical = moment @ fit.filters[k]
    size = max(float(typical @ fit.filters[k]), 1e-3)
    gap = _TOUCHING * (high[k] - low[k])
    touching = (low < high[k] + gap) & (high > low[k] - gap)
    sides = (
        (background.upward, background.freqs <= peak[k], peak < peak[k]),
        (background.downward, background.freqs >= peak[k], peak > peak[k]),
    )
    odds = []
    for whitener, side, neighbours in sides:
        if np.any(touching & neighbours):
            continue
        whitener = whitener[: side.sum() + 1]
        shapes = fit.shapes @ whitener.T
        ridge = np.where(np.arange(len(fit)) == k, 1e-6, 1 / 20**2)
        weights = np.linalg.solve(shapes @ shapes.T + np.diag(ridge), shapes)[k]
        weights = weights @ whitener
        noise, smooth = _variances(fit, weights)
        # Halfway between a rhythm in one channel and one in all.
        n_rows = moments.n_blocks * np.sqrt(moments.n_channels) / noisier
        variance = (noise / n_rows + smooth) / size + _FLANK_SLACK**2
        share = weights @ typical / size
        odds.append(_SHOULDER_ODDS + _FLANK * (_FLANK / 2 - share) / variance)
    return odds
