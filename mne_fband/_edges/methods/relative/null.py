"""The null of the default method: surrogates with random Fourier phases.

All signals get the same random phases (Prichard and Theiler 1994, Physical Review
Letters 73, 951). That keeps their spectra and coherence, and destroys any change over
time. Bursts would not survive it, so the broadband gain is divided out of the data.
"""

from collections.abc import Callable, Iterable, Iterator
from itertools import chain, islice

import numpy as np
from scipy import fft

from ...._base.threads import Runner, on_threads, spawn
from ...._base.types import Array
from ...._planning.settings import Grid, Settings
from ...._spectra.series import Series
from ...stats.candidates import cosine_weights
from ...stats.prewhiten import Prewhitened

_PIECE = 64  # the fewest frames in a piece of a surrogate
_MOST_PIECES = 32
_CENTRED_ON = 100  # replicates


class PhaseSurrogates:
    """Surrogates of blocks of signals, each (n_times, p).

    A window has ``size`` samples in the data, and ``new_size`` in a surrogate.
    """

    def __init__(self, blocks: list[Array], size: int, new_size: int) -> None:
        n_windows = fft.next_fast_len(-(-len(blocks[0]) // size), True)
        self._n, self._kept = n_windows * new_size, len(blocks[0]) * new_size // size

        def transform(block: Array) -> Array:
            return fft.rfft(block, n_windows * size, 0)[: self._n // 2 + 1].copy()

        self._spectra = list(on_threads(transform, blocks))

    def draw(self, rng: np.random.Generator) -> Iterator[Array]:
        """Yield the blocks of one surrogate, so that few are held at a time."""
        angles = 2 * np.pi * rng.random((self._n // 2 + 1, 1), np.float32)
        phases = np.cos(angles) + 1j * np.sin(angles)
        for spectrum in self._spectra:
            block = fft.irfft(spectrum * phases, self._n, 0, overwrite_x=True)
            yield block[: self._kept]


def count_pieces(n_frames: float, n_replicates: int) -> int:
    """Return how many replicates one surrogate gives."""
    return int(np.clip(n_frames // _PIECE, 1, min(_MOST_PIECES, n_replicates)))


class Replicates:
    """Draws moments under the null. A long surrogate gives several, one in each piece.

    ``measure`` takes a surrogate and a number of pieces, and returns their moments.
    Those of a piece differ from those of the whole by known factors. The mean goes with
    the sum of the cosines' weights, and the variance with the sum of their squares.
    """

    def __init__(
        self,
        surrogates: PhaseSurrogates,
        measure: Callable[[Iterable[Array], int], Array],
        n_frames: int,
        settings: Settings,
        stream: int,
    ) -> None:
        self._surrogates, self._measure = surrogates, measure
        self._seed, self._mean = (settings.seed, stream), np.empty(0)
        self._n_pieces = count_pieces(n_frames, settings.n_bootstraps)
        whole, piece = map(cosine_weights, (n_frames, n_frames // self._n_pieces))
        self._n_first = -(-min(settings.n_bootstraps, _CENTRED_ON) // self._n_pieces)
        self._shift = whole.sum() / piece.sum()
        # The mean has an error of its own, which the data will meet.
        error = self._shift**2 / (self._n_first * self._n_pieces)
        self._spread = np.sqrt(whole @ whole / (piece @ piece) + error)

    def between(
        self, first: int, last: int, runner: Runner, label: str
    ) -> Iterator[Array]:
        """Yield the replicates with these numbers. The first call starts from zero."""
        n, start = self._n_pieces, first // self._n_pieces

        def draw(k: int) -> Array:
            surrogate = self._surrogates.draw(spawn(*self._seed, start + k))
            return self._measure(surrogate, n)

        drawn = runner.map(draw, -(-last // n) - start, label)
        if n > 1 and not first:
            held = list(islice(drawn, self._n_first))
            self._mean = np.mean([x.mean(axis=0) for x in held], axis=0)
            drawn = chain(held, drawn)
        for k, moments in enumerate(chain.from_iterable(drawn), start * n):
            if n > 1:
                moments = self._shift * self._mean + self._spread * (
                    moments - self._mean
                )
            if first <= k < last:
                yield moments


def draw_null(series: Series, settings: Settings, rng: np.random.Generator) -> Array:
    """Randomise the phases of the whole spectrum, and keep the broadband gain."""
    grid, n_times = Grid.of(settings), series.data.shape[1]
    gain = Prewhitened(series, grid).gain()
    gain = np.interp(np.linspace(0, len(gain) - 1, n_times), range(len(gain)), gain)
    # The gain would spread a drift over all frequencies.
    spans = [fft.dct(span.astype(float)) for span in series.spans]
    for span in spans:
        span[:, : span.shape[1] // grid.size + 1] = 0
    steady = np.hstack([fft.idct(span) for span in spans]) / gain
    return next(PhaseSurrogates([steady.T], 1, 1).draw(rng)).T * gain
