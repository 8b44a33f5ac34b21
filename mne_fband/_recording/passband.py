"""Recognise filter cut-offs from the spectrum alone."""

import numpy as np
from scipy import fft, signal
from scipy.ndimage import median_filter

from .._base.types import Array
from .._stats.series import Series
from .._stats.spectra import mean_spectrum

_CLIFF = 40  # dB lost within a factor of _SLOPE, far more than 1/f can lose
_SLOPE = 1.5
_SHOULDER = 10  # dB below the pass band at which the usable range ends


def apparent_passband(series: Series, size: int, sfreq: float) -> tuple[float, float]:
    """Return the range in Hz outside which the spectrum falls off a cliff."""
    rows = slice(None, None, -(-len(series.data) // 16))
    spans = [span[rows] for span in series.spans if span.shape[1] >= size]
    power = mean_spectrum(spans, signal.get_window("blackmanharris", size))
    decibels = 10 * np.log10(power + np.finfo(float).tiny)
    decibels = np.median(decibels - decibels.mean(axis=1, keepdims=True), axis=0)
    # The median hides mains lines, which may stand far above a stop band.
    decibels = median_filter(decibels, 11, mode="mirror")
    freqs = fft.rfftfreq(size, 1 / sfreq)
    high = _cliff(decibels, upward=True)
    low = _cliff(decibels[: len(freqs) if high is None else high + 1], upward=False)
    return (
        0.0 if low is None else float(freqs[low]),
        sfreq / 2 if high is None else float(freqs[high]),
    )


def _cliff(decibels: Array, upward: bool) -> int | None:
    """Find the last usable bin before a stop band that lasts to the spectrum's end."""
    n = len(decibels)
    if n < 16:
        return None
    trials = np.unique(np.geomspace(8, n - 4, 80).astype(int))
    for k in trials if upward else trials[::-1]:
        if upward:
            passed, stopped = (
                decibels[k // 4 : k],
                decibels[min(int(k * _SLOPE), n - 4) :],
            )
        else:
            passed, stopped = decibels[k : 4 * k], decibels[: int(k / _SLOPE)]
        level = np.median(passed)
        if level - stopped.max() > _CLIFF:
            usable = np.flatnonzero(decibels > level - _SHOULDER)
            return int(usable[-1] if upward else usable[0])
    return None
