"""Summarise null replicates, and compare observed values with them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ..._base.threads import on_threads
from ..._base.types import Array

HELD_BYTES = 2**27  # of replicates held at once; later ones are folded in singly
_LEAST_HELD = 50
_AT_ONCE = 16  # replicates

Roots = Callable[[Array], Array]  # makes statistics nearly normal


@dataclass(frozen=True, eq=False)
class Null:
    """The null distribution of an array of statistics."""

    observed: Array
    held: Array  # the first replicates; usually all of them
    mean: Array
    counts: Array  # replicates above the observed value
    centre: Array  # the mean and deviation of the held replicates' roots
    spread: Array
    maxima: Array  # (n_replicates, n_bins): the largest scores
    roots: Roots

    def score(self, values: Array) -> Array:
        """Standardise the roots."""
        return (self.roots(values) - self.centre) / self.spread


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
    make_roots: Callable[[Array], Roots] | None = None,
) -> Null:
    """Consume ``n`` replicates of ``observed``.

    If its rows are ``n_scales`` measures of the same things, one after another, the
    counts are of each thing's best score. ``make_roots`` takes the null means, and
    returns what is used in place of cube roots.
    """
    n_held = n if hold_all else min(n, max(HELD_BYTES // observed.nbytes, _LEAST_HELD))
    values = np.empty((n_held + 1, *observed.shape), observed.dtype)
    values[0] = observed
    for row in values[1:]:
        row[:] = next(replicates)
    held, added = values[1:], values[1:].sum(axis=0, dtype=float)
    root: Roots = np.cbrt
    if make_roots is not None:
        root = make_roots((added / n_held).astype(held.dtype))
    roots = np.empty((len(values), *root(observed).shape), observed.dtype)
    parts = [slice(k, k + _AT_ONCE) for k in range(0, len(values), _AT_ONCE)]
    list(on_threads(lambda rows: np.copyto(roots[rows], root(values[rows])), parts))

    def rank(values: Array, scores: Array) -> Array:
        if n_scales == 1:
            return values
        return scores.reshape(len(scores), n_scales, -1, scores.shape[-1]).max(axis=1)

    mean, squares = _moments(roots[1:])
    centre, spread = mean, _floor(np.sqrt(squares / (n_held - 1)), mean)
    # Leaving a row out changes every entry's score by the same rising function, so
    # the rows can be compared on their deviations from the mean of all.
    apart = (roots[0] - mean) / (n_held + 1)
    whole = np.sqrt(squares + apart**2 * n_held * (n_held + 1))
    roots -= (mean + apart).astype(roots.dtype)
    roots /= _floor(whole, mean * np.sqrt(n_held)).astype(roots.dtype)
    ranks = rank(values, roots)
    counts, own = np.sum(ranks[1:] > ranks[0], axis=0), ranks[0]
    maxima = list(
        _left_out(np.array([largest_by_bin(x) for x in roots[1:]]), n_held + 1)
    )
    if n_scales > 1:
        own = _left_out(own, n_held + 1)
    usual, scale = centre.astype(held.dtype), spread.astype(held.dtype)
    for row in replicates:
        scores = (root(row) - usual) / scale
        maxima.append(largest_by_bin(scores))
        added += row
        counts += rank(row[None], scores[None])[0] > own
    moments = added / n, counts, centre, spread
    return Null(observed, held, *moments, np.array(maxima), root)


def _moments(rows: Array) -> tuple[Array, Array]:
    """Return the mean and the sum of squares about it."""
    mean = rows.mean(axis=0, dtype=float)
    rounded, squares = mean.astype(rows.dtype), np.zeros(mean.shape)
    for first in range(0, len(rows), _AT_ONCE):
        apart = rows[first : first + _AT_ONCE] - rounded
        squares += np.einsum("r...,r...->...", apart, apart)
    return mean, squares


def _left_out(shares: Array, n: int) -> Array:
    """Turn deviations over the root sum of squares of all into leave-one-out scores."""
    shares, more = shares.astype(float), n / (n - 1)
    return shares * more * np.sqrt((n - 2) / np.maximum(1 - shares**2 * more, 1e-12))


def fold(values: Array, families: Array) -> Array:
    """Take each family's largest pool, giving (n_families * n_widths, n_bins).

    ``families`` numbers the family of each pool, in the order of the search.
    """
    return np.vstack([values[families == k].max(axis=0) for k in np.unique(families)])
