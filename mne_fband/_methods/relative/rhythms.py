"""The rhythms whose limits are tested as edges."""

from typing import NamedTuple

import numpy as np

from ..._base.types import Array
from ..._planning.settings import Grid, Settings
from ..._stats.labels import name_of
from ..._stats.series import Series
from ..rhythms.defaults import LEAST_BINS, SKIPPED, USUAL_BINS
from ..rhythms.inference import locate
from ..rhythms.model.shape import limits
from ..rhythms.spectra.blocks import Blocks, log_spectra
from ..rhythms.spectra.stretches import accumulate
from .gradual import is_roomy

_CLEAR = 3.0  # dB by which a peak stands above both of its feet
_BROADEST = 1.3  # of the widest width
_MARGIN = 2  # bins that a flank needs


class Proposal(NamedTuple):
    """A rhythm in the mean spectrum, which the null keeps as it is."""

    low: float  # in the search's bins
    high: float
    channels: Array  # (n_channels,) weights
    expected: bool  # whether it is the one that we would have looked for
    tested: bool  # if not, it only bounds the flanks of others


def propose(series: Series, settings: Settings, neural: bool) -> list[Proposal]:
    """Return a recording's rhythms, the tallest first."""
    own = Grid.of(settings)
    size = min(own.size, own.size * USUAL_BINS // own.n_bins)
    first = max(-(-own.low * size // own.size), SKIPPED)
    last = min(own.high * size // own.size, size // 2 - SKIPPED)
    if last - first < LEAST_BINS or not (neural or is_roomy(own)):
        return []
    grid = Grid(size, round(size / 4), first, last, np.empty(0))
    blocks = Blocks.of(series.lengths, grid)
    spectra = log_spectra(([x] for x in series.spans), blocks, grid, settings.sfreq)
    data = accumulate(spectra, blocks, (len(series.data), grid.n_bins))
    freqs = np.arange(first, last + 1) * settings.sfreq / size
    proposals: list[Proposal] = []
    for values, channels in locate(data, freqs, neural):
        low, peak, high = limits(values)
        places = [peak, 2 * low - peak, 2 * high - peak]
        top, *feet = np.interp(places, freqs, channels @ data.means)
        # Other spectra need not be smooth, and the model would take a step for a flank.
        if not neural and top - max(feet) < _CLEAR:
            continue
        expected = not neural or name_of((low + high) / 2) == "alpha"
        expected &= not any(x.expected for x in proposals)
        a, b = (float(x * settings.window - own.low) for x in (low, high))
        tested = a >= _MARGIN and b < own.n_bins - _MARGIN - 1
        tested &= b - a <= _BROADEST * own.widths[-1]
        proposals.append(Proposal(a, b, channels, expected and tested, tested))
    return proposals
