"""Tell whether one bump is two rhythms that lie in different channels."""

from typing import NamedTuple

import numpy as np

from ...._base.types import Array
from ...._stats.priors.shape import channel_weights, limits
from .. import constants
from .detector import PeakDetector
from .search import Bumps, refine, search


class Found(NamedTuple):
    """One bump that is more likely a rhythm than not."""

    values: Array  # (5,): roughly its shape and height
    probability: float

    @property
    def limits(self) -> tuple[float, float, float]:
        """Its lower limit, peak and upper limit in Hz."""
        low, peak, high = map(float, limits(self.values))
        return low, peak, high


def find_bumps(detector: PeakDetector) -> list[Found]:
    """List the rhythms that the spectra show, in order of frequency."""
    bumps, probabilities = search(detector)
    found = [
        Found(values, float(probabilities[k]))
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
    noise = filters[1] @ detector.data.error @ filters[1] / 2 + constants.RIPPLE**2
    chance = constants.THRESHOLD * n_channels * noise
    if moved @ moved - chance < constants.SLACK**2 * (heights @ heights):
        return []
    twins = []
    for own in (moved <= moved.min() / 2, moved >= moved.max() / 2):
        spectrum = channel_weights(own * heights) @ rows
        twins.append(refine(background, spectrum, values))
    both = np.array(twins)
    low, peak, high = limits(both)
    inside = background.freqs[0] <= low.min() and high.max() <= background.freqs[-1]
    # Each must be as clear as the taller's limits are, which lie at half its height.
    alike = both[:, 4].min() > both[:, 4].max() / 2
    near = 1 < peak[1] / peak[0] < constants.NEAR
    return twins if inside and alike and near else []
