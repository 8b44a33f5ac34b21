"""Log spectra of short blocks of time, and the noise that they carry."""

from collections.abc import Iterable, Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from .._base.threads import on_threads
from .._base.types import Array
from .._planning.settings import Grid
from .spectrogram import CHUNK, cut, power_of, transform, windows_of

POOL = 4  # windows in a block; the mean of four is near enough to log-normal
MULTIPLES = (2, 3, 4)  # of a rhythm's frequency, at which harmonics are sought
_N_LAGS = 3  # a Hann window does not correlate bins that lie further apart


class Blocks(NamedTuple):
    """How the windows of a recording are pooled."""

    sizes: Array  # (n_blocks,) windows in each
    spans: Array  # (n_blocks,) the span that holds each
    centres: Array  # (n_blocks,) in samples from the start of that span

    @classmethod
    def of(cls, lengths: Array, grid: Grid) -> "Blocks":
        """Share each span's windows evenly among blocks of about ``POOL``."""
        sizes, spans, centres = [], [], []
        for span, length in enumerate(lengths):
            n = (length - grid.size) // grid.hop + 1
            n_blocks = max(round(n / POOL), 1)
            ends = np.round(np.linspace(0, n, n_blocks + 1)).astype(int)
            sizes.append(np.diff(ends))
            spans.append(np.full(len(ends) - 1, span))
            centres.append((ends[:-1] + ends[1:] - 1) / 2 * grid.hop + grid.size / 2)
        return cls(*map(np.concatenate, (sizes, spans, centres)))


class Chunk(NamedTuple):
    """Some consecutive blocks."""

    blocks: slice
    decibels: Array  # (n_blocks, n_channels, n_bins): the density, without bias
    coupling: Array | None = None  # (n_blocks, n_channels, n_multiples, n_bins // 2)


class Noise(NamedTuple):
    """The error of a block's spectrum in dB, for any Gaussian signal."""

    bias: float
    covariance: Array  # (_N_LAGS,) between bins that lie 0, 1, ... apart
    carry: float  # correlation with the next block, whose windows overlap its own


@cache
def noise_of(n_windows: int) -> Noise:
    """Measure the error on white noise, since it has no closed form."""
    grid = Grid(size=64, hop=16, low=3, high=29, widths=np.empty(0))
    sizes, step = np.full(100, n_windows), 100 * n_windows * grid.hop
    white = np.random.default_rng(0).standard_normal((1, 50 * step + 48))
    pieces = (white[:, k * step : (k + 1) * step + 48] for k in range(50))
    dfts = (transform(windows_of(x, grid.size, grid.hop), 2.0) for x in pieces)
    error = np.vstack([_decibels(dft, sizes, grid)[:, 0] for dft in dfts])
    bias = error.mean()
    error -= bias
    lags = [np.mean(error[:, k:] * error[:, : grid.n_bins - k]) for k in range(_N_LAGS)]
    # Beyond a window's length, blocks share no sample.
    reach = range(1, -(-3 // n_windows) + 1)
    carry = sum(np.mean(error[k:] * error[:-k]) for k in reach) / lags[0]
    return Noise(float(bias), np.array(lags), float(carry))


def log_spectra(
    spans: Iterable[Iterable[Array]],
    blocks: Blocks,
    grid: Grid,
    sfreq: float,
    n_channels: int,
    coupling: bool = False,
) -> Iterator[Chunk]:
    """Yield the blocks' spectra, and with ``coupling`` what tells harmonics.

    Each span arrives in pieces, so that a long recording is never held whole.
    """
    bias = np.array([noise_of(size).bias for size in blocks.sizes.tolist()])
    most = max(CHUNK // (n_channels * grid.size * POOL), 1)

    def parts() -> Iterator[tuple[slice, Array]]:
        for span, pieces in enumerate(spans):
            first, last = np.searchsorted(blocks.spans, [span, span + 1])
            fences = np.r_[first:last:most, last]
            windows = np.r_[0, np.cumsum(blocks.sizes[first:last])][fences - first]
            stops = (windows[1:] - 1) * grid.hop + grid.size
            # Every piece is read, since others may be watching them pass.
            for k, data in cut(pieces, windows[:-1] * grid.hop, stops):
                yield slice(*fences[k : k + 2].tolist()), data

    def measure(part: tuple[slice, Array]) -> Chunk:
        some, data = part
        sizes = blocks.sizes[some]
        dft = transform(
            windows_of(data.astype(float, copy=False), grid.size, grid.hop), sfreq
        )
        decibels = _decibels(dft, sizes, grid) - bias[some, None, None]
        return Chunk(some, decibels, _coupling(dft, sizes, grid) if coupling else None)

    return on_threads(measure, parts())


def _coupling(dft: Array, sizes: Array, grid: Grid) -> Array:
    """Return each block's coupling of the phases to those of their multiples."""
    from .._kernels.phases import couple

    shape = len(sizes), dft.shape[1], len(MULTIPLES), grid.n_bins // 2
    sums = np.zeros(shape, np.complex64)
    couple(dft, np.repeat(np.arange(len(sizes)), sizes), grid.low, grid.high, sums)
    return sums


def _decibels(dft: Array, sizes: Array, grid: Grid) -> Array:
    power = power_of(dft[..., grid.low : grid.high + 1])
    power = np.add.reduceat(power, np.cumsum(sizes) - sizes) / sizes[:, None, None]
    # A noiseless signal has bins of exactly zero.
    floor = 1e-14 * power.max(axis=2, keepdims=True) + np.finfo(float).tiny
    return 10 * np.log10(power + floor)
