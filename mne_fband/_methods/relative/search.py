"""The default search for edges."""

from functools import cache, partial

import numpy as np

from ..._base.threads import Runner
from ..._base.types import Array
from ..._planning.settings import Settings
from ..._stats.cohort import summarise_subject
from ..._stats.edges import Edge
from ..._stats.modulation import unfitted
from ..._stats.null import Null, bootstrap, fold
from ..._stats.peaks import search_peaks
from ..._stats.resampling import draw_edges, nearby_peaks
from ..._stats.series import Series
from ..interface import Findings, gather
from .statistic import FAMILIES, Relative, flank

_CONVINCING = 8  # a score
_REACH = 10  # bins that refinement may move an edge, or half its width if more
_SHORT_REACH = 3  # bins; a short record's profiles are too noisy to move an edge far


def find_edges(
    series: Series, settings: Settings, runner: Runner, for_group: bool
) -> Findings:
    """Take the peaks that pass the family-wise test, and refine them."""
    relative = Relative(series, settings)
    curves_of, widths = (
        partial(relative.curves, relative.observed),
        relative.grid.widths,
    )
    null = bootstrap(
        curves_of(),
        lambda rng: relative.curves(relative.replicate(rng)),
        settings,
        runner,
        for_group,
    )

    def search(curves: Array) -> tuple[Array, list[Edge]]:
        scores = null.score(curves)
        evidence = _evidence(curves, scores, null)
        folded = fold(scores, FAMILIES)
        return evidence, search_peaks(
            evidence, folded, null.maxima, widths, settings.alpha
        )

    def locate(curves: Array, counts: Array) -> tuple[Array, list[Edge]]:
        evidence, again = search(curves)
        bins = nearby_peaks(evidence, edges)
        if reaches.any():
            bins = modulation().fit(bins, reaches, counts).positions
        return bins, again

    edges, modulation = search(null.observed)[1], cache(relative.modulation)
    bins, reaches = np.array([edge.bin for edge in edges]), _reaches(relative, edges)
    fit = modulation().fit(bins, reaches) if edges else unfitted()
    draws = draw_edges(
        edges, null.observed, relative.windows, curves_of, locate, settings, runner
    )
    summary = None
    if for_group:
        summary = summarise_subject(null, modulation().swing(), FAMILIES)
    return gather(settings, null, edges, fit, draws, summary)


def _evidence(curves: Array, scores: Array, null: Null) -> Array:
    """Take the largest ratio to the null mean, which peaks sharply at an edge."""
    # The slow pools' ratios are large by chance, so an unconvincing one is damped.
    trust = np.clip(scores / _CONVINCING, 0, 1) ** 2
    return fold(1 + trust * (curves / (null.mean + 1e-30) - 1), FAMILIES)


def _reaches(relative: Relative, edges: list[Edge]) -> Array:
    """Let an edge move only if power showed it: power says nothing of coherence."""
    grid = relative.grid
    n_widths, least = len(grid.widths), min(flank(grid.widths), _REACH)
    reaches = [(e.row < n_widths) * max(least, e.width // 2) for e in edges]
    return np.minimum(reaches, _SHORT_REACH if relative.short else grid.n_bins)
