"""Student's and Welch's t, Holm's correction, and the design of a linear model."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri, stdtr, stdtrit

from . import Array

_SCORES = np.linspace(-4.5, 4.5, 181)


class Estimates(NamedTuple):
    """Arrays of one shape, which are NaN where nothing could be estimated."""

    values: Array
    errors: Array
    dofs: Array  # degrees of freedom

    @property
    def interval(self) -> Array:
        """The two ends of each 95% interval."""
        reach = self.errors * stdtrit(self.dofs, 0.975)
        return np.array([self.values - reach, self.values + reach])

    @property
    def pvalues(self) -> Array:
        """Two-sided p-values. What is the same in everyone cannot be tested."""
        ratios = self.values / np.where(self.errors > 0, self.errors, np.nan)
        return 2 * stdtr(self.dofs, -np.abs(ratios))

    def draw(self, scores: Array) -> Array:
        """Turn (n_draws, ...) normal scores into draws that have the same ranks.

        The quantiles are evenly spaced, so the seed does not move an interval's ends.
        """
        n = len(scores)
        even, order = ndtri((np.arange(n) + 0.5) / n), scores.reshape(n, -1).T.argsort()
        dofs, which = np.unique(self.dofs.ravel(), return_inverse=True)
        curves = np.arcsinh(stdtrit(dofs[:, None], ndtr(_SCORES)))
        quantiles = np.sinh([np.interp(even, _SCORES, curve) for curve in curves])
        draws = np.empty(order.shape)
        np.put_along_axis(draws, order, quantiles[which], axis=1)
        return self.values + self.errors * draws.T.reshape(scores.shape)


def interval(draws: Array) -> Array:
    """Return the central 95% along the first axis; NaN if there are no draws."""
    if not draws.size:
        return np.full((2, *draws.shape[1:]), np.nan)
    return np.quantile(draws, [0.025, 0.975], axis=0)


def holm(pvalues: Array) -> Array:
    """Correct p-values for their number (Holm 1979); NaN stands for no test."""
    order = np.argsort(pvalues)[: np.isfinite(pvalues).sum()]
    corrected = np.full(len(pvalues), np.nan)
    steps = pvalues[order] * np.arange(len(order), 0, -1)
    corrected[order] = np.maximum.accumulate(steps).clip(max=1)
    return corrected


def scores_like(
    residuals: Array, shape: tuple[int, ...], rng: np.random.Generator
) -> Array:
    """Draw (*shape, k) normal scores that go together as (n, k) residuals do."""
    residuals = np.nan_to_num(residuals)
    residuals = residuals / (np.linalg.norm(residuals, axis=0) + 1e-300)
    products = residuals.T @ residuals
    np.fill_diagonal(products, 1 + 1e-9)
    return rng.standard_normal((*shape, len(products))) @ np.linalg.cholesky(products).T


def mean_of(values: Array) -> Array:
    """Average the finite values along the first axis; NaN where there is none."""
    counts = np.isfinite(values).sum(axis=0)
    return np.nansum(values, axis=0) / np.where(counts, counts, np.nan)


def student_test(values: Array) -> Estimates:
    """Estimate the mean of each column of (n, k) values, some of which may be NaN."""
    counts, means = np.isfinite(values).sum(axis=0), mean_of(values)
    dofs = np.where(counts > 1, counts - 1, np.nan)
    errors = np.sqrt(mean_of((values - means) ** 2) / dofs)
    # A quantity that was declared as fixed varies only by rounding.
    return Estimates(means + 0 * dofs, errors * (errors > 1e-7), dofs)


def welch_test(first: Array, second: Array) -> Estimates:
    """Estimate second minus first, without taking their variances to be equal."""
    a, b = student_test(first), student_test(second)
    x, y = a.errors**2 + 1e-100, b.errors**2 + 1e-100
    dofs = (x + y) ** 2 / (x**2 / a.dofs + y**2 / b.dofs)
    return Estimates(b.values - a.values, np.hypot(a.errors, b.errors), dofs)


class Effect(NamedTuple):
    """What the model predicts over one column, averaged over the others."""

    name: str
    levels: list[str]  # if it holds categories
    grid: Array  # (n_points,): its values, or the levels' indices
    curves: list[str]  # the levels of a category that it interacts with, or [""]
    contrasts: Array  # (n_curves, n_points, n_coefficients)
    places: Array  # (n_rows,): on the grid's scale
    members: Array  # (n_rows,): the curve to which each belongs


class Design(NamedTuple):
    """A model's matrix, and the names of its columns."""

    matrix: Array  # (n_rows, n_coefficients)
    coefficients: list[str]
    terms: list[str]  # to which each coefficient belongs; a spline has several
    effects: list[Effect]
