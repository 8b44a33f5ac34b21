"""Test all candidates at once, and take the significant ones in turn.

This is the max-statistic test of Westfall and Young (1993, Resampling-based multiple
testing). A candidate's p-value is the share of replicates whose largest score anywhere
is as large as its own. The scores of the alpha range and of the rest are first put on
scales on which their largest are alike, so that each gets about half of the level.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._base.types import Array
from ..._planning.settings import Grid, Settings
from ..._stats.bands.found import EdgeSet, plain_extents
from ..._stats.bands.labels import CENTRES, REACHES
from .candidates import Candidates, as_curves
from .null import critical_value, familywise
from .placement import Placed

LEAST_SWING = 3.0  # dB; beside alpha, a brain's fainter bands seldom come back
_WIDEST_ALPHA = 8.0  # Hz
_STEADY = 1 / 3  # of the narrowest width, by which an edge may move in a draw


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
        own, gap = self.candidates, Grid.of(self.settings).widths[0]
        faint = self.neural & ~(self.swings >= LEAST_SWING)
        left = (self._pvalues <= alpha) & (self._in_alpha | ~faint)
        order = np.lexsort((-self.strengths, own.widths * own.is_step))
        lows, highs = own.limits.T
        chosen: list[Choice] = []
        for k in order[left[order]].tolist():
            if not left[k]:
                continue
            # An edge that comes close to an earlier one, or passes it, is that one.
            placed, centre = self.place(k).positions, own.cuts[k, 2] - 1 / 2
            below = [x.position for x in chosen if x.position < centre]
            above = [x.position for x in chosen if x.position >= centre]
            first, last = max(below, default=-np.inf), min(above, default=np.inf)
            positions = np.where(placed < first + gap, first, placed)
            positions = np.where(positions > last - gap, last, positions)
            # A faint band counts only as an alpha that stands by itself.
            if faint[k] and (
                np.any(positions != placed) or not self._is_alpha(*placed)
            ):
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
            depths, k = (
                (opening, row + 1) if placed.opens[choice.side] else (closing, row)
            )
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
