"""Summarise null replicates, and compare observed values with them."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .series import Array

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
    maxima: Array  # each replicate's largest score, sorted

    def score(self, values: Array) -> Array:
        """Standardise cube roots, which are close to normal."""
        return (np.cbrt(values) - self.centre) / self.spread

    def familywise(self, scores: Array) -> Array:
        """Return p-values that allow for the whole array having been searched."""
        return familywise(scores, self.maxima)


def familywise(scores: Array, maxima: Array) -> Array:
    """Compare scores with the sorted maxima of the replicates; NaN gives 1."""
    below = np.searchsorted(maxima, np.nan_to_num(scores, nan=-np.inf))
    return (1 + len(maxima) - below) / (1 + len(maxima))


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
    observed: Array, replicates: Iterator[Array], n: int, hold_all: bool = False
) -> Null:
    """Consume ``n`` replicates of ``observed``."""
    n_held = n if hold_all else min(n, max(HELD_BYTES // observed.nbytes, _LEAST_HELD))
    values = np.empty((n_held + 1, *observed.shape), observed.dtype)
    values[0] = observed
    for row in values[1:]:
        row[:] = next(replicates)
    held, roots = values[1:], np.cbrt(values)
    maxima = [np.fmax.reduce(row, axis=None) for row in leave_one_out(roots)][1:]
    centre = roots[1:].mean(axis=0, dtype=float)
    squares = sum((row - centre) ** 2 for row in roots[1:])
    spread = _floor(np.sqrt(squares / (n_held - 1)), centre)
    added, counts = held.sum(axis=0, dtype=float), (held > observed).sum(axis=0)
    for row in replicates:
        maxima.append(np.fmax.reduce((np.cbrt(row) - centre) / spread, axis=None))
        added += row
        counts += row > observed
    return Null(observed, held, added / n, counts, centre, spread, np.sort(maxima))
