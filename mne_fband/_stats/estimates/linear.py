"""A linear model in which each person has an intercept of their own."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import fdtrc

from ..._base.types import Array
from .intervals import Estimates

_LOG_RATIOS = (-12.0, 16.0)  # of the variance between people to that within them


class Linear(NamedTuple):
    """The coefficients of one quantity."""

    coefficients: Array  # (n_columns,)
    covariance: Array  # (n_columns, n_columns)
    dofs: Array  # (n_columns,)

    @property
    def estimates(self) -> Estimates:
        """Each coefficient by itself."""
        errors = np.sqrt(np.diag(self.covariance))
        return Estimates(self.coefficients, errors, self.dofs)

    def test(self, columns: list[int]) -> float:
        """Return Wald's p-value that all of some coefficients are zero."""
        own = self.coefficients[columns]
        block = self.covariance[np.ix_(columns, columns)]
        if not np.all(np.diag(block) > 0):
            return np.nan
        ratio = own @ np.linalg.solve(block, own) / len(own)
        return float(fdtrc(len(own), self.dofs[columns].min(), ratio))


def fit_linear(design: Array, values: Array, people: Array) -> Linear | None:
    """Fit by restricted maximum likelihood, with Satterthwaite's degrees of freedom.

    With one row for each person, this is least squares. Return None if the rows cannot
    determine the coefficients and their errors.
    """
    scales = np.linalg.norm(design, axis=0) + 1e-300
    rotated, sizes = _rotate(np.c_[design / scales, values], people)
    x, y, p = rotated[:, :-1], rotated[:, -1], design.shape[1]
    if len(x) <= p or _rank(x) < p:
        return None
    within = _rank(x[sizes == 0])
    # What only people's means can show needs more people than coefficients.
    if np.sum(sizes > 0) <= p - within:
        return None

    def solve(log_ratio: float) -> tuple[Array, Array, Array, float]:
        weights = 1 / (1 + np.exp(log_ratio) * sizes)
        q, r = np.linalg.qr(x * np.sqrt(weights)[:, None])
        coefficients = np.linalg.solve(r, q.T @ (y * np.sqrt(weights)))
        return weights, r, coefficients, weights @ (y - x @ coefficients) ** 2 + 1e-300

    def cost(log_ratio: float) -> float:
        weights, r, _, squares = solve(log_ratio)
        volume = 2 * np.log(np.abs(np.diag(r))).sum() - np.log(weights).sum()
        return float(volume + (len(x) - p) * np.log(squares))

    mixed = np.sum(sizes == 0) > within
    best = minimize_scalar(cost, bounds=_LOG_RATIOS, method="bounded").x if mixed else 0
    weights, r, coefficients, squares = solve(best)
    root = np.linalg.inv(r)
    dofs = _dofs(x, weights, sizes, root) if mixed else np.full(p, len(x) - p, float)
    # A quantity that was declared as fixed varies only by rounding.
    variance = squares / (len(x) - p) * (np.ptp(values) > 1e-6)
    covariance = variance * root @ root.T / np.outer(scales, scales)
    return Linear(coefficients / scales, covariance, dofs)


def _rank(matrix: Array) -> int:
    return int(np.linalg.matrix_rank(matrix, 1e-8)) if matrix.size else 0


def _rotate(rows: Array, people: Array) -> tuple[Array, Array]:
    """Turn each person's rows into their mean and contrasts, which are independent.

    Also return the number of rows behind each mean, and zero for a contrast.
    """
    rows = rows[np.argsort(people, kind="stable")]
    counts = np.unique(people, return_counts=True)[1]
    firsts = np.cumsum(counts) - counts
    before = np.cumsum(rows, axis=0) - rows
    before -= before[firsts].repeat(counts, axis=0)
    k = (np.arange(len(rows)) - firsts.repeat(counts))[:, None]
    rotated = (before - k * rows) / np.sqrt(k * (k + 1)).clip(1)
    rotated[firsts] = np.add.reduceat(rows, firsts) / np.sqrt(counts)[:, None]
    sizes = np.zeros(len(rows))
    sizes[firsts] = counts
    return rotated, sizes


def _dofs(x: Array, weights: Array, sizes: Array, root: Array) -> Array:
    """Match each coefficient's variance with a chi-square."""
    q = x * np.sqrt(weights)[:, None] @ root
    slopes = np.array([weights, weights * sizes])  # of the log variance of each row
    slopes /= slopes.max(axis=1, keepdims=True)
    parts = np.array([q.T @ (q * slope[:, None]) for slope in slopes])
    information = slopes * (1 - 2 * np.sum(q**2, axis=1)) @ slopes.T
    information += np.einsum("aij,bji->ab", parts, parts)
    gradients = np.einsum("ji,aik,jk->ja", root, parts, root)
    doubts = np.sum(gradients @ np.linalg.pinv(information) * gradients, axis=1)
    return np.clip(np.sum(root**2, axis=1) ** 2 / doubts, 1, len(x) - len(root))
