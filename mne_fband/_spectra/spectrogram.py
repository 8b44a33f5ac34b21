"""The short-time Fourier transform, from which every spectrum here is made.

A window x loses its straight line, is multiplied by a Hann taper w, and is transformed:

    X(f) = sqrt(2 / (sfreq * sum(w ** 2))) * sum(w[t] * x[t] * exp(-2j * pi * f * t))

So ``abs(X) ** 2`` is a one-sided density, and its mean over windows is the estimate of
Welch (1967, IEEE Transactions on Audio and Electroacoustics 15, 70). Samples arrive in
pieces, so that a long recording is never held whole.
"""

from collections.abc import Iterable, Iterator
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, signal

from .._base.threads import on_threads
from .._base.types import Array

NEPERS = np.log(10) / 10  # the natural logarithm of the power ratio of 1 dB
MAIN_LOBE = 2  # bins on each side of a tone that a Hann taper spreads it over
CHUNK = 2**18  # samples that are transformed at once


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
    low, high = (
        np.clip(freqs[:, None] + x, *np.transpose(bands)) for x in (-half, half)
    )
    return high - low
