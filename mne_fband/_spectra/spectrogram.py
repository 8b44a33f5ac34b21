"""The short-time Fourier transform, from which every spectrum here is made.

A window x loses its straight line, is multiplied by a Hann taper w, and is transformed:

    X(f) = sqrt(2 / (sfreq * sum(w ** 2))) * sum(w[t] * x[t] * exp(-2j * pi * f * t))

So ``abs(X) ** 2`` is a one-sided density, and its mean over windows is the estimate of
Welch (1967, IEEE Transactions on Audio and Electroacoustics 15, 70). Samples arrive in
pieces, so that a long recording is never held whole.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, signal, sparse

from .._utils import Array
from .._utils.threads import on_threads
from .settings import Grid

NEPERS = np.log(10) / 10  # the natural logarithm of the power ratio of 1 dB
MAIN_LOBE = 2  # bins on each side of a tone that a Hann taper spreads it over
CHUNK = 2**18  # samples that are transformed at once
_FINER = 4  # times as long as the analysis's windows
_OVERLAP = 3  # windows over each sample, the fewest whose squared tapers add up evenly
MOST_BLOCKS = 256  # of time that are resampled; a longer recording gets longer ones


class Cutter:
    """Cuts ranges of samples, which may overlap, out of pieces that arrive in order."""

    def __init__(self, starts: Array, stops: Array) -> None:
        self._starts, self._stops = starts, stops
        self._held: Array | None = None
        self._first = self._done = 0

    def push(self, piece: Array) -> Iterator[tuple[int, Array]]:
        """Yield the number and the samples of each range that a piece completes."""
        held = piece if self._held is None else np.hstack([self._held, piece])
        first, k = self._first, self._done
        while k < len(self._starts) and self._stops[k] <= first + held.shape[1]:
            yield k, held[:, self._starts[k] - first : self._stops[k] - first]
            k += 1
        needed = self._starts[k] if k < len(self._starts) else np.inf
        dropped = int(min(needed - first, held.shape[1]))
        self._held, self._first, self._done = held[:, dropped:], first + dropped, k


def cut(
    pieces: Iterable[Array], starts: Array, stops: Array
) -> Iterator[tuple[int, Array]]:
    """Yield the number and the (n_channels, n_times) samples of each range."""
    cutter = Cutter(starts, stops)
    return (found for piece in pieces for found in cutter.push(piece))


def count_windows(length: int, size: int, hop: int) -> int:
    """Return how many windows fit into ``length`` samples."""
    return max((length - size) // hop + 1, 0)


def windows_of(data: Array, size: int, hop: int) -> Array:
    """View (n_channels, n_times) samples as (n_windows, n_channels, size)."""
    return sliding_window_view(data, size, axis=1)[:, ::hop].swapaxes(0, 1)


@lru_cache(32)
def hann(size: int) -> Array:
    """Return the periodic Hann taper."""
    return signal.get_window("hann", size)


def transform(
    windows: Array,
    sfreq: float,
    taper: Array | None = None,
    n_fft: int | None = None,
    drifts: bool = True,
) -> Array:
    """Return the (..., n_fft // 2 + 1) coefficients of (..., size) samples.

    Without ``drifts``, the samples are known to have none, and lose only their mean.
    """
    size, dtype = windows.shape[-1], windows.dtype
    taper, n_fft = hann(size) if taper is None else taper, n_fft or size
    taper = (taper * np.sqrt(2 / (sfreq * (taper @ taper)))).astype(dtype)
    ramp = np.linspace(-1, 1, size, dtype=dtype)
    rows = windows - windows.mean(axis=-1, keepdims=True)
    if not drifts:
        return fft.rfft(np.multiply(rows, taper, out=rows), n_fft)
    slopes = (rows @ ramp / (ramp @ ramp))[..., None]
    rows -= slopes * ramp
    coefficients = fft.rfft(np.multiply(rows, taper, out=rows), n_fft)
    # In the slowest bins, a window's slope is no leak but a part of the power.
    slow = -(-MAIN_LOBE * n_fft // size)
    coefficients[..., :slow] += slopes * fft.rfft(ramp * taper, n_fft)[:slow]
    return coefficients


def power_of(coefficients: Array) -> Array:
    """Return the density, in squared units per Hz."""
    return coefficients.real**2 + coefficients.imag**2


def to_decibels(power: Array) -> Array:
    """Convert power, which may be zero."""
    return 10 * np.log10(power + np.finfo(power.dtype).tiny)


def spectrogram(
    pieces: Iterable[Array],
    shape: tuple[int, int],
    size: int,
    hop: int,
    sfreq: float,
    drifts: bool = True,
) -> Iterator[Array]:
    """Yield the (n_windows, n_channels, n_bins) densities of a few windows at a time.

    The pieces make one unbroken span of ``shape`` (n_channels, n_times).
    """
    n, most = count_windows(shape[1], size, hop), max(CHUNK // (shape[0] * size), 1)
    firsts = np.arange(0, n, most)
    lasts = np.minimum(firsts + most, n) - 1

    def measure(part: tuple[int, Array]) -> Array:
        # Single precision has no room for the square of a faint magnetic field.
        windows = windows_of(part[1].astype(float, copy=False), size, hop)
        return power_of(transform(windows, sfreq, drifts=drifts))

    return on_threads(measure, cut(pieces, firsts * hop, lasts * hop + size))


def welch(
    spans: Iterable[Array], size: int, sfreq: float, drifts: bool = True
) -> Array:
    """Return the (n_channels, n_bins) mean density of windows that overlap by half."""
    total, count = np.zeros(()), 0
    for span in spans:
        for power in spectrogram([span], span.shape, size, size // 2, sfreq, drifts):
            total, count = total + power.sum(axis=0, dtype=float), count + len(power)
    return total / count


def band_widths(freqs: Array, bands: Array) -> Array:
    """Return the Hz of each bin that lie in (n_bands, 2) limits, (n_bins, n_bands)."""
    half = (freqs[1] - freqs[0]) / 2
    limits = np.transpose(bands)
    low, high = (np.clip(freqs[:, None] + x, *limits) for x in (-half, half))
    return high - low


@dataclass(frozen=True, eq=False)
class Series:
    """Unbroken spans of samples, laid end to end."""

    data: Array  # (n_channels, n_times)
    lengths: Array  # (n_spans,)

    @property
    def spans(self) -> list[Array]:
        """Views of each span, (n_channels, length)."""
        return np.split(self.data, np.cumsum(self.lengths)[:-1], axis=1)


def centred(series: Series) -> Series:
    """Return the samples in single precision, which has no room for an offset."""
    data = series.data
    if data.dtype != np.float32:  # else it is centred already
        data = (data - data.mean(axis=1, keepdims=True)).astype(np.float32)
    return Series(data, series.lengths)


def window_starts(lengths: Array, size: int, hop: int) -> tuple[Array, Array]:
    """Return where each window starts in the joined spans, and which span it is in."""
    counts = np.maximum((lengths - size) // hop + 1, 0)
    span = np.repeat(np.arange(len(lengths)), counts)
    within = np.arange(counts.sum()) - (np.cumsum(counts) - counts)[span]
    return (np.cumsum(lengths) - lengths)[span] + hop * within, span


def count_samples_used(lengths: Array, size: int, hop: int) -> int:
    """Count the samples that lie in at least one window."""
    n_hops = (lengths[lengths >= size] - size) // hop
    return int((size + n_hops * min(hop, size)).sum())


class Density(NamedTuple):
    """A mean spectrum, in dB above one squared unit per Hz."""

    freqs: Array  # (n_fine,) at even steps
    decibels: Array  # (n_channels, n_fine)

    @classmethod
    def of(cls, freqs: Array, power: Array, step: float, top: float) -> "Density":
        """Average given (n, n_channels, n_freqs) spectra, for a fit's ``step``."""
        fine = np.clip(np.median(np.diff(freqs)), step / _FINER, step)
        first, last = np.ceil(freqs[0] / fine - 0.05), min(top + step, freqs[-1]) / fine
        wanted = fine * np.arange(first, int(last + 0.05) + 1)
        mean = regrid(power.mean(axis=0), freqs, wanted)
        return cls(wanted, to_decibels(mean).astype(np.float32))


class MeanDensity:
    """A mean spectrum that is fine enough to tell the sides of a band's limit apart.

    It is Welch's estimate from windows four times as long as an analysis's own. Those
    would neglect the ends of a span, and lose a short span altogether. So they hang
    over the ends, where their taper fades as the shorter windows do. Each sample then
    counts exactly as much as in the analysis. It runs from 0 Hz to the grid's top.
    """

    def __init__(self, grid: Grid, sfreq: float, longest: int) -> None:
        self._grid, self._sfreq = grid, sfreq
        finer = _FINER if longest > 2 * grid.size else _FINER // 2
        self._size, self._n_bins = finer * grid.size, finer * (grid.high + 1)
        self._total, self._weight = np.zeros(()), 0.0

    def watch(self, pieces: Iterable[Array], length: int) -> Iterator[Array]:
        """Pass on the pieces of one span of ``length`` samples."""
        grid, size = self._grid, self._size
        n = count_windows(length, grid.size, grid.hop)
        used, hop = (n - 1) * grid.hop + grid.size, size // _OVERLAP
        # A window that holds less than this has next to no weight.
        least = grid.size // 2
        firsts = np.arange(-(size - least) // hop * hop + hop, used - least, hop)
        whole = used <= size
        firsts = np.zeros(1, int) if whole else firsts
        starts, stops = firsts.clip(0), (firsts + size).clip(max=used)
        long = np.ones(size) if whole else hann(size) / np.sqrt(_OVERLAP * 3 / 8)
        cutter = Cutter(starts, stops)
        for piece in pieces:
            for k, data in cutter.push(piece):
                times = np.arange(starts[k], stops[k])
                self._add(data, long[times - firsts[k]] * self._fade(times, n))
            yield piece

    def _fade(self, times: Array, n_windows: int) -> Array:
        """Return the root of the weight that the short windows give to some samples."""
        size, hop = self._grid.size, self._grid.hop
        windows = times // hop - np.arange(-(-size // hop))[:, None]
        within = times - windows * hop
        held = (windows >= 0) & (windows < n_windows) & (within < size)
        return np.sqrt(np.sum(hann(size)[within % size] ** 2 * held, axis=0))

    def _add(self, data: Array, taper: Array) -> None:
        coefficients = transform(data, self._sfreq, taper, self._size)
        weight = taper @ taper
        self._total = self._total + weight * power_of(coefficients[:, : self._n_bins])
        self._weight += weight

    def result(self) -> Density:
        """Return the mean of all that has passed."""
        freqs = np.arange(self._n_bins) * self._sfreq / self._size
        return Density(
            freqs, to_decibels(self._total / self._weight).astype(np.float32)
        )


def regrid(power: Array, freqs: Array, wanted: Array) -> Array:
    """Show (..., n_freqs) spectra at the ``wanted`` steps as a Hann window would."""
    step, steps = wanted[1] - wanted[0], np.gradient(freqs)
    # Each frequency reaches only the steps within a main lobe, whatever its own width.
    reach = MAIN_LOBE + 1
    rows = np.rint((freqs - wanted[0]) / step).astype(int) + np.c_[-reach : reach + 1]
    inside = (rows >= 0) & (rows < len(wanted))
    rows, columns = rows[inside], np.nonzero(inside)[1]
    apart = np.abs(freqs[columns] - wanted[rows])
    # Such a window spreads a tone with a variance of a third of a squared bin.
    spread = ((step**2 - np.interp(wanted, freqs, steps) ** 2) / 3)[rows]
    bell = np.exp(-(apart**2) / (2 * spread.clip(step**2 / 6))) * steps[columns]
    line = (1 - apart / steps[columns]).clip(1e-300)
    weights = np.where(spread > step**2 / 6, bell, line)
    weights /= np.bincount(rows, weights)[rows]
    matrix = sparse.csr_array((weights, (rows, columns)), (len(wanted), len(freqs)))
    flat = matrix @ power.reshape(-1, len(freqs)).T
    return flat.T.reshape(*power.shape[:-1], len(wanted))
