"""Find the narrow lines that machines, stimuli and the heart leave in a spectrum."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d
from scipy.special import ndtri

from ...._base.types import Array
from ...._stats.bands.labels import CENTRES, name_of
from ...._stats.signals.power import MAINS
from .. import constants
from ..model.shape import NEPERS
from .stretches import Stretches

_LOBE = 2  # bins on each side of a tone that a Hann window's main lobe fills


class Lines(NamedTuple):
    """What is set aside before the fit."""

    mask: Array  # (n_bins,) bool
    others: list[float]  # Hz: the lines in the mask that are not mains hum


def find_lines(
    data: Stretches, freqs: Array, neural: bool, line_freq: float | None
) -> Lines:
    """Search each channel and their mean. Other signals lose only their mains hum."""
    step = freqs[1] - freqs[0]
    reach = max(round(constants.LINE_REACH / step), _LOBE) if neural else _LOBE
    reach = min(reach, (len(freqs) - 1) // 2)
    spectra = np.vstack([data.means.mean(axis=0), data.means])
    near, far = _beside(spectra, reach), _beside(spectra, 2 * reach)
    fall, skirt = spectra - near.mean(axis=0), np.mean(near - far, axis=0)
    least = _noise(data, reach)
    # The top of a rhythm goes on falling, and a line does not.
    excess = fall - np.clip(2 * skirt, 0, constants.SHARPEST)
    # The corner of a flat band falls on one side only, even allowing for a slope.
    below, above = near[0] - far[0], far[1] - near[1]
    slope = np.sign(below) * np.sqrt((below * above).clip(0))
    lesser = spectra - np.maximum(near[0] + slope, near[1] - slope)
    sharp = (excess > least) & (lesser > np.maximum(fall / 2, least))
    scores = np.where(sharp & (fall == maximum_filter1d(fall, 3)), excess / least, 0)
    holds, tones = _by_phase(data, spectra, lesser, reach)
    scores = np.where(scores > 0, scores, tones)
    best = scores.max(axis=0)
    bases = np.array([*MAINS, line_freq or MAINS[0]])
    # Short windows make a sharp theta or alpha look as narrow as a line.
    resolved = round(constants.LINE_REACH / step) >= _LOBE
    mask, others, top = np.zeros(len(freqs), bool), [], CENTRES["alpha"][1]
    peaks = 1 + np.flatnonzero(((best > 0) & (best == maximum_filter1d(best, 3)))[1:])
    for k in peaks:
        apart = np.abs(freqs[k] - bases * np.maximum(np.round(freqs[k] / bases), 1))
        if apart.min() > max(step, constants.LINE_REACH):
            # At the low end, a filter's corner looks like one too.
            if not neural or k < 2 * reach or not (resolved or freqs[k] > top):
                continue
            row = scores[:, k].argmax()
            rises = spectra[row, k - 1 : k + 2] - near[:, row, k].mean()
            if (
                name_of(freqs[k]) == "alpha"
                and not tones[row, k]
                and (not holds[row, k] or _is_wide(rises))
                and not _in_comb(freqs[k], freqs[peaks[peaks != k]])
            ):
                continue
            others.append(float(freqs[k]))
        # A tone's side lobes fall with the sixth power of the distance.
        rise = np.max((fall + skirt)[scores[:, k] > 0, k])
        # Between the teeth of a dense comb, some of the spectrum must be left to fit.
        room = (np.abs(peaks[peaks != k] - k).min(initial=len(freqs)) - 1) // 2
        width = max(min(reach, room), round(10 ** (rise / 60)))
        mask[max(k - width, 0) : k + width + 1] = True
    return Lines(mask, others)


def _by_phase(
    data: Stretches, spectra: Array, rises: Array, reach: int
) -> tuple[Array, Array]:
    """Tell where the phase allows a rise to be a tone, and score from 0 to 1 its proof.

    A tone's phase advances alike from each window to the next, which shows it even on
    the flank of a rhythm. Where no two windows lie end to end, any rise is allowed.
    """
    sums, squares = data.advances.sums, data.advances.squares
    if not (n := data.advances.count):
        return np.ones(rises.shape, bool), np.zeros(rises.shape)
    alike = np.abs(np.vstack([sums.mean(axis=0), sums])) / n
    holds = alike > -np.expm1(-NEPERS * rises.clip(0)) / 2
    shares = alike**2
    shares[0] /= squares / n + 1e-12
    # Windows that overlap by half are as good as independent.
    logs = (n / 2 - 1) * np.log1p(-shares.clip(max=1 - 1e-9))
    surprise = (logs / np.log(_levels(data))).clip(1)
    # The side lobes of a strong tone have its phase too.
    own = alike * np.exp(NEPERS * (spectra - spectra.max()))
    peaked = (own == maximum_filter1d(own, 2 * reach + 1)) & (rises > constants.RIPPLE)
    return holds, holds * peaked * (1 - 1 / surprise)


def _is_wide(rises: Array) -> bool:
    """Tell whether a peak, given as three bins in dB, is clearly wider than a tone."""
    below, top, above = np.expm1(NEPERS * rises).clip(0)
    # A Hann window gives a tone's neighbours at most a quarter of its power.
    return bool(rises[1] > constants.SHARPEST / 2 and np.sqrt(below * above) > top / 3)


def _in_comb(frequency: float, others: Array) -> bool:
    """Tell whether it is a tooth, as a line that wanders and so is wide may be."""
    spacings = np.abs(others - frequency)
    teeth = np.round(frequency / spacings)
    reach = np.minimum(constants.LINE_REACH, spacings / 4)
    near = np.abs(frequency - teeth * spacings) <= reach
    return bool(np.any((teeth > 1) & near))


def _levels(data: Stretches) -> Array:
    """Share the chance of a false line out, between the channels' mean and each."""
    n_channels, n_bins = data.means.shape
    n_tests = n_bins * np.r_[1, np.full(n_channels, n_channels)]
    return constants.LINE_LEVEL / n_tests[:, None]


def _beside(spectra: Array, distance: int) -> Array:
    """Return the values below and above each bin; at an end, the other side's twice."""
    bins, last = np.arange(spectra.shape[1]), spectra.shape[1] - 1
    below, above = bins - distance, bins + distance
    sides = np.where(below < 0, above, below), np.where(above > last, below, above)
    return np.array([spectra[:, side.clip(0, last)] for side in sides])


def _noise(data: Stretches, reach: int) -> Array:
    """Return the fall that noise seldom passes, in the channels' mean and in each."""
    n_channels, n_bins = data.means.shape
    variances = np.full((1 + n_channels, n_bins), 1.5 * data.error[0, 0])
    variances[0] /= data.n_channels
    if (n := len(data.shares)) > 1:
        # Channels share more of their noise within a rhythm than elsewhere.
        each = data.decibels.mean(axis=1)
        falls = each - _beside(each, reach).mean(axis=0)
        variances[0] = np.maximum(variances[0], falls.var(axis=0, ddof=1) / n)
    return np.maximum(-ndtri(_levels(data)) * np.sqrt(variances), constants.RIPPLE)
