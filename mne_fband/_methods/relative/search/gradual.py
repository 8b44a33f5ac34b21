"""Let the null change as gradually over frequency as the data do.

Wide sides see every change that narrow ones see. They see more of a change that is
gradual, or that lies further off, and so they tell how much of the narrow sides'
discrepancy needs no edge.
"""

from functools import partial

import numpy as np

from ...._base.types import Array
from ...._planning.settings import Grid
from ...._stats.bootstrap.null import Roots

_WIDER = 1.5  # times a width, the least that can serve as its reference
_USUAL = 8 / 3  # the usual ratio of the reference to the narrowest width
_LEAST_ROOM = 5  # widths in the range, without which a slope looks like a step
_MARGIN = 1.3  # on the variance, as muscle and knees are steeper than a power law
_GROUP_MARGIN = 3.0  # the same against the whole range, over which they level off


def is_roomy(grid: Grid) -> bool:
    """Tell whether the range is wide enough to tell a step from a slope."""
    return bool(_LEAST_ROOM * grid.widths[0] <= grid.n_bins)


def with_reference(grid: Grid) -> Array:
    """Return the widths, and a wider one if they hold no reference."""
    widths = grid.widths
    if is_roomy(grid) and widths[-1] < 2 * widths[0]:
        return np.r_[widths, round(_USUAL * widths[0])]
    return widths


def _reference(grid: Grid) -> int:
    """Return the index of the width that is nearest to the usual reference."""
    ratios = with_reference(grid) / grid.widths[0]
    return int(
        np.where(ratios < _WIDER, np.inf, np.abs(np.log(ratios / _USUAL))).argmin()
    )


def narrow_widths(grid: Grid) -> Array:
    """Mark the widths that place an edge; the others only show change."""
    reference = with_reference(grid)[_reference(grid)]
    return (_WIDER * grid.widths <= reference) | (not is_roomy(grid))


def allow_nearby(grid: Grid, usual: Array) -> Roots:
    """Judge the narrow widths beside the reference, given the null means."""
    k = _reference(grid)
    shares = (
        _MARGIN * _shares(grid, with_reference(grid)[k]) * narrow_widths(grid)[:, None]
    )
    return partial(_roots, shares.astype(usual.dtype), k, usual + 1e-30)


def allow_in_group(grid: Grid, usual: Array) -> Roots:
    """Judge every width beside the last row, whose sides take in the whole range.

    People's edges lie apart, so a group's are too blurred for a nearby reference.
    """
    shares = _GROUP_MARGIN * _shares(grid, grid.n_bins)
    return partial(_roots, shares.astype(usual.dtype), -1, usual + 1e-30)


def _shares(grid: Grid, reference: int) -> Array:
    """Return how each width sees a change of the 1/f exponent, beside the reference."""
    bins, widths = np.arange(grid.n_bins), np.r_[grid.widths, reference][:, None]
    sums = np.r_[0, np.cumsum(np.log((grid.low + bins).clip(0.5)))]
    low, high = (bins - widths).clip(0), (bins + widths + 1).clip(max=grid.n_bins)
    above = (sums[high] - sums[bins + 1]) / (high - bins - 1).clip(1)
    contrasts = above - (sums[bins] - sums[low]) / (bins - low).clip(1)
    return (contrasts[:-1] / (contrasts[-1] + 1e-30)) ** 2 * is_roomy(grid)


def _roots(shares: Array, reference: int, usual: Array, values: Array) -> Array:
    """Take cube roots, as of a chi-square whose noncentrality is the allowed share.

    The approximation is that of Abdel-Aty (1954, Biometrika 41, 538-540).
    """
    own = usual[:, : len(shares)]
    excess = values[..., reference, None, :] - usual[:, reference, None]
    allowed = np.maximum(shares * excess / own, -0.5)
    centre, more = np.cbrt(own), allowed.clip(0)
    roots = np.cbrt(values[..., : len(shares), :] / (1 + allowed))
    return centre + (roots - centre) * (1 + more) / np.sqrt(1 + 2 * more)
