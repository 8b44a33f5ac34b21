"""Summarise null replicates, and compare observed values with them."""

from collections.abc import Iterator
from itertools import chain, islice
from typing import NamedTuple

import numpy as np

from ..._base.types import Array

HELD_BYTES = 2**27  # of replicates held at once; later ones are folded in singly
_LEAST_HELD = 50


class Null(NamedTuple):
    """The null distribution of an array of statistics."""

    mean: Array
    variance: Array
    counts: Array  # replicates above the observed value
    familywise: Array  # p-values, by the largest score of each replicate


def standardise(values: Array) -> Array:
    """Score the first row by all the others, and each of those by the rest of them."""
    n, mean = len(values) - 1, values[1:].mean(axis=0)
    scores = values - mean
    scores /= _floor(np.sqrt(np.sum(scores[1:] ** 2, axis=0) / (n - 1)), mean)
    left = np.maximum(n - 1 - scores[1:] ** 2 * (n / (n - 1)), 1e-6)
    scores[1:] *= n / (n - 1) * np.sqrt(max(n - 2, 1) / left)
    return scores


def familywise(scores: Array, maxima: Array) -> Array:
    """Compare scores with each replicate's largest; a NaN score gives 1."""
    below = np.searchsorted(np.sort(maxima), np.nan_to_num(scores, nan=-np.inf))
    return (1 + len(maxima) - below) / (1 + len(maxima))


def critical_value(maxima: Array, alpha: float) -> float:
    """Return the score above which the family-wise p-value is at most ``alpha``."""
    n_above = int(alpha * (len(maxima) + 1) + 1e-9)
    return float(np.sort(maxima)[-n_above]) if n_above else np.inf


def summarise(observed: Array, replicates: Iterator[Array], step_down: bool) -> Null:
    """Consume the replicates, and score the cube roots, which are nearly normal.

    With ``step_down``, a value competes only with those whose scores are lower
    (Westfall and Young 1993), so that strong effects do not hide weaker ones.
    """
    most = max(HELD_BYTES // observed.nbytes, _LEAST_HELD)
    values = np.array([observed, *islice(replicates, most)])
    roots = np.cbrt(values)
    scores, centre = standardise(roots), roots[1:].mean(axis=0)
    spread = _floor(roots[1:].std(axis=0, ddof=1), centre)
    order = np.argsort(scores[0], axis=None)
    ranked, n = scores[0].take(order), 0
    total, counts, beaten = np.zeros((3, observed.size))
    later = ((row, (np.cbrt(row) - centre) / spread) for row in replicates)
    for row, own in chain(zip(values[1:], scores[1:], strict=True), later):
        largest = np.maximum.accumulate(own.take(order)) if step_down else own.max()
        beaten += largest >= ranked
        counts += np.ravel(row > observed)
        total, n = total + row.ravel(), n + 1
    beaten[order] = np.maximum.accumulate(beaten[::-1])[::-1]
    mean, counts, pvalues = np.reshape(
        [total / n, counts, (1 + beaten) / (1 + n)], (3, *observed.shape)
    )
    return Null(mean, values[1:].var(axis=0, dtype=float), counts, pvalues)


def _floor(spread: Array, centre: Array) -> Array:
    return np.maximum(spread, 1e-6 * np.abs(centre) + 1e-30)
