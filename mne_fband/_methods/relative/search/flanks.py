"""Test whether a rhythm rises and falls differently from each of its flanks."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...._base.types import Array
from ...._planning.settings import Grid
from ...._stats.bootstrap.null import leave_one_out
from .proposals import Proposal

_FLANK = 4  # times the narrowest width
_NEAR = 2 / 3  # of a band, which leaves out a neighbour's tail at its other end
_SHOWN = 0.02  # of the largest weight, or a seventh of the height, for a channel
_FLOOR = 0.1  # of the mean power, as a nearly silent side holds mostly leakage
_N_COMPONENTS = 8
_EMPTY = 1e-4  # of the first component's variance, as an average reference leaves one
# The columns are the flank below, the band's lower part, all of it, its upper part,
# and the flank above.
_CONTRASTS = np.array(
    [
        [-1, 1, 0, 0, 0],  # the lower edge
        [0, 0, 0, 1, -1],  # the upper edge
        [-0.5, 0, 1, 0, -0.5],  # the band comes and goes, whatever the slope does
        [0, 1, 0, -1, 0],  # or else its frequency wanders
    ],
    np.float32,
)


class Flanks(NamedTuple):
    """The bins and channels in which some rhythms are compared with their flanks."""

    bounds: Array  # (n_rhythms, 5, 2): each side's first bin, and one past its last
    used: Array  # (n_rhythms, 4, n_channels + n_components) bool, for each contrast
    expected: Array  # (n_rhythms,) bool, and true for at most one
    components: Array  # (n_channels, n_components): that one's principal axes

    @classmethod
    def of(
        cls,
        proposals: list[Proposal],
        grid: Grid,
        n_channels: int,
        covariance: Callable[[int, int], Array],
    ) -> "Flanks":
        """Stop each flank short of the next rhythm, which may change.

        ``covariance`` gives that of the channels between two bins.
        """
        narrow, bounds, used = grid.widths[0], [], []
        tested, axes = [x for x in proposals if x.tested], np.empty((n_channels, 0))
        for low, high, *_ in (x for x in tested if x.expected):
            # Channels repeat each other, while each component adds its own evidence.
            sizes, axes = np.linalg.eigh(covariance(int(low), int(high) + 1))
            axes = axes[:, sizes > _EMPTY * sizes[-1]][:, -_N_COMPONENTS:]
        for low, high, weights, expected, *_ in tested:
            below = [low - x.high for x in proposals if x.low < low]
            above = [x.low - high for x in proposals if x.low > low]
            gaps = np.array([min(x, default=np.inf) for x in (below, above)])
            room = np.clip(gaps - narrow, narrow, _FLANK * narrow)
            # If the halves of a broader band differ, there is an edge between them.
            wanders = high - low < 2 * narrow
            near = max((high - low) * (1 / 2 if wanders else _NEAR), 1)
            firsts = low - room[0], low, low, high - near, high + 1
            bounds.append([firsts, (low - 1, low + near, high, high, high + room[1])])
            kinds = [True, True, True, wanders]
            shown = [*(weights >= _SHOWN * weights.max()), *[expected] * axes.shape[1]]
            used.append(np.outer(kinds, shown))
        fences = np.ceil(np.reshape(bounds, (-1, 2, 5))).clip(0, grid.n_bins)
        return cls(
            fences.mT.astype(int, "C"),
            np.reshape(used, (-1, 4, sum(axes.shape))),
            np.array([x.expected for x in tested], bool),
            axes.astype(np.float32),
        )

    def pool(self, variances: Array) -> Array:
        """Take the mean and the largest channel, and the sum of the components.

        ``variances`` is (n_scales, *used.shape).
        """
        own, mixed = np.split(variances * self.used, [len(self.components)], axis=-1)
        return np.concatenate([own.mean(axis=-1), own.max(axis=-1), mixed.sum(axis=-1)])


def contrasts(sides: Array) -> Array:
    """Compare the logarithms of (..., 5, n_channels) powers."""
    return _CONTRASTS @ np.log(sides + _FLOOR)


class FlankNull(NamedTuple):
    """The null of the pooled variances of the :func:`contrasts`."""

    observed: Array  # (n_rhythms, 3): the scores of the two edges and of the band
    replicates: Array  # (n_replicates, n_rhythms, 3): the same
    centre: Array
    spread: Array

    @classmethod
    def of(cls, values: Array, expected: Array) -> "FlankNull":
        """Standardise the cube roots of the data, in row 0, and of the replicates.

        The pools of the ``expected`` rhythm are joined, and of others the best counts.
        """
        roots = np.cbrt(values)
        each = np.array(list(leave_one_out(roots)))
        joint = np.sqrt(np.mean(each.clip(0) ** 2, axis=1))
        scores = _by_test(np.where(expected[:, None], joint, each.max(axis=1)))
        spread = roots[1:].std(axis=0, ddof=1) + 1e-30
        return cls(scores[0], scores[1:], roots[1:].mean(axis=0), spread)

    def score(self, values: Array) -> Array:
        """Return the best scores of other variances."""
        return _by_test(((np.cbrt(values) - self.centre) / self.spread).max(axis=0))


def _by_test(scores: Array) -> Array:
    """Reduce (..., 4) contrasts to the two edges and the band itself."""
    return np.concatenate([scores[..., :2], scores[..., 2:].max(-1, keepdims=True)], -1)
