"""From people's rhythms to the population's: match them, and fit a hierarchy.

This is the normal hierarchical model with known errors (Gelman et al. 2013, Bayesian
Data Analysis, third edition, section 5.4):

    estimate ~ N(person's value, error ** 2),    person's value ~ N(mean, spread ** 2)

The mean is integrated out, and the posterior of the spread is computed on a grid.
Rhythms are first matched between people by where they lie, whatever they are called.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .._rhythms.method import constants
from .._rhythms.method.quantities import (
    FREQUENCIES,
    HIGH,
    LOW,
    N_QUANTITIES,
    PEAK,
    QUANTITIES,
    condition,
    conflict,
    shape_values,
    within_bounds,
)
from .._utils import Array
from .._utils.statistics import scores_like
from ..model._priors import SHAPE_UNITS, RhythmPrior

_N_SPREADS = 400
_UNKNOWN = 1e6  # a variance
_WIDEST = 1.8  # the ratio of the fastest to the slowest person, as from 7 to 12.6 Hz
POPULATION_QUANTITIES = (*QUANTITIES, *(f"{x}_sd" for x in QUANTITIES), "prevalence")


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

    @property
    def draws(self) -> Array:
        """The (n_draws, n) draws of all the ``POPULATION_QUANTITIES``."""
        return np.c_[self.mean_draws, self.spread_draws, self.prevalence_draws]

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
    """Fit the hierarchical model, on a grid of spreads."""
    values, variances = sample.values[:, None], sample.variances[:, None] + 1e-12
    scales = np.full(N_QUANTITIES, constants.SPREAD)
    scales[FREQUENCIES] = constants.WIDTH * np.median(values[..., PEAK])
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
    people = values + pull * (means - values)
    shrunk = np.sum(mass * people, axis=1)
    left = pull * spreads**2 + pull**2 * error + (people - shrunk[:, None]) ** 2

    levels = rng.random((n_draws, 1, 1))
    at = np.minimum((levels > mass.cumsum(axis=0)).sum(axis=1), _N_SPREADS - 1)
    chosen = at, np.arange(N_QUANTITIES)
    centres, errors, drawn = means[chosen], error[chosen], spreads[chosen]
    # A few people cannot show all the ways in which their values may differ.
    apart = sample.values - sample.values.mean(axis=0)
    apart = np.vstack([apart, np.diag(np.sqrt(np.median(sample.variances, axis=0)))])
    draws = centres + np.sqrt(errors) * scores_like(apart, (n_draws,), rng)
    draws[:, [LOW, PEAK, HIGH]] = np.sort(draws[:, [PEAK, LOW, HIGH]], axis=1)
    return Population(
        label=label,
        mean=np.sum(mass * means, axis=0),
        spread=np.sum(mass * spreads, axis=0),
        mean_draws=within_bounds(QUANTITIES, draws),
        spread_draws=drawn,
        prevalence_draws=rng.beta(
            1 + len(holders), 1 + n_people - len(holders), n_draws
        ),
        holders=holders,
        shrunk=np.array([shrunk, np.sqrt(np.sum(mass * left, axis=1))]),
    )


def apply_prior(
    population: Population, rhythm: RhythmPrior
) -> tuple[Population, list[str]]:
    """Move the declared means to their posteriors; the others follow them."""
    table, warnings = np.vstack([population.mean, population.mean_draws]), []
    for name, unit in SHAPE_UNITS.items():
        if (prior := getattr(rhythm, name)) is None or prior.fixed:
            continue
        shape = shape_values(table)
        what = f"the population's {name} of {rhythm.name!r}"
        warnings += conflict(what, prior, shape[name], unit)
        covariance = np.cov(shape[name][1:], table[1:].T)[0]
        slopes = covariance[1:] / (covariance[0] + 1e-300)
        table = table + np.outer(condition(prior, shape[name]) - shape[name], slopes)
    table = within_bounds(QUANTITIES, table)
    return replace(population, mean=table[0], mean_draws=table[1:]), warnings


def match_rhythms(centres: list[Array], weights: list[Array]) -> list[Array]:
    """Return, for each shared rhythm, its index in every fit or -1; strongest first.

    ``centres`` has each fit's frequencies. A rhythm of zero weight is left out.
    """
    width = max(map(len, centres), default=0)
    logs, sizes = np.zeros((2, len(centres), width))
    for k, (freqs, weight) in enumerate(zip(centres, weights, strict=True)):
        logs[k, : len(freqs)], sizes[k, : len(freqs)] = np.log(freqs), weight
    # The first pass shows where the common rhythms are, and the second respects them.
    found = _gather(logs, sizes, [])
    rivals = [(_middle(logs, rows), int(np.sum(rows >= 0))) for rows in found]
    return _gather(logs, sizes, rivals)


def _gather(logs: Array, sizes: Array, rivals: list[tuple[float, int]]) -> list[Array]:
    """Take the densest place again and again, with each fit's best rhythm near it."""
    sizes, found, reach = sizes.copy(), [], np.log(constants.NEAR)

    def scores(place: float) -> Array:
        apart = np.abs(logs - place) / reach
        return sizes * (1 - apart**2).clip(0) ** 2

    def best(scores: Array) -> Array:
        return np.where(scores.max(axis=1) > 0, scores.argmax(axis=1), -1)

    while len(places := np.unique(logs[sizes > 0].round(2))):
        place = max(places, key=lambda place: scores(place).max(axis=1).sum())
        place = _middle(logs, rows := best(scores(place)))
        near, n_holders = scores(place), int(np.sum(rows >= 0))
        # A person who lacks alpha does not lend it their beta, if beta is common.
        for other, n in rivals:
            if (
                4 * n >= n_holders + min(n_holders, 4)
                and abs(other - place) > reach / 2
            ):
                near[np.abs(logs - other) < np.abs(logs - place)] = 0
        found.append(_trimmed(logs, best(near) if near.any() else rows))
        holders = np.flatnonzero(found[-1] >= 0)
        sizes[holders, found[-1][holders]] = 0
    return found


def _trimmed(logs: Array, rows: Array) -> Array:
    """Let go of the furthest rhythms, until the rest could be one."""
    while np.ptp(held := logs[rows >= 0, rows[rows >= 0]]) > np.log(_WIDEST):
        rows[np.flatnonzero(rows >= 0)[np.abs(held - np.median(held)).argmax()]] = -1
    return rows


def _middle(logs: Array, rows: Array) -> float:
    return float(np.median(logs[rows >= 0, rows[rows >= 0]]))
