"""From people's estimates to the population, and to differences between people."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import stats

from ...._base.types import Array
from .. import constants
from ..posterior import N_QUANTITIES, UNITS

_N_SPREADS = 400


class Sample(NamedTuple):
    """One rhythm's quantities in the people who have it."""

    values: Array  # (n_people, 7)
    variances: Array  # (n_people, 7), of each person's estimate


@dataclass(frozen=True, eq=False)
class Population:
    """One rhythm in the population. The last axis is that of ``QUANTITIES``."""

    label: str
    mean: Array  # (7,)
    spread: Array  # (7,): the standard deviation between people
    mean_draws: Array  # (n_draws, 7)
    spread_draws: Array  # (n_draws, 7)
    prevalence_draws: Array  # (n_draws,)
    holders: Array  # (n_holders,): which people have it
    shrunk: Array  # (2, n_holders, 7): their posterior means and deviations
    # (n_subjects,): its index in each fit or -1; None where a label matched them.
    rows: Array | None = None


def fit_population(
    label: str,
    sample: Sample,
    holders: Array,
    n_people: int,
    n_draws: int,
    rng: np.random.Generator,
) -> Population:
    """Fit estimate ~ N(own value, error), own value ~ N(mean, spread), on a grid."""
    values, variances = sample.values[:, None], sample.variances[:, None] + 1e-12
    scales = np.where(
        np.equal(UNITS, "Hz"),
        constants.SPREAD * np.median(values[..., 0]),
        constants.SPREAD_DB,
    )
    steps = (np.arange(_N_SPREADS)[:, None] + 0.5) / _N_SPREADS
    spreads = steps**2 * np.maximum(4 * scales, 2 * values.std(axis=0))  # (grid, 7)
    weights = 1 / (variances + spreads**2)
    error = 1 / weights.sum(axis=0)
    means = error * np.sum(weights * values, axis=0)
    logs = np.sum(np.log(weights) - weights * (values - means) ** 2, axis=0)
    logs = (logs + np.log(error) - (spreads / scales) ** 2) / 2 + np.log(steps)
    mass = np.exp(logs - logs.max(axis=0))
    mass /= mass.sum(axis=0)

    pull = weights * variances
    own = values + pull * (means - values)
    shrunk = np.sum(mass * own, axis=1)
    left = pull * spreads**2 + pull**2 * error + (own - shrunk[:, None]) ** 2

    levels = rng.random((n_draws, 1, 1))
    at = np.minimum((levels > mass.cumsum(axis=0)).sum(axis=1), _N_SPREADS - 1)
    centres, errors, drawn = (
        x[at, np.arange(N_QUANTITIES)] for x in (means, error, spreads)
    )
    draws = centres + np.sqrt(errors) * _correlated(sample, n_draws, rng)
    draws[:, [1, 0, 2]] = np.sort(np.maximum(draws[:, :3], 0), axis=1)
    return Population(
        label,
        np.sum(mass * means, axis=0),
        np.sum(mass * spreads, axis=0),
        draws,
        drawn,
        rng.beta(1 + len(holders), 1 + n_people - len(holders), n_draws),
        holders,
        np.array([shrunk, np.sqrt(np.sum(mass * left, axis=1))]),
    )


def _correlated(sample: Sample, n_draws: int, rng: np.random.Generator) -> Array:
    """Draw standard normal scores that go together as the people's values do."""
    # Fits from old files lack some quantities, whose draws then stay missing.
    values, variances = map(np.nan_to_num, sample)
    centred = values - values.mean(axis=0)
    covariance = centred.T @ centred + np.diag(variances.mean(axis=0) + 1e-12)
    scales = np.sqrt(np.diag(covariance))
    correlation = covariance / np.outer(scales, scales) + 1e-9 * np.eye(N_QUANTITIES)
    return (
        rng.standard_normal((n_draws, N_QUANTITIES)) @ np.linalg.cholesky(correlation).T
    )


def draw_mean(sample: Sample, n_draws: int, rng: np.random.Generator) -> Array:
    """Draw (n_draws, 7) population means, with the intervals of Student's t.

    Each person counts once. People are never taken to agree better than they were
    measured, so identical ones do not give an interval of no width.
    """
    n = len(sample.values)
    variance = np.maximum(sample.values.var(0, ddof=1), sample.variances.mean(axis=0))
    # Evenly spaced quantiles keep the seed from moving an interval's ends.
    quantiles = stats.t.ppf((np.arange(n_draws) + 0.5) / n_draws, n - 1)
    scores = _correlated(sample, n_draws, rng)
    ranks = scores.argsort(axis=0).argsort(axis=0)
    return sample.values.mean(axis=0) + np.sqrt(variance / n) * quantiles[ranks]
