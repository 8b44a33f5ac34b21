"""Draw null replicates, of which one surrogate of a long recording gives several.

A statistic here is a set of variances over time, whose first axis is the time scale:
all of the variance, and then that in ever more slow cosines. Under the null, a piece of
a surrogate has the same statistic as the whole, but for a known change of scale.
"""

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import islice
from typing import Generic, TypeVar

import numpy as np

from ..._base.threads import Runner, spawn
from ..._base.types import Array

T = TypeVar("T")
N_SURROGATES = 25  # the fewest, whose mean adds 4% to the null's variance
_MOST_PIECES = 8
_PIECE = 100  # windows side by side, in which a variance is close to its limit


def count_pieces(n_independent: float, n_replicates: float) -> int:
    """Return into how many pieces to cut a record of so many windows side by side."""
    most = min(n_independent / _PIECE, n_replicates / N_SURROGATES, _MOST_PIECES)
    return 2 ** int(np.log2(max(most, 1)))


@dataclass
class Replicates(Generic[T]):
    """``measure`` gives (n_pieces, n_scales, ...), and ``finish`` takes one piece's."""

    measure: Callable[[np.random.Generator], Array]
    finish: Callable[[Array], T]
    n_pieces: int
    ratios: Array | float  # of the length that is tested to that of a piece
    n_cosines: int  # in the last scale
    seed: tuple[int, int]  # and its stream
    runner: Runner
    label: str
    _moments: list[Array] = field(default_factory=list)

    def between(self, first: int, last: int) -> Iterator[T]:
        """Yield the replicates with these numbers. The first call starts from zero."""
        n = self.n_pieces
        if n == 1:
            yield from self.runner.map(
                lambda k: self.finish(self._draw(first + k)[0]),
                last - first,
                self.label,
            )
            return
        start, stop = first // n, -(-last // n)
        surrogates = self.runner.map(
            lambda k: self._draw(start + k), stop - start, self.label
        )
        held = deque(islice(surrogates, 0 if self._moments else N_SURROGATES))
        if held:
            self._moments += [
                *np.mean([x.mean(axis=0) for x in held], axis=0, dtype=float)
            ]
        for k in range(start, stop):
            pieces = held.popleft() if held else next(surrogates)
            for values in pieces[max(first - n * k, 0) : last - n * k]:
                yield self.finish(self._lengthened(values))
        deque(surrogates)  # lets the progress bar end

    def _draw(self, index: int) -> Array:
        return self.measure(spawn(*self.seed, index))

    def _lengthened(self, values: Array) -> Array:
        """Return what a piece's variances would be in the whole."""
        ratios, total, slow = self.ratios, self._moments[0], self._moments[-1]
        # A piece's variance lacks that of its own mean, which is one cosine's.
        centre = total + (1 - 1 / ratios) * slow / self.n_cosines
        # The data will be compared with a centre that has an error of its own.
        spread = np.sqrt(1 / ratios + 1 / (N_SURROGATES * self.n_pieces))
        whole = (values / ratios).astype(values.dtype)
        whole[0] = np.maximum(centre + spread * (values[0] - total), 0)
        return whole
