"""Hann-tapered local spectra, in the layout that the kernels read."""

import math
import threading

import numpy as np
from numpy.typing import DTypeLike
from scipy import fft

from .._utils import LANES, Array
from .settings import Grid, Settings
from .spectrogram import CHUNK, Series, hann, to_decibels, welch

_RADICES = (4, 2, 3, 5, 7, 11, 13)
_WINDOWS = 64  # whose power is taken at once, to stay in the cache


def aligned_empty(size: int, dtype: DTypeLike) -> Array:
    """Allocate on a cache line, so that no vector straddles two."""
    spare = np.empty(size + LANES, dtype)
    return spare[-spare.ctypes.data % 64 // spare.itemsize :][:size]


class Scratch(threading.local):
    """Arrays that each thread reuses, since fresh memory is slow to touch."""

    def get(self, name: str, *shape: int) -> Array:
        """Return a float32 array, which holds zeros at first and then what was left."""
        held, size = vars(self), math.prod(shape)
        if name not in held or held[name].size != size:
            held[name] = aligned_empty(size, np.float32)
            held[name].fill(0)
        return held[name].reshape(shape)


class LocalSpectra:
    """Transform windows of one size, and keep some ``bins``."""

    def __init__(self, size: int, bins: Array) -> None:
        self.size, self.bins, self.n_bins = size, bins, len(bins)
        self._taper = hann(size).astype(np.float32)
        self._scratch, self._tapers = Scratch(), dict[int, Array]()
        # The passes leave the bins in the order of their reversed digits.
        digits, left, radices = np.c_[bins, -bins % size], size, []
        self._places = np.zeros_like(digits)
        for radix in _RADICES:
            while left % radix == 0:
                left, (digits, digit) = left // radix, np.divmod(digits, radix)
                self._places += digit * left
                radices.append(radix)
        self._radices = np.array(radices) if left == 1 else None
        turns = np.exp(-2j * np.pi * np.arange(size) / size)
        self._turns = np.c_[turns.real, turns.imag].astype(np.float32)

    def allocate(self, n_windows: int, n_channels: int) -> Array:
        """Return room for spectra, (n_windows, n_bins, 2, n_lanes)."""
        shape = self.shape(n_windows, n_channels)
        return aligned_empty(math.prod(shape), np.float32).reshape(shape)

    def shape(self, n_windows: int, n_channels: int) -> tuple[int, int, int, int]:
        """Return the shape of the spectra, with whole vectors of lanes."""
        return n_windows, self.n_bins, 2, -(-n_channels // LANES) * LANES

    def fill(self, block: Array, starts: Array, out: Array, lane: int = 0) -> None:
        """Write the spectra of ``block`` (n_times, p) to a vector of lanes of ``out``.

        The lanes beyond ``p`` get zeros, and so does whatever hangs over an end.
        """
        from .kernels import transform_windows

        block, p = np.ascontiguousarray(block, np.float32), block.shape[1]
        if self._radices is None:
            return self._fill_slowly(block, starts, out[..., lane : lane + LANES])
        if p not in self._tapers:
            taper = aligned_empty(self.size * LANES, np.float32).reshape(-1, LANES)
            taper[:] = np.outer(self._taper / 2, np.arange(LANES) < p)
            self._tapers[p] = taper
        work = self._scratch.get("work", self.size, 2, LANES)
        spare = self._scratch.get("spare", max(_RADICES), 2, LANES)
        plan = self._tapers[p], self._radices, self._turns, self._places
        return transform_windows(block, starts, *plan, work, spare, out, lane)

    def _fill_slowly(self, block: Array, starts: Array, out: Array) -> None:
        """Use the library for a size with a large prime factor."""
        padded, p = np.pad(block.T, [(0, 0), (self.size, self.size)]), block.shape[1]
        frames = np.lib.stride_tricks.sliding_window_view(padded, self.size, axis=1)
        out[..., p:], n = 0, max(CHUNK // (self.size * p), 1)
        for first in range(0, len(starts), n):
            some = frames[:, starts[first : first + n] + self.size] * self._taper
            dft = fft.rfft(some)[..., self.bins].transpose(1, 2, 0)
            out[first : first + n, :, 0, :p] = dft.real
            out[first : first + n, :, 1, :p] = dft.imag

    def power(self, block: Array, starts: Array, n_summed: int = 1) -> Array:
        """Return the (n, n_bins, LANES) power of a block, summed over a few windows."""
        from .kernels import sum_power

        block = np.ascontiguousarray(block, np.float32)
        power = np.empty((len(starts) // n_summed, self.n_bins, LANES), np.float32)
        n = max(_WINDOWS // n_summed, 1)
        room = self._scratch.get("room", *self.shape(n * n_summed, LANES))
        for first in range(0, len(power), n):
            some = starts[first * n_summed :][: len(room)]
            self.fill(block, some, room[: len(some)])
            sum_power(room, n_summed, power[first : first + n])
        return power

    def log_power(self, block: Array, starts: Array, n_summed: int = 1) -> Array:
        """Return its logarithm, for samples whose variance is about one."""
        power = self.power(block, starts, n_summed)
        return np.log(np.add(power, np.float32(1e-10), out=power), out=power)


def welch_decibels(series: Series, settings: Settings) -> Array:
    """Return the spectral density in dB over the range, (n_channels, n_bins)."""
    grid = Grid.of(settings)
    density = welch(series.spans, grid.size, settings.sfreq)
    return to_decibels(density[:, grid.low : grid.high + 1])
