"""How many replicates to draw when the user names no number."""

import math

from scipy.stats import binom

from ..._planning.settings import MOST_REPLICATES

_EXPECTED = 10  # replicates beyond the critical value
_RISK = 0.01  # that a p-value of just alpha looks settled on one given side


def enough(alpha: float) -> int:
    """Return the fewest replicates that place the critical value well."""
    return min(max(math.ceil(_EXPECTED / alpha - 1e-9), 200), MOST_REPLICATES)


def stages(alpha: float, most: int) -> list[int]:
    """List the numbers of replicates at which the search may stop."""
    usual = enough(alpha)
    return [n for n in (usual // 2, usual, 2 * usual) if n < most] + [most]


def doubtful_levels(alpha: float, n: int) -> tuple[float, float]:
    """Return two levels; a p-value between them could yet end on either side of alpha.

    Stopping on a p-value below them adds less than 0.0002 to the error rate.
    """
    surely, perhaps = binom.ppf(_RISK, n, alpha), binom.isf(_RISK, n, alpha) + 1
    return float(surely + 1e-6) / (n + 1), float(perhaps + 1e-6) / (n + 1)
