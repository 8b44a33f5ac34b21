"""Tell whether two bumps are one rhythm that moves, or one bump is two rhythms."""

from typing import NamedTuple

import numpy as np

from ...._base.types import Array
from .. import constants
from ..model.declaration import SHAPE_MEAN
from ..model.shape import channel_weights, from_limits, limits
from .search import Bumps, refine


class Found(NamedTuple):
    """One rhythm that is more likely present than not."""

    values: Array  # (5,): roughly its shape and height
    probability: float
    channels: Array | None = None  # (n_channels,) bool: its own, if it has a twin
    moves: bool = False

    def is_twin_of(self, other: "Found") -> bool:
        """Tell whether only their channels part the two."""
        near = abs(self.values[0] - other.values[0]) < np.log(constants.NEAR)
        return bool(near and self.channels is not None and other.channels is not None)


def settle(bumps: Bumps, probabilities: Array) -> list[Found]:
    """List the rhythms among some bumps, in order of frequency."""
    found: list[Found] = []
    order = [k for k in np.argsort(bumps.values[:, 0]) if bumps.values[k, 4] > 0]
    for k, before in zip(order, [-1, *order], strict=False):
        own, pair = Found(bumps.values[k], float(probabilities[k])), [before, k]
        if found and _take_turns(bumps, pair):
            found[-1] = _join(found[-1], own)
        elif (
            found
            and found[-1].channels is None
            and (sides := _own_channels(bumps, pair))
        ):
            found[-1] = found[-1]._replace(channels=sides[0])
            found.append(own._replace(channels=sides[1]))
        else:
            twins = _split(bumps, k)
            found += [own._replace(values=a, channels=b) for a, b in twins] or [own]
    return found


def _take_turns(bumps: Bumps, pair: list[int]) -> bool:
    """Tell whether one of two close bumps is high whenever the other is low."""
    data = bumps.judge.data
    filters = bumps.judge.background.filters(bumps.shapes)[pair]
    varying = filters @ data.varying @ filters.T
    sizes = np.diag(varying + filters @ data.noise @ filters.T)
    near = np.ptp(bumps.values[pair, 0]) < np.log(constants.NEAR)
    return bool(near and varying[0, 1] < -constants.MOVING * np.sqrt(sizes.prod()))


def _own_channels(bumps: Bumps, pair: list[int]) -> list[Array]:
    """Return the channels of each of two bumps that overlap, if those part them."""
    low, _, high = limits(bumps.values[pair])
    heights = bumps.heights[pair, : len(bumps.judge.data.means)]
    tall = heights > heights.max(axis=1, keepdims=True) / 2
    own = tall & ~tall[::-1] & (heights > heights[::-1])
    apart = own[[0, 1], heights.argmax(axis=1)].all()
    return list(own) if apart and low[1] < high[0] else []


def _join(first: Found, second: Found) -> Found:
    low, high = limits(first.values)[0], limits(second.values)[2]
    shape = from_limits(low, (low + high) / 2, high, np.exp(SHAPE_MEAN[3]))
    values = np.r_[shape, max(first.values[4], second.values[4])]
    return Found(values, max(first.probability, second.probability), moves=True)


def _split(bumps: Bumps, k: int) -> list[tuple[Array, Array]]:
    """Return two rhythms with their channels, if some peak early and others late."""
    judge, values = bumps.judge, bumps.values[k]
    background, n_channels = judge.background, len(judge.data.means)
    others = np.arange(len(bumps.values)) != k
    rows = (judge.rows - bumps.heights[others].T @ bumps.shapes[others])[:n_channels]
    shape = bumps.shapes[k]
    slope = -np.gradient(shape, background.step) * np.exp(values[1])
    filters = background.filters(np.array([shape, slope]))
    # In each channel, the second is the height times the peak's shift in widths.
    heights, moved = filters @ rows.T
    heights = heights.clip(1e-6)
    moved -= heights * (heights @ moved) / (heights @ heights)
    noise = filters[1] @ judge.data.error @ filters[1] / 2 + constants.RIPPLE**2
    chance = constants.DOUBT * n_channels * noise
    if moved @ moved - chance < constants.SLACK**2 * (heights @ heights):
        return []
    twins = []
    for own in (moved <= moved.min() / 2, moved >= moved.max() / 2):
        spectrum = channel_weights(own * heights) @ rows
        twins.append((refine(background, spectrum, values), own))
    both = np.array([each for each, _ in twins])
    low, peak, high = limits(both)
    inside = background.freqs[0] <= low.min() and high.max() <= background.freqs[-1]
    # Each must be as clear as the taller's limits are, which lie at half its height.
    alike = both[:, 4].min() > both[:, 4].max() / 2
    near = 1 < peak[1] / peak[0] < constants.NEAR
    return twins if inside and alike and near else []
