"""The multiscale search for significant peaks."""

from collections.abc import Callable

import numpy as np

from ..._base.types import Array
from ..bands.found import Edge
from ..bootstrap.null import critical_value, familywise

_LEAKAGE = 8  # bins


def search_peaks(
    evidence: Array,
    scores: Array,
    maxima: Array,
    widths: Array,
    alpha: float,
    accept: Callable[[Edge], Edge | None],
) -> list[Edge]:
    """Take the significant local maxima that ``accept`` returns, perhaps retested.

    ``evidence`` and ``scores`` have a row for each family and width, and ``evidence``
    is 1 where there is no effect. Peaks are taken row by row, and then by height. The
    bins around each edge then leave the replicates' ``maxima`` (n_replicates, n_bins)
    and the rest are tested anew, a step-down that keeps the family-wise error rate.
    """
    rows, peaks = local_maxima(evidence)
    edges: list[Edge] = []
    left, least = np.ones(evidence.shape[1], bool), 0.0
    while left.any():
        pvalues = np.maximum(familywise(scores[:, peaks], maxima[:, left]), least)
        n_before, needed = len(edges), critical_value(maxima[:, left], alpha)
        for k in np.flatnonzero(pvalues[rows, np.arange(len(peaks))] <= alpha):
            width = int(widths[rows[k] % len(widths)])
            test = float(pvalues[:, k].min()), float(np.nanmax(scores[:, peaks[k]]))
            new = Edge(int(peaks[k]), int(rows[k]), width, *test, needed)
            apart = all(_distinct(new, old, evidence, widths[0]) for old in edges)
            if apart and (kept := accept(new)) is not None:
                edges.append(kept)
                left[max(new.bin - width, 0) : new.bin + width + 1] = False
        if len(edges) == n_before:
            break
        least = max(edge.pvalue for edge in edges)
    return sorted(edges)


def local_maxima(evidence: Array) -> tuple[Array, Array]:
    """Return the rows and bins of the peaks, row by row and then by height."""
    # NaN compares false, so a curve that only rises into its end has no peak.
    inner = evidence[:, 1:-1]
    rows, peaks = np.nonzero((inner > evidence[:, :-2]) & (inner >= evidence[:, 2:]))
    order = np.lexsort((-inner[rows, peaks], rows))
    return rows[order], peaks[order] + 1


def beyond_power(edge: Edge, scores: Array, n_widths: int, ratio: float) -> bool:
    """Tell whether pairs score ``ratio`` times as high as power does anywhere near.

    A change in power leaks coherently, so pairs see it well beyond its own edge.
    """
    reach = edge.width + _LEAKAGE
    power = scores[:n_widths, max(edge.bin - reach, 0) : edge.bin + reach + 1]
    return bool(scores[edge.row, edge.bin] > ratio * np.nanmax(power))


def _distinct(new: Edge, old: Edge, evidence: Array, narrowest: int) -> bool:
    """Tell whether a peak is more than an earlier edge seen again."""
    low, high = sorted((new.bin, old.bin))
    if not narrowest <= high - low <= new.width:
        return high - low > new.width
    # The two ends of a narrow band are close, but have a deep valley between them.
    excess = evidence[new.row, low : high + 1] - 1
    return bool(excess.min() < min(excess[0], excess[-1]) / 2)
