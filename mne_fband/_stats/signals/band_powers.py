"""Each channel's power over time in some ranges of frequency."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, signal, special

from ..._base.threads import on_threads
from ..._base.types import Array
from ..._planning.settings import Grid, Settings
from .series import Series

_FINE = 6  # bins in the narrowest width, from which the windows can be halved
_CHUNK = 2**18  # samples transformed at once
_SHARED = (1, 4 / 9, 1 / 36)  # the correlation of Hann powers 0, 1 and 2 bins apart


class BandPowers(NamedTuple):
    """Powers in Hann windows that overlap by half, and so are nearly independent."""

    power: Array  # (n_ranges, n_windows, n_channels), each channel in its own unit
    chance: Array  # (n_ranges,): the variance of the log power of a steady signal

    @classmethod
    def of(cls, series: Series, settings: Settings, ranges: Array) -> "BandPowers":
        """Measure the mean density in (n_ranges, 2) limits in Hz."""
        grid = Grid.of(settings)
        size = grid.size // 2 if grid.widths[0] >= _FINE else grid.size
        taper, p = signal.get_window("hann", size), len(series.data)
        step = settings.sfreq / size
        fences = (np.arange(size // 2 + 2) - 0.5) * step
        weights = np.diff(fences.clip(ranges[:, :1], ranges[:, 1:]), axis=1) + 1e-30
        weights /= weights.sum(axis=1, keepdims=True)
        units = np.ptp(series.data, axis=1)[:, None, None] + np.finfo(float).tiny

        def measure(frames: Array) -> tuple[Array, Array]:
            frames = frames / units
            dft = fft.rfft((frames - frames.mean(axis=2, keepdims=True)) * taper)
            density = dft.real**2 + dft.imag**2
            return (density @ weights.T).T.astype(np.float32), density.sum(axis=1)

        spans = (x for x in series.spans if x.shape[1] >= size)
        n = max(_CHUNK // size // p, 1)
        framed = (sliding_window_view(x, size, axis=1)[:, :: size // 2] for x in spans)
        pieces = (x[:, k : k + n] for x in framed for k in range(0, x.shape[1], n))
        parts, total = [], np.zeros((p, size // 2 + 1))
        for part, added in on_threads(measure, pieces):
            parts.append(part)
            total += added
        power = np.concatenate(parts, axis=1)
        power += 1e-9 * power.mean(axis=1, keepdims=True) + np.finfo(np.float32).tiny
        return cls(power, np.array([_chance(total * each) for each in weights]))


def _chance(shares: Array) -> float:
    """Treat each channel's sum of (n_channels, n_bins) powers as a gamma variable."""
    shares = (shares + 1e-300) / (shares + 1e-300).sum(axis=1, keepdims=True)
    overlap = sum(
        (2 if k else 1)
        * share
        * np.sum(shares[:, k:] * shares[:, : -k or None], axis=1)
        for k, share in enumerate(_SHARED)
    )
    return float(special.polygamma(1, 1 / overlap).mean())
