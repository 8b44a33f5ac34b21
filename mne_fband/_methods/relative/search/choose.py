"""Decide which of a recording's candidates are edges, each by its own test."""

from collections.abc import Iterable

import numpy as np

from ...._base.types import Array
from ...._planning.settings import Grid
from ...._stats.bands.found import Edge
from ...._stats.bootstrap.null import Null, critical_value, familywise, fold
from ...._stats.edges.peaks import beyond_power, local_maxima, search_peaks
from .flanks import FlankNull
from .gradual import narrow_widths
from .place import Anchor
from .proposals import TOUCHING, Proposal
from .statistic import FAMILIES, flank

Test = tuple[float, float, float]  # a p-value, its score, and the threshold

_CONVINCING = 8  # a score
_OUTSCORE = 2  # times what it must beat, for an edge that only pairs or wide sides show
_LIMIT_REACH = 0.5  # of the rhythm's width
_REACH = 10  # bins that a step may move, or half its width if more
_SHORT_REACH = 3  # bins; a short record's profiles are too noisy to move a step far


def choose_limits(
    proposals: list[Proposal], flanks: FlankNull, null: Null, grid: Grid, alpha: float
) -> list[Anchor]:
    """Keep the rhythms that differ from both of their flanks, the tallest first."""
    chosen: dict[float, Anchor] = {}
    bands: list[tuple[float, float]] = []
    for k, own in enumerate(x for x in proposals if x.tested):
        low, high, expected = own.low, own.high, own.expected
        # The stronger of two sources would draw both edges to itself.
        reach = _LIMIT_REACH * (high - low) * (not own.joined)
        # Where two rhythms meet, the taller one's limit is the edge.
        for first, last in bands:
            high = first if low < first < high + TOUCHING else high
            low = last if low - TOUCHING < last < high else low
        hidden = any(low < last and first < high for first, last in bands)
        # A close neighbour lends the third test its change, and so leaves one test
        # to guard the far limit. That gets half the level, if the replicates allow.
        gaps = [
            max(x.low - own.high, own.low - x.high) for x in proposals if x is not own
        ]
        crowded = expected and min(gaps, default=np.inf) < 2 * grid.widths[0]
        n, edges = 1 + (crowded and alpha * (len(null.maxima) + 1) >= 2), []
        for side, limit in enumerate((low, high)):
            # Only the rhythm that we knew to look for is spared the search's price.
            maxima = (
                flanks.replicates[:, k].T[..., None] if expected else [null.maxima] * 3
            )
            tests = (
                _test(flanks.observed[k, j], maxima[j], alpha, n) for j in (side, 2)
            )
            edges.append(Edge(round(limit), 0, int(grid.widths[0]), *_weakest(tests)))
        if hidden or high - low < TOUCHING or max(x.pvalue for x in edges) > alpha:
            continue
        bands.append((low, high))
        for side, (limit, edge) in enumerate(zip((low, high), edges, strict=True)):
            anchor = chosen.get(limit, Anchor(limit, edge, reach, test=(k, side)))
            chosen[limit] = anchor._replace(
                opens=anchor.opens or not side, closes=anchor.closes or bool(side)
            )
    return sorted(chosen.values(), key=lambda x: x.position)


def choose_steps(
    limits: list[Anchor],
    null: Null,
    grid: Grid,
    alpha: float,
    short: bool,
    neural: bool,
) -> list[Anchor]:
    """Search for the abrupt changes that lie clear of the rhythms' ``limits``."""
    widths, (evidence, scores) = grid.widths, evidence_of(null.observed, null)
    bins, narrow = np.arange(grid.n_bins), np.tile(narrow_widths(grid), 2)
    lows, highs = (
        np.array([x.position for x in limits if getattr(x, end)])
        for end in ("opens", "closes")
    )
    # Where wide sides have found a peak, narrow ones need not pay for a whole search.
    rows, peaks = local_maxima(np.where(narrow[:, None], np.nan, evidence))
    peaks = peaks[scores[rows, peaks] > critical_value(null.maxima, alpha)]
    family = np.any(3 * np.abs(bins - peaks[:, None]) <= widths[0], axis=0)

    def accept(edge: Edge) -> Edge | None:
        inside = (lows - edge.width < edge.bin) & (edge.bin < highs + edge.width)
        (pool, scale), n = divmod(edge.row, len(widths)), len(widths)
        if inside.any() or (pool and not beyond_power(edge, scores, n, _OUTSCORE)):
            return None
        # In the brain, a step in power that the narrowest sides miss seldom comes back.
        weak = narrow[scale] or scores[edge.row, edge.bin] < _OUTSCORE * edge.threshold
        if neural and scale and weak and not (pool or short):
            return None
        own, apart = scores[pool * n : (pool + 1) * n], np.abs(bins - edge.bin)
        tests = [(edge.pvalue, edge.score, edge.threshold)]
        if not narrow[scale]:
            local = own[narrow[:n]][:, 3 * apart <= widths[0]]
            maxima = null.maxima[:, family | (3 * apart <= widths[0])]
            tests.append(_test(np.nanmax(local), maxima, alpha))
        elif not narrow.all():
            wider = own[scale + 1 :, apart <= widths[0]]
            tests.append(_test(np.nanmax(wider), null.maxima, alpha))
        edge = Edge(edge.bin, edge.row, edge.width, *_weakest(tests))
        return edge if edge.pvalue <= alpha else None

    anchors = []
    for edge in search_peaks(evidence, scores, null.maxima, widths, alpha, accept):
        reach = max(min(flank(widths), _REACH), edge.width // 2)
        reach = min(reach, _SHORT_REACH) if short else reach
        # Power says nothing of where coherence changes.
        anchors.append(Anchor(edge.bin, edge, reach * (edge.row < len(widths))))
    return anchors


def without_echoes(anchors: list[Anchor], positions: Array) -> list[Anchor]:
    """Drop the steps that have a rhythm's limit in a side, once that is placed."""
    limits = positions[[x.test is not None for x in anchors]]
    return [
        x
        for x in anchors
        if x.test is not None or np.all(np.abs(limits - x.position) > x.edge.width)
    ]


def evidence_of(curves: Array, null: Null) -> tuple[Array, Array]:
    """Return the ratio to the null mean, which peaks sharply at an edge, and scores.

    Both have a row for each family and width.
    """
    scores = null.score(curves)
    # The slow pools' ratios are large by chance, so an unconvincing one is damped.
    trust = np.clip(scores / _CONVINCING, 0, 1) ** 2
    ratios = (curves / (null.mean + 1e-30))[:, : scores.shape[1]]
    return fold(1 + trust * (ratios - 1), FAMILIES), fold(scores, FAMILIES)


def _test(score: float, maxima: Array, alpha: float, n: int = 1) -> Test:
    """Compare a score with the replicates' largest, at the level ``alpha / n``."""
    pvalue = min(n * float(familywise(np.array(score), maxima)), 1)
    return pvalue, float(score), critical_value(maxima, alpha / n)


def _weakest(tests: Iterable[Test]) -> Test:
    """Return the test with the largest p-value, as an edge must pass them all."""
    return max(tests, key=lambda test: (test[0], test[2] - test[1]))
