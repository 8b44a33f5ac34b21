"""The rhythms that the data show, before any declared prior is applied."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from ..._base.types import Array
from .background import Background
from .contrast import add_contrast
from .likelihood import Fit
from .measures import typical_height
from .moments import Moments
from .pair import Pair
from .presence import Expected, log_presence
from .priors import shape_precision
from .search import search
from .shape import limits
from .split import join_pairs, split_in_space
from .uncertainty import (
    Estimate,
    estimate_pair,
    estimate_shapes,
    jackknife,
    polish,
)


class Candidate(NamedTuple):
    """One rhythm that is more likely present than not."""

    fit: Fit  # it is the last rhythm here, and none overlaps it
    estimate: Estimate  # of its four parameters and its height
    probability: float
    # In a pair, its own heights and the other's, (2, n_channels); otherwise None.
    pair: Array | None
    partner: Array | None = None  # the other's four parameters

    @property
    def peak(self) -> float:
        """The peak in Hz."""
        return float(limits(self.fit.parameters[-1])[1])

    @property
    def height(self) -> float:
        """The height in dB."""
        return float(self.estimate.value[-1])


def find_candidates(
    moments: Moments, background: Background, expected: Expected
) -> tuple[list[Candidate], Background]:
    """Search, weigh the data against the default prior, and part any pairs."""
    fit = join_pairs(search(moments, background, expected), moments)
    logs = log_presence(fit, moments, expected)
    fit = polish(fit, moments)
    estimates = estimate_shapes(fit, moments)
    if len(moments.conditions) > 1:
        fit, estimates, logs = add_contrast(fit, estimates, logs, moments, expected)
    probabilities, found = np.exp(logs), []
    for k, estimate in enumerate(estimates):
        low, _, high = limits(fit.parameters[k])
        n_declared = sum(b.share_between(low, high) > 0.25 for b in expected.declared)
        if pair := split_in_space(fit, k, moments, bool(n_declared > 1)):
            found += _from_pair(pair, moments, float(probabilities[k]))
        else:
            own = fit.without(k).adding(fit.parameters[k : k + 1], fit.sizes[k])
            estimate = _with_height(
                estimate, own, moments, own.heights(moments.means)[-1]
            )
            found.append(Candidate(own, estimate, float(probabilities[k]), None))
    return found, fit.background


def _from_pair(pair: Pair, moments: Moments, probability: float) -> list[Candidate]:
    found = []
    for k, estimate in enumerate(estimate_pair(pair, moments)):
        heights = pair.heights.T[[k, 1 - k]]
        own = pair.others.adding(pair.parameters[k : k + 1], max(heights[0].max(), 1))
        estimate = _with_height(estimate, own, moments, heights[0])
        partner = pair.parameters[1 - k]
        found.append(Candidate(own, estimate, probability, heights, partner))
    return found


def _with_height(
    shape: Estimate, fit: Fit, moments: Moments, heights: Array
) -> Estimate:
    """Append the height, whose error includes what the shape's error causes."""
    weights = np.maximum(heights, 1e-6) ** 2
    weights /= weights.sum()
    parts = np.array([fit.heights(m.means)[-1] @ weights for m in moments.left_out])
    noise = fit.filters[-1] @ moments.noise @ fit.filters[-1] / moments.n_blocks
    noise *= max(weights @ weights, 1 / moments.n_channels)
    height = typical_height(heights)
    slopes = height * fit.slopes[-4:] @ fit.filters[-1]
    variance = max(noise, jackknife(parts[:, None])[0, 0])
    held = np.linalg.inv(np.linalg.inv(shape.covariance) + shape_precision())
    variance += slopes @ held @ slopes
    return Estimate(np.r_[shape.value, height], block_diag(shape.covariance, variance))
