"""The default search for edges."""

from functools import cache, partial

import numpy as np

from ..._base.threads import Runner
from ..._base.types import Array
from ..._planning.settings import Settings
from ..._stats.cohort import summarise_subject
from ..._stats.edges import Edge
from ..._stats.modulation import unfitted
from ..._stats.null import bootstrap, fold
from ..._stats.resampling import draw_edges, nearby_peaks
from ..._stats.series import Series
from ..interface import Findings, gather
from .choose import Chooser, evidence_of, overall_pvalue
from .place import Placement
from .rhythms import alpha_like, fit_limits, propose
from .statistic import FAMILIES, Relative


def find_edges(
    series: Series, settings: Settings, runner: Runner, neural: bool, for_group: bool
) -> Findings:
    """Take the limits of rhythms that come and go, and any other abrupt steps."""
    relative = Relative(series, settings)
    curves_of, grid = partial(relative.curves, relative.observed), relative.grid
    null = bootstrap(
        curves_of(),
        lambda rng: relative.curves(relative.replicate(rng)),
        settings,
        runner,
        for_group,
    )
    modulation, anchors, fit = cache(relative.modulation), [], unfitted()
    if overall_pvalue(null) <= settings.alpha:
        chooser = Chooser(null, modulation(), grid.widths, settings.alpha)
        if neural or chooser.roomy:
            found = fit_limits(series, settings, neural)
            found = propose(found, modulation(), grid)
            chooser.add_rhythms(
                found, alpha_like(found, settings) if neural else found[:1]
            )
        chooser.add_steps(relative.short)
        anchors = chooser.anchors
    edges: list[Edge] = [anchor.edge for anchor in anchors]
    if anchors:
        n_independent = len(relative.windows.spans) / relative.windows.block
        placement = Placement(anchors, modulation(), n_independent)
        fit = placement.fit()

    def locate(curves: Array, counts: Array) -> tuple[Array, Array]:
        scores = null.score(curves)
        peaks = nearby_peaks(evidence_of(curves, scores, null), edges)
        shifts = placement.shifts(counts, peaks - [edge.bin for edge in edges])
        near = 3 * np.abs(shifts) <= grid.widths[0]
        return fit.positions + shifts, near & chooser.hold(fold(scores, FAMILIES))

    draws = draw_edges(
        len(edges), null.observed, relative.windows, curves_of, locate, settings, runner
    )
    summary = None
    if for_group:
        summary = summarise_subject(null, modulation().swing(), FAMILIES)
    return gather(settings, null, edges, fit, draws, summary)
