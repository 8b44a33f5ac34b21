"""Each channel's power over time in some ranges of frequency."""

from typing import NamedTuple

import numpy as np
from scipy import fft, special

from ..._base.types import Array
from ..._planning.settings import Grid, Settings
from ..._spectra.spectrogram import band_widths, spectrogram
from .series import Series

_FINE = 6  # bins in the narrowest width, from which the windows can be halved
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
        weights = band_widths(fft.rfftfreq(size, 1 / settings.sfreq), ranges).T + 1e-30
        weights /= weights.sum(axis=1, keepdims=True)
        units = np.ptp(series.data, axis=1).astype(float) ** 2 + np.finfo(float).tiny
        parts, total = [], np.zeros(())
        for span in series.spans:
            for density in spectrogram([span], span.shape, size, size // 2, 1.0):
                shares = density @ weights.T / units[:, None]
                parts.append(np.moveaxis(shares, -1, 0).astype(np.float32))
                total = total + density.sum(axis=0)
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
