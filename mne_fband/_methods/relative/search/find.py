"""The default search for edges."""

from collections.abc import Callable, Iterator
from functools import cache, partial
from itertools import compress

import numpy as np

from ...._base.threads import REPLICATES, Runner
from ...._base.types import Array
from ...._planning.settings import Settings
from ...._stats.bootstrap.null import Null, critical_value, summarise
from ...._stats.bootstrap.replicates import N_SURROGATES, Replicates, count_pieces
from ...._stats.bootstrap.stopping import doubtful_levels, stages
from ...._stats.edges.group_test import summarise_subject
from ...._stats.edges.modulation import Modulation, unfitted
from ...._stats.edges.resampling import Draws, nearby_peaks, resample_edges
from ...._stats.signals.series import Series
from ...interface import Findings, Occasion, gather
from ..scales import N_COSINES, scales_of
from .choose import choose_limits, choose_steps, evidence_of, without_echoes
from .flanks import FlankNull, Flanks
from .gradual import allow_in_group, allow_nearby, narrow_widths
from .place import Anchor, Placement
from .proposals import propose
from .statistic import FAMILIES, Relative, flank

Nulls = tuple[Null, FlankNull]


def find_edges(
    series: Series, settings: Settings, runner: Runner, occasion: Occasion
) -> Findings:
    """Take the limits of rhythms that come and go, and any other abrupt steps."""
    proposals = propose(series, settings, occasion.neural, occasion.lines)
    relative = Relative(series, settings, occasion.for_group)
    grid = relative.grid
    flanks = Flanks.of(proposals, grid, relative.n_channels, relative.covariance)

    @cache
    def modulation() -> Modulation:
        spans = relative.windows.spans
        return Modulation(relative.power(), spans, relative.overlap, flank(grid.widths))

    def choose(nulls: Nulls, alpha: float) -> list[Anchor]:
        limits = choose_limits(proposals, nulls[1], nulls[0], grid, alpha)
        steps = choose_steps(
            limits, nulls[0], grid, alpha, relative.short, occasion.neural
        )
        # What a wandering line leaves behind would be a step on each of its sides.
        near = occasion.lines.mask(
            (grid.low + np.array([x.position for x in steps])) / settings.window,
            settings.widths[0] / 2,
        )
        steps = list(compress(steps, ~near))
        return sorted(limits + steps, key=lambda x: x.position)

    nulls = _draw_nulls(relative, flanks, settings, runner, occasion, choose)
    anchors, fit = choose(nulls, settings.alpha), unfitted()
    draws = Draws(np.empty((settings.n_draws, 0)), np.empty(0))
    if anchors:
        n_independent = len(relative.windows.spans) / relative.windows.block
        placement = Placement(anchors, modulation(), n_independent)
        if len(kept := without_echoes(anchors, placement.positions)) < len(anchors):
            anchors, placement = kept, Placement(kept, modulation(), n_independent)
        fit = placement.fit()
        draws = _resample(relative, flanks, nulls, anchors, placement, settings, runner)
    summary = None
    if occasion.for_group:
        root = allow_in_group(grid, nulls[0].mean.astype(np.float32))
        summary = summarise_subject(nulls[0], root, modulation().swing(), FAMILIES)
    edges = [x.edge for x in anchors]
    return gather(settings, nulls[0], edges, fit, draws, summary, narrow_widths(grid))


def _draw_nulls(
    relative: Relative,
    flanks: Flanks,
    settings: Settings,
    runner: Runner,
    occasion: Occasion,
    choose: Callable[[Nulls, float], list[Anchor]],
) -> Nulls:
    """Stop once a clearly stricter and a clearly laxer level give the same edges."""
    most, alpha, grid = settings.n_bootstraps, settings.alpha, relative.grid
    pool, surrogates = partial(relative.pool, flanks), relative.surrogates()
    observed, own = pool(relative.measure(relative.sample(relative.blocks), flanks)[0])
    n_pieces = count_pieces(relative.n_independent, most)

    def measure(rng: np.random.Generator) -> Array:
        return relative.measure(relative.sample(surrogates.draw(rng)), flanks, n_pieces)

    replicates = Replicates(
        measure, pool, n_pieces, n_pieces, N_COSINES, (settings.seed, REPLICATES),
        runner, "Null replicates",
    )  # fmt: skip
    variances: list[Array] = [own]
    held: Array = np.empty((0, 0))

    def curves(n: int) -> Iterator[Array]:
        yield from list(held)
        del variances[1 + len(held) :]
        for new, own in replicates.between(len(held), n):
            variances.append(own)
            yield new

    slopes = partial(allow_nearby, grid)
    for n in (
        stages(alpha, most, N_SURROGATES * n_pieces) if occasion.may_stop else [most]
    ):
        null = summarise(observed, curves(n), n, occasion.for_group, make_roots=slopes)
        nulls = null, FlankNull.of(np.array(variances), flanks.expected)
        held = null.held
        if n == most:
            break
        strict, lax = (
            [x.position for x in choose(nulls, level)]
            for level in doubtful_levels(alpha, n)
        )
        if strict == lax:
            break
    return nulls


def _resample(
    relative: Relative,
    flanks: Flanks,
    nulls: Nulls,
    anchors: list[Anchor],
    placement: Placement,
    settings: Settings,
    runner: Runner,
) -> Draws:
    """Draw the windows again; an edge holds if it stays near and passes the search."""
    (null, flank_null), narrow = nulls, relative.grid.widths[0]
    edges, bins = [x.edge for x in anchors], np.arange(relative.grid.n_bins)
    steps = [abs(bins - x.edge.bin) <= x.edge.width for x in anchors if x.test is None]
    wanted = np.flatnonzero(np.any(steps, axis=0))
    placing = np.tile(narrow_widths(relative.grid), 2)
    needed = critical_value(null.maxima, settings.alpha)
    share = count_pieces(relative.n_independent, np.inf)
    contrasts = relative.contrasts(flanks)
    observed = relative.hold() if steps else []

    def measure(counts: Array | None) -> tuple[Array, Array]:
        rows = np.repeat(np.arange(len(contrasts)), 1 if counts is None else counts)
        own = flanks.pool(scales_of(len(rows)).variances_of(contrasts[rows]))
        curves = relative.curves(observed, rows, wanted) if steps else np.empty(0)
        shifts = np.empty(0) if counts is None else placement.shifts(counts)
        return np.r_[own.ravel(), curves.ravel()], shifts

    def holds(anchor: Anchor, scores: Array, limits: Array) -> bool:
        if anchor.test is not None:
            return bool(limits[anchor.test[0], [anchor.test[1], 2]].min() > needed)
        own = np.nan_to_num(scores[:, 2 * abs(bins - anchor.edge.bin) <= narrow])
        return bool(own.max() > needed and own[placing].max() > anchor.edge.threshold)

    def locate(values: Array, shifts: Array) -> tuple[Array, Array]:
        variances, curves = np.split(values, [flank_null.centre.size])
        limits = flank_null.score(variances.reshape(flank_null.centre.shape))
        shifts, scores = shifts / np.sqrt(share), np.empty(0)
        if steps:
            evidence, scores = evidence_of(curves.reshape(null.observed.shape), null)
            peaks = nearby_peaks(evidence, edges) - [x.bin for x in edges]
            shifts = np.where(np.isnan(shifts), peaks, shifts)
        held = [holds(x, scores, limits) for x in anchors]
        near = np.abs(shifts) <= max(narrow / 6, 1)
        return placement.positions + shifts, near & held

    return resample_edges(
        len(edges),
        measure(None)[0],
        relative.windows,
        measure,
        locate,
        settings,
        runner.for_small_jobs(),
        share,
    )
