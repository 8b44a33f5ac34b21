"""The multiscale search for significant peaks."""

import numpy as np

from .estimator import Edge
from .null import familywise
from .series import Array


def search_peaks(
    evidence: Array, scores: Array, maxima: Array, widths: Array, alpha: float
) -> list[Edge]:
    """Take significant local maxima, narrow widths first and then by height.

    A peak within one width of an earlier edge is that edge seen again. Those bins
    then leave the replicates' ``maxima`` (n_replicates, n_bins) and the rest are
    tested anew, a step-down that keeps the family-wise error rate.
    """
    # NaN compares false, so a curve that only rises into its end has no peak.
    inner = evidence[:, 1:-1]
    scales, peaks = np.nonzero((inner > evidence[:, :-2]) & (inner >= evidence[:, 2:]))
    order = np.lexsort((-inner[scales, peaks], scales))
    scales, peaks = scales[order], peaks[order] + 1
    edges: list[Edge] = []
    left, least = np.ones(evidence.shape[1], bool), 0.0
    while left.any():
        pvalues = np.maximum(familywise(scores[:, peaks], maxima[:, left]), least)
        n_before = len(edges)
        for k in np.flatnonzero(pvalues[scales, np.arange(len(peaks))] <= alpha):
            peak, width = int(peaks[k]), widths[scales[k]]
            if all(abs(peak - edge.bin) > width for edge in edges):
                edges.append(Edge(peak, int(scales[k]), float(pvalues[:, k].min())))
                left[max(peak - width, 0) : peak + width + 1] = False
        if len(edges) == n_before:
            break
        least = max(edge.pvalue for edge in edges)
    return sorted(edges)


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
            edges.append(Edge(best, scale, float(pvalues[scale, best])))
            left &= np.abs(bins - best) > width
    return sorted(edges)


def single_width(edges: list[Edge], widths: Array) -> int:
    """Return the widest width that added an edge, or the widest of all."""
    return int(widths[max((edge.scale for edge in edges), default=-1)])


def nearby_peaks(evidence: Array, edges: list[Edge], widths: Array) -> Array:
    """Find each edge again in perturbed curves, keeping the edges in order."""
    bins = np.array([edge.bin for edge in edges])
    fences = np.r_[-1, (bins[:-1] + bins[1:]) // 2, evidence.shape[1] - 1]
    found = []
    for k, edge in enumerate(edges):
        first = max(edge.bin - widths[edge.scale], fences[k] + 1)
        last = min(edge.bin + widths[edge.scale], fences[k + 1])
        found.append(first + np.nanargmax(evidence[edge.scale, first : last + 1]))
    return np.array(found)


def recurs(edges: list[Edge], again: list[Edge], widths: Array) -> list[bool]:
    """Tell which edges a second search found too, within half a width."""
    return [
        any(2 * abs(edge.bin - other.bin) <= widths[edge.scale] for other in again)
        for edge in edges
    ]
