"""The paper's search for edges, and its test of channels."""

from collections.abc import Sequence
from functools import cache, partial

import numpy as np

from ..._base.threads import COMPONENTS, REPLICATES, Runner, spawn
from ..._base.types import Array
from ..._planning.settings import Settings
from ..._stats.bands.found import Edge, plain_extents, without_gaps
from ..._stats.bootstrap.null import Null, summarise
from ..._stats.edges.components import ChannelTest, Entries
from ..._stats.edges.group_test import summarise_subject
from ..._stats.edges.modulation import PlacedEdges, unfitted
from ..._stats.edges.resampling import nearby_peaks, recurs, resample_edges
from ..._stats.signals.series import Series
from ..interface import Findings, Occasion, gather
from .statistic import OVERLAP, Meba


def find_edges(
    series: Series, settings: Settings, runner: Runner, occasion: Occasion
) -> Findings:
    """Run Algorithm 1, and leave the edges on the paper's grid."""
    meba = Meba(series, settings)
    curves_of = partial(meba.curves, meba.observed)
    null = draw_curves(meba, settings, runner)

    def search(curves: Array) -> list[Edge]:
        pvalues = (null.held[:, 0] > curves[0]).mean(axis=0)
        return search_as_published(curves[0], pvalues, meba.grid.widths, settings.alpha)

    def locate(curves: Array, _: None) -> tuple[Array, Array]:
        return nearby_peaks(curves[0], edges), recurs(edges, search(curves))

    edges, modulation = search(null.observed), cache(meba.modulation)
    bins = np.array([edge.bin for edge in edges])
    fit = unfitted()
    if edges:
        depths = modulation().depths(bins)
        extents = without_gaps(depths, plain_extents(len(bins)))
        fit = PlacedEdges(bins.astype(float), depths, extents)
    draws = resample_edges(
        len(edges),
        null.observed,
        meba.windows,
        lambda counts: (curves_of(counts), None),
        locate,
        settings,
        runner,
    )
    summary = None
    if occasion.for_group:
        summary = summarise_subject(
            null, np.cbrt, modulation().swing(), np.zeros(1, int)
        )
    return gather(settings, null, edges, fit, draws, summary)


def draw_curves(meba: Meba, settings: Settings, runner: Runner) -> Null:
    """Draw the null of the discrepancy."""
    n = settings.n_bootstraps

    def replicate(index: int) -> Array:
        return meba.curves(meba.replicate(spawn(settings.seed, REPLICATES, index)))

    replicates = runner.map(replicate, n, "Null replicates")
    return summarise(meba.curves(meba.observed), replicates, n, True)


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


def channel_tests(
    series: Series,
    settings: Settings,
    bins: Array,
    width: int,
    pairs: Sequence[str],
    runner: Runner,
) -> list[ChannelTest]:
    """Use the paper's single W, narrowed only where the range ends."""
    meba = Meba(series, settings)
    widths = np.minimum(width, np.minimum(bins, meba.grid.n_bins - 1 - bins))
    diagonal = np.equal(*np.tril_indices(meba.n_channels))

    def entries(sample: Array) -> Entries:
        values = meba.components(sample, bins, widths)
        return Entries(values[None], values[:, diagonal])

    def replicate(index: int) -> Entries:
        return entries(meba.replicate(spawn(settings.seed, COMPONENTS, index)))

    test = ChannelTest(
        widths,
        entries(meba.observed),
        runner.map(replicate, settings.n_bootstraps, "Contributions"),
        lambda counts: counts / settings.n_bootstraps,
        meba.terms(bins, widths),
        OVERLAP,
    )
    return [test]
