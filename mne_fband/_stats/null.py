"""Summarise null replicates, and compare observed values with them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from .._base.threads import REPLICATES, Runner, spawn
from .._base.types import Array
from .._planning.settings import Settings

HELD_BYTES = 2**27  # of replicates held at once; later ones are folded in singly
_LEAST_HELD = 50


@dataclass(frozen=True, eq=False)
class Null:
    """The null distribution of an array of statistics."""

    observed: Array
    held: Array  # the first replicates; usually all of them
    mean: Array
    counts: Array  # replicates above the observed value
    centre: Array  # the mean and deviation of the held replicates' cube roots
    spread: Array
    maxima: Array  # (n_replicates, n_bins): the largest scores

    def score(self, values: Array) -> Array:
        """Standardise cube roots, which are close to normal."""
        return (np.cbrt(values) - self.centre) / self.spread


def familywise(scores: Array, maxima: Array) -> Array:
    """Compare scores with each replicate's largest; a NaN score gives 1."""
    below = np.searchsorted(_largest(maxima), np.nan_to_num(scores, nan=-np.inf))
    return (1 + len(maxima) - below) / (1 + len(maxima))


def critical_value(maxima: Array, alpha: float) -> float:
    """Return the score above which the family-wise p-value is at most ``alpha``."""
    n_above = int(alpha * (len(maxima) + 1) + 1e-9)
    return float(_largest(maxima)[-n_above]) if n_above else np.inf


def _largest(maxima: Array) -> Array:
    return np.sort(np.fmax.reduce(maxima, axis=1, initial=-np.inf))


def largest_by_bin(scores: Array) -> Array:
    """Reduce (n_pools, n_widths, n_bins) to bins, and anything else to one value."""
    flat = scores.reshape(-1, scores.shape[-1] if scores.ndim == 3 else 1)
    return np.fmax.reduce(flat, axis=0)


def leave_one_out(values: Array) -> Iterator[Array]:
    """Yield each row, standardised by the mean and deviation of the other rows.

    With the observed value among the rows, all are exchangeable under the null, so
    a test on these scores is exact however few replicates there are.
    """
    n = len(values)
    mean = values.mean(axis=0, dtype=float)
    squares = sum((row - mean) ** 2 for row in values)
    for row in values:
        distance = (row - mean) * (n / (n - 1))
        rest = np.maximum(squares - distance**2 * ((n - 1) / n), 0)
        yield distance / _floor(np.sqrt(rest / (n - 2)), mean)


def _floor(spread: Array, centre: Array) -> Array:
    return np.maximum(spread, 1e-6 * np.abs(centre) + 1e-30)


def summarise(
    observed: Array,
    replicates: Iterator[Array],
    n: int,
    hold_all: bool = False,
    n_scales: int = 1,
) -> Null:
    """Consume ``n`` replicates of ``observed``.

    If its rows are ``n_scales`` measures of the same things, one after another, the
    counts are of each thing's best score.
    """
    n_held = n if hold_all else min(n, max(HELD_BYTES // observed.nbytes, _LEAST_HELD))
    values = np.empty((n_held + 1, *observed.shape), observed.dtype)
    values[0] = observed
    for row in values[1:]:
        row[:] = next(replicates)
    held, roots = values[1:], np.cbrt(values)

    def rank(value: Array, scores: Array) -> Array:
        if n_scales == 1:
            return value
        return scores.reshape(n_scales, -1, scores.shape[-1]).max(axis=0)

    rows = zip(values, leave_one_out(roots), strict=True)
    own = rank(*next(rows))
    maxima, counts = [], np.zeros(own.shape, int)
    for row, scores in rows:
        maxima.append(largest_by_bin(scores))
        counts += rank(row, scores) > own
    centre = roots[1:].mean(axis=0, dtype=float)
    squares = sum((row - centre) ** 2 for row in roots[1:])
    spread = _floor(np.sqrt(squares / (n_held - 1)), centre)
    added = held.sum(axis=0, dtype=float)
    for row in replicates:
        scores = (np.cbrt(row) - centre) / spread
        maxima.append(largest_by_bin(scores))
        added += row
        counts += rank(row, scores) > own
    return Null(observed, held, added / n, counts, centre, spread, np.array(maxima))


def bootstrap(
    observed: Array,
    replicate: Callable[[np.random.Generator], Array],
    settings: Settings,
    runner: Runner,
    hold_all: bool,
) -> Null:
    """Draw the null distribution of the ``observed`` curves."""
    n, seed = settings.n_bootstraps, settings.seed
    replicates = runner.map(
        lambda index: replicate(spawn(seed, REPLICATES, index)), n, "Null replicates"
    )
    return summarise(observed, replicates, n, hold_all)


def fold(values: Array, families: Array) -> Array:
    """Take each family's largest pool, giving (n_families * n_widths, n_bins).

    ``families`` numbers the family of each pool, in the order of the search.
    """
    return np.vstack([values[families == k].max(axis=0) for k in np.unique(families)])
