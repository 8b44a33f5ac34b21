"""Place bumps and dips while they help, then drop the bumps that are no rhythm."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.ndimage import binary_dilation, gaussian_filter1d

from ...._base.types import Array
from ...._spectra.spectrogram import NEPERS
from ...._stats.priors.shape import channel_weights, limits, shapes, tapered_shapes
from .. import constants
from .background import FREE, HALF_POWER, SmoothBackground, shape_prior
from .detector import PeakDetector, slack

_WIDTHS = 1.5 ** np.arange(-3, 3)  # the first guesses, in typical widths
_ORDERS, _CORNERS = (2, 4, 8), 0.08  # of the filters tried, and their spacing in log Hz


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

    def without_notches(self) -> SmoothBackground:
        """Return the background, with the bins of deep and narrow dips set aside."""
        background, (low, peak, high) = self.detector.background, limits(self.values)
        narrow = high - low < background.width(peak)
        curves = (self.values[:, 4:] * self.shapes)[narrow]
        deep = binary_dilation(np.any(curves < -HALF_POWER, axis=0), iterations=2)
        return replace(background, mask=background.mask | deep)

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
            level[k, j] = climb < constants.THRESHOLD * (error + constants.RIPPLE)
        # Of two that are each other's tails, the taller stays.
        level |= within | within.T
        return np.any(bumps & level & (~level.T | (heights[:, None] < heights)), axis=1)


def refine(
    background: SmoothBackground, spectrum: Array, start: Array, error: float = 1.0
) -> Array:
    """Climb from (5,) values to the nearest shape, given each bin's ``error`` in dB."""
    means = background.typical(np.exp(start[0]))
    return background.fit(spectrum[None], start, means, shape_prior(), error)[0][0]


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
    prices = detector.log_odds(grid)
    losses, ends = _filters(freqs)
    (low, peak, high), free = limits(grid), np.ones(len(grid), bool)
    while len(open_ := np.flatnonzero(free)):
        evidence, deepest = (
            detector.weigh(curves[open_], covariance),
            losses.max(axis=1),
        )
        bump, dip = evidence.bump - prices[open_], evidence.dip - constants.ODDS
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
