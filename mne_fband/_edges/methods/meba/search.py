"""The paper's search for edges, and its test of channels."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ...._base.threads import COMPONENTS, REPLICATES, Runner, spawn
from ...._base.types import Array
from ...._planning.settings import Grid, Settings
from ...._spectra.series import Series
from ...._spectra.spectrogram import NEPERS
from ...._stats.bands.found import EdgeSet, plain_extents, without_gaps
from ...stats.band_powers import band_powers
from ...stats.candidates import Candidates, steps
from ...stats.cohort import Summary, summary_of
from ...stats.components import ChannelTest, Targets
from ...stats.null import critical_value, standardise
from ...stats.placement import Swings
from ...stats.prewhiten import Prewhitened
from ..interface import Findings, Occasion, curves_of
from .resampling import Edge, resample_edges
from .statistic import OVERLAP, Meba


def find_edges(
    series: Series, settings: Settings, runner: Runner, occasion: Occasion
) -> Findings:
    """Run Algorithm 1, and leave the edges on the paper's grid."""
    meba = Meba(series, settings)
    grid, curves = meba.grid, draw_curves(meba, settings, runner)

    def search(observed: Array) -> list[Edge]:
        pvalues = (curves[1:] > observed).mean(axis=0)
        return search_as_published(observed, pvalues, grid.widths, settings.alpha)

    edges, measure = search(curves[0]), partial(meba.curves, meba.observed)
    draws, stability = resample_edges(
        edges, curves[0], meba.windows, measure, search, settings, runner
    )
    freqs = np.arange(grid.low, grid.high + 1) / settings.window
    positions, scores = freqs[[x.bin for x in edges]], standardise(np.cbrt(curves))
    depths = _depths(series, settings, positions)
    found = EdgeSet(
        edges=positions,
        pvalues=np.array([edge.pvalue for edge in edges]),
        draws=(grid.low + draws) / settings.window,
        stability=stability,
        depths=depths,
        extents=without_gaps(depths, plain_extents(len(edges))),
        freqs=freqs,
        widths=np.array(settings.widths),
        scores=scores[0],
        threshold=critical_value(np.nanmax(scores[1:], axis=(1, 2)), settings.alpha),
        tests=np.full((len(edges), 2), np.nan),
        profiles=np.full((len(edges), len(freqs)), np.nan),
    )
    # The paper's single W is the widest that added an edge.
    width = (
        max((x.width for x in edges), default=int(grid.widths[-1])) / settings.window
    )
    summary = _summary(series, grid, scores) if occasion.for_group else None
    return Findings(found, curves_of(curves, width), summary, settings.n_bootstraps)


def draw_curves(meba: Meba, settings: Settings, runner: Runner) -> Array:
    """Return the (n_widths, n_bins) discrepancy of the data, and of each replicate."""

    def replicate(index: int) -> Array:
        return meba.curves(meba.replicate(spawn(settings.seed, REPLICATES, index)))

    replicates = runner.map(replicate, settings.n_bootstraps, "Null replicates")
    return np.array([meba.curves(meba.observed), *replicates])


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
    targets: Targets,
    pairs: Sequence[str],
    runner: Runner,
) -> list[ChannelTest]:
    """Use the paper's single W, narrowed only where the range ends."""
    meba = Meba(series, settings)
    bins = np.rint((targets.edges - settings.fmin) * settings.window).astype(int)
    bins = bins.clip(1, meba.grid.n_bins - 2)
    room = np.minimum(bins, meba.grid.n_bins - 1 - bins)
    widths = np.minimum(round(targets.width * settings.window), room)

    def replicate(index: int) -> Array:
        sample = meba.replicate(spawn(settings.seed, COMPONENTS, index))
        return meba.components(sample, bins, widths)

    test = ChannelTest(
        widths=widths,
        observed=meba.components(meba.observed, bins, widths),
        replicates=runner.map(replicate, settings.n_bootstraps, "Contributions"),
        pvalues=lambda counts: counts / settings.n_bootstraps,
        terms=meba.terms(bins, widths),
        overlap=OVERLAP,
    )
    return [test]


def _depths(series: Series, settings: Settings, edges: Array) -> Array:
    """Return each band's swing in dB, in its liveliest channel, to name them by."""
    limits = np.r_[settings.fmin, edges, settings.fmax]
    logs = np.log(band_powers(series, settings, np.c_[limits[:-1], limits[1:]]))
    logs -= logs.mean(axis=1, keepdims=True)
    # Neighbouring windows share the band's change, but hardly its noise.
    shared = np.mean(logs[:, 1:] * logs[:, :-1], axis=1).max(axis=1)
    return np.sqrt(shared.clip(0)) / NEPERS


def _summary(series: Series, grid: Grid, scores: Array) -> Summary:
    """Offer the paper's candidates to a cohort's test as steps."""
    tested = np.isfinite(scores[0])
    parts = [
        steps(np.flatnonzero(own), width, grid.n_bins, False)
        for own, width in zip(tested, grid.widths, strict=True)
    ]
    coarse = replace(grid, hop=max(grid.hop, grid.size // OVERLAP))
    comodulogram = Swings(Prewhitened(series, coarse)).comodulogram()
    swings = np.zeros(tested.sum())
    return summary_of(
        Candidates.join(parts), scores[:, tested], swings, comodulogram, False
    )
