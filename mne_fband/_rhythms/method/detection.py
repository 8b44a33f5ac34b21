"""Find the peaks of a spectrum, by a matched filter and forward selection.

A shape s is tried on a spectrum y whose background and noise have the covariance C. Its
height is the estimate of generalised least squares (Aitken 1936, Proceedings of the
Royal Society of Edinburgh 55, 42), and z is that over its error:

    height = s' inv(C) y / (s' inv(C) s),    log odds = z ** 2 / 2 + log prior odds

Bumps, dips and filters are added while their log odds are positive. They are then
refined together, and the bumps that are no rhythm are dropped. A rhythm must both rise
and fall, since knees, filters and blinks leave bumps with only one flank. A bump whose
channels peak at different frequencies is split in two.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.special import log_expit, log_ndtr

from ..._spectra.segments import SegmentSpectra
from ..._spectra.settings import CENTRES
from ..._spectra.spectrogram import NEPERS
from ..._utils import Array
from ...model._priors import Prior, channel_weights, limits, shapes, tapered_shapes
from . import constants
from .background import FREE, HALF_POWER, SHAPE_PRIOR, SmoothBackground

USUAL_ALPHA = np.sqrt(np.prod(CENTRES["alpha"]))  # Hz
_WIDTHS = 1.5 ** np.arange(-3, 3)  # the first guesses, in typical widths
_ORDERS, _CORNERS = (2, 4, 8), 0.08  # of the filters tried, and their spacing in log Hz


class PeakEvidence(NamedTuple):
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

    def weigh(self, curves: Array, covariance: Array) -> PeakEvidence:
        """Try (n, n_bins) curves as widespread, and as focal in any one channel."""
        data = self.data
        noise = data.error / np.sqrt(data.n_channels) + np.eye(len(covariance))
        filters = np.linalg.solve(covariance + noise, curves.T).T
        filters /= np.sum(filters * curves, axis=1, keepdims=True)
        smooth = np.sum(filters @ covariance * filters, axis=1)
        smooth += constants.MODEL_ERROR_DB**2
        heights, bumps, scores = filters @ self.rows.T, [], []
        by_part = np.hsplit(heights, len(self.parts))
        for part, seen in zip(self.parts, by_part, strict=True):
            error = np.sum(filters @ part.error * filters, axis=1)
            wide = _score(seen.mean(axis=1), error / part.n_channels, smooth)
            focal = _score(seen.T, error, smooth).T.clip(0) ** 2 / 2
            bumps += [
                wide.clip(0) ** 2 / 2,
                _log_mean_exp(focal) + np.log(constants.FOCAL),
            ]
            scores.append(wide)
        evidence = np.max(bumps, 0) - np.log(len(self.parts))
        dip = scores[0].clip(max=0) ** 2 / 2
        return PeakEvidence(evidence, dip, heights)

    def log_presence(self, values: Array, k: int, spectrum: Array) -> float:
        """Return the log probability of bump or dip ``k``.

        ``spectrum`` is that of the rows which show it, less the others' curves.
        """
        freqs, bump = self.background.freqs, values[k]
        others, shape = np.delete(values, k, 0), shapes(bump, freqs)
        covariance = self.covariance + sum(slack(each, freqs) for each in others)
        curves = shapes(others, freqs)
        evidence = self.weigh(shape[None], covariance + FREE * curves.T @ curves)
        if bump[4] < 0:
            return float(log_expit(evidence.dip[0] - constants.ODDS))
        log = log_expit(evidence.bump - self.log_odds(bump[None]))[0]
        error = self.data.error_of(channel_weights(evidence.heights[0]))
        covariance = covariance + error
        low, peak, _ = limits(bump)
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
    error = np.sqrt(1 / precision + constants.MODEL_ERROR_DB**2)
    return float(weights @ spectrum / precision / error)


def slack(values: Array, freqs: Array) -> Array:
    """Return the covariance of a real rhythm's departure from its fitted shape."""
    low, _, high = limits(values)
    apart = (freqs - (low + high) / 2) / (high - low)
    size = constants.SLACK * values[4] * np.exp2(-np.minimum(apart**2, 30))
    near = np.exp(-np.minimum(2 * np.subtract.outer(apart, apart) ** 2, 30))
    return np.outer(size, size) * near


class Bumps(NamedTuple):
    """Some shapes, fitted together. A dip has a negative height."""

    detector: PeakDetector
    values: Array  # (n, 5): each one's four parameters and its height
    shapes: Array  # (n, n_bins)
    heights: Array  # (n, n_rows) in dB
    weights: Array  # (n, n_rows): how much each row counts for each

    @classmethod
    def of(cls, detector: PeakDetector, values: Array) -> "Bumps":
        """Read off the heights of some shapes."""
        sizes = values[:, 4].clip(1)
        curves = tapered_shapes(values, sizes, detector.background.freqs)
        heights = detector.background.filters(curves) @ detector.rows.T
        weights = channel_weights(np.where(values[:, 4:] < 0, 1, heights))
        return cls(detector, values, curves, heights, weights)

    @property
    def alone(self) -> Array:
        """The spectrum of the rows that show each, less the others' curves."""
        others = self.weights @ self.heights.T * (1 - np.eye(len(self.values)))
        return self.weights @ self.detector.rows - others @ self.shapes

    def refined(self) -> "Bumps":
        """Fit each shape anew, beside the others as they are."""
        pairs = zip(self.alone, self.values, strict=True)
        values = [refine(self.detector.background, *pair) for pair in pairs]
        return Bumps.of(self.detector, np.reshape(values, (-1, 5)))

    def tails(self) -> Array:
        """Mark the bumps that no valley parts from a neighbour."""
        detector, freqs = self.detector, self.detector.background.freqs
        (low, peak, high), heights = limits(self.values), self.values[:, 4]
        fitted = self.weights @ self.heights.T @ self.shapes
        above = (
            fitted
            + (self.weights @ detector.rows - fitted) @ detector.background.precision
        )
        above = gaussian_filter1d(above, 1)
        bumps = np.outer(heights > 0, heights > 0)
        within = (low < peak[:, None]) & (peak[:, None] < high)
        near = np.abs(np.log(peak[:, None] / peak)) < np.log(constants.NEAR)
        level = np.zeros_like(near)
        for k, j in np.argwhere(bumps & near & (peak[:, None] != peak)):
            # Going away from the neighbour, the spectrum must climb again.
            way = 1 if peak[k] > peak[j] else -1
            first, last = sorted([peak[j], peak[k] + way * (high[k] - low[k]) / 4])
            passed = above[k, (freqs >= first) & (freqs <= last)][::way]
            climb = (passed - np.minimum.accumulate(passed)).max(initial=0)
            error = np.sqrt(detector.data.error_of(self.weights[k])[0, 0])
            level[k, j] = climb < constants.THRESHOLD * (
                error + constants.MODEL_ERROR_DB
            )
        # Of two that are each other's tails, the taller stays.
        level |= within | within.T
        return np.any(bumps & level & (~level.T | (heights[:, None] < heights)), axis=1)


def refine(
    background: SmoothBackground, spectrum: Array, start: Array, error: float = 1.0
) -> Array:
    """Climb from (5,) values to the nearest shape, given each bin's ``error`` in dB."""
    means = background.typical(np.exp(start[0]))
    return background.fit(spectrum[None], start, means, SHAPE_PRIOR, error)[0][0]


def search(detector: PeakDetector) -> tuple[Bumps, Array]:
    """Return the bumps and dips that are more likely than not, and how likely."""
    bumps = Bumps.of(*_place(detector))
    detector = bumps.detector
    while len(bumps.values):
        bumps = bumps.refined().refined()
        values, tails = bumps.values, bumps.tails()
        if tails.any():
            worst = np.where(tails, values[:, 4], np.inf).argmin()
        else:
            logs = [detector.log_presence(values, *x) for x in enumerate(bumps.alone)]
            if min(logs) > np.log(0.5):
                return bumps, np.exp(logs)
            worst = np.argmin(logs)
        bumps = Bumps.of(detector, np.delete(values, worst, 0))
    return bumps, np.empty(0)


def has_bump(detector: PeakDetector, place: float) -> bool:
    """Tell whether a bump at a known frequency is more likely than not."""
    bumps = Bumps.of(*_place(detector))
    if not len(bumps.values):
        return False
    bumps = bumps.refined()
    values, reach = bumps.values, detector.background.width(place) / 2
    near = (np.abs(np.exp(values[:, 0]) - place) < reach) & (values[:, 4] > 0)
    logs = (
        bumps.detector.log_presence(values, k, bumps.alone[k])
        for k in np.flatnonzero(near).tolist()
    )
    return any(log > np.log(0.5) for log in logs)


def _place(detector: PeakDetector) -> tuple[PeakDetector, Array]:
    """Take the likeliest of all bumps, dips and filters, again and again.

    Nothing is refined until all are placed, or the first would swallow another.
    """
    background, covariance = detector.background, detector.covariance
    freqs, grid, placed = background.freqs, _grid(background), []
    curves = shapes(grid, freqs)
    prior_odds = detector.log_odds(grid)
    losses, ends = _filters(freqs)
    (low, peak, high), free = limits(grid), np.ones(len(grid), bool)
    while len(open_ := np.flatnonzero(free)):
        evidence = detector.weigh(curves[open_], covariance)
        deepest = losses.max(axis=1)
        bump, dip = evidence.bump - prior_odds[open_], evidence.dip - constants.ODDS
        filters = detector.weigh(losses / deepest[:, None], covariance)
        passes = -filters.heights.mean(axis=1) / deepest
        gains = np.where(passes > np.sqrt(0.5), filters.dip - constants.ODDS, -np.inf)
        best = np.maximum(bump, dip).argmax()
        if gains.max(initial=0) > max(bump[best], dip[best], 0):
            k = gains.argmax()
            curve, loss = losses[k] / deepest[k], passes[k] * losses[k]
            background = replace(
                background.beside(curve[None]), loss=background.loss + loss
            )
            free &= np.interp(peak, freqs, loss) < HALF_POWER
            losses, ends = losses[ends != ends[k]], ends[ends != ends[k]]
        elif max(bump[best], dip[best]) > 0:
            heights, k = evidence.heights[best], open_[best]
            weights = channel_weights(heights) if bump[best] > dip[best] else None
            placed.append(np.r_[grid[k, :4], np.average(heights, weights=weights)])
            curve, covariance = curves[k], covariance + slack(placed[-1], freqs)
            free &= (high <= low[k]) | (high[k] <= low)
        else:
            break
        covariance = covariance + FREE * np.outer(curve, curve)
    return replace(detector, background=background), np.reshape(placed, (-1, 5))


def _filters(freqs: Array) -> tuple[Array, Array]:
    """Return the losses in dB of Butterworth filters, and the end that each is at."""
    logs = np.log(freqs)
    # A range that one rhythm can fill says nothing of filters.
    furthest = min(np.ptp(logs) / 2, np.ptp(logs) - 2 * np.log(constants.NEAR))
    # A low-pass corner that lay further in would be the background's own knee.
    reaches = furthest, min(furthest, 2 * np.log(constants.NEAR))
    low, high = (np.arange(0, reach, _CORNERS)[:, None] for reach in reaches)
    losses = [
        np.logaddexp(0, 2 * order * beyond) / NEPERS
        for beyond in (low - (logs - logs[0]), high - (logs[-1] - logs))
        for order in _ORDERS
    ]
    counts = len(_ORDERS) * len(low), len(_ORDERS) * len(high)
    return np.vstack(losses), np.repeat([0, 1], counts)


def _grid(background: SmoothBackground) -> Array:
    """Return the values of symmetric shapes whose limits lie in the range."""
    freqs, knee, rows = background.freqs, background.knee, []
    for factor in _WIDTHS:
        ends, spacing = np.log(freqs[[0, -1]] + knee), constants.WIDTH * factor / 5
        values = background.typical(np.exp(np.arange(ends[0], ends[1], spacing)) - knee)
        values[:, 1] += np.log(factor)
        low, _, high = limits(values)
        wide = high - low >= 2 * background.step
        rows.append(values[wide & (low >= freqs[0]) & (high <= freqs[-1])])
    return np.vstack(rows)


class FoundPeak(NamedTuple):
    """One bump that is more likely a rhythm than not."""

    values: Array  # (5,): roughly its shape and height
    probability: float

    @property
    def limits(self) -> tuple[float, float, float]:
        """Its lower limit, peak and upper limit in Hz."""
        low, peak, high = map(float, limits(self.values))
        return low, peak, high


def find_bumps(detector: PeakDetector) -> list[FoundPeak]:
    """List the rhythms that the spectra show, in order of frequency."""
    bumps, probabilities = search(detector)
    found = [
        FoundPeak(values, float(probabilities[k]))
        for k in np.flatnonzero(bumps.values[:, 4] > 0).tolist()
        for values in _split(bumps, k) or [bumps.values[k]]
    ]
    return sorted(found, key=lambda each: each.values[0])


def _split(bumps: Bumps, k: int) -> list[Array]:
    """Return the values of two rhythms, if some channels peak early and others late."""
    detector, values = bumps.detector, bumps.values[k]
    background, n_channels = detector.background, len(detector.data.means)
    others = np.arange(len(bumps.values)) != k
    rows = (detector.rows - bumps.heights[others].T @ bumps.shapes[others])[:n_channels]
    shape = bumps.shapes[k]
    slope = -np.gradient(shape, background.step) * np.exp(values[1])
    filters = background.filters(np.array([shape, slope]))
    # In each channel, the second is the height times the peak's shift in widths.
    heights, moved = filters @ rows.T
    heights = heights.clip(1e-6)
    moved -= heights * (heights @ moved) / (heights @ heights)
    noise = filters[1] @ detector.data.error @ filters[1] / 2
    noise += constants.MODEL_ERROR_DB**2
    chance = constants.THRESHOLD * n_channels * noise
    if moved @ moved - chance < constants.SLACK**2 * (heights @ heights):
        return []
    twins = []
    for channels in (moved <= moved.min() / 2, moved >= moved.max() / 2):
        spectrum = channel_weights(channels * heights) @ rows
        twins.append(refine(background, spectrum, values))
    both = np.array(twins)
    low, peak, high = limits(both)
    inside = background.freqs[0] <= low.min() and high.max() <= background.freqs[-1]
    # Each must be as clear as the taller's limits are, which lie at half its height.
    alike = both[:, 4].min() > both[:, 4].max() / 2
    near = 1 < peak[1] / peak[0] < constants.NEAR
    return twins if inside and alike and near else []
