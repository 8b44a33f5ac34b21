"""Tapered local spectra, in the layout that the kernels read."""

import numpy as np
from scipy import fft
from scipy.signal.windows import tukey

from .._base.types import Array
from .._kernels import LANES, aligned_empty

_CHUNK = 2**17  # samples transformed at once: small enough to stay in cache


class LocalSpectra:
    """Transform windows of one size, and keep the bins ``low`` to ``high``."""

    def __init__(self, size: int, low: int, high: int) -> None:
        self.size, self.low, self.n_bins = size, low, high - low + 1
        self._taper = tukey(size, 0.5, sym=False).astype(np.float32)

    def allocate(self, n_windows: int, n_channels: int) -> Array:
        """Return zeros of shape (n_windows, n_bins, 2, n_lanes)."""
        n_lanes = -(-n_channels // LANES) * LANES
        z = aligned_empty(n_windows * self.n_bins * 2 * n_lanes, np.float32)
        z.fill(0)
        return z.reshape(n_windows, self.n_bins, 2, n_lanes)

    def fill(self, block: Array, starts: Array, out: Array, lane: int = 0) -> None:
        """Write the spectra of ``block`` (n_times, p) to ``out``, from ``lane`` on."""
        from .._kernels.relative import cut_frames, split_parts

        block = np.ascontiguousarray(block, np.float32)
        taper = np.repeat(self._taper, block.shape[1])
        n = max(_CHUNK // taper.size, 1)
        frames = np.empty((n, self.size, block.shape[1]), np.float32)
        for first in range(0, len(starts), n):
            some = starts[first : first + n]
            cut_frames(block, some, taper, frames)
            dft = fft.rfft(frames[: len(some)], axis=1)
            split_parts(dft.view(np.float32), self.low, lane, out[first : first + n])

    def power(self, data: Array, starts: Array) -> Array:
        """Return the power of (p, n_times) data, (n_windows, n_bins, p)."""
        power = np.empty((len(starts), self.n_bins, len(data)), np.float32)
        z = self.allocate(len(starts), LANES)
        for first in range(0, len(data), LANES):
            block = data[first : first + LANES]
            self.fill(block.T, starts, z)
            squares = np.einsum("tfka,tfka->tfa", z, z)
            power[..., first : first + LANES] = squares[..., : len(block)]
        return power


def mean_spectrum(spans: list[Array], taper: Array) -> Array:
    """Average the periodograms of half-overlapping windows, (p, n_freqs)."""
    size = len(taper)
    added, count = np.zeros((len(spans[0]), size // 2 + 1)), 0
    for span in spans:
        frames = np.lib.stride_tricks.sliding_window_view(span, size, axis=1)
        frames = frames[:, :: size // 2]
        n = max(2**20 // frames[:, 0].size, 1)
        for first in range(0, frames.shape[1], n):
            some = frames[:, first : first + n]
            dft = fft.rfft((some - some.mean(axis=2, keepdims=True)) * taper)
            added += (dft.real**2 + dft.imag**2).sum(axis=1)
        count += frames.shape[1]
    return added / count
