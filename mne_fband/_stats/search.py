"""The multiscale search for significant peaks."""

import numpy as np

from .estimator import Edge
from .series import Array


def search_peaks(
    evidence: Array, pvalues: Array, widths: Array, alpha: float
) -> list[Edge]:
    """Take significant local maxima, narrow widths first and then by height.

    A peak within one width of an earlier edge is that edge seen again.
    """
    edges: list[Edge] = []
    for scale, (curve, width) in enumerate(zip(evidence, widths, strict=True)):
        # NaN compares false, so a curve that only rises into its end has no peak.
        inner = curve[1:-1]
        peaks = 1 + np.flatnonzero((inner > curve[:-2]) & (inner >= curve[2:]))
        peaks = peaks[pvalues[scale, peaks] <= alpha]
        for peak in peaks[np.argsort(-curve[peaks], kind="stable")]:
            if all(abs(peak - edge.bin) > width for edge in edges):
                edges.append(Edge(int(peak), scale, float(pvalues[:, peak].min())))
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
