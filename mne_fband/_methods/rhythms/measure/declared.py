"""Match declared rhythms with those that were found, and apply their priors."""

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.special import expit, logit, ndtr

from ...._base.types import Array
from ...._stats.bands.labels import name_of
from ..model.declaration import Declaration, RhythmPrior
from ..model.prior import Prior
from ..model.shape import limits
from .reading import Pins

_SURPRISE = 0.005  # the chance, in one tail, at which data contradict a prior
_IMPOSSIBLE = 1e6


def match(
    priors: tuple[RhythmPrior, ...], found: list[Array]
) -> dict[int, RhythmPrior]:
    """Return the prior of each found rhythm that has one, given its five values."""
    costs = np.array([[_cost(rhythm, each) for each in found] for rhythm in priors])
    pairs = zip(
        *linear_sum_assignment(costs.reshape(len(priors), len(found))), strict=True
    )
    return {int(j): priors[i] for i, j in pairs if costs[i, j] < _IMPOSSIBLE}


def _cost(rhythm: RhythmPrior, values: Array) -> float:
    """Prefer a tall rhythm that peaks where the prior has its weight.

    A rhythm that the prior rules out still matches if the prior lies within its
    limits, or in the same classical band: that is a conflict, not an absence.
    """
    low, peak, high = limits(values)
    near = rhythm.peak.share_between(peak - (high - low) / 6, peak + (high - low) / 6)
    centre = float(rhythm.peak.at(0.0))
    alike = name_of(centre) is not None and name_of(centre) == name_of(float(peak))
    if near < _SURPRISE and not (alike or low <= centre <= high):
        return _IMPOSSIBLE
    distance = abs(np.log(peak / centre))
    return float(-np.log(near + 1e-6) - 2 * np.log1p(max(values[4], 0)) + distance)


def pin(
    rhythm: RhythmPrior, values: Array, declaration: Declaration
) -> tuple[Pins, list[str]]:
    """Move the declared ones of (n, 5) values to their posteriors; list conflicts."""
    which, values, warnings = np.zeros(5, bool), values.copy(), []
    for name, k, convert, back, unit in (
        ("peak", 0, np.exp, np.log, " Hz"),
        ("width", 1, np.exp, np.log, " Hz"),
        ("asymmetry", 2, expit, lambda x: logit(x.clip(1e-3, 1 - 1e-3)), ""),
        ("height", 4, np.asarray, np.asarray, " dB"),
    ):
        if (prior := declaration.acting(getattr(rhythm, name))) is not None:
            own = convert(values[:, k])
            warnings += conflict(f"the {name} of {rhythm.name!r}", prior, own, unit)
            which[k], values[:, k] = True, back(condition(prior, own))
    return Pins(which, values), warnings


def condition(prior: Prior, values: Array) -> Array:
    """Turn an estimate (row 0) and its draws into the posterior's mean and draws.

    Each draw keeps its rank, and so stays joint with those of other quantities.
    """
    ranks = values[1:].argsort().argsort()
    draws = prior.condition(values[0], _error(values), (ranks + 0.5) / len(ranks))
    return np.r_[draws.mean(), draws]


def conflict(what: str, prior: Prior, values: Array, unit: str) -> list[str]:
    """Compare a prior with an estimate (row 0) and its draws."""
    scores = np.linspace(-5, 5, 201)
    beyond = ndtr((values[0] - prior.at(scores)) / _error(values))
    if _SURPRISE < np.average(beyond, weights=np.exp(-(scores**2) / 2)) < 1 - _SURPRISE:
        return []
    return [
        f"The data contradict the prior on {what}: it allows "
        f"{prior.describe()}{unit}, and the data alone say "
        f"{values[0]:.4g}{unit}. The result is a compromise that may fit "
        "neither; widen the prior, or leave it out."
    ]


def _error(values: Array) -> float:
    return float(values[1:].std() + 1e-9 * abs(values[0]) + 1e-300)
