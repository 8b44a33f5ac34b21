"""The rhythms whose limits are tested as edges."""

from typing import NamedTuple

import numpy as np
from scipy.stats import pearsonr

from ...._base.types import Array
from ...._planning.settings import Grid, Settings
from ...._rhythms.method.axis import Axis
from ...._rhythms.method.defaults import LEAST_BINS, SKIPPED, USUAL_BINS
from ...._rhythms.method.inference import locate_rhythms
from ...._spectra.blocks import Blocks, log_spectra
from ...._spectra.lines import Lines
from ...._spectra.segments import SegmentSpectra, accumulate
from ...._stats.bands.labels import name_of
from ...._stats.priors.shape import limits
from ...._stats.signals.series import Series
from .gradual import is_roomy, with_reference

_CLEAR = 3.0  # dB by which a peak stands above both of its feet
_BROADEST = 1.3  # of the widest width
_MARGIN = 2  # bins that a flank needs
_TOGETHER = 0.7  # a correlation over stretches of time
TOUCHING = 3  # bins

Peak = tuple[float, float, Array]  # limits in Hz, and the channels' weights


class Proposal(NamedTuple):
    """A rhythm in the mean spectrum, which the null keeps as it is."""

    low: float  # in the search's bins
    high: float
    channels: Array  # (n_channels,) weights
    expected: bool  # whether it is the one that we would have looked for
    tested: bool  # if not, it only bounds the flanks of others
    joined: bool = False  # whether it is made of several


def propose(
    series: Series, settings: Settings, neural: bool, lines: Lines
) -> list[Proposal]:
    """Return a recording's rhythms, the tallest first."""
    own = Grid.of(settings)
    size = min(own.size, own.size * USUAL_BINS // own.n_bins)
    first = max(-(-own.low * size // own.size), SKIPPED)
    last = min(own.high * size // own.size, size // 2 - SKIPPED)
    if last - first < LEAST_BINS or not (neural or is_roomy(own)):
        return []
    grid = Grid(size, round(size / 4), first, last, np.empty(0))
    blocks = Blocks.of(series.lengths, grid)
    spans = ([x] for x in series.spans)
    spectra = log_spectra(spans, blocks, grid, settings.sfreq, len(series.data))
    data = accumulate(spectra, blocks, (len(series.data), grid.n_bins))
    freqs = np.arange(first, last + 1) * settings.sfreq / size
    peaks = _peaks(data, freqs, neural, lines.mask(freqs))
    broadest = _BROADEST * with_reference(own)[-1] / settings.window
    proposals: list[Proposal] = []
    for low, high, channels in _join(peaks, data, freqs, broadest):
        expected = not neural or name_of((low + high) / 2) == "alpha"
        expected &= not any(x.expected for x in proposals)
        a, b = (x * settings.window - own.low for x in (low, high))
        tested = a >= _MARGIN and b < own.n_bins - _MARGIN - 1
        tested &= high - low <= broadest or (neural and expected)
        joined = (low, high) not in [x[:2] for x in peaks]
        proposals.append(Proposal(a, b, channels, expected and tested, tested, joined))
    return proposals


def _peaks(data: SegmentSpectra, freqs: Array, neural: bool, mask: Array) -> list[Peak]:
    peaks = []
    for values, channels in locate_rhythms(data, Axis.of(freqs, mask, neural)):
        low, peak, high = map(float, limits(values))
        places = [peak, 2 * low - peak, 2 * high - peak]
        top, *feet = np.interp(places, freqs, channels @ data.means)
        # Other spectra need not be smooth, and the model would take a step for a flank.
        if neural or top - max(feet) > _CLEAR:
            peaks.append((low, high, channels / channels.max()))
    return peaks


def _join(
    peaks: list[Peak], data: SegmentSpectra, freqs: Array, broadest: float
) -> list[Peak]:
    """Make one band of rhythms that touch, if they also rise and fall together."""

    def course(low: float, high: float, channels: Array) -> Array:
        spectra, inside = channels @ data.decibels, (freqs >= low) & (freqs <= high)
        return spectra[:, inside].mean(axis=1) - np.median(spectra, axis=1)

    joined: list[Peak] = []
    for new in peaks:
        for k, old in enumerate(joined):
            gap = max(new[0], old[0]) - min(new[1], old[1])
            low, high = min(new[0], old[0]), max(new[1], old[1])
            near = gap < TOUCHING * (freqs[1] - freqs[0]) and high - low <= broadest
            near &= len(data.shares) > 2
            if near and pearsonr(course(*old), course(*new)).statistic > _TOGETHER:
                joined[k] = low, high, np.maximum(old[2], new[2])
                break
        else:
            joined.append(new)
    return joined
