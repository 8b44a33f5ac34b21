"""What the mean spectrum tells before tracks are sought."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.signal import find_peaks

from ..._base.types import Array
from ..._rhythms.method import constants
from ..._rhythms.method.detection.background import HALF_POWER, SmoothBackground
from ..._rhythms.method.detection.detector import PeakDetector
from ..._rhythms.method.detection.search import Bumps, search
from ..._spectra.segments import SegmentSpectra
from ..._stats.priors.shape import limits
from .constants import MISSED


class Steady(NamedTuple):
    """A peak that is there all the time."""

    peak: float  # Hz
    decibels: Array  # (n_channels, n_bins)


class Lasting(NamedTuple):
    """What holds for the whole recording."""

    background: SmoothBackground  # with hum, tones and filters masked
    dips: Array  # (n_bins,) in dB
    peaks: list[Steady]  # the tallest first


def read_mean(data: SegmentSpectra, background: SmoothBackground) -> Lasting:
    """Find what is steady in the mean spectrum."""
    freqs = background.freqs
    dips = np.zeros(len(freqs))
    foot = along_the_foot(background, data.means, dips)
    if _sags(data, background, foot):
        bumps = search(PeakDetector(data, background))[0]
        found, dips = bumps.without_notches(), _dips(bumps, freqs)
        background = replace(
            background, mask=found.mask | (found.loss > constants.RIPPLE)
        )
        foot = along_the_foot(background, data.means, dips)
    return Lasting(background, dips, _steady(data, background, foot))


def _sags(data: SegmentSpectra, background: SmoothBackground, foot: Array) -> bool:
    """Tell whether anything lies under a straight foot, as filters and notches do."""
    line = np.vander(np.log(background.freqs), 2)
    left = data.means.mean(axis=0) - line @ np.linalg.lstsq(line, foot.mean(axis=0))[0]
    return bool(left.min() < -constants.THRESHOLD * np.sqrt(data.error[0, 0]))


def _dips(bumps: Bumps, freqs: Array) -> Array:
    """Add up the dips whose shoulders are in range and bare; others may be valleys."""
    (low, peak, high), heights = limits(bumps.values), bumps.values[:, 4]
    shoulders, rise = [2 * low - peak, 2 * high - peak], heights.clip(0) @ bumps.shapes
    bare = np.interp(shoulders, freqs, rise, np.inf, np.inf).max(axis=0) < MISSED
    return (bare * heights.clip(max=0)) @ bumps.shapes


def along_the_foot(background: SmoothBackground, spectra: Array, dips: Array) -> Array:
    """Return curves under (n_channels, n_bins) spectra, smooth but for the ``dips``."""
    spectra, ignored = spectra - dips, np.zeros(len(dips))
    for _ in range(5):
        foot = background.under(spectra, ignored)
        ignored = ((spectra - foot).mean(axis=0).clip(0) / MISSED) ** 4
    return foot + dips


def _steady(
    data: SegmentSpectra, background: SmoothBackground, foot: Array
) -> list[Steady]:
    """Share the rise out among its peaks, and keep those that vary by under a half."""
    freqs = background.freqs
    rises = (data.means - foot) * ~background.mask
    rise, error = rises.mean(axis=0), np.sqrt(data.error[0, 0]) + constants.RIPPLE
    peaks = find_peaks(rise, HALF_POWER, prominence=2 * error)[0]
    if len(peaks) < 2:
        return []
    peaks = peaks[np.argsort(-rise[peaks])]
    apart = (freqs - freqs[peaks, None]) / background.width(freqs[peaks, None])
    claims = rise[peaks, None] * np.exp2(-4 * np.minimum(apart**2, 15))
    shares = claims / (claims.sum(axis=0) + constants.RIPPLE)
    return [
        Steady(float(freqs[k]), share * rises.clip(0))
        for k, share in zip(peaks, shares, strict=True)
        if 4 * data.varying[k, k] < rise[k] ** 2
    ]
