"""Tell a harmonic from an independent rhythm at a multiple of another's frequency."""

import numpy as np

from ...._base.types import Array
from ...._spectra.blocks import MULTIPLES
from .. import constants


def find_harmonics(
    coupling: Array, freqs: Array, limits: Array, weights: Array
) -> Array:
    """Return, for each rhythm, the index of the one whose harmonic it is, or -1.

    ``limits`` has each one's lower limit, centre and upper limit, and ``weights`` its
    channels. A harmonic's phase follows that of its fundamental, so the stretches'
    ``coupling`` points one way. Otherwise the statistic is nearly exponential, with a
    mean and a deviation of one.
    """
    (low, centre, high), freqs = limits.T, freqs[: coupling.shape[-1]]
    sources = np.full(len(limits), -1)
    for k in range(len(limits)):
        best = 1 + constants.THRESHOLD
        for j in np.flatnonzero(high < low[k]):
            multiple = round(centre[k] / centre[j])
            # The band of the one must map onto the middle of the other.
            onto = abs(centre[k] / multiple - centre[j]) < (high[j] - low[j]) / 4
            if multiple not in MULTIPLES or not onto:
                continue
            band = (freqs >= low[j]) & (freqs <= high[j])
            sums = coupling[:, :, MULTIPLES.index(multiple), band].sum(axis=2)
            spread = np.mean(np.abs(sums) ** 2, axis=0) * (1 + 1e-9) + 1e-12
            shares = np.abs(sums.mean(axis=0)) ** 2 / spread
            statistic = (1 - len(sums)) * np.log1p(-weights[k] @ shares)
            if statistic > best:
                best, sources[k] = statistic, j
        # A fourth harmonic follows the second too.
        if sources[k] >= 0 and sources[sources[k]] >= 0:
            sources[k] = sources[sources[k]]
    return sources
