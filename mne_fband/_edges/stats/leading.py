"""Find the channels that cannot be told from the strongest."""

import numpy as np
from scipy import stats

from ..._base.types import Array

_LEAST_BLOCKS, _MOST_BLOCKS = 4, 64


def find_leading(
    effects: Array, variances: Array, terms: Array, overlap: int, alpha: float
) -> Array:
    """Mark the channels that no other channel significantly exceeds, (n_channels,).

    ``terms`` (n_windows, n_channels) are the windows' shares in the ``effects``, and
    ``overlap`` windows share samples. The effects have further ``variances``
    from their null means. Each channel is compared with all the others by paired
    t-tests over blocks of windows, with Bonferroni's correction. So the truly
    strongest channel is marked with a probability of about ``1 - alpha`` or more.
    """
    n_windows, n_channels = terms.shape
    n_blocks = int(np.clip(n_windows // (2 * overlap), _LEAST_BLOCKS, _MOST_BLOCKS))
    blocks = np.array_split(terms, min(n_blocks, n_windows))
    means = np.array([block.mean(axis=0) for block in blocks], float)
    means *= effects / np.maximum(terms.mean(axis=0, dtype=float), np.finfo(float).tiny)
    covariance = np.atleast_2d(np.cov(means.T)) / len(means) + np.diag(variances)
    own = np.diag(covariance)
    errors = np.sqrt(np.maximum(own[:, None] + own - 2 * covariance, 0))
    critical = stats.t.isf(alpha / max(n_channels - 1, 1), len(means) - 1)
    return np.all(effects[:, None] - effects <= critical * errors + 1e-6, axis=0)
