"""Test every channel and channel pair at given edges."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.stats import false_discovery_control

from ..._base.checks import check_option
from ..._base.types import Array
from ..._planning.settings import Settings
from .leading import find_leading
from .null import Null, summarise

PAIRS = ("all", "lagged")
# Each takes the raw p-values, (n_edges, n_entries), and their null.
CORRECTIONS: dict[str, Callable[[Array, Null], Array]] = {
    "maxstat": lambda raw, null: null.familywise,
    "bonferroni": lambda raw, null: np.minimum(raw * raw.shape[1], 1),
    "fdr": lambda raw, null: false_discovery_control(raw, axis=1),
    "none": lambda raw, null: raw,
}


class Targets(NamedTuple):
    """Where channels are tested."""

    edges: Array  # Hz
    bands: Array  # (n_bands, 2): the indices of the edges of each
    width: float  # Hz: the paper's single W

    def keeping(self, kept: Array) -> "Targets":
        """Keep the marked edges, and the bands that have both of theirs."""
        bands = (np.cumsum(kept) - 1)[self.bands[kept[self.bands].all(axis=1)]]
        return Targets(self.edges[kept], bands, self.width)


class ChannelTest(NamedTuple):
    """A method's statistics for the lower triangle of each edge's matrix."""

    widths: Array  # (n_edges,), in bins
    observed: Array  # (n_edges, n_entries)
    replicates: Iterator[Array]  # drawn as they are asked for
    pvalues: Callable[[Array], Array]  # from the counts of larger replicates
    terms: Array  # (n_edges, n_windows, n_channels): shares in a channel's variance
    overlap: int  # of those windows
    step_down: bool = False
    swings: Array | None = None  # (n_edges, n_channels): the channels' effects in dB
    direction: Array | None = None  # like ``observed``; positive where the row leads


class Components(NamedTuple):
    """The arrays of a ``Contributions``."""

    widths: Array
    statistic: Array
    effect_size: Array
    pvalues: Array
    uncorrected_pvalues: Array
    leading: Array
    direction: Array

    @classmethod
    def empty(cls, n_channels: int) -> "Components":
        """Return the arrays of a test at no edge."""
        a, b, c, d, e = np.empty((5, 0, n_channels, n_channels))
        return cls(np.empty(0), a, b, c, d, np.empty((0, n_channels), bool), e)


def check_correction(correction: str | None) -> str:
    """Return the name of a known correction; None means none."""
    check_option("correction", correction, [*CORRECTIONS, None])
    return correction or "none"


def replicates_needed(correction: str, n_channels: int, alpha: float) -> int:
    """Return the fewest replicates whose smallest p-value survives the correction."""
    n_tests = n_channels * (n_channels + 1) // 2 if correction == "bonferroni" else 1
    return int(np.ceil(n_tests / alpha - 1e-9)) - 1


def assess_components(
    test: ChannelTest, settings: Settings, correction: str
) -> Components:
    """Compare every entry with its replicates."""
    null = summarise(test.observed, test.replicates, test.step_down)
    raw = test.pvalues(null.counts)
    corrected = CORRECTIONS[correction](raw, null)
    single = np.equal(*np.tril_indices(test.terms.shape[2]))
    effects = _ratio(test.observed, null.mean)
    if test.swings is None:
        sizes = effects[:, single]
        errors = _ratio(null.variance, null.mean**2)[:, single] / settings.n_bootstraps
    else:
        effects[:, single], sizes = test.swings, test.swings**2
        errors = np.zeros(sizes.shape)
    leading = corrected[:, single] <= settings.alpha
    for k in np.flatnonzero(leading.any(axis=1)):
        own = np.flatnonzero(leading[k])
        size, terms = sizes[k, own], test.terms[k][:, own]
        leading[k, own] = find_leading(
            size, size**2 * errors[k, own], terms, test.overlap, settings.alpha
        )
    unknown = np.full(effects.shape, np.nan)
    return Components(
        widths=test.widths / settings.window,
        statistic=_matrices(test.observed),
        effect_size=_matrices(effects),
        pvalues=_matrices(corrected),
        uncorrected_pvalues=_matrices(raw),
        leading=leading,
        direction=_matrices(unknown if test.direction is None else test.direction, -1),
    )


def _ratio(values: Array, means: Array) -> Array:
    return np.divide(values, means, np.ones(values.shape), where=means > 0)


def _matrices(entries: Array, sign: int = 1) -> Array:
    """Fill in the upper triangles, with this ``sign``."""
    p = math.isqrt(2 * entries.shape[1])
    rows, columns = np.tril_indices(p)
    out = np.empty((len(entries), p, p))
    out[:, columns, rows] = sign * entries
    out[:, rows, columns] = entries
    return out
