"""The probability that a bump is a rhythm.

It must stand out from noise, and must both rise and fall. Knees, filters and blinks
leave bumps with only one flank.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import log_expit, log_ndtr

from ...._base.types import Array
from ...._spectra.segments import SegmentSpectra
from ...._stats.bands.labels import CENTRES
from ...._stats.priors.prior import Prior
from ...._stats.priors.shape import channel_weights, limits, shapes
from .. import constants
from .background import FREE, HALF_POWER, SmoothBackground

USUAL_ALPHA = np.sqrt(np.prod(CENTRES["alpha"]))  # Hz


class Evidence(NamedTuple):
    """What the data say about some shapes, each tried by itself."""

    bump: Array  # (n,): the log likelihood ratio of a positive height
    dip: Array  # the same for a negative one
    heights: Array  # (n, n_rows) in dB


@dataclass(frozen=True, eq=False)
class PeakDetector:
    """The mean spectra, with their errors and what is expected of them."""

    data: SegmentSpectra
    background: SmoothBackground
    declared: tuple[Prior, ...] = ()  # peaks

    @cached_property
    def parts(self) -> tuple[SegmentSpectra, ...]:
        """All the data, and then each condition, since a rhythm may show in one."""
        conditions = self.data.conditions
        return (self.data, *conditions) if len(conditions) > 1 else (self.data,)

    @cached_property
    def rows(self) -> Array:
        """The spectrum of each part's channels, (n_rows, n_bins)."""
        return np.vstack([part.centred for part in self.parts])

    @cached_property
    def covariance(self) -> Array:
        """That of a spectrum without rhythms or noise."""
        return self.background.covariance + FREE * np.diag(self.background.mask)

    def expectation(self, peaks: Array) -> Array:
        """Say, from 0 to 1, how far alpha or a declared rhythm is expected at peaks."""
        apart = np.log(peaks / USUAL_ALPHA) / np.log(CENTRES["alpha"][1] / USUAL_ALPHA)
        expected = self.background.neural * (1 - apart**4).clip(0)
        half = self.background.width(peaks) / 2
        for prior in self.declared:
            expected[(prior.at(-2) < peaks + half) & (peaks - half < prior.at(2))] = 1
        return expected

    def log_odds(self, values: Array) -> Array:
        """Return the log prior odds against rhythms with (n, 5) ``values``."""
        peaks = np.exp(values[:, 0])
        odds = constants.ODDS - constants.FAVOUR * self.expectation(peaks)
        unusual = values[:, 1] - np.log(self.background.width(peaks))
        return odds + (unusual / constants.UNUSUAL) ** 2 / 2

    def weigh(self, curves: Array, covariance: Array) -> Evidence:
        """Try (n, n_bins) curves as widespread, and as focal in any one channel."""
        data = self.data
        noise = data.error / np.sqrt(data.n_channels) + np.eye(len(covariance))
        filters = np.linalg.solve(covariance + noise, curves.T).T
        filters /= np.sum(filters * curves, axis=1, keepdims=True)
        smooth = np.sum(filters @ covariance * filters, axis=1) + constants.RIPPLE**2
        heights, bumps, scores = filters @ self.rows.T, [], []
        for part, own in zip(
            self.parts, np.hsplit(heights, len(self.parts)), strict=True
        ):
            error = np.sum(filters @ part.error * filters, axis=1)
            wide = _score(own.mean(axis=1), error / part.n_channels, smooth)
            focal = _score(own.T, error, smooth).T.clip(0) ** 2 / 2
            bumps += [
                wide.clip(0) ** 2 / 2,
                _log_mean_exp(focal) + np.log(constants.FOCAL),
            ]
            scores.append(wide)
        evidence = np.max(bumps, 0) - np.log(len(self.parts))
        dip = scores[0].clip(max=0) ** 2 / 2
        return Evidence(evidence, dip, heights)

    def log_presence(self, values: Array, k: int, spectrum: Array) -> float:
        """Return the log probability of bump or dip ``k``.

        ``spectrum`` is that of the rows which show it, less the others' curves.
        """
        freqs, own = self.background.freqs, values[k]
        others, shape = np.delete(values, k, 0), shapes(own, freqs)
        covariance = self.covariance + sum(slack(each, freqs) for each in others)
        curves = shapes(others, freqs)
        evidence = self.weigh(shape[None], covariance + FREE * curves.T @ curves)
        if own[4] < 0:
            return float(log_expit(evidence.dip[0] - constants.ODDS))
        log = log_expit(evidence.bump - self.log_odds(own[None]))[0]
        error = self.data.error_of(channel_weights(evidence.heights[0]))
        covariance = covariance + error
        low, peak, _ = limits(own)
        needed = (
            constants.FLANK
            - constants.FAVOUR / 2 * self.expectation(np.array([peak]))[0]
        )
        rise, fall = (
            _flank(spectrum[side], shape[side], covariance[np.ix_(side, side)])
            for side in (freqs <= peak, freqs >= peak)
        )
        # A slow rhythm has few bins below it, but backgrounds do not climb.
        climb = np.diff(np.interp([2 * low - peak, peak], freqs, spectrum))[0]
        climb = (climb - HALF_POWER) / np.sqrt(2 * error[0, 0])
        rise = max(rise, min(climb, fall / 2))
        # Blinks have a real fall, so among them the rise alone decides.
        rise -= needed * (self.background.neural and low < CENTRES["delta"][1])
        # A plateau of faster activity can hide the fall, but cannot count against it.
        return float(log + log_ndtr(rise - needed) + log_ndtr(max(fall, 0) - needed))


def _log_mean_exp(values: Array) -> Array:
    """Reduce the rows, in a fraction of the time that SciPy's logsumexp takes."""
    most = values.max(axis=1)
    return most + np.log(np.exp(values - most[:, None]).mean(axis=1))


def _score(heights: Array, noise: Array, smooth: Array) -> Array:
    """Divide heights by their errors, given the variances of noise and background.

    The best of many shapes owes some height to noise, the more so if noise prevails.
    """
    bias = constants.SELECTION_BIAS * np.sqrt(noise) * (1 + noise / (noise + smooth))
    return (heights - heights.clip(-bias, bias)) / np.sqrt(noise + smooth)


def _flank(spectrum: Array, shape: Array, covariance: Array) -> float:
    """Return the height, in standard errors, that one side alone shows."""
    weights = np.linalg.solve(covariance, shape)
    precision = weights @ shape + 1 / FREE**2
    error = np.sqrt(1 / precision + constants.RIPPLE**2)
    return float(weights @ spectrum / precision / error)


def slack(values: Array, freqs: Array) -> Array:
    """Return the covariance of a real rhythm's departure from its fitted shape."""
    low, _, high = limits(values)
    apart = (freqs - (low + high) / 2) / (high - low)
    size = constants.SLACK * values[4] * np.exp2(-np.minimum(apart**2, 30))
    near = np.exp(-np.minimum(2 * np.subtract.outer(apart, apart) ** 2, 30))
    return np.outer(size, size) * near
