"""Draw a recording's windows again, and find its edges again."""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np

from ..._base.threads import DRAWS, JITTER, Runner, spawn
from ..._base.types import Array
from ..._planning.settings import Grid, Settings
from ..bands.found import Edge

T = TypeVar("T")
MAIN_LOBE = 4 / 3  # bins, half the width of the Tukey taper's main lobe


class Windows(NamedTuple):
    """The windows that draws resample."""

    spans: Array  # the span that each is in
    block: int  # how many of them overlap


class Draws(NamedTuple):
    """Bootstrap draws of the edges."""

    positions: Array  # (n_draws, n_edges), in bins
    stability: Array  # (n_edges,): the share of draws that find each


def resample_edges(
    n_edges: int,
    observed: Array,
    windows: Windows,
    measure: Callable[[Array], tuple[Array, T]],
    locate: Callable[[Array, T], tuple[Array, Array]],
    settings: Settings,
    runner: Runner,
    thinning: int = 1,
) -> Draws:
    """Resample the windows behind the ``observed`` curves.

    ``measure`` takes how often each window is drawn, and returns the curves with
    whatever else ``locate`` needs to give each edge's position and whether it holds. A
    draw takes one window in ``thinning``, and its curves' errors are scaled down again.
    """
    if not (n_edges and settings.n_draws):
        positions = np.empty((settings.n_draws, n_edges))
        return Draws(positions, np.full(n_edges, np.nan))

    def draw(index: int) -> tuple[Array, T]:
        return measure(
            resample_windows(*windows, spawn(settings.seed, DRAWS, index), thinning)
        )

    drawn = list(runner.map(draw, settings.n_draws, "Edge draws"))
    # Repeated windows look like slow change, which would flatter every edge.
    mean, shrink = sum(curves for curves, _ in drawn) / len(drawn), thinning**-0.5
    located = (
        locate(np.maximum(observed + shrink * (curves - mean), 0), more)
        for curves, more in drawn
    )
    places, found = zip(*located, strict=True)
    positions = jitter(np.array(places), Grid.of(settings).n_bins, settings.seed)
    return Draws(positions, np.mean(found, axis=0))


def resample_windows(
    span: Array, block: int, rng: np.random.Generator, thinning: int = 1
) -> Array:
    """Count how often each window is drawn, in blocks that keep overlap together."""
    n, m = len(span), len(span) // thinning
    block = min(block, int(np.bincount(span).max()))
    first = rng.integers(n, size=-(-m // block))
    return np.bincount((first[:, None] + np.arange(block)).ravel()[:m] % n, minlength=n)


def jitter(draws: Array, n_bins: int, seed: int) -> Array:
    """Spread positions over the main lobe, within which a window cannot tell."""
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
