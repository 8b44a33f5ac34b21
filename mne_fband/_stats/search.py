"""The multiscale search for significant peaks."""

import numpy as np

from .estimator import Edge
from .null import familywise
from .series import Array

_LEAKAGE = 8  # bins
_DOMINANT = 1.6  # a ratio of scores


def search_peaks(
    evidence: Array, scores: Array, maxima: Array, widths: Array, alpha: float
) -> list[Edge]:
    """Take significant local maxima, row by row and then by height.

    ``evidence`` and ``scores`` have a row for each family and width, and ``evidence``
    is 1 where there is no effect. The bins around each edge then leave the
    replicates' ``maxima`` (n_replicates, n_bins) and the rest are tested anew, a
    step-down that keeps the family-wise error rate.
    """
    # NaN compares false, so a curve that only rises into its end has no peak.
    inner = evidence[:, 1:-1]
    rows, peaks = np.nonzero((inner > evidence[:, :-2]) & (inner >= evidence[:, 2:]))
    order = np.lexsort((-inner[rows, peaks], rows))
    rows, peaks = rows[order], peaks[order] + 1
    clear = ~_overshadowed(scores, rows, peaks, widths)
    rows, peaks = rows[clear], peaks[clear]
    edges: list[Edge] = []
    left, least = np.ones(evidence.shape[1], bool), 0.0
    while left.any():
        pvalues = np.maximum(familywise(scores[:, peaks], maxima[:, left]), least)
        n_before = len(edges)
        for k in np.flatnonzero(pvalues[rows, np.arange(len(peaks))] <= alpha):
            width = int(widths[rows[k] % len(widths)])
            new = Edge(int(peaks[k]), int(rows[k]), width, float(pvalues[:, k].min()))
            if all(_distinct(new, old, evidence[new.row], widths) for old in edges):
                edges.append(new)
                left[max(new.bin - width, 0) : new.bin + width + 1] = False
        if len(edges) == n_before:
            break
        least = max(edge.pvalue for edge in edges)
    return sorted(edges)


def _overshadowed(scores: Array, rows: Array, peaks: Array, widths: Array) -> Array:
    """Mark the peaks that lie beside a much higher one that only pairs show.

    Where coherence comes and goes, the number of independent channels does too, so
    inside such a band every pool is noisier than its null.
    """
    heights, scales = scores[rows, peaks], rows % len(widths)
    only_pairs = (rows >= len(widths)) & (heights > 2 * scores[scales, peaks])
    distances = np.abs(peaks[:, None] - peaks[only_pairs])
    beside = (distances > widths[0]) & (distances <= widths[scales, None] + _LEAKAGE)
    higher = heights[only_pairs] > _DOMINANT * heights[:, None]
    return (beside & higher & (scales[:, None] == scales[only_pairs])).any(axis=1)


def _distinct(new: Edge, old: Edge, curve: Array, widths: Array) -> bool:
    """Tell whether a peak is more than an earlier edge seen again."""
    low, high = sorted((new.bin, old.bin))
    if new.row // len(widths) > old.row // len(widths):
        # A strong rhythm leaks coherently, which pairs see well beyond its edge.
        return high - low > new.width + _LEAKAGE
    if not widths[0] < high - low <= new.width:
        return high - low > new.width
    # The two ends of a narrow band are close, but have a deep valley between them.
    excess = curve[low : high + 1] - 1
    return bool(excess.min() < min(excess[0], excess[-1]) / 2)


def search_as_published(
    discrepancy: Array, pvalues: Array, widths: Array, alpha: float
) -> list[Edge]:
    """Run the paper's Algorithm 1, with a Bonferroni level for each width."""
    bins = np.arange(discrepancy.shape[1])
    edges: list[Edge] = []
    for scale, width in enumerate(widths):
        left = (bins > width) & (bins < bins[-1] - width)
        for edge in edges:
            left &= np.abs(bins - edge.bin) > width
        level = alpha / max(left.sum(), 1)
        while left.any():
            best = int(bins[left][discrepancy[scale, left].argmax()])
            if not pvalues[scale, best] < level:
                break
            edges.append(Edge(best, scale, int(width), float(pvalues[scale, best])))
            left &= np.abs(bins - best) > width
    return sorted(edges)


def single_width(edges: list[Edge], widths: Array) -> int:
    """Return the widest width that added an edge, or the widest of all."""
    return max((edge.width for edge in edges), default=int(widths[-1]))


def nearby_peaks(evidence: Array, edges: list[Edge]) -> Array:
    """Find each edge again in perturbed curves, keeping the edges in order."""
    bins = np.array([edge.bin for edge in edges])
    fences = np.r_[-1, (bins[:-1] + bins[1:]) // 2, evidence.shape[1] - 1]
    found = []
    for k, edge in enumerate(edges):
        first = max(edge.bin - edge.width, fences[k] + 1)
        last = min(edge.bin + edge.width, fences[k + 1])
        found.append(first + np.nanargmax(evidence[edge.row, first : last + 1]))
    return np.array(found)


def recurs(edges: list[Edge], again: list[Edge]) -> list[bool]:
    """Tell which edges a second search found too, within half a width."""
    return [
        any(2 * abs(edge.bin - other.bin) <= edge.width for other in again)
        for edge in edges
    ]
