"""Find the rough path of each rhythm through time and frequency.

Each block gives the likelihood ratio of a bump at each frequency, above a smooth
background that is fitted anew to that block. Viterbi's algorithm (Viterbi 1967, IEEE
Transactions on Information Theory 13, 260) finds the episodes in which a bump lasts
and moves little by little. Those are set aside, and the search is repeated. An episode
belongs to the rhythm that was last seen, or is next seen, near its frequency.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.ndimage import convolve1d, find_objects, label
from scipy.special import ndtri

from .._rhythms.method.background import SmoothBackground
from .._rhythms.method.detection import PeakDetector, has_bump
from .._spectra.segments import USUAL_SEGMENTS, Noise, SegmentSpectra, correlations
from .._utils import Array
from ..model._priors import channel_weights

# dB by which a block's height may be wrong, however many channels or trials it has.
MISFIT = 0.7
# The largest log likelihood ratio of one block, since a larger could be an artefact's.
LIMIT = 8.0
# dB. The heights that a rhythm may have when it is on.
HEIGHTS = (1.5, 3.0, 6.0, 12.0)
# The chances of coming on and of going off in a block, from bursts to a steady rhythm.
RATES = ((0.02, 0.1), (0.1, 0.1), (0.02, 0.01), (1e-3, 0.1), (1e-3, 1e-3))
# The log odds that a rhythm needs in a minute of data. Noise seldom reaches them.
EVIDENCE = 3.0
# The log odds against an episode, which pay for trying every time and frequency.
EPISODE = 9.0
# In typical widths, how far from where a rhythm was last seen it may come back.
RETURN = 0.6
# The errors that a rhythm's height should reach under the sliding window.
CLARITY = 5.0
# In typical widths, how far short windows may misplace a rhythm however long it lasts.
BIAS = 0.015
# Blocks over which the background's robust weights are found, as in a short fit.
SPAN = 120
# A few blocks cannot show that a quantity holds still, so a walk that smooths over
# this many is favoured by these log odds.
FAST_WALK_BLOCKS, FAST_WALK_LOG_ODDS = 0.7, 3.0


class RoughPath(NamedTuple):
    """Where a rhythm was seen."""

    times: Array  # the indices of some blocks, in order
    freqs: Array
    evidence: float  # log odds

    def at(self, times: Array) -> tuple[Array, Array]:
        """Return the frequency at any times, and the blocks to the nearest sighting."""
        after = np.searchsorted(self.times, times)
        rows = np.clip([after - 1, after], 0, len(self.times) - 1)
        gaps = np.abs(self.times[rows] - times).min(axis=0)
        return np.interp(times, self.times, self.freqs), gaps


@dataclass(frozen=True, eq=False)
class Timeline:
    """Spectra in the order of time, which may have gaps or start anew."""

    decibels: Array  # (n_times, n_channels, n_bins)
    chance: Array  # (n, n_channels, n_bins): examples of a usual block's noise
    elapsed: Array  # (n_times,): blocks since the one before, or infinity at a start
    counts: Array  # (n_times,): how many usual blocks each is worth
    noise: Noise  # of one usual block
    axis: SmoothBackground

    def variances(self, filters: Array, channels: Array) -> Array:
        """Return the variance of what (..., n_bins) filters read off a usual block.

        ``channels`` has weights. Blocks that overlap average out slowly, which counts
        as further noise.
        """
        excess = np.maximum(self._excess, np.vecdot(channels, channels))
        spread = np.vecdot(filters @ self.covariance, filters)
        return excess * spread * (1 + 2 * self.noise.carry)

    def shapes(self, centres: Array, breadth: float = 1.0) -> Array:
        """Return (..., n_bins) Gaussians of height 1, at some times the usual width."""
        widths = np.maximum(breadth * self.axis.width(centres), 3 * self.axis.step)
        apart = (self.axis.freqs - centres[..., None]) / widths[..., None]
        return np.exp2(-4 * np.minimum(apart**2, 15))

    def filters(self, shapes: Array) -> Array:
        """Return the weights that read the heights of (..., k, n_bins) shapes."""
        weighted = shapes @ self.axis.precision
        weighted -= weighted.mean(axis=-1, keepdims=True)
        gram = weighted @ shapes.mT + 1e-2 * np.eye(shapes.shape[-2])
        return np.linalg.solve(gram, weighted)

    @cached_property
    def covariance(self) -> Array:
        """That of the error of one channel's usual block, over frequency."""
        return self.noise.covariance[0] * correlations(len(self.axis.freqs))

    @cached_property
    def _excess(self) -> float:
        """The noise of the channels' mean, over that of one steady channel."""
        precision = self.axis.precision
        seen = robust_variance(self.chance.mean(axis=1) @ precision)
        return float(seen.sum() / np.trace(precision @ self.covariance @ precision))


def robust_variance(noise: Array) -> Array:
    """Return the variance along the first axis, from the median size."""
    return (np.median(np.abs(noise), axis=0) / ndtri(0.75)) ** 2


def sliding_mean(values: Array, weights: Array, length: float) -> Array:
    """Average (n_times, k) values under a Hann window that is worth some blocks."""
    taper = np.hanning(2 * min(round(0.75 * length), len(values)) + 1)
    total = convolve1d(weights, taper, mode="constant")[:, None]
    return convolve1d(values * weights[:, None], taper, 0, mode="constant") / total


def log_ratios(heights: Array, variances: Array) -> Array:
    """Return the log likelihood ratio of a rhythm against none, for heights in dB."""
    each = (x * (heights - x / 2) / (variances + MISFIT**2) for x in HEIGHTS)
    return np.log(sum(np.exp(x.clip(-LIMIT, LIMIT)) for x in each) / len(HEIGHTS))


def link(episodes: list[RoughPath], timeline: Timeline) -> list[RoughPath]:
    """Return the path of every rhythm that some episodes show."""
    # A first round bridges some gaps, across which a second can link.
    paths = _link(_link(episodes, timeline), timeline)
    return [path for path in paths if _is_real(path, timeline)]


def gather(
    episodes: list[RoughPath], declared: list[tuple[float, float]], timeline: Timeline
) -> list[RoughPath | None]:
    """Return the path in each declared range, or None if no rhythm lies there."""
    ranges = np.array(declared)
    paths = [RoughPath(np.empty(0, int), np.empty(0), 0.0)] * len(ranges)
    for each in episodes:
        place = each.freqs.mean()
        outside = np.abs(place - place.clip(*ranges.T))
        k = np.lexsort([np.abs(place - ranges.mean(axis=1)), outside])[0]
        if outside[k] < RETURN * timeline.axis.width(place) / 2:
            paths[k] = _joined(paths[k], each)
    return [path if _is_real(path, timeline) else None for path in paths]


def _is_real(path: RoughPath, timeline: Timeline) -> bool:
    """Tell whether a path beats chance, and whether a fit of its times finds it too.

    A fit knows the shoulders of a notch, a filter or a dip from a rhythm.
    """
    if path.evidence <= EVIDENCE * np.sqrt(max(len(timeline.counts) / 60, 1)):
        return False
    axis, place = timeline.axis, np.quantile(path.freqs, 0.5, method="nearest")
    times = path.times[np.abs(path.freqs - place) < axis.width(place) / 2]
    some = timeline.decibels[times[:: len(times) // SPAN + 1]].astype(float)
    noise = timeline.covariance / timeline.counts[times].mean()
    data = SegmentSpectra.of_blocks(
        some, some, min(len(some), USUAL_SEGMENTS), noise, 1.0
    )
    return has_bump(PeakDetector(data, axis), float(place))


def _scan(timeline: Timeline, shapes: Array) -> tuple[Array, Array, Array]:
    """Return the (n_times, n_places) heights of some shapes, and their variances.

    Also return how high each shape itself reads at every place.
    """
    data = timeline.decibels
    filters = timeline.filters(shapes[:, None])[:, 0].T.astype(data.dtype)
    # At each frequency, the channels count by how far they rise beyond their noise.
    some, chance = data[:: len(data) // 2000 + 1] @ filters, timeline.chance @ filters
    noise = robust_variance(chance) / timeline.counts.mean() / 2
    strengths = np.mean(some.clip(0) ** 2, axis=0) - noise
    weights = channel_weights(np.sqrt(np.maximum(strengths, noise + 1e-6)).T).T
    pooled = (weights[:, None] * filters).reshape(-1, len(shapes)).astype(data.dtype)
    heights = data.reshape(len(data), -1) @ pooled
    variances = timeline.variances(filters.T, weights.T)
    return heights, variances / timeline.counts[:, None], shapes @ filters


def find_episodes(timeline: Timeline) -> list[RoughPath]:
    """Return every stretch in which a bump lasts, the clearest first."""
    from .kernels import viterbi

    axis = timeline.axis
    # Both flanks of a bump must be seen.
    low, high = axis.freqs[axis.is_flat][[0, -1]]
    places = np.arange(low + axis.step, high - axis.step, axis.step / 2)
    if not len(places):
        return []
    heights, variances, responses = _scan(timeline, timeline.shapes(places))
    logs = log_ratios(heights, variances)
    moves = np.log(np.array([1, 4, 22, 4, 1]) / 35)
    episodes, states = [], np.empty(len(logs), int)
    scores = np.empty(len(logs))
    while viterbi(logs, moves, EPISODE, states, scores) > 0:
        for (span,) in find_objects(label(states >= 0)[0]):
            times, freqs = np.arange(span.start, span.stop), places[states[span]]
            episodes.append(RoughPath(times, freqs, scores[span].sum()))
            near = np.abs(places - freqs[:, None]) < axis.width(freqs[:, None])
            tops = heights[times, states[span], None]
            heights[span] -= tops * responses[states[span]]
            taken = near | np.isinf(logs[span])
            logs[span] = np.where(
                taken, -np.inf, log_ratios(heights[span], variances[span])
            )
    return sorted(episodes, key=lambda each: -each.evidence)


def _link(parts: list[RoughPath], timeline: Timeline) -> list[RoughPath]:
    """Join each part to the nearest stronger one, if that is near enough."""
    paths: list[RoughPath] = []
    for part in parts:
        distances = [_distance(part, x, timeline) for x in paths]
        if min(distances, default=np.inf) < RETURN:
            k = int(np.argmin(distances))
            paths[k] = _joined(paths[k], part)
        else:
            paths.append(part)
    return sorted(paths, key=lambda each: -each.evidence)


def _distance(part: RoughPath, path: RoughPath, timeline: Timeline) -> float:
    """Return how many typical widths two paths lie apart, where they meet in time."""
    freqs, gaps = path.at(part.times)
    apart = np.abs(freqs - part.freqs) / timeline.axis.width(part.freqs)
    return float(np.average(apart, weights=1 / (gaps + 5.0) ** 2))


def _joined(path: RoughPath, part: RoughPath) -> RoughPath:
    times, first = np.unique(np.r_[path.times, part.times], return_index=True)
    freqs = np.r_[path.freqs, part.freqs][first]
    return RoughPath(times, freqs, path.evidence + part.evidence)
