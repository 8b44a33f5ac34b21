"""Decide which of a recording's significant changes are edges."""

import numpy as np

from ..._base.types import Array
from ..._planning.settings import Grid
from ..._stats.edges import Edge
from ..._stats.modulation import Modulation
from ..._stats.null import Null, critical_value, familywise, fold
from ..._stats.peaks import beyond_power, search_peaks
from .place import Anchor
from .rhythms import Limits
from .statistic import FAMILIES, WHOLE_POWER, flank

_CONVINCING = 8  # a score
_OUTSCORE = 2  # times the score of power, for an edge that only pairs show
_ABRUPT = 0.17  # the least share of a change that a step must hold
_FAINT = 0.4  # the least that the recording's strongest change is trusted
_LEAST_ROOM = 5  # widths
_TOUCHING = 3  # bins
_LIMIT_REACH = 0.4  # of the rhythm's width
_REACH = 10  # bins that a step may move, or half its width if more
_SHORT_REACH = 3  # bins; a short record's profiles are too noisy to move a step far


class Chooser:
    """Collects anchors, and remembers the test that each one passed."""

    def __init__(
        self, null: Null, modulation: Modulation, grid: Grid, alpha: float
    ) -> None:
        widths = grid.widths
        self._null, self._modulation = null, modulation
        self._widths, self._alpha = widths, alpha
        self._scores = fold(null.score(null.observed), FAMILIES)
        self._power = np.nan_to_num(self._scores[: len(widths)]).max(axis=0)
        self._least = overall_pvalue(null)
        self._roomy = is_roomy(grid)
        self._rhythms: list[Limits] = []
        # By position: the anchor, and the bins that were tested.
        self._chosen: dict[float, tuple[Anchor, slice]] = {}

    @property
    def anchors(self) -> list[Anchor]:
        """The edges so far, from the lowest up."""
        return [self._chosen[key][0] for key in sorted(self._chosen)]

    def add_rhythms(self, proposed: list[Limits], expected: list[Limits]) -> None:
        """Keep the rhythms that come and go; some of them were ``expected``."""
        for low, high in proposed:
            span = _bins(low, high)
            if (low, high) in expected:
                # Where we knew to look, those few bins are the whole family.
                family = np.r_[*(_bins(*limits) for limits in expected)]
                score = self._power[span].max()
                pvalue = float(familywise(score, self._null.maxima[:, family]))
            else:
                near = (_bins(x - _TOUCHING, x + _TOUCHING) for x in (low, high))
                score = np.min([self._power[bins].max() for bins in near])
                pvalue = float(familywise(score, self._null.maxima))
            reach = _LIMIT_REACH * (high - low)
            # Where two rhythms meet, the taller one's limit is the edge.
            for first, last in self._rhythms:
                high = first if low < first < high + _TOUCHING else high
                low = last if low - _TOUCHING < last < high else low
            hidden = any(low < last and first < high for first, last in self._rhythms)
            if pvalue > self._alpha or hidden or high - low < _TOUCHING:
                continue
            self._rhythms.append((low, high))
            for limit in (low, high):
                edge = Edge(
                    round(limit), 0, int(self._widths[0]), max(pvalue, self._least)
                )
                new = Anchor(limit, edge, reach)
                anchor, bins = self._chosen.get(limit, (new, span))
                anchor = anchor._replace(
                    opens=anchor.opens or limit == low,
                    closes=anchor.closes or limit == high,
                )
                self._chosen[limit] = anchor, bins

    def add_steps(self, short: bool) -> None:
        """Add the abrupt changes that lie clear of every rhythm."""
        null, widths = self._null, self._widths
        evidence = evidence_of(null.observed, null.score(null.observed), null)
        found = search_peaks(
            evidence, self._scores, null.maxima, widths, self._alpha, self._is_step
        )
        for edge in found:
            reach = max(min(flank(widths), _REACH), edge.width // 2)
            reach = min(reach, _SHORT_REACH) if short else reach
            # Power says nothing of where coherence changes.
            anchor = Anchor(edge.bin, edge, reach * (edge.row < len(widths)))
            near = _bins(edge.bin - widths[0] / 2, edge.bin + widths[0] / 2)
            self._chosen[edge.bin] = anchor, near

    def tested(self) -> Array:
        """Return the bins that a draw needs, to find each edge again and to test it."""
        needed = np.zeros(self._scores.shape[1], bool)
        for (_, edge, *_), span in self._chosen.values():
            needed[span] = True
            needed[_bins(edge.bin - edge.width, edge.bin + edge.width)] = True
        return np.flatnonzero(needed)

    def hold(self, scores: Array) -> Array:
        """Tell at which anchors other folded scores pass the whole search's test."""
        needed = critical_value(self._null.maxima, self._alpha)
        spans = (self._chosen[key][1] for key in sorted(self._chosen))
        return np.array([np.nanmax(scores[:, span]) > needed for span in spans])

    def _is_step(self, edge: Edge) -> bool:
        narrow, wide = self._widths[0], self._widths[-1]
        if any(low - narrow < edge.bin < high + narrow for low, high in self._rhythms):
            return False
        if edge.row >= len(self._widths):
            return beyond_power(edge, self._scores, len(self._widths), _OUTSCORE)
        if not self._roomy:
            return True
        # Noise alone looks abrupt, so its share of the contrast does not count.
        at = WHOLE_POWER, 0, edge.bin
        noise = np.min(self._null.mean[at] / (self._null.observed[at] + 1e-30))
        share = self._modulation.abruptness(edge.bin, narrow, wide)
        # A faint change is mostly noise, but nothing stronger can have caused it.
        rank = self._power[edge.bin] / np.nanmax(self._scores)
        return bool(share * max(1 - noise, _FAINT * rank**4) > _ABRUPT)


def is_roomy(grid: Grid) -> bool:
    """Tell whether the range is wide enough to tell a step from a slope."""
    return bool(_LEAST_ROOM * grid.widths[0] <= grid.n_bins)


def _bins(low: float, high: float) -> slice:
    return slice(max(round(low), 0), round(high) + 1)


def overall_pvalue(null: Null) -> float:
    """Test whether anything changes anywhere."""
    return float(familywise(np.nanmax(null.score(null.observed)), null.maxima))


def evidence_of(curves: Array, scores: Array, null: Null) -> Array:
    """Take the largest ratio to the null mean, which peaks sharply at an edge."""
    # The slow pools' ratios are large by chance, so an unconvincing one is damped.
    trust = np.clip(scores / _CONVINCING, 0, 1) ** 2
    return fold(1 + trust * (curves / (null.mean + 1e-30) - 1), FAMILIES)
