"""The bands that the model of rhythms proposes."""

import numpy as np

from ..._base.types import Array
from ..._planning.settings import Grid, Settings
from ..._stats.labels import name_of
from ..._stats.modulation import Modulation
from ..._stats.series import Series
from ..rhythms.defaults import LEAST_BINS, SKIPPED, USUAL_BINS
from ..rhythms.model.shape import limits
from ..rhythms.spectra.blocks import Blocks, log_spectra
from .proposal.background import make_background
from .proposal.likelihood import ROUGH, Fit, refine
from .proposal.lines import find_lines
from .proposal.moments import Moments, accumulate
from .proposal.presence import Expected
from .proposal.search import search

Limits = tuple[float, float]  # in the search's bins

_STEADY = 0.3  # the weight of the mean spectrum, beside its change over time
_WEIGHT = 3.0  # blocks that the data count as, against the prior on shapes
_KNEE = 3.0  # Hz
_CLEAR = 3.0  # dB by which a peak stands above both of its feet
_BROADEST = 1.15  # of the widest width


def fit_limits(series: Series, settings: Settings, neural: bool) -> list[Limits]:
    """Return the limits of a recording's rhythms, the tallest first."""
    own = Grid.of(settings)
    size = min(own.size, own.size * USUAL_BINS // own.n_bins)
    low = max(-(-own.low * size // own.size), SKIPPED)
    high = min(own.high * size // own.size, size // 2 - SKIPPED)
    if high - low < LEAST_BINS:
        return []
    grid = Grid(size, round(size / 4), low, high, np.empty(0))
    blocks = Blocks.of(series.lengths, grid)
    spectra = log_spectra(([x] for x in series.spans), blocks, grid, settings.sfreq)
    moments = accumulate(spectra, blocks, (len(series.data), grid.n_bins))
    hertz = _fit(moments, np.arange(low, high + 1) * settings.sfreq / size, neural)
    return [(a, b) for a, b in (hertz * settings.window - own.low).tolist()]


def _fit(moments: Moments, freqs: Array, neural: bool) -> Array:
    error = np.sqrt(moments.noise[0, 0] / moments.n_blocks)
    mask = find_lines(moments.means, freqs, error, neural, None).mask
    knee = min(_KNEE, freqs[-1] / 2) if neural else freqs[-1] / 9
    background = make_background(moments, freqs, mask, knee)
    fit = search(moments, background, Expected(neural, ()))
    if not len(fit):
        return np.empty((0, 2))
    moment = moments.varying + _STEADY * moments.steady
    fit = Fit(fit.background, moment, fit.parameters, fit.sizes)
    fit = refine(fit, np.full(len(fit), _WEIGHT), ROUGH)
    low, peak, high = limits(fit.parameters[np.argsort(-np.diag(fit.height_moment))])
    if neural:
        return np.c_[low, high]
    # Other spectra need not be smooth, and the model would take any step for a flank.
    spectrum = moments.means.mean(axis=0)
    top, *feet = np.interp([peak, 2 * low - peak, 2 * high - peak], freqs, spectrum)
    return np.c_[low, high][top - np.maximum(*feet) > _CLEAR]


def propose(found: list[Limits], modulation: Modulation, grid: Grid) -> list[Limits]:
    """Keep the rhythms that are narrow enough for their flanks to count as edges."""
    bands, k = list(found), 0
    # The model may cover one flat band with two bumps.
    while k < len(bands):
        low, high = bands[k]
        for other in bands[k + 1 :]:
            near = other[0] < high + grid.widths[0] and other[1] > low - grid.widths[0]
            if near and modulation.runs_on(bands[k], other):
                bands[k] = min(low, other[0]), max(high, other[1])
                bands.remove(other)
                break
        else:
            k += 1
    return [
        (low, high)
        for low, high in bands
        if high - low <= _BROADEST * grid.widths[-1]
        and low >= 2
        and high <= grid.n_bins - 3
    ]


def alpha_like(found: list[Limits], settings: Settings) -> list[Limits]:
    """Pick the rhythms in the alpha range, where nearly every brain has one."""
    centres = settings.fmin + np.reshape(found, (-1, 2)).mean(axis=1) / settings.window
    return [
        x
        for x, centre in zip(found, centres, strict=True)
        if name_of(centre) == "alpha"
    ]
