"""How one rhythm's quantities, or the background's, depend on covariates."""

from dataclasses import dataclass

import numpy as np

from ..._base.types import Array
from ..._rhythms.method.quantities import APERIODIC, MEASURED
from ..._stats.estimates.intervals import Estimates, scores_like
from .linear import Linear, fit_linear, is_estimable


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
            own = fit_linear(design[rows], values[rows, i], people[rows])
            coefficients[i], covariances[i], dofs[i] = own
    errors = np.sqrt(np.diagonal(covariances, 0, 1, 2))
    known = np.nan_to_num(covariances / (errors[..., None] * errors[:, None] + 1e-300))
    sizes, vectors = np.linalg.eigh(known)
    roots = vectors * np.sqrt(sizes.clip(0))[:, None] @ vectors.mT
    scores = scores_like(values - design @ coefficients.T, (n_draws, p), rng)
    scores = (scores.transpose(2, 0, 1) @ roots).swapaxes(0, 1)
    draws = Estimates(coefficients, errors, dofs).draw(scores)
    return Response(label, values, coefficients, covariances, dofs, draws)
