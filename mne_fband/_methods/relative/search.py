"""The default search for edges."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial

import numpy as np

from ..._base.threads import Runner
from ..._base.types import Array
from ..._planning.settings import Settings
from ..._stats.cohort import summarise_subject
from ..._stats.edges import Edge
from ..._stats.modulation import Modulation, unfitted
from ..._stats.null import Null, bootstrap, fold
from ..._stats.resampling import draw_edges, nearby_peaks
from ..._stats.series import Series
from ..._stats.stopping import doubtful_levels, stages
from ..interface import Findings, Occasion, gather
from .choose import Chooser, evidence_of, is_roomy, overall_pvalue
from .place import Placement
from .rhythms import Limits, alpha_like, fit_limits, propose
from .statistic import FAMILIES, Relative, flank


def find_edges(
    series: Series, settings: Settings, runner: Runner, occasion: Occasion
) -> Findings:
    """Take the limits of rhythms that come and go, and any other abrupt steps."""
    relative, neural = Relative(series, settings, runner), occasion.neural
    grid = relative.grid

    @cache
    def modulation() -> Modulation:
        spans = relative.windows.spans
        return Modulation(relative.power(), spans, relative.overlap, flank(grid.widths))

    @cache
    def proposed() -> list[Limits]:
        fit = partial(fit_limits, series, settings, neural)
        return propose(*runner.both(fit, modulation), grid)

    def choose(null: Null, alpha: float) -> Chooser | None:
        if overall_pvalue(null) > alpha:
            return None
        found = proposed() if neural or is_roomy(grid) else []
        chooser = Chooser(null, modulation(), grid, alpha)
        chooser.add_rhythms(found, alpha_like(found, settings) if neural else found[:1])
        chooser.add_steps(relative.short)
        return chooser

    null = _draw_null(relative, settings, runner, occasion, choose)
    chooser, fit = choose(null, settings.alpha), unfitted()
    anchors = [] if chooser is None else chooser.anchors
    tested = None if chooser is None else chooser.tested()
    edges: list[Edge] = [anchor.edge for anchor in anchors]
    if anchors:
        n_independent = len(relative.windows.spans) / relative.windows.block
        placement = Placement(anchors, modulation(), n_independent)
        fit = placement.fit()

    def measure(counts: Array) -> tuple[Array, Array]:
        return relative.curves(relative.observed, counts, tested), placement.shifts(
            counts
        )

    def locate(curves: Array, shifts: Array) -> tuple[Array, Array]:
        assert chooser is not None
        scores = null.score(curves)
        peaks = nearby_peaks(evidence_of(curves, scores, null), edges)
        shifts = np.where(np.isnan(shifts), peaks - [x.bin for x in edges], shifts)
        near = 3 * np.abs(shifts) <= grid.widths[0]
        return fit.positions + shifts, near & chooser.hold(fold(scores, FAMILIES))

    draws = draw_edges(
        len(edges), null.observed, relative.windows, measure, locate, settings, runner
    )
    summary = None
    if occasion.for_group:
        summary = summarise_subject(null, modulation().swing(), FAMILIES)
    return gather(settings, null, edges, fit, draws, summary)


def _draw_null(
    relative: Relative,
    settings: Settings,
    runner: Runner,
    occasion: Occasion,
    choose: Callable[[Null, float], Chooser | None],
) -> Null:
    """Stop once a clearly stricter and a clearly laxer level give the same edges."""

    def places(null: Null, alpha: float) -> list[float]:
        chooser = choose(null, alpha)
        return [] if chooser is None else [x.position for x in chooser.anchors]

    def replicate(rng: np.random.Generator) -> Array:
        return relative.curves(relative.replicate(rng))

    observed, null = relative.curves(relative.observed), None
    most, alpha = settings.n_bootstraps, settings.alpha
    for n in stages(alpha, most) if occasion.may_stop else [most]:
        own = replace(settings, n_bootstraps=n)
        null = bootstrap(observed, replicate, own, runner, occasion.for_group, null)
        strict, lax = doubtful_levels(alpha, n)
        if n == most or places(null, strict) == places(null, lax):
            break
    assert null is not None
    return null
