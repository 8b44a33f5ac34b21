"""Let neighbouring times share strength, as much as the data choose."""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from ...._base.types import Array
from .constants import BRISK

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
    from ...._kernels.chains import smooth_walk

    centre, steps, scales, logs = _walks(values, noise, elapsed, scale, jumps)
    best = (logs - np.log(np.minimum(scales, BRISK))).argmax()
    smooth_walk(
        values - centre, noise, steps[best], course := np.empty((2, len(noise)))
    )
    return Smoothed(course[0] + centre, course[1])


def drift_pvalue(values: Array, noise: Array, elapsed: Array) -> float:
    """Test by the likelihood ratio whether a quantity changes at all."""
    logs = _walks(values, noise, elapsed, None, (0.0,))[-1]
    gain = logs.max() - logs[0]
    # No change is the end of the parameter's range, which halves the chance.
    return float(chdtrc(1, 2 * gain) / 2) if gain > 0 else 1.0


def _walks(
    values: Array,
    noise: Array,
    elapsed: Array,
    scale: float | None,
    jumps: tuple[Array | float, ...],
) -> tuple[float, Array, Array, Array]:
    """Return the mean, and each walk's steps, time scale and log likelihood."""
    from ...._kernels.chains import weigh_walks

    n, precisions = len(values), 1 / noise
    total = precisions.sum()
    usual, centre = total / (precisions @ precisions), precisions @ values / total
    # A walk with steps of usual / scale ** 2 is smoothed over about that many blocks.
    scales = (
        [np.inf, *(n / 2.0 ** np.arange(np.log2(n) + 3))] if scale is None else [scale]
    )
    starts = np.isinf(elapsed)
    steps = np.where(starts, 0, elapsed) / np.square(scales)[:, None] + _FREE * starts
    steps = np.concatenate([usual * steps + more for more in jumps])
    weigh_walks(values - centre, noise, steps, logs := np.empty(len(steps)))
    return centre, steps, np.array(scales * len(jumps)), logs
