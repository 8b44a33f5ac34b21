"""Draw a recording's windows again, and find its edges again."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...._base.threads import DRAWS, JITTER, Runner, spawn
from ...._base.types import Array
from ...._planning.settings import Settings

MAIN_LOBE = 4 / 3  # bins, half the width of the window's main lobe


class Windows(NamedTuple):
    """The windows that draws resample."""

    spans: Array  # the span that each is in
    block: int  # how many of them overlap


class Edge(NamedTuple):
    """A significant candidate."""

    bin: int  # counted from the lowest bin used
    row: int  # of the curve that showed it
    width: int  # in bins
    pvalue: float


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
    noise = spawn(seed, JITTER).uniform(-MAIN_LOBE, MAIN_LOBE, draws.shape)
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
    return np.array(
        [
            any(2 * abs(edge.bin - other.bin) <= edge.width for other in again)
            for edge in edges
        ]
    )
