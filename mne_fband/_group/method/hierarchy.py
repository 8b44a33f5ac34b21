"""From people's estimates to the population."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..._base.types import Array
from ..._rhythms.method import constants
from ..._rhythms.method.declared import SHAPE_UNITS, condition, conflict, shape_values
from ..._rhythms.method.quantities import N_QUANTITIES, QUANTITIES, UNITS, within_bounds
from ..._stats.estimates.intervals import scores_like
from ..._stats.priors.model import RhythmPrior

_N_SPREADS = 400
_UNKNOWN = 1e6  # a variance


class Sample(NamedTuple):
    """One rhythm's quantities in the people who have it."""

    values: Array  # (n_people, 7)
    variances: Array  # (n_people, 7), of each person's estimate

    def without(self, column: int, people: Array) -> "Sample":
        """Let one quantity of some people, who are marked, carry no information."""
        values, variances = self.values.copy(), self.variances.copy()
        if not people.all():
            values[people, column] = values[~people, column].mean()
            variances[people, column] = _UNKNOWN
        return Sample(values, variances)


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

    def with_draws(self, n: int) -> "Population":
        """Keep the first ``n`` draws."""
        names = "mean_draws", "spread_draws", "prevalence_draws"
        return replace(self, **{name: getattr(self, name)[:n] for name in names})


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
        [UNITS[name] == "Hz" for name in QUANTITIES],
        constants.WIDTH * np.median(values[..., 0]),
        constants.SPREAD,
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
    # A few people cannot show all the ways in which their values may differ.
    apart = sample.values - sample.values.mean(axis=0)
    apart = np.vstack([apart, np.diag(np.sqrt(np.median(sample.variances, axis=0)))])
    draws = centres + np.sqrt(errors) * scores_like(apart, (n_draws,), rng)
    draws[:, [1, 0, 2]] = np.sort(draws[:, :3], axis=1)
    return Population(
        label,
        np.sum(mass * means, axis=0),
        np.sum(mass * spreads, axis=0),
        within_bounds(QUANTITIES, draws),
        drawn,
        rng.beta(1 + len(holders), 1 + n_people - len(holders), n_draws),
        holders,
        np.array([shrunk, np.sqrt(np.sum(mass * left, axis=1))]),
    )


def apply_prior(
    population: Population, rhythm: RhythmPrior
) -> tuple[Population, list[str]]:
    """Move the declared means to their posteriors; the others follow them."""
    table, warnings = np.vstack([population.mean, population.mean_draws]), []
    for name, unit in SHAPE_UNITS.items():
        if (prior := getattr(rhythm, name)) is None or prior.fixed:
            continue
        own = shape_values(table)
        what = f"the population's {name} of {rhythm.name!r}"
        warnings += conflict(what, prior, own[name], unit)
        covariance = np.cov(own[name][1:], table[1:].T)[0]
        slopes = covariance[1:] / (covariance[0] + 1e-300)
        table = table + np.outer(condition(prior, own[name]) - own[name], slopes)
    table = within_bounds(QUANTITIES, table)
    return replace(population, mean=table[0], mean_draws=table[1:]), warnings
