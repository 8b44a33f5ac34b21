"""Find the narrow lines and notches that machines and filters leave in a spectrum."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import binary_dilation, median_filter

from ...._base.types import Array

_REACH = 3  # bins: a Hann window has spent a line's power by here
_PROMINENCE = 3.0  # dB
_TAPER_SPREAD = 1 / 3  # bins squared: the second moment of a pure tone
_LINE_SPREAD = 0.135  # Hz: the sharpest alpha that we have seen is wider
_DRIFT = 0.01  # of its frequency, by which a machine's line may wander
_NOTCH = 6.0  # dB
_MAINS = (50.0, 60.0)  # Hz
_COMB = 3  # lines


class Lines(NamedTuple):
    """What is set aside before the fit."""

    mask: Array  # (n_bins,) bool
    others: list[float]  # Hz: the lines in the mask that are not mains hum
    lone: list[float]  # Hz: one or two lines that are left in


def find_lines(
    means: Array, freqs: Array, noise: float, neural: bool, line_freq: float | None
) -> Lines:
    """Search (n_channels, n_bins) mean log spectra, whose error is ``noise`` dB."""
    step = freqs[1] - freqs[0]
    least = max(_PROMINENCE, 4 * noise)
    mask = _notches(np.median(means - means.mean(1, keepdims=True), axis=0), noise)
    bases = (*_MAINS, line_freq) if line_freq else _MAINS
    mains, others = [], []
    for k, prominence, spread in _peaks(means, least):
        excess = np.sqrt(max(spread - _TAPER_SPREAD, 0)) * step
        near = min(abs(freqs[k] - b * max(round(freqs[k] / b), 1)) for b in bases)
        if near <= max(step, 0.5) and excess < max(step, 0.5):
            mains.append((k, prominence))
        elif neural and excess < max(_LINE_SPREAD, _DRIFT * freqs[k]):
            others.append((k, prominence))
    # A very regular rhythm and its harmonic make two lines; a machine leaves more.
    lone, others = (others, []) if len(others) < _COMB else ([], others)
    for k, prominence in mains + others:
        reach = 2 + int(max(prominence - 20, 0) // 5)
        mask[max(k - reach, 0) : k + reach + 1] = True
    return Lines(mask, *([float(freqs[k]) for k, _ in each] for each in (others, lone)))


def _peaks(means: Array, least: float) -> list[tuple[int, float, float]]:
    """List each sharp peak's bin, prominence in dB and second moment in bins."""
    found: list[tuple[int, float, float]] = []
    padded = np.pad(means, ((0, 0), (_REACH, _REACH)), mode="reflect")
    rise = means - np.maximum(padded[:, : -2 * _REACH], padded[:, 2 * _REACH :])
    n_top = -(-len(means) // 4)
    offsets = np.arange(-_REACH, _REACH + 1)
    for k in np.flatnonzero(rise.max(axis=0) > least):
        top = np.argsort(rise[:, k])[-n_top:]
        local = padded[top, k : k + 2 * _REACH + 1].mean(axis=0)
        prominence = local[_REACH] - max(local[0], local[-1])
        if local.argmax() != _REACH or prominence <= least:
            continue
        power = 10 ** ((local - local[_REACH]) / 10)
        power = np.maximum(power - np.linspace(power[0], power[-1], len(power)), 0)
        centre = np.average(offsets, weights=power)
        spread = np.average((offsets - centre) ** 2, weights=power)
        # At the low end of the range the mirror image makes a slope look like a peak.
        if k > 0 and not (found and found[-1][0] == k - 1):
            found.append((int(k), float(prominence), float(spread)))
    return found


def _notches(spectrum: Array, noise: float) -> Array:
    """Mark dips far below their surroundings, with their flanks."""
    depth = median_filter(spectrum, 25, mode="nearest") - spectrum
    floor = depth > max(_NOTCH, 4 * noise)
    mask = (
        binary_dilation(floor, iterations=0, mask=depth > 1) if floor.any() else floor
    )
    return binary_dilation(mask)
