"""Test every channel and channel pair at given edges."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.stats import false_discovery_control

from .estimator import Estimator
from .null import Null, familywise, summarise
from .series import Array
from .settings import check_option
from .threads import COMPONENTS, Runner, spawn

# Each takes the raw p-values, (n_edges, n_entries), and their null.
CORRECTIONS: dict[str, Callable[[Array, Null], Array]] = {
    "maxstat": lambda raw, null: familywise(null.score(null.observed), null.maxima),
    "bonferroni": lambda raw, null: np.minimum(raw * raw.shape[1], 1),
    "fdr": lambda raw, null: false_discovery_control(raw, axis=1),
    "none": lambda raw, null: raw,
}


class Components(NamedTuple):
    """The arrays of a ``Contributions``."""

    widths: Array
    statistic: Array
    effect_size: Array
    pvalues: Array
    uncorrected_pvalues: Array


def check_correction(correction: str | None) -> str:
    """Return the name of a known correction; None means none."""
    check_option("correction", correction, [*CORRECTIONS, None])
    return correction or "none"


def replicates_needed(correction: str, n_channels: int, alpha: float) -> int:
    """Return the fewest replicates whose smallest p-value survives the correction."""
    n_tests = n_channels * (n_channels + 1) // 2 if correction == "bonferroni" else 1
    return int(np.ceil(n_tests / alpha - 1e-9)) - 1


def assess_components(
    estimator: Estimator, edges: Array, width: float, correction: str, runner: Runner
) -> Components:
    """Test the entries at ``edges``; these and the single ``width`` are in Hz."""
    settings, grid, p = estimator.settings, estimator.grid, estimator.n_channels
    bins = np.rint(edges * settings.window).astype(int) - grid.low
    bins = bins.clip(1, grid.n_bins - 2)
    widths = estimator.component_widths(bins, round(width * settings.window))

    def replicate(index: int) -> Array:
        sample = estimator.replicate(spawn(settings.seed, COMPONENTS, index))
        return estimator.components(sample, bins, widths)

    n = settings.n_bootstraps
    observed = estimator.components(estimator.observed, bins, widths)
    null = summarise(observed, runner.map(replicate, n, "Contributions"), n)
    raw = (
        null.counts / n if estimator.counts_replicates else (1 + null.counts) / (1 + n)
    )
    ratio = np.divide(observed, null.mean, np.ones(raw.shape), where=null.mean > 0)
    corrected = CORRECTIONS[correction](raw, null)
    matrices = (_symmetric(x, p) for x in (observed, ratio, corrected, raw))
    return Components(widths / settings.window, *matrices)


def _symmetric(entries: Array, p: int) -> Array:
    rows, columns = np.tril_indices(p)
    out = np.empty((len(entries), p, p))
    out[:, rows, columns] = out[:, columns, rows] = entries
    return out
