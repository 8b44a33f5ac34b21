"""Let neighbouring times share strength, as much as the data choose."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from ..._base.types import Array
from .constants import BRISK, STEADY


class Smoothed(NamedTuple):
    """A quantity over time."""

    values: Array  # (n_times,)
    variances: Array


def smooth(
    values: Array,
    noise: Array,
    elapsed: Array,
    scale: float | None,
    jumps: Array | None = None,
) -> Smoothed:
    """Take the quantity for a random walk, whose steps have their most likely size.

    ``scale`` fixes the blocks over which that smooths. ``jumps`` are the variances of
    further steps that it may take.
    """
    from ..._kernels.chains import smooth_walk

    course, choices = np.empty((2, len(noise))), np.zeros((2, len(noise)))
    choices[1] = 0 if jumps is None else jumps
    scales, priors = _scales(len(noise), scale)
    rows = choices[: 1 + (jumps is not None)]
    smooth_walk(values, noise, elapsed, scales, priors, rows, course)
    return Smoothed(*course)


def drift_pvalue(values: Array, noise: Array, elapsed: Array) -> float:
    """Test by the likelihood ratio whether a quantity changes at all."""
    from ..._kernels.chains import smooth_walk

    scales, priors = _scales(len(noise), None)
    none, course = np.zeros((1, len(noise))), np.empty((2, len(noise)))
    gain = smooth_walk(values, noise, elapsed, scales, 0 * priors, none, course)
    # No change is the end of the parameter's range, which halves the chance.
    return float(chdtrc(1, 2 * gain) / 2) if gain > 0 else 1.0


@lru_cache(16)
def _scales(n: int, scale: float | None) -> tuple[Array, Array]:
    """Return the time scales to try, the first without change, and their log priors."""
    doubled = BRISK * 2.0 ** np.arange(-2, np.log2(n) + 1)
    scales = np.r_[np.inf, doubled] if scale is None else np.array([scale], float)
    return scales, -STEADY * (np.log2(scales / BRISK) / 1.5).clip(0, 1)
