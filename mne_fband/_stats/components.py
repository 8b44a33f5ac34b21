"""Test every channel and channel pair at given edges."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.stats import false_discovery_control

from .._base.checks import check_option
from .._base.threads import COMPONENTS, Runner, spawn
from .._base.types import Array
from .._planning.settings import Grid, Settings
from .null import Null, familywise, summarise

# Each takes the raw p-values, (n_edges, n_entries), and their null.
CORRECTIONS: dict[str, Callable[[Array, Null], Array]] = {
    "maxstat": lambda raw, null: familywise(null.score(null.observed), null.maxima),
    "bonferroni": lambda raw, null: np.minimum(raw * raw.shape[1], 1),
    "fdr": lambda raw, null: false_discovery_control(raw, axis=1),
    "none": lambda raw, null: raw,
}


class ChannelTest(NamedTuple):
    """A method's statistic for the lower triangle of each edge's matrix."""

    widths: Array  # (n_edges,), in bins
    observed: Array  # (n_edges, n_entries)
    replicate: Callable[[np.random.Generator], Array]
    pvalues: Callable[[Array], Array]  # from the counts of larger replicates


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


def edge_bins(edges: Array, settings: Settings) -> Array:
    """Return the nearest bin to each edge that has a neighbour on both sides."""
    grid = Grid.of(settings)
    bins = np.rint(edges * settings.window).astype(int) - grid.low
    return bins.clip(1, grid.n_bins - 2)


def assess_components(
    test: ChannelTest, settings: Settings, correction: str, runner: Runner
) -> Components:
    """Compare every entry with its replicates."""

    def replicate(index: int) -> Array:
        return test.replicate(spawn(settings.seed, COMPONENTS, index))

    n, observed = settings.n_bootstraps, test.observed
    null = summarise(observed, runner.map(replicate, n, "Contributions"), n)
    raw = test.pvalues(null.counts)
    ratio = np.divide(observed, null.mean, np.ones(raw.shape), where=null.mean > 0)
    corrected = CORRECTIONS[correction](raw, null)
    matrices = (_symmetric(x) for x in (observed, ratio, corrected, raw))
    return Components(test.widths / settings.window, *matrices)


def _symmetric(entries: Array) -> Array:
    p = math.isqrt(2 * entries.shape[1])
    rows, columns = np.tril_indices(p)
    out = np.empty((len(entries), p, p))
    out[:, rows, columns] = out[:, columns, rows] = entries
    return out
