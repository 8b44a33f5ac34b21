"""The Kalman smoother of a random walk (Rauch et al. 1965, AIAA Journal 3, 1445).

    y[t] = x[t] + noise,    x[t] = x[t - 1] + step

The size of the steps is the most likely one, and may be zero.
"""

from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from ..._base.types import Array
from .constants import BRISK, BRISK_ODDS


class Smoothed(NamedTuple):
    """A quantity over time."""

    values: Array  # (n_times,)
    variances: Array
    pvalue: float  # of the hypothesis that it never changes

    def widened(self, error: Array | float) -> "Smoothed":
        """Add an error that no smoothing removes."""
        return self._replace(variances=self.variances + np.square(error))


def smooth(
    values: Array,
    noise: Array,
    elapsed: Array,
    scale: float | None,
    jumps: Array | None = None,
) -> Smoothed:
    """Smooth some values, whose errors have the variances ``noise``.

    ``scale`` fixes the blocks over which to smooth. ``jumps`` are the variances of
    further steps that the walk may take.
    """
    from ..kernels import kalman_filter, kalman_smoother

    usual = np.sum(1 / noise) / np.sum(noise**-2)
    mean, out = np.average(values, weights=1 / noise), np.empty((2, len(noise)))

    def steps(scale: float, more: Array | float = 0.0) -> Array:
        # A step that is far larger than the noise forgets the past.
        anew = np.isinf(elapsed)
        return usual * np.where(anew, 1e6, np.where(anew, 0, elapsed) / scale**2) + more

    def likelihood(steps: Array) -> float:
        return kalman_filter(values - mean, noise, steps, out)[0]

    scales = np.r_[np.inf, BRISK * 2.0 ** np.arange(-2, np.log2(len(noise)) + 1)]
    logs = np.array([likelihood(steps(x)) for x in scales])
    # No change is the end of the parameter's range, which halves the chance.
    gain = logs.max() - logs[0]
    pvalue = float(chdtrc(1, 2 * gain) / 2) if gain > 0 else 1.0
    odds = BRISK_ODDS * (np.log2(scales / BRISK) / 1.5).clip(0, 1)
    chosen = [(scale, 0.0)] if scale else list(zip(scales, odds, strict=True))
    choices = product(chosen, [0.0] if jumps is None else [0.0, jumps])
    walks = [(steps(x, more), cost) for (x, cost), more in choices]
    best = max(walks, key=lambda each: likelihood(each[0]) - each[1])[0]
    excess = kalman_filter(values - mean, noise, best, out)[1]
    kalman_smoother(best, out)
    return Smoothed(mean + out[0], excess * out[1], pvalue)
