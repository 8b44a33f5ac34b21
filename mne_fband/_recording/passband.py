"""The frequencies that a recording's filters have passed.

A filter that the header states is believed. One that it does not state is recognised by
its stop band. Either may be gentle, and lower the power well inside its corner. Such a
slope is taken for that of a Butterworth filter which ran both ways, as in MNE:

    loss in dB = 20 * log10(1 + (f / corner) ** exponent)

The exponent is twice the filter's order, and is read off the spectrum at the corner.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import median_filter

from .._spectra.lines import Lines
from .._spectra.spectrogram import to_decibels
from .._utils import Array
from .._utils.text import hertz_range

_CLIFF = 40.0  # dB that no spectrum gains or loses within an octave
_STEEP = 10.0, 20.0  # dB that a brain's spectrum does not gain, and does not lose
_SHOULDER = 10.0  # dB below the pass band at which an unstated filter has its corner
# The factor by which a falling spectrum lowers a high-pass so found.
_SEEN_TOO_LOW = 1.4
_FLAT = 0.5  # dB of loss that may be ignored
_GENTLEST = 4.0  # the exponent that is assumed for a slope which cannot be seen
_SHARP = 16.0  # the exponent beyond which a stated corner is taken to be sharp
_BACKGROUND = 1.5  # the exponent of a usual spectrum, beside which a slope is read
_INSIDE, _OUTSIDE = 1.15, 1.25  # ratios to the corner, at which it is read


class Passband(NamedTuple):
    """The corners in Hz, and each one's exponent: infinite if sharp, NaN if unknown."""

    low: float
    high: float
    low_exponent: float = np.inf
    high_exponent: float = np.inf
    stop_low: float = 0.0  # where the spectrum itself shows a stop band to begin
    stop_high: float = np.inf
    flat_low: float = 0.0  # between which the stated filters have no slope
    flat_high: float = np.inf

    @property
    def limits(self) -> tuple[float, float]:
        """The two corners."""
        return self.low, self.high

    @property
    def flat(self) -> tuple[float, float]:
        """The range within the corners that is clear of the stated filters' slopes."""
        return max(self.low, self.flat_low), min(self.high, self.flat_high)

    @property
    def clear(self) -> tuple[float, float]:
        """The range that is clear of the unstated filters' slopes too."""
        exponents = [self.low_exponent, self.high_exponent]
        unstated = self.flat_low <= self.low and self.low_exponent != np.inf
        corners = self.low * (_SEEN_TOO_LOW if unstated else 1), self.high
        low, high = _flat_range(corners, exponents).tolist()
        return max(low, self.flat_low), min(high, self.flat_high)

    def spoils(self, band: tuple[float, float]) -> bool:
        """Tell whether the filters have taken some of a band's power."""
        if band[0] < self.low - 1e-6 or band[1] > self.high + 1e-6:
            return True
        freqs = np.geomspace(max(band[0], band[1] / 100), band[1], 50)
        ratios = np.array([self.low / freqs, freqs / self.high]).clip(max=1 - 1e-9)
        exponents = np.nan_to_num([self.low_exponent, self.high_exponent], nan=np.inf)
        return bool(np.mean(20 * np.log10(1 + ratios.T**exponents).sum(1)) > _FLAT)

    def holding(self, lines: Lines) -> Lines:
        """Drop the lines in a stop band, as its lobes look like them; but keep hum."""
        inside = (lines.freqs > self.stop_low) & (lines.freqs < self.stop_high)
        return lines[inside | lines.mains]

    def describe(self) -> str:
        """Give the range, and say so if the power falls inside it already."""
        gentle = np.isfinite([self.low_exponent, self.high_exponent]).any()
        return hertz_range(*self.limits) + (", with gentle slopes" if gentle else "")


def shared_range(passbands: Sequence[Passband]) -> tuple[float, float]:
    """Return the range in which some recordings' filters cannot make them differ.

    Where their corners differ, the range is clear of every slope. It also stays well
    inside the tightest corner, which may have halved the amplitude though it looked
    sharp.
    """
    corners = np.array([x.limits for x in passbands])
    flats = np.array([x.flat for x in passbands])
    low, high = flats[:, 0].max(), flats[:, 1].min()
    clear = np.array([x.clear for x in passbands])
    if np.ptp(corners[:, 0]) > 1e-6:
        low = max(clear[:, 0].max(), corners[:, 0].max() * _OUTSIDE)
    if np.ptp(corners[:, 1]) > 1e-6:
        high = min(clear[:, 1].min(), corners[:, 1].min() / _OUTSIDE)
    return float(low), float(high)


def find_passband(
    freqs: Array,
    spectra: Sequence[Array],
    stated: tuple[float, float],
    nyquist: float,
    neural: bool,
) -> Passband:
    """Judge the (n_channels, n_bins) densities of some parts of a recording.

    The frequencies are even steps from 0 Hz, and unknown densities are NaN. Files that
    were joined may have had different filters, so each part must have passed the band.
    """
    parts = [_typical(power) for power in spectra]
    mean = np.mean(parts, axis=0)
    found = [_stop_bands(each, _CLIFF, _CLIFF) for each in parts]
    found += [_stop_bands(mean, *_STEEP)] if neural else []
    low, high, stop_low, stop_high = np.transpose(found) * freqs[1]
    stop_low, stop_high = stop_low.max(), stop_high.min()
    low = low.max() if stop_low > stated[0] else stated[0]
    high = high.min() if stop_high < stated[1] else stated[1]
    exponents = [np.inf, np.inf]
    if neural and low > 0:
        exponents[0] = _slope(freqs, mean, low, -1, low == stated[0])
    # Near the Nyquist frequency, every digital filter is steep.
    if neural and high * _OUTSIDE <= nyquist:
        exponents[1] = _slope(freqs, mean, high, 1, high == stated[1])
    # The slope of an unstated filter is left to robust fits. Whether it is seen can
    # turn on noise, and that must not move an exponent.
    assumed = np.where([low, high] == np.array(stated), exponents, np.inf)
    stops, flat = (stop_low, stop_high), _flat_range((low, high), assumed)
    return Passband(*map(float, (low, high, *exponents, *stops, *flat)))


def _flat_range(corners: ArrayLike, exponents: ArrayLike) -> Array:
    """Return the frequencies at which a high-pass and a low-pass stop to matter."""
    slopes = np.nan_to_num(exponents, nan=_GENTLEST, posinf=np.inf) * np.array([-1, 1])
    return np.multiply(corners, (10 ** (_FLAT / 20) - 1) ** (1 / slopes))


def _typical(power: Array) -> Array:
    """Return the channels' median spectrum in dB."""
    return np.median(to_decibels(power), axis=0)


def _stop_bands(
    decibels: Array, gain: float, loss: float
) -> tuple[float, float, float, float]:
    """Return, in bins, the two corners and where the stop bands beyond them begin."""
    first = max(int(np.isfinite(decibels).argmax()), 1)
    known = decibels[first:][np.isfinite(decibels[first:])]
    # The median hides mains lines, which may stand far above a stop band.
    smooth = np.r_[np.full(first, np.nan), median_filter(known, 11, mode="mirror")]
    low, high, stop_low, stop_high, n = 0.0, np.inf, 0.0, np.inf, len(smooth)
    trials = np.unique(np.geomspace(first, max(n - 4, first), 150).astype(int))
    for k in trials[2 * trials < n]:
        stop, passed = known[: k + 1 - first].max(), smooth[k : 4 * k + 1]
        # A narrow pass band fills less than half of these two octaves.
        if stop < max(np.median(passed) - gain, passed.max() - _CLIFF):
            level = np.median(passed[passed > max(stop, passed.max() - _CLIFF)])
            low, stop_low = k + 1 + np.argmax(passed[1:] > level - _SHOULDER), k
    for k in trials[trials >= max(8, first + 2, low + 2)]:
        start = int(max(k // 4, first, low))
        stop, passed = smooth[k:].max(), smooth[start:k]
        octave = smooth[start : k // 2 + 1] if k // 2 >= start else [-np.inf]
        if stop < max(np.min(octave) - loss, np.median(passed) - _CLIFF):
            usable = np.flatnonzero(passed > np.median(passed) - _SHOULDER)
            return low, start + usable[-1], stop_low, k
    return low, high, stop_low, stop_high


def _slope(
    freqs: Array, decibels: Array, corner: float, side: int, stated: bool
) -> float:
    """Return the exponent of a high-pass (``side`` -1) or a low-pass (1)."""
    places = corner * np.array([1 / _INSIDE, 1, _OUTSIDE]) ** side
    if np.abs(np.diff(places)).min() < freqs[1]:
        return np.nan
    # A few bins are read together, so that a line among them does not count.
    size = 2 * int(corner / freqs[1] / 30) + 1
    levels = np.interp(places, freqs, median_filter(decibels, size), right=np.nan)
    slopes = -np.diff(levels) / (10 * np.log10([_INSIDE, _OUTSIDE]))
    inside, outside = slopes - side * _BACKGROUND
    exponent = max((inside + outside) / 2, _GENTLEST / 2)
    # A sharp filter passes all up to its corner, and then falls at once.
    sharp = inside < _GENTLEST / 2 or outside > _GENTLEST * inside or exponent > _SHARP
    return np.inf if sharp and stated else exponent
