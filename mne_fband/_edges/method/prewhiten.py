"""Prewhiten a recording, take its spectrogram, and draw its surrogates.

Each signal is divided by the root of its own mean spectrum, so that a strong frequency
does not leak into its neighbours' log power. The filter acts on the cosine transform of
each span. So it has no phase, and never reaches across a gap.

In a surrogate, all signals get the same random phases (Prichard and Theiler 1994,
Physical Review Letters 73, 951):

    surrogate = inverse FFT of (X(f) * exp(1j * phase(f)))

That keeps their spectra and coherence, and destroys any change over time. Bursts would
not survive it, so the broadband gain is divided out of the data.
"""

from collections.abc import Callable, Iterable, Iterator
from functools import cached_property
from itertools import chain, islice

import numpy as np
from scipy import fft
from scipy.ndimage import gaussian_filter1d

from ..._spectra.lanes import LocalSpectra
from ..._spectra.settings import Grid, Settings
from ..._spectra.spectrogram import Series, window_starts
from ..._utils import LANES, Array
from ..._utils.threads import Runner, on_threads, spawn
from .statistic import Contrasts, cosine_weights, cosines

_MARGIN = 4  # bins beyond the range, in which the filter rolls off
_FINEST = 4  # times the resolution of a window, for the mean spectrum
_AVERAGED = 6  # the fewest stretches behind that spectrum
_GAIN = 8  # over the width of the range: the time over which the gain is smoothed
_PIECE = 64  # the fewest frames in a piece of a surrogate
_MOST_PIECES = 32
_CENTRED_ON = 100  # replicates


def reduced_size(size: int, high: int) -> int:
    """Return the fewest samples in a window that keep bin ``high``, for a fast FFT."""
    return min(size, 4 * fft.next_fast_len(-(-(high + _MARGIN) // 2), True))


class Prewhitened:
    """Signals with a flat spectrum and unit variance, at the lowest rate possible.

    ``signals`` has the channels and then the components. A window of ``size`` samples
    has the same bins as before. The mean spectrum was ``fineness`` times as fine.
    """

    def __init__(self, series: Series, grid: Grid, n_components: int = 0) -> None:
        self.grid, self.size = grid, reduced_size(grid.size, grid.high)
        self.lengths = np.round(series.lengths * (self.size / grid.size)).astype(int)
        self.n_channels = p = len(series.data)
        room = min(series.lengths.max(), series.lengths.sum() // _AVERAGED)
        self.fineness = int(np.clip(room // grid.size, 1, _FINEST))
        pairs = zip(self.lengths, series.lengths, strict=True)
        self._bins = np.concatenate(
            [np.arange(n) * grid.size / 2 / m for n, m in pairs]
        )
        self._ends = np.cumsum(self.lengths)[:-1]

        data = np.empty((p + min(n_components, p), len(self._bins)), np.float32)
        list(on_threads(lambda k: self._transform(series, k, data[k]), range(p)))
        if n_components:
            data = self._add_components(data)
        list(on_threads(self._flatten, data))
        self.signals = data

    def gain(self) -> Array:
        """Return the amplitude that all channels and frequencies share, over time."""
        channels = self.signals[: self.n_channels]
        power = np.einsum("at,at->t", channels, channels) / self.n_channels
        deviation = _GAIN * self.size / self.grid.n_bins
        parts = [gaussian_filter1d(x, deviation) for x in np.split(power, self._ends)]
        return np.sqrt(np.concatenate(parts) + np.float32(1e-12))

    def blocks(self, gain: Array | float = 1.0) -> list[Array]:
        """Return the signals over a ``gain``, as blocks of (n_times, <= LANES)."""
        rows = np.split(self.signals, range(LANES, len(self.signals), LANES))
        return [np.ascontiguousarray((block / gain).T) for block in rows]

    def windows(self, multiple: int = 1) -> tuple[LocalSpectra, Array]:
        """Return the transform and the starts of windows of a ``multiple`` length."""
        grid, size = self.grid, self.size * multiple
        bins = np.arange(grid.low * multiple, grid.high * multiple + 1)
        hop = max(round(grid.hop * size / grid.size), 1)
        # A taper hides the ends of a record, where slow change shows best.
        overhang = size // 2 if len(self.lengths) == 1 else 0
        starts = window_starts(self.lengths + 2 * overhang, size, hop)[0]
        return LocalSpectra(size, bins), starts - overhang

    def _transform(self, series: Series, row: int, out: Array) -> None:
        spans = np.split(series.data[row], np.cumsum(series.lengths)[:-1])
        scale = np.ptp(series.data[row]) + np.finfo(np.float32).tiny
        for span, part in zip(spans, np.split(out, self._ends), strict=True):
            ramp = np.linspace(-1, 1, len(span))
            span = span - span.mean(dtype=float)
            span = (span - ramp * (span @ ramp / (ramp @ ramp))) / scale
            part[:] = fft.dct(span.astype(np.float32), norm="ortho")[: len(part)]

    def _log_spectrum(self, coefficients: Array) -> Array:
        """Smooth the squares as a Hann window would (Daniell's estimator)."""
        inside, cells, counts = self._cells
        sums = np.bincount(cells, coefficients[inside].astype(float) ** 2, len(counts))
        power, counts = gaussian_filter1d(
            [sums, counts], 2 / np.sqrt(3), mode="constant"
        )
        power /= counts + 1e-30
        return np.log(power + 1e-12 * power.max() + 1e-300)

    def _filter(self, coefficients: Array, log_spectrum: Array) -> None:
        gains = np.exp((log_spectrum.min() - log_spectrum) / 2)
        coefficients *= np.interp(self._places, np.arange(len(gains)), gains)

    def _add_components(self, data: Array) -> Array:
        """Find them under one filter for all channels, which keeps a source's map."""
        channels = data[: self.n_channels]
        common = np.mean(list(on_threads(self._log_spectrum, channels)), axis=0)
        weights = self._roll_off.copy()
        self._filter(weights, common)
        weighted = channels * weights
        norms = np.linalg.norm(weighted, axis=1) + np.finfo(np.float32).tiny
        weighted /= norms[:, None]
        values, vectors = np.linalg.eigh((weighted @ weighted.T).astype(float))
        vectors = vectors.T[values > 1e-5 * values[-1]][len(channels) - len(data) :]
        data = data[: len(channels) + len(vectors)]
        data[len(channels) :] = (vectors * norms.min() / norms).astype("f4") @ channels
        return data

    def _flatten(self, row: Array) -> None:
        self._filter(row, self._log_spectrum(row))
        row *= self._roll_off
        row /= np.sqrt(np.mean(row.astype(float) ** 2)) + 1e-30
        for span in np.split(row, self._ends):
            span[:] = fft.idct(span, norm="ortho")

    @cached_property
    def _places(self) -> Array:
        """Where each coefficient lies on the grid of the mean spectrum."""
        grid = self.grid
        return (self._bins.clip(grid.low, grid.high) - grid.low) * 2 * self.fineness

    @cached_property
    def _cells(self) -> tuple[Array, Array, Array]:
        inside = (self._bins >= self.grid.low) & (self._bins <= self.grid.high)
        cells = np.rint(self._places[inside]).astype(int)
        return inside, cells, np.bincount(cells).astype(float)

    @cached_property
    def _roll_off(self) -> Array:
        low, high = self.grid.low, self.grid.high
        corners = [max(low - _MARGIN, low / 4), low, high + 1, high + _MARGIN]
        ramps = np.interp(self._bins, corners, [0, 1, 1, 0])
        return np.sin(np.pi / 2 * ramps, dtype=np.float32) ** 2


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


class Frames:
    """Log power in frames, each the mean of a few windows.

    The logarithm of a single window would be too noisy. With ``size``, the windows
    have only that many samples, and end at bin ``high``.
    """

    def __init__(self, white: Prewhitened, size: int = 0, high: int = 0) -> None:
        grid, self.n_signals = white.grid, len(white.signals)
        self.spectra, self.starts = white.windows()
        if size:
            self.spectra = LocalSpectra(size, np.arange(grid.low, high + 1))
            self.starts = self.starts * size // white.size
        # Epochs of one window stay apart, since their conditions may take turns.
        most = len(self.starts) // max(len(white.lengths), 2)
        self.n_windows = max(min(max(round(grid.size / grid.hop / 2), 2), most), 1)
        self.n_frames = len(self.starts) // self.n_windows

    def pieces(self, n_pieces: int) -> Array:
        """Return the (n_pieces, n) starts of the windows in equal pieces."""
        n = self.n_frames // n_pieces * self.n_windows
        return self.starts[: n_pieces * n].reshape(n_pieces, n)

    def moments(
        self,
        contrasts: Contrasts,
        blocks: Iterable[Array],
        n_pieces: int = 1,
        weighted: bool = True,
    ) -> Array:
        """Return the (n_pieces, 3, n_candidates, n_signals) moments of the signals."""

        def measure(block: Array, starts: Array) -> Array:
            logs = self.spectra.log_power(block, starts, self.n_windows)
            return contrasts.moments(cosines(logs, weighted))[..., : block.shape[1]]

        pieces = self.pieces(n_pieces)
        return np.concatenate(
            [[measure(x, piece) for piece in pieces] for x in blocks], -1
        )
