"""The difference between two sides in one rhythm, or in the background.

Pairs get Student's t, and independent groups Welch's (1947, Biometrika 34, 28):

    t = (mean2 - mean1) / sqrt(variance1 / n1 + variance2 / n2)

Who shows a rhythm is compared by McNemar's or Fisher's exact test.
"""

from dataclasses import dataclass

import numpy as np
from scipy import stats

from .._rhythms.method.quantities import APERIODIC, MEASURED, N_QUANTITIES
from .._spectra.segments import USUAL_SEGMENTS
from .._utils import Array
from .._utils.statistics import (
    Estimates,
    interval,
    mean_of,
    scores_like,
    student_test,
    welch_test,
)


@dataclass(frozen=True, eq=False)
class Difference:
    """Second minus first. A person without the rhythm has NaN for its frequencies."""

    label: str
    first: Array  # (n_people, n_quantities); one row for a single fit
    second: Array
    draws: Array  # (n_draws, n_quantities)
    topography: Array  # (n_channels,): of the height in dB, or of the exponent
    pvalues: Array | None  # (n_quantities,), each by itself
    maps: Array | None  # (n_first + n_second, n_channels): each person's topography

    @property
    def quantities(self) -> tuple[str, ...]:
        """The names of the last axis."""
        n = self.draws.shape[1]
        if n == len(APERIODIC):
            return APERIODIC
        of_groups = len(self.first) > 1 and n > N_QUANTITIES
        return (*MEASURED[: n - 1], "prevalence") if of_groups else MEASURED[:n]

    @property
    def has_map(self) -> bool:
        """Whether the heights, or the exponents, were compared."""
        name = "height" if "height" in self.quantities else "exponent"
        return bool(np.isfinite(self.draws[0, self.quantities.index(name)]))

    @property
    def usual(self) -> Array:
        """Each quantity's mean over both sides."""
        return mean_of(np.vstack([self.first, self.second]))

    def compared(self, design: str) -> tuple[Array, Array]:
        """Return the values on which each quantity's comparison rests, and else NaN."""
        gaps = 0 * self.draws[0]
        if design != "unpaired":
            gaps = gaps + 0 * self.first + 0 * self.second
        return self.first + gaps, self.second + gaps


def compare_people(
    first: Array, second: Array, paired: bool, n_draws: int, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Return the draws and p-values of the t-tests, and of any column of presence.

    A rhythm that most people on both sides lack is compared by its prevalence alone.
    """
    a, b = first[:, : len(MEASURED)], second[:, : len(MEASURED)]
    shows = [x[:, len(MEASURED) :] for x in (first, second)]
    if shows[0].size and all(x.mean() < 0.5 for x in shows):
        a, b = a * np.nan, b * np.nan
    estimates = student_test(b - a) if paired else welch_test(a, b)
    parts = [b - a] if paired else [a, b]
    residuals = np.vstack([(x - mean_of(x)) / len(x) for x in parts])
    draws = estimates.draw(scores_like(residuals, (n_draws,), rng))
    if not shows[0].size:
        return draws, estimates.pvalues
    shares, pvalue = _compare_shares(first[:, -1], second[:, -1], paired, n_draws, rng)
    return np.c_[draws, shares], np.r_[estimates.pvalues, pvalue]


def _compare_shares(
    first: Array, second: Array, paired: bool, n_draws: int, rng: np.random.Generator
) -> tuple[Array, float]:
    """Take McNemar's or Fisher's exact test, and draws under flat priors."""
    if np.isnan(first).any():
        return np.full(n_draws, np.nan), np.nan
    if paired:
        gained, lost, same = (int(np.sum(second - first == x)) for x in (1, -1, 0))
        shares = rng.dirichlet([gained + 0.5, lost + 0.5, same + 1], n_draws)
        pvalue = stats.binomtest(gained, gained + lost).pvalue if gained + lost else 1.0
        return shares[:, 0] - shares[:, 1], float(pvalue)
    counts = np.array([[x.sum(), len(x) - x.sum()] for x in (first, second)], int)
    before, after = (rng.beta(1 + a, 1 + b, n_draws) for a, b in counts)
    return after - before, float(stats.fisher_exact(counts).pvalue)


def pvalues_of(differences: Array, draws: Array) -> Array:
    """Extend the tail of the draws as Student's t, to reach small p-values."""
    low, high = interval(draws)
    reach = np.abs(differences - np.where(differences > 0, low, high))
    dofs = np.full(len(reach), USUAL_SEGMENTS - 1.0)
    errors = reach * (reach > 1e-7) / stats.t.ppf(0.975, dofs)
    return Estimates(differences, errors, dofs).pvalues
