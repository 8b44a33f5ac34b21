"""What the mean spectrum tells before tracks are sought."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.ndimage import label
from scipy.signal import find_peaks

from ...._base.text import hertz
from ...._base.types import Array
from .. import constants
from ..find.presence import Judge
from ..find.search import Bumps, search
from ..model.background import HALF_POWER, SmoothBackground
from ..model.shape import limits
from ..spectra.lines import find_lines
from ..spectra.stretches import Stretches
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
    warnings: list[str]


def read_mean(
    data: Stretches, freqs: Array, neural: bool, line_freq: float | None
) -> Lasting:
    """Find what is steady in the mean spectrum."""
    mask, peaks = find_lines(data, freqs, neural, line_freq)
    runs, tones, narrow = label(mask)[0], [], []
    for peak in peaks:
        k = np.abs(freqs - peak).argmin()
        levels = data.decibels[:, data.centred[:, k].argmax(), k]
        # Short windows make a rhythm as narrow as a tone, but only a tone holds still.
        if levels.var() < len(levels) * data.error[k, k] / 2:
            tones.append(peak)
        else:
            narrow.append(peak)
            mask = mask & (runs != runs[k])
    background = SmoothBackground.of(freqs, mask, neural)
    dips = np.zeros(len(freqs))
    foot = along_the_foot(background, data.means, dips)
    if _sags(data, background, foot):
        bumps = search(Judge(data, background, neural))[0]
        found, dips = bumps.without_notches(), _dips(bumps, freqs)
        background = replace(
            background, mask=found.mask | (found.loss > constants.RIPPLE)
        )
        foot = along_the_foot(background, data.means, dips)
    notes = {
        "Steady tones at {} Hz were set aside, as a machine or a stimulus leaves "
        "them.": tones,
        "The peaks at {} Hz are as narrow as the windows can show, and may be lines "
        "from a machine or a stimulus. fit_rhythms has longer windows, and can "
        "tell.": narrow,
    }
    warnings = [x.format(", ".join(map(hertz, own))) for x, own in notes.items() if own]
    return Lasting(background, dips, _steady(data, background, foot), warnings)


def _sags(data: Stretches, background: SmoothBackground, foot: Array) -> bool:
    """Tell whether anything lies under a straight foot, as filters and notches do."""
    line = np.vander(np.log(background.freqs), 2)
    left = data.means.mean(axis=0) - line @ np.linalg.lstsq(line, foot.mean(axis=0))[0]
    return bool(left.min() < -constants.DOUBT * np.sqrt(data.error[0, 0]))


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


def _steady(data: Stretches, background: SmoothBackground, foot: Array) -> list[Steady]:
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
