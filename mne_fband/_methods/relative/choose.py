"""Decide which of a recording's candidates are edges, each by its own test."""

import numpy as np

from ..._base.types import Array
from ..._planning.settings import Grid
from ..._stats.edges import Edge
from ..._stats.null import Null, critical_value, deciding, familywise, fold
from ..._stats.peaks import beyond_power, search_peaks
from .flanks import FlankNull
from .place import Anchor
from .rhythms import Proposal
from .statistic import FAMILIES, flank

_CONVINCING = 8  # a score
_OUTSCORE = 2  # times the score of power, for an edge that only pairs show
_TOUCHING = 3  # bins
_LIMIT_REACH = 0.5  # of the rhythm's width
_REACH = 10  # bins that a step may move, or half its width if more
_SHORT_REACH = 3  # bins; a short record's profiles are too noisy to move a step far


def choose_limits(
    proposals: list[Proposal], flanks: FlankNull, null: Null, grid: Grid, alpha: float
) -> list[Anchor]:
    """Keep the rhythms that differ from both of their flanks, the tallest first."""
    chosen: dict[float, Anchor] = {}
    bands: list[tuple[float, float]] = []
    for k, (low, high, _, expected, _) in enumerate(x for x in proposals if x.tested):
        reach = _LIMIT_REACH * (high - low)
        # Where two rhythms meet, the taller one's limit is the edge.
        for first, last in bands:
            high = first if low < first < high + _TOUCHING else high
            low = last if low - _TOUCHING < last < high else low
        hidden = any(low < last and first < high for first, last in bands)
        edges = []
        for side, limit in enumerate((low, high)):
            # Only the rhythm that we knew to look for is spared the search's price.
            tests = [
                (flanks.observed[k, j], flanks.replicates[:, k, j, None])
                if expected
                else (flanks.observed[k, j], null.maxima)
                for j in (side, 2)
            ]
            pvalue, _, score, threshold = max(
                (float(familywise(x, y)), -x, x, critical_value(y, alpha))
                for x, y in tests
            )
            width = int(grid.widths[0])
            edges.append(Edge(round(limit), 0, width, pvalue, float(score), threshold))
        if hidden or high - low < _TOUCHING or max(x.pvalue for x in edges) > alpha:
            continue
        bands.append((low, high))
        for side, (limit, edge) in enumerate(zip((low, high), edges, strict=True)):
            anchor = chosen.get(limit, Anchor(limit, edge, reach, test=(k, side)))
            chosen[limit] = anchor._replace(
                opens=anchor.opens or not side, closes=anchor.closes or bool(side)
            )
    return sorted(chosen.values(), key=lambda x: x.position)


def choose_steps(
    limits: list[Anchor], null: Null, grid: Grid, alpha: float, short: bool
) -> list[Anchor]:
    """Search for the abrupt changes that lie clear of the rhythms' ``limits``."""
    widths, plain = grid.widths, null.score(null.observed)
    every = fold(plain, FAMILIES)
    lows, highs = (
        np.array([x.position for x in limits if getattr(x, end)])
        for end in ("opens", "closes")
    )

    def accept(edge: Edge) -> bool:
        if np.any((lows - widths[0] < edge.bin) & (edge.bin < highs + widths[0])):
            return False
        return edge.row < len(widths) or beyond_power(
            edge, every, len(widths), _OUTSCORE
        )

    evidence, scores = evidence_of(null.observed, null)
    anchors = []
    for edge in search_peaks(evidence, scores, null.maxima, widths, alpha, accept):
        reach = max(min(flank(widths), _REACH), edge.width // 2)
        reach = min(reach, _SHORT_REACH) if short else reach
        # Power says nothing of where coherence changes.
        anchors.append(Anchor(edge.bin, edge, reach * (edge.row < len(widths))))
    return anchors


def evidence_of(curves: Array, null: Null) -> tuple[Array, Array]:
    """Return the ratio to the null mean, which peaks sharply at an edge, and scores.

    Both have a row for each family and width. Scores that are not searched are NaN.
    """
    scores = null.score(curves)
    # The slow pools' ratios are large by chance, so an unconvincing one is damped.
    trust = np.clip(scores / _CONVINCING, 0, 1) ** 2
    ratios = (curves / (null.mean + 1e-30))[:, : scores.shape[1]]
    return fold(1 + trust * (ratios - 1), FAMILIES), deciding(
        scores, null.searched, FAMILIES
    )
