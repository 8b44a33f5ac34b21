"""The multiscale search for significant peaks."""

import numpy as np

from .._base.types import Array
from .edges import Edge
from .null import familywise

_LEAKAGE = 8  # bins
_PLATEAU = 4  # a score
_PROMINENCE = 2  # deviations
_DOMINANT = 1.6  # a ratio of scores


def search_peaks(
    evidence: Array,
    scores: Array,
    maxima: Array,
    widths: Array,
    alpha: float,
    heights: Array | None = None,
) -> list[Edge]:
    """Take significant local maxima, row by row and then by height.

    ``evidence`` and ``scores`` have a row for each family and width, and ``evidence``
    is 1 where there is no effect. The bins around each edge then leave the
    replicates' ``maxima`` (n_replicates, n_bins) and the rest are tested anew, a
    step-down that keeps the family-wise error rate. A peak's prominence is measured
    in ``heights``, whose noise has unit deviation; by default they are the scores.
    """
    # NaN compares false, so a curve that only rises into its end has no peak.
    inner = evidence[:, 1:-1]
    rows, peaks = np.nonzero((inner > evidence[:, :-2]) & (inner >= evidence[:, 2:]))
    order = np.lexsort((-inner[rows, peaks], rows))
    rows, peaks = rows[order], peaks[order] + 1
    heights = scores if heights is None else heights
    clear = ~_overshadowed(scores, rows, peaks, widths)
    for k in np.flatnonzero(scores[rows, peaks] > _PLATEAU):
        row = rows[k]
        clear[k] &= not _is_ripple(evidence[row], scores[row], heights[row], peaks[k])
    rows, peaks = rows[clear], peaks[clear]
    edges: list[Edge] = []
    left, least = np.ones(evidence.shape[1], bool), 0.0
    while left.any():
        pvalues = np.maximum(familywise(scores[:, peaks], maxima[:, left]), least)
        n_before = len(edges)
        for k in np.flatnonzero(pvalues[rows, np.arange(len(peaks))] <= alpha):
            width = int(widths[rows[k] % len(widths)])
            new = Edge(int(peaks[k]), int(rows[k]), width, float(pvalues[:, k].min()))
            if all(_distinct(new, old, evidence, scores, widths) for old in edges):
                edges.append(new)
                left[max(new.bin - width, 0) : new.bin + width + 1] = False
        if len(edges) == n_before:
            break
        least = max(edge.pvalue for edge in edges)
    return sorted(edges)


def _is_ripple(evidence: Array, scores: Array, heights: Array, peak: int) -> bool:
    """Tell whether a peak barely rises above a stretch that is all significant.

    Gradual change makes such stretches, and their noise has many maxima.
    """
    higher = np.flatnonzero(evidence > evidence[peak])
    first = higher[higher < peak].max(initial=0)
    last = higher[higher > peak].min(initial=len(evidence) - 1)
    # NaN beyond the candidates counts as a deep valley.
    return any(
        scores[side].min() > _PLATEAU
        and heights[peak] - heights[side].min() < _PROMINENCE
        for side in (slice(first, peak + 1), slice(peak, last + 1))
    )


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


def _distinct(
    new: Edge, old: Edge, evidence: Array, scores: Array, widths: Array
) -> bool:
    """Tell whether a peak is more than an earlier edge seen again."""
    low, high = sorted((new.bin, old.bin))
    power = scores[: len(widths), old.bin].max()
    if old.row < len(widths) <= new.row and power > scores[new.row, new.bin]:
        # A strong rhythm leaks coherently, which pairs see well beyond its edge.
        return high - low > new.width + _LEAKAGE
    if not widths[0] <= high - low <= new.width:
        return high - low > new.width
    # The two ends of a narrow band are close, but have a deep valley between them.
    excess = evidence[new.row, low : high + 1] - 1
    return bool(excess.min() < min(excess[0], excess[-1]) / 2)
