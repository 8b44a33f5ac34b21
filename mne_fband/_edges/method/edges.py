"""Edges as they were found, the bands between them, and the names of both."""

import re
from typing import NamedTuple

import numpy as np

from ..._spectra.lines import Lines
from ..._spectra.settings import CENTRES, REACHES, check_centres
from ..._spectra.spectrogram import Series
from ..._utils import Array, BandName
from ..._utils.text import hertz

STABLE = 0.9  # the least stability of an edge that is likely to recur
Bounds = tuple[int, int]  # indices of two edges
_N_SHOWN = 50  # replicates kept for plotting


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
    tests: Array  # (n_edges, 2): each edge's own score and threshold, or NaN
    profiles: Array  # (n_edges, n_freqs): the swing in dB that placed each, or NaN


class Curves(NamedTuple):
    """One recording's discrepancy and its null distribution."""

    discrepancy: Array
    null_mean: Array
    null_sd: Array
    null_envelope: Array
    null_draws: Array
    width: float


def intervals(found: EdgeSet, ci: float) -> Array:
    """Return percentile intervals that hold the estimate, NaN without draws."""
    if not found.draws.size:
        return np.full((len(found.edges), 2), np.nan)
    low, high = np.quantile(found.draws, [(1 - ci) / 2, (1 + ci) / 2], axis=0)
    return np.c_[np.minimum(low, found.edges), np.maximum(high, found.edges)]


def plain_extents(n_edges: int) -> Array:
    """Bound each band by its own two edges."""
    index = np.arange(n_edges)
    return np.c_[np.r_[-1, index], np.r_[index, -1]]


def without_gaps(depths: Array, extents: Array) -> Array:
    """Take its extents from the quiet gap between two rhythms, which is not one."""
    gaps = np.zeros(len(depths), bool)
    gaps[1:-1] = depths[1:-1] < np.minimum(depths[:-2], depths[2:]) / 2
    return np.where(gaps[:, None], -1, extents)


def _strongest(
    edges: Array,
    depths: Array,
    extents: Array,
    centres: tuple[float, float],
    taken: list[Bounds],
    reach: tuple[float, float] = (0.0, np.inf),
) -> Bounds | None:
    for band in 1 + np.argsort(-depths[1:-1], kind="stable"):
        low, high = (int(k) for k in extents[band])
        if low < 0:
            continue  # nothing shows a rhythm between its edges
        free = all(high <= first or low >= last for first, last in taken)
        centre = (edges[low] + edges[high]) / 2
        within = reach[0] <= edges[low] and edges[high] <= reach[1]
        if free and within and centres[0] <= centre <= centres[1]:
            return low, high
    return None


def name_bands(edges: Array, depths: Array, extents: Array) -> dict[str, Bounds]:
    """Give each name to the most strongly modulated band centred in its range."""
    names: dict[str, Bounds] = {}
    for name, centres in CENTRES.items():
        taken = list(names.values())
        if found := _strongest(edges, depths, extents, centres, taken, REACHES[name]):
            names[name] = found
    return names


def find_band(
    edges: Array,
    depths: Array,
    extents: Array,
    band: BandName,
    names: dict[str, Bounds],
) -> Bounds | None:
    """Look a band up among the ``names``, or by the range in which its centre lies."""
    if isinstance(band, str) and band.lower() in CENTRES:
        return names.get(band.lower())
    extents = np.where(
        extents < 0, without_gaps(depths, plain_extents(len(edges))), extents
    )
    return _strongest(edges, depths, extents, check_centres(band), [])


def bounded(label: str) -> list[tuple[str, str]]:
    """Split a label such as ``"theta, upper edge; alpha, lower edge"`` into pairs."""
    return re.findall(r"(?:^|; )(.+?), (lower|upper) edge", label)


def labels_of(names: dict[str, Bounds], n_edges: int) -> list[str]:
    """Say which bands each edge bounds, given the indices of each band's edges."""
    parts: list[list[str]] = [[] for _ in range(n_edges)]
    for name, (low, high) in sorted(names.items(), key=lambda x: x[1]):
        parts[low].append(f"{name}, lower edge")
        parts[high].append(f"{name}, upper edge")
    return ["; ".join(x) for x in parts]


def named_pairs(labels: list[str]) -> dict[str, Bounds]:
    """Return the indices of each band's edges, given the edges' labels."""
    sides = {pair: k for k, label in enumerate(labels) for pair in bounded(label)}
    return {
        name: (k, sides[name, "upper"])
        for (name, side), k in sides.items()
        if side == "lower" and (name, "upper") in sides
    }


def describe_edge(frequency: float, label: str) -> str:
    """Write an edge as in ``"8.70 Hz (alpha, lower edge)"``."""
    return f"{hertz(frequency)} Hz" + (f" ({label})" if label else "")


def answers_to(label: str, asked: str) -> bool:
    """Tell whether an edge is meant by a band's name, or by a part of its label."""
    known = [label, *label.split("; "), *(name for name, _ in bounded(label))]
    return bool(label) and asked.lower() in map(str.lower, known)


class SearchData(NamedTuple):
    """The samples of a search, and what it must know about them."""

    series: Series
    neural: bool  # whether the signal is a brain's
    lines: Lines  # which have been subtracted, but may have left a trace
    may_stop: bool  # before ``n_bootstraps`` replicates, once the edges are settled
    for_group: bool = False


class Wording(NamedTuple):
    """What users are told of a method."""

    summary: str  # for a methods paragraph
    caveat: str  # what a reader of the results must know
    unit: str  # of the discrepancy
    tested: str  # the curve that decides: "score" or "discrepancy"
    options: str  # any settings of its own, for the methods paragraph
    few_replicates: str  # what too few replicates do to the test
    pairs: tuple[str, ...]  # the kinds of pair that it can test


def curves_of(values: Array, width: float) -> Curves:
    """Keep what figures need of (1 + n_replicates, n_widths, n_bins) statistics."""
    null = values[1:]
    return Curves(
        discrepancy=values[0].astype(float),
        null_mean=null.mean(axis=0, dtype=float),
        null_sd=null.std(axis=0, ddof=1, dtype=float),
        null_envelope=np.quantile(null, [0.025, 0.975], axis=0),
        null_draws=null[:_N_SHOWN].copy(),
        width=width,
    )
