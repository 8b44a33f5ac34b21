"""Test whether a rhythm rises and falls differently from each of its flanks."""

from typing import NamedTuple

import numpy as np

from ..._base.types import Array
from ..._planning.settings import Grid
from ..._stats.null import leave_one_out
from .rhythms import Proposal

_FLANK = 1.5  # of the widest width
_NEAR = 2 / 3  # of a band, which leaves out a neighbour's tail at its other end
_SHOWN = (
    0.02  # of the largest weight, so a seventh of the height, for a channel to count
)
_FLOOR = 0.1  # of the mean power, as a nearly silent side holds mostly leakage
# Of the flank below, the band's lower part, all of it, its upper part and the flank
# above: the lower edge, the upper edge, and a contrast in which any slope cancels.
_CONTRASTS = np.array([[-1, 1, 0, 0, 0], [0, 0, 0, 1, -1], [-0.5, 0, 1, 0, -0.5]], "f4")


class Flanks(NamedTuple):
    """The bins and channels in which some rhythms are compared with their flanks."""

    bounds: (
        Array  # (n_rhythms, 5, 2): the first bin of each side, and one past its last
    )
    channels: Array  # (n_rhythms, n_channels) bool

    @classmethod
    def of(cls, proposals: list[Proposal], grid: Grid, n_channels: int) -> "Flanks":
        """Stop each flank short of the next rhythm, which may change."""
        tested, (narrow, wide) = (
            [x for x in proposals if x.tested],
            grid.widths[[0, -1]],
        )
        bounds = []
        for low, high, *_ in tested:
            below = min(
                (low - x.high for x in proposals if x.low < low), default=np.inf
            )
            above = min(
                (x.low - high for x in proposals if x.low > low), default=np.inf
            )
            room = np.clip(np.array([below, above]) - narrow, narrow, _FLANK * wide)
            near = max(_NEAR * (high - low), 1)
            firsts = low - room[0], low, low, high - near, high + 1
            bounds.append([firsts, (low - 1, low + near, high, high, high + room[1])])
        fences = np.ceil(np.reshape(bounds, (-1, 2, 5))).clip(0, grid.n_bins)
        weights = np.reshape([x.channels for x in tested], (-1, n_channels))
        shown = weights >= _SHOWN * weights.max(axis=1, keepdims=True)
        return cls(fences.mT.astype(int, "C"), shown)

    def pool(self, variances: Array) -> Array:
        """Take the mean and the largest channel of (n_scales, n_rhythms, 3, p)."""
        own = variances[..., : self.channels.shape[1]] * self.channels[:, None]
        return np.concatenate([own.mean(axis=-1), own.max(axis=-1)])


def contrasts(sides: Array) -> Array:
    """Compare the logarithms of (..., 5, n_lanes) powers."""
    return _CONTRASTS @ np.log(sides + _FLOOR)


class FlankNull(NamedTuple):
    """The null of the pooled variances of the :func:`contrasts`."""

    observed: Array  # (n_rhythms, 3): the best score over pools and time scales
    replicates: Array  # (n_replicates, n_rhythms, 3): the same
    centre: Array
    spread: Array

    @classmethod
    def of(cls, values: Array) -> "FlankNull":
        """Standardise the cube roots of the data, in row 0, and of the replicates."""
        roots = np.cbrt(values)
        scores = np.array([row.max(axis=0) for row in leave_one_out(roots)])
        spread = roots[1:].std(axis=0, ddof=1) + 1e-30
        return cls(scores[0], scores[1:], roots[1:].mean(axis=0), spread)

    def score(self, values: Array) -> Array:
        """Return the best scores of other variances."""
        return ((np.cbrt(values) - self.centre) / self.spread).max(axis=0)
