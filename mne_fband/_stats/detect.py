"""The shared pipeline: test the curves, search them, and resample the edges."""

from typing import NamedTuple

import numpy as np

from .estimator import Edge, Estimator
from .modulation import Modulation, plain_extents
from .null import Null, critical_value, summarise
from .search import nearby_peaks, recurs, single_width
from .series import Array, resample_windows
from .threads import DRAWS, JITTER, REPLICATES, Runner, spawn


class EdgeSet(NamedTuple):
    """The edges of one recording or of a group, in Hz."""

    edges: Array
    pvalues: Array
    draws: Array
    stability: Array
    depths: Array
    extents: Array
    freqs: Array
    widths: Array
    scores: Array
    threshold: float


class Curves(NamedTuple):
    """One recording's discrepancy and its null distribution."""

    discrepancy: Array
    null_mean: Array
    null_sd: Array
    null_envelope: Array
    null_draws: Array
    width: float


_MAIN_LOBE = 4 / 3  # bins, half the width of the Tukey taper's main lobe
_N_SHOWN = 50  # replicates kept for plotting


def bootstrap(estimator: Estimator, runner: Runner, hold_all: bool = False) -> Null:
    """Compute the observed curves and their null distribution."""
    n, seed = estimator.settings.n_bootstraps, estimator.settings.seed

    def replicate(index: int) -> Array:
        return estimator.curves(estimator.replicate(spawn(seed, REPLICATES, index)))

    return summarise(
        estimator.curves(estimator.observed),
        runner.map(replicate, n, "Null replicates"),
        n,
        hold_all or estimator.counts_replicates,
    )


def detect(estimator: Estimator, null: Null, runner: Runner) -> tuple[EdgeSet, Curves]:
    """Find, refine and resample the edges."""
    settings, grid = estimator.settings, estimator.grid
    edges = estimator.search(null.observed, null)
    positions, depths, extents = np.empty(0), np.full(1, np.nan), plain_extents(0)
    draws, stability = np.empty((settings.n_draws, 0)), np.empty(0)
    if edges:
        modulation, reaches = estimator.modulation(), estimator.reaches(edges)
        bins = np.array([edge.bin for edge in edges])
        positions, depths, extents = modulation.fit(bins, reaches)
        draws, stability = _resample(estimator, null, edges, modulation, runner)
    found = EdgeSet(
        edges=(grid.low + positions) / settings.window,
        pvalues=np.array([edge.pvalue for edge in edges]),
        draws=(grid.low + draws) / settings.window,
        stability=stability,
        depths=depths,
        extents=extents,
        freqs=np.arange(grid.low, grid.high + 1) / settings.window,
        widths=np.array(settings.widths),
        scores=null.score(null.observed).max(axis=0),
        threshold=critical_value(null.maxima, settings.alpha),
    )
    shown = null.held[:, 0]
    return found, Curves(
        discrepancy=null.observed[0].astype(float),
        null_mean=null.mean[0].copy(),
        null_sd=shown.std(axis=0, ddof=1, dtype=float),
        null_envelope=np.quantile(shown, [0.025, 0.975], axis=0),
        null_draws=shown[:_N_SHOWN].copy(),
        width=single_width(edges, grid.widths) / settings.window,
    )


def intervals(found: EdgeSet, ci: float) -> Array:
    """Return percentile intervals that hold the estimate, NaN without draws."""
    if not found.draws.size:
        return np.full((len(found.edges), 2), np.nan)
    low, high = np.quantile(found.draws, [(1 - ci) / 2, (1 + ci) / 2], axis=0)
    return np.c_[np.minimum(low, found.edges), np.maximum(high, found.edges)]


def jitter(draws: Array, n_bins: int, seed: int) -> Array:
    """Spread positions over the main lobe, within which a window cannot tell."""
    noise = spawn(seed, JITTER).uniform(-_MAIN_LOBE, _MAIN_LOBE, draws.shape)
    return np.sort((draws + noise).clip(0, n_bins - 1), axis=1)


def _resample(
    estimator: Estimator,
    null: Null,
    edges: list[Edge],
    modulation: Modulation,
    runner: Runner,
) -> tuple[Array, Array]:
    """Draw the edges' positions in bins, and the share of draws that find each."""
    settings = estimator.settings
    if not settings.n_draws:
        return np.empty((0, len(edges))), np.full(len(edges), np.nan)
    reaches = estimator.reaches(edges)

    def counts(index: int) -> Array:
        rng = spawn(settings.seed, DRAWS, index)
        return resample_windows(estimator.draw_spans, estimator.draw_block, rng)

    def resampled(index: int) -> Array:
        return estimator.curves(estimator.observed, counts(index))

    curves = list(runner.map(resampled, settings.n_draws, "Edge draws"))
    # Repeated windows look like slow change, which would flatter every edge.
    bias = sum(curves) / len(curves) - null.observed

    def locate(index: int) -> tuple[Array, list[bool]]:
        centred = np.maximum(curves[index] - bias, 0)
        bins = nearby_peaks(estimator.evidence(centred, null), edges)
        if reaches.any():
            bins = modulation.fit(bins, reaches, counts(index)).positions
        return bins, recurs(edges, estimator.search(centred, null))

    positions, found = zip(
        *runner.map(locate, len(curves), "Edge positions"), strict=True
    )
    draws = jitter(np.array(positions), estimator.grid.n_bins, settings.seed)
    return draws, np.mean(found, axis=0)
