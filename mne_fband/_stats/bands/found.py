"""Edges, and the curves that showed them."""

from typing import NamedTuple

import numpy as np

from ..._base.types import Array

STABLE = 0.9  # the least stability of an edge that is likely to recur


class EdgeSet(NamedTuple):
    """The edges of one recording or of a group, in Hz."""

    edges: Array
    pvalues: Array
    draws: Array
    stability: Array
    depths: Array
    extents: Array
    freqs: Array
    widths: Array
    scores: Array
    threshold: float
    tests: Array  # (n_edges, 2): each edge's own score and threshold, or NaN
    profiles: Array  # (n_edges, n_freqs): the swing in dB that placed each, or NaN


class Curves(NamedTuple):
    """One recording's discrepancy and its null distribution."""

    discrepancy: Array
    null_mean: Array
    null_sd: Array
    null_envelope: Array
    null_draws: Array
    width: float


def intervals(found: EdgeSet, ci: float) -> Array:
    """Return percentile intervals that hold the estimate, NaN without draws."""
    if not found.draws.size:
        return np.full((len(found.edges), 2), np.nan)
    low, high = np.quantile(found.draws, [(1 - ci) / 2, (1 + ci) / 2], axis=0)
    return np.c_[np.minimum(low, found.edges), np.maximum(high, found.edges)]


def plain_extents(n_edges: int) -> Array:
    """Bound each band by its own two edges."""
    index = np.arange(n_edges)
    return np.c_[np.r_[-1, index], np.r_[index, -1]]


def without_gaps(depths: Array, extents: Array) -> Array:
    """Take its extents from the quiet gap between two rhythms, which is not one."""
    gaps = np.zeros(len(depths), bool)
    gaps[1:-1] = depths[1:-1] < np.minimum(depths[:-2], depths[2:]) / 2
    return np.where(gaps[:, None], -1, extents)
