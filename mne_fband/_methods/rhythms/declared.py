"""Match declared rhythms with those that the data show, and notice a conflict."""

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.special import expit

from ..._base.types import Array
from ..._stats.labels import name_of
from .beliefs import Belief
from .candidates import Candidate
from .priors import RhythmPrior
from .shape import limits
from .uncertainty import Estimate

_SURPRISE = 0.005  # in one tail
_IMPOSSIBLE = 1e6


def match(priors: tuple[RhythmPrior, ...], found: list[Candidate]) -> dict[int, int]:
    """Return the index of a candidate for each prior that has one."""
    costs = np.array([[_cost(prior, each) for each in found] for prior in priors])
    pairs = zip(
        *linear_sum_assignment(costs.reshape(len(priors), len(found))), strict=True
    )
    return {int(i): int(j) for i, j in pairs if costs[i, j] < _IMPOSSIBLE}


def _cost(prior: RhythmPrior, candidate: Candidate) -> float:
    """Prefer a tall rhythm that peaks where the prior has its weight.

    A rhythm that the prior rules out still matches if the prior lies within its
    limits, or in the same classical band: that is a conflict, not an absence.
    """
    low, peak, high = limits(candidate.fit.parameters[-1])
    near = prior.peak.share_between(peak / 1.05, peak * 1.05)
    centre = float(prior.peak.at(0.0))
    alike = name_of(centre) is not None and name_of(centre) == name_of(float(peak))
    if near < 1e-3 and not (alike or low <= centre <= high):
        return _IMPOSSIBLE
    distance = abs(np.log(peak / centre))
    return float(-np.log(near + 1e-6) - 2 * np.log(candidate.height + 1) + distance)


def rhythm_conflicts(prior: RhythmPrior, estimate: Estimate) -> list[str]:
    """Describe each declared prior that the data contradict."""
    deviations = np.sqrt(np.diag(estimate.covariance))
    checks = (
        ("peak", prior.peak, 0, np.exp, " Hz"),
        ("width", prior.width, 1, np.exp, " Hz"),
        ("asymmetry", prior.asymmetry, 2, expit, ""),
        ("height", prior.height, 4, np.asarray, " dB"),
    )
    return [
        message
        for name, belief, k, convert, unit in checks
        for message in conflict(
            f"the {name} of {prior.name!r}",
            belief,
            convert(_spread(estimate.value[k], deviations[k])),
            unit,
        )
    ]


def background_conflicts(
    exponent: Belief | None, amplitude: Belief | None, estimate: Estimate
) -> list[str]:
    """Do the same for the background."""
    slopes, levels = map(_spread, estimate.value, np.sqrt(np.diag(estimate.covariance)))
    return conflict("the background's exponent", exponent, slopes, "") + conflict(
        "the background's amplitude", amplitude, 10 ** (levels / 20), ""
    )


def _spread(value: float, deviation: float) -> Array:
    return np.clip(value + deviation * np.linspace(-5, 5, 201), -600, 600)


def conflict(what: str, belief: Belief | None, values: Array, unit: str) -> list[str]:
    """Compare a prior with the ``values`` that the data allow, from -5 to 5 errors."""
    if belief is None:
        return []
    weights = np.exp(-0.5 * np.linspace(-5, 5, len(values)) ** 2)
    below = np.average(belief.share_between(np.array(-np.inf), values), weights=weights)
    if _SURPRISE < below < 1 - _SURPRISE:
        return []
    return [
        f"The data contradict the prior on {what}: it allows "
        f"{belief.describe()}{unit}, and the data alone say "
        f"{np.median(values):.4g}{unit}. The result is a compromise that may fit "
        "neither; widen the prior, or leave it out."
    ]
