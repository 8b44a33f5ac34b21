"""Test all candidates at once, and take the significant ones in turn.

This is the max-statistic test of Westfall and Young (1993, Resampling-based multiple
testing). Among n replicates,

    p = (1 + the number whose largest score anywhere is as large) / (1 + n)

The scores of the alpha range and of the rest are first put on scales on which their
largest are alike, so that each gets about half of the level.

In a cohort, each person adds the inverse hyperbolic sine of their score, which grows
only slowly with a strong effect. The largest is left out, so that no one person can
force an edge. The replicates are added up in the same way.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import chain, islice
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree
from scipy.stats import binom

from ..._spectra.settings import CENTRES, MOST_REPLICATES, REACHES, Grid, Settings
from ..._utils import Array
from ..._utils.threads import DRAWS, spawn
from .edges import Curves, EdgeSet, plain_extents
from .placement import Comodulogram, Placed, Profile, place
from .statistic import Candidates, as_curves

HELD_BYTES = 2**27  # of replicates held at once; later ones are folded in singly
_LEAST_HELD = 50
_EXPECTED = 10  # replicates beyond the critical value
_RISK = 0.01  # that a p-value of just alpha looks settled on one given side
LEAST_SWING = 3.0  # dB; beside alpha, a brain's fainter bands seldom come back
_WIDEST_ALPHA = 8.0  # Hz
_STEADY = 1 / 3  # of the narrowest width, by which an edge may move in a draw


class Null(NamedTuple):
    """The null distribution of an array of statistics."""

    mean: Array
    variance: Array
    counts: Array  # replicates above the observed value
    familywise: Array  # p-values, by the largest score of each replicate


def standardise(values: Array) -> Array:
    """Score the first row by all the others, and each of those by the rest of them."""
    n, mean = len(values) - 1, values[1:].mean(axis=0)
    scores = values - mean
    scores /= _floor(np.sqrt(np.sum(scores[1:] ** 2, axis=0) / (n - 1)), mean)
    left = np.maximum(n - 1 - scores[1:] ** 2 * (n / (n - 1)), 1e-6)
    scores[1:] *= n / (n - 1) * np.sqrt(max(n - 2, 1) / left)
    return scores


def familywise(scores: Array, maxima: Array) -> Array:
    """Compare scores with each replicate's largest; a NaN score gives 1."""
    below = np.searchsorted(np.sort(maxima), np.nan_to_num(scores, nan=-np.inf))
    return (1 + len(maxima) - below) / (1 + len(maxima))


def critical_value(maxima: Array, alpha: float) -> float:
    """Return the score above which the family-wise p-value is at most ``alpha``."""
    n_above = int(alpha * (len(maxima) + 1) + 1e-9)
    return float(np.sort(maxima)[-n_above]) if n_above else np.inf


def summarise(observed: Array, replicates: Iterator[Array], step_down: bool) -> Null:
    """Consume the replicates, and score the cube roots, which are nearly normal.

    With ``step_down``, a value competes only with those whose scores are lower
    (Westfall and Young 1993), so that strong effects do not hide weaker ones.
    """
    most = max(HELD_BYTES // observed.nbytes, _LEAST_HELD)
    values = np.array([observed, *islice(replicates, most)])
    roots = np.cbrt(values)
    scores, centre = standardise(roots), roots[1:].mean(axis=0)
    spread = _floor(roots[1:].std(axis=0, ddof=1), centre)
    order = np.argsort(scores[0], axis=None)
    ranked, n = scores[0].take(order), 0
    total, counts, beaten = np.zeros((3, observed.size))
    later = ((row, (np.cbrt(row) - centre) / spread) for row in replicates)
    for row, drawn in chain(zip(values[1:], scores[1:], strict=True), later):
        largest = np.maximum.accumulate(drawn.take(order)) if step_down else drawn.max()
        beaten += largest >= ranked
        counts += np.ravel(row > observed)
        total, n = total + row.ravel(), n + 1
    beaten[order] = np.maximum.accumulate(beaten[::-1])[::-1]
    mean, counts, pvalues = np.reshape(
        [total / n, counts, (1 + beaten) / (1 + n)], (3, *observed.shape)
    )
    return Null(mean, values[1:].var(axis=0, dtype=float), counts, pvalues)


def _floor(spread: Array, centre: Array) -> Array:
    return np.maximum(spread, 1e-6 * np.abs(centre) + 1e-30)


def enough(alpha: float) -> int:
    """Return the fewest replicates that place the critical value well."""
    return min(max(math.ceil(_EXPECTED / alpha - 1e-9), 200), MOST_REPLICATES)


def stages(alpha: float, most: int) -> list[int]:
    """List the numbers of replicates at which the search may stop."""
    usual = enough(alpha)
    return [n for n in (usual // 2, usual, 2 * usual) if n < most] + [most]


def doubtful_levels(alpha: float, n: int) -> tuple[float, float]:
    """Return two levels; a p-value between them could yet end on either side of alpha.

    Stopping on a p-value below them adds less than 0.0002 to the error rate.
    """
    surely, perhaps = binom.ppf(_RISK, n, alpha), binom.isf(_RISK, n, alpha) + 1
    return float(surely + 1e-6) / (n + 1), float(perhaps + 1e-6) / (n + 1)


class Choice(NamedTuple):
    """An edge, as one of those of a candidate."""

    position: float
    candidate: int
    side: int


@dataclass(frozen=True, eq=False)
class Decision:
    """The evidence on every candidate, of one recording or of a cohort."""

    settings: Settings
    neural: bool
    candidates: Candidates
    scores: Array  # (1 + n_replicates, n); the data's come first
    strengths: Array  # (n,): of two that overlap, the stronger is taken
    swings: Array  # (n,) in dB
    place: Callable[[int], Placed]

    def choose(self, alpha: float) -> list[Choice]:
        """Take bands before steps, narrow steps before wide ones, and the strongest."""
        candidates, gap = self.candidates, Grid.of(self.settings).widths[0]
        faint = self.neural & ~(self.swings >= LEAST_SWING)
        left = (self._pvalues <= alpha) & (self._in_alpha | ~faint)
        order = np.lexsort((-self.strengths, candidates.widths * candidates.is_step))
        lows, highs = candidates.limits.T
        chosen: list[Choice] = []
        for k in order[left[order]].tolist():
            if not left[k]:
                continue
            # An edge that comes close to an earlier one, or passes it, is that one.
            placed, centre = self.place(k).positions, candidates.cuts[k, 2] - 1 / 2
            below = [x.position for x in chosen if x.position < centre]
            above = [x.position for x in chosen if x.position >= centre]
            first, last = max(below, default=-np.inf), min(above, default=np.inf)
            positions = np.where(placed < first + gap, first, placed)
            positions = np.where(positions > last - gap, last, positions)
            # A faint band counts only as an alpha that stands by itself.
            moved = np.any(positions != placed)
            if faint[k] and (moved or not self._is_alpha(*placed)):
                continue
            chosen += [Choice(x, k, side) for side, x in enumerate(positions.tolist())]
            left &= (highs <= placed[0] + gap / 3) | (lows >= placed[-1] - gap / 3)
        return chosen

    def edges(self) -> EdgeSet:
        """Return the edges at the level of the settings, in Hz."""
        settings, grid = self.settings, Grid.of(self.settings)
        chosen = self.choose(settings.alpha)
        positions, firsts, rows = np.unique(
            [x.position for x in chosen], return_index=True, return_inverse=True
        )
        # A rhythm lies between an edge that opens one and an edge that closes one.
        opening, closing = np.zeros((2, len(positions) + 1))
        for choice, row in zip(chosen, rows, strict=True):
            placed = self.place(choice.candidate)
            opens = placed.opens[choice.side]
            depths, k = (opening, row + 1) if opens else (closing, row)
            depths[k] = max(depths[k], placed.depth)
        extents = plain_extents(len(positions))
        extents[np.minimum(opening, closing) <= 0] = -1

        owners = np.array([chosen[k].candidate for k in firsts], int)
        scores, thresholds = self.scores[0, owners], self._thresholds[owners]
        draws, passes = np.empty((2, settings.n_draws, len(positions)))
        profiles = np.empty((len(positions), grid.n_bins))
        for k, first in enumerate(firsts):
            placed = self.place(chosen[first].candidate)
            draws[:, k] = placed.draws[:, chosen[first].side]
            passes[:, k] = placed.shares * scores[k] > thresholds[k]
            profiles[k] = placed.curve
        stays = passes * (np.abs(draws - positions) <= _STEADY * grid.widths[0])
        return EdgeSet(
            edges=self._hertz(positions),
            pvalues=self._pvalues[owners],
            draws=self._hertz(draws),
            stability=stays.mean(axis=0) if len(stays) else positions * np.nan,
            depths=np.maximum(opening, closing),
            extents=extents,
            freqs=self._hertz(np.arange(grid.n_bins)),
            widths=np.array(settings.widths),
            scores=as_curves(self.candidates, self.scores[0], grid.widths, grid.n_bins),
            threshold=float(self._thresholds.max()),
            tests=np.c_[scores, thresholds],
            profiles=profiles,
        )

    def _hertz(self, bins: Array) -> Array:
        return (Grid.of(self.settings).low + bins) / self.settings.window

    def _is_alpha(self, low: float, high: float) -> bool:
        """Tell whether limits in bins would get the name."""
        low, high = self._hertz(np.array([low, high]))
        (first, last), (least, most) = REACHES["alpha"], CENTRES["alpha"]
        return bool(first <= low and high <= last and least <= (low + high) / 2 <= most)

    @cached_property
    def _in_alpha(self) -> Array:
        lows, highs = self._hertz(self.candidates.limits).T
        centres, (least, most) = (lows + highs) / 2, CENTRES["alpha"]
        fits = (centres >= least) & (centres <= most) & (highs - lows <= _WIDEST_ALPHA)
        return self.neural & fits & ~self.candidates.is_step

    @cached_property
    def _scales(self) -> Array:
        """The mean and deviation of the largest score in each candidate's family."""
        scales = np.empty((2, len(self._in_alpha)))
        for family in filter(np.any, (self._in_alpha, ~self._in_alpha)):
            largest = self.scores[1:, family].max(axis=1)
            scales[:, family] = [[largest.mean()], [largest.std() + 1e-9]]
        return scales

    @cached_property
    def _scaled(self) -> Array:
        return (self.scores - self._scales[0]) / self._scales[1]

    @cached_property
    def _pvalues(self) -> Array:
        return familywise(self._scaled[0], self._scaled[1:].max(axis=1))

    @cached_property
    def _thresholds(self) -> Array:
        needed = critical_value(self._scaled[1:].max(axis=1), self.settings.alpha)
        return self._scales[0] + self._scales[1] * needed


class Summary(NamedTuple):
    """What the cohort's test needs of one recording."""

    candidates: Candidates
    scores: Array  # (1 + n_bootstraps, n), in half precision
    swings: Array  # (n,) in dB
    comodulogram: Comodulogram
    neural: bool  # whether the rules for a brain's signals apply


Visit = tuple[Settings, Summary]


def summary_of(
    candidates: Candidates,
    scores: Array,
    swings: Array,
    comodulogram: Comodulogram,
    neural: bool,
) -> Summary:
    """Compress a recording's evidence."""
    scores = np.arcsinh(scores).astype(np.float16)
    return Summary(candidates, scores, swings, comodulogram, neural)


def find_shared_edges(people: list[list[Visit]], settings: Settings) -> EdgeSet:
    """Test on the grid of the ``settings``, and resample the people."""
    grid = Grid.of(settings)
    everyone = (visit for visits in people for visit in visits)
    model = next(x for used, x in everyone if _grid(used) == _grid(settings))
    candidates, n = model.candidates, len(model.swings)
    total, largest = np.zeros(model.scores.shape), np.full(model.scores.shape, -np.inf)
    swings = np.empty((len(people), n))
    for visits, person_swings in zip(people, swings, strict=True):
        rows = [_match(candidates, settings, visit) for visit in visits]
        pairs = list(zip(visits, rows, strict=True))
        counts = np.sum(np.array(rows) >= 0, axis=0)
        # A person's visits together are as noisy as one.
        scores = sum(x.scores[:, k] * (k >= 0).astype("f4") for (_, x), k in pairs)
        scores = scores / np.sqrt(counts.clip(1))
        total, largest = total + scores, np.maximum(largest, scores)
        added = sum(x.swings[k] * (k >= 0) for (_, x), k in pairs)
        person_swings[:] = added / np.where(counts, counts, np.nan)
    total -= largest * (len(people) > 1)
    # A candidate that most people's range lacks is not tested.
    tested = np.flatnonzero(2 * np.isfinite(swings).sum(axis=0) >= len(people))
    candidates, scores = candidates.take(tested), standardise(total[:, tested])

    @cache
    def placed(k: int) -> Placed:
        one, bins = candidates.take([k]), model.comodulogram.bins
        terms = _profiles(one, bins, settings, people)
        rng = spawn(settings.seed, DRAWS, k)
        return place(one, Profile(bins, terms), grid, settings.n_draws, rng)

    usual = np.nanmedian(swings[:, tested], axis=0)
    return Decision(
        settings, model.neural, candidates, scores, scores[0], usual, placed
    ).edges()


def _grid(settings: Settings) -> tuple[float, ...]:
    return settings.window, settings.fmin, settings.fmax, *settings.widths


def _in_hertz(bins: Array, settings: Settings) -> Array:
    return settings.fmin + bins / settings.window


def _match(candidates: Candidates, settings: Settings, visit: Visit) -> Array:
    """Return a visit's nearest row for each candidate, or -1 if none is near."""
    used, others = visit[0], visit[1].candidates
    # The third coordinate keeps bands and steps apart.
    points, wanted = (
        np.c_[_in_hertz(x.limits, each), x.is_step * settings.fmax]
        for x, each in ((others, used), (candidates, settings))
    )
    distances, rows = KDTree(points).query(wanted, p=np.inf)
    near = np.maximum(candidates.widths / 4 / settings.window, 0.51 / used.window)
    return np.where(distances <= near, rows, -1)


def _profiles(
    candidate: Candidates, bins: Array, settings: Settings, people: list[list[Visit]]
) -> Array:
    """Return each person's profile at ``bins``, none larger than the median one."""
    freqs, profiles = _in_hertz(bins, settings), []
    for visits in people:
        curves = []
        for used, summary in visits:
            if (k := int(_match(candidate, settings, (used, summary))[0])) >= 0:
                profile = summary.comodulogram.profile(summary.candidates.take([k]))
                known = _in_hertz(summary.comodulogram.bins, used)
                curves.append(np.interp(freqs, known, profile))
        profiles += [np.mean(curves, axis=0)] if curves else []
    sizes = np.linalg.norm(profiles, axis=1, keepdims=True)
    return profiles * np.minimum(np.median(sizes) / (sizes + 1e-30), 1)


class Findings(NamedTuple):
    """The outcome of a search."""

    found: EdgeSet
    curves: Curves
    summary: Summary | None  # for a group's test, if it was asked for
    n_replicates: int
