"""Where on the head a band swings, and whether its two edges lie in one place."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import stats

from ..._base.threads import FLIPS, spawn
from ..._base.types import Array
from ..._planning.settings import Settings
from ..._spectra.series import Series
from ..._stats.bands.roles import named_pairs
from .band_powers import band_powers

_BLOCK = 4  # windows, which then hardly depend on the next block
_MOST_BLOCKS = 256
_LAGS = (2, 3, 4, 5)  # windows; the nearest that share no sample with the present one
N_FLIPS = 1999


class Swings(NamedTuple):
    """A row for each band between two edges."""

    names: list[str]  # empty for a band that has none
    edges: Array  # (n_bands, 2): the indices of its edges
    values: Array  # (n_bands, n_channels) in dB
    errors: Array  # the standard errors of their logarithms
    n_blocks: int  # behind those
    pvalues: Array  # (n_bands,): of a difference between the two edges' maps

    def intervals(self, ci: float) -> Array:
        """Return (n_bands, n_channels, 2) limits in dB."""
        # Successive differences have two thirds of the usual degrees of freedom.
        reach = stats.t.isf((1 - ci) / 2, 2 * (self.n_blocks - 1) / 3) * self.errors
        return self.values[..., None] * np.exp(reach[..., None] * [-1, 1])


def measure_swings(
    series: Series, settings: Settings, edges: Array, roles: list[str]
) -> Swings:
    """Measure the named bands, and any other between neighbouring edges."""
    bands = list(named_pairs(roles).items())
    named = [pair for _, pair in bands]
    bands += [("", x) for x in pairwise(range(len(edges))) if x not in named]
    bands = [x for x in bands if edges[x[1][0]] < edges[x[1][1]]]
    pairs = np.reshape([pair for _, pair in bands], (-1, 2)).astype(int)
    values, errors = np.empty((2, len(bands), len(series.data)))
    pvalues, n_blocks = np.empty(len(bands)), 0
    if bands:
        low, high = edges[pairs].T
        ranges = np.c_[low, (low + high) / 2, (low + high) / 2, high].reshape(-1, 2)
        power = band_powers(series, settings, ranges)
        for k, halves in enumerate(np.split(power, len(bands))):
            values[k], errors[k], n_blocks = swing(halves.sum(axis=0, dtype=float))
            pvalues[k] = compare_halves(halves, spawn(settings.seed, FLIPS, k))
    return Swings([name for name, _ in bands], pairs, values, errors, n_blocks, pvalues)


def swing(power: Array) -> tuple[Array, Array, int]:
    """Return the deviation in dB of (n_windows, n_channels) powers, and its error.

    The error is read from the steps between blocks, so that the band's own slow course
    does not count as error.
    """
    logs = 10 * np.log10(power)
    squares = (logs - logs.mean(axis=0)) ** 2
    variance, blocks = squares.mean(axis=0) + 1e-30, _block_sums(squares, len(squares))
    if len(blocks) < 2:
        return np.sqrt(variance), np.full(len(variance), np.nan), len(blocks)
    error = np.sqrt(np.mean(np.diff(blocks, axis=0) ** 2, axis=0) / 2 / len(blocks))
    return np.sqrt(variance), error / _BLOCK / variance / 2, len(blocks)


def compare_halves(power: Array, rng: np.random.Generator) -> float:
    """Test whether (2, n_windows, n_channels) powers change in the same channels.

    One source adds to both in the same proportions, however the background differs
    between them. The logarithm would not keep those proportions.
    """
    power = power / power.mean(axis=(0, 1), dtype=float)
    if power.shape[2] < 2 or power.shape[1] < _LAGS[-1] + 2 * _BLOCK:
        return np.nan
    logs, first = np.log(power), _LAGS[-1]
    courses = np.array([course_of(each) for each in logs])
    # A course from earlier windows shares no noise with the powers that it weights.
    earlier = np.sum([courses[:, first - lag : -lag] for lag in _LAGS], axis=0)
    terms = earlier[..., None] * (power - power.mean(axis=1, keepdims=True))[:, first:]
    blocks = np.array([_block_sums(each, _MOST_BLOCKS) for each in terms])
    maps = blocks.sum(axis=1)
    sizes = np.copysign(np.linalg.norm(maps, axis=1) + 1e-30, maps.sum(axis=1))
    blocks /= sizes[:, None, None]
    common = blocks.sum(axis=(0, 1))
    apart = blocks[0] - blocks[1]
    apart -= np.outer(apart @ common, common) / (common @ common + 1e-30)
    flips = rng.choice([-1.0, 1.0], (N_FLIPS, len(apart)))
    # Matching the sizes of the maps has used up one degree of freedom.
    null = np.sum((flips @ apart) ** 2, axis=1) * len(apart) / (len(apart) - 1)
    return (1 + np.sum(null >= np.sum(apart.sum(axis=0) ** 2) - 1e-12)) / (1 + N_FLIPS)


def course_of(logs: Array) -> Array:
    """Return the first principal component of (n_windows, n_channels) log powers."""
    logs = logs - logs.mean(axis=0)
    axis = np.linalg.eigh(logs.T @ logs)[1][:, -1]
    course = logs @ (axis if axis.sum() > 0 else -axis)
    return course / (np.linalg.norm(course) + 1e-30)


def _block_sums(values: Array, most: int) -> Array:
    size = max(_BLOCK, -(-len(values) // most))
    n = len(values) // size
    return values[: n * size].reshape(n, size, values.shape[1]).sum(axis=1)
