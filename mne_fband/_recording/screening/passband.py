"""Recognise filter cut-offs from the spectrum, and keep a search within them."""

from collections.abc import Callable

import numpy as np
from scipy import fft, signal
from scipy.ndimage import median_filter

from ..._base.types import Array
from ..._planning.settings import Grid, Outline, Plan
from ..._stats.signals.series import Series
from ..._stats.signals.spectra import mean_spectrum

_CLIFF = 40  # dB lost within a factor of _SLOPE, far more than 1/f can lose
_SLOPE = 1.5
_SHOULDER = 10  # dB below the pass band at which the usable range ends
_NOTICEABLE = 4.0  # Hz: a lower high-pass hides no alpha or theta
_STEEPER = 3.0  # dB by which unfiltered EEG falls over three octaves, at the least


def keep_to_passband(
    plan: Plan,
    outline: Outline,
    series: Series,
    narrow: Callable[[tuple[float, float]], Plan],
    sought: str,
) -> tuple[Plan, list[str]]:
    """Warn of a search outside the pass band, and avoid a filter that info hides."""
    stated = outline.passband
    spectrum = _typical_spectrum(
        series, Grid.of(plan.settings).size, plan.settings.sfreq
    )
    seen = apparent_passband(*spectrum)
    if outline.neural and belies(*spectrum, stated[0]):
        band = seen[0], min(stated[1], seen[1])
        return narrow(band), [
            f"The header states a high-pass filter at {stated[0]:.4g} Hz, but the data "
            "have more power below that than above, so it was ignored. It may belong "
            "to another channel of the original file. If it is right, set fmin."
        ]
    if plan.leaves(stated):
        return plan, [
            f"The search ({plan.settings.fmin:.4g}-{plan.settings.fmax:.4g} Hz) "
            f"reaches outside the pass band ({stated[0]:.4g}-{stated[1]:.4g} Hz), "
            f"where a filter's cut-off can look like {sought}. Set fmin and fmax "
            "within it."
        ]
    band = max(stated[0], seen[0]), min(stated[1], seen[1])
    if not plan.leaves(band):
        return plan, []
    plan = narrow(band)
    return plan, [
        f"The data look filtered to {band[0]:.4g}-{band[1]:.4g} Hz, though info "
        "does not say so. "
        + (
            "The search reaches outside that pass band, where a cut-off can look "
            f"like {sought}. Set fmin and fmax within it."
            if plan.leaves(band)
            else "Only that pass band was searched; fmin and fmax override this."
        )
    ]


def _typical_spectrum(series: Series, size: int, sfreq: float) -> tuple[Array, Array]:
    """Return frequencies, and the channels' median spectrum in dB without its lines."""
    rows = slice(None, None, -(-len(series.data) // 16))
    spans = [span[rows] for span in series.spans if span.shape[1] >= size]
    power = mean_spectrum(spans, signal.get_window("blackmanharris", size))
    decibels = 10 * np.log10(power + np.finfo(float).tiny)
    decibels = np.median(decibels - decibels.mean(axis=1, keepdims=True), axis=0)
    # The median hides mains lines, which may stand far above a stop band.
    return fft.rfftfreq(size, 1 / sfreq), median_filter(decibels, 11, mode="mirror")


def apparent_passband(freqs: Array, decibels: Array) -> tuple[float, float]:
    """Return the range in Hz outside which the spectrum falls off a cliff."""
    high = _cliff(decibels, upward=True)
    low = _cliff(decibels[: len(freqs) if high is None else high + 1], upward=False)
    return 0.0 if low is None else float(freqs[low]), float(freqs[high or -1])


def usable_band(
    freqs: Array, power: Array, stated: tuple[float, float], neural: bool
) -> tuple[float, float]:
    """Narrow the stated pass band to where (n_channels, n_bins) spectra show a signal.

    A gentle filter makes no cliff, but no brain's spectrum rises or falls as it does.
    """
    if not neural or freqs[0] > 0 or len(freqs) < 8:
        return stated
    decibels = np.median(10 * np.log10(power + np.finfo(float).tiny), axis=0)
    smooth = median_filter(decibels, 11, mode="mirror")
    low = 0.0 if belies(freqs, decibels, stated[0]) else stated[0]
    high, n = stated[1], len(freqs)
    for k in range(1, n // 2):
        if decibels[1 : k + 1].max() < np.median(decibels[k : 4 * k + 1]) - _SHOULDER:
            low = max(low, freqs[k + 1])
    for k in range(8, n):
        if smooth[k:].max() < smooth[k // 4 : k // 2 + 1].min() - _CLIFF / 2:
            return float(low), float(min(high, freqs[k - 1]))
    return float(low), float(high)


def belies(freqs: Array, decibels: Array, highpass: float) -> bool:
    """Tell whether a brain signal's spectrum shows that a stated high-pass is false."""
    if highpass < max(_NOTICEABLE, 16 * freqs[1]):
        return False
    below, above = np.interp([highpass / 4, 2 * highpass], freqs, decibels)
    return bool(below > above + _STEEPER)


def _cliff(decibels: Array, upward: bool) -> int | None:
    """Find the last usable bin before a stop band that lasts to the spectrum's end."""
    n = len(decibels)
    if n < 16 or np.ptp(decibels) <= _CLIFF:
        return None
    trials = np.unique(np.geomspace(8, n - 4, 80).astype(int))
    for k in trials if upward else trials[::-1]:
        if upward:
            passed = decibels[k // 4 : k]
            stopped = decibels[min(int(k * _SLOPE), n - 4) :]
        else:
            passed, stopped = decibels[k : 4 * k], decibels[: int(k / _SLOPE)]
        stop = stopped.max() + _CLIFF
        if passed.max() > stop and (level := np.median(passed)) > stop:
            usable = np.flatnonzero(decibels > level - _SHOULDER)
            return int(usable[-1] if upward else usable[0])
    return None
