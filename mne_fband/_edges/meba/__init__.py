"""The published method, mEBA: Sundararajan and Bruce (2025, Biometrics 81, ujaf083).

Let g(t, f) be the local periodogram matrix less its mean over time. The discrepancy at
a frequency f, for sides of W bins, is

    D(f) = the mean over t and over k = 1..W of |g(t, f - k) - g(t, f + k)| ** 2

Its null is white noise with the recording's local covariance. The paper's Algorithm 1
takes the largest significant discrepancy again and again, from narrow sides to wide
ones. We add intervals, from a moving-block bootstrap of the windows.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._spectra.settings import (
    Grid,
    Outline,
    Request,
    Settings,
    choose_hop,
    choose_range,
    choose_size,
    choose_widths,
    make_settings,
)
from ..._spectra.spectrogram import NEPERS, Series
from ..._utils import LANES, Array
from ..._utils.threads import COMPONENTS, DRAWS, JITTER, REPLICATES, Runner, spawn
from ..method.components import ChannelTest, Targets, band_powers
from ..method.decision import Findings, Summary, critical_value, standardise, summary_of
from ..method.edges import (
    EdgeSet,
    SearchData,
    Wording,
    curves_of,
    plain_extents,
    without_gaps,
)
from ..method.placement import LogPower
from ..method.prewhiten import Prewhitened
from ..method.statistic import Candidates, steps
from .statistic import BLOCK, OVERLAP, Meba, Windows

HALF_LOBE = 4 / 3  # bins, half the width of the window's main lobe


class Edge(NamedTuple):
    """A significant candidate."""

    bin: int  # counted from the lowest bin used
    row: int  # of the curve that showed it
    width: int  # in bins
    pvalue: float


def find_edges(data: SearchData, settings: Settings, runner: Runner) -> Findings:
    """Run Algorithm 1, and leave the edges on the paper's grid."""
    series, meba = data.series, Meba(data.series, settings)
    grid, curves = meba.grid, draw_curves(meba, settings, runner)

    def search(observed: Array) -> list[Edge]:
        pvalues = (curves[1:] > observed).mean(axis=0)
        return search_as_published(observed, pvalues, grid.widths, settings.alpha)

    edges, measure = search(curves[0]), partial(meba.curves, meba.observed)
    draws, stability = resample_edges(
        edges, curves[0], meba.windows, measure, search, settings, runner
    )
    freqs = settings._freqs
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
    widest = max((x.width for x in edges), default=int(grid.widths[-1]))
    width = widest / settings.window
    summary = _summary(series, grid, scores) if data.for_group else None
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
        steps(np.flatnonzero(bins), width, grid.n_bins, False)
        for bins, width in zip(tested, grid.widths, strict=True)
    ]
    coarse = replace(grid, hop=max(grid.hop, grid.size // OVERLAP))
    comodulogram = LogPower(Prewhitened(series, coarse)).comodulogram()
    swings = np.zeros(tested.sum())
    return summary_of(
        Candidates.join(parts), scores[:, tested], swings, comodulogram, False
    )


def resample_edges(
    edges: list[Edge],
    observed: Array,
    windows: Windows,
    measure: Callable[[Array], Array],
    search: Callable[[Array], list[Edge]],
    settings: Settings,
    runner: Runner,
) -> tuple[Array, Array]:
    """Return (n_draws, n_edges) positions in bins, and the share that find each edge.

    ``measure`` takes how often each window is drawn, and returns curves like
    ``observed``.
    """
    if not (edges and settings.n_draws):
        return np.empty((settings.n_draws, len(edges))), np.full(len(edges), np.nan)

    def draw(index: int) -> Array:
        return measure(resample_windows(*windows, spawn(settings.seed, DRAWS, index)))

    drawn = np.array(list(runner.map(draw, settings.n_draws, "Edge draws")))
    # Repeated windows look like slow change, which would flatter every edge.
    drawn = np.maximum(observed + drawn - drawn.mean(axis=0), 0)
    places = np.array([nearby_peaks(curves, edges) for curves in drawn])
    found = [recurs(edges, search(curves)) for curves in drawn]
    return jitter(places, observed.shape[1], settings.seed), np.mean(found, axis=0)


def resample_windows(span: Array, block: int, rng: np.random.Generator) -> Array:
    """Count how often each window is drawn, in blocks that keep overlap together."""
    n, block = len(span), min(block, int(np.bincount(span).max()))
    first = rng.integers(n, size=-(-n // block))
    return np.bincount((first[:, None] + np.arange(block)).ravel()[:n] % n, minlength=n)


def jitter(draws: Array, n_bins: int, seed: int) -> Array:
    """Spread positions on the grid over the lobe, within which a window cannot tell."""
    noise = spawn(seed, JITTER).uniform(-HALF_LOBE, HALF_LOBE, draws.shape)
    return np.sort((draws + noise).clip(0, n_bins - 1), axis=1)


def nearby_peaks(evidence: Array, edges: list[Edge]) -> Array:
    """Find each edge again in perturbed curves, keeping the edges in order."""
    bins = np.array([edge.bin for edge in edges])
    fences = np.r_[-1, (bins[:-1] + bins[1:]) // 2, evidence.shape[1] - 1]
    found = []
    for k, edge in enumerate(edges):
        first = max(edge.bin - edge.width, fences[k] + 1)
        last = min(edge.bin + edge.width, fences[k + 1])
        found.append(first + np.nanargmax(evidence[edge.row, first : last + 1]))
    return np.array(found)


def recurs(edges: list[Edge], again: list[Edge]) -> Array:
    """Tell which edges a second search found too, within half a width."""
    bins = np.array([other.bin for other in again])
    return np.array([np.any(2 * np.abs(bins - x.bin) <= x.width) for x in edges])


def plan(request: Request, outline: Outline) -> Settings:
    """Put a window at every sample, and search every frequency."""
    size = choose_size(request, outline, outline.paper_window)
    window, hop = size / outline.sfreq, choose_hop(request, outline, size, 1)
    used = choose_range(request, outline.sfreq, size, (0.0, outline.sfreq / 2), 0)
    # From N/8 to N/4, or the same shares of a narrower range.
    default = (used.high - used.low) * np.array([2, 3, 4]) // 8
    widths = choose_widths(request, window, used, default, _bins_needed)
    grid = Grid(size, hop, used.low, used.high, widths)
    return make_settings(request, outline.sfreq, grid)


def _bins_needed(width: int) -> int:
    """Leave a candidate after Algorithm 1 has removed both ends."""
    return 2 * width + 2


def cost(
    grid: Grid, outline: Outline, n_threads: int, n_edges: int
) -> tuple[float, float]:
    """Count the products between bins and between channels."""
    p, n_times = outline.n_channels, float(outline.lengths.sum())
    n_windows = n_times / grid.hop
    n_bins, width = float(grid.n_bins), float(grid.widths.max())
    memory = 12 * p**2 * n_times + 16 * p * n_times
    memory += n_threads * n_bins * (16 * p**2 + 8 * BLOCK * LANES * p + 24 * width)
    if n_edges:
        return memory, 16 * n_edges * width * p * (p * n_windows + n_times)
    pairs = width * (n_bins - width)
    return memory, p * (n_windows * (8 * pairs + 4 * p * n_bins) + 8 * n_times * n_bins)


def describe(settings: Settings) -> Wording:
    """Put the method into words."""
    return Wording(
        summary="the discrepancy, bootstrap and multiscale search of Sundararajan and "
        "Bruce (2025), as published",
        caveat="This method's null is white noise, so a coloured spectrum such as "
        "EEG's gives edges even where nothing varies in time.",
        unit="standardised units"
        if settings.standardize
        else "data units\N{SUPERSCRIPT FOUR}",
        tested="discrepancy",
        options=f"; standardize={settings.standardize}",
        few_replicates="the error rate is not controlled",
        pairs=("all",),
    )
