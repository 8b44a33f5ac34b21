"""Move edges from where they were found to where the fluctuation falls to half."""

from typing import NamedTuple

import numpy as np

from ...._base.types import Array
from ...._stats.bands.found import Edge, plain_extents
from ...._stats.edges.modulation import Modulation, PlacedEdges

# dB squared, times independent windows: the evidence at which an edge moves halfway.
_HALFWAY = 80.0


class Anchor(NamedTuple):
    """An edge as it was found: a rhythm's limit, or a step."""

    position: float  # in bins
    edge: Edge
    reach: float  # the furthest that it may move
    opens: bool = False  # whether a rhythm lies above it
    closes: bool = False  # whether one lies below it
    test: tuple[int, int] | None = None  # the rhythm and the side, for a limit


class Placement:
    """The final positions of some anchors, which are in order."""

    def __init__(
        self, anchors: list[Anchor], modulation: Modulation, n_independent: float
    ) -> None:
        self._modulation = modulation
        start = np.array([anchor.position for anchor in anchors])
        self._reaches = np.array([anchor.reach for anchor in anchors])
        self._rhythms = np.r_[False, [anchor.opens for anchor in anchors]]
        self._limits = np.array([anchor.opens or anchor.closes for anchor in anchors])
        # A band's time course depends on its edges, so the first move is redone.
        moves, last = np.zeros(len(start)), modulation.values.shape[1] - 1
        for _ in range(2):
            self._bins = np.rint(_in_order(start + moves, start, last)).astype(int)
            self._ends, depths = modulation.ends(self._bins, self._rhythms)
            moves = self._ends - start
            # A step's peak is sharp, so a far end belongs to something else.
            near = (np.abs(moves) < self._reaches) & ~np.isin(self._ends, (0, last))
            self._moved = self._limits | near
            moves = moves.clip(-self._reaches, self._reaches) * self._moved
        evidence = depths**2 * n_independent
        self.positions = _in_order(
            start + moves * evidence / (evidence + _HALFWAY), start, last
        )

    def fit(self) -> PlacedEdges:
        """Describe the bands. Only a rhythm gets extents, and with them a name."""
        steps = ~(np.r_[self._limits, False] | np.r_[False, self._limits])
        named = self._rhythms | steps & self._modulation.rhythmic(self._bins)
        extents = np.where(named[:, None], plain_extents(len(self._bins)), -1)
        return PlacedEdges(self.positions, self._modulation.depths(self._bins), extents)

    def shifts(self, counts: Array) -> Array:
        """Return how far each edge moves when the windows are drawn ``counts`` times.

        It is NaN for an edge that its band's fluctuation did not place.
        """
        ends = self._modulation.ends(self._bins, self._rhythms, counts)[0]
        shifts = (ends - self._ends).clip(-self._reaches, self._reaches)
        return np.where(self._moved, shifts, np.nan)


def _in_order(moved: Array, start: Array, last: int) -> Array:
    """Keep each edge a bin short of the range's ends, and of halfway to a neighbour."""
    middles = np.r_[0, (start[:-1] + start[1:]) / 2, last]
    return moved.clip(
        np.minimum(middles[:-1] + 1, start), np.maximum(middles[1:] - 1, start)
    )
