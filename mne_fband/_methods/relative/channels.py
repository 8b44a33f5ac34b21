"""The default method's test of channels and pairs at given edges."""

from collections.abc import Iterable

import numpy as np

from ..._base.types import Array
from ..._kernels import aligned_empty
from ..._planning.settings import Settings
from ..._stats.components import ChannelTest, Entries
from ..._stats.series import Series
from .statistic import Relative

_ROUNDING = 1e-5  # a variance as small as this is that between copies of a channel


def channel_test(
    series: Series, settings: Settings, bins: Array, width: int, pairs: str
) -> ChannelTest:
    """Go as wide as the neighbouring edges allow, so that they do not contribute."""
    relative = Relative(series, settings)
    gaps = np.diff(np.r_[-np.inf, bins, np.inf])
    room = np.minimum(gaps[:-1], gaps[1:]) - 2
    widths = room.clip(relative.grid.widths[0], relative.grid.widths[-1]).astype(int)
    observed, terms = components(relative, relative.observed, bins, widths, pairs)
    return ChannelTest(
        widths,
        observed,
        lambda rng: components(relative, relative.replicate(rng), bins, widths, pairs)[
            0
        ],
        lambda counts: (1 + counts) / (1 + settings.n_bootstraps),
        terms,
        relative.windows.block,
    )


def components(
    relative: Relative, sample: Iterable[Array], bins: Array, widths: Array, pairs: str
) -> tuple[Entries, Array]:
    """Return every entry's variance at each time scale, and the channels' sizes.

    The sizes are the means of the (n_edges, n_windows, n_channels) terms returned.
    """
    from ..._kernels.pairs import all_pairs, lagged_pairs, normalise
    from ..._kernels.relative import inverse_power

    z, p = relative.all_spectra(sample), relative.n_channels
    n_windows, n_bins, _, n_lanes = z.shape
    scale, (rows, columns) = inverse_power(z), np.tril_indices(p)
    moments = _empty(relative.parts[-1] + 2, n_lanes, 2, n_lanes)
    sides = _empty(n_windows, 2, n_lanes)
    starts = np.flatnonzero(np.diff(relative.parts, prepend=-1))
    tests, terms = [], []
    for centre, width in zip(bins, widths, strict=True):
        below = np.arange(max(centre - width, 0), centre)
        above = np.arange(centre + 1, min(centre + width + 1, n_bins))
        sizes = [len(below), len(above)]
        weights = np.repeat(np.divide([1, -1], sizes), sizes).astype(np.float32)
        near = _empty(n_windows, len(weights), 2, n_lanes)
        normalise(z, scale, np.r_[below, above], weights, near, sides)
        moments.fill(0)
        add = lagged_pairs if pairs == "lagged" else all_pairs
        add(near, weights, relative.parts, moments)
        power = sides[..., :p]
        if pairs == "lagged":
            delta, own = (power[:, 0] - power[:, 1]) / power.sum(axis=1), np.arange(p)
            sums = np.vstack([np.add.reduceat(delta, starts), np.sum(delta**2, axis=0)])
            moments[:, own, 0, own], moments[:, own, 1, own] = sums, 0
        tests.append(_variances(relative, moments)[:, rows, columns])
        terms.append(_size_terms(np.log(power)))
    return Entries(np.stack(tests, axis=1), np.mean(terms, axis=1)), np.array(terms)


def _empty(*shape: int) -> Array:
    return aligned_empty(int(np.prod(shape)), np.float32).reshape(shape)


def _variances(relative: Relative, moments: Array) -> Array:
    """Return all of the variance, and then its part in each set of slow cosines."""
    squares = np.tensordot(relative.basis, moments[:-1], 1) ** 2
    squares = squares[:, :, 0] + squares[:, :, 1]
    total = moments[-1, :, 0] / len(relative.parts) - squares[0]
    slow = [squares[1 : cut + 1].sum(axis=0) for cut in relative.cuts]
    return np.where(total > _ROUNDING, [total, *slow], 0)


def _size_terms(logs: Array) -> Array:
    """Measure the edge in log power, which unlike the tested ratio has no ceiling.

    The size is the covariance between the side that varies more and its difference
    from the other. What both sides share cancels in the difference.
    """
    below, above = (logs - logs.mean(axis=0)).swapaxes(0, 1)
    apart = below - above
    return apart * np.where(below.var(axis=0) > above.var(axis=0), below, -above)
