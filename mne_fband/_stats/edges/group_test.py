"""One test for a group, from a small summary of each subject."""

from collections import Counter
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..._base.threads import DRAWS, spawn
from ..._base.types import Array
from ..._planning.settings import Settings
from ..bands.found import Edge, EdgeSet, plain_extents
from ..bootstrap.null import (
    Null,
    Roots,
    critical_value,
    fold,
    largest_by_bin,
    leave_one_out,
)
from .peaks import beyond_power, search_peaks
from .resampling import jitter, nearby_peaks, recurs

_UNIT = 16  # scores are stored as integers, so that sums do not depend on order
_CAP = 4 * _UNIT  # the most that one subject adds to the test
_PLATEAU = 4  # a score
_PROMINENCE = 2  # deviations
_PEAK = 8  # the most that one subject adds to the curve that locates an edge


class Summary(NamedTuple):
    """What the group test needs of one subject."""

    scores: Array  # int8, (1 + n_bootstraps, n_pools, n_widths, n_bins); observed first
    evidence: Array  # the observed scores, scaled to peak at _PEAK or less
    swing: Array  # (n_bins,), dB
    families: Array  # (n_pools,): which pools are searched together


def summarise_subject(
    null: Null, root: Roots, swing: Array, families: Array
) -> Summary:
    """Standardise a subject's curves, so that length and noise set no weight."""
    roots = np.array([root(row) for row in (null.observed, *null.held)])
    scores = np.empty(roots.shape, np.int8)
    for k, values in enumerate(leave_one_out(roots)):
        scores[k] = np.rint(np.nan_to_num(values) * _UNIT).clip(-127, 127)
        if not k:
            evidence = _limited(values)
    return Summary(scores, evidence, swing, families)


class GroupTest:
    """Running sums over subjects, kept apart for each frequency grid."""

    def __init__(self) -> None:
        self._sums: dict[tuple, tuple[Array, Array]] = {}
        self._subjects: list[tuple[tuple, Array, Array]] = []

    def add(self, visits: list[tuple[Settings, Summary]]) -> None:
        """Fold in one person."""
        key, summary = _key(visits[0][0]), _merge(visits)
        scores, self._fold = summary.scores, partial(fold, families=summary.families)
        if key not in self._sums:
            self._sums[key] = (
                np.zeros(scores.shape, np.int32),
                np.full_like(scores, -127),
            )
        added, largest = self._sums[key]
        added += scores.clip(-_CAP, _CAP)
        np.maximum(largest, scores, out=largest)
        self._subjects.append((key, summary.evidence, summary.swing))

    def detect(self, alpha: float, n_draws: int, seed: int) -> EdgeSet:
        """Test on the most common grid, and resample the subjects."""
        common = Counter(key for key, _, _ in self._subjects).most_common(1)[0][0]
        window, _, _, hertz = common
        freqs = _freqs(common)
        widths = np.rint(np.array(hertz) * window).astype(int)
        curves = np.array(
            [_regrid(e, k, freqs, hertz, np.nan) for k, e, _ in self._subjects]
        )
        n_present = np.isfinite(curves).sum(axis=0)
        values = self._trimmed_sums(freqs, hertz, np.isfinite(curves))
        # A frequency that few subjects cover is not tested.
        values[:, 2 * n_present < len(curves)] = np.nan
        rows = leave_one_out(values)
        scores = self._fold(next(rows))
        maxima = np.array([largest_by_bin(row) for row in rows])

        untested = np.where(np.isnan(scores), np.nan, 0)
        curves = np.nan_to_num(curves)
        evidence = self._fold(_trim(curves)) + untested
        noise = np.sqrt(len(curves))

        def search(evidence: Array, scores: Array) -> list[Edge]:
            stands_out = partial(_stands_out, evidence / noise, scores, len(widths))
            return search_peaks(
                evidence,
                scores,
                maxima,
                widths,
                alpha,
                lambda x: x if stands_out(x) else None,
            )

        edges = search(evidence, scores)
        draws, found = np.empty((n_draws, len(edges))), np.empty((n_draws, len(edges)))
        for index in range(n_draws if edges else 0):
            drawn = spawn(seed, DRAWS, index).integers(len(curves), size=len(curves))
            moved = self._fold(_trim(curves[drawn])) + untested
            peaks = nearby_peaks(moved, edges)
            draws[index] = _centroids(moved, edges, peaks, widths)
            again = search(moved, scores + (moved - evidence) / noise)
            found[index] = recurs(edges, again)

        bins = np.array([edge.bin for edge in edges], int)
        swings = [
            np.interp(freqs, np.linspace(key[1], key[2], len(swing)), swing)
            for key, _, swing in self._subjects
        ]
        depths = np.array([x.mean() for x in np.split(np.median(swings, axis=0), bins)])
        rhythmic = _rhythmic(np.array(swings), bins, 2 * widths[0])
        return EdgeSet(
            edges=freqs[0] + _centroids(evidence, edges, bins, widths) / window,
            pvalues=np.array([edge.pvalue for edge in edges]),
            draws=freqs[0] + jitter(draws, len(freqs), seed) / window,
            stability=found.mean(axis=0) if n_draws else np.full(len(edges), np.nan),
            depths=depths,
            extents=np.where(rhythmic[:, None], plain_extents(len(edges)), -1),
            freqs=freqs,
            widths=np.array(hertz),
            scores=scores.reshape(-1, len(widths), len(freqs)).max(axis=0),
            threshold=critical_value(maxima, alpha),
            narrow=np.ones(len(widths), bool),
            tests=np.reshape([(edge.score, edge.threshold) for edge in edges], (-1, 2)),
        )

    def _trimmed_sums(self, freqs: Array, widths: tuple, present: Array) -> Array:
        """Sum the capped scores without the largest, which no one can then force."""
        added: Array = np.zeros((), np.float32)
        largest: Array = np.full((), -127, np.float32)
        for key, sums in self._sums.items():
            member = [k for k, _, _ in self._subjects].index(key)
            own, top = (_regrid(x, key, freqs, widths, 0) for x in sums)
            added = added + own.astype(np.float32)
            largest = np.maximum(largest, np.where(present[member], top, -127))
        trimmed = added - np.clip(largest, -_CAP, _CAP)
        return np.where(present.sum(axis=0) > 1, trimmed, largest)


def _key(settings: Settings) -> tuple:
    return settings.window, settings.fmin, settings.fmax, settings.widths


def _freqs(key: tuple) -> Array:
    window, fmin, fmax, _ = key
    return np.arange(round(fmin * window), round(fmax * window) + 1) / window


def _merge(visits: list[tuple[Settings, Summary]]) -> Summary:
    """Make one person's visits as noisy as one, on the grid of the first."""
    if len(visits) == 1:
        return visits[0][1]
    keys, summaries = [_key(x) for x, _ in visits], [x for _, x in visits]
    grid, pairs = (_freqs(keys[0]), keys[0][3]), list(zip(summaries, keys, strict=True))
    curves = np.array([_regrid(x.evidence, key, *grid, np.nan) for x, key in pairs])
    counts = np.isfinite(curves).sum(axis=0)
    scale = 1 / np.sqrt(counts.clip(1), dtype=np.float32)
    scores = sum(_regrid(x.scores, key, *grid, 0) * scale for x, key in pairs)
    evidence = np.where(counts, np.nansum(curves, axis=0) * scale, np.nan)
    swings = [np.interp(grid[0], _freqs(key), x.swing) for x, key in pairs]
    return Summary(
        np.rint(scores).clip(-127, 127).astype(np.int8),
        _limited(evidence),
        np.mean(swings, axis=0),
        summaries[0].families,
    )


def _limited(evidence: Array) -> Array:
    return evidence.astype(np.float32) / max(float(np.nanmax(evidence)) / _PEAK, 1.0)


def _rhythmic(swings: Array, bins: Array, flank: int) -> Array:
    """Mark the bands that swing more than both flanks, by a standard error over people.

    A whole neighbouring band is no flank, since blinks may fill its far end.
    """
    rhythmic, n = np.zeros(len(bins) + 1, bool), len(swings)
    for k, (low, high) in enumerate(pairwise(bins), 1):
        sides = slice(max(low - flank, 0), low), slice(high + 1, high + 1 + flank)
        inside = swings[:, low + 1 : high].mean(axis=1)
        rises = np.array([inside - swings[:, side].mean(axis=1) for side in sides])
        errors = rises.std(axis=1) / np.sqrt(max(n - 1, 1))
        rhythmic[k] = np.all(rises.mean(axis=1) > errors)
    return rhythmic


def _stands_out(heights: Array, scores: Array, n_widths: int, edge: Edge) -> bool:
    """Tell whether a peak is more than a ripple on a stretch that is all significant.

    Gradual change makes such stretches. The noise of ``heights`` has unit deviation.
    """
    # Pairs are the first to see a faint source that all channels share.
    if edge.row >= n_widths and not beyond_power(edge, heights, n_widths, 1):
        return False
    heights, scores, peak = heights[edge.row], scores[edge.row], edge.bin
    higher = np.flatnonzero(heights > heights[peak])
    first = higher[higher < peak].max(initial=0)
    last = higher[higher > peak].min(initial=len(heights) - 1)
    # NaN beyond the candidates counts as a deep valley.
    return not any(
        scores[side].min() > _PLATEAU
        and heights[peak] - heights[side].min() < _PROMINENCE
        for side in (slice(first, peak + 1), slice(peak, last + 1))
    )


def _regrid(
    values: Array, key: tuple, freqs: Array, widths: tuple, fill: float
) -> Array:
    """Take a subject's nearest width and bin; ``fill`` what lies beyond its range."""
    window, fmin, _, own = key
    rows = np.abs(np.subtract.outer(widths, own)).argmin(axis=1)
    columns = np.rint((freqs - fmin) * window).astype(int)
    inside = (columns >= 0) & (columns < values.shape[-1])
    return np.where(inside, values[..., rows[:, None], columns * inside], fill)


def _trim(curves: Array) -> Array:
    """Sum the subjects' evidence without the largest."""
    added = curves.sum(axis=0, dtype=float)
    return added - curves.max(axis=0) * (len(curves) > 1)


def _centroids(
    evidence: Array, edges: list[Edge], peaks: Array, widths: Array
) -> Array:
    """Place each edge at the middle of its peak, over the widths that fit its bands."""
    gaps = np.diff([-np.inf, *peaks, np.inf])
    fits = widths <= np.maximum(np.minimum(gaps[:-1], gaps[1:]) + 2, widths[0])[:, None]
    reach, places = widths[0] // 2 + 1, []
    for edge, peak, used in zip(edges, peaks, fits, strict=True):
        near = np.arange(peak - reach, peak + reach + 1)
        near = near[(near >= 0) & (near < evidence.shape[1])]
        rows = edge.row // len(widths) * len(widths) + np.flatnonzero(used)
        curve = np.nan_to_num(evidence[np.ix_(rows, near)]).sum(axis=0)
        weights = np.maximum(curve - 0.8 * curve.max(), 0) + 1e-12
        places.append(np.average(near, weights=weights))
    return np.sort(places)
