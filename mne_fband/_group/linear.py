"""A linear mixed model with a random intercept, and cluster-robust errors.

The two variances are fitted by restricted maximum likelihood. People may differ in
their scatter, so the coefficients' covariance is the bias-reduced sandwich (CR2)

    V = B (sum over people of X' A e e' A X) B,    A = (I - H) ** -0.5,

where B is the inverse of X'X, and e and H are a person's whitened residuals and their
block of the hat matrix. For two groups, this gives Welch's error. The degrees of
freedom are Satterthwaite's (Bell and McCaffrey 2002, Survey Methodology 28, 169-181).
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import fdtrc

from .._rhythms.method.quantities import APERIODIC, MEASURED
from .._utils import Array
from .._utils.statistics import Estimates, scores_like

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
        tested = self.coefficients[columns]
        block = self.covariance[np.ix_(columns, columns)]
        if not np.all(np.diag(block) > 0):
            return np.nan
        n, dof = len(tested), 1 / np.mean(1 / self.dofs[columns])
        ratio = tested @ np.linalg.pinv(block, hermitian=True) @ tested / n
        # Welch's correction for estimated variances, as in his analysis of variance.
        return float(fdtrc(n, dof, ratio / (1 + 2 * (n - 1) / (3 * dof))))


def is_estimable(design: Array, people: Array) -> bool:
    """Tell whether the rows determine the coefficients and their errors."""
    x, sizes, _ = _rotate(design / (np.linalg.norm(design, axis=0) + 1e-300), people)
    n, p = x.shape
    # What only people's means can show needs more people than coefficients.
    n_between = p - _rank(x[sizes == 0])
    return bool(n > p == _rank(x) and np.sum(sizes > 0) > max(n_between, 1))


def fit_linear(design: Array, values: Array, people: Array) -> Linear:
    """Fit an estimable design. With one row for each person, this is least squares."""
    scales = np.linalg.norm(design, axis=0) + 1e-300
    rotated, sizes, firsts = _rotate(np.c_[design / scales, values], people)
    x, y, p = rotated[:, :-1], rotated[:, -1], design.shape[1]

    def solve(log_ratio: float) -> tuple[Array, Array, Array, float]:
        weights = 1 / (1 + np.exp(log_ratio) * sizes)
        q, r = np.linalg.qr(x * np.sqrt(weights)[:, None])
        coefficients = np.linalg.solve(r, q.T @ (y * np.sqrt(weights)))
        return weights, r, coefficients, weights @ (y - x @ coefficients) ** 2 + 1e-300

    def cost(log_ratio: float) -> float:
        weights, r, _, squares = solve(log_ratio)
        volume = 2 * np.log(np.abs(np.diag(r))).sum() - np.log(weights).sum()
        return float(volume + (len(x) - p) * np.log(squares))

    mixed = np.sum(sizes == 0) > _rank(x[sizes == 0])
    best = minimize_scalar(cost, bounds=_LOG_RATIOS, method="bounded").x if mixed else 0
    weights, r, coefficients, _ = solve(best)
    root, whitening = np.linalg.inv(r), np.sqrt(weights)
    basis, residuals = whitening[:, None] * x @ root, whitening * (y - x @ coefficients)
    covariance, dofs = _sandwich(basis, root, residuals, firsts)
    # A quantity that was declared as fixed varies only by rounding.
    covariance *= (np.ptp(values) > 1e-6) / np.outer(scales, scales)
    return Linear(coefficients / scales, covariance, dofs)


def _rank(matrix: Array) -> int:
    return int(np.linalg.matrix_rank(matrix, 1e-8)) if matrix.size else 0


def _rotate(rows: Array, people: Array) -> tuple[Array, Array, Array]:
    """Turn each person's rows into their mean and contrasts, which are independent.

    Also return the number of rows behind each mean, or zero for a contrast, and where
    each person starts.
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
    return rotated, sizes, firsts


def _sandwich(
    basis: Array, root: Array, residuals: Array, firsts: Array
) -> tuple[Array, Array]:
    """Return the covariance and degrees of freedom; the design is basis / root."""
    n, p = basis.shape
    adjusted, unseen = np.empty((2, n, p))
    counts = np.diff([*firsts, n])
    for count in np.unique(counts):
        rows = firsts[counts == count, None] + np.arange(count)
        block = basis[rows]
        free, vectors = np.linalg.eigh(np.eye(count) - block @ block.mT)
        seen, turned = free[..., None] > 1e-8, vectors.mT @ block @ root.T
        adjusted[rows] = vectors @ (turned * seen / np.sqrt(free.clip(1e-8))[..., None])
        unseen[rows] = turned * ~seen
    scores = np.add.reduceat(adjusted * residuals[:, None], firsts)
    # Whoever alone sets a coefficient has no residual, and gets the others' variance.
    pooled = residuals @ residuals / (n - p)
    covariance = scores.T @ scores + pooled * unseen.T @ unseen
    dofs, shared = np.empty(p), np.sum(unseen**2, axis=0)
    for k, column in enumerate(adjusted.T):
        whole = np.add.reduceat(column**2, firsts)
        fitted = np.add.reduceat(basis * column[:, None], firsts)
        lost = np.sum(fitted**2, axis=1)
        spread = np.sum(whole * (whole - 2 * lost)) + np.sum((fitted.T @ fitted) ** 2)
        mean = np.sum(whole - lost) + shared[k]
        dofs[k] = mean**2 / (spread + shared[k] ** 2 / (n - p))
    return covariance, dofs.clip(1, n - p)


@dataclass(frozen=True, eq=False)
class Response:
    """A linear model of each quantity, which is NaN if too few people have it."""

    label: str
    values: Array  # (n_rows, n_quantities)
    coefficients: Array  # (n_quantities, n_coefficients)
    covariances: Array  # (n_quantities, n_coefficients, n_coefficients)
    dofs: Array  # (n_quantities, n_coefficients)
    draws: Array  # (n_draws, n_quantities, n_coefficients)

    @property
    def models(self) -> dict[str, Linear]:
        """Each quantity's model."""
        names = APERIODIC if len(self.dofs) == len(APERIODIC) else MEASURED
        models = map(Linear, self.coefficients, self.covariances, self.dofs)
        return dict(zip(names[: len(self.dofs)], models, strict=True))


def regress(
    label: str,
    design: Array,
    values: Array,
    people: Array,
    n_draws: int,
    rng: np.random.Generator,
) -> Response:
    """Fit each column of ``values`` in the rows that have it."""
    p, k = design.shape[1], values.shape[1]
    coefficients, dofs = np.full((2, k, p), np.nan)
    covariances = np.full((k, p, p), np.nan)
    for i, rows in enumerate(np.isfinite(values).T):
        if rows.any() and is_estimable(design[rows], people[rows]):
            model = fit_linear(design[rows], values[rows, i], people[rows])
            coefficients[i], covariances[i], dofs[i] = model
    errors = np.sqrt(np.diagonal(covariances, 0, 1, 2))
    known = np.nan_to_num(covariances / (errors[..., None] * errors[:, None] + 1e-300))
    sizes, vectors = np.linalg.eigh(known)
    roots = vectors * np.sqrt(sizes.clip(0))[:, None] @ vectors.mT
    scores = scores_like(values - design @ coefficients.T, (n_draws, p), rng)
    scores = (scores.transpose(2, 0, 1) @ roots).swapaxes(0, 1)
    draws = Estimates(coefficients, errors, dofs).draw(scores)
    return Response(label, values, coefficients, covariances, dofs, draws)
