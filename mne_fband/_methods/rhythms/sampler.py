"""Draw from a prior times a Gaussian likelihood, by sequential Monte Carlo."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import brentq

from ..._base.types import Array

_KEPT = 0.3  # the share of the draws that each reweighting leaves effective
_N_MOVES, _N_LAST_MOVES = 2, 10
_TAILS = 8  # degrees of freedom of the proposal


def draw_posterior(
    prior: Callable[[Array], Array],
    estimate: Array,
    covariance: Array,
    n_draws: int,
    rng: np.random.Generator,
) -> Array:
    """Return (n_draws, n) values; ``prior`` makes them from standard normal scores.

    The draws start from the prior, and the likelihood is switched on in steps small
    enough for them to follow it, so no prior needs a density or a gradient.
    """
    whitener = np.linalg.inv(np.linalg.cholesky(covariance))

    def log_likelihood(scores: Array) -> Array:
        return -0.5 * np.sum(((prior(scores) - estimate) @ whitener.T) ** 2, axis=1)

    scores = rng.standard_normal((n_draws, len(estimate)))
    logs, power = log_likelihood(scores), 0.0
    while power < 1:
        step = _next_step(logs, 1 - power)
        power = 1.0 if step == 1 - power else power + step
        weights = np.exp(step * (logs - logs.max()))
        chosen = rng.choice(n_draws, n_draws, p=weights / weights.sum())
        scores, logs = scores[chosen], logs[chosen]
        for _ in range(_N_MOVES if power < 1 else _N_LAST_MOVES):
            proposed, correction = _propose(scores, rng)
            new = log_likelihood(proposed)
            change = 0.5 * np.sum(scores**2 - proposed**2, axis=1) + correction
            taken = power * (new - logs) + change > -rng.standard_exponential(n_draws)
            scores[taken], logs[taken] = proposed[taken], new[taken]
    return prior(scores)


def _next_step(logs: Array, most: float) -> float:
    def surplus(log_step: float) -> float:
        weights = np.exp(np.exp(log_step) * (logs - logs.max()))
        return float(weights.sum() ** 2 / np.sum(weights**2) / len(logs) - _KEPT)

    if surplus(np.log(most)) >= 0:
        return most
    return float(np.exp(brentq(surplus, -80, np.log(most), xtol=0.05)))


def _propose(scores: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    """Propose from a t distribution fitted to the draws, with Hastings's correction."""
    n_draws, n = scores.shape
    centre = scores.mean(axis=0)
    root = np.linalg.cholesky(np.atleast_2d(np.cov(scores.T)) + 1e-14 * np.eye(n))
    new = rng.standard_normal((n_draws, n))
    new /= np.sqrt(rng.chisquare(_TAILS, (n_draws, 1)) / _TAILS)
    old = (scores - centre) @ np.linalg.inv(root).T
    far_new, far_old = (np.log1p(np.sum(x**2, axis=1) / _TAILS) for x in (new, old))
    return centre + new @ root.T, (_TAILS + n) / 2 * (far_new - far_old)
