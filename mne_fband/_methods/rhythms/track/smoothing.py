"""Let neighbouring times share strength, as much as the data choose."""

from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from ...._base.types import Array

_FREE = 1e6  # times the noise, a step that forgets the past


class Smoothed(NamedTuple):
    """A quantity over time."""

    values: Array  # (n_times,)
    variances: Array


def smooth(
    values: Array,
    noise: Array,
    elapsed: Array,
    scale: float | None,
    jumps: tuple[Array | float, ...] = (0.0,),
) -> Smoothed:
    """Take the quantity for a random walk, whose steps have their most likely size.

    ``scale`` fixes the blocks over which that smooths. ``jumps`` are alternative
    variances of further steps.
    """
    return Smoothed(*_likeliest(values, noise, elapsed, scale, jumps)[1])


def drift_pvalue(values: Array, noise: Array, elapsed: Array) -> float:
    """Test by the likelihood ratio whether a quantity changes at all."""
    best, flat = (_likeliest(values, noise, elapsed, x)[0] for x in (None, np.inf))
    # No change is the end of the parameter's range, which halves the chance.
    return float(chdtrc(1, 2 * (best - flat)) / 2) if best > flat else 1.0


def _likeliest(
    values: Array,
    noise: Array,
    elapsed: Array,
    scale: float | None,
    jumps: tuple[Array | float, ...] = (0.0,),
) -> tuple[float, Array]:
    """Return the best walk's log likelihood, and its (2, n_times) course."""
    from ...._kernels.chains import smooth_walk

    n, weights = len(values), 1 / noise / np.sum(1 / noise)
    usual, centre = 1 / (weights @ (1 / noise)), weights @ values
    # A walk with steps of usual / scale ** 2 is smoothed over about that many blocks.
    scales = (
        [np.inf, *(n / 2.0 ** np.arange(np.log2(n) + 3))] if scale is None else [scale]
    )
    starts = np.isinf(elapsed)
    spans, fresh = np.where(starts, 0, usual * elapsed), _FREE * usual * starts
    best, course, trial = -np.inf, np.empty((2, n)), np.empty((2, n))
    values = values - centre
    for own, more in product(scales, jumps):
        likelihood = smooth_walk(values, noise, spans / own**2 + fresh + more, trial)
        if likelihood > best:
            best, course, trial = likelihood, trial, course
    course[0] += centre
    return best, course
