"""Test every channel and channel pair at given edges."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.stats import false_discovery_control

from ..._base.checks import check_option
from ..._base.types import Array
from ..._planning.settings import Grid, Settings
from ..bootstrap.null import Null, familywise, summarise
from .leading import find_leading

PAIRS = ("all", "lagged")


def _maxstat(raw: Array, null: Null) -> Array:
    scores = null.score(null.observed).reshape(-1, *raw.shape)
    return familywise(scores.max(axis=0), null.maxima)


# Each takes the raw p-values, (n_edges, n_entries), and their null.
CORRECTIONS: dict[str, Callable[[Array, Null], Array]] = {
    "maxstat": _maxstat,
    "bonferroni": lambda raw, null: np.minimum(raw * raw.shape[1], 1),
    "fdr": lambda raw, null: false_discovery_control(raw, axis=1),
    "none": lambda raw, null: raw,
}


class Entries(NamedTuple):
    """A method's statistics for the lower triangle of each edge's matrix."""

    tests: Array  # (n_scales, n_edges, n_entries); the first scale is all of time
    sizes: Array  # (n_edges, n_channels): what single channels are ranked by


class ChannelTest(NamedTuple):
    """A method's statistics of the data, and how to draw them from its null."""

    widths: Array  # (n_edges,), in bins
    observed: Entries
    replicates: Iterator[Entries]  # drawn as they are asked for
    pvalues: Callable[[Array], Array]  # from the counts of larger replicates
    terms: Array  # (n_edges, n_windows, n_channels): the windows' shares in the sizes
    overlap: int  # of those windows


class Components(NamedTuple):
    """The arrays of a ``Contributions``."""

    widths: Array
    statistic: Array
    effect_size: Array
    pvalues: Array
    uncorrected_pvalues: Array
    leading: Array

    @classmethod
    def empty(cls, n_channels: int) -> "Components":
        """Return the arrays of a test at no edge."""
        a, b, c, d = np.empty((4, 0, n_channels, n_channels))
        return cls(np.empty(0), a, b, c, d, np.empty((0, n_channels), bool))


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
    test: ChannelTest, settings: Settings, correction: str
) -> Components:
    """Compare every entry with its replicates."""
    n, (tests, sizes) = settings.n_bootstraps, test.observed
    added = np.zeros((2, *sizes.shape))

    def stacked() -> Iterator[Array]:
        for entries in test.replicates:
            added[0] += entries.sizes
            added[1] += entries.sizes.astype(float) ** 2
            yield np.concatenate(entries.tests)

    null = summarise(np.concatenate(tests), stacked(), n, False, len(tests))
    raw = test.pvalues(null.counts)
    corrected = CORRECTIONS[correction](raw, null)
    single = np.equal(*np.tril_indices(sizes.shape[1]))
    ratio = _ratio(tests[0], null.mean[: len(sizes)])
    mean, square = added / n
    ratio[:, single] = effects = _ratio(sizes, mean)
    doubts = effects**2 * np.maximum(_ratio(square, mean**2) - 1, 0) / n
    leading = corrected[:, single] <= settings.alpha
    for k in np.flatnonzero(leading.any(axis=1)):
        rivals = np.flatnonzero(leading[k])
        own = effects[k, rivals], doubts[k, rivals], test.terms[k][:, rivals]
        leading[k, rivals] = find_leading(*own, test.overlap, settings.alpha)
    statistic, effect, pvalues, raw = map(_symmetric, (tests[0], ratio, corrected, raw))
    return Components(
        test.widths / settings.window, statistic, effect, pvalues, raw, leading
    )


def _ratio(values: Array, means: Array) -> Array:
    return np.divide(values, means, np.ones(values.shape), where=means > 0)


def _symmetric(entries: Array) -> Array:
    p = math.isqrt(2 * entries.shape[1])
    rows, columns = np.tril_indices(p)
    out = np.empty((len(entries), p, p))
    out[:, rows, columns] = out[:, columns, rows] = entries
    return out
