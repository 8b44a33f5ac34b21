"""Log spectra of short blocks of time, and the noise that they carry."""

from collections.abc import Iterable, Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, signal

from ...._base.threads import on_threads
from ...._base.types import Array
from ...._planning.settings import Grid
from .. import constants

_CHUNK = 2**18  # samples transformed at once
MULTIPLES = (2, 3, 4)  # of a rhythm's frequency, at which harmonics are sought
_APART = 4  # hops, after which two windows share no sample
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
            n_blocks = max(round(n / constants.POOL), 1)
            ends = np.round(np.linspace(0, n, n_blocks + 1)).astype(int)
            sizes.append(np.diff(ends))
            spans.append(np.full(len(ends) - 1, span))
            centres.append((ends[:-1] + ends[1:] - 1) / 2 * grid.hop + grid.size / 2)
        return cls(*map(np.concatenate, (sizes, spans, centres)))


class Chunk(NamedTuple):
    """Some consecutive blocks."""

    blocks: slice
    decibels: Array  # (n_blocks, n_channels, n_bins): the density, without bias
    below: Array  # (n_blocks, n_channels, grid.low): the density under the range
    coupling: Array | None = None  # (n_blocks, n_channels, n_multiples, n_bins // 2)
    # (n, n_channels, n_bins): each phase less that one window earlier, as a unit vector
    advances: Array | None = None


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
    dfts = (_transform(white[:, k * step :], sizes, grid) for k in range(50))
    error = np.vstack([_decibels(dft, sizes, grid, 2.0)[:, 0] for dft in dfts])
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
    phases: bool = False,
) -> Iterator[Chunk]:
    """Yield the blocks' spectra, and with ``phases`` what tells harmonics and tones.

    Each span arrives in pieces, so that a long recording is never held whole.
    """
    bias = np.array([noise_of(size).bias for size in blocks.sizes.tolist()])

    def measure(piece: tuple[slice, Array]) -> tuple[Chunk, Array | None]:
        some, data = piece
        sizes = blocks.sizes[some]
        dft = _transform(data, sizes, grid)
        units, coupling = _phases(dft, sizes, grid) if phases else (None, None)
        decibels = _decibels(dft, sizes, grid, sfreq) - bias[some, None, None]
        below = _density(dft[..., : grid.low], sizes, grid, sfreq)
        return Chunk(some, decibels, below, coupling), units

    firsts, past = set(np.flatnonzero(np.diff(blocks.spans, prepend=-1))), np.empty(0)
    for chunk, units in on_threads(measure, _whole_blocks(spans, blocks, grid)):
        if units is not None:
            fresh = chunk.blocks.start in firsts
            past = units if fresh else np.vstack([past[-_APART:], units])
            chunk = chunk._replace(advances=past[_APART:] * past[:-_APART].conj())
        yield chunk


def _whole_blocks(
    spans: Iterable[Iterable[Array]], blocks: Blocks, grid: Grid
) -> Iterator[tuple[slice, Array]]:
    """Yield a few blocks at a time, with samples that start at their first window."""
    first = 0
    for span, pieces in enumerate(spans):
        last, held = int(np.searchsorted(blocks.spans, span, "right")), None
        for piece in pieces:
            held = piece if held is None else np.hstack([held, piece])
            most = max(_CHUNK // (len(held) * grid.size * constants.POOL), 1)
            while first < last:
                ends = np.cumsum(blocks.sizes[first : min(first + most, last)])
                n = int(np.sum((ends - 1) * grid.hop + grid.size <= held.shape[1]))
                if not n:
                    break
                yield slice(first, first + n), held
                held, first = held[:, ends[n - 1] * grid.hop :], first + n


def _transform(data: Array, sizes: Array, grid: Grid) -> Array:
    frames = sliding_window_view(data, grid.size, axis=1)[:, :: grid.hop]
    frames = frames[:, : sizes.sum()].swapaxes(0, 1)
    frames = frames - frames.mean(axis=2, keepdims=True, dtype=float)
    taper, ramp = _taper(grid.size), np.linspace(-1, 1, grid.size)
    dft = fft.rfft(frames * taper)
    # Slow drift would leak into the range. Under it, the slope is part of the power.
    slopes = frames @ ramp / (ramp @ ramp)
    inside = slice(grid.low, grid.high + 1)
    dft[..., inside] -= slopes[..., None] * fft.rfft(ramp * taper)[inside]
    return dft


def _phases(dft: Array, sizes: Array, grid: Grid) -> tuple[Array, Array]:
    """Return each window's phases, and each block's coupling to their multiples."""
    from ...._kernels.phases import couple

    shape = len(sizes), dft.shape[1], len(MULTIPLES), grid.n_bins // 2
    sums = np.zeros(shape, np.complex64)
    units = np.empty((*dft.shape[:2], grid.n_bins), np.complex64)
    couple(dft, np.repeat(np.arange(len(sizes)), sizes), grid.low, units, sums)
    return units, sums


def _density(dft: Array, sizes: Array, grid: Grid, sfreq: float) -> Array:
    power = np.add.reduceat(dft.real**2 + dft.imag**2, np.cumsum(sizes) - sizes)
    taper = _taper(grid.size)
    return power * (2 / (sfreq * (taper @ taper) * sizes))[:, None, None]


def _decibels(dft: Array, sizes: Array, grid: Grid, sfreq: float) -> Array:
    power = _density(dft[..., grid.low : grid.high + 1], sizes, grid, sfreq)
    # A noiseless signal has bins of exactly zero.
    floor = 1e-14 * power.max(axis=2, keepdims=True) + np.finfo(float).tiny
    return 10 * np.log10(power + floor)


@cache
def _taper(size: int) -> Array:
    return signal.get_window("hann", size)
