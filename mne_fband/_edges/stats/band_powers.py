"""Each channel's power over time in some ranges of frequency."""

import numpy as np
from scipy import fft

from ..._base.types import Array
from ..._planning.settings import Grid, Settings
from ..._spectra.series import Series
from ..._spectra.spectrogram import band_widths, spectrogram


def band_powers(series: Series, settings: Settings, ranges: Array) -> Array:
    """Return the (n_ranges, n_windows, n_channels) mean density in limits in Hz.

    The windows overlap by half, and so are nearly independent. Each channel has a unit
    of its own.
    """
    size = Grid.of(settings).size
    weights = band_widths(fft.rfftfreq(size, 1 / settings.sfreq), ranges) + 1e-30
    weights /= weights.sum(axis=0)
    units = np.ptp(series.data, axis=1).astype(float) ** 2 + np.finfo(float).tiny
    parts = [
        (density @ weights / units[:, None]).astype(np.float32)
        for span in series.spans
        for density in spectrogram([span], span.shape, size, size // 2, 1.0)
    ]
    power = np.moveaxis(np.concatenate(parts), -1, 0)
    return power + 1e-9 * power.mean(axis=1, keepdims=True) + np.finfo(np.float32).tiny
